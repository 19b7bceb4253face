"""The restoration ranking, from readings to its topic, its tables and its commands."""

import csv
import json
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

import topoil
from tests.support.engine import at, reading
from tests.support.pipeline import Pipeline
from tests.support.services import eventually
from tests.support.town import Town
from topoil.cli.main import main
from topoil.files.formats.fleet import write_fleet
from topoil.models.risk import assess
from topoil.schemas.ranking import Outages, Situation
from topoil.schemas.settings import Settings


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path)


def replayed(town, readings, fleet=None, events=None):
    fleet = pd.DataFrame([unit.model_dump() for unit in (fleet or town.fleet).values()])
    return topoil.replay(
        pd.DataFrame(readings), fleet, events=events, settings={"networks": town.path}
    )


def test_the_stream_ranks_as_a_replay_does_and_again_after_a_crash(
    any_broker, prefix, tmp_path, town
):
    first, second = town.banks[3], town.banks[4]
    readings = town.readings(0) + town.readings(1, first) + town.readings(2, first, second)
    readings.append(reading(2, "far", status="bankOff"))
    expected = replayed(town, readings).ranking.query("network == 'Town'").tail(2)
    feeder = town.network.feeders[0].id
    trip = {"type": "feeder", "time": at(3), "network": "Town", "id": feeder, "state": "open"}
    stranger = {"type": "recalibrate", "time": at(3), "unit": "nobody"}

    with Pipeline(any_broker, prefix, tmp_path) as pipeline:

        def ranking(holds):
            def found():
                latest = pipeline.latest("ranking").get("Town")
                return latest and holds(latest) and latest

            return eventually(found, "the ranking")

        worker = pipeline.start(town.fleet, "--network", town.path).wait_for("ready")
        pipeline.send([readings])
        banks = ranking(lambda r: len(r["banks"]) == 2)["banks"]
        assert [bank["unit"] for bank in banks] == expected.unit.tolist()
        assert [bank["total"] for bank in banks] == pytest.approx(expected.total.tolist())
        assert banks[0]["relieves_banks"]

        pipeline.send([trip, trip | {"id": "nonesuch"}, stranger], "events")
        tripped = ranking(lambda r: r["feeders_out"] == [feeder])
        before = {bank["unit"]: bank["total"] for bank in banks}
        for bank in tripped["banks"]:
            assert bank["change"] == pytest.approx(bank["total"] - before[bank["unit"]])
        refused = eventually(lambda: len(r := pipeline.documents("rejected")) == 2 and r, "rejects")
        assert "no feeder 'nonesuch'" in refused[0]["reason"]
        assert "unknown unit 'nobody'" in refused[1]["reason"]

        listed = json.loads(pipeline.command("ranking", "--json").stdout)
        assert [row["unit"] for row in listed["ranking"]] == [b["unit"] for b in tripped["banks"]]
        assert [(r["unit"], r["reason"]) for r in listed["unranked"]] == [
            ("far", "its network has no model")
        ]
        pipeline.state_after(len(readings))
        what_if = json.loads(pipeline.command("risk", town.path, "--live", "--json").stdout)
        assert [row["total"] for row in what_if["ranking"]] == pytest.approx(
            [bank["total"] for bank in tripped["banks"]], abs=0.01
        )
        worker.kill()
        pipeline.start(town.fleet, "--network", town.path)
        assert ranking(lambda r: r["cause"] == "restart")["feeders_out"] == [feeder]

    with closing(sqlite3.connect(tmp_path / "topoil.db")) as store:
        rows = store.execute("SELECT rank, total FROM ranking WHERE unit = 'far'").fetchall()
    assert rows == [(None, None)]


def test_a_replay_follows_the_readings_load_rather_than_the_files(town):
    off = town.banks[3]
    (total,) = replayed(town, town.readings(0) + town.readings(1, off)).ranking.total
    outages = Outages(frozenset({off}))
    true, filed = (
        assess(town.flow, Situation(outages, load_factor=factor), Settings().risk).banks[0].total
        for factor in (1.2, 1)
    )
    assert total == pytest.approx(true, rel=0.02)
    assert total != pytest.approx(filed, rel=0.2)


def test_a_flow_that_does_not_converge_gives_no_score(town):
    readings = town.readings(0) + [reading(0.5, b, status="bankOff") for b in town.banks[1:]]
    ranking = replayed(town, readings).ranking
    assert len(ranking) == len(town.banks) - 1
    assert ranking.total.isna().all()
    assert ranking.reason.str.contains("converge").all()


def test_every_bank_that_the_fleet_lacks_or_misplaces_is_named(town):
    first, second = town.banks[:2]
    fleet = {name: unit for name, unit in town.fleet.items() if name not in (first, second)}
    with pytest.raises(topoil.InputError, match=f"(?s){first}: is not in the fleet.*{second}"):
        replayed(town, town.readings(0), fleet)
    fleet = town.fleet | {first: town.fleet[first].model_copy(update={"network": "Country"})}
    with pytest.raises(topoil.InputError, match=f"{first}: the fleet has it in 'Country'"):
        replayed(town, town.readings(0), fleet)


def test_without_a_model_an_off_bank_has_a_reason_and_no_score(town, tmp_path):
    write_fleet(tmp_path / "fleet.csv", town.fleet)
    (tmp_path / "r.jsonl").write_text(json.dumps(reading(0, "far", status="bankOff")))
    words = ["replay", tmp_path / "r.jsonl", "--fleet", tmp_path / "fleet.csv", "--out", tmp_path]
    assert main(list(map(str, words))) == 0
    (row,) = csv.DictReader((tmp_path / "ranking.csv").read_text().splitlines())
    assert (row["rank"], row["total"], row["reason"]) == ("", "", "its network has no model")

"""What `topoil run` and `topoil state` promise, as real processes against each broker."""

import base64
import json
import signal
import sqlite3
from contextlib import closing

import pytest

from tests.support.engine import at, batch_of, reading
from tests.support.pipeline import Pipeline
from tests.support.services import eventually
from topoil.processors.assembly import build_engine
from topoil.schemas.fleet import Unit
from topoil.schemas.outputs import Alert, Rejected, UnitState
from topoil.schemas.settings import Settings
from topoil.schemas.tables import records

# Of four partitions, North has 2 and South has 0.
FLEET = {
    "T1": Unit(unit="T1", rating_kva=500, network="North"),
    "T2": Unit(unit="T2", rating_kva=500, network="South"),
    "T3": Unit(unit="T3", rating_kva=500),
}
NO_SILENCE = ("--set", "alerts.silent_after_min=1e6")


def history(units, start, stop):
    """Readings every ten minutes, with a load that keeps the oil on the move."""
    return [
        reading(10 * step, unit, load_kva=300 + 70 * (step % 7))
        for step in range(start, stop)
        for unit in units
    ]


def undisturbed(*stages):
    """The rows of one engine, given each stage's fleet and readings in turn."""
    engine = build_engine({}, Settings(alerts={"silent_after_min": 1e6}))
    for fleet, readings in stages:
        engine.set_fleet(fleet)
        engine.step(batch_of(readings))
    return {row["unit"]: row for row in records(engine.summary())}


def changed(name, **fields):
    return FLEET[name].model_copy(update=fields)


def fleet_event(minutes, *units, retire=()):
    rows = [unit.model_dump(mode="json", exclude_none=True) for unit in units]
    return {"type": "fleet", "time": at(minutes), "units": rows, "retire": retire}


@pytest.fixture
def pipeline(broker, prefix, tmp_path):
    with Pipeline(broker, prefix, tmp_path) as pipeline:
        yield pipeline


def test_good_input_flows_and_bad_input_is_set_aside(pipeline, tmp_path):
    worker = pipeline.start(FLEET).wait_for("ready")
    huge = b"\xff" * 1_000_000
    bad = [
        b"not json",
        huge,
        None,
        b'{"unit": "T9", "time": 1784419200}',
        b"[0" + b",0" * 40_000 + b"]",
    ]
    mixed = b'[{"unit": "T2", "time": %d, "load_pu": 0.5},  { "unit": "T2" } ]' % at(0)
    offsets = pipeline.send([*bad, mixed])
    pipeline.send(
        [b'{"type": "eclipse"}', {"type": "weather", "time": at(0), "ambient_c": 7}], "events"
    )
    hot = [reading(minute, hot_spot_c=150) for minute in (0, 0, 1, -1)]
    pipeline.send([*hot, reading(5000, "T3", load_pu=0.5)])

    eventually(lambda: pipeline.latest("units").get("T2", {}).get("alerts") == "silent:warning")
    state = pipeline.state_after(6)
    assert [state["T1"][name] for name in ("readings", "duplicates", "late")] == [2, 1, 1]
    assert state["T1"]["ambient_c"] == 7
    alerts = {
        record.key.decode(): Alert.model_validate_json(record.value)
        for record in pipeline.records("alerts")
    }
    assert all(key == alert.id for key, alert in alerts.items())
    assert {(alert.unit, alert.kind) for alert in alerts.values()} == {
        ("T1", "hot_spot"),
        ("T1", "silent"),
        ("T2", "silent"),
    }

    rejects = [Rejected(**document) for document in pipeline.documents("rejected")]
    kept = {
        (each.offset, each.item): base64.b64decode(each.original_base64)
        for each in rejects
        if each.source == pipeline.topics.readings
    }
    originals = {(offset, None): value or b"" for offset, value in zip(offsets, bad, strict=False)}
    assert kept == originals | {(offsets[-1], 1): b'{ "unit": "T2" }'}
    assert len(rejects) == len(kept) + 1
    assert any("unknown unit 'T9'" in each.reason for each in rejects)

    pipeline.send([reading(5010, "T3", load_pu=0.5)])
    eventually(lambda: pipeline.latest("units")["T3"]["readings"] == 2)
    worker.stop(signal.SIGINT)
    shown = json.loads(pipeline.command("state", "show", "--json").stdout)
    assert {row["unit"]: row for row in shown} == pipeline.latest("units")
    assert [UnitState(**row).readings for row in shown] == [2, 1, 2]
    with closing(sqlite3.connect(tmp_path / "topoil.db")) as db:
        assert db.execute("SELECT count(*) FROM thermal").fetchone() == (5,)
        assert db.execute("SELECT count(DISTINCT unit) FROM units").fetchone() == (3,)
    assert not [path for path in tmp_path.iterdir() if path.is_dir()]


def test_a_units_row_is_stored_for_every_quarter_hour_of_its_readings(pipeline, tmp_path):
    worker = pipeline.start(FLEET, *NO_SILENCE, "--set", "worker.refresh_s=0.2").wait_for("ready")
    for count, minute in enumerate((0, 14, 15, 29, 30), 1):
        pipeline.send([reading(minute, load_pu=0.5)])
        eventually(lambda n=count: pipeline.latest("units").get("T1", {}).get("readings") == n)
    worker.stop()
    with closing(sqlite3.connect(tmp_path / "topoil.db")) as db:
        assert db.execute("SELECT readings FROM units ORDER BY time").fetchall() == [
            (1,),
            (3,),
            (5,),
        ]


def test_units_are_added_changed_moved_and_retired_without_losing_state(pipeline):
    worker = pipeline.start(FLEET, *NO_SILENCE)
    stages = [(FLEET, history(FLEET, 0, 20))]
    pipeline.send(stages[-1][1])
    pipeline.state_after(60)

    # By event, with readings right behind it.
    moved, added = changed("T1", network="South"), Unit(unit="T4", rating_kva=400)
    fleet = FLEET | {"T1": moved, "T4": added}
    stages.append((fleet, history(fleet, 20, 40)))
    pipeline.send([fleet_event(195, moved, added)], "events")
    pipeline.send(stages[-1][1])
    assert pipeline.state_after(140) == undisturbed(*stages)
    worker.stop()

    # By file, with readings waiting. The file still has T1 in North, but has not changed that.
    edits = {"T2": changed("T2", network="North", rating_kva=450)}
    fleet = {"T1": moved, "T4": added} | edits
    stages.append((fleet, history(fleet, 40, 60)))
    pipeline.send([*stages[-1][1], reading(400, "T3")])
    worker = pipeline.start({"T1": FLEET["T1"]} | edits, *NO_SILENCE)
    assert pipeline.state_after(160) == undisturbed(*stages)
    eventually(lambda: pipeline.latest("units") == undisturbed(*stages))
    assert ["'T3'" in each["reason"] for each in pipeline.documents("rejected")] == [True]
    eventually(lambda: pipeline.latest("caps").keys() == pipeline.latest("units").keys())

    # The retired unit returns in another partition, with its past.
    fleet = fleet | {"T3": changed("T3", network="North")}
    stages.append((fleet, history(fleet, 60, 70)))
    pipeline.send([fleet_event(595, fleet["T3"])], "events")
    pipeline.send(stages[-1][1])
    assert pipeline.state_after(240) == undisturbed(*stages)
    worker.stop()


def test_an_export_goes_on_under_another_partition_count(pipeline, broker, prefix, tmp_path):
    first, second = history(FLEET, 0, 30), history(FLEET, 30, 60)
    worker = pipeline.start(FLEET, *NO_SILENCE)
    pipeline.send(first)
    before = pipeline.state_after(90)
    assert pipeline.command("state", "export", "--out", "backup.json").returncode == 0
    refused = pipeline.command("state", "import", "backup.json", "--overwrite")
    assert (refused.returncode, "workers are running" in refused.stderr) == (2, True)
    pipeline.send(second)
    pipeline.state_after(180)
    worker.stop()

    refused = pipeline.command("state", "import", "backup.json")
    assert (refused.returncode, "--overwrite" in refused.stderr) == (2, True)
    assert pipeline.command("state", "import", "backup.json", "--overwrite").returncode == 0
    assert pipeline.state() == before

    with Pipeline(broker, f"{prefix}.new", tmp_path, partitions=3) as new:
        assert new.command("state", "import", "backup.json").returncode == 0
        assert new.state() == before
        new.start(FLEET, *NO_SILENCE)
        new.send(second)
        assert new.state_after(180) == undisturbed((FLEET, first + second))

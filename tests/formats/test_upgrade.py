"""Today's worker carries on where each release's stopped. `stopping.py` wrote the samples."""

import json
from pathlib import Path

import pandas as pd
import pytest

import topoil
from tests.formats.sampling import PARTITIONS, load_records, read_records
from tests.support.pipeline import Pipeline
from tests.support.services import eventually
from topoil.schemas.fleet import Unit
from topoil.schemas.tables import records
from topoil.streams.state import entries
from topoil.streams.state.checkpoints import Checkpoint, best_of

STOPPED = sorted(Path(__file__).with_name("stopped").iterdir())
NEVER_SILENT_MIN = 1e6
"""Silence is judged by the wall clock, which has moved by any amount since a sample was written."""
STEP = ["id", "unit", "time", "kind", "severity", "state"]


@pytest.fixture(params=STOPPED, ids=lambda folder: folder.name)
def folder(request):
    return request.param


def test_the_sample_has_every_kind_of_entry_past_its_checkpoints(folder):
    kinds = set()
    for partition in range(PARTITIONS):
        parts = {k: part for p, k, part in read_records(folder, "checkpoints") if p == partition}
        log = [value for p, _, value in read_records(folder, "by_network") if p == partition]
        start = Checkpoint.from_bytes(best_of(parts)).ledger.next_offset
        assert start > 0
        kinds |= {type(entries.decode(value)) for value in log[start:]}
    assert kinds == set(entries.Entry.__args__) - {entries.Imported}


def test_a_worker_carries_on_to_the_state_of_a_replay(folder, broker, prefix, tmp_path):
    about, model = json.loads((folder / "about.json").read_text()), folder / "network.json"
    readings = list(map(json.loads, (folder / "readings.jsonl").read_text().splitlines()))
    replayed = topoil.replay(
        folder / "readings.jsonl",
        pd.DataFrame(about["fleet"]),
        events=folder / "events.jsonl",
        settings={"networks": model, "alerts": {"silent_after_min": NEVER_SILENT_MIN}},
    )
    assert replayed.rejected.empty
    off = replayed.ranking.iloc[-1]

    with Pipeline(broker, prefix, tmp_path, partitions=PARTITIONS) as pipeline:
        stored = ("checkpoints", "by_network", "fleet")
        load_records(pipeline.settings, **{name: read_records(folder, name) for name in stored})
        pipeline.send([[row for row in readings if row["time"] >= about["stopped_ms"]]])
        worker = pipeline.start(
            {row["unit"]: Unit(**row) for row in about["fleet"]},
            *("--network", model, "--set", f"alerts.silent_after_min={NEVER_SILENT_MIN}"),
        )
        worker.wait_for("ready")
        pipeline.state_after(len(readings))
        eventually(
            lambda: pipeline.latest("ranking").get("Town", {}).get("mains_open"), "a ranking"
        )
        worker.stop()
        state, alerts = pipeline.state(), pd.DataFrame(pipeline.documents("alerts"))
        ranking = pipeline.latest("ranking")["Town"]
        assert not pipeline.documents("rejected")

    # A column that the release did not have starts at the upgrade, and so differs from a replay's.
    expected = {row["unit"]: row for row in records(replayed._engine.summary())}
    assert state.keys() == expected.keys()
    for unit, row in state.items():
        for name in about["columns"]:
            value = expected[unit][name]
            assert row[name] == (pytest.approx(value) if type(value) is float else value), (
                unit,
                name,
            )
    assert (state["T1"]["network"], state["T2"]["derated_kva"]) == ("Park", 400)
    assert [bank["unit"] for bank in ranking["banks"]] == [off.unit]

    due = replayed.alerts[
        replayed.alerts.time >= pd.Timestamp(about["saved_ms"], unit="ms", tz="UTC")
    ]
    assert steps(alerts.assign(time=pd.to_datetime(alerts.time))) == steps(due)
    assert set(due.query("state == 'cleared'").id) - set(due.query("state == 'raised'").id), (
        "an alert that the release raised must clear under the same id"
    )


def steps(alerts):
    return sorted(alerts[STEP].itertuples(index=False, name=None))

"""A processor in one file, added to the list by one line, needs nothing else."""

import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pandas as pd

import topoil
from tests.engine.pumping import Pumping
from tests.support.console import Console
from tests.support.engine import reading
from tests.support.pipeline import TOPOIL, Pipeline
from tests.support.services import eventually
from topoil.cli.main import main
from topoil.files.formats.fleet import write_fleet
from topoil.processors import assembly
from topoil.schemas.fleet import Unit

ROOT = Path(__file__).parents[2]
FLEET = {"T1": Unit(unit="T1", rating_kva=500, network="North")}
TOPOIL_WITH_PUMPING = f"""
import sys
sys.path.insert(0, {str(ROOT)!r})
from tests.engine.pumping import Pumping
from topoil.cli.main import main
from topoil.processors import assembly

assembly.PROCESSORS += (Pumping,)
sys.exit(main())
"""


def with_pumping(command, **options):
    return subprocess.Popen(
        [sys.executable, "-c", TOPOIL_WITH_PUMPING, *command[len(TOPOIL) :]], **options
    )


def four_openings():
    return [reading(minute, status=("closed", "open")[minute % 2]) for minute in range(8)]


def test_it_is_checkpointed_stored_and_served(any_broker, prefix, tmp_path, monkeypatch):
    monkeypatch.setattr(assembly, "PROCESSORS", (*assembly.PROCESSORS, Pumping))
    start_ms, store = round(time.time()) * 1000 - 8 * 60_000, tmp_path / "topoil.db"
    readings = [row | {"time": start_ms + at * 60_000} for at, row in enumerate(four_openings())]
    flags = "--store", store, "--set", "worker.refresh_s=0.3"

    with Pipeline(any_broker, prefix, tmp_path, with_pumping, partitions=1) as pipeline:
        pipeline.send(readings[:4])
        first = pipeline.start(FLEET, *flags).wait_for("ready")
        pipeline.state_after(4)
        first.stop()
        assert pipeline.state()["T1"]["protector_openings"] == 2, "read from the checkpoint"

        pipeline.send(readings[4:])
        second = pipeline.start(FLEET, *flags).wait_for("ready")
        with Console(
            tmp_path / "console.log", "--kafka", any_broker, "--prefix", prefix
        ) as console:
            eventually(lambda: console.get("units")["total"], "the unit on the console")
            eventually(lambda: console.get("unit", id="T1")["state"]["readings"] == 8, "its state")
            [incident] = eventually(lambda: console.get("alerts")["incidents"], "the incident")
            state = console.get("unit", id="T1")["state"]
        second.stop()

    assert (state["protector_openings"], state["alerts"]) == (4, "pumping:warning")
    assert (incident["kind"], incident["severity"]) == ("pumping", "warning")
    with closing(sqlite3.connect(store)) as db:
        alerts = db.execute("SELECT unit, kind, state, time FROM alerts").fetchall()
        a_day = db.execute("SELECT round(openings_a_day) FROM protectors ORDER BY time").fetchall()
        stored = db.execute("SELECT protector_openings, readings FROM units").fetchall()
    assert stored, "a unit's row is stored now and then, at whichever reading it has reached"
    assert all(openings == readings // 2 for openings, readings in stored)
    assert alerts == [("T1", "pumping", "raised", readings[-1]["time"])]
    assert [count for (count,) in a_day] == [0, 1, 1, 2, 2, 3, 3, 4]


def test_it_runs_in_a_replay_and_a_step_at_a_time(monkeypatch):
    monkeypatch.setattr(assembly, "PROCESSORS", (*assembly.PROCESSORS, Pumping))
    write_fleet(Path("fleet.csv"), FLEET)
    pd.DataFrame(four_openings()).to_csv("readings.csv", index=False)
    assert main(["replay", "readings.csv", "--fleet", "fleet.csv", "--out", "out"]) == 0
    assert pd.read_csv("out/units.csv")["protector_openings"].tolist() == [4]
    assert pd.read_csv("out/alerts.csv")["kind"].tolist() == ["pumping"]
    assert len(pd.read_csv("out/protectors.csv")) == 8

    monitor = topoil.Monitor("fleet.csv")
    steps = [monitor.step([row]) for row in four_openings()]
    assert [step.units["protector_openings"].item() for step in steps] == [0, 1, 1, 2, 2, 3, 3, 4]
    assert [len(step.alerts) for step in steps] == [0] * 7 + [1]


def test_the_page_for_contributors_shows_it_as_it_is():
    source = Path(__file__).with_name("pumping.py").read_text("utf-8")
    assert f"```python\n{source}```" in (ROOT / "CONTRIBUTING.md").read_text("utf-8")

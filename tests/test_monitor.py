import json
import pickle
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import topoil
from tests.support.engine import at, reading
from topoil.cli.main import main
from topoil.files.formats.networks import write_network
from topoil.inputs.documents import reading_documents
from topoil.schemas.readings import Batch
from topoil.schemas.times import HOUR_MS
from topoil.simulation import HeatWave, Outage, Simulator

FLEET = pd.DataFrame({"unit": ["T1", "T2"], "rating_kva": 500})
FRAMES = ("thermal", "units", "alerts", "caps", "ranking", "rejected")


class Day(NamedTuple):
    """A simulated network's hot day, with banks off, a site and a charging request."""

    fleet: list
    settings: dict
    readings: pd.DataFrame
    events: list

    @classmethod
    def simulated(cls, seed):
        simulator = Simulator(
            units=16, seed=seed, heat_wave=HeatWave(peak_after_h=8), faults=False, circuits=True
        )
        units, start_ms, [network] = (
            list(simulator.fleet),
            simulator.truth.time_ms,
            simulator.networks,
        )
        for unit, hours in zip(units, ((3, 12), (5, 30), (7, 9)), strict=False):
            simulator.switching.schedule(Outage(unit, *(start_ms + h * HOUR_MS for h in hours)))
        steps = [simulator.advance() for _ in range(60)]
        readings = pd.DataFrame(reading_documents(Batch.concat([batch for _, batch in steps])))
        readings["time"] = pd.to_datetime(readings["time"], format="ISO8601")
        readings = readings.sort_values("time", kind="stable", ignore_index=True)
        events = [event.model_dump(exclude_none=True) for some, _ in steps for event in some]
        noon = readings["time"].iloc[len(readings) // 2]
        request = {"id": "car", "arrival": noon + timedelta(hours=2), "kwh": 20}
        events.append({"type": "charging_request", "time": noon, "unit": units[5], **request})
        write_network(Path("network.json"), network)
        site = f"Depot,{network.name},{network.loads[0].bus},300"
        Path("sites.csv").write_text(f"site,network,bus,max_kw\n{site}\n")
        fleet = [unit.model_dump(exclude_none=True) for unit in simulator.fleet.values()]
        settings = {
            "networks": "network.json",
            "caps": {"sites": "sites.csv"},
            "alerts": {"hot_spot_warning_c": 70},
        }
        return cls(fleet, settings, readings, events)

    def replayed(self):
        return topoil.replay(self.readings, self.fleet, events=self.events, settings=self.settings)

    def stepped(self, cuts):
        """Each step has the events up to the time of its last reading."""
        monitor, waiting = topoil.Monitor(self.fleet, settings=self.settings), self.events
        steps = []
        for start, end in pairwise([0, *sorted(cuts), len(self.readings)]):
            until = self.readings["time"].iloc[max(end, 1) - 1]
            due = [event for event in waiting if event["time"] <= until]
            waiting = [event for event in waiting if event["time"] > until]
            steps.append(monitor.step(self.readings[start:end], events=due))
        return steps


def assert_same(steps, whole, name):
    def in_order(frames):
        rows = pd.concat([frame.astype(object) for frame in frames])
        rows = rows.where(rows.notna(), None)
        return rows.sort_values(["unit", "time"], kind="stable", ignore_index=True)

    assert len(getattr(whole, name))
    found = in_order(getattr(step, name) for step in steps)
    assert_frame_equal(found, in_order([getattr(whole, name)]), check_exact=True, obj=name)


@pytest.mark.parametrize("seed", range(3))
def test_any_cuts_between_moments_give_all_that_replay_gives(seed):
    day, rng = Day.simulated(seed), np.random.default_rng(seed)
    starts = np.flatnonzero(day.readings["time"].diff() > timedelta(seconds=10))
    steps, whole = day.stepped(rng.choice(starts, (4, 25, 200)[seed])), day.replayed()
    for name in ("thermal", "alerts", "caps", "ranking"):
        assert_same(steps, whole, name)
    assert_frame_equal(steps[-1].units, whole.units, check_exact=True)
    assert whole.rejected.empty
    assert whole.ranking["total"].notna().any()
    assert whole.caps["planned_vehicles"].notna().any()
    assert "Depot" in set(whole.caps["unit"])


@pytest.mark.parametrize("seed", range(3, 6))
def test_any_cuts_of_a_feed_with_gaps_give_replays_figures_and_alerts(seed):
    day, rng = Day.simulated(seed), np.random.default_rng(seed)
    lost = rng.random(len(day.readings)) < 0.1
    for unit in rng.choice(day.readings["unit"], 4):
        lost |= (day.readings["unit"] == unit) & (abs(day.readings.index - rng.integers(900)) < 150)
    day = day._replace(readings=day.readings[~lost])
    steps, whole = day.stepped(rng.integers(0, len(day.readings), 40)), day.replayed()
    for name in ("thermal", "alerts"):
        assert_same(steps, whole, name)
    assert_frame_equal(steps[-1].units, whole.units, check_exact=True)
    assert "silent" in set(whole.alerts["kind"])


def test_silence_is_noticed_and_a_stale_cap_sinks_while_others_report():
    monitor = topoil.Monitor(FLEET)
    first = monitor.step([reading(0, unit, load_pu=0.2) for unit in ("T1", "T2")])
    later = monitor.step([reading(600, "T2", load_pu=0.2)])
    assert ["T1", "silent", "raised"] in later.alerts[["unit", "kind", "state"]].to_numpy().tolist()
    before, after = (step.caps.set_index("unit").loc["T1"] for step in (first, later))
    assert after["limited_by"] == "stale"
    assert after["cap_kw"] < before["cap_kw"]


@pytest.mark.parametrize("nothing", [None, [], pd.DataFrame(), pd.DataFrame({"unit": []})])
def test_a_step_without_readings_has_every_column(nothing):
    monitor = topoil.Monitor(FLEET)
    empty = monitor.step(nothing, events=nothing)
    monitor.step(nothing, events=[{"type": "weather", "time": at(0), "ambient_c": 41}])
    full = monitor.step([reading(0, load_pu=1)])
    assert [len(getattr(empty, name)) for name in FRAMES] == [0, 2, 0, 0, 0, 0]
    assert all(list(getattr(empty, name)) == list(getattr(full, name)) for name in FRAMES)
    assert full.thermal["ambient_c"].tolist() == [41]


def test_what_cannot_be_used_is_rejected_in_its_own_step():
    monitor = topoil.Monitor(FLEET)
    events = [{"type": "weather", "time": at(0), "ambient_c": "hot"}]
    rejected = monitor.step([reading(0, "T9"), "T1", {"unit": "T1"}], events=events).rejected
    places = [["events", 0], ["readings", 0], ["readings", 1], ["readings", 2]]
    assert rejected[["file", "line"]].to_numpy().tolist() == places
    assert monitor.step([reading(0, load_pu=1)]).rejected.empty


def test_a_table_that_is_refused_changes_nothing():
    monitor = topoil.Monitor(FLEET)
    events = [{"type": "weather", "time": at(0), "ambient_c": 41}, {"type": "weather"}]
    with pytest.raises(topoil.InputError, match="readings: there is no time column"):
        monitor.step(pd.DataFrame({"unit": ["T1"], "load_pu": 1}), events=events)
    results = monitor.step([reading(0, load_pu=1)])
    assert "ambient_assumed" in results.thermal["flags"][0]
    assert results.rejected.empty


def test_dicts_may_hold_what_numpy_and_pandas_give():
    given = {
        "unit": "T1",
        "time": np.datetime64("2025-07-19T12:00", "ns"),
        "load_pu": np.array([0.5, 0.25, np.nan]),
        "top_oil_c": pd.NA,
        "ambient_c": np.float32(30),
    }
    [row] = topoil.Monitor(FLEET).step([given]).thermal.itertuples()
    assert (row.time, row.load_pu_b, row.ambient_c) == (pd.Timestamp("2025-07-19 12:00Z"), 0.25, 30)
    assert row.flags == ""


def test_a_unit_that_an_event_adds_is_known_in_later_steps():
    monitor = topoil.Monitor(FLEET)
    added = {"type": "fleet", "time": at(0), "units": [{"unit": "T3", "rating_kva": 100}]}
    monitor.step([], events=[added])
    assert monitor.step([reading(1, "T3", load_kva=50)]).thermal["load_pu"].tolist() == [0.5]


def test_a_warning_is_given_once(caplog):
    monitor = topoil.Monitor(FLEET)
    for minute in range(3):
        monitor.step([reading(minute, load_pu=1, colour="grey")])
    assert caplog.text.count("columns not used: 'colour'") == 1


def test_results_keep_the_state_of_their_own_step():
    rows = [reading(15 * step, load_pu=0.6 + 0.4 * step) for step in range(4)]
    monitor = topoil.Monitor(FLEET)
    steps = [monitor.step([row]) for row in rows]
    for count, step in enumerate(steps, 1):
        expected = topoil.replay(rows[:count], FLEET).units
        assert_frame_equal(pickle.loads(pickle.dumps(step)).units, expected)
        assert_frame_equal(step.units, expected)


@pytest.mark.parametrize("kind", ["monitor", "step", "replay", "file", "folder"])
def test_it_carries_on_from_a_copy_of_earlier_state(kind):
    rows = [
        reading(15 * step, load_pu=max(1.3 - 0.05 * step, 0.3), ambient_c=35) for step in range(24)
    ]
    Path("early.jsonl").write_text("\n".join(map(json.dumps, rows[:4])))
    first = topoil.Monitor(FLEET)
    step = first.step(rows[:4])
    first.save("state.json")
    if kind == "folder":
        FLEET.to_csv("fleet.csv", index=False)
        assert main(["replay", "early.jsonl", "--fleet", "fleet.csv", "--out", "out"]) == 0
    replay = topoil.replay("early.jsonl", FLEET)
    states = {
        "monitor": first,
        "step": step,
        "replay": replay,
        "file": "state.json",
        "folder": "out",
    }

    found = topoil.Monitor(FLEET, state=states[kind]).step(rows[4:])

    expected = first.step(rows[4:])
    assert "cleared" in set(expected.alerts["state"])
    for name in FRAMES:
        assert_frame_equal(getattr(found, name), getattr(expected, name))


def test_state_that_cannot_be_read_or_written_is_named():
    Path("damaged.json").write_text("{")
    with pytest.raises(topoil.StateError, match=r"damaged\.json: it is not a complete export"):
        topoil.Monitor(FLEET, state="damaged.json")
    with pytest.raises(topoil.InputError, match=r"state\.json: cannot be written"):
        topoil.Monitor(FLEET).save("absent/state.json")

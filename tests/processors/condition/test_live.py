"""Condition in the engine: readings, inspections, the alert and the ranking."""

import random

import pytest

from tests.support.engine import at, batch_of, engine_of, reading, state_of
from tests.support.town import Town
from topoil.processors.assembly import build_engine
from topoil.processors.condition.processor import Condition
from topoil.processors.restoration.ranking import rank
from topoil.schemas.charging import Modelled
from topoil.schemas.events import FleetChange, Inspection
from topoil.schemas.outputs import UnitState
from topoil.schemas.settings import Settings
from topoil.schemas.snapshot import Snapshot

YEAR_MIN = 525_960


def result(minutes, criterion, value, measure=None, unit="T1"):
    return Inspection(
        time=at(minutes), unit=unit, criterion=criterion, value=value, measure=measure
    )


def run(engine, hours, load_pu):
    outputs = engine.step(batch_of([reading(60 * hour, load_pu=load_pu) for hour in hours]))
    return state_of(engine), outputs.alerts


def steps(alerts):
    return [(a.state, a.severity, a.detail) for a in alerts if a.kind == "condition"]


@pytest.mark.parametrize("installed", [None, "2020-01-01", "1960-01-01"])
def test_a_healthy_uninspected_unit_is_normal_and_shown_as_assumed(installed):
    state, alerts = run(engine_of(installed=installed), range(24), 0.6)
    assert (UnitState.model_validate(state).grade, alerts) == ("normal", [])
    assumed = set(state["assumed_criteria"].split())
    assert "gas_in_oil" in assumed
    assert not assumed & {"loading", "hot_spot", "age"}


def test_a_sustained_overheat_lowers_the_score_and_it_comes_back():
    engine = engine_of()
    before, _ = run(engine, range(24), 0.6)
    hot, alerts = run(engine, range(24, 48), 1.45)
    after, _ = run(engine, range(48, 96), 0.6)
    assert hot["condition_score"] < before["condition_score"] - 1
    assert hot["worst_criteria"].startswith("hot spot: very poor; loading")
    assert alerts and not steps(alerts)
    assert after["condition_score"] == pytest.approx(before["condition_score"], abs=0.01)


def test_a_good_result_fades_and_a_bad_one_does_not_heal():
    engine = engine_of()
    engine.apply(result(0, "tank", "good"))
    engine.apply(result(0, "water_in_oil", 55, "ppm"))
    new, old = (
        {
            row["criterion"]: row
            for row in engine.processor(Condition).report("T1", at(minutes))["criteria"]
        }
        for minutes in (0, 10 * YEAR_MIN)
    )
    assert old["tank"]["reliability"] < new["tank"]["reliability"]
    assert (new["tank"]["basis"], old["tank"]["basis"]) == ("inspected", "assumed")
    assert old["water_in_oil"] == new["water_in_oil"] | {"certainty": pytest.approx(1 / 32)}


def test_a_failed_criterion_alerts_though_the_score_hides_it():
    engine = engine_of()
    alerts = engine.apply(result(0, "partial_discharge", 1.2, "nC")).alerts
    assert state_of(engine)["grade"] == "normal"
    assert state_of(engine)["worst_criteria"] == "partial discharge: failed"
    for event in (
        result(-10, "partial_discharge", 20, "pC"),
        result(10, "tank", "bad"),
        result(20, "tank", "good"),
        result(30, "partial_discharge", 20, "pC"),
    ):
        alerts += engine.apply(event).alerts
    assert steps(alerts) == [
        ("raised", "warning", "partial_discharge"),
        ("changed", "critical", "partial_discharge tank"),
        ("changed", "warning", "partial_discharge"),
        ("cleared", "warning", "partial_discharge"),
    ]
    assert len({alert.id for alert in alerts}) == 1


def test_the_order_of_arrival_does_not_matter():
    chance = random.Random(4)
    events = [
        result(
            chance.randrange(4), chance.choice(["tank", "noise"]), chance.random(), "reliability"
        )
        for _ in range(20)
    ]
    reports = []
    for _ in range(5):
        engine = engine_of()
        for event in chance.sample(events, len(events)):
            engine.apply(event)
        reports.append(engine.processor(Condition).report("T1"))
    assert reports == [reports[0]] * 5


def test_worn_out_insulation_alerts_at_the_same_reading_in_any_batching():
    whole, single = (engine_of(aged_hours=225_000) for _ in range(2))
    state, alerts = run(whole, range(40), 1.4)
    assert steps(alerts) == [("raised", "warning", "age")]
    assert [a for hour in range(40) for a in run(single, [hour], 1.4)[1]] == alerts
    assert state_of(single) == state


def test_inspections_survive_a_checkpoint_an_export_and_a_handover():
    old, new = engine_of(), engine_of()
    [raised] = old.apply(result(0, "tank", "bad")).alerts
    old.apply(result(0, "noise", 70, "dB"))
    for copy in (
        Snapshot.from_bytes(old.snapshot().to_bytes()),
        Snapshot.from_json(old.snapshot().to_json()),
    ):
        restored = engine_of()
        restored.restore(copy)
        assert restored.processor(Condition).report("T1") == old.processor(Condition).report("T1")
    new.apply(result(10, "tank", "good"))
    [cleared] = new.adopt(old.release(["T1"])).alerts
    assert (cleared.id, cleared.state) == (raised.id, "cleared")
    assert state_of(new)["worst_criteria"] == "noise: poor"


def test_a_unit_back_from_retirement_alerts_again():
    engine = engine_of()
    unit = engine.fleet["T1"]
    engine.apply(result(0, "tank", "bad"))
    engine.apply(FleetChange(time=at(1), retire=["T1"]))
    assert [alert.state for alert in engine.tick(at(2)).alerts] == ["cleared"]
    engine.apply(FleetChange(time=at(3), units=[unit]))
    assert steps(run(engine, [1, 2], 0.5)[1]) == [("raised", "critical", "tank")]


def test_weights_and_curves_are_settings():
    curves = {"TDCG": {"scale": 9000, "shape": 4}}
    engine = engine_of(settings={"condition": {"weights": {"tank": 0}, "curves": curves}})
    assert not engine.apply(result(0, "tank", "bad")).alerts
    assert not engine.apply(result(0, "gas_in_oil", 4000, "ppm")).alerts
    assert state_of(engine)["grade"] == "normal"


def test_a_sick_neighbour_makes_a_restoration_worth_more(tmp_path):
    town, settings = Town(tmp_path), Settings()
    engine = build_engine(town.fleet, settings, {"Town": Modelled()})
    engine.step(batch_of(town.readings(0, town.banks[5])))
    [before] = rank(engine.settle().requests[-1], town.flow, settings.risk).banks
    neighbour = before.relieves_banks[0].id

    engine.apply(result(1, "tank", "good", unit=neighbour))
    assert not engine.settle().requests
    engine.apply(result(2, "gas_in_oil", 5000, "ppm", neighbour))
    [request] = engine.settle().requests
    [after] = rank(request, town.flow, settings.risk).banks
    assert request.cause == "condition"
    assert after.transformers > 1.2 * before.transformers > 0
    assert after.total > before.total

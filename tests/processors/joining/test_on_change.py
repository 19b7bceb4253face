"""Units that send a value only when it changes."""

from pathlib import Path

import pytest

import topoil
from tests.support.engine import at, batch_of, engine_of, frame, reading, state_of

CASES = Path(__file__).parent / "cases"


def unit_after(readings):
    engine = engine_of(reports="on_change")
    engine.step(batch_of(readings))
    return engine


def settled(**more):
    """Two days at half load, with oil that flickers."""
    return [
        reading(-15 * step, load_pu=0.5, ambient_c=30, top_oil_c=58.7 + step % 3 / 5, **more)
        for step in range(192, 0, -1)
    ]


def test_six_held_hours_give_what_six_reported_hours_give():
    fleet = {"unit": "T1", "rating_kva": 500}
    held = topoil.replay(CASES / "rbe.csv", [fleet | {"reports": "on_change"}])
    filled = topoil.replay(CASES / "rbe-filled.csv", [fleet])
    for column in ("aged_hours", "max_hot_spot_c"):
        assert held.units[column].item() == pytest.approx(filled.units[column].item(), rel=0.02)
    assert "critical" in held.alerts.query("kind == 'hot_spot'")["severity"].tolist()
    assert "silent" not in held.alerts["kind"].tolist()
    assert not held.units[["estimated_hours", "missed_reports", "no_contact_min"]].to_numpy().any()


def test_a_held_load_alerts_while_no_message_comes():
    engine = unit_after([reading(0, load_pu=0.4, ambient_c=30), reading(60, load_pu=1.4)])
    assert state_of(engine)["hot_spot_c"] < 70  # The new load has only begun.
    alerts = [alert for minute in range(61, 420) for alert in engine.tick(at(minute)).alerts]
    assert [a.severity for a in alerts if a.kind == "hot_spot"] == ["warning", "critical"]
    assert (state_of(engine)["ambient_c"], engine.latest_ms) == (30, at(60))


def test_quiet_is_silence_only_after_the_holding_time():
    engine = unit_after([reading(0, load_pu=0.4), reading(1, load_pu=0.5)])
    assert not engine.tick(at(24 * 60)).alerts
    (alert,) = engine.tick(at(25 * 60)).alerts
    assert (alert.kind, alert.limit) == ("silent", 24 * 60)
    assert not engine.tick(at(40 * 60)).thermal
    outputs = engine.step(batch_of([reading(41 * 60, load_pu=0.4)]))
    assert [alert.state for alert in outputs.alerts] == ["cleared"]
    assert "gap" in frame(outputs.thermal)["flags"].item()


def test_a_message_that_the_held_values_have_overtaken_is_still_used():
    engine = unit_after([reading(0, load_pu=0.4), reading(10, load_pu=0.5)])
    engine.tick(at(31))
    engine.step(batch_of([reading(29, load_pu=1.2)]))
    assert (state_of(engine)["load_pu"], state_of(engine)["late"]) == (1.2, 0)


def test_a_held_temperature_stands_but_is_neither_stuck_nor_dead_nor_learned_from():
    engine = unit_after(settled())
    learned_hours = engine.snapshot().tables["model"]["learned_hours"].item()
    outputs = engine.tick(at(20 * 60))
    rows = frame(outputs.thermal)
    assert (set(rows["top_oil_c"]), set(rows["source"])) == ({58.7 + 0.2}, {"measured_oil"})
    assert set(rows["flags"]) == {"held_values"}
    assert not outputs.alerts
    assert engine.snapshot().tables["model"]["learned_hours"].item() == learned_hours


def test_a_held_temperature_does_not_hide_the_heat_of_a_new_load():
    engine = unit_after([*settled(), reading(0, load_pu=1.6)])
    engine.tick(at(6 * 60))
    assert "hot_spot:critical" in state_of(engine)["alerts"]
    assert state_of(engine)["aged_hours"] > 100


@pytest.mark.parametrize("wild", [{"top_oil_c": 195}, {"top_oil_c": 245}, {"load_pu": 3.9}])
def test_a_lone_wild_value_that_is_held_alerts_but_uses_little_life(wild):
    engine = unit_after([*settled(), reading(0, **wild)])
    alerts = engine.tick(at(12 * 60)).alerts
    assert ("critical", "unconfirmed") in [(alert.severity, alert.detail) for alert in alerts]
    assert state_of(engine)["aged_hours"] < 720


def test_a_value_that_turns_bad_is_no_longer_held():
    engine = unit_after([*settled(), reading(0, top_oil_c="I/O Timeout")])
    assert set(frame(engine.tick(at(60)).thermal)["source"]) == {"model"}

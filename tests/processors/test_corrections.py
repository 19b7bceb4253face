import pytest

from tests.support.engine import at, batch_of, engine_of, reading, state_of
from tests.support.hot_copper import START, Run, daily, history
from topoil.schemas.events import AgingCorrection, SensorMark
from topoil.schemas.snapshot import Snapshot
from topoil.schemas.tables import records


def mark(hour, state, sensor="oil", by="desk 2"):
    time = START.timestamp() + hour * 3600
    return {
        "type": "sensor",
        "time": time,
        "unit": "T1",
        "sensor": sensor,
        "state": state,
        "by": by,
    }


def corrected(minute, aged_hours):
    return AgingCorrection(time=at(minute), unit="T1", aged_hours=aged_hours, by="planner")


@pytest.mark.parametrize(
    ("sensor", "field", "value"),
    [
        ("oil", "top_oil_c", 245),
        ("oil", "top_oil_c", 130),
        ("hot_spot", "hot_spot_c", 160),
        ("hot_spot", "hot_spot_rise_c", 100),
        ("load", "load_pu", 9),
        ("ambient", "ambient_c", 150),
    ],
)
def test_a_marked_sensor_counts_for_nothing_until_it_is_marked_sound(sensor, field, value):
    rows, _ = history(72, sensors=[field] * (sensor in ("oil", "hot_spot")))
    rows.loc[rows.index > 48, field] = value
    faulty = Run(rows[rows.index <= 66], [mark(52.1, "faulty", sensor)])
    assert len(faulty.open_at(52))
    assert faulty.unit.alerts == ""
    assert (faulty.unit.faulty_sensors, faulty.unit.source) == (sensor, "model")
    assert "marked_faulty" in faulty.unit["flags"]
    assert faulty.unit.worst_hot_spot_c < 110

    sound = Run(rows, [mark(52.1, "faulty", sensor), mark(66.1, "sound", sensor, "crew 9")])
    assert len(sound.open_at(66.5))
    assert (sound.unit.faulty_sensors, sound.unit.sensors_marked_by) == ("", "crew 9")
    assert (sound.unit.sensors_marked_at - START).total_seconds() == pytest.approx(66.1 * 3600)


def test_a_unit_on_the_model_still_alerts_and_unlearns_a_sensor_that_read_low():
    rows, truth = history(80, 15, lambda hour: daily(0.4)(hour) + 1.0 * (hour > 70))
    rows["top_oil_c"] -= 12
    run = Run(rows, [mark(60, "faulty")])
    run.assert_shown_in_danger(truth[truth.index > 73])
    assert run.unit.vault_offset_c == 0


@pytest.mark.parametrize("sensors", [(), ("top_oil_c",)])
def test_the_heat_of_a_faulty_load_goes_with_the_mark(sensors):
    rows, _ = history(30, sensors=sensors)
    rows.loc[rows.index > 10, "load_pu"] = 3
    fix = {"type": "aging", "aged_hours": 2, "sensor": None, "state": None}
    run = Run(rows, [mark(18.1, "faulty", "load"), mark(18.1, "") | fix])
    assert run.unit.aged_hours < 20
    assert run.open_at(19).empty


@pytest.mark.parametrize(
    ("sensor", "state"), [("ambient", "faulty"), ("load", "sound"), ("oil", "faulty")]
)
def test_a_mark_does_not_erase_heat_that_rests_on_another_sensor(sensor, state):
    rows, _ = history(9, load=lambda hour: 0.6 + 3.9 * ((hour > 4) & (hour <= 8)), sensors=())
    assert "hot_spot:critical" in Run(rows, [mark(8.3, state, sensor)]).unit.alerts


def test_a_faulty_load_does_not_put_an_off_bank_back_in_service():
    rows, _ = history(2, sensors=())
    rows.loc[1, "status"] = "bankOff"
    assert Run(rows, [mark(0.5, "faulty", "load")]).unit.status == "bankOff"


def test_a_mended_unit_is_believed_and_its_alerts_clear_once_its_sensor_is_marked_sound():
    rows, truth = history(200, vault_c=lambda hour: 70.0 * (hour < 100))
    waiting = Run(rows)
    assert waiting.unit.hot_spot_c == pytest.approx(truth.hot_spot_c[200], abs=3)
    assert set(waiting.open_at(200).detail) == {"unconfirmed"}
    assert Run(rows, [mark(150, "sound")]).unit.alerts == ""


def test_an_older_mark_changes_nothing():
    engine = engine_of()
    given = [SensorMark(**mark(hour, state)) for hour, state in ((2, "sound"), (1, "faulty"))]
    tables = [engine.apply(event).corrections for event in given]
    assert [row["by"] for row in records(tables[0])] == ["desk 2"]
    assert tables[1] is None
    assert state_of(engine)["faulty_sensors"] == ""


def test_aging_goes_on_from_a_correction_and_a_repeat_of_it_changes_nothing():
    engine = engine_of(aged_hours=1000)
    outputs = engine.step(batch_of([reading(60 * hour, hot_spot_c=240) for hour in range(13)]))
    assert "condition" in [alert.kind for alert in outputs.alerts]
    ruined_hours = state_of(engine)["aged_hours"]

    outputs = engine.apply(corrected(721, 1012))
    (row,) = records(outputs.corrections)
    assert (row["by"], row["aged_hours"], row["previous_aged_hours"]) == (
        "planner",
        1012,
        ruined_hours,
    )
    assert [(alert.kind, alert.state) for alert in outputs.alerts] == [("condition", "cleared")]
    engine.step(batch_of([reading(60 * hour, hot_spot_c=110) for hour in (13, 14)]))
    assert engine.apply(corrected(721, 1012)).corrections is None
    state = state_of(engine)
    assert (state["aged_hours"], state["equivalent_aging"]) == pytest.approx((1014, 1))
    assert state["aging_corrected_by"] == "planner"


@pytest.mark.parametrize(("aged_hours", "rate"), [(90_000, 1), (10, 0)])
def test_added_hours_leave_the_rate_of_aging_alone(aged_hours, rate):
    engine = engine_of(aged_hours=1000)
    engine.step(batch_of([reading(60 * hour, hot_spot_c=110) for hour in range(3)]))
    engine.apply(corrected(121, aged_hours))
    state = state_of(engine)
    assert (state["aged_hours"], state["equivalent_aging"]) == (aged_hours, rate)


def test_corrections_survive_a_restart_and_a_handover():
    old, restarted, new = engine_of(), engine_of(), engine_of()
    old.apply(SensorMark(**mark(0, "faulty", "hot_spot", by="Zoë <b>")))
    old.apply(corrected(0, 5))
    expected = state_of(old)
    restarted.restore(Snapshot.from_json(Snapshot.from_bytes(old.snapshot().to_bytes()).to_json()))
    new.adopt(old.release(["T1"]))
    assert state_of(restarted) == state_of(new) == expected != state_of(old)
    assert (expected["sensors_marked_by"], expected["aged_hours"]) == ("Zoë <b>", 5)

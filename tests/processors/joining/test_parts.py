"""Fields and phases that come apart, or not in every message."""

from pathlib import Path

import pandas as pd
import pytest

import topoil
from tests.support.engine import at, batch_of, engine_of, frame, reading, state_of, thermal
from topoil.streams.state.entries import RoutedReadings
from topoil.streams.state.repeats import RepeatFilter

CASES = Path(__file__).parent / "cases"
FLEET = [{"unit": "T1", "rating_kva": 500}]
SECOND = 1 / 60


def split_unit(load_pu=0.5):
    """An engine that has had an hour of readings whose oil comes seven seconds after the load."""
    engine = engine_of()
    for minute in range(0, 61, 15):
        load = reading(minute, load_pu=load_pu, ambient_c=30)
        engine.step(batch_of([load, reading(minute + 7 * SECOND, top_oil_c=55 + minute / 60)]))
    return engine


def test_two_messages_of_one_time_are_one_reading():
    results = topoil.replay(CASES / "split-same-time.jsonl", FLEET)
    assert results.thermal[["load_pu", "top_oil_c"]].to_numpy().tolist() == [
        [0.5, 118],
        [0.5, 119],
        [0.5, 120],
    ]
    first = results.alerts.query("kind == 'top_oil'").iloc[0]
    assert (first["severity"], first["time"]) == ("critical", results.thermal["time"][0])
    assert results.caps["cap_kw"].iloc[-1] == 0
    assert results.units[["readings", "duplicates"]].to_numpy().tolist() == [[3, 0]]


def test_messages_seconds_apart_give_what_joined_ones_give():
    apart, joined = (topoil.replay(CASES / f"split-{n}.csv", FLEET) for n in ("7s", "joined"))
    pd.testing.assert_frame_equal(apart.thermal, joined.thermal)
    pd.testing.assert_frame_equal(apart.units, joined.units)


def test_a_whole_reading_is_not_kept_waiting_even_by_a_unit_that_splits():
    whole = reading(75, load_pu=0.5, ambient_c=30, top_oil_c=56.5)
    assert len(split_unit().step(batch_of([whole])).thermal) == 1


def test_a_reading_that_lacks_a_part_is_taken_when_its_time_is_up():
    engine = split_unit()
    assert not engine.step(batch_of([reading(75, load_pu=0.7, ambient_c=30)])).thermal
    assert not engine.tick(at(75.5)).thermal
    taken = frame(engine.tick(at(75.6)).thermal)
    assert taken[["time", "load_pu"]].to_numpy().tolist() == [[at(75), 0.7]]


def test_a_waiting_part_goes_with_its_unit_to_another_engine():
    engine, other = split_unit(), engine_of()
    engine.step(batch_of([reading(75, load_pu=0.7, ambient_c=30)]))
    other.adopt(engine.release(["T1"]))
    taken = frame(other.step(batch_of([reading(75.1, top_oil_c=58)])).thermal)
    assert taken[["load_pu", "top_oil_c"]].to_numpy().tolist() == [[0.7, 58]]


@pytest.mark.parametrize(
    ("part", "kind"),
    [
        ({"top_oil_c": 119}, "top_oil"),
        ({"load_pu": 2.6}, "hot_spot"),
        ({"status": "bankOff"}, "bank_off"),
        ({"oil_level_pct": 1}, "oil_level"),
    ],
)
def test_a_part_alerts_without_waiting_for_the_others(part, kind):
    alerts = split_unit().step(batch_of([reading(75, **part)])).alerts
    assert (kind, "raised") in [(alert.kind, alert.state) for alert in alerts]


def test_a_hot_part_lowers_the_cap_at_once_and_leaves_no_other_trace():
    engine, whole = split_unit(), split_unit()
    outputs = engine.step(batch_of([reading(75, top_oil_c=119)]))
    assert [cap for caps in outputs.caps for cap in frame(caps)["cap_kw"]] == [0]
    engine.step(batch_of([reading(75, load_pu=0.5, ambient_c=30)]))
    whole.step(batch_of([reading(75, top_oil_c=119, load_pu=0.5, ambient_c=30)]))
    assert state_of(engine) == state_of(whole)


def test_a_part_that_is_sent_twice_is_a_duplicate():
    engine, load = split_unit(), reading(75, load_pu=0.7, ambient_c=30)
    oil = reading(75.1, top_oil_c=58)
    outputs = engine.step(batch_of([load, load, oil, oil, load]))
    assert (len(outputs.thermal), outputs.duplicates) == (1, 3)


def test_rows_routed_twice_are_skipped_but_a_second_part_of_their_time_is_not():
    engine, marks = engine_of(), RepeatFilter(origins={0: 10**9})
    load, oil = reading(0, load_pu=0.5), reading(0, top_oil_c=118)
    engine.step(batch_of([load]))
    batch = batch_of([load, oil])
    routed = RoutedReadings(batch, sources=batch.rows["unit"] * 0)
    assert marks.new_readings(routed, engine.is_news).rows["top_oil_c"].tolist() == [118]


def test_a_phase_that_is_sometimes_absent_stays_loaded():
    others = {"load_pu_b": 0.6, "load_pu_c": 0.6, "ambient_c": 25}
    readings = [
        reading(15 * step, **others, **({} if step % 4 == 3 else {"load_pu_a": 1.9}))
        for step in range(40)
    ]
    outputs = engine_of().step(batch_of(readings))
    assert set(frame(outputs.thermal)["load_pu"]) == {1.9}
    assert [alert.state for alert in outputs.alerts if alert.kind == "hot_spot"] == ["raised"]


def test_a_phase_goes_stale_and_a_single_value_replaces_all_three():
    start = [reading(minute, load_pu=[0.9, 0.8, 0.5]) for minute in (-15, 0)]
    later = [reading(minute, load_pu=[None, 0.5, 0.5]) for minute in (60, 120, 135)]
    assert thermal([*start, *later])["load_pu"].tolist()[2:] == [0.9, 0.9, 0.5]
    assert thermal([*start, reading(15, load_pu=0.2)])["load_pu"].tolist()[2:] == [0.2]


@pytest.mark.parametrize("wild_pu", [3.9, 9])
def test_a_wild_phase_is_not_borne_out_by_being_held(wild_pu):
    readings = [reading(15 * step, load_pu=[0.5, 0.5, 0.5]) for step in range(8)]
    readings.append(reading(120, load_pu=[wild_pu, 0.5, 0.5]))
    readings += [reading(135 + 15 * step, load_pu=[None, 0.5, 0.5]) for step in range(8)]
    assert thermal(readings)["aged_hours"].iloc[-1] < 720


@pytest.mark.parametrize("every", [3, 12])
def test_a_hot_winding_ages_between_its_rare_measurements(every):
    def unit(every):
        temperatures = {"top_oil_c": 70, "hot_spot_c": 150}
        readings = [
            reading(5 * step, load_pu=0.8, ambient_c=25, **({} if step % every else temperatures))
            for step in range(48 * 12 + 1)
        ]
        engine = engine_of()
        engine.step(batch_of(readings))
        return state_of(engine)

    assert unit(every)["aged_hours"] == pytest.approx(unit(1)["aged_hours"], rel=0.05)
    assert unit(every)["model_basis"] == "calibrated"

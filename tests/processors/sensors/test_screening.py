import math

import pytest

from tests.support.engine import batch_of, engine_of, reading, thermal

GOOD = {"load_pct": [20, 36, 36], "voltage_v": [124] * 3, "top_oil_c": 22, "ambient_c": 18}


def row_of(**fields):
    return thermal([reading(0, **GOOD | fields)]).iloc[0]


@pytest.mark.parametrize(
    ("fields", "source", "hot_spot_c"),
    [
        ({"hot_spot_c": 31, "hot_spot_rise_c": 1.4}, "measured_hot_spot", 31),
        ({"hot_spot_rise_c": 1.4}, "measured_hot_spot", 23.4),
        ({}, "measured_oil", 22 + 23 * 0.36**1.6),
        ({"top_oil_c": None, "load_pct": 100}, "model", 18 + 55 + 23),
        ({"top_oil_c": None, "load_pct": 100, "hot_spot_rise_c": 3}, "measured_rise", 18 + 55 + 3),
    ],
)
def test_the_best_evidence_is_used_and_named(fields, source, hot_spot_c):
    row = row_of(**fields)
    assert (row.source, row["flags"]) == (source, "")
    assert row.hot_spot_c == pytest.approx(hot_spot_c)


@pytest.mark.parametrize(
    ("fields", "flags"),
    [
        ({"voltage_v": [124, 274, 124]}, "bad_voltage"),
        ({"load_pct": [9999, 36, 36]}, "bad_load"),
        ({"load_pct": ["x", 36, 36]}, "bad_load"),
        ({"hot_spot_c": 999}, "bad_hot_spot"),
        ({"hot_spot_c": 1.7}, "bad_hot_spot"),
        ({"hot_spot_c": 0}, "dead_hot_spot_sensor"),
        ({"hot_spot_rise_c": {"a": 1}}, "bad_hot_spot"),
        ({"ambient_c": -273}, "bad_ambient ambient_assumed"),
        ({"ev_kw": -5}, "bad_ev"),
        ({"status": "melted"}, "bad_status"),
    ],
)
def test_a_bad_field_is_dropped_and_the_rest_is_used(fields, flags):
    row = row_of(**fields)
    assert row["flags"] == flags
    assert (row.load_pu, row.top_oil_c, row.hot_spot_c) == (0.36, 22, row_of().hot_spot_c)


def test_only_the_bad_phase_of_a_voltage_is_dropped():
    row = row_of(voltage_v=[124, 274, 123])
    assert (row.voltage_v_a, row.voltage_v_c) == (124, 123)
    assert math.isnan(row.voltage_v_b)


def test_oil_at_zero_in_a_warm_loaded_unit_is_a_dead_sensor():
    row = row_of(top_oil_c=0, hot_spot_rise_c=3)
    assert row["flags"] == "dead_oil_sensor"
    assert row.top_oil_c == row_of(top_oil_c=None).top_oil_c


def test_oil_that_passes_through_zero_in_winter_is_believed():
    oils = [3, 1, 0, 0, -2]
    rows = thermal([reading(60 * h, **GOOD | {"top_oil_c": c}) for h, c in enumerate(oils)])
    assert rows.top_oil_c.tolist() == oils


def test_the_zeros_of_an_off_bank_are_not_temperatures():
    zeros = {"load_pct": [0] * 3, "voltage_v": [0] * 3, "top_oil_c": 0, "hot_spot_rise_c": 0}
    rows = thermal(
        [
            reading(0, load_pu=1, top_oil_c=80, ambient_c=20),
            reading(90, status="bankOff", ambient_c=20, **zeros),
        ]
    )
    assert (rows.source[1], rows["flags"][1]) == ("model", "")
    assert rows.top_oil_c[1] == pytest.approx(20 + 60 * math.exp(-90 / 180))


def test_a_lost_load_or_ambient_is_held_and_flagged():
    rows = thermal([reading(0, load_pu=1.1, ambient_c=5), reading(5)])
    assert rows["flags"][1] == "load_assumed ambient_assumed"
    assert rows.hot_spot_c[1] == pytest.approx(rows.hot_spot_c[0])


@pytest.mark.parametrize("last", ["open", "bankOff"])
@pytest.mark.parametrize("status", [{}, {"status": None}, {"status": ""}, {"status": "melted"}])
def test_a_unit_keeps_its_status_until_a_reading_states_one_or_shows_load(last, status):
    rows = thermal(
        [
            reading(0, load_pct=80, top_oil_c=70, ambient_c=30),
            reading(10, status=last, load_pct=0),
            reading(15, top_oil_c=69, **status),
            reading(30, load_pct=0.5, top_oil_c=66, **status),
            reading(45, load_pct=-1, top_oil_c=63, **status),
        ]
    )
    assert rows["status"].tolist() == ["closed", last, last, last, "closed"]


def test_a_late_reading_without_a_status_is_stored_without_one():
    batch = batch_of([reading(10, load_pct=80), reading(0, load_pct=70), reading(5, status="open")])
    assert engine_of().step(batch).late.columns["status"].tolist() == ["", "open"]

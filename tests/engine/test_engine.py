import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.engine import at, batch_of, engine_of, frame, reading, state_of, thermal
from topoil.errors import StateError
from topoil.schemas.events import FleetChange, Weather
from topoil.schemas.fleet import Unit
from topoil.schemas.outputs import UnitState
from topoil.schemas.snapshot import Snapshot
from topoil.schemas.tables import records

UNITS = ("A", "B", "C")
NUMBERS = st.none() | st.floats(-300, 300) | st.sampled_from([0, 1e308, -1e308, "x", []])
READINGS = st.lists(
    st.fixed_dictionaries(
        {
            "unit": st.sampled_from(UNITS),
            "wait_min": st.sampled_from([0, 0.001, 1, 1, 15, 60, 600, 1e6]),
            "status": st.sampled_from(["closed", "closed", "open", "bankOff", "?"]),
        },
        optional={
            "load_pct": NUMBERS | st.lists(NUMBERS, min_size=3, max_size=3),
            **dict.fromkeys(["top_oil_c", "hot_spot_c", "hot_spot_rise_c", "ambient_c"], NUMBERS),
        },
    ),
    min_size=1,
    max_size=40,
)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(READINGS, st.sampled_from(["ieee", "iec", "simplified"]), st.data())
def test_results_are_sane_and_survive_any_batching_and_restart(drawn, model, data):
    times = np.cumsum([document["wait_min"] for document in drawn])
    documents = [document | {"time": at(t)} for document, t in zip(drawn, times, strict=True)]
    whole = engine_of(UNITS, model=model)
    expected = whole.step(batch_of(documents))
    rows = frame(expected.thermal)
    assert np.isfinite(rows[["top_oil_c", "hot_spot_c", "aged_hours"]]).all(axis=None)
    assert (rows.groupby("unit").aged_hours.diff().dropna() >= 0).all()

    cuts = sorted(data.draw(st.lists(st.integers(0, len(documents)), max_size=4)))
    engine, tables, alerts = engine_of(UNITS, model=model), [], []
    for start, end in zip([0, *cuts], [*cuts, len(documents)], strict=True):
        outputs = engine.step(batch_of(documents[start:end]))
        tables += [frame(outputs.thermal)] if outputs.thermal else []
        alerts += outputs.alerts
        saved = Snapshot.from_bytes(engine.snapshot().to_bytes())
        engine = engine_of(UNITS[::-1], model=model)
        engine.restore(Snapshot.from_json(saved.to_json()))
    pd.testing.assert_frame_equal(pd.concat(tables, ignore_index=True), rows, check_exact=True)
    assert alerts == expected.alerts
    assert records(engine.summary(UNITS)) == records(whole.summary())


def test_duplicate_and_late_readings_are_counted_and_change_nothing():
    clean, noisy = engine_of(), engine_of()
    documents = [reading(minute, load_pu=1.2) for minute in (0, 10, 20)]
    clean.step(batch_of(documents))
    extra = [reading(10, load_pu=3), reading(5, load_pu=2, top_oil_c=90)]
    outputs = noisy.step(batch_of(documents[:2] + extra + documents[2:]))
    assert state_of(noisy) == state_of(clean) | {"duplicates": 1, "late": 1}
    (late,) = records(outputs.late)
    assert (outputs.duplicates, late["load_pu"], late["measured_top_oil_c"]) == (1, 2, 90)


def test_a_gap_is_bridged_by_the_model_and_its_hours_are_reported_apart():
    def aged(minutes):
        engine = engine_of()
        engine.step(batch_of([reading(m, load_pu=1.1, ambient_c=30) for m in minutes]))
        return state_of(engine)

    full, gapped = aged(range(0, 1441, 15)), aged([0, 15, 30, 1440])
    assert gapped["aged_hours"] == pytest.approx(full["aged_hours"])
    assert (full["estimated_hours"], gapped["estimated_hours"]) == (0, 23.25)
    assert gapped["estimated_aged_hours"] == pytest.approx(23.25 * full["aging_factor"])


def test_one_hot_measurement_does_not_stand_for_the_gap_before_it():
    documents = [reading(m, load_pu=0.3) for m in (0, 15)]
    rows = thermal([*documents, reading(10_000, load_pu=0.3, hot_spot_c=140)])
    assert rows.aged_hours.iloc[-1] == pytest.approx(17.2 / 4, rel=0.15)


def test_a_clock_that_was_reset_to_1970_ages_nothing():
    rows = thermal([{"unit": "T1", "time": 0, "load_pu": 1}, reading(0, load_pu=1, ambient_c=20)])
    assert (rows.aged_hours[1], rows["flags"][1]) == (0, "restarted")


def test_ambient_is_the_readings_then_the_networks_then_everywheres_then_assumed():
    engine = engine_of(network="N1")
    for minute, ambient_c, network in [(0, 11, None), (20, 12, "N1"), (20, 13, "N2")]:
        engine.apply(Weather(time=at(minute), ambient_c=ambient_c, network=network))
    documents = [reading(-5), reading(10), reading(20), reading(30, ambient_c=14), reading(2000)]
    rows = frame(engine.step(batch_of(documents)).thermal)
    assert rows.ambient_c.tolist() == [30, 11, 12, 14, 30]
    assert ["ambient_assumed" in flags for flags in rows["flags"]] == [1, 0, 0, 0, 1]


def test_units_are_added_changed_retired_and_brought_back_with_their_state():
    engine = engine_of(["A"])
    outputs = engine.step(batch_of([reading(m, u, hot_spot_c=110) for m in (0, 60) for u in "AB"]))
    assert (list(outputs.strays.units), len(outputs.strays)) == (["B"], 2)
    engine.apply(FleetChange(time=at(61), retire=["A"], units=[Unit(unit="B", rating_kva=9)]))
    assert list(engine.fleet) == ["B"]

    restarted = engine_of(["B"])
    restarted.restore(engine.snapshot())
    restarted.apply(FleetChange(time=at(62), units=[Unit(unit="A", rating_kva=1000)]))
    restarted.step(batch_of([reading(120, "A", hot_spot_c=110, load_kva=500)]))
    state = UnitState.model_validate(state_of(restarted, "A"))
    assert (state.aged_hours, state.load_pu) == (2, 0.5)


def test_a_handover_adds_both_histories_and_leaves_no_alert_open_twice():
    old, new = engine_of(), engine_of()
    (first,) = old.step(batch_of([reading(m, hot_spot_c=150) for m in (0, 60)])).alerts
    new.step(batch_of([reading(m, hot_spot_c=141) for m in (120, 180)]))
    total = state_of(old)["aged_hours"] + state_of(new)["aged_hours"]
    (cleared,) = new.adopt(old.release(["T1"])).alerts
    state = state_of(new)
    assert (state["aged_hours"], state["readings"]) == (total, 4)
    assert (state["hot_spot_c"], state["max_hot_spot_c"]) == (141, 150)
    assert (cleared.id, cleared.state) == (first.id, "cleared")
    assert state_of(old)["readings"] == 0


def test_the_summary_has_exactly_the_fields_of_the_published_message():
    assert list(state_of(engine_of())) == list(UnitState.model_fields)


def test_state_from_a_later_release_is_refused_rather_than_dropped():
    snapshot = engine_of().snapshot()
    snapshot.tables["track"] = np.zeros(1, [("novelty", "f8")])
    with pytest.raises(StateError, match="novelty"):
        engine_of().restore(snapshot)

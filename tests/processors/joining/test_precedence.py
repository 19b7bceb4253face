"""Two measures of one load, tags that run behind others, and another unit's wrong date."""

import pytest

from tests.support.engine import at, batch_of, engine_of, frame, reading, state_of
from topoil.schemas.events import Replacement
from topoil.streams.state.entries import RoutedReadings
from topoil.streams.state.repeats import RepeatFilter

SECOND = 1 / 60
SCANS = range(0, 721, 15)
KVA, KW, AMPS = {"load_kva": 750}, {"load_kw": 450}, {"load_amps": 902.1}


def after(readings, **nameplate):
    engine = engine_of(**nameplate)
    engine.step(batch_of(readings))
    engine.flush(engine.latest_ms, is_end=True)
    return state_of(engine)


@pytest.mark.parametrize("reports", ["periodic", "on_change"])
@pytest.mark.parametrize("apart_s", [0, 3, 60])
@pytest.mark.parametrize("parts", [(KW, KVA), (KVA, KW), (KW, AMPS), ({"load_amps": 500}, KVA)])
def test_the_better_measure_of_a_load_stands_whichever_comes_first(parts, apart_s, reports):
    rows = [
        reading(m + i * apart_s * SECOND, **part) for m in SCANS for i, part in enumerate(parts)
    ]
    state = after(rows, secondary_v=480, reports=reports)
    expected = after([reading(m, **KVA) for m in SCANS])
    assert state["load_pu"] == pytest.approx(1.5, abs=1e-3)
    # A unit whose first reading has only the lesser measure starts cooler.
    assert state["hot_spot_c"] == pytest.approx(expected["hot_spot_c"], abs=1.5)
    assert state["duplicates"] == 0


def test_a_lesser_measure_is_used_when_the_better_is_stale_unusable_or_given_up():
    both = [reading(m, **part) for m in (0, 15) for part in (KW, KVA)]
    assert after([*both, reading(130, **KW)])["load_pu"] == 1.5
    assert after([*both, reading(140, **KW)])["load_pu"] == 0.9
    assert after([reading(m, **part) for m in SCANS for part in (AMPS, KW)])["load_pu"] == 0.9
    assert after([reading(0, **KVA), reading(15, **KW)])["load_pu"] == 0.9


def test_a_better_measure_and_a_lagging_tag_are_not_taken_for_rows_routed_twice():
    engine, marks = engine_of(), RepeatFilter(origins={0: 10**9})
    engine.step(batch_of([reading(0, **KW)]))
    batch = batch_of([reading(0, **KW), reading(0, **KVA), reading(-2, top_oil_c=135)])
    routed = RoutedReadings(batch, sources=batch.rows["unit"] * 0)
    kept = marks.new_readings(routed, engine.is_news)
    assert kept.rows["origin"].tolist() == batch.rows["origin"][1:].tolist()


@pytest.mark.parametrize("waits_min", [0, 1])
@pytest.mark.parametrize("lag_min", [2, 20])
@pytest.mark.parametrize(
    ("leading", "field", "usual", "bad", "alert"),
    [
        ({"voltage_v": 277}, "load_pu", 0.5, 1.5, "hot_spot:critical"),
        ({"load_pu": 0.5}, "top_oil_c", 55, 135, "top_oil:critical"),
        ({"load_pu": 0.5}, "oil_level_pct", 60, 3, "oil_level:critical"),
    ],
)
def test_a_tag_that_runs_behind_is_in_the_present(
    leading, field, usual, bad, alert, lag_min, waits_min
):
    engine, whole = engine_of(), []
    for minute in SCANS:
        value = {field: (bad if minute > 240 else usual) * (1 + minute % 60 / 6000)}
        engine.step(batch_of([reading(minute, **leading)]))
        engine.tick(at(minute + waits_min))
        engine.step(batch_of([reading(minute - lag_min, **value)]))
        whole.append(reading(minute, **leading, **value))
    engine.tick(at(721))
    state = state_of(engine)
    assert alert in state["alerts"]
    assert state["worst_hot_spot_c"] == pytest.approx(after(whole)["worst_hot_spot_c"], abs=2)
    assert lag_min > 5 or state["late"] == 0


@pytest.mark.parametrize("reports", ["periodic", "on_change"])
@pytest.mark.parametrize("behind_s", [2, 60])
@pytest.mark.parametrize(
    ("part", "alert"),
    [({"contact_buchholz": 1}, "contact:critical"), ({"status": "bankOff"}, "bank_off")],
)
def test_a_contact_or_status_just_before_the_latest_reading_counts(part, alert, behind_s, reports):
    rows = [reading(0, load_pu=0.5), reading(15, load_pu=0.5), reading(30, contact_cooling=1)]
    rows.append(reading(30 - behind_s * SECOND, **part))
    assert alert in after(rows, reports=reports)["alerts"]


def test_what_a_later_word_has_overtaken_stays_in_the_past():
    start = [reading(0, load_pu=0.5), reading(15, load_pu=0.5)]
    serving = [*start, reading(300, load_pu=0.5, contact_buchholz=0)]
    for old in (
        reading(299, status="bankOff"),
        reading(299, contact_buchholz=1),
        reading(299, load_pu=0.5, oil_level_pct=3),
        reading(100, oil_level_pct=3),
    ):
        state = after([*serving, old])
        assert (state["status"], state["alerts"], state["late"]) == ("closed", "", 1)
    assert after([*start, reading(30, status="open"), reading(28, load_pu=1)])["status"] == "open"


def test_a_replaced_transformer_s_contact_is_not_the_new_one_s():
    engine = engine_of()
    engine.apply(Replacement(unit="T1", time=at(10), by="desk"))
    engine.step(batch_of([reading(15, load_pu=0.5), reading(5, contact_buchholz=1)]))
    assert state_of(engine)["alerts"] == ""


def test_a_buffer_of_one_tag_still_fills_its_gap():
    loads = [reading(m, load_pu=1.65 if m > 360 else 0.5) for m in SCANS]
    newest = reading(721, voltage_v=277)
    state = after([*loads[:25], newest, *loads[25:]])
    assert state["aged_hours"] == pytest.approx(after([*loads, newest])["aged_hours"], rel=0.05)
    assert state["load_pu"] == 1.65


@pytest.mark.parametrize("ahead_hours", [3, 24, 24 * 365])
def test_another_unit_s_wrong_date_passes_no_time_for_held_values(ahead_hours):
    def held_unit(ahead_min):
        engine, times_ms = engine_of(("T1", "T2", "T3"), reports="on_change"), []
        for minute in SCANS:
            rows = [reading(minute + ahead_min * (minute == 60), "T2", load_pu=0.5)]
            rows.append(reading(minute, "T3", load_pu=0.5))
            if minute in (0, 120):
                rows.append(reading(minute, load_pu=1.5 if minute else 0.5))
            engine.step(batch_of(rows))
            if table := engine.tick(engine.latest_ms).thermal:
                times_ms += frame(table).query("unit == 'T1'")["time"].tolist()
        return state_of(engine), max(times_ms)

    (state, last_ms), (expected, _) = held_unit(ahead_hours * 60), held_unit(0)
    assert "hot_spot:critical" in state["alerts"]
    assert state["hot_spot_c"] == pytest.approx(expected["hot_spot_c"], abs=0.5)
    assert last_ms <= at(SCANS[-1])

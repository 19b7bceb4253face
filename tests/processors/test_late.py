import math
import random
from itertools import chain

import pytest

from tests.support.engine import at, batch_of, engine_of, reading, state_of
from topoil.schemas.events import AgingCorrection, SensorMark
from topoil.schemas.snapshot import Snapshot
from topoil.schemas.tables import records
from topoil.schemas.times import to_ms

GAP = range(375, 735, 15)


def day(load_pu=1.65, after_pu=0.5, sensors=()):
    """Six quiet hours, six at a load, and six more, with what some sensors would have read."""
    loads = {
        m: 0.5 if m < GAP[0] else load_pu if m in GAP else after_pu for m in range(0, 1081, 15)
    }
    rows = [reading(m, load_pu=load, ambient_c=30) for m, load in loads.items()]
    true = engine_of().step(batch_of(rows)).thermal.columns
    return [row | {name: true[name][i] for name in sensors} for i, row in enumerate(rows)]


def delayed(rows, arrange=list, live=1, gap=GAP):
    """The gap's rows come after so many of those that follow it."""
    before = [row for row in rows if row["time"] < at(gap[0])]
    after = [row for row in rows if row["time"] > at(gap[-1])]
    buffer = arrange([row for row in rows if at(gap[0]) <= row["time"] <= at(gap[-1])])
    return [*before, *after[:live], *buffer, *after[live:]]


def run(rows, size=None, restart=False):
    engine, alerts = engine_of(), []
    for start in range(0, len(rows), size or len(rows)):
        alerts += engine.step(batch_of(rows[start : start + (size or len(rows))])).alerts
        if restart:
            saved, engine = engine.snapshot().to_json(), engine_of()
            engine.restore(Snapshot.from_json(saved))
    return state_of(engine), [a for a in alerts if a.kind in ("hot_spot", "top_oil")], engine


def shuffled(rows):
    return random.Random(1).sample(rows, len(rows))


def in_parts(rows):
    return [
        {"unit": "T1", "time": row["time"] + 7000 * place, name: row[name]}
        for row in rows
        for place, name in enumerate(sorted(row.keys() - {"unit", "time"}, reverse=True))
    ]


@pytest.mark.parametrize("sensors", [(), ("top_oil_c",), ("top_oil_c", "hot_spot_c")])
@pytest.mark.parametrize("arrange", [list, reversed, shuffled, in_parts, lambda rows: rows * 2])
@pytest.mark.parametrize(("live", "after_pu"), [(1, 0.5), (8, 0.5), (8, 1.4)])
def test_a_buffer_books_what_it_would_have_in_order(sensors, arrange, live, after_pu):
    rows = day(after_pu=after_pu, sensors=sensors)
    expected, _, _ = run(rows)
    state, alerts, _ = run(delayed(rows, arrange, live))
    assert expected["aged_hours"] > 500
    assert state["aged_hours"] == pytest.approx(expected["aged_hours"], rel=0.02)
    assert state["max_hot_spot_c"] == pytest.approx(expected["max_hot_spot_c"], abs=1)
    assert state["hot_spot_c"] == pytest.approx(expected["hot_spot_c"], abs=0.5)
    assert state["estimated_hours"] == pytest.approx(0, abs=1e-3)
    assert state["elapsed_hours"] == pytest.approx(18)
    past = {(a.kind, a.severity) for a in alerts if a.detail == "past"}
    assert past >= {("hot_spot", "critical"), ("top_oil", "critical")}


def test_a_past_alert_has_the_time_of_the_heat_and_stays_open_for_an_hour():
    rows = delayed(day())
    state, alerts, engine = run(rows[:-21])
    assert {a.kind for a in engine.open_alerts() if a.detail == "past"} == {"hot_spot", "top_oil"}
    first = next(a for a in alerts if a.detail == "past")
    assert at(GAP[0]) <= to_ms(first.time) <= at(GAP[0] + 60)
    assert "hot_spot:critical" not in state["alerts"] or state["hot_spot_c"] > 137
    steps = [a for a in run(rows)[1] if a.id == first.id]
    assert (steps[-1].state, to_ms(steps[-1].time)) == ("cleared", at(735 + 60))


def test_a_short_gap_and_several_at_once_are_filled():
    rows = day()
    gaps = [*range(420, 480, 15), *range(540, 600, 15), *range(690, 735, 15)]
    late = [row for row in rows if row["time"] in map(at, gaps)]
    for row in late:
        row["load_pu"] = 1.8
    others = [row for row in rows if row not in late]
    assert run([*others, *late])[0]["aged_hours"] > 1.2 * run(others)[0]["aged_hours"]
    alone = range(690, 735, 15)
    assert run(delayed(rows, gap=alone))[0]["aged_hours"] == pytest.approx(
        run(rows)[0]["aged_hours"], rel=0.02
    )


def test_a_gap_of_two_days_is_filled_and_leaves_nothing_behind():
    gap = range(375, 375 + 48 * 60, 15)
    loads = {m: 1.3 if m in gap and m % 1440 > 1200 else 0.5 for m in range(0, 6600, 15)}
    rows = [reading(m, load_pu=load, ambient_c=30) for m, load in loads.items()]
    state, _, engine = run(delayed(rows, reversed, gap=gap))
    assert state["aged_hours"] == pytest.approx(run(rows)[0]["aged_hours"], rel=0.001)
    assert engine.snapshot().notes == {}


@pytest.mark.parametrize(
    "wild", [{"load_pu": 3.9}, {"top_oil_c": 199}, {"hot_spot_c": 249}, {"hot_spot_c": 900}]
)
@pytest.mark.parametrize("place", [0, 10, -1, None])
def test_one_wild_late_reading_uses_little_life(wild, place):
    def spoil(rows):
        rows[place or 0] = rows[place or 0] | wild
        return rows[:1] if place is None else rows

    state, alerts, _ = run(delayed(day(0.5), spoil))
    assert state["loss_of_life_pct"] < 0.4
    assert "load_pu" in wild or any(a.severity == "critical" for a in alerts)


def test_repeats_change_nothing():
    rows = day(sensors=("top_oil_c", "hot_spot_c"))
    once, alerts, _ = run(rows)
    twice, again, _ = run([*rows, *rows[:-1]])
    assert (twice | {"late": 0}, again) == (once, alerts)


def test_a_marked_sensor_and_a_corrected_figure_stand_against_late_readings():
    rows = delayed(day(0.5), lambda rows: [row | {"hot_spot_c": 200} for row in rows])
    signed = {"time": at(735), "unit": "T1", "by": "desk"}
    for event, most_hours in (
        (SensorMark(sensor="hot_spot", state="faulty", **signed), 1),
        (AgingCorrection(aged_hours=5, **signed), 6),
    ):
        _, _, engine = run(rows[:26])
        engine.apply(event)
        engine.step(batch_of(rows[26:]))
        assert state_of(engine)["aged_hours"] < most_hours


def quiet(minutes):
    return [reading(m, load_pu=0.5, ambient_c=30) for m in minutes]


def set_back(**fields):
    """Whole readings, since a field that comes alone is only a tag that runs behind."""
    fields = {"load_pu": 0.5} | fields
    return [*quiet(range(0, 601, 5)), *(reading(m, **fields) for m in range(541, 590, 5))]


def leap(days):
    hot = [reading(m, load_pu=1.65, ambient_c=30) for m in range(605, 900, 5)]
    return [*quiet(range(0, 601, 5)), *quiet([days * 1440] if days else []), *hot]


@pytest.mark.parametrize("fields", [{"hot_spot_c": 175}, {"load_pu": 2.2}])
def test_a_clock_that_goes_back_hides_no_heat(fields):
    state, alerts, _ = run(set_back(**fields))
    assert "hot_spot:critical" in state["alerts"]
    assert (state["late"], state["time"]) == (2, "2026-07-19T09:46:00Z")
    assert "load_pu" in fields or (alerts[0].severity, to_ms(alerts[0].time)) == (
        "critical",
        at(541),
    )


def test_a_cool_unit_follows_a_clock_that_goes_back_at_the_pace_of_time():
    engine = run(quiet(range(0, 601, 5)))[2]
    for minute in range(605, 640, 5):
        engine.step(batch_of(quiet([minute - 120])))
        engine.tick(at(minute))
    state = state_of(engine)
    assert (state["late"], state["time"], state["alerts"]) == (2, "2026-07-19T08:35:00Z", "")
    assert state["clock_offset_min"] == -115


@pytest.mark.parametrize("days", [5, 300, 3000])
def test_one_reading_dated_far_ahead_does_not_make_the_rest_late(days):
    state, expected = run(leap(days))[0], run(leap(0))[0]
    assert (state["late"], state["time"]) == (0, expected["time"])
    assert "hot_spot:critical" in state["alerts"]
    for name in ("aged_hours", "elapsed_hours", "hot_spot_c"):
        assert state[name] == pytest.approx(expected[name], rel=1e-3)


@pytest.mark.parametrize(
    "rows",
    [
        lambda: delayed(day(), live=3),
        lambda: delayed(day(sensors=("top_oil_c",)), shuffled),
        lambda: shuffled(day()),
        lambda: set_back(hot_spot_c=175),
        lambda: leap(300),
    ],
)
def test_neither_batching_nor_restarts_change_anything(rows):
    whole = run(rows())[:2]
    assert run(rows(), 7)[:2] == whole
    assert run(rows(), 1, restart=True)[:2] == whole


def test_a_collector_that_runs_behind_is_silent_only_when_it_stops():
    engine, steps = engine_of(("T1", "T2")), []
    for minute in range(120, 480, 5):
        engine.tick(at(minute - 1))
        rows = [reading(minute, "T2", load_pu=0.5), *quiet([minute - 120] * (minute <= 400))]
        found = engine.step(batch_of(rows)).alerts + engine.tick(at(minute)).alerts
        steps += [(minute, a.unit, a.kind, a.state) for a in found]
        assert len(engine.open_alerts()) == (minute >= 430)
    assert steps == [(430, "T1", "silent", "raised")]
    assert [state_of(engine, unit)["clock_offset_min"] for unit in ("T1", "T2")] == [-119, 0]


def on_change(rows):
    engine = engine_of(reports="on_change")
    alerts = [alert for row in rows for alert in engine.step(batch_of([row])).alerts]
    return state_of(engine), {(a.kind, a.severity) for a in alerts if a.detail == "past"}


@pytest.mark.parametrize("arrange", [list, reversed])
@pytest.mark.parametrize(
    "changes", [{375: 1.65, 735: 0.5}, {370: 1.2, 420: 1.6, 600: 1.7, 700: 0.4}]
)
def test_late_changes_replace_the_values_that_were_held(arrange, changes):
    first = [reading(m, load_pu=0.5 + m / 1e4, ambient_c=30) for m in (0, 100, 300)]
    buffer = [reading(m, load_pu=load, ambient_c=30) for m, load in changes.items()]
    newest, last = quiet([760]), quiet([1000])
    expected, _ = on_change([*first, *buffer, *newest, *last])
    state, past = on_change([*first, *newest, *arrange(buffer), *last])
    assert state["aged_hours"] == pytest.approx(expected["aged_hours"], rel=0.02)
    assert (state["elapsed_hours"], state["late"]) == (pytest.approx(1000 / 60), len(buffer))
    assert ("hot_spot", "critical") in past

    wild, _ = on_change([*first, *newest, reading(400, load_pu=3.9), *last])
    assert wild["loss_of_life_pct"] < 0.4


def scans(parts, apart_s):
    """A day of scans, each sent as the rows that `parts` gives for its minute."""
    return [
        reading(minute + place * apart_s / 60, **part)
        for minute in range(0, 1081, 15)
        for place, part in enumerate(parts(minute))
    ]


def late_hours(rows, **nameplate):
    engine = engine_of(**nameplate)
    late = [row for row in rows if at(GAP[0]) <= row["time"] < at(735)]
    after = [row for row in rows if row["time"] >= at(750)]
    first = [row for row in rows if row not in late and row not in after]
    engine.step(batch_of([*first, *late, *after]))
    return state_of(engine)["aged_hours"]


@pytest.mark.parametrize("paper", ["kraft", "upgraded"])
@pytest.mark.parametrize("apart_s", [0, 10, 40, 70, 200])
@pytest.mark.parametrize("bad_minute", [375, 480, 720])
@pytest.mark.parametrize(
    "fields",
    [
        {f"load_pu_{phase}": (0.5, 3.99) for phase in "abc"},
        {"top_oil_c": (55, 199), "load_pu": (0.5, 3.99), "hot_spot_c": (62, 249)},
        {"load_kw": (200, 1400), "load_kvar": (150, 1400)},
    ],
)
def test_one_bad_scan_uses_little_life_however_it_is_split(paper, apart_s, bad_minute, fields):
    rows = scans(
        lambda m: [{name: pair[m == bad_minute]} for name, pair in fields.items()], apart_s
    )
    assert 0 < late_hours(rows, paper=paper) < 0.004 * 180_000


@pytest.mark.parametrize("apart_s", [0, 7, 70])
@pytest.mark.parametrize(
    "fields",
    [
        {"load_pu_a": (1, 1.65), "load_pu_b": (1, 1), "load_pu_c": (1, 1)},
        {"load_pu_a": (1, 1), "load_pu_b": (1, 1.65), "load_pu_c": (1, 1)},
        {"load_kw": (200, 660), "load_kvar": (150, 495)},
        {"load_kvar": (150, 495), "load_kw": (200, 660)},
        {"load_pu": (0.5, 1.65), "load_kvar": (150, 495)},
    ],
)
def test_a_load_in_parts_books_what_it_would_have_in_order(apart_s, fields):
    rows = scans(lambda m: [{name: pair[m in GAP]} for name, pair in fields.items()], apart_s)
    # Parts over a minute apart are readings apart, and the first after the gap lacks the rest.
    within = 0.02 if apart_s < 60 else 0.15
    assert late_hours(rows) == pytest.approx(run(rows)[0]["aged_hours"], rel=within)


def ticking(rows, now_ms):
    """Each reading alone, with a tick after it at the time that `now_ms` gives."""
    engine, caps = engine_of(), []
    for row in rows:
        caps += [cap["cap_kw"] for cap in chain(*map(records, engine.step(batch_of([row])).caps))]
        engine.tick(now_ms(engine, row))
    return state_of(engine), caps


def oil(minutes, hot_from=math.inf):
    return [
        reading(m, load_pu=0.5, top_oil_c=(135 if m >= hot_from else 55) + m % 60 / 60)
        for m in minutes
    ]


@pytest.mark.parametrize("hours", [3, 24])
@pytest.mark.parametrize("resumes", [540, 555])
def test_one_reading_dated_ahead_hides_no_heat(hours, resumes):
    before, after = oil(range(0, 540, 15)), oil(range(resumes, 601, 15), hot_from=585)
    rows = [*before, *oil([540 + 60 * hours]), *after]
    state, caps = ticking(rows, lambda engine, _: engine.latest_ms)
    assert (state["time"], state["elapsed_hours"]) == ("2026-07-19T10:00:00Z", pytest.approx(10))
    assert "top_oil:critical" in state["alerts"]
    assert caps[-1] < caps[0] / 10


def test_two_hot_readings_that_change_places_are_the_same_with_a_clock_as_without():
    rows = oil([*range(0, 540, 15), 555, 540, 570], hot_from=480)
    state, _ = ticking(rows, lambda engine, _: engine.latest_ms)
    assert (state["late"], state["readings"]) == (1, run(rows)[0]["readings"])


def test_readings_at_the_pace_of_time_take_back_one_that_was_dated_ahead():
    before, after = oil(range(0, 540, 15)), oil(range(555, 661, 15))
    rows = [*before, *oil([1980]), *after]
    state, _ = ticking(rows, lambda _, row: at(540) if row["time"] == at(1980) else row["time"])
    assert (state["time"], state["late"]) == ("2026-07-19T11:00:00Z", 2)
    assert state["aged_hours"] == pytest.approx(run([*before, *after])[0]["aged_hours"], rel=0.05)


@pytest.mark.parametrize("arrange", [list, reversed, shuffled])
def test_a_hot_buffer_is_booked_when_the_unit_alone_tells_the_time(arrange):
    rows = day(sensors=("top_oil_c",))
    state, _ = ticking(delayed(rows, arrange), lambda engine, _: engine.latest_ms)
    assert state["aged_hours"] == pytest.approx(run(rows)[0]["aged_hours"], rel=0.02)


def test_taking_back_a_reading_does_not_depend_on_batching():
    rows, states = [*oil([1980]), *oil(range(555, 661, 15), hot_from=585)], []
    for size in (1, 3, len(rows)):
        engine = run(oil(range(0, 540, 15)))[2]
        engine.tick(at(525))
        for start in range(0, len(rows), size):
            engine.step(batch_of(rows[start : start + size]))
        states.append(state_of(engine))
    assert states[0]["late"] == 2
    assert states[0] == states[1] == states[2]


def test_a_hot_buffer_stays_past_if_the_reading_after_its_gap_came_on_time():
    rows = day(sensors=("top_oil_c",))[:50]
    state, _ = ticking(
        delayed(rows), lambda _, row: at(735) if row["time"] >= at(360) else row["time"]
    )
    assert (state["time"], state["late"]) == ("2026-07-19T12:15:00Z", len(GAP))
    assert state["aged_hours"] == pytest.approx(run(rows)[0]["aged_hours"], rel=0.02)


@pytest.mark.parametrize(
    ("fields", "kind", "severity"),
    [
        ({"contacts": ["buchholz"]}, "contact", "critical"),
        ({"contacts": ["cooling"]}, "contact", "warning"),
        ({"oil_level_pct": 1}, "oil_level", "critical"),
    ],
)
def test_a_contact_or_a_low_level_in_a_buffer_raises_a_past_alert(fields, kind, severity):
    sound = {"contacts": [], "oil_level_pct": 60}
    rows = [row | sound | (fields if row["time"] == at(480) else {}) for row in day(0.5)]

    def past(rows):
        alerts = engine_of().step(batch_of(rows)).alerts
        return [(a.kind, a.severity, a.state, to_ms(a.time)) for a in alerts if a.detail == "past"]

    expected = [(kind, severity, "raised", at(480)), (kind, severity, "cleared", at(795))]
    assert past(delayed(rows)) == expected
    assert past(rows * 2) == []

"""The loop over readings: screen, model, diagnose, age, forecast and cap, one row at a time.

One compiled loop serves a wide fleet and a long history alike. A row's result depends only on its
unit's earlier rows, never on where a batch begins.
"""

import math

import numpy as np
from numpy.typing import NDArray

from topoil.jit import Record, compiled, kernel
from topoil.processors.charging.caps import set_cap
from topoil.processors.charging.reserve import note_heat
from topoil.processors.forecasts.bands import forecast
from topoil.processors.forecasts.habits import learn_habits
from topoil.processors.forecasts.projection import assume_worst, look_ahead
from topoil.processors.previews import (
    Bytes,
    back_up,
    is_over_limit,
    leave_unjudged,
    may_alert,
    undo,
)
from topoil.processors.samples import Verdict, flag
from topoil.processors.sensors.costly_readings import hold_costly, is_false_start
from topoil.processors.sensors.diagnosis import diagnose, expect, run_responses
from topoil.processors.sensors.doubted_inputs import (
    doubt_carried_load,
    extra_air_c,
    follow_extra,
    forget_air,
    forget_load,
    weigh_load,
)
from topoil.processors.sensors.held_values import (
    drop_lone_load,
    keep_credible,
    let_stand,
    set_aside,
)
from topoil.processors.sensors.learned import Learned
from topoil.processors.sensors.marks import drop_marked
from topoil.processors.sensors.screening import (
    drop_bank_off_zeros,
    drop_dead_zeros,
    screen,
    screen_plain,
)
from topoil.processors.sensors.worst import find_worst
from topoil.processors.thermal.estimate import Course, age, course_of
from topoil.processors.thermal.gaps import catch_up, described_min
from topoil.processors.thermal.history import start_afresh
from topoil.processors.thermal.track import (
    complete_inputs,
    complete_status,
    elapsed_min,
    measured_over_min,
    remember,
)
from topoil.processors.thermal.winding import carry_excess
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Records, Role, Status
from topoil.schemas.times import NEVER

TABLES = (
    *("track", "habits", "forecast", "cap", "marks", "model", "history"),
    *("signal.oil", "signal.hot_spot", "departure.oil", "departure.hot_spot"),
    *("doubted_inputs", "held", "reserve"),
)
"""The state tables that `follow` takes, in order."""
_CAPS = TABLES.index("cap")


@kernel
def follow(
    given: tuple[Records, NDArray[np.float64], NDArray[np.int32], NDArray[np.float64]],
    units: Records,
    tables: tuple[Records, ...],
    rules: tuple[Record, ...],
    ranges: Records,
    room: tuple[NDArray[np.float64], Records, Records],
    undoing: tuple[tuple[Bytes, ...], Bytes],
    made: tuple[Records, NDArray[np.float64], Records],
) -> int:
    """Fill in a sample for each reading, and the caps that are issued. Returns how many caps.

    `undoing` is the tables as bytes, and room for a row of each. Only previews need it.
    """
    readings, reading_numbers, rows, weather_c = given
    samples, sample_numbers, issues = made
    scratch, projections, new_signals = room
    tracks, habits, scores, caps, marks, models, histories, oil, hot = tables[:9]
    oil_departures, hot_departures, inputs, held, reserves = tables[9:]
    thermal, bounds, alerts, learning, capping = rules
    issued = 0
    for index in range(len(readings)):
        reading, sample, row = readings[index], samples[index], rows[index]
        unit, track = units[row], tracks[row]
        sample["unit"], sample["time_ms"] = row, reading["time_ms"]
        if reading["role"] == Role.ADDITION and track["readings"] == 1:
            _amend_first(track, inputs[row], reading, sample)
            oil[row] = hot[row] = new_signals[0]
        if reading["held"]:
            drop_lone_load(unit, track, inputs[row], reading)
        screen(reading, unit, bounds, sample)
        numbers = reading_numbers[index], sample_numbers[index]
        sample["flags"] |= screen_plain(numbers, reading["uncertain"], unit["rating_kva"], ranges)
        if not _accept(track, sample):
            continue
        minutes = elapsed_min(track, sample)
        drop_marked(marks[row], sample)
        is_preview, cap_before_pu = sample["role"] == Role.PREVIEW, caps[row]["cap_pu"]
        if is_preview:
            if not may_alert(unit, track, sample):
                leave_unjudged(sample)
                continue
            back_up(undoing[0], row, undoing[1])
        complete_status(track, sample)
        if sample["status"] == Status.BANK_OFF:
            drop_bank_off_zeros(sample)
        complete_inputs(track, sample, weather_c[index], thermal)
        held_c = set_aside(sample)
        learned = Learned(
            models[row],
            histories[row],
            oil[row],
            hot[row],
            oil_departures[row],
            hot_departures[row],
            inputs[row],
            held[row],
        )
        course = _run_model(unit, track, learned, sample, thermal, bounds)
        expected = expect(unit, learned, sample, course, learning)
        span_min = measured_over_min(track, sample, course.minutes)
        oil_c, gain = diagnose(
            unit, learned, sample, course, span_min, expected, (learning, bounds), scratch
        )
        let_stand(unit, learned, sample, held_c, expected, course.minutes, (thermal, learning))
        hours = age(unit, track, sample, course, oil_c, gain)
        carry_excess(unit, track, sample, gain, hours, thermal)
        air_c = extra_air_c(unit, learned.inputs, sample, thermal)
        find_worst(learned, sample, expected, air_c, learning)
        keep_credible(learned, sample, held_c)
        remember(unit, track, sample, thermal, alerts["silent_after_min"])
        _note_habits(track, habits[row], minutes)
        model, reserve, out, issue = models[row], reserves[row], projections[0], issues[issued]
        look_ahead(unit, track, model, habits[row], out)
        note_heat(unit, track, model, reserve, out)
        forecast(unit, track, scores[row], out, sample, learning)
        assume_worst(track, out)
        issue["unit"] = row
        is_news = set_cap(unit, track, model, reserve, caps[row], out, capping, issue)
        if is_preview:  # All that stays of it is a cap that must fall.
            is_news &= caps[row]["cap_pu"] < cap_before_pu and is_over_limit(unit, sample)
            undo(undoing[0], row, undoing[1], _CAPS if is_news else -1)
        issued += is_news
    return issued


@compiled
def _amend_first(track: Record, inputs: Record, reading: Record, sample: Record) -> None:
    """Nothing told that a unit's first reading had more parts to come, so it starts again."""
    sample["time_ms"], sample["verdict"] = track["time_ms"], Verdict.AMENDS.value
    track["time_ms"], track["readings"], reading["held"] = NEVER, 0, 0
    forget_load(inputs)
    forget_air(inputs)


@compiled
def _accept(track: Record, sample: Record) -> bool:
    """Count a reading that is not its unit's newest. It never rewinds the unit."""
    if sample["time_ms"] == track["time_ms"] or sample["role"] == Role.REPEAT:
        sample["verdict"] = Verdict.DUPLICATE.value
        track["duplicates"] += 1
    elif sample["time_ms"] < track["time_ms"]:
        sample["verdict"] = Verdict.LATE.value
        track["late"] += 1
        if sample["status"] == Status.BANK_OFF:
            drop_bank_off_zeros(sample)
    return bool(sample["verdict"] == Verdict.ACCEPTED or sample["verdict"] == Verdict.AMENDS)


@compiled
def _run_model(
    unit: Record, track: Record, learned: Learned, sample: Record, rules: Record, bounds: Record
) -> Course:
    """Settle which load and ambient to believe, and run every model on them to the sample."""
    doubt_carried_load(track, learned.inputs, sample)
    minutes = described_min(unit, track, sample, rules)
    if is_false_start(unit, track, learned.history, sample, rules):
        minutes, sample["flags"] = 0.0, sample["flags"] & ~Flag.GAP.value
        flag(sample, Flag.RESTARTED)
    if minutes == 0:
        learned.model["rise_c"] = learned.history["rise_c"] = math.nan
        if track["readings"] == 1:
            start_afresh(learned.model, learned.history)
            track["max_hot_spot_c"] = math.nan
    weigh_load(unit, track, learned, sample, minutes or math.inf)

    gap_min = elapsed_min(track, sample) - minutes
    gap_rise_c = catch_up(unit, track, sample, minutes, rules)
    if not math.isnan(gap_rise_c):
        run_responses(unit, learned, gap_rise_c, track["ambient_c"], gap_min, False)
    course = course_of(unit, track, sample, minutes)
    drop_dead_zeros(sample, course.end.top_oil_c, track["last_measured_c"], bounds)
    course = hold_costly(unit, track, learned, sample, course, rules)
    follow_extra(unit, learned.inputs, sample, minutes or math.inf)
    seen, air_c = not sample["flags"] & Flag.LOAD_ASSUMED.value, sample["ambient_c"]
    run_responses(unit, learned, course.target.top_oil_c - air_c, air_c, minutes, seen)
    return course


@compiled
def _note_habits(track: Record, habits: Record, minutes: float) -> None:
    serving = track["status"] == Status.CLOSED and not track["flags"] & Flag.LOAD_ASSUMED.value
    base_pu = track["rms_load_pu"] - track["ev_pu"] if serving else math.nan
    ambient_c = math.nan if track["flags"] & Flag.AMBIENT_ASSUMED.value else track["ambient_c"]
    learn_habits(habits, track["time_ms"], minutes / 60, base_pu, ambient_c)

"""The loop over readings: screen, model, diagnose, age, forecast and cap, one row at a time.

One compiled loop serves a wide fleet and a long history alike. A row's result depends only on its
unit's earlier rows, never on where a batch begins.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from topoil.jit import Record, compiled, kernel
from topoil.processors.charging.caps import CAP, ISSUE, set_cap
from topoil.processors.charging.reserve import RESERVE, note_heat
from topoil.processors.learning.calibration import MODEL
from topoil.processors.learning.forecasts import FORECAST, forecast
from topoil.processors.learning.habits import HABITS, learn_habits
from topoil.processors.learning.history import HISTORY, start_afresh
from topoil.processors.learning.outlook import OUTLOOK, assume_worst, look_ahead
from topoil.processors.learning.response import TERMS
from topoil.processors.samples import SAMPLE, Verdict, flag
from topoil.processors.sensors.departures import DEPARTURE
from topoil.processors.sensors.diagnosis import diagnose, expect, run_responses
from topoil.processors.sensors.inputs import DOUBTED_INPUTS, extra_air_c, follow_extra, weigh_load
from topoil.processors.sensors.learned import Learned
from topoil.processors.sensors.marks import MARKS, drop_marked
from topoil.processors.sensors.screening import drop_bank_off_zeros, drop_dead_zeros, screen
from topoil.processors.sensors.signals import SIGNAL
from topoil.processors.sensors.stakes import HELD, hold_costly, is_false_start
from topoil.processors.sensors.worst import find_worst
from topoil.processors.state import UnitTables, record_of
from topoil.processors.tracking import (
    TRACK,
    Course,
    age,
    catch_up,
    complete_inputs,
    complete_status,
    course_of,
    described_min,
    elapsed_min,
    remember,
)
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Records, Status

if TYPE_CHECKING:  # So that a new setting elsewhere does not compile the loop again.
    from topoil.schemas.settings import Settings

LEARNED = {
    "model": MODEL,
    "history": HISTORY,
    "signal.oil": SIGNAL,
    "signal.hot_spot": SIGNAL,
    "departure.oil": DEPARTURE,
    "departure.hot_spot": DEPARTURE,
    "doubted_inputs": DOUBTED_INPUTS,
    "held": HELD,
    "reserve": RESERVE,
}
"""The tables that a recalibration forgets."""

LAYOUTS = {
    "track": TRACK,
    "habits": HABITS,
    "forecast": FORECAST,
    "cap": CAP,
    "marks": MARKS,
    **LEARNED,
}


class Stepper:
    """The loop, with its settings in the form that it reads."""

    def __init__(self, settings: "Settings", cap_rules: Record) -> None:
        sections = (settings.thermal, settings.sensors, settings.alerts, settings.learning)
        self._rules = (*map(record_of, sections), cap_rules)
        self._scratch = np.zeros((2, TERMS)), np.zeros(1, OUTLOOK)

    def samples(
        self,
        readings: Records,
        rows: NDArray[np.int32],
        weather_c: NDArray[np.float64],
        units: Records,
        state: UnitTables,
    ) -> tuple[Records, Records]:
        """A sample for each reading, whose unit is at that place in `rows`, and the caps issued."""
        samples, issues = np.zeros(len(readings), SAMPLE), np.empty(len(readings), ISSUE)
        tables = tuple(state[name] for name in LAYOUTS)
        count = _follow(
            readings, rows, weather_c, units, tables, self._rules, *self._scratch, samples, issues
        )
        return samples, issues[:count]


@kernel
def _follow(
    readings: Records,
    rows: NDArray[np.int32],
    weather_c: NDArray[np.float64],
    units: Records,
    tables: tuple[Records, ...],
    rules: tuple[Record, ...],
    scratch: NDArray[np.float64],
    outlooks: Records,
    samples: Records,
    issues: Records,
) -> int:
    tracks, habits, scores, caps, marks, models, histories, oil, hot = tables[:9]
    oil_departures, hot_departures, inputs, held, reserves = tables[9:]
    thermal, bounds, alerts, learning, capping = rules
    issued = 0
    for index in range(len(readings)):
        reading, sample, row = readings[index], samples[index], rows[index]
        unit, track = units[row], tracks[row]
        sample["unit"], sample["time_ms"] = row, reading["time_ms"]
        screen(reading, unit["rating_kva"], bounds, sample)
        if not _accept(track, sample):
            continue
        minutes = elapsed_min(track, sample)
        complete_status(track, sample)
        drop_marked(marks[row], track, sample)
        if sample["status"] == Status.BANK_OFF:
            drop_bank_off_zeros(sample)
        complete_inputs(track, sample, weather_c[index], thermal)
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
        oil_c, gain = diagnose(unit, learned, sample, course, expected, (learning, bounds), scratch)
        age(unit, track, sample, course, oil_c, gain)
        air_c = extra_air_c(unit, learned.inputs, sample, thermal)
        find_worst(learned, sample, expected, air_c, learning)
        remember(unit, track, sample, thermal, alerts["silent_after_min"])
        _note_habits(track, habits[row], minutes)
        model, reserve, out, issue = models[row], reserves[row], outlooks[0], issues[issued]
        look_ahead(unit, track, model, habits[row], out)
        note_heat(unit, track, model, reserve, out)
        forecast(unit, track, scores[row], out, sample, learning)
        assume_worst(track, out)
        issue["unit"] = row
        issued += set_cap(unit, track, model, reserve, caps[row], out, capping, issue)
    return issued


@compiled
def _accept(track: Record, sample: Record) -> bool:
    """Count a reading that is not its unit's newest. It never rewinds the unit."""
    if sample["time_ms"] == track["time_ms"]:
        sample["verdict"] = Verdict.DUPLICATE.value
        track["duplicates"] += 1
    elif sample["time_ms"] < track["time_ms"]:
        sample["verdict"] = Verdict.LATE.value
        track["late"] += 1
        if sample["status"] == Status.BANK_OFF:
            drop_bank_off_zeros(sample)
    return bool(sample["verdict"] == Verdict.ACCEPTED)


@compiled
def _run_model(
    unit: Record, track: Record, learned: Learned, sample: Record, rules: Record, bounds: Record
) -> Course:
    """Settle which load and ambient to believe, and run every model on them to the sample."""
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

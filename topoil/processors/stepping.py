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
from topoil.processors.learning.departures import DEPARTURE
from topoil.processors.learning.diagnosis import Learned, diagnose, expect
from topoil.processors.learning.forecasts import FORECAST, forecast
from topoil.processors.learning.habits import HABITS, learn_habits
from topoil.processors.learning.history import HISTORY, is_formed
from topoil.processors.learning.outlook import OUTLOOK, look_ahead
from topoil.processors.learning.response import TERMS
from topoil.processors.learning.signals import SIGNAL
from topoil.processors.samples import SAMPLE, Verdict
from topoil.processors.sensors import drop_bank_off_zeros, screen
from topoil.processors.state import UnitTables, record_of
from topoil.processors.tracking import TRACK, Course, advance, age, complete, remember
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Records, Status
from topoil.schemas.times import MINUTE_MS

if TYPE_CHECKING:  # So that a new setting elsewhere does not compile the loop again.
    from topoil.schemas.settings import Settings

LEARNED = {
    "model": MODEL,
    "history": HISTORY,
    "signal.oil": SIGNAL,
    "signal.hot_spot": SIGNAL,
    "departure.oil": DEPARTURE,
    "departure.hot_spot": DEPARTURE,
    "reserve": RESERVE,
}
"""The tables that a recalibration forgets."""

LAYOUTS = {"track": TRACK, "habits": HABITS, "forecast": FORECAST, "cap": CAP, **LEARNED}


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
    tracks, habits, scores, caps = tables[:4]
    models, histories, oil, hot, oil_departures, hot_departures, reserves = tables[4:]
    thermal, bounds, alerts, learning, capping = rules
    issued = 0
    for index in range(len(readings)):
        reading, sample, row = readings[index], samples[index], rows[index]
        unit, track = units[row], tracks[row]
        sample["unit"], sample["time_ms"] = row, reading["time_ms"]
        screen(reading, unit["rating_kva"], bounds, sample)
        if not _accept(track, sample):
            continue
        minutes = (sample["time_ms"] - track["time_ms"]) / MINUTE_MS if track["readings"] else 0.0
        complete(track, sample, weather_c[index], thermal)
        course = advance(unit, track, sample, thermal, bounds)
        learned = Learned(
            models[row],
            histories[row],
            oil[row],
            hot[row],
            oil_departures[row],
            hot_departures[row],
        )
        oil_c, gain = _learn(unit, learned, sample, course, minutes, learning, scratch)
        age(unit, track, sample, course, oil_c, gain)
        remember(unit, track, sample, thermal, alerts["silent_after_min"])
        _note_habits(track, habits[row], minutes)
        model, reserve, out, issue = models[row], reserves[row], outlooks[0], issues[issued]
        look_ahead(unit, track, model, habits[row], out)
        note_heat(unit, track, model, reserve, out)
        forecast(unit, track, scores[row], out, sample, learning)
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
def _learn(
    unit: Record,
    learned: Learned,
    sample: Record,
    course: Course,
    minutes: float,
    rules: Record,
    scratch: NDArray[np.float64],
) -> tuple[float, float]:
    """The learned oil and gradient gain, where the unit has the history to stand on them."""
    unseen_min = minutes if sample["flags"] & Flag.LOAD_ASSUMED.value else minutes - course.minutes
    rise_c = course.target.top_oil_c - sample["ambient_c"]
    expect(unit, learned, sample, rise_c, minutes, unseen_min)
    gradient_c = course.end.winding_c - course.end.flow_c
    oil_c = diagnose(unit, learned, sample, gradient_c, course.minutes, rules, scratch)
    if is_formed(learned.model, rules):
        return oil_c, learned.model["gradient_gain"]
    return math.nan, 1.0


@compiled
def _note_habits(track: Record, habits: Record, minutes: float) -> None:
    serving = track["status"] == Status.CLOSED and not track["flags"] & Flag.LOAD_ASSUMED.value
    base_pu = track["rms_load_pu"] - track["ev_pu"] if serving else math.nan
    ambient_c = math.nan if track["flags"] & Flag.AMBIENT_ASSUMED.value else track["ambient_c"]
    learn_habits(habits, track["time_ms"], minutes / 60, base_pu, ambient_c)

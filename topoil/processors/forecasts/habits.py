"""How a unit's load and ambient usually move at each hour of the day.

Slopes are learned rather than levels, so a heat wave or a neighbour going off shifts the whole
forecast at once.
"""

import math

import numpy as np
from numpy.typing import NDArray

from topoil.engine.state import Layout
from topoil.jit import Record, compiled
from topoil.schemas.times import HOUR_MS

HOURS = 24
LOAD_FLOOR_PU = 0.2
"""Added before taking a load's logarithm, so that changes near no load do not loom large."""

_LEAST_RATE = 0.15  # a memory of about a week
_LONGEST_H = 3.0
_SURPRISE = (0.2, 4.0)  # the most that one hour can teach, so that a switching teaches little

LOAD, AMBIENT = 0, 1
HABITS = Layout(
    ("slopes", f"(2,{HOURS})f4", 0),  # in an hour: of the load's logarithm, and of ambient
    ("last", "(2,)f8", math.nan),
    ("hour", "i1", 0),  # these three describe the hour that is going on
    ("change", "(2,)f8", 0),
    ("seen_hours", "(2,)f8", 0),
    ("hours", "f8", 0),
)


@compiled
def hour_of(time_ms: int) -> int:
    """The hour of the day, in UTC, of the instant before a time."""
    return (time_ms - 1) // HOUR_MS % HOURS


def hourly_load_pu(
    habits: Record, load_pu: float, time_ms: int, first_ms: int, hours: int
) -> NDArray[np.float64]:
    """The higher end of each hour from `first_ms`, if every day is like the usual one."""
    slopes = habits["slopes"][LOAD].astype(np.float64)
    levels = np.cumsum(np.r_[0, slopes - slopes.mean()])
    now = np.interp(time_ms / HOUR_MS % HOURS, np.arange(HOURS + 1), levels)
    ends = levels[(first_ms // HOUR_MS + np.arange(hours + 1)) % HOURS]
    ends_pu = (load_pu + LOAD_FLOOR_PU) * np.exp(ends - now) - LOAD_FLOOR_PU
    highest_pu: NDArray[np.float64] = np.maximum(np.maximum(ends_pu[:-1], ends_pu[1:]), 0)
    return highest_pu


@compiled
def learn_habits(
    habits: Record, time_ms: int, hours: float, load_pu: float, ambient_c: float
) -> None:
    """Take the base load and ambient, `hours` after the last. Either may be NaN for unknown."""
    values = (math.log(load_pu + LOAD_FLOOR_PU), ambient_c)
    parts = math.ceil(hours) if hours <= _LONGEST_H else 0
    for part in range(parts - 1, -1, -1):
        hour = hour_of(time_ms - round((part + 0.5) * hours / parts * HOUR_MS))
        if hour != habits["hour"]:
            _close_hour(habits)
            habits["hour"] = hour
        for kind in (LOAD, AMBIENT):
            change = values[kind] - habits["last"][kind]
            if not math.isnan(change):
                habits["change"][kind] += change / parts
                habits["seen_hours"][kind] += hours / parts
        habits["hours"] += hours / parts
    habits["last"][LOAD], habits["last"][AMBIENT] = values


@compiled
def _close_hour(habits: Record) -> None:
    """An hour is learned only once it is over, or a step in it would be forecast to go on."""
    rate = max(_LEAST_RATE, 1 / (2 + habits["hours"] // HOURS))
    for kind in (LOAD, AMBIENT):
        slopes, hour, seen_h = habits["slopes"][kind], habits["hour"], habits["seen_hours"][kind]
        surprise = habits["change"][kind] - slopes[hour] * seen_h
        slopes[hour] += (
            rate * min(max(surprise, -_SURPRISE[kind]), _SURPRISE[kind]) / max(seen_h, 1)
        )
        habits["change"][kind] = habits["seen_hours"][kind] = 0.0

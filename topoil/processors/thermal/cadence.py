"""How often a unit reports, and so what counts as a gap or a silence for it.

`track` is a `TRACK` row, and `rules` is `ThermalSettings` as a record.
"""

import math

from topoil.jit import Record, compiled

HOLD_STEP_MIN = 5.0
"""How often the held values of a unit that reports on change are taken as a reading."""

_FIRST_INTERVAL_MIN = 60.0  # assumed until a unit has reported twice
_LEARNING_RATE = 0.25


@compiled
def usual_interval_min(track: Record) -> float:
    """The time that usually passes between a unit's readings."""
    learned_min: float = track["usual_interval_min"]
    return _FIRST_INTERVAL_MIN if math.isnan(learned_min) else learned_min


@compiled
def overdue_after_min(track: Record, rules: Record, least_min: float) -> float:
    """The longest wait for a reading that is not yet out of the ordinary."""
    return max(least_min, float(rules["missed_reports"] * usual_interval_min(track)))


@compiled
def learn_interval(track: Record, rules: Record, minutes: float) -> None:
    """Follow a change in the reporting rate, without letting one outage set it."""
    usual_min = usual_interval_min(track)
    minutes = min(minutes, rules["missed_reports"] * usual_min)
    rate = 1.0 if math.isnan(track["usual_interval_min"]) else _LEARNING_RATE
    track["usual_interval_min"] = usual_min + rate * (minutes - usual_min)

"""A lasting departure from a unit's own history, and whether it is heat or a drifting sensor.

Heat in a winding makes a departure that swells and shrinks with the load. Drift makes one that
grows steadily whatever the load. Where the readings cannot tell, it is taken as heat.
"""

from enum import IntEnum

from topoil.engine.state import Layout
from topoil.jit import Record, compiled


class Finding(IntEnum):
    """What a departure has been judged to be."""

    NONE = 0
    HEAT = 1
    DRIFT = 2


_SMOOTHING_H = 1.0
_LARGEST_STEP_C = 6.0
_RUN_FROM_C = 0.8
_EVIDENCE_H = 24.0  # Two shapes are told apart only over a day's swing of load.
_CLEARLY = 0.25  # The better shape leaves at most this share of what the other leaves,
_LEAST_GAIN_C = 0.17  # and gains at least this, as a root mean square.
_LINE_MISFIT = 0.07
_LINE_GROWTH = 0.7  # the share of the excess that a drift's slope must account for
_DRIFT_C_AN_HOUR = (0.04, 1.0)  # Anything faster may be a fault inside the tank.
_CREEP_H = 7.0  # Drift takes at least this long to reach the limit.
_WAIT_H, _WAIT_UP_TO = 24.0, 2.5  # for what may be drift: how long, and to how many limits
_COOLER = 2.0  # Running cool is no danger, so it must be this much clearer.
_CLEAR_SHARE = 0.4
_HEAT_H, _DRIFT_H, _OVERTURN_H, _CLEAR_H = 1.0, 4.0, 24.0, 6.0

DEPARTURE = Layout(
    ("excess_c", "f8", 0),  # smoothed
    ("heating_c", "f8", 0),  # smoothed alike
    ("finding", "i1", Finding.NONE),
    ("heat_hours", "f8", 0),  # these three: how long the evidence has said so
    ("drift_hours", "f8", 0),
    ("normal_hours", "f8", 0),
    # The rest describe the run: the time since the excess last rose through _RUN_FROM_C.
    ("run_hours", "f8", 0),
    ("beyond_hours", "f8", 0),
    # Fading sums for two fits of the excess e against time t: (a + b·t)·x, where x is 1 for drift
    # and the heating for heat. Each holds x², x²t, x²t², ex and ext.
    ("line", "(5,)f8", 0),
    ("load", "(5,)f8", 0),
    ("square", "f8", 0),
)


@compiled
def is_drift(departure: Record) -> bool:
    """Whether the sensor has been found to drift."""
    return bool(departure["finding"] == Finding.DRIFT)


@compiled
def forget_drift(departure: Record) -> None:
    """The history that the drift was measured from is gone. A finding of heat stays."""
    if is_drift(departure):
        departure["finding"] = Finding.NONE.value
        departure["excess_c"] = departure["drift_hours"] = 0.0


@compiled
def note_excess(departure: Record, excess_c: float, heating_c: float, hours: float) -> None:
    """Take how far a measurement is above what history explains."""
    share = hours / (hours + _SMOOTHING_H)
    step_c = min(max(excess_c - departure["excess_c"], -_LARGEST_STEP_C), _LARGEST_STEP_C)
    departure["excess_c"] += share * step_c
    departure["heating_c"] += share * (heating_c - departure["heating_c"])
    excess_c, kept = departure["excess_c"], _EVIDENCE_H / (_EVIDENCE_H + hours)
    if excess_c < _RUN_FROM_C:
        departure["run_hours"] = departure["beyond_hours"] = kept = 0.0
    departure["run_hours"] += hours
    departure["square"] = kept * departure["square"] + hours * excess_c**2
    _add(departure["line"], excess_c, 1.0, hours, kept)
    _add(departure["load"], excess_c, departure["heating_c"], hours, kept)


@compiled
def judge_departure(departure: Record, limit_c: float, witness: Finding, hours: float) -> None:
    """Update the finding. `witness` says what an excess is, unless its shape is to decide."""
    excess_c, finding = departure["excess_c"], departure["finding"]
    beyond = excess_c >= limit_c
    departure["beyond_hours"] += hours * beyond
    shape, straight = _shape(departure)
    if witness == Finding.HEAT:
        shape = Finding.HEAT
    surely_drift = excess_c <= -_COOLER * limit_c or (beyond and witness == Finding.DRIFT)
    drift = surely_drift or (beyond and straight and shape == Finding.DRIFT)
    crept = departure["run_hours"] - departure["beyond_hours"] >= _CREEP_H
    can_wait = departure["beyond_hours"] < _WAIT_H and excess_c < _WAIT_UP_TO * limit_c
    waiting = finding == Finding.DRIFT or (straight and crept and can_wait)
    heat = beyond and not drift and (shape == Finding.HEAT or not waiting)
    normal = abs(excess_c) < _CLEAR_SHARE * limit_c

    departure["drift_hours"] = departure["drift_hours"] + hours if drift else 0.0
    departure["heat_hours"] = departure["heat_hours"] + hours if heat else 0.0
    departure["normal_hours"] = departure["normal_hours"] + hours if normal else 0.0
    is_open = finding == Finding.NONE
    if departure["drift_hours"] >= (_DRIFT_H if is_open or surely_drift else _OVERTURN_H):
        departure["finding"] = Finding.DRIFT.value
    elif departure["heat_hours"] >= (_HEAT_H if is_open else _OVERTURN_H):
        departure["finding"] = Finding.HEAT.value
    elif departure["normal_hours"] >= _CLEAR_H:
        departure["finding"] = Finding.NONE.value


@compiled
def _shape(departure: Record) -> tuple[Finding, bool]:
    """Which fit is clearly the better, and whether the run is a slow, straight rise."""
    excess_c, run_h, weight_h = departure["excess_c"], departure["run_hours"], departure["line"][0]
    line_explains, slope = _fit(departure["line"])
    line_misses = (departure["square"] - line_explains) / weight_h
    load_misses = (departure["square"] - _fit(departure["load"])[0]) / weight_h
    straight = (
        line_misses < (_LINE_MISFIT * excess_c) ** 2
        and _DRIFT_C_AN_HOUR[0] <= slope <= _DRIFT_C_AN_HOUR[1]
        and slope * run_h > _LINE_GROWTH * (excess_c - _RUN_FROM_C)
    )
    less, more = min(line_misses, load_misses), max(line_misses, load_misses)
    if run_h < _EVIDENCE_H or less >= _CLEARLY * more or more - less < _LEAST_GAIN_C**2:
        return Finding.NONE, straight
    return Finding.DRIFT if line_misses < load_misses else Finding.HEAT, straight


@compiled
def _add(sums: Record, excess_c: float, x: float, hours: float, kept: float) -> None:
    """Time is counted from now, so the old sums move back by `hours`."""
    sums[2] = kept * (sums[2] - 2 * hours * sums[1] + hours * hours * sums[0])
    sums[1] = kept * (sums[1] - hours * sums[0])
    sums[0] = kept * sums[0] + hours * x * x
    sums[4] = kept * (sums[4] - hours * sums[3])
    sums[3] = kept * sums[3] + hours * excess_c * x


@compiled
def _fit(sums: Record) -> tuple[float, float]:
    """The sum of squares that the least-squares fit explains, and its b."""
    determinant = sums[0] * sums[2] - sums[1] ** 2
    if determinant <= 0:
        return 0.0, 0.0
    a = (sums[2] * sums[3] - sums[1] * sums[4]) / determinant
    b = (sums[0] * sums[4] - sums[1] * sums[3]) / determinant
    return a * sums[3] + b * sums[4], b

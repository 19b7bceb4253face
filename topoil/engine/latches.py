"""The latch behind every alert: when it rises, eases and clears."""

import math
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from topoil.engine.state import Layout
from topoil.jit import Record, compiled, kernel
from topoil.schemas.readings import Records, Role
from topoil.schemas.times import MINUTE_MS, NEVER

if TYPE_CHECKING:  # So that a new setting does not compile the loops again.
    from topoil.schemas.settings.engine import AlertSettings


class Level(IntEnum):
    """How bad things are."""

    NORMAL = 0
    WARNING = 1
    CRITICAL = 2


class Timing(NamedTuple):
    """How a latch rides out a value that hovers at its limit."""

    deadband: float
    raise_delay_min: float
    clear_delay_min: float
    plain_excess: float = math.inf
    """A value this far over its limit does not wait for `raise_delay_min`."""

    @classmethod
    def of(cls, settings: "AlertSettings", plain_excess: float = math.inf) -> "Timing":
        """The timing of a temperature alert."""
        delays_min = settings.raise_delay_min, settings.clear_delay_min
        return cls(settings.deadband_c, *delays_min, plain_excess)


_DOUBTED_FOR_MIN = 30.0  # before a confirmed alert becomes unconfirmed

LATCH = Layout(
    ("level", "i1", Level.NORMAL),
    ("raised_ms", "i8", NEVER),
    ("over_min", "f8", 0),
    ("below_warning_min", "f8", 0),
    ("below_critical_min", "f8", 0),
    ("measured", "f8", math.nan),  # the last value that was measured rather than modelled
    ("measured_ms", "i8", NEVER),
    ("unconfirmed", "?", False),  # whether it rests on a doubted value
    ("doubted_min", "f8", 0),  # how long the best estimate has not borne it out
)

STEP = np.dtype(
    [
        ("sample", "i8"),  # the index of the sample that caused it
        ("unit", "i8"),
        ("time_ms", "i8"),
        ("raised_ms", "i8"),
        ("before", "i8"),
        ("after", "i8"),
        ("value", "f8"),
        ("limit", "f8"),
        ("unconfirmed", "?"),
    ]
)
"""A latch moving from one level to another."""


@kernel
def judge(
    samples: Records,
    values: NDArray[np.float64],
    believed: NDArray[np.float64],
    measured: NDArray[np.bool_],
    limits: tuple[NDArray[np.float64], NDArray[np.float64]],
    timing: Timing,
    latches: Records,
    steps: Records,
) -> int:
    """Move each sample's latch by its value. Fills `steps` and returns how many there are.

    `limits` holds each sample's warning and critical limit. A NaN value leaves a latch alone. An
    alert is unconfirmed while the `believed` value does not bear it out. A preview only raises.
    """
    count = 0
    for index in range(len(samples)):
        sample, value = samples[index], values[index]
        if math.isnan(value):
            continue
        unit, time_ms = sample["unit"], sample["time_ms"]
        latch, warning, critical = latches[unit], limits[0][index], limits[1][index]
        minutes = min(sample["interval_min"], 1e9)  # A first reading stands for all time before.
        if sample["role"] == Role.PREVIEW:
            over_min, latch["over_min"] = latch["over_min"], latch["over_min"] + minutes
            level = _level(latch, value, warning, critical, timing)
            latch["over_min"] = over_min
            if level > latch["level"]:
                limit = critical if level == Level.CRITICAL else warning
                latch["unconfirmed"] = limit - believed[index] > timing.deadband
                latch["below_warning_min"] = latch["below_critical_min"] = 0.0
                move(latch, level, index, unit, time_ms, value, limit, steps[count])
                count += 1
            continue
        # A lossy link drops the odd measurement. The model must not talk the alert down meanwhile.
        if measured[index]:
            latch["measured"], latch["measured_ms"] = value, time_ms
        elif time_ms - latch["measured_ms"] <= timing.clear_delay_min * MINUTE_MS:
            value = max(value, latch["measured"])

        _run_timers(latch, value, warning, critical, timing.deadband, minutes)
        level = _level(latch, value, warning, critical, timing)
        limit = critical if (level or latch["level"]) == Level.CRITICAL else warning
        doubt = values[index] - believed[index], limit - believed[index]
        unconfirmed = _is_unconfirmed(latch, level, doubt, minutes, timing)
        if level != latch["level"] or (level and unconfirmed != latch["unconfirmed"]):
            latch["unconfirmed"] = unconfirmed
            move(latch, level, index, unit, time_ms, value, limit, steps[count])
            count += 1
    return count


@compiled
def _run_timers(
    latch: Record, value: float, warning: float, critical: float, deadband: float, minutes: float
) -> None:
    if value >= warning:
        latch["over_min"] += minutes
    if value < warning - deadband:
        latch["over_min"] = 0.0
        latch["below_warning_min"] += minutes
    else:
        latch["below_warning_min"] = 0.0
    if value < critical - deadband:
        latch["below_critical_min"] += minutes
    else:
        latch["below_critical_min"] = 0.0


@compiled
def _is_unconfirmed(
    latch: Record, level: int, doubt: tuple[float, float], minutes: float, timing: Timing
) -> bool:
    """`doubt` is how far the believed value is below the watched one, and below the limit."""
    doubted = min(doubt[0], doubt[1]) > timing.deadband
    latch["doubted_min"] = latch["doubted_min"] + minutes if doubted else 0.0
    if level == Level.NORMAL:
        return bool(latch["unconfirmed"])
    if level != latch["level"]:
        return doubted
    if latch["unconfirmed"]:
        return doubt[1] > 0
    return bool(latch["doubted_min"] > _DOUBTED_FOR_MIN)


@compiled
def _level(latch: Record, value: float, warning: float, critical: float, timing: Timing) -> int:
    clear_delay_min = timing.clear_delay_min
    if value >= critical:
        return Level.CRITICAL.value
    if latch["level"] == Level.NORMAL:
        sustained = value >= warning and latch["over_min"] >= timing.raise_delay_min
        plain = value >= warning + timing.plain_excess
        return Level.WARNING.value if sustained or plain else Level.NORMAL.value
    if latch["below_warning_min"] > 0 and latch["below_warning_min"] >= clear_delay_min:
        return Level.NORMAL.value
    if latch["below_critical_min"] > 0 and latch["below_critical_min"] >= clear_delay_min:
        return Level.WARNING.value
    return int(latch["level"])


@compiled
def move(
    latch: Record,
    level: int,
    index: int,
    unit: int,
    time_ms: int,
    value: float,
    limit: float,
    step: Record,
) -> None:
    """Put a latch at a level, and fill in the `STEP`."""
    if latch["level"] == Level.NORMAL:
        latch["raised_ms"] = time_ms
    step["sample"], step["unit"], step["time_ms"] = index, unit, time_ms
    step["raised_ms"], step["before"], step["after"] = latch["raised_ms"], latch["level"], level
    step["value"], step["limit"], step["unconfirmed"] = value, limit, latch["unconfirmed"]
    latch["level"] = level

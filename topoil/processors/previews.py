"""A preview runs a reading that still lacks parts, for its alerts, and then undoes it."""

import math

import numpy as np
from numpy.typing import NDArray

from topoil.jit import Record, compiled
from topoil.schemas.times import HOUR_MS

Bytes = NDArray[np.uint8]

_NEAR_C = 25.0
_LEAP_PU, _LEAP_C = 0.1, 5.0


@compiled
def may_alert(unit: Record, track: Record, sample: Record) -> bool:
    """Whether a screened sample could take its unit to a limit. Most are far from any."""
    oil_c = np.fmax(track["worst_top_oil_c"], sample["credible_oil_c"])
    rise_c = np.fmax(track["hot_spot_c"] - track["top_oil_c"], sample["credible_rise_c"])
    hot_c = np.fmax(track["worst_hot_spot_c"], sample["credible_hot_spot_c"])
    return bool(
        oil_c > unit["top_oil_warning_c"] - _NEAR_C
        or np.fmax(hot_c, oil_c + rise_c) > unit["hot_spot_warning_c"] - _NEAR_C
        or sample["credible_load_pu"] > min(track["load_pu"] + _LEAP_PU, 1.0)
        or sample["credible_ambient_c"] > track["ambient_c"] + _LEAP_C
        or sample["time_ms"] - track["time_ms"] > HOUR_MS
    )


@compiled
def leave_unjudged(sample: Record) -> None:
    """Give a preview that is not run no temperatures, so that it moves no alert of theirs."""
    sample["worst_top_oil_c"] = sample["worst_hot_spot_c"] = math.nan


@compiled
def is_over_limit(unit: Record, sample: Record) -> bool:
    """Whether either worst credible temperature is at its warning limit."""
    oil_over = sample["worst_top_oil_c"] >= unit["top_oil_warning_c"]
    return bool(oil_over or sample["worst_hot_spot_c"] >= unit["hot_spot_warning_c"])


@compiled
def back_up(tables: tuple[Bytes, ...], row: int, spare: Bytes) -> None:
    """Copy a unit's row of each table to a row of `spare`."""
    for place in range(len(tables)):
        _copy(tables[place][row], spare[place])


@compiled
def undo(tables: tuple[Bytes, ...], row: int, spare: Bytes, kept: int) -> None:
    """Copy them back, except in the table at the place `kept`."""
    for place in range(len(tables)):
        if place != kept:
            _copy(spare[place], tables[place][row])


@compiled
def _copy(source: Bytes, target: Bytes) -> None:
    for index in range(min(len(source), len(target))):
        target[index] = source[index]

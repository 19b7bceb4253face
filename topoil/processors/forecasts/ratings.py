"""Dynamic ratings: the steady load that a unit could take from now without passing a limit."""

import math

import numpy as np
from numpy.typing import NDArray

from topoil.jit import Record, compiled, kernel
from topoil.processors.forecasts.projection import (
    PROJECTION,
    STEP_MIN,
    assume_worst,
    follow_load,
    look_ahead,
    set_load,
)
from topoil.schemas.readings import Records

DURATIONS_MIN = (15, 60, 240)
_TOLERANCE_PU = 0.001


def ratings_pu(
    units: Records, tracks: Records, models: Records, habits: Records
) -> NDArray[np.float64]:
    """A rating for each unit and each of `DURATIONS_MIN`. NaN until a unit has reported."""
    ratings = np.full((len(units), len(DURATIONS_MIN)), np.nan)
    _rate(units, tracks, models, habits, np.zeros(1, PROJECTION), ratings)
    return ratings


@kernel
def _rate(
    units: Records,
    tracks: Records,
    models: Records,
    habits: Records,
    projections: Records,
    ratings: NDArray[np.float64],
) -> None:
    out = projections[0]
    for row in range(len(units)):
        if tracks[row]["readings"] == 0 or math.isnan(models[row]["rise_c"]):
            continue
        look_ahead(units[row], tracks[row], models[row], habits[row], out)
        assume_worst(tracks[row], out)
        for place, minutes in enumerate(DURATIONS_MIN):
            ratings[row, place] = _largest_load_pu(units[row], out, minutes // STEP_MIN)


@compiled
def _largest_load_pu(unit: Record, out: Record, steps: int) -> float:
    low_pu, high_pu = 0.0, float(unit["max_load_pu"])
    if _holds(unit, out, steps, high_pu):
        return high_pu
    while high_pu - low_pu > _TOLERANCE_PU:
        middle_pu = (low_pu + high_pu) / 2
        if _holds(unit, out, steps, middle_pu):
            low_pu = middle_pu
        else:
            high_pu = middle_pu
    return low_pu


@compiled
def _holds(unit: Record, out: Record, steps: int, load_pu: float) -> bool:
    set_load(out, steps, 0.0, load_pu)
    follow_load(unit, out, steps, True)
    for step in range(1, steps + 1):
        if out["hot_spot_c"][step] > unit["hot_spot_warning_c"]:
            return False
        if out["top_oil_c"][step] > unit["top_oil_warning_c"]:
            return False
    return True

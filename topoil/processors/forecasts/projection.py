"""The next four hours of one unit, from its present state and what it has learned.

`look_ahead` fills a `PROJECTION` with everything that does not depend on the load. `follow_load`
then gives the temperatures under any load, so forecasts, ratings and caps share one model.
"""

import math

import numpy as np

from topoil.jit import Record, compiled
from topoil.models.thermal import series_of_shares, toward, with_rise
from topoil.processors.forecasts.habits import AMBIENT, LOAD, LOAD_FLOOR_PU, hour_of
from topoil.processors.samples import Evidence
from topoil.processors.thermal.calibration import wander_step
from topoil.processors.thermal.response import (
    GAIN,
    PUSH,
    WANDER,
    day_angle,
    expected_oil_c,
    heating_c,
    oil_tau_min,
    surroundings_c,
    turned,
)
from topoil.schemas.readings import Status
from topoil.schemas.times import MINUTE_MS

STEP_MIN = 15
STEPS = 16  # a multiple of `PAIRS_AT_ONCE`
STEPS_AN_HOUR = 60 // STEP_MIN

_STEP_H = STEP_MIN / 60
_STEP_ANGLE = (math.cos(2 * math.pi * _STEP_H / 24), math.sin(2 * math.pi * _STEP_H / 24))
_MISFIT_LEFT = math.exp(-_STEP_H / 1.0)  # The hot spot's distance from its model lasts an hour.
_WORST_IMBALANCE = math.sqrt(3)
_SERIES = ("f8", STEPS + 1)  # Index 0 is now. A load holds for the step that ends at its index.

PROJECTION = np.dtype(
    [
        ("around_c", *_SERIES),  # the top oil that there would be without losses
        ("base_pu", *_SERIES),  # the forecast load, without EV charging
        ("imbalance", "f8"),  # the hottest phase over the root mean square
        ("gain", "f8"),
        ("gradient_gain", "f8"),
        ("oil_left", "f8"),  # these three: what one step leaves of each lag
        ("winding_left", "f8"),
        ("flow_left", "f8"),
        ("heating_c", "f8"),  # these four: the state now
        ("winding_c", "f8"),
        ("flow_c", "f8"),
        ("misfit_c", "f8"),
        ("doubt_c", "f8"),  # what `assume_worst` adds to the hot spot's rise over the oil
        ("load_pu", *_SERIES),  # set by the caller of `follow_load`: the root mean square
        ("peak_pu", *_SERIES),  # and the hottest phase
        ("shares", "f8", 2 * STEPS),  # its workings
        ("top_oil_c", *_SERIES),  # its results
        ("hot_spot_c", *_SERIES),
    ],
    align=True,
)


@compiled
def look_ahead(unit: Record, track: Record, model: Record, habits: Record, out: Record) -> None:
    """Fill in `out` as of the unit's latest reading."""
    out["gain"], out["gradient_gain"] = 1 + model["terms"][GAIN], model["gradient_gain"]
    out["oil_left"] = math.exp(-STEP_MIN / oil_tau_min(unit, model))
    out["winding_left"] = math.exp(-STEP_MIN / unit["winding_tau_min"])
    out["flow_left"] = math.exp(-STEP_MIN / unit["flow_tau_min"])
    out["heating_c"] = heating_c(model)
    out["winding_c"] = out["gradient_gain"] * track["winding_c"]
    out["flow_c"] = out["gradient_gain"] * track["flow_c"]
    _surroundings(unit, track, model, habits, out)
    _base_load(unit, track, habits, out)
    out["top_oil_c"][0] = out["around_c"][0] + out["heating_c"]
    modelled_c = out["top_oil_c"][0] + out["winding_c"] - out["flow_c"]
    measured = track["source"] >= Evidence.MEASURED_RISE
    out["misfit_c"] = track["hot_spot_c"] - modelled_c if measured else 0.0
    out["hot_spot_c"][0], out["doubt_c"] = modelled_c + out["misfit_c"], 0.0


@compiled
def assume_worst(track: Record, out: Record) -> None:
    """Lift a projection to the worst credible temperatures. What is in doubt does not fade."""
    oil_c = np.fmax(track["worst_top_oil_c"] - out["top_oil_c"][0], 0.0)
    for step in range(STEPS + 1):
        out["around_c"][step] += oil_c
    out["top_oil_c"][0] += oil_c
    out["doubt_c"] = np.fmax(track["worst_hot_spot_c"] - out["hot_spot_c"][0] - oil_c, 0.0)
    out["hot_spot_c"][0] += oil_c + out["doubt_c"]


@compiled
def follow_load(unit: Record, out: Record, steps: int, energised: bool) -> None:
    """Fill in the temperatures for some steps under `load_pu` and `peak_pu`."""
    series_of_shares(unit, out["load_pu"], out["peak_pu"], steps, out["shares"])
    rated_oil_c = out["gain"] * unit["top_oil_rise_c"] if energised else 0.0
    rated_c = out["gradient_gain"] * unit["hot_spot_rise_c"] if energised else 0.0
    _, rated_winding_c, rated_flow_c = with_rise(unit, 0.0, rated_c)
    oil_left, winding_left, flow_left = out["oil_left"], out["winding_left"], out["flow_left"]
    oil_rise_c, winding_c, flow_c = out["heating_c"], out["winding_c"], out["flow_c"]
    misfit_c = out["misfit_c"]
    for step in range(1, steps + 1):
        oil_share, winding_share = out["shares"][2 * step - 2], out["shares"][2 * step - 1]
        oil_rise_c = toward(oil_rise_c, rated_oil_c * oil_share, oil_left)
        winding_c = toward(winding_c, rated_winding_c * winding_share, winding_left)
        flow_c = toward(flow_c, rated_flow_c * winding_share, flow_left)
        misfit_c *= _MISFIT_LEFT
        top_oil_c = out["top_oil_c"][step] = out["around_c"][step] + oil_rise_c
        out["hot_spot_c"][step] = top_oil_c + winding_c - flow_c + misfit_c + out["doubt_c"]


@compiled
def set_load(out: Record, steps: int, base_share: float, extra_pu: float) -> None:
    """Choose the load for `follow_load`: a share of the base, and an extra that is balanced."""
    for step in range(1, steps + 1):
        base_pu = base_share * out["base_pu"][step]
        out["load_pu"][step] = base_pu + extra_pu
        out["peak_pu"][step] = base_pu * out["imbalance"] + extra_pu


@compiled
def _surroundings(unit: Record, track: Record, model: Record, habits: Record, out: Record) -> None:
    ambient_c, lagged_c = track["ambient_c"], model["lagged_ambient_c"]
    angle = day_angle(track["time_ms"])
    wander_c, push = model["terms"][WANDER], model["terms"][PUSH]
    wander_left, pushed, push_left = wander_step(_STEP_H)
    if model["learned_hours"] == 0:  # Never measured: start from the temperature that was given.
        wander_c = track["oil_c"] - expected_oil_c(unit, model, ambient_c, angle)
        wander_left = out["oil_left"]
    for step in range(STEPS + 1):
        out["around_c"][step] = surroundings_c(unit, model, ambient_c, lagged_c, angle) + wander_c
        hour = _hour_after(track, step)
        ambient_c += habits["slopes"][AMBIENT, hour] * _STEP_H
        lagged_c = toward(lagged_c, ambient_c, out["oil_left"])
        wander_c, push = wander_left * wander_c + pushed * push, push_left * push
        angle = turned(angle, _STEP_ANGLE)


@compiled
def _base_load(unit: Record, track: Record, habits: Record, out: Record) -> None:
    base_pu = max(track["rms_load_pu"] - track["ev_pu"], 0.0)
    peak_pu = max(track["load_pu"] - track["ev_pu"], base_pu)
    out["imbalance"] = min(peak_pu / base_pu, _WORST_IMBALANCE) if base_pu > 0 else 1.0
    moving = track["status"] == Status.CLOSED
    for step in range(STEPS + 1):
        out["base_pu"][step] = base_pu
        if moving:
            hour = _hour_after(track, step)
            base_pu = max(
                base_pu + (base_pu + LOAD_FLOOR_PU) * habits["slopes"][LOAD, hour] * _STEP_H, 0
            )


@compiled
def _hour_after(track: Record, step: int) -> int:
    """The hour of the day in the middle of the step that follows `step`."""
    return hour_of(track["time_ms"] + (2 * step + 1) * STEP_MIN * MINUTE_MS // 2)

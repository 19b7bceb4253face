"""A slow copy of a unit's learned response: how it used to behave.

The calibration follows whatever the unit does, so that forecasts stay true during a fault. This
copy trails it by days and stops while the unit departs from it, so a fault is not learned away.
"""

import math

import numpy as np

from topoil.engine.state import Layout
from topoil.jit import Record, compiled
from topoil.processors.thermal.calibration import gain_spread, unlearn_oil
from topoil.processors.thermal.response import (
    GAIN,
    OFFSET,
    PUSH,
    RESPONSE_FIELDS,
    TERMS,
    WANDER,
    heating_c,
)

_LONGEST_MEMORY_H = 168.0
_WANDER_H = 12.0
_WANDER_SIGMAS, _NOISE_SIGMAS = 4.0, 2.5
_GAIN_SIGMAS = 2.5
_ERRATIC_C = 1.5
_RECENT_H = 24.0
# What the response leaves out, as shares of how far the oil's rise is from its usual one:
_WALL_SHARE = 0.3  # a vault's wall takes up the last day's heat, and gives it back,
_HOT_COPPER_SHARE = 0.1  # and hot copper loses more than the nameplate's law gives.
_HOT_COPPER_C = 30.0  # That share doubles at this distance.
_COOLER_C = 5.0

HISTORY = Layout(
    *RESPONSE_FIELDS,
    ("volatility", "f8", 0),
    ("gain_spread", "f8", 0),
    ("gradient_gain", "f8", 1),
    ("usual_rise_c", "f8", math.nan),
    ("recent_rise_c", "f8", math.nan),  # the same, over about a day
    ("blind_hours", "f8", 0),  # until the lags have recovered from a time of unknown load
)


@compiled
def is_formed(model: Record, rules: Record) -> bool:
    """Whether a unit has been measured for long enough to be held to its history."""
    return bool(model["learned_hours"] >= rules["history_hours"])


@compiled
def note_rise(history: Record, hours: float) -> None:
    """Follow the oil's rise over the last day, once the lags have been run."""
    if math.isnan(history["recent_rise_c"]):
        history["recent_rise_c"] = history["rise_c"]
    share = hours / (hours + _RECENT_H)
    history["recent_rise_c"] += share * (history["rise_c"] - history["recent_rise_c"])


@compiled
def trail(history: Record, model: Record, hours: float, rules: Record) -> None:
    """Move toward the calibration: at once while forming, then ever more slowly."""
    memory_h = min(model["learned_hours"], _LONGEST_MEMORY_H)
    slow_share = hours / (hours + memory_h)
    share = slow_share if is_formed(model, rules) else 1.0
    terms, learned = history["terms"], model["terms"]
    for term in range(OFFSET, TERMS):
        target = learned[term] + (learned[WANDER] if term == OFFSET else 0.0)
        terms[term] += share * (target - terms[term])
    if share == 1:
        history["rise_c"], history["lagged_ambient_c"] = model["rise_c"], model["lagged_ambient_c"]
    history["volatility"] += share * (model["volatility"] - history["volatility"])
    history["gain_spread"] += share * (gain_spread(model) - history["gain_spread"])
    history["gradient_gain"] += share * (model["gradient_gain"] - history["gradient_gain"])
    if math.isnan(history["usual_rise_c"]):
        history["usual_rise_c"] = history["rise_c"]
    history["usual_rise_c"] += slow_share * (history["rise_c"] - history["usual_rise_c"])


@compiled
def revert(model: Record, history: Record) -> None:
    """Forget what the calibration has learned from a sensor that turns out to have drifted."""
    for term in range(TERMS):
        model["terms"][term] = history["terms"][term]
    model["terms"][WANDER] = model["terms"][PUSH] = 0.0
    model["rise_c"], model["lagged_ambient_c"] = history["rise_c"], history["lagged_ambient_c"]


@compiled
def fall_back(unit: Record, model: Record, history: Record) -> None:
    """Go back to the history, or to the nameplate if the history is clearly the cooler.

    A sensor that was wrong from the start has made the history too.
    """
    terms = history["terms"]
    if terms[OFFSET] + terms[GAIN] * unit["top_oil_rise_c"] < -_COOLER_C:
        start_afresh(model, history)
    revert(model, history)
    revert_gradient(model, history)


@compiled
def fall_back_gradient(model: Record, history: Record) -> None:
    """The same, for the hot spot's rise over the oil."""
    history["gradient_gain"] = max(history["gradient_gain"], 1.0)
    revert_gradient(model, history)


@compiled
def start_afresh(model: Record, history: Record) -> None:
    """Forget all that was learned of the oil, and of the rise that was measured from it."""
    history["gradient_gain"] = 1.0
    revert_gradient(model, history)
    unlearn_oil(model)
    for term in range(TERMS):
        history["terms"][term] = 0.0


@compiled
def revert_gradient(model: Record, history: Record) -> None:
    """As `revert`, for the hot spot's rise over the oil."""
    model["gradient_gain"] = history["gradient_gain"]
    model["gradient_product"] = history["gradient_gain"] * model["gradient_square"]


@compiled
def wander_c(history: Record) -> float:
    """How far the oil usually strays from its response, as a standard deviation."""
    return math.sqrt(history["volatility"] * _WANDER_H)


@compiled
def is_erratic(history: Record) -> bool:
    """Whether load and ambient explain too little of the oil to hold a sensor to them."""
    return wander_c(history) > _ERRATIC_C


@compiled
def excess_limit_c(history: Record, ambient_assumed: bool, rules: Record) -> float:
    """The departure that is too large for chance, or for a load unlike any in its history."""
    unusual_c = history["rise_c"] - history["usual_rise_c"]
    stray_c = _WANDER_SIGMAS * wander_c(history) * (2 if ambient_assumed else 1)
    chance_c = stray_c + _GAIN_SIGMAS * history["gain_spread"] * abs(unusual_c)
    least_c = max(rules["cooling_c"], rules["cooling_share"] * heating_c(history))
    if ambient_assumed:  # The weather then outweighs what the response leaves out.
        return float(max(chance_c, least_c))
    wall_c = np.fmax(_WALL_SHARE * abs(history["recent_rise_c"] - history["usual_rise_c"]), 0.0)
    above_c = max(unusual_c, 0.0)
    copper_c = _HOT_COPPER_SHARE * above_c * (1 + above_c / _HOT_COPPER_C)
    return float(max(chance_c, least_c + wall_c + copper_c + _NOISE_SIGMAS * wander_c(history)))

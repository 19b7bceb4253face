"""Learns each unit's response from its measured oil: an extended Kalman filter, kept in bounds.

The filter starts at the nameplate and moves only as far as the data warrant. It also learns how
noisy the sensor is and how much the unit wanders, so one set of constants serves every unit.
"""

import math

import numpy as np
from numpy.typing import NDArray

from topoil.engine.state import Layout
from topoil.jit import Record, compiled
from topoil.processors.thermal.response import (
    GAIN,
    LOG_TAU,
    OFFSET,
    PROMPTNESS,
    PUSH,
    RESPONSE_FIELDS,
    SHAPE,
    TERMS,
    WANDER,
    oil_tau_min,
    run_lags,
    turned,
)

WANDER_TAU_H = 48.0
PUSH_TAU_H = 2.0
LEAST_GRADIENT_GAIN = 0.25
"""No sound unit's hot spot rises over its oil by less than this share of the nameplate's rise."""


def _by_term(named: dict[int, float], harmonics: tuple[float, ...]) -> NDArray[np.float64]:
    return np.array([*(named.get(term, 0.0) for term in range(SHAPE)), *np.repeat(harmonics, 2)])


# How far each term may be from nameplate: as a standard deviation at the start, and at the most.
_PRIOR = _by_term(
    {WANDER: 1, PUSH: 0.3, OFFSET: 10, GAIN: 0.15, LOG_TAU: 0.25, PROMPTNESS: 0.6}, (1, 0.5, 0.25)
)
_BOUND = _by_term(
    {WANDER: 200, PUSH: 50, OFFSET: 60, GAIN: 0.8, LOG_TAU: 1.1, PROMPTNESS: 2}, (20, 10, 10)
)
# The variance that each term gains in an hour: outright, and as a share of `volatility`.
_CREEP = _by_term({OFFSET: 2e-4, GAIN: 2e-6, LOG_TAU: 2e-6, PROMPTNESS: 1e-5}, (1e-5, 1e-5, 1e-5))
_STIR = _by_term({WANDER: 1, PUSH: 0.2, OFFSET: 0.03}, (4e-3, 4e-4, 1e-4))

_LEAST_NOISE, _MOST_NOISE = 0.05**2, 3.0**2
_LEAST_VOLATILITY, _MOST_VOLATILITY = 0.003, 25.0
_ADAPT_OVER_H = 48.0
_LEAST_ADAPTATION, _MOST_ADAPTATION = 0.005, 0.08
_FIRST_NOISE, _FIRST_VOLATILITY = 0.3**2, 0.1
_OUTLIER_SIGMAS = 3.0
_GRADIENT_MEMORY_H = 240.0
_GRADIENT_BOUNDS = (LEAST_GRADIENT_GAIN, 3.0)
_GRADIENT_PRIOR = 50.0  # in K² hours: about an hour at half load

# The covariance is symmetric, so only its lower triangle is kept. _AT[i, j] finds an element.
_AT = np.zeros((TERMS, TERMS), np.int64)
_AT[np.tril_indices(TERMS)] = range(TERMS * (TERMS + 1) // 2)
_AT = np.maximum(_AT, _AT.T)

MODEL = Layout(
    *RESPONSE_FIELDS,
    ("covariance", f"({_AT.max() + 1},)f8", np.diag(_PRIOR**2)[np.tril_indices(TERMS)]),
    ("tau_effect_c", "f8", 0),  # how rise_c would change with LOG_TAU
    ("noise", "f8", _FIRST_NOISE),  # the sensor's variance
    ("volatility", "f8", _FIRST_VOLATILITY),  # the wander's variance in an hour
    ("last_surprise", "f8", 0),  # the last innovation, in standard deviations
    ("learned_hours", "f8", 0),
    ("gradient_gain", "f8", 1),  # the measured hot-spot rise over oil, over the nameplate's
    ("gradient_product", "f8", 0),  # these two are its sums
    ("gradient_square", "f8", 0),
)


@compiled
def predict(
    unit: Record, model: Record, steady_rise_c: float, ambient_c: float, minutes: float
) -> None:
    """Move the model on through an interval."""
    left = run_lags(unit, model, steady_rise_c, ambient_c, minutes)
    to_go_c = model["rise_c"] - steady_rise_c
    model["tau_effect_c"] *= left
    model["tau_effect_c"] += to_go_c * minutes / oil_tau_min(unit, model)
    if model["learned_hours"] > 0:
        _spread(model, minutes / 60)


@compiled
def unlearn_oil(model: Record) -> None:
    """Return to the nameplate. The lags stay, as no measurement has touched them."""
    for i in range(TERMS):
        model["terms"][i] = 0.0
        for j in range(i + 1):
            model["covariance"][_AT[i, j]] = _PRIOR[i] ** 2 if i == j else 0.0
    model["noise"], model["volatility"] = _FIRST_NOISE, _FIRST_VOLATILITY
    model["last_surprise"] = model["learned_hours"] = 0.0


@compiled
def wander_step(hours: float) -> tuple[float, float, float]:
    """Over a time: what is left of the wander, what the push adds to it, what is left of that."""
    wander, push = math.exp(-hours / WANDER_TAU_H), math.exp(-hours / PUSH_TAU_H)
    return wander, (wander - push) / (1 / PUSH_TAU_H - 1 / WANDER_TAU_H), push


@compiled
def correct(
    model: Record,
    error_c: float,
    ambient_c: float,
    angle: tuple[float, float],
    hours: float,
    scratch: NDArray[np.float64],
) -> None:
    """Learn from a measurement that is `error_c` above the expected oil."""
    terms, covariance = model["terms"], model["covariance"]
    slopes, shared = scratch[0], scratch[1]
    _fill_slopes(model, ambient_c, angle, slopes)
    variance = model["noise"]
    for i in range(TERMS):
        total = 0.0
        for j in range(TERMS):
            total += covariance[_AT[i, j]] * slopes[j]
        shared[i] = total
        variance += total * slopes[i]
    _adapt(model, error_c / math.sqrt(variance), model["noise"] / variance, hours)

    # A great surprise is a passing disturbance, and must not drag the lasting terms with it.
    shock = error_c**2 - _OUTLIER_SIGMAS**2 * variance
    if shock > 0:
        covariance[_AT[WANDER, WANDER]] += shock
        shared[WANDER] += shock
        variance += shock

    log_tau = terms[LOG_TAU]
    for i in range(TERMS):
        weight = shared[i] / variance
        terms[i] = min(max(terms[i] + weight * error_c, -_BOUND[i]), _BOUND[i])
        for j in range(i + 1):
            covariance[_AT[i, j]] -= weight * shared[j]
    model["rise_c"] += model["tau_effect_c"] * (terms[LOG_TAU] - log_tau)
    model["learned_hours"] += hours


@compiled
def gain_spread(model: Record) -> float:
    """The standard deviation of the learned gain."""
    return math.sqrt(max(model["covariance"][_AT[GAIN, GAIN]], 0.0))


@compiled
def heating_spread(model: Record) -> float:
    """The relative standard deviation of how fast the oil responds to load: gain over lag."""
    covariance, gain = model["covariance"], 1 + model["terms"][GAIN]
    variance = covariance[_AT[GAIN, GAIN]] / gain**2 + covariance[_AT[LOG_TAU, LOG_TAU]]
    return math.sqrt(max(variance - 2 * covariance[_AT[GAIN, LOG_TAU]] / gain, 0.0))


@compiled
def learn_gradient(model: Record, measured_c: float, nameplate_c: float, hours: float) -> None:
    """Least squares through the origin, with a fading memory. An impossible rise is left out."""
    if not _GRADIENT_BOUNDS[0] * nameplate_c <= measured_c <= _GRADIENT_BOUNDS[1] * nameplate_c:
        return
    kept = _GRADIENT_MEMORY_H / (_GRADIENT_MEMORY_H + hours)
    model["gradient_product"] = kept * model["gradient_product"] + hours * measured_c * nameplate_c
    model["gradient_square"] = kept * model["gradient_square"] + hours * nameplate_c**2
    gain = (model["gradient_product"] + _GRADIENT_PRIOR) / (
        model["gradient_square"] + _GRADIENT_PRIOR
    )
    model["gradient_gain"] = min(max(gain, _GRADIENT_BOUNDS[0]), _GRADIENT_BOUNDS[1])


@compiled
def _spread(model: Record, hours: float) -> None:
    """Let the wander fade, and every term grow less certain, up to where it started."""
    terms, covariance = model["terms"], model["covariance"]
    left, added, push_left = wander_step(hours)
    terms[WANDER] = left * terms[WANDER] + added * terms[PUSH]
    terms[PUSH] *= push_left

    ww, wp, pp = covariance[:3]
    covariance[0] = left * left * ww + 2 * left * added * wp + added * added * pp
    covariance[1] = push_left * (left * wp + added * pp)
    covariance[2] = push_left * push_left * pp
    volatility = model["volatility"]
    covariance[0] += volatility * _STIR[WANDER] * WANDER_TAU_H * (1 - left * left) / 2
    covariance[2] += volatility * _STIR[PUSH] * PUSH_TAU_H * (1 - push_left * push_left) / 2
    for i in range(OFFSET, TERMS):
        with_wander, with_push = covariance[_AT[i, WANDER]], covariance[_AT[i, PUSH]]
        covariance[_AT[i, WANDER]] = left * with_wander + added * with_push
        covariance[_AT[i, PUSH]] = push_left * with_push
        room = max(_PRIOR[i] ** 2 - covariance[_AT[i, i]], 0.0)
        covariance[_AT[i, i]] += min(hours * (_CREEP[i] + volatility * _STIR[i]), room)


@compiled
def _fill_slopes(
    model: Record, ambient_c: float, angle: tuple[float, float], slopes: NDArray[np.float64]
) -> None:
    """How the expected oil changes with each term."""
    slopes[WANDER], slopes[PUSH], slopes[OFFSET] = 1.0, 0.0, 1.0
    slopes[GAIN] = model["rise_c"]
    slopes[LOG_TAU] = (1 + model["terms"][GAIN]) * model["tau_effect_c"]
    slopes[PROMPTNESS] = ambient_c - model["lagged_ambient_c"]
    harmonic = angle
    for term in range(SHAPE, TERMS, 2):
        slopes[term], slopes[term + 1] = harmonic
        harmonic = turned(harmonic, angle)


@compiled
def _adapt(model: Record, surprise: float, noise_share: float, hours: float) -> None:
    """Large surprises raise both variances. Those that persist are wander; the rest are noise."""
    surprise = min(max(surprise, -_OUTLIER_SIGMAS), _OUTLIER_SIGMAS)
    excess, persistence = surprise * surprise - 1, surprise * model["last_surprise"]
    model["last_surprise"] = surprise
    memory_h = min(_ADAPT_OVER_H, 2 + model["learned_hours"] / 8)
    rate = min(max(hours / memory_h, _LEAST_ADAPTATION), _MOST_ADAPTATION)
    noise = model["noise"] * (1 + rate * (excess * noise_share - persistence))
    volatility = model["volatility"] * (1 + rate * (excess * (1 - noise_share) + persistence))
    model["noise"] = min(max(noise, _LEAST_NOISE), _MOST_NOISE)
    model["volatility"] = min(max(volatility, _LEAST_VOLATILITY), _MOST_VOLATILITY)

"""How often banks and feeders fail at a given load: f1 and g1 of Hardowar's equations 6 and 8."""

import numpy as np
from numpy.typing import ArrayLike

from topoil.schemas.arrays import Floats
from topoil.schemas.settings.risk import Curve, RiskSettings

CURVE_PERIOD_H = 72.0
"""The time within which the curves give the probability of a failure."""

_NEARLY_CERTAIN = 0.999  # A certain failure would have an infinite rate.


def on_curve(curve: Curve, load_pu: ArrayLike) -> Floats:
    """A curve's value at each load per unit: straight between points, and beyond the last too.

    >>> on_curve(((0, 1), (1, 2), (2, 4)), [0.5, 3]).tolist()
    [1.5, 6.0]
    """
    loads, values = np.array(curve).T
    slope = (values[-1] - values[-2]) / (loads[-1] - loads[-2])
    beyond = np.maximum(np.asarray(load_pu, float) - loads[-1], 0)
    return np.asarray(np.interp(np.asarray(load_pu, float), loads, values) + slope * beyond)


def bank_rate_per_h(load_pu: ArrayLike, settings: RiskSettings) -> Floats:
    """A sound bank's failures an hour at the curves' air temperature: -ln(1 - f1) / 72 h.

    f1, of Hardowar's equation 6, is `bank_curve`. Its slope above the rating is from the paper's
    Table III. Its course below the rating, and turning it into a rate, are topoil's own.
    """
    return _rate_per_h(on_curve(settings.bank_curve, load_pu))


def feeder_rate_per_h(load_pu: ArrayLike, settings: RiskSettings) -> Floats:
    """The same for a feeder's own cables and joints: -ln(1 - g1) / 72 h.

    g1, of Hardowar's equation 8, is `feeder_failure_probability` · `feeder_curve`. Above the rating
    the curve is from the paper's Table IV, and below it topoil's own.
    """
    multiplier = on_curve(settings.feeder_curve, load_pu)
    return _rate_per_h(settings.feeder_failure_probability * multiplier)


def ambient_factor(ambient_c: float | None, settings: RiskSettings) -> float:
    """What the air temperature θ, in °C, multiplies every failure rate by.

    2^((θ - `curve_ambient_c`) / `ambient_doubling_c`). This rule is topoil's own.

    >>> ambient_factor(40, RiskSettings()), ambient_factor(None, RiskSettings())
    (2.0, 1.0)
    """
    if ambient_c is None:
        return 1.0
    return float(2 ** ((ambient_c - settings.curve_ambient_c) / settings.ambient_doubling_c))


def failure_probability(rate_per_h: Floats, settings: RiskSettings) -> Floats:
    """1 - exp(-rate · horizon): the chance of a failure within the horizon, at a constant rate."""
    return -np.expm1(-rate_per_h * settings.horizon_h)


def _rate_per_h(probability: Floats) -> Floats:
    return -np.log1p(-np.minimum(probability, _NEARLY_CERTAIN)) / CURVE_PERIOD_H

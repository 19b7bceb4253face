"""Top-oil and hot-spot temperature (IEEE C57.91 clause 7, and IEC 60076-7).

The three models are one set of equations. IEC's has three states, each moving exponentially
toward a steady value. IEEE's is the case k11 = k21 = k22 = 1, with the oil following ambient at
once. The simplified model (Lee, Chang and Chen) is at the steady values at all times.

`unit` is a `NAMEPLATE` row. K is the load per unit, R the loss ratio, x and y the oil and winding
exponents. Temperatures are in °C, rises in K and times in minutes.
"""

import math
from typing import NamedTuple

from topoil.jit import Record, compiled
from topoil.models.vector_power import raise_pairs


class Heat(NamedTuple):
    """A unit's thermal state."""

    top_oil_c: float
    winding_c: float
    """The hot-spot rise over oil before the oil's flow responds (IEC's first rise)."""
    flow_c: float
    """What the oil's flow then takes off it (IEC's second rise)."""


@compiled
def hot_spot_c(heat: Heat) -> float:
    """The hot-spot temperature of a state: top oil + winding rise - flow."""
    return heat.top_oil_c + heat.winding_c - heat.flow_c


@compiled
def losses_pu(unit: Record, load_pu: float) -> float:
    """The losses at a load, over those at rated load: (K²R + 1) / (R + 1)."""
    return float((load_pu * load_pu * unit["loss_ratio"] + 1) / (unit["loss_ratio"] + 1))


@compiled
def oil_share(unit: Record, load_pu: float) -> float:
    """The steady top-oil rise at a load, over the rated one: losses^x."""
    return math.pow(losses_pu(unit, load_pu), unit["oil_exponent"])


@compiled
def gradient_share(unit: Record, load_pu: float) -> float:
    """The hot spot's steady rise over the oil at a load, over the rated one: K^y."""
    return math.pow(load_pu, unit["winding_exponent"])


@compiled
def series_of_shares(
    unit: Record, rms_pu: Record, peak_pu: Record, count: int, pairs: Record
) -> None:
    """`oil_share` and `gradient_share` of the loads at indexes 1 to `count`, several at a time.

    They are put side by side into `pairs`, which needs the room that `raise_pairs` asks for.
    """
    for index in range(count):
        pairs[2 * index] = losses_pu(unit, rms_pu[index + 1])
        pairs[2 * index + 1] = peak_pu[index + 1]
    raise_pairs(pairs, count, unit["oil_exponent"], unit["winding_exponent"])


@compiled
def ultimate_oil_rise_c(unit: Record, load_pu: float) -> float:
    """Top-oil rise over ambient after a long time at one load: the rated rise · losses^x."""
    return float(unit["top_oil_rise_c"] * oil_share(unit, load_pu))


@compiled
def load_for_oil_rise_pu(unit: Record, rise_c: float) -> float:
    """The inverse of `ultimate_oil_rise_c`. Zero for a rise that the core alone exceeds."""
    losses = math.pow(rise_c / unit["top_oil_rise_c"], 1 / unit["oil_exponent"])
    return math.sqrt(max(losses * (unit["loss_ratio"] + 1) - 1, 0.0) / unit["loss_ratio"])


@compiled
def with_rise(unit: Record, top_oil_c: float, rise_c: float) -> Heat:
    """The steady state with a hot spot `rise_c` over its oil: k21 · rise - (k21 - 1) · rise."""
    return Heat(top_oil_c, unit["k21"] * rise_c, (unit["k21"] - 1) * rise_c)


@compiled
def steady(
    unit: Record, rms_load_pu: float, peak_load_pu: float, ambient_c: float, energised: bool
) -> Heat:
    """The state after a long time. All phases heat the oil; the hottest sets the hot spot."""
    if not energised:
        return Heat(ambient_c, 0.0, 0.0)
    rise_c = unit["hot_spot_rise_c"] * gradient_share(unit, peak_load_pu)
    return with_rise(unit, ambient_c + ultimate_oil_rise_c(unit, rms_load_pu), rise_c)


@compiled
def toward(value: float, steady_value: float, left: float) -> float:
    """One exact step of a lag: steady + (value - steady) · left, where left = exp(-time / tau)."""
    return steady_value + (value - steady_value) * left


@compiled
def opening(unit: Record, previous: Heat, target: Heat, ambient_change_c: float) -> Heat:
    """The state at the first instant of an interval, once what has no lag has moved."""
    if unit["instant"]:
        return target
    if unit["oil_lags_ambient"]:
        return previous
    return Heat(previous.top_oil_c + ambient_change_c, previous.winding_c, previous.flow_c)


@compiled
def relax(unit: Record, start: Heat, target: Heat, minutes: float) -> Heat:
    """The state some minutes on. The step is exact, so it is stable at any length."""
    return Heat(
        _approach(start.top_oil_c, target.top_oil_c, minutes / unit["oil_tau_min"]),
        _approach(start.winding_c, target.winding_c, minutes / unit["winding_tau_min"]),
        _approach(start.flow_c, target.flow_c, minutes / unit["flow_tau_min"]),
    )


@compiled
def oil_target_c(unit: Record, start_c: float, end_c: float, minutes: float) -> float:
    """The steady oil temperature that leads from `start_c` to a measured `end_c` in the time."""
    return start_c - (end_c - start_c) / math.expm1(-minutes / unit["oil_tau_min"])


@compiled
def with_oil(heat: Heat, top_oil_c: float) -> Heat:
    """The same rises on another oil temperature."""
    return Heat(top_oil_c, heat.winding_c, heat.flow_c)


@compiled
def with_gradient(heat: Heat, gain: float) -> Heat:
    """The same oil, with the hot spot's rise over it scaled."""
    return Heat(heat.top_oil_c, gain * heat.winding_c, gain * heat.flow_c)


@compiled
def _approach(start: float, target: float, time_constants: float) -> float:
    if start == target:
        return target
    return toward(start, target, math.exp(-time_constants))

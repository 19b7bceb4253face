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
    """The hot spot of a state, in °C: top oil + winding rise - flow (IEC 60076-7)."""
    return heat.top_oil_c + heat.winding_c - heat.flow_c


@compiled
def losses_pu(unit: Record, load_pu: float) -> float:
    """The losses at a load, over those at rated load: (K²R + 1) / (R + 1) (IEEE C57.91)."""
    return float((load_pu * load_pu * unit["loss_ratio"] + 1) / (unit["loss_ratio"] + 1))


@compiled
def oil_share(unit: Record, load_pu: float) -> float:
    """The steady top-oil rise over the rated one: ((K²R + 1) / (R + 1))^x (IEEE C57.91)."""
    return math.pow(losses_pu(unit, load_pu), unit["oil_exponent"])


@compiled
def gradient_share(unit: Record, load_pu: float) -> float:
    """The hot spot's steady rise over the oil, over the rated one: K^y (IEEE C57.91)."""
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
    """The steady top-oil rise over ambient, in K: rated rise · `oil_share` (IEEE C57.91)."""
    return float(unit["top_oil_rise_c"] * oil_share(unit, load_pu))


@compiled
def load_for_oil_rise_pu(unit: Record, rise_c: float) -> float:
    """The load that gives a steady top-oil rise in K: `ultimate_oil_rise_c`, inverted.

    K = √(((rise / rated rise)^(1/x) · (R + 1) - 1) / R), or 0 for a rise that the core alone
    exceeds.
    """
    losses = math.pow(rise_c / unit["top_oil_rise_c"], 1 / unit["oil_exponent"])
    return math.sqrt(max(losses * (unit["loss_ratio"] + 1) - 1, 0.0) / unit["loss_ratio"])


@compiled
def with_rise(unit: Record, top_oil_c: float, rise_c: float) -> Heat:
    """The steady state whose hot spot is `rise_c` over its oil, in K.

    IEC 60076-7 splits that rise in two: winding = k21 · rise, and flow = (k21 - 1) · rise.
    """
    return Heat(top_oil_c, unit["k21"] * rise_c, (unit["k21"] - 1) * rise_c)


@compiled
def steady(
    unit: Record, rms_load_pu: float, peak_load_pu: float, ambient_c: float, energised: bool
) -> Heat:
    """The state after a long time at one load and ambient (IEEE C57.91).

    Top oil = ambient + `ultimate_oil_rise_c`, and the hot spot is over it by its rated rise · K^y.
    It is topoil's own rule that the root mean square of the phases heats the oil, and that the
    hottest phase sets the hot spot.
    """
    if not energised:
        return Heat(ambient_c, 0.0, 0.0)
    rise_c = unit["hot_spot_rise_c"] * gradient_share(unit, peak_load_pu)
    return with_rise(unit, ambient_c + ultimate_oil_rise_c(unit, rms_load_pu), rise_c)


@compiled
def toward(value: float, steady_value: float, left: float) -> float:
    """One exact step of a lag: steady + (value - steady) · left, in the value's own unit.

    With left = exp(-t/τ), this is the exponential response of IEEE C57.91.
    """
    return steady_value + (value - steady_value) * left


@compiled
def opening(unit: Record, previous: Heat, target: Heat, ambient_change_c: float) -> Heat:
    """The state at the first instant of an interval, once what has no lag has moved.

    In Lee's model that is everything. In IEEE's the oil moves by the change in ambient, in K. In
    IEC's nothing does.
    """
    if unit["instant"]:
        return target
    if unit["oil_lags_ambient"]:
        return previous
    return Heat(previous.top_oil_c + ambient_change_c, previous.winding_c, previous.flow_c)


@compiled
def relax(unit: Record, start: Heat, target: Heat, minutes: float) -> Heat:
    """The state some minutes on: each part goes `toward` its target with its own time constant.

    IEC 60076-7 steps these equations by differences. This step is exact, so it is stable at any
    length.
    """
    return Heat(
        _approach(start.top_oil_c, target.top_oil_c, minutes / unit["oil_tau_min"]),
        _approach(start.winding_c, target.winding_c, minutes / unit["winding_tau_min"]),
        _approach(start.flow_c, target.flow_c, minutes / unit["flow_tau_min"]),
    )


@compiled
def oil_target_c(unit: Record, start_c: float, end_c: float, minutes: float) -> float:
    """The steady oil temperature, in °C, that leads from `start_c` to `end_c` in some minutes.

    It is `toward`, inverted: steady = start + (end - start) / (1 - exp(-t/τ)).
    """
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

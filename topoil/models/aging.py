"""Insulation aging (IEEE C57.91 for upgraded paper, IEC 60076-7 for kraft)."""

import math

from topoil.jit import Record, compiled
from topoil.models.thermal import Heat, hot_spot_c, relax

ARRHENIUS_K = 15_000.0
KELVIN_OFFSET = 273.0  # The standards' figure. With 273.15 their tables are not reproduced.
UPGRADED_REFERENCE_C = 110.0
KRAFT_REFERENCE_C = 98.0
KRAFT_DOUBLING_C = 6.0

# A panel of Simpson's rule spans tau * sqrt(_PANEL_C / distance left to move) for each state.
# That keeps the integral within 0.2% in few panels: one, for most intervals.
_PANEL_C = 6.0
_LOG_2 = math.log(2)


@compiled
def aging_factor(temperature_c: float, kraft: bool) -> float:
    """Hours of insulation life used in one hour at a hot-spot temperature θ, in °C.

    Upgraded paper (IEEE C57.91): F = exp(15000/383 - 15000/(θ + 273)). Kraft (IEC 60076-7):
    F = 2^((θ - 98)/6).

    >>> aging_factor(110.0, False), aging_factor(104.0, True)
    (1.0, 2.0)
    """
    if kraft:
        return math.exp((temperature_c - KRAFT_REFERENCE_C) / KRAFT_DOUBLING_C * _LOG_2)
    reference_k = UPGRADED_REFERENCE_C + KELVIN_OFFSET
    return math.exp(ARRHENIUS_K / reference_k - ARRHENIUS_K / (temperature_c + KELVIN_OFFSET))


@compiled
def hot_spot_for_factor(factor: float, kraft: bool) -> float:
    """The hot spot θ, in °C, that ages paper at the rate F: `aging_factor`, inverted.

    Upgraded paper (dissertation 4.1.1): θ = 15000/(15000/383 - ln F) - 273. Kraft:
    θ = 98 + 6 · log2 F.

    >>> round(hot_spot_for_factor(3, False), 2), hot_spot_for_factor(2, True)
    (121.05, 104.0)
    """
    if kraft:
        return KRAFT_REFERENCE_C + KRAFT_DOUBLING_C * math.log(factor) / _LOG_2
    reference_k = UPGRADED_REFERENCE_C + KELVIN_OFFSET
    return ARRHENIUS_K / (ARRHENIUS_K / reference_k - math.log(factor)) - KELVIN_OFFSET


@compiled
def aged_hours(unit: Record, start: Heat, target: Heat, minutes: float) -> float:
    """Hours of life used, ∫ F dt, in some minutes while the state moves from `start` to `target`.

    IEEE C57.91 sums F · Δt. Integrating within the interval, by Simpson's rule, is topoil's own, so
    that aging does not depend on how often a unit reports.
    """
    kraft = unit["kraft"]
    heat, factor = start, aging_factor(hot_spot_c(start), kraft)
    aged_min = 0.0
    while minutes > 0:
        panel_min = min(
            minutes,
            _panel_min(unit["oil_tau_min"], heat.top_oil_c - target.top_oil_c),
            _panel_min(unit["winding_tau_min"], heat.winding_c - target.winding_c),
            _panel_min(unit["flow_tau_min"], heat.flow_c - target.flow_c),
        )
        middle = relax(unit, heat, target, panel_min / 2)
        heat = relax(unit, middle, target, panel_min / 2)
        end_factor = aging_factor(hot_spot_c(heat), kraft)
        middle_factor = aging_factor(hot_spot_c(middle), kraft)
        aged_min += panel_min * (factor + 4 * middle_factor + end_factor) / 6
        factor = end_factor
        minutes -= panel_min
    return aged_min / 60


@compiled
def _panel_min(tau_min: float, distance_c: float) -> float:
    return tau_min * math.sqrt(_PANEL_C / abs(distance_c)) if distance_c else math.inf

"""The largest EV load that a unit could hold from now, and the limit that stops it there.

It inverts the unit's own transient model on the total load. `out` is a `PROJECTION`, and `rules` is
`CapSettings` as a record.
"""

import math
from enum import IntEnum
from typing import NamedTuple

from topoil.jit import Record, compiled
from topoil.models.aging import aging_factor, hot_spot_for_factor
from topoil.processors.forecasts.projection import STEP_MIN, STEPS, STEPS_AN_HOUR, follow_load
from topoil.processors.thermal.calibration import heating_spread

_TOLERANCE_C = 0.02
_MOST_TRIES = 30
_GRADIENT_SPREAD = 0.04  # of a change in the hot-spot rise: its exponent is not learned


class Limit(IntEnum):
    """What sets a cap, as an index into `LimitName`. Checkpoints hold these numbers."""

    HOT_SPOT = 0
    AGING_FACTOR = 1
    TOP_OIL = 2
    PEAK_LOAD = 3
    BASE_LOAD = 4
    EMISSIONS = 5
    RAMP = 6
    PLAN = 7
    SUSPECT = 8
    STALE = 9
    PROTECTOR_OPEN = 10
    BANK_OFF = 11
    NEIGHBOUR = 12


class Bounds(NamedTuple):
    """The temperatures to stay under."""

    hot_spot_c: float
    top_oil_c: float


class Margins(NamedTuple):
    """What is added to the forecast, for its errors."""

    load_pu: float
    oil_c: float
    heating_share: float
    """Of the change in the oil's rise."""
    oil_share: float
    """Of the oil's whole rise."""
    vault_c: float
    """For a vault that is warmer than the air that is reported."""
    change_share: float
    """Of the change in the hot spot's rise over oil."""
    gradient_share: float
    """Of that whole rise."""
    after_steps: int
    """How long after charging stops the base load must fit on top of the heat that is left."""


class _Span(NamedTuple):
    """Numbers of steps from now."""

    charging: int
    followed: int


@compiled
def margins_of(
    model: Record, load_spread_pu: float, oil_seen: bool, hot_spot_seen: bool, rules: Record
) -> Margins:
    """Learned errors where a sensor shows them, and a set share where none does."""
    sigmas, unseen = rules["margin_sigmas"], rules["unmeasured_margin"]
    anchored = oil_seen or hot_spot_seen
    oil_spread_c = math.sqrt(model["noise"] + model["volatility"] * rules["horizon_min"] / 60)
    return Margins(
        sigmas * load_spread_pu,
        sigmas * oil_spread_c if anchored else 0.0,
        sigmas * heating_spread(model) if anchored else 0.0,
        0.0 if anchored else unseen,
        0.0 if anchored else rules["unmeasured_vault_c"],
        sigmas * _GRADIENT_SPREAD if hot_spot_seen else 0.0,
        0.0 if hot_spot_seen else unseen,
        int(rules["aftermath_min"]) // STEP_MIN,
    )


@compiled
def warning_bounds(unit: Record, rules: Record) -> Bounds:
    """The unit's warning limits, with the hot spot's lowered to hold the aging factor."""
    aging_c = hot_spot_for_factor(rules["max_aging_factor"], unit["kraft"])
    return Bounds(min(unit["hot_spot_warning_c"], aging_c), unit["top_oil_warning_c"])


@compiled
def headroom_pu(
    unit: Record, out: Record, bounds: Bounds, margins: Margins, steps: int
) -> tuple[float, int]:
    """The largest steady EV load on top of the base, and its `Limit`."""
    peak_pu = 0.0
    for step in range(steps + 1):
        peak_pu = max(peak_pu, out["base_pu"][step] * out["imbalance"])
    high_pu = max(unit["max_load_pu"] - peak_pu - margins.load_pu, 0.0)
    if out["hot_spot_c"][0] > bounds.hot_spot_c:
        return 0.0, _hot_spot_limit(unit, bounds)
    if out["top_oil_c"][0] > bounds.top_oil_c:
        return 0.0, Limit.TOP_OIL.value
    limit = Limit.PEAK_LOAD.value
    high_pu, limit = _within(unit, out, bounds, margins, _Span(steps, steps), high_pu, limit)
    whole = _Span(steps, min(steps + margins.after_steps, STEPS))
    if whole.followed == steps or high_pu == 0:
        return high_pu, limit
    # The aftermath seldom binds, so checking it once is cheaper than searching over it.
    return _within(unit, out, bounds, margins, whole, high_pu, limit)


@compiled
def _within(
    unit: Record,
    out: Record,
    bounds: Bounds,
    margins: Margins,
    span: _Span,
    high_pu: float,
    high_limit: int,
) -> tuple[float, int]:
    """`high_pu` and its limit if that keeps the bounds, or else the largest load that does."""
    high_c, limit = _excess_c(unit, out, bounds, margins, span, high_pu)
    if high_c <= 0:
        return high_pu, high_limit
    low_pu = 0.0
    low_c, limit = _excess_c(unit, out, bounds, margins, span, low_pu)

    # The excess is convex in the load, so a chord never overshoots: `low_pu` is always safe.
    for _ in range(_MOST_TRIES):
        if low_c > -_TOLERANCE_C:
            break
        next_pu = low_pu - low_c * (high_pu - low_pu) / (high_c - low_c)
        next_c, limit = _excess_c(unit, out, bounds, margins, span, next_pu)
        if next_c > 0:
            high_pu, high_c = next_pu, next_c
        else:
            high_c *= max(1 - next_c / low_c, 0.5)  # Anderson and Björck's speeding up
            low_pu, low_c = next_pu, next_c
    return low_pu, limit


@compiled
def aged_hours_under(unit: Record, out: Record, steps: int, ev_pu: float) -> float:
    """The life that the unit would use over some steps with this EV load."""
    _follow(unit, out, _Span(steps, steps), 0.0, ev_pu)
    total = 0.0
    for step in range(1, steps + 1):
        total += aging_factor(out["hot_spot_c"][step], unit["kraft"])
    return total * STEP_MIN / 60


@compiled
def _follow(unit: Record, out: Record, span: _Span, margin_pu: float, ev_pu: float) -> None:
    """No cap counts on the base load falling."""
    for step in range(1, span.followed + 1):
        base_pu = max(out["base_pu"][0], out["base_pu"][step])
        extra_pu = margin_pu + ev_pu
        if step > span.charging:  # The margin is an hour's, and errors add up as a random walk's.
            extra_pu = margin_pu * math.sqrt(step / STEPS_AN_HOUR)
        out["load_pu"][step] = base_pu + extra_pu
        out["peak_pu"][step] = base_pu * out["imbalance"] + extra_pu
    follow_load(unit, out, span.followed, True)


@compiled
def _excess_c(
    unit: Record, out: Record, bounds: Bounds, margins: Margins, span: _Span, ev_pu: float
) -> tuple[float, int]:
    """How far over its nearer bound the unit would go, and which that is."""
    _follow(unit, out, span, margins.load_pu, ev_pu)
    oil, hot = out["top_oil_c"], out["hot_spot_c"]
    oil_c = hot_c = -math.inf
    for step in range(1, span.followed + 1):
        last = span.charging if step <= span.charging else span.followed
        rise_c, gradient_c = oil[step] - out["around_c"][step], hot[step] - oil[step]
        unsure_c = margins.heating_share * (rise_c - out["heating_c"])
        oil_margin = margins.oil_c**2 + unsure_c**2
        hot_margin = oil_margin + (margins.change_share * (gradient_c - hot[0] + oil[0])) ** 2
        unseen_c = margins.oil_share * rise_c + margins.vault_c
        oil_c = max(oil_c, oil[step] + math.sqrt(oil_margin) + unseen_c)
        unseen_c += margins.gradient_share * gradient_c
        hot_c = max(hot_c, _crest_c(hot, step, last) + math.sqrt(hot_margin) + unseen_c)
    if oil_c - bounds.top_oil_c > hot_c - bounds.hot_spot_c:
        return oil_c - bounds.top_oil_c, Limit.TOP_OIL.value
    return hot_c - bounds.hot_spot_c, _hot_spot_limit(unit, bounds)


@compiled
def _crest_c(series_c: Record, step: int, steps: int) -> float:
    """A step's value or, where the series turns there, the top of the parabola through it."""
    value_c: float = series_c[step]
    if step == steps:
        return value_c
    up_c, down_c = value_c - series_c[step - 1], value_c - series_c[step + 1]
    if up_c <= 0 or down_c <= 0 or step == 1:  # The winding's jump is no parabola.
        return value_c
    return float(value_c + (up_c - down_c) ** 2 / (8 * (up_c + down_c)))


@compiled
def _hot_spot_limit(unit: Record, bounds: Bounds) -> int:
    by_aging = bounds.hot_spot_c < unit["hot_spot_warning_c"]
    return Limit.AGING_FACTOR.value if by_aging else Limit.HOT_SPOT.value

"""Keeps heat from charging out of the hours in which the base load alone may reach a limit.

Oil takes most of a day to lose its heat, and the projection ends after four hours. So each hour of
the coming day is expected to be as it last was, less the heat that charging had put in, plus a
reserve.
"""

import math

from topoil.engine.state import Layout
from topoil.jit import Record, compiled
from topoil.models.thermal import gradient_share, load_for_oil_rise_pu, toward, ultimate_oil_rise_c
from topoil.processors.charging.headroom import Bounds, Margins
from topoil.processors.forecasts.habits import HOURS
from topoil.processors.forecasts.projection import STEP_MIN, STEPS_AN_HOUR
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Status
from topoil.schemas.times import HOUR_MS, MINUTE_MS, NEVER

_STEP_MS = STEP_MIN * MINUTE_MS
_MEMORY_H = 3 * HOURS
_LONG_AGO_H = -(2**31)
_SOFTNESS_C = 1.0
_SHARP = 20  # Beyond this many softnesses, the rounding of a corner is lost in the ninth digit.

RESERVE = Layout(
    ("time_ms", "i8", NEVER),
    ("charged_c", "f8", 0),  # how much of the top oil's temperature is from charging
    ("charging_c", "f8", 0),  # what that would come to under the last reading's load
    ("hot_spot_c", f"({HOURS},)f4", 0),  # these two: each hour's mean, had there been no charging
    ("top_oil_c", f"({HOURS},)f4", 0),
    ("seen_h", f"({HOURS},)i4", _LONG_AGO_H),  # when that hour was, counted from 1970
    ("readings", "i4", 0),  # in the latest mean
)


@compiled
def note_heat(unit: Record, track: Record, model: Record, reserve: Record, out: Record) -> None:
    """Split the heat at the unit's latest reading between charging and the base load."""
    _follow_charging(unit, track, reserve, out)
    if track["status"] != Status.CLOSED or track["flags"] & Flag.LOAD_ASSUMED.value:
        return
    lagless = unit["instant"] and model["learned_hours"] == 0
    oil_c = out["top_oil_c"][0] - (reserve["charging_c"] if lagless else reserve["charged_c"])
    share = gradient_share(unit, out["base_pu"][0] * out["imbalance"])
    hot_spot_c = oil_c + out["gradient_gain"] * unit["hot_spot_rise_c"] * share

    now_h = track["time_ms"] // HOUR_MS
    hour = now_h % HOURS
    count = reserve["readings"] + 1 if reserve["seen_h"][hour] == now_h else 1
    reserve["readings"], reserve["seen_h"][hour] = count, now_h
    reserve["hot_spot_c"][hour] += (hot_spot_c - reserve["hot_spot_c"][hour]) / count
    reserve["top_oil_c"][hour] += (oil_c - reserve["top_oil_c"][hour]) / count


@compiled
def unreserved_pu(
    unit: Record, reserve: Record, out: Record, bounds: Bounds, margins: Margins, rules: Record
) -> float:
    """The largest EV load whose heat will have faded enough by each hour after the horizon."""
    if rules["reserve_c"] == 0:
        return math.inf
    # Filling the room in less than an hour would magnify every change in it.
    steps = max(int(rules["horizon_min"]) // STEP_MIN, STEPS_AN_HOUR)
    room_c = _room_c(reserve, out, _less_reserve(unit, bounds, margins, rules["reserve_c"]), steps)
    left = out["oil_left"] ** steps
    added_c = (room_c - reserve["charged_c"] * left) / (1 - left) / out["gain"]
    if added_c <= 0:
        return 0.0
    base_pu = max(out["base_pu"][0], out["base_pu"][steps])
    total_pu = load_for_oil_rise_pu(unit, ultimate_oil_rise_c(unit, base_pu) + added_c)
    return float(max(total_pu - base_pu, 0.0))


@compiled
def _follow_charging(unit: Record, track: Record, reserve: Record, out: Record) -> None:
    if track["ev_pu"] > 0 or reserve["charged_c"] > 0:
        base_pu, before_c = out["base_pu"][0], reserve["charging_c"]
        rise_c = ultimate_oil_rise_c(unit, base_pu + track["ev_pu"])
        steady_c = out["gain"] * (rise_c - ultimate_oil_rise_c(unit, base_pu))
        reserve["charging_c"] = steady_c
        if track["flags"] & Flag.GAP.value:
            steady_c = (before_c + steady_c) / 2
        left = math.pow(out["oil_left"], (track["time_ms"] - reserve["time_ms"]) / _STEP_MS)
        reserve["charged_c"] = toward(reserve["charged_c"], steady_c, left)
    reserve["time_ms"] = track["time_ms"]


@compiled
def _less_reserve(unit: Record, bounds: Bounds, margins: Margins, reserve_c: float) -> Bounds:
    """A hotter day and a wrong nameplate are independent errors, so they add as squares."""
    oil_rise_c, gradient_c = unit["top_oil_rise_c"], unit["hot_spot_rise_c"]
    oil_reserve_c = reserve_c * oil_rise_c / (oil_rise_c + gradient_c)
    unseen_c = margins.vault_c + margins.oil_share * oil_rise_c
    return Bounds(
        bounds.hot_spot_c - math.hypot(reserve_c, unseen_c + margins.gradient_share * gradient_c),
        bounds.top_oil_c - math.hypot(oil_reserve_c, unseen_c),
    )


@compiled
def _room_c(reserve: Record, out: Record, bounds: Bounds, steps: int) -> float:
    """The most heat from charging that the oil may hold after some steps.

    The hours ahead are counted from then, not by the clock, so a steady load has a steady cap.
    """
    now_h = reserve["time_ms"] // HOUR_MS
    first_h = (reserve["time_ms"] + steps * _STEP_MS) // HOUR_MS
    room_c, left, hour_left = math.inf, 1.0, out["oil_left"] ** STEPS_AN_HOUR
    for ahead in range(HOURS - steps // STEPS_AN_HOUR + 1):
        hour = (first_h + ahead) % HOURS
        spare_c = min(
            bounds.hot_spot_c - reserve["hot_spot_c"][hour],
            bounds.top_oil_c - reserve["top_oil_c"][hour],
        )
        if spare_c < room_c * left and reserve["seen_h"][hour] >= now_h - _MEMORY_H:
            room_c = min(room_c, _softened_c(spare_c) / left)
        left *= hour_left
    return room_c


@compiled
def _softened_c(spare_c: float) -> float:
    """`max(spare_c, 0)` with its corner rounded.

    Heat never fades to nothing, so a sharp corner would turn a whole day's charging on and off
    with the last tenth of a degree.
    """
    if spare_c > _SHARP * _SOFTNESS_C:
        return spare_c
    return _SOFTNESS_C * math.log1p(math.exp(spare_c / _SOFTNESS_C))

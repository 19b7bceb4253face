"""Keeps heat from charging out of the hours in which the base load alone may reach a limit.

Oil takes most of a day to lose its heat, and the outlook ends after four hours. For the rest of
the day, each hour is expected to be as it last was, less the heat that charging had put in.
"""

import math

from topoil.jit import Record, compiled
from topoil.processors.charging.headroom import Bounds, Margins
from topoil.processors.learning.habits import HOURS
from topoil.processors.learning.outlook import STEP_MIN, STEPS, STEPS_AN_HOUR
from topoil.processors.thermal import load_for_oil_rise_pu, ultimate_oil_rise_c
from topoil.schemas.readings import Status
from topoil.schemas.times import HOUR_MS, MINUTE_MS, NEVER

_STEP_MS = STEP_MIN * MINUTE_MS
_UNSEEN_C = -273.0  # An hour that has not been seen holds nothing back.
_SOFTNESS_C = 1.0
_SHARP = 20  # Beyond this many softnesses, the rounding of a corner is lost in the ninth digit.

_HOT_SPOT, _TOP_OIL = 0, 1
RESERVE_FIELDS = (
    ("charged_c", "f8", 0),  # how much of the top oil's temperature is from charging
    ("charged_ms", "i8", NEVER),
    ("base_day_c", f"(2,{HOURS})f4", _UNSEEN_C),  # each hour's mean, had there been no charging
    ("hour_readings", "i4", 0),  # in the mean of the hour that is going on
)


@compiled
def note_heat(unit: Record, track: Record, cap: Record, out: Record) -> None:
    """Split the heat at the unit's latest reading between charging and the base load."""
    time_ms, base_pu = track["time_ms"], out["base_pu"][0]
    if time_ms // HOUR_MS != cap["charged_ms"] // HOUR_MS:
        cap["hour_readings"] = 0
    if track["ev_pu"] > 0 or cap["charged_c"] > 0:
        rise_c = ultimate_oil_rise_c(unit, base_pu + track["ev_pu"])
        steady_c = out["gain"] * (rise_c - ultimate_oil_rise_c(unit, base_pu))
        left = math.pow(out["oil_left"], (time_ms - cap["charged_ms"]) / _STEP_MS)
        cap["charged_c"] = steady_c + (cap["charged_c"] - steady_c) * left
    cap["charged_ms"] = time_ms
    if track["status"] != Status.CLOSED:
        return
    oil_c = out["top_oil_c"][0] - cap["charged_c"]
    share = math.pow(base_pu * out["imbalance"], unit["winding_exponent"])
    hot_spot_c = oil_c + out["gradient_gain"] * unit["hot_spot_rise_c"] * share
    day_c, hour = cap["base_day_c"], time_ms // HOUR_MS % HOURS
    cap["hour_readings"] += 1
    day_c[_HOT_SPOT, hour] += (hot_spot_c - day_c[_HOT_SPOT, hour]) / cap["hour_readings"]
    day_c[_TOP_OIL, hour] += (oil_c - day_c[_TOP_OIL, hour]) / cap["hour_readings"]


@compiled
def unreserved_pu(
    unit: Record, cap: Record, out: Record, bounds: Bounds, margins: Margins, rules: Record
) -> float:
    """The largest EV load whose heat will have faded enough by each hour of the coming day."""
    if rules["reserve_c"] == 0:
        return math.inf
    steps = int(rules["horizon_min"]) // STEP_MIN
    room_c = _room_c(cap, out, _less_reserve(unit, bounds, margins, rules["reserve_c"]), steps)
    left = out["oil_left"] ** steps
    added_c = max(room_c - cap["charged_c"] * left, 0.0) / (1 - left) / out["gain"]
    base_pu = max(out["base_pu"][0], out["base_pu"][steps])
    total_pu = load_for_oil_rise_pu(unit, ultimate_oil_rise_c(unit, base_pu) + added_c)
    return float(max(total_pu - base_pu, 0.0))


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
def _room_c(cap: Record, out: Record, bounds: Bounds, steps: int) -> float:
    """The most heat from charging that the oil may hold after some steps."""
    now_ms, day_c = cap["charged_ms"], cap["base_day_c"]
    first = (now_ms + STEPS * _STEP_MS) // HOUR_MS + 1
    left = math.pow(out["oil_left"], (first * HOUR_MS - now_ms) / _STEP_MS - steps)
    hour_left, room_c = out["oil_left"] ** STEPS_AN_HOUR, math.inf
    for hour in range(first, now_ms // HOUR_MS + HOURS + 1):
        hot_spot_c, oil_c = day_c[_HOT_SPOT, hour % HOURS], day_c[_TOP_OIL, hour % HOURS]
        spare_c = min(bounds.hot_spot_c - hot_spot_c, bounds.top_oil_c - oil_c)
        if spare_c < room_c * left:
            room_c = min(room_c, _softened_c(spare_c) / left)
        left *= hour_left
    return room_c


@compiled
def _softened_c(spare_c: float) -> float:
    """`max(spare_c, 0)` with its corner rounded. Heat never fades to nothing, so a sharp corner
    would turn a whole day's charging on and off with the last tenth of a degree.
    """
    if spare_c > _SHARP * _SOFTNESS_C:
        return spare_c
    return _SOFTNESS_C * math.log1p(math.exp(spare_c / _SOFTNESS_C))

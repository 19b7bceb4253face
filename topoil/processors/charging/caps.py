"""Each bank's cap from one reading to the next: its fail-safes, its ramp, and when it is issued.

`rules` is the record that `BankCaps` makes of `CapSettings` and the generation mix.
"""

import math

import numpy as np

from topoil.engine.state import Layout
from topoil.jit import Record, compiled, kernel
from topoil.processors.charging.headroom import (
    Bounds,
    Limit,
    aged_hours_under,
    headroom_pu,
    margins_of,
    warning_bounds,
)
from topoil.processors.charging.reserve import unreserved_pu
from topoil.processors.forecasts.projection import STEP_MIN, STEPS_AN_HOUR
from topoil.processors.samples import Evidence
from topoil.processors.thermal.cadence import usual_interval_min
from topoil.schemas.flags import SENSOR_FAULTS, Flag
from topoil.schemas.readings import Records, Status
from topoil.schemas.times import HOUR_MS, MINUTE_MS, NEVER

PLAN_HOURS = 24
UNPLANNED = -1

_SLACK = 0.02  # A cap is issued this far under the safe one, so that noise need not reissue it.
_LEAST_RISE_PU = 0.02
_SUSPECT = SENSOR_FAULTS | Flag.BAD_LOAD | Flag.BAD_TOP_OIL | Flag.BAD_HOT_SPOT | Flag.BAD_EV
_SUSPECT_SHARE = 0.5
_STALE_INTERVALS = 2.5
_STALE_EVERY_MS = 5 * MINUTE_MS
_ERROR_MEMORY = 48
_FIRST_ERROR_PU, _FIRST_WEIGHT = 0.01, 2
# One wild reading must not widen the margin for days. An error counts for at most the larger of:
_WORST_ERROR_PU, _WORST_SIGMAS = 0.15, 3

CAP = Layout(
    ("cap_pu", "f8", math.nan),  # as last issued
    ("limit", "i1", 0),
    ("issued_ms", "i8", NEVER),
    ("until_ms", "i8", NEVER),
    ("planned", "i8", UNPLANNED),
    ("extra_aged_hours", "f8", math.nan),
    ("allowed_pu", "f8", math.nan),  # as last worked out, issued or not
    ("allowed_ms", "i8", NEVER),
    ("heard_pu", "f8", math.nan),  # what the last reading that had a load allowed
    ("heard_ms", "i8", NEVER),
    ("base_pu", "f8", math.nan),
    ("load_due_ms", "i8", NEVER),  # these four score the base load's forecast
    ("load_awaited_pu", "f8", math.nan),
    ("load_scored", "i8", 0),
    ("load_variance", "f8", _FIRST_ERROR_PU**2),
    ("plan_ms", "i8", NEVER),
    ("plan", f"({PLAN_HOURS},)i2", 0),  # the vehicles that charge in each hour from plan_ms
)

ISSUE = np.dtype(
    [
        ("unit", "i8"),
        ("time_ms", "i8"),
        ("until_ms", "i8"),
        ("cap_pu", "f8"),
        ("limit", "i8"),
        ("planned", "i8"),
        ("extra_aged_hours", "f8"),
    ]
)
"""A cap as it is issued."""


@compiled
def set_cap(
    unit: Record,
    track: Record,
    model: Record,
    reserve: Record,
    cap: Record,
    out: Record,
    rules: Record,
    issue: Record,
) -> bool:
    """Work out the cap at the unit's latest reading. If it is news, fill in `issue` and say so."""
    time_ms = track["time_ms"]
    if track["status"] != Status.BANK_OFF and track["flags"] & Flag.LOAD_ASSUMED.value:
        safe_pu, limit = _allowed_pu(unit, track, model, reserve, cap, out, rules, UNPLANNED)
        return _hold_or_lower(track, cap, safe_pu, limit, rules, issue)
    _score_load(track, cap, out)
    cap["base_pu"], cap["extra_aged_hours"] = out["base_pu"][0], math.nan
    planned = _planned(cap, time_ms)
    allowed_pu, limit = _allowed_pu(unit, track, model, reserve, cap, out, rules, planned)
    cap["heard_pu"] = cap["allowed_pu"] = allowed_pu
    cap["heard_ms"] = cap["allowed_ms"] = time_ms

    horizon_ms = int(rules["horizon_min"]) * MINUTE_MS
    issued_pu = allowed_pu if limit >= Limit.EMISSIONS else allowed_pu * (1 - _SLACK)
    rise_pu = issued_pu - cap["cap_pu"]
    stands = cap["cap_pu"] <= allowed_pu and rise_pu < _LEAST_RISE_PU and planned == cap["planned"]
    stands &= limit == cap["limit"] or max(limit, cap["limit"]) <= Limit.RAMP
    if stands and time_ms < cap["until_ms"] - horizon_ms // 2:
        return False
    cap["planned"] = planned
    _issue(cap, time_ms, time_ms + horizon_ms, issued_pu, limit, issue)
    return True


@kernel
def fade_stale(
    now_ms: int, active: Records, tracks: Records, caps: Records, rules: Record, issues: Records
) -> int:
    """Lower the caps of units that have gone quiet. Fills `issues` and returns how many."""
    count = 0
    for row in range(len(caps)):
        if active[row] and tracks[row]["readings"]:
            issues[count]["unit"] = row
            count += _fade(tracks[row], caps[row], now_ms, rules, issues[count])
    return count


@kernel
def cut(
    rows: Records, cuts_pu: Records, time_ms: int, limit: int, caps: Records, issues: Records
) -> int:
    """Take load off what the last reading allowed. Fills `issues` and returns how many."""
    count = 0
    for index in range(len(rows)):
        cap = caps[rows[index]]
        left_pu = max(cap["heard_pu"] - cuts_pu[index], 0.0)
        if left_pu < cap["cap_pu"]:
            cap["allowed_pu"] = left_pu
            issues[count]["unit"] = rows[index]
            _issue(cap, time_ms, cap["until_ms"], left_pu, limit, issues[count])
            count += 1
    return count


@compiled
def _allowed_pu(
    unit: Record,
    track: Record,
    model: Record,
    reserve: Record,
    cap: Record,
    out: Record,
    rules: Record,
    planned: int,
) -> tuple[float, int]:
    if track["status"] == Status.BANK_OFF:
        return 0.0, Limit.BANK_OFF.value
    steps = int(rules["horizon_min"]) // STEP_MIN
    oil_seen = track["source"] in (Evidence.MEASURED_OIL.value, Evidence.MEASURED_HOT_SPOT.value)
    hot_spot_seen = track["source"] >= Evidence.MEASURED_RISE
    margins = margins_of(model, math.sqrt(cap["load_variance"]), oil_seen, hot_spot_seen, rules)
    bounds = warning_bounds(unit, rules)
    safe_pu, limit = headroom_pu(unit, out, bounds, margins, steps)
    spare_pu = unreserved_pu(unit, reserve, out, bounds, margins, rules)
    safe_pu, limit = _lower(safe_pu, limit, spare_pu, Limit.BASE_LOAD)

    if track["time_ms"] <= rules["mix_until_ms"]:
        clean_pu = rules["emission_kva"] / unit["rating_kva"]
        safe_pu, limit = _lower(safe_pu, limit, clean_pu, Limit.EMISSIONS)
    doubted_pu, doubt = _doubted_pu(track, safe_pu, rules)
    if doubt != Limit.HOT_SPOT:
        return min(doubted_pu, _ramped_pu(cap, track, rules)), doubt.value
    safe_pu, limit = _lower(safe_pu, limit, _ramped_pu(cap, track, rules), Limit.RAMP)

    planned_pu = planned * rules["vehicle_kva"] / unit["rating_kva"]
    if rules["serves_plan"] and planned_pu > safe_pu:
        critical = Bounds(unit["hot_spot_critical_c"], unit["top_oil_critical_c"])
        served_pu = min(planned_pu, headroom_pu(unit, out, critical, margins, steps)[0])
        if served_pu > safe_pu:
            cap["extra_aged_hours"] = aged_hours_under(unit, out, steps, served_pu)
            cap["extra_aged_hours"] -= aged_hours_under(unit, out, steps, safe_pu)
            return served_pu, Limit.PLAN.value
    return safe_pu, limit


@compiled
def _lower(load_pu: float, limit: int, other_pu: float, other: Limit) -> tuple[float, int]:
    return (other_pu, other.value) if other_pu < load_pu else (load_pu, limit)


@compiled
def _ramped_pu(cap: Record, track: Record, rules: Record) -> float:
    if cap["allowed_ms"] == NEVER:
        return math.inf
    minutes = max(track["time_ms"] - cap["allowed_ms"], 0) / MINUTE_MS
    return float(cap["allowed_pu"] + rules["ramp_pu_per_min"] * minutes)


@compiled
def _doubted_pu(track: Record, safe_pu: float, rules: Record) -> tuple[float, Limit]:
    """What is left of a cap when the reading is not to be relied on, and why."""
    fallback_pu = min(safe_pu, rules["fallback_pu"])
    if track["status"] == Status.OPEN:  # Once it closes it takes on load that it does not show.
        return fallback_pu, Limit.PROTECTOR_OPEN
    if track["awaiting"]:  # It may be a true jump.
        return fallback_pu, Limit.SUSPECT
    if track["flags"] & _SUSPECT:
        return fallback_pu + _SUSPECT_SHARE * (safe_pu - fallback_pu), Limit.SUSPECT
    return safe_pu, Limit.HOT_SPOT


@compiled
def _hold_or_lower(
    track: Record, cap: Record, safe_pu: float, limit: int, rules: Record, issue: Record
) -> bool:
    """A reading with no believed load never renews a cap, but its heat or its doubt lowers one."""
    time_ms = track["time_ms"]
    if limit != Limit.RAMP and safe_pu < cap["heard_pu"]:
        cap["heard_pu"], cap["allowed_pu"] = safe_pu, min(safe_pu, cap["allowed_pu"])
    if _fade(track, cap, time_ms, rules, issue):
        return True
    if not safe_pu < cap["cap_pu"]:
        return False
    cap["extra_aged_hours"] = math.nan
    _issue(cap, time_ms, cap["until_ms"], safe_pu * (1 - _SLACK), limit, issue)
    return True


@compiled
def _fade(track: Record, cap: Record, now_ms: int, rules: Record, issue: Record) -> bool:
    """With no load reported, a cap sinks to its fallback by the end of its horizon."""
    horizon_ms = int(rules["horizon_min"]) * MINUTE_MS
    patience_min = max(rules["stale_after_min"], _STALE_INTERVALS * usual_interval_min(track))
    quiet_ms, patience_ms = now_ms - cap["heard_ms"], min(patience_min * MINUTE_MS, horizon_ms)
    if quiet_ms <= patience_ms:
        return False
    heard_pu = 0.0 if math.isnan(cap["heard_pu"]) else cap["heard_pu"]
    floor_pu = min(heard_pu, rules["fallback_pu"])
    left = (horizon_ms - quiet_ms) / (horizon_ms - patience_ms) if quiet_ms < horizon_ms else 0.0
    faded_pu = floor_pu + left * (heard_pu - floor_pu)
    sinks = faded_pu < cap["cap_pu"] and now_ms >= cap["issued_ms"] + _STALE_EVERY_MS
    if not sinks and (left > 0 or now_ms < cap["until_ms"] - horizon_ms // 2):
        return False
    cap["allowed_pu"] = cap["cap_pu"] if cap["cap_pu"] < faded_pu else faded_pu
    cap["allowed_ms"], cap["planned"] = now_ms, _planned(cap, now_ms)
    cap["extra_aged_hours"] = math.nan
    until_ms = cap["heard_ms"] + horizon_ms if left > 0 else now_ms + horizon_ms
    limit = Limit.BANK_OFF if track["status"] == Status.BANK_OFF else Limit.STALE
    _issue(cap, now_ms, until_ms, cap["allowed_pu"], limit.value, issue)
    return True


@compiled
def _issue(
    cap: Record, time_ms: int, until_ms: int, cap_pu: float, limit: int, issue: Record
) -> None:
    # A tick may have run ahead of this reading, and a receiver goes by the later time.
    cap["issued_ms"] = issue["time_ms"] = max(time_ms, cap["issued_ms"])
    cap["until_ms"] = issue["until_ms"] = max(until_ms, cap["issued_ms"] + MINUTE_MS)
    cap["cap_pu"] = issue["cap_pu"] = cap_pu
    cap["limit"] = issue["limit"] = limit
    issue["planned"], issue["extra_aged_hours"] = cap["planned"], cap["extra_aged_hours"]


@compiled
def _planned(cap: Record, time_ms: int) -> int:
    hour = (time_ms - cap["plan_ms"]) // HOUR_MS
    return int(cap["plan"][hour]) if 0 <= hour < PLAN_HOURS else UNPLANNED


@compiled
def _score_load(track: Record, cap: Record, out: Record) -> None:
    """Learn how far the base load strays from its forecast for an hour on."""
    time_ms, serving = track["time_ms"], track["status"] == Status.CLOSED
    if time_ms < cap["load_due_ms"] and serving:
        return
    if serving and time_ms - cap["load_due_ms"] <= HOUR_MS // 4:
        cap["load_scored"] += 1
        weight = 1 / min(cap["load_scored"] + _FIRST_WEIGHT, _ERROR_MEMORY)
        worst_pu = max(_WORST_ERROR_PU, _WORST_SIGMAS * math.sqrt(cap["load_variance"]))
        error_pu = min(abs(out["base_pu"][0] - cap["load_awaited_pu"]), worst_pu)
        cap["load_variance"] += weight * (error_pu**2 - cap["load_variance"])
    cap["load_due_ms"] = time_ms + HOUR_MS if serving else NEVER
    cap["load_awaited_pu"] = out["base_pu"][STEPS_AN_HOUR]

"""Lowers a bank's cap between readings, when its limits have fallen."""

import numpy as np

from topoil.jit import Record, kernel
from topoil.processors.charging.caps import ISSUE, cut, set_cap
from topoil.processors.charging.headroom import Limit
from topoil.processors.learning.outlook import OUTLOOK, assume_worst, look_ahead
from topoil.processors.state import UnitTables
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Records
from topoil.schemas.times import NEVER


def tighten(row: int, time_ms: int, plates: Records, state: UnitTables, rules: Record) -> Records:
    """The cap that is issued, if any. It never rises, nor lasts longer than the one it replaces."""
    cap, issues = state["cap"][row], np.empty(1, ISSUE)
    if cap["heard_ms"] == NEVER:
        return issues[:0]
    fresh = _cap_afresh(row, plates, state, rules)
    if fresh["cap_pu"] >= cap["heard_pu"]:
        return issues[:0]
    picked_up_pu, limit = 0.0, int(fresh["limit"])
    if cap["limit"] == Limit.NEIGHBOUR:
        picked_up_pu = cap["heard_pu"] - cap["cap_pu"]
    if cap["limit"] in (Limit.NEIGHBOUR, Limit.STALE):
        limit = int(cap["limit"])
    cap["heard_pu"], cap["extra_aged_hours"] = fresh["cap_pu"], fresh["extra_aged_hours"]
    cap["allowed_pu"] = min(cap["allowed_pu"], fresh["cap_pu"])
    # A time beyond the cap's validity is not on the readings' clock, and would outrank later caps.
    time_ms = time_ms if time_ms < cap["until_ms"] else int(cap["issued_ms"])
    rows, cuts_pu = np.array([row], np.int64), np.array([picked_up_pu])
    return issues[: cut(rows, cuts_pu, time_ms, limit, state["cap"], issues)]


def _cap_afresh(row: int, plates: Records, state: UnitTables, rules: Record) -> Record:
    """The `ISSUE` that the latest reading would give with no cap before it. No state changes."""
    names = ("track", "model", "habits", "reserve", "cap")
    tracks, models, habits, reserves, caps = (state[name][[row]] for name in names)
    tracks["flags"] &= ~Flag.LOAD_ASSUMED.value
    caps["allowed_ms"] = caps["until_ms"] = NEVER
    caps["cap_pu"], issues = np.nan, np.zeros(1, ISSUE)
    outlooks = np.zeros(1, OUTLOOK)
    _set_cap(plates[[row]], tracks, models, habits, reserves, caps, outlooks, rules, issues)
    return issues[0]


@kernel
def _set_cap(
    units: Records,
    tracks: Records,
    models: Records,
    habits: Records,
    reserves: Records,
    caps: Records,
    outlooks: Records,
    rules: Record,
    issues: Records,
) -> None:
    look_ahead(units[0], tracks[0], models[0], habits[0], outlooks[0])
    assume_worst(tracks[0], outlooks[0])
    set_cap(units[0], tracks[0], models[0], reserves[0], caps[0], outlooks[0], rules, issues[0])

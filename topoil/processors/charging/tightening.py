"""Lowers a bank's cap between readings, when its limits have fallen."""

from collections.abc import Sequence

import numpy as np

from topoil.engine.state import OwnTables
from topoil.jit import Record, kernel
from topoil.processors.charging.caps import ISSUE, cut, set_cap
from topoil.processors.charging.headroom import Limit
from topoil.processors.forecasts.projection import PROJECTION, assume_worst, look_ahead
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Records
from topoil.schemas.times import NEVER


def tighten(
    row: int, time_ms: int, sources: Sequence[Records], own: OwnTables, rules: Record
) -> Records:
    """The cap that is issued, if any. It never rises, nor lasts longer than the one it replaces.

    `sources` holds every unit's `NAMEPLATE`, `TRACK`, `MODEL` and `HABITS` row.
    """
    cap, issues = own["cap"][row], np.empty(1, ISSUE)
    if cap["heard_ms"] == NEVER:
        return issues[:0]
    fresh = _cap_afresh(row, sources, own, rules)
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
    return issues[: cut(rows, cuts_pu, time_ms, limit, own["cap"], issues)]


def _cap_afresh(row: int, sources: Sequence[Records], own: OwnTables, rules: Record) -> Record:
    """The `ISSUE` that the latest reading would give with no cap before it. No state changes."""
    tables = (*sources, own["reserve"], own["cap"])
    plates, tracks, models, habits, reserves, caps = (table[[row]] for table in tables)
    tracks["flags"] &= ~Flag.LOAD_ASSUMED.value
    caps["allowed_ms"] = caps["until_ms"] = NEVER
    caps["cap_pu"], issues = np.nan, np.zeros(1, ISSUE)
    projections = np.zeros(1, PROJECTION)
    _set_cap(plates, tracks, models, habits, reserves, caps, projections, rules, issues)
    return issues[0]


@kernel
def _set_cap(
    units: Records,
    tracks: Records,
    models: Records,
    habits: Records,
    reserves: Records,
    caps: Records,
    projections: Records,
    rules: Record,
    issues: Records,
) -> None:
    look_ahead(units[0], tracks[0], models[0], habits[0], projections[0])
    assume_worst(tracks[0], projections[0])
    set_cap(units[0], tracks[0], models[0], reserves[0], caps[0], projections[0], rules, issues[0])

"""A network's situation, as far as the output topics tell it."""

from dataclasses import dataclass, replace

import numpy as np

from topoil.console.columns import Columns, Rows
from topoil.console.picture import Picture
from topoil.console.questions import Supposition
from topoil.errors import InputError
from topoil.models.failure_rate import GRADE_DETERIORATION, failure_rate, rate_curve
from topoil.models.grid import Grid
from topoil.processors.restoration.bank_status import BANK, reported
from topoil.processors.restoration.ranking import within
from topoil.schemas.ranking import Outages, Reports, Situation
from topoil.schemas.settings import Settings
from topoil.schemas.times import MINUTE_MS, NEVER

_SCALE_DECIMALS = 3
_BANK_FIELDS = {
    "seen_ms": "time",
    "closed": "closed",
    "switched_ms": "switched_ms",
    "load_pu": "carried_pu",
    "load_ms": "carried_ms",
}


@dataclass(frozen=True)
class TimedSituation:
    """A situation, and the time of its newest reading."""

    situation: Situation
    time_ms: int


def network_name(grid: Grid, picture: Picture) -> str:
    """The network that the workers put a model's banks in, else the model's own name."""
    units = picture.fleet.units
    rows = (row for row in map(units.find, grid.banks) if row is not None)
    return next((str(name) for row in rows if (name := units["network"][row])), grid.name)


def moment_of(grid: Grid, picture: Picture, settings: Settings) -> TimedSituation:
    """Banks are as they last reported, and feeders and mains as the last ranking has them."""
    units = picture.fleet.units
    rows = np.array([row for row in map(units.find, grid.banks) if row is not None], np.intp)
    rows = rows[units["time"][rows] != NEVER]
    names = units["unit"][rows]
    unheard_off = grid.standing.banks.difference(names)
    outages = replace(grid.standing, banks=unheard_off.union(names[units["off"][rows]]))
    if ranking := picture.rankings.get(network_name(grid, picture)):
        feeders, mains = frozenset(ranking.feeders_out), frozenset(ranking.mains_open)
        outages = replace(outages, feeders=feeders, mains=mains)
    kva, idle = _loads(units, rows, settings.ranking.fresh_min * MINUTE_MS)
    # A feeder whose banks carried load at the time of the reports had not tripped yet.
    carrying = [bank for bank, load_kva in kva.items() if load_kva > 0]
    fed = {grid.feeders[feeder] for feeder in grid.bank_feeder[grid.locate("bank", carrying)]}
    then = Outages(idle | unheard_off, outages.feeders - fed, outages.mains)
    situation = Situation(
        outages,
        Reports(kva, then),
        ambient_c=_ambient_c(units, rows),
        failure_scale=_failure_scale(units, rows, settings),
    )
    return TimedSituation(within(grid, situation), int(units["time"][rows].max(initial=NEVER)))


def supposed(grid: Grid, situation: Situation, change: Supposition) -> Situation:
    """A situation after a change. Raises `InputError` for a name that the model lacks."""
    grid.locate("bank", change.restore + change.lose)
    grid.locate("feeder", change.feeders_out)
    now = situation.outages
    if on := sorted(set(change.restore) - now.banks):
        raise InputError(f"restore: bank {on[0]!r} is not off")
    banks = now.banks.difference(change.restore).union(change.lose)
    outages = Outages(banks, now.feeders.union(change.feeders_out), now.mains)
    return replace(situation, outages=outages, load_factor=change.load_factor)


def _loads(units: Columns, rows: Rows, fresh_ms: float) -> tuple[dict[str, float], frozenset[str]]:
    """The banks' loads, and the banks that carried nothing, by the engine's own rule."""
    banks = np.zeros(len(rows), BANK.dtype)
    for field, column in _BANK_FIELDS.items():
        banks[field] = units[column][rows]
    kva, idle, _ = reported(
        banks, units["unit"][rows].tolist(), units["rating_kva"][rows], fresh_ms
    )
    return kva, idle


def _ambient_c(units: Columns, rows: Rows) -> float | None:
    air_c = units["ambient_c"][rows]
    return None if np.isnan(air_c).all() else float(np.nanmedian(air_c))


def _failure_scale(units: Columns, rows: Rows, settings: Settings) -> dict[str, float]:
    healthy = failure_rate(GRADE_DETERIORATION[0], rate_curve(*settings.condition.failure_rates))
    scales = (units["failure_rate"][rows] / healthy).round(_SCALE_DECIMALS)
    return dict(zip(units["unit"][rows], np.maximum(scales, 1).tolist(), strict=True))

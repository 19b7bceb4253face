"""What each repair in one network is worth: Hardowar's equation 2."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from topoil.models.grid import Flows, Grid, PowerFlow
from topoil.models.risk.index import RiskIndex
from topoil.schemas.arrays import Floats
from topoil.schemas.ranking import Benefit, Relief, Situation
from topoil.schemas.settings.risk import RiskSettings

DECIMALS = 9
"""Of customers. Beyond them lies rounding, which must not decide between equal repairs."""

_KVA_DECIMALS = 6
_LEAST_RELIEF_PCT = 0.5  # points of rating
_MOST_RELIEVED = 8  # banks, and as many feeders, that are listed for one repair


@dataclass(frozen=True)
class Assessment:
    """One network's risk as it stands, and what restoring each off bank would spare."""

    banks: tuple[Benefit, ...]
    """Best first."""
    risk: float
    """Expected customers interrupted over the horizon, if nothing is restored."""
    load_scale: float | None
    """The fitted load over that in the network file. None without reports."""
    mismatch_pct: float | None
    """Root mean square of fitted less reported bank load, in percent of rating."""
    loading_pct: dict[str, float]
    """Every bank's load in percent of its nameplate kVA, which is 0 when it is out."""
    feeder_loading_pct: dict[str, float]
    """Every feeder's current in percent of its rating."""
    collapse_probability: dict[str, float]
    """For each feeder in service, the probability of collapse if it or one of its banks fails."""
    overloaded_mains: tuple[str, ...]
    """The mains above their rating, which are taken to burn out."""
    dropped_kva: float
    """The load that is cut off already, before any main burns out."""
    burnout_kva: float
    """The further load that is cut off if the overloaded mains burn out."""
    resupplied_kva: dict[str, float]
    """For each off bank, how much of `dropped_kva` its return reconnects."""
    doubted_reports: tuple[str, ...]
    """The banks whose reported load the others contradict. The model does not follow them."""


def assess(flow: PowerFlow, situation: Situation, settings: RiskSettings) -> Assessment:
    """Rank the situation's off banks by T = risk - risk with that bank back, in customers.

    That is Hardowar's equation 2. Raises `NotConverged`.
    """
    index = RiskIndex(flow, situation, settings)
    grid, outages, off = index.grid, index.outages, sorted(situation.outages.banks)
    flows = flow.restorations(outages, index.loads, off)
    terms = index.terms(outages, off, flows)
    cases = _cases(grid, flows, terms)
    now = cases[0]
    collapse = zip(grid.feeders, index.collapse.tolist(), strict=True)
    overloaded = np.flatnonzero(flows.main_a[0] > grid.main_rating_a)
    dropped_kva, *restored_kva = flows.dropped_kva.tolist()
    at_stake_kva = float(now.terms[-1]) * index.kva_per_customer
    return Assessment(
        banks=best_first(
            _benefit(grid, bank, now, now if waits_for(grid, situation, bank) else case)
            for bank, case in zip(off, cases[1:], strict=True)
        ),
        risk=float(now.terms.sum()),
        load_scale=index.fit.load_scale if index.fit else None,
        mismatch_pct=index.fit.mismatch_pct if index.fit else None,
        loading_pct=dict(zip(grid.banks, now.bank_pct.tolist(), strict=True)),
        feeder_loading_pct=dict(zip(grid.feeders, now.feeder_pct.tolist(), strict=True)),
        collapse_probability={name: p for name, p in collapse if name not in outages.feeders},
        overloaded_mains=tuple(grid.mains[main] for main in overloaded),
        dropped_kva=dropped_kva,
        burnout_kva=_excess_kva(at_stake_kva, dropped_kva),
        resupplied_kva={
            bank: _excess_kva(dropped_kva, kva) for bank, kva in zip(off, restored_kva, strict=True)
        },
        doubted_reports=index.fit.wild if index.fit else (),
    )


def rank_mains(
    flow: PowerFlow, situation: Situation, settings: RiskSettings
) -> tuple[Benefit, ...]:
    """Rank the situation's open mains for repair, each as the `unit` of a benefit.

    T = risk - risk with that main closed, in customers, as Hardowar's equation 2 has it for banks.
    Each main takes a power flow of its own. Raises `NotConverged`.
    """
    if not situation.outages.mains:
        return ()
    index = RiskIndex(flow, situation, settings)

    def with_open(mains: frozenset[str]) -> _Case:
        outages = replace(index.outages, mains=mains)
        flows = flow.solve(outages, index.loads)
        return _cases(index.grid, flows, index.terms(outages, (), flows))[0]

    mains = situation.outages.mains
    now = with_open(mains)
    return best_first(_benefit(index.grid, main, now, with_open(mains - {main})) for main in mains)


def waits_for(grid: Grid, situation: Situation, bank: str) -> str | None:
    """The bank's feeder if that is out, since the bank can then carry nothing."""
    feeder: str = grid.feeders[grid.bank_feeder[grid.banks.index(bank)]]
    return feeder if feeder in situation.outages.feeders else None


def benefit_of(unit: str, spared: Iterable[float]) -> Benefit:
    """An unplaced benefit, from the fall in each of the three terms."""
    # Adding zero turns -0.0 into 0.0.
    transformers, feeders, mains = (round(float(part), DECIMALS) + 0.0 for part in spared)
    total = round(transformers + feeders + mains, DECIMALS) + 0.0
    return Benefit(
        unit=unit, rank=0, total=total, transformers=transformers, feeders=feeders, mains=mains
    )


def best_first(benefits: Iterable[Benefit]) -> tuple[Benefit, ...]:
    """Sort and number them. Equal ones go by id."""
    ordered = sorted(benefits, key=lambda benefit: (-benefit.total, benefit.unit))
    return tuple(each.model_copy(update={"rank": rank}) for rank, each in enumerate(ordered, 1))


@dataclass(frozen=True)
class _Case:
    terms: Floats
    bank_pct: Floats
    feeder_pct: Floats


def _excess_kva(more_kva: float, less_kva: float) -> float:
    """Their difference, which is exactly zero when only rounding parts them."""
    return round(more_kva - less_kva, _KVA_DECIMALS) + 0.0


def _cases(grid: Grid, flows: Flows, terms: Floats) -> list[_Case]:
    bank_pct = 100 * flows.bank_kva / grid.bank_rating_kva
    feeder_pct = 100 * flows.feeder_a / grid.feeder_rating_a
    return [_Case(*case) for case in zip(terms, bank_pct, feeder_pct, strict=True)]


def _benefit(grid: Grid, unit: str, now: _Case, repaired: _Case) -> Benefit:
    reliefs = {
        "relieves_banks": _reliefs(grid.banks, now.bank_pct, repaired.bank_pct),
        "relieves_feeders": _reliefs(grid.feeders, now.feeder_pct, repaired.feeder_pct),
    }
    return benefit_of(unit, now.terms - repaired.terms).model_copy(update=reliefs)


def _reliefs(ids: Sequence[str], before_pct: Floats, after_pct: Floats) -> tuple[Relief, ...]:
    """The overloaded first, and within each kind the most relieved."""
    reliefs = [
        Relief(id=ids[at], before_pct=round(before_pct[at], 2), after_pct=round(after_pct[at], 2))
        for at in np.flatnonzero(before_pct - after_pct >= _LEAST_RELIEF_PCT).tolist()
    ]
    reliefs.sort(key=lambda it: (it.before_pct <= 100, it.after_pct - it.before_pct, it.id))
    return tuple(reliefs[:_MOST_RELIEVED])

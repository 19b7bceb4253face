"""The risk index of one network: Hardowar's equations 3 to 9."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from topoil.models.grid import Flows, PowerFlow
from topoil.models.risk.cascade import collapse_probabilities
from topoil.models.risk.failures import (
    ambient_factor,
    bank_rate_per_h,
    failure_probability,
    feeder_rate_per_h,
)
from topoil.schemas.arrays import Floats
from topoil.schemas.ranking import Outages, Situation
from topoil.schemas.settings.risk import RiskSettings


def customers_in_collapse(customers: int, failure: Floats, collapse: Floats) -> Floats:
    """Expected customers interrupted: NC · Σ failure · collapse (Hardowar's equations 5 to 8).

    The sum is over banks for δ1 and over feeders for δ2. `failure` is each one's probability of
    failing, and `collapse` that of the network's collapse after it.
    """
    return np.asarray(customers * (failure * collapse).sum(axis=-1))


def customers_cut_off(dropped_kva: Floats, kva_per_customer: float) -> Floats:
    """Customers interrupted: δ3 = kVA dropped / kVA per customer (Hardowar's equation 9)."""
    return dropped_kva / kva_per_customer


class RiskIndex:
    """Prices the power flows of one situation, and of repairs to it.

    The loads and the collapse probabilities are found once, with everything out that the
    situation has out. Raises `NotConverged`.
    """

    def __init__(self, flow: PowerFlow, situation: Situation, settings: RiskSettings) -> None:
        self.flow, self.grid, self.outages = flow, flow.grid, situation.outages
        self.fit = flow.fit(situation.reports) if situation.reports else None
        self.loads = (self.fit.loads if self.fit else flow.base_loads()) * situation.load_factor
        load_kva = float(np.abs(self.loads).sum())
        self.kva_per_customer = load_kva / self.grid.customers if load_kva else 1.0
        """With no load at all nothing can be cut off, so any figure will do."""
        self._settings = settings
        ambient = ambient_factor(situation.ambient_c, settings)
        self._feeder_scale = ambient * ~_among(self.grid.feeders, self.outages.feeders)
        condition = np.array([situation.failure_scale.get(bank, 1.0) for bank in self.grid.banks])
        self._bank_scale = condition * self._feeder_scale[self.grid.bank_feeder]
        self._off = _among(self.grid.banks, self.outages.banks)
        self.collapse = self._collapse()
        """d_k by feeder. A bank's failure trips its feeder, so this is also c_j of its banks."""

    def terms(self, outages: Outages, restored: Sequence[str], flows: Flows) -> Floats:
        """δ1, δ2 and δ3 in customers, [case, term]. Their sum is the risk (Hardowar's equation 3).

        The first case has `outages`, and the others have each of `restored` back.
        """
        grid = self.grid
        off = np.tile(self._off, (1 + len(restored), 1))
        off[1 + np.arange(len(restored)), grid.locate("bank", restored)] = False
        banks = failure_probability(self._bank_rates(flows.bank_kva, off), self._settings)
        feeders = failure_probability(self._feeder_rates(flows.feeder_a), self._settings)
        dropped_kva = self.flow.burnout(outages, self.loads, restored, flows)
        return np.column_stack(
            [
                customers_in_collapse(grid.customers, banks, self.collapse[grid.bank_feeder]),
                customers_in_collapse(grid.customers, feeders, self.collapse),
                customers_cut_off(dropped_kva, self.kva_per_customer),
            ]
        )

    def _bank_rates(self, bank_kva: Floats, off: NDArray[np.bool_]) -> Floats:
        rates = bank_rate_per_h(bank_kva / self.grid.bank_rating_kva, self._settings)
        return np.where(off, 0.0, rates * self._bank_scale)

    def _feeder_rates(self, feeder_a: Floats) -> Floats:
        rates = feeder_rate_per_h(feeder_a / self.grid.feeder_rating_a, self._settings)
        return np.asarray(rates * self._feeder_scale)

    def _collapse(self) -> Floats:
        """The feeders already out stay out, and count towards the collapse."""
        grid, settings = self.grid, self._settings
        spare = min(settings.collapse_feeders, len(grid.feeders)) - 1 - len(self.outages.feeders)
        if spare < 1:
            return np.ones(len(grid.feeders))
        cases = self.flow.feeder_contingencies(self.outages, self.loads, spare)
        trips_per_h = self._feeder_rates(cases.feeder_a)
        bank_rates = self._bank_rates(cases.bank_kva, self._off)
        for feeder in range(len(grid.feeders)):
            trips_per_h[:, feeder] += bank_rates[:, grid.bank_feeder == feeder].sum(axis=1)
        sets = [[grid.feeders.index(name) for name in failed] for failed in cases.sets]
        return collapse_probabilities(
            sets, trips_per_h, settings.feeder_repair_h, settings.horizon_h
        )


def _among(ids: Sequence[str], chosen: frozenset[str]) -> NDArray[np.bool_]:
    return np.array([name in chosen for name in ids], bool)

"""One ranking and one restoration order over several networks and scenarios."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from topoil.errors import InputError
from topoil.models.grid import Grid, NotConverged, PowerFlow
from topoil.models.risk.assessment import assess, benefit_of, best_first, rank_mains, waits_for
from topoil.models.risk.scenarios import suppose
from topoil.schemas.ranking import Benefit, Situation
from topoil.schemas.scenarios import Scenario
from topoil.schemas.settings.risk import RiskSettings


@dataclass(frozen=True)
class Repair:
    """An off bank or an open main, and what it is worth over all scenarios."""

    network: str
    benefit: Benefit
    """The weighted mean. It lists the reliefs of the scenario in which it is worth most."""
    by_scenario: dict[str, Benefit]
    """A scenario in which it is in service is left out, and counts as nothing in the mean."""


class NetworkStudy:
    """One network under every scenario. Raises `NotConverged`, naming the scenario."""

    def __init__(
        self,
        flow: PowerFlow,
        situations: Mapping[str, Situation],
        weights: Mapping[str, float],
        settings: RiskSettings,
    ) -> None:
        self.grid, self.situations = flow.grid, situations
        self._flow, self._weights, self._settings = flow, weights, settings
        self.assessments = {}
        for name, situation in situations.items():
            try:
                self.assessments[name] = assess(flow, situation, settings)
            except NotConverged as error:
                raise NotConverged(f"{name}: {error}" if len(situations) > 1 else error) from None
        self.banks = self._combined({name: it.banks for name, it in self.assessments.items()})

    def without(self, bank: str) -> "NetworkStudy":
        """The same study once an off bank has been restored."""
        situations = {
            name: replace(it, outages=replace(it.outages, banks=it.outages.banks - {bank}))
            for name, it in self.situations.items()
        }
        return NetworkStudy(self._flow, situations, self._weights, self._settings)

    def mains(self) -> list[Repair]:
        """The open mains, best first."""
        cases = self.situations.items()
        return self._combined({n: rank_mains(self._flow, it, self._settings) for n, it in cases})

    def feeders_out(self, repair: Repair) -> set[str | None]:
        """Over the scenarios in which a bank is off: its feeder if that is out, or else None."""
        bank = repair.benefit.unit
        return {waits_for(self.grid, self.situations[name], bank) for name in repair.by_scenario}

    def _combined(self, rankings: Mapping[str, Sequence[Benefit]]) -> list[Repair]:
        units: dict[str, dict[str, Benefit]] = {}
        for name, benefits in rankings.items():
            for benefit in benefits:
                units.setdefault(benefit.unit, {})[name] = benefit
        means = best_first(self._mean(unit, benefits) for unit, benefits in units.items())
        return [Repair(self.grid.name, mean, units[mean.unit]) for mean in means]

    def _mean(self, unit: str, benefits: Mapping[str, Benefit]) -> Benefit:
        parts = np.array([(it.transformers, it.feeders, it.mains) for it in benefits.values()])
        shares = np.array([self._weights[name] for name in benefits]) / sum(self._weights.values())
        best = max(benefits.values(), key=lambda benefit: benefit.total)
        reliefs = {"relieves_banks": best.relieves_banks, "relieves_feeders": best.relieves_feeders}
        return benefit_of(unit, shares @ parts).model_copy(update=reliefs)


class Study:
    """Several networks under several scenarios. Raises `InputError` for a name that is wrong.

    `situations` says how each network stands, by its name. A network whose power flow does not
    converge in every scenario is in `failed` and in no ranking.
    """

    def __init__(
        self,
        grids: Sequence[Grid],
        situations: Mapping[str, Situation],
        scenarios: Sequence[Scenario],
        settings: RiskSettings,
    ) -> None:
        _refuse_repeats(grids)
        supposed = {each.name: suppose(grids, situations, each) for each in scenarios}
        self.weights = {scenario.name: scenario.weight for scenario in scenarios}
        self.networks: dict[str, NetworkStudy] = {}
        self.failed: dict[str, str] = {}
        self._settings = settings
        for grid in grids:
            own = {name: each[grid.name] for name, each in supposed.items()}
            try:
                study = NetworkStudy(PowerFlow(grid), own, self.weights, settings)
                self.networks[grid.name] = study
            except NotConverged as error:
                self.failed[grid.name] = str(error)

    def ranking(self) -> list[Repair]:
        """Every off bank, by what restoring it alone is worth."""
        return _merged(study.banks for study in self.networks.values())

    def order(self) -> Iterator[Repair]:
        """The greedy order: take the best, put it back, and rank its network again.

        Each step is computed when it is asked for, and may raise `NotConverged`.
        """
        networks = dict(self.networks)
        while leaders := _merged(study.banks[:1] for study in networks.values()):
            best = leaders[0]
            yield best
            study = networks.pop(best.network)
            if study.banks[1:]:
                networks[best.network] = study.without(best.benefit.unit)

    def mains(self) -> list[Repair]:
        """Every open main, by what repairing it alone is worth. Raises `NotConverged`."""
        return _merged(study.mains() for study in self.networks.values())

    def waits_for(self, repair: Repair) -> str | None:
        """The bank's feeder, if that is out in every scenario in which the bank is off."""
        feeders = self.networks[repair.network].feeders_out(repair)
        return None if None in feeders else feeders.pop()

    def resupplied_kva(self, repair: Repair) -> float:
        """The most load that a bank reconnects in any scenario, whether or not its mains last."""
        assessments = self.networks[repair.network].assessments
        bank = repair.benefit.unit
        return max(assessments[name].resupplied_kva[bank] for name in repair.by_scenario)

    def has_no_impact(self, repair: Repair) -> bool:
        """Whether in every scenario a bank could carry load, yet changes next to nothing."""
        if any(self.networks[repair.network].feeders_out(repair)) or self.resupplied_kva(repair):
            return False
        return all(
            abs(benefit.total) < self._settings.no_impact_customers
            and all(
                it.before_pct <= 100 for it in benefit.relieves_banks + benefit.relieves_feeders
            )
            for benefit in repair.by_scenario.values()
        )


def _merged(rankings: Iterable[Sequence[Repair]]) -> list[Repair]:
    repairs = [repair for ranking in rankings for repair in ranking]
    return sorted(repairs, key=lambda it: (-it.benefit.total, it.benefit.unit, it.network))


def _refuse_repeats(grids: Sequence[Grid]) -> None:
    names = Counter(grid.name for grid in grids)
    faults = [f"{count} networks are named {name}" for name, count in names.items() if count > 1]
    if not faults:
        homes: dict[str, str] = {}
        faults = [
            f"bank {bank} is in both {homes[bank]} and {grid.name}"
            for grid in grids
            for bank in grid.banks
            if homes.setdefault(bank, grid.name) != grid.name
        ]
    if faults:
        raise InputError.listing("the set of networks", faults)

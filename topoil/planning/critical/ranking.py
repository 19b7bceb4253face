"""Ranks a load point's components by what renewing each would gain."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from topoil.planning.critical.blocks import ReliabilityBlock, in_series, redundant

_DIGITS = 12  # Criticalities that agree this far are equal, and keep the study's order.


class LoadPointYear(NamedTuple):
    """A load point's year: interruptions, their hours, and the energy that each customer loses."""

    laifi: float
    laidi_h: float
    eens_kwh: float


class Part(NamedTuple):
    """A component's failures a year, now and as new, and where they came from."""

    id: str
    rate: float
    new_rate: float
    repair_hours: float
    source: str


@dataclass(frozen=True)
class SeriesSection:
    """One link of a supply: a single branch, or redundant ones."""

    name: str
    branches: list[list[Part]]
    needed: int = 1

    def block(self, renewed: Collection[str] = ()) -> ReliabilityBlock:
        """Its equivalent, with these components as new."""
        branches = [[_block(part, part.id in renewed) for part in row] for row in self.branches]
        return in_series(branches[0]) if len(branches) == 1 else redundant(branches, self.needed)


class RenewalStep(NamedTuple):
    """A place in the ranking: a component renewed alone, and with all those above it."""

    part: Part
    alone: LoadPointYear
    criticality: float
    together: LoadPointYear
    cumulative: float


class SupplyPath:
    """The sections in series between the source and one load point."""

    def __init__(
        self, sections: Sequence[SeriesSection], kw_per_customer: float, weights: Sequence[float]
    ) -> None:
        self.sections, self._kw, self._weights = sections, kw_per_customer, weights
        self._now = in_series(section.block() for section in sections)
        self.base = self._indices(self._now)

    def criticality(self, indices: Sequence[float | None]) -> float:
        """The weighted sum of the relative drops to these indices: the paper's equation 7.

        An index that is not given, or is no better than now, adds nothing.
        """
        terms = zip(self._weights, self.base, indices, strict=True)
        return float(
            sum(w * (now - new) / now for w, now, new in terms if new is not None and new < now)
        )

    def ranking(self) -> list[RenewalStep]:
        """Most critical first. In a redundant group the joint gain is less than the sum."""
        alone = [
            (section, part, self._indices(_renew(self._now, section, set(), part)))
            for section in self.sections
            for branch in section.branches
            for part in branch
        ]
        alone.sort(key=lambda row: -round(self.criticality(row[2]), _DIGITS))
        steps, total, renewed = [], self._now, set[str]()
        for section, part, own in alone:
            total = _renew(total, section, renewed, part)
            joint = self._indices(total)
            steps.append(
                RenewalStep(part, own, self.criticality(own), joint, self.criticality(joint))
            )
        return steps

    def _indices(self, total: ReliabilityBlock) -> LoadPointYear:
        return LoadPointYear(total.failures, total.outage_hours, total.outage_hours * self._kw)


def count_critical(steps: Sequence[RenewalStep], threshold: float) -> int:
    """How many from the top reach the threshold (equation 8), or else all that gain anything."""
    goal = min(threshold, steps[-1].cumulative)
    gains = [0.0, *(step.cumulative for step in steps)]
    return next(count for count, gain in enumerate(gains) if round(gain - goal, _DIGITS) >= 0)


def meets(value: float, target: float) -> bool:
    """Whether an index is at or under its target, but for rounding."""
    return round(value - target, _DIGITS) <= 0


def _block(part: Part, as_new: bool) -> ReliabilityBlock:
    rate = part.new_rate if as_new else part.rate
    return ReliabilityBlock(rate, rate * part.repair_hours)


def _renew(
    total: ReliabilityBlock, section: SeriesSection, renewed: set[str], part: Part
) -> ReliabilityBlock:
    """Add a component to those renewed, and give the supply's new total."""
    before = section.block(renewed)
    renewed.add(part.id)
    changes = zip(total, before, section.block(renewed), strict=True)
    return ReliabilityBlock(*(max(whole - (old - new), 0.0) for whole, old, new in changes))

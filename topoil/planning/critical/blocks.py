"""How often, and for how long, series and redundant components interrupt a supply."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from topoil.schemas.times import HOURS_A_YEAR


class ReliabilityBlock(NamedTuple):
    """A component, or several reduced to one. Both figures are for a year in service."""

    failures: float
    outage_hours: float


def in_series(blocks: Iterable[ReliabilityBlock]) -> ReliabilityBlock:
    """Blocks that are all needed: equations 1 and 2 of Dehghanian and Fotuhi-Firuzabad.

    >>> in_series([ReliabilityBlock(0.25, 1.0), ReliabilityBlock(0.5, 6.0)])
    ReliabilityBlock(failures=0.75, outage_hours=7.0)
    """
    parts = list(blocks)
    return ReliabilityBlock(
        math.fsum(p.failures for p in parts), math.fsum(p.outage_hours for p in parts)
    )


def redundant(branches: Sequence[Sequence[ReliabilityBlock]], needed: int = 1) -> ReliabilityBlock:
    """Branches of components in series, of which any `needed` carry the load.

    Exact in the steady state, for components that fail and are repaired independently. The supply
    is lost when a working branch fails while all the spare ones are out.

    >>> pair = redundant([[ReliabilityBlock(0.5, 5.0)], [ReliabilityBlock(0.5, 5.0)]])
    >>> round(pair.failures, 6), round(pair.outage_hours / pair.failures, 2)
    (0.00057, 5.0)
    """
    spare = len(branches) - needed
    # By the number of branches out: its probability, and that times the rate of the next failure.
    chances, flows = [1.0], [0.0]
    for branch in branches:
        log_up = -math.fsum(math.log1p(part.outage_hours / HOURS_A_YEAR) for part in branch)
        up, down, rate = math.exp(log_up), -math.expm1(log_up), in_series(branch).failures
        working = [flow + rate * chance for flow, chance in zip(flows, chances, strict=True)]
        flows = [up * a + down * b for a, b in zip([*working, 0], [0, *flows], strict=True)]
        chances = [up * a + down * b for a, b in zip([*chances, 0], [0, *chances], strict=True)]
    supplied, lost = math.fsum(chances[: spare + 1]), math.fsum(chances[spare + 1 :])
    return ReliabilityBlock(flows[spare] / supplied, HOURS_A_YEAR * lost / supplied)

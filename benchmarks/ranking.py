"""The time for a whole ranking of a simulated network of the paper's size, with 15 banks off.

Run with ``python -m benchmarks.ranking``.
"""

import random
from collections.abc import Callable

from benchmarks.harness import machine, print_table, side_by_side
from topoil.models.grid import Grid, PowerFlow
from topoil.models.risk import assess
from topoil.models.risk.study import Study
from topoil.schemas.ranking import Outages, Reports, Situation
from topoil.schemas.scenarios import Scenario
from topoil.schemas.settings.risk import RiskSettings
from topoil.simulation import paper_network, street_grid

BANKS_OFF = 15
MAINS_OPEN = 121
SETTINGS = RiskSettings()


def main() -> None:
    """Print the times, each beside that of the ranking's 16 power flows alone."""
    grid = Grid.of(paper_network())
    wide = Grid.of(street_grid(banks=len(grid.banks), feeders=30))
    usual, paper = _outages(grid), _outages(grid, feeders=2, mains=MAINS_OPEN)
    study = Study([grid], {grid.name: Situation(paper)}, [Scenario()], SETTINGS)
    seconds = side_by_side(
        {
            "16 power flows alone": lambda: PowerFlow(grid).restorations(
                usual, grid.loads, sorted(usual.banks)
            ),
            "Ranking": _ranking(grid, Situation(usual)),
            "Ranking, loads fitted to readings": _ranking(grid, _reported(grid, usual)),
            "Ranking, 2 feeders and 121 mains out": _ranking(grid, Situation(paper)),
            "Its restoration order": lambda: list(study.order()),
            "Its ranking of open mains": study.mains,
            "Ranking, 30 feeders": _ranking(wide, Situation(_outages(wide))),
        },
        rounds=3,
    )
    flows_s = next(iter(seconds.values()))
    print(f"{len(grid.banks)} banks, {len(grid.buses):,} buses, on {machine()}\n")
    print_table(
        ["Work", "Seconds", "Times the flows"],
        ([name, f"{s:.3f}", f"{s / flows_s:.1f}"] for name, s in seconds.items()),
    )


def _outages(grid: Grid, feeders: int = 0, mains: int = 0) -> Outages:
    pick = random.Random(0).sample
    counts = ((grid.banks, BANKS_OFF), (grid.feeders, feeders), (grid.mains, mains))
    return Outages(*(frozenset(pick(ids, count)) for ids, count in counts))


def _reported(grid: Grid, outages: Outages) -> Situation:
    """Readings from every bank in service, off the model by about a twentieth."""
    chance = random.Random(0)
    true_kva = zip(grid.banks, PowerFlow(grid).solve(outages, grid.loads).bank_kva[0], strict=True)
    kva = {bank: float(kva) * chance.gauss(1, 0.05) for bank, kva in true_kva if kva}
    return Situation(outages, Reports(kva, outages))


def _ranking(grid: Grid, situation: Situation) -> Callable[[], object]:
    """From nothing: the factorisation is counted each time."""
    return lambda: assess(PowerFlow(grid), situation, SETTINGS)


if __name__ == "__main__":
    main()

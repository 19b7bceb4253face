"""The 16 flows of a ranking, against lightsim2grid: `python -m benchmarks.flows`.

The network is simulated, of the paper's size, with 15 banks off. Every method gets the loosest
tolerance that keeps all loadings within `ACCURACY_POINTS` of a tightly converged Newton flow.
"""

from collections.abc import Callable
from functools import partial
from importlib.metadata import version

import numpy as np

from benchmarks import lightsim
from benchmarks.harness import machine, print_table, side_by_side
from topoil.models.grid import Grid, PowerFlow
from topoil.models.grid.flow import TOLERANCE_PU
from topoil.schemas.arrays import Floats
from topoil.schemas.ranking import Outages
from topoil.simulation import paper_network

BANKS_OFF = 15
ACCURACY_POINTS = 0.01
TOLERANCES = [10 ** (-halves / 2) for halves in range(4, 19)]
Method = Callable[[float], Floats]
"""From a tolerance to bank loads, [case, bank]."""


def main() -> None:
    """Print each method's time, error and speed against lightsim2grid's best."""
    grid = Grid.of(paper_network())
    off = np.random.default_rng(0).choice(len(grid.banks), BANKS_OFF, replace=False)
    theirs: dict[str, Method] = {
        f"lightsim2grid: {name}": lambda tolerance, route=route: lightsim.bank_kva(  # type: ignore[misc]
            grid, off, route(tolerance)
        )
        for name, route in lightsim.routes(grid, off).items()
    }
    ours = _ours(grid, [grid.banks[bank] for bank in off])
    exact = theirs["lightsim2grid: Newton, loop"](TOLERANCES[-1])

    def error(kva: Floats) -> float:
        return float(100 * np.abs((kva - exact) / grid.bank_rating_kva).max())

    rivals: dict[str, Callable[[], Floats]] = {}
    for name, method in (theirs | ours).items():
        enough = (each for each in TOLERANCES if error(method(each)) <= ACCURACY_POINTS)
        if tolerance := next(enough, None):
            rivals[name] = partial(method, tolerance)
        else:
            print(f"{name} does not reach {ACCURACY_POINTS} points at any tolerance.")
    rivals |= {f"{name}, default tolerance": partial(ours[name], TOLERANCE_PU) for name in ours}
    seconds = side_by_side(rivals, rounds=7)
    best = min(seconds[name] for name in theirs if name in seconds)
    print(f"{len(grid.buses)} buses; lightsim2grid {version('lightsim2grid')}; {machine()}\n")
    print_table(
        ("Method", "ms", "Error, points", "Speed"),
        (
            (name, f"{1000 * time:.1f}", f"{error(rivals[name]()):.4f}", f"{best / time:.2f}")
            for name, time in seconds.items()
        ),
    )


def _ours(grid: Grid, banks: list[str]) -> dict[str, Method]:
    outages = Outages(banks=frozenset(banks))
    kept = {tolerance: PowerFlow(grid, tolerance) for tolerance in [*TOLERANCES, TOLERANCE_PU]}

    def run(flow: PowerFlow) -> Floats:
        return flow.restorations(outages, grid.loads, banks).bank_kva

    return {
        "topoil: factorisation kept": lambda tolerance: run(kept[tolerance]),
        "topoil: factorisation counted": lambda tolerance: run(PowerFlow(grid, tolerance)),
    }


if __name__ == "__main__":
    main()

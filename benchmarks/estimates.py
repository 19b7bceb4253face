"""The errors of the load fit and of the feeder contingencies: `python -m benchmarks.estimates`.

Both are compared with full AC flows, on a simulated network of the paper's size with 15 banks off.
"""

from dataclasses import replace

import numpy as np

from benchmarks.harness import machine, print_table, side_by_side
from topoil.models.grid import Grid, Loads, PowerFlow
from topoil.schemas.arrays import Floats
from topoil.schemas.network import Network
from topoil.schemas.ranking import Outages, Reports
from topoil.simulation import paper_network

BANKS_OFF = 15
DEPTH = 3
SAMPLES = 30
NEIGHBOUR_POINTS = 2.0
"""A neighbour is a bank whose loading rises by this much when another goes off."""


def main() -> None:
    """Print the errors, in points of loading, and the time of each step."""
    network, rng = paper_network(), np.random.default_rng(0)
    flow = PowerFlow(Grid.of(network))
    grid = flow.grid
    off = rng.choice(grid.banks, BANKS_OFF, replace=False).tolist()
    outages, truth = Outages(frozenset(off)), grid.loads * _uneven_scales(network, rng)
    print(f"{len(grid.buses)} buses; {machine()}\n")
    _fit_errors(flow, outages, truth, rng)
    _contingency_errors(flow, outages, rng)

    kva = flow.solve(outages, truth).bank_kva[0]
    reports = Reports(dict(zip(grid.banks, kva, strict=True)), outages)
    flows = flow.restorations(outages, truth, off)
    seconds = side_by_side(
        {
            "Fit, with the factorisation": lambda: PowerFlow(grid).fit(reports),
            "Restorations": lambda: flow.restorations(outages, truth, off),
            "Burnout": lambda: flow.burnout(outages, truth, off, flows),
            "Feeder contingencies": lambda: flow.feeder_contingencies(outages, truth, DEPTH),
        },
        rounds=5,
    )
    print_table(("Step", "ms"), ((name, f"{1000 * time:.0f}") for name, time in seconds.items()))


def _uneven_scales(network: Network, rng: np.random.Generator) -> Floats:
    """From 0.6 to 1.2 across the map, times 30% of noise on each load."""
    x = np.array([bus.x or 0 for bus in network.buses])
    return np.asarray(np.interp(x, [x.min(), x.max()], [0.6, 1.2]) * rng.lognormal(0, 0.3, len(x)))


def _fit_errors(flow: PowerFlow, outages: Outages, truth: Loads, rng: np.random.Generator) -> None:
    grid = flow.grid
    serving = [bank for bank in grid.banks if bank not in outages.banks]
    further = [Outages(outages.banks | {bank}) for bank in rng.choice(serving, SAMPLES, False)]

    def loadings(loads: Loads) -> Floats:
        kva = np.vstack([flow.solve(case, loads).bank_kva for case in further])
        return np.asarray(100 * kva / grid.bank_rating_kva)

    def fitted(kva: Floats) -> Loads:
        return flow.fit(Reports(dict(zip(grid.banks, kva, strict=True)), outages)).loads

    exact, actual = flow.solve(outages, truth).bank_kva[0], loadings(truth)
    neighbours = actual - 100 * exact / grid.bank_rating_kva > NEIGHBOUR_POINTS
    models = {
        "One factor for the network": grid.loads * np.abs(truth).sum() / grid.load_kva,
        "Fit, exact reports": fitted(exact),
        "Fit, 2% noise": fitted(exact * rng.normal(1, 0.02, len(exact))),
        "Fit, a fifth missing": fitted(np.where(rng.random(len(exact)) < 0.2, np.nan, exact)),
        "Fit, one report 10 times too high": fitted(exact * (1 + 9 * (exact == exact.max()))),
    }
    errors = {name: np.abs(loadings(loads) - actual)[neighbours] for name, loads in models.items()}
    print_table(
        ("Neighbours after one more bank goes off", "Mean error", "Largest"),
        ((name, f"{error.mean():.2f}", f"{error.max():.2f}") for name, error in errors.items()),
    )


def _contingency_errors(flow: PowerFlow, outages: Outages, rng: np.random.Generator) -> None:
    grid, rows = flow.grid, []
    cases = flow.feeder_contingencies(outages, grid.loads, DEPTH)
    for size in range(1, DEPTH + 1):
        at = rng.permutation([i for i, each in enumerate(cases.sets) if len(each) == size])[
            :SAMPLES
        ]
        full = [flow.solve(replace(outages, feeders=cases.sets[i]), grid.loads) for i in at]
        kva = cases.bank_kva[at] - np.vstack([each.bank_kva for each in full])
        amps = cases.feeder_a[at] - np.vstack([each.feeder_a for each in full])
        banks, feeders = 100 * kva / grid.bank_rating_kva, 100 * amps / grid.feeder_rating_a
        figures = (banks.mean(), banks.min(), banks.max(), feeders.min(), feeders.max())
        rows.append([str(size), *(f"{figure:+.2f}" for figure in figures)])
    headings = ("Banks, mean", "Banks, lowest", "highest", "Feeders, lowest", "highest")
    print_table(("Feeders out", *headings), rows)


if __name__ == "__main__":
    main()

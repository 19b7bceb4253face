"""How long site caps take, and what safety from a feeder trip costs in kW.

The network is simulated, of the paper's size, with 20 sites. Run `python -m benchmarks.sites`.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.harness import machine, print_table, side_by_side
from topoil.models.charging.site_shares import share
from topoil.models.grid import Grid, PowerFlow
from topoil.schemas.charging import ShareRequest, Site
from topoil.schemas.ranking import Outages, Reports, Situation
from topoil.schemas.settings.caps import CapSettings
from topoil.simulation import paper_network

SITES = 20
SITE_KW = 1000
LOAD_FACTOR = 0.7
LIMIT_PU = 1.2


def main() -> None:
    """Print the table."""
    network = paper_network()
    chosen = np.random.default_rng(0).choice(len(network.banks), SITES, replace=False)
    buses = [network.banks[index].secondary_bus for index in chosen]
    sites = tuple(Site(site=bus, network=network.name, bus=bus, max_kw=SITE_KW) for bus in buses)
    flow = PowerFlow(grid := replace(Grid.of(network), sites=sites))
    kva = flow.solve(Outages(), grid.loads * LOAD_FACTOR).bank_kva[0]
    reports = Reports(dict(zip(grid.banks, kva, strict=True)), Outages())
    limit_kva = dict(zip(grid.banks, LIMIT_PU * grid.bank_rating_kva, strict=True))
    request = ShareRequest(network.name, 0, Situation(reports=reports), limit_kva)
    runs = {
        "As it stands": partial(share, flow, request, CapSettings()),
        "Safe from any feeder trip": partial(share, flow, request, CapSettings(feeder_trip=True)),
    }
    rows = [
        (name, f"{seconds:.2f}", f"{sum(each.kw for each in runs[name]().sites.values()):,.0f}")
        for name, seconds in side_by_side(runs, rounds=3).items()
    ]
    print(f"{len(grid.banks)} banks, {len(grid.feeders)} feeders. {machine()}\n")
    print_table(("Caps", "Seconds", "Total kW"), rows)


if __name__ == "__main__":
    main()

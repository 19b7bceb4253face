"""Seeded street-grid networks, on their own or for a simulated fleet."""

from datetime import date

from topoil.errors import InputError
from topoil.schemas.arrays import Floats
from topoil.schemas.network import Network
from topoil.simulation.chance import stream
from topoil.simulation.city import City, build_city
from topoil.simulation.demand import Demand
from topoil.simulation.wiring import Wiring, wire

_ANY_DAY = date(2025, 1, 1)  # a network file holds no dates


def street_grid(*, banks: int = 24, feeders: int | None = None, seed: int = 0) -> Network:
    """A simulated network at its summer peak. By default a feeder has 3 banks, up to 16 feeders.

    >>> network = street_grid(banks=12, feeders=4)
    >>> network.name, len(network.banks), network.feeders[0].id
    ('N01', 12, 'N01-F01')
    """
    rules = {
        f"banks must be at least 1, not {banks}": banks >= 1,
        f"feeders must be from 1 to the number of banks, not {feeders}": feeders is None
        or 1 <= feeders <= banks,
        f"seed must not be negative, as {seed} is": seed >= 0,
    }
    if faults := [fault for fault, holds in rules.items() if not holds]:
        raise InputError.listing("the street grid", faults)
    city = build_city(stream(seed, "city"), banks, 1, _ANY_DAY, feeders)
    demand = Demand(stream(seed, "demand"), city.column("rating_kva"))
    return wire_city(seed, city, demand.peak_kva)[0].network


def paper_network(seed: int = 0) -> Network:
    """A simulated network the size of Hardowar's: 16 feeders, 347 banks, 38,275 customers."""
    return street_grid(banks=347, feeders=16, seed=seed)


def wire_city(seed: int, city: City, peak_kva: Floats) -> list[Wiring]:
    """Each of the city's networks, in its order."""
    units = list(city.fleet.values())
    return [
        wire(stream(seed, name), units[rows], city.position[rows], peak_kva[rows])
        for name, rows in zip(city.networks, city.rows(), strict=True)
    ]

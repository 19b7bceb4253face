"""How a network's demand is shared among the banks that are in service."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

from topoil.schemas.arrays import Floats, Indices, Mask
from topoil.simulation.chance import scatter
from topoil.simulation.city import City
from topoil.simulation.linear_circuit import LinearCircuit
from topoil.simulation.wiring import SUMMER_PEAK, Wiring

_NEIGHBOURS = 8
_IMPEDANCE_ERROR = 0.05
_LOAD_ERROR = 0.15


class NeighbourSharing:
    """A rule of thumb, not a power flow: near and large banks pick up most of a missing one's load.

    With none of its neighbours in service the whole network picks it up, and with none of the
    network it is dropped.
    """

    def __init__(self, city: City) -> None:
        self._network = city.network
        self._rating_kva = city.column("rating_kva")
        # A third coordinate sets the networks further apart than any two banks of one.
        reach = 2 * np.ptp(city.position) + 1
        points = np.column_stack([city.position, 2 * reach * city.network])
        ranks = range(2, _NEIGHBOURS + 2)  # the nearest is the bank itself
        blocks, found = KDTree(points).query(points, ranks, distance_upper_bound=reach)
        self._neighbours: Indices = np.where(np.isfinite(blocks), found, 0)
        self._pull: Floats = self._rating_kva[self._neighbours] / blocks**2

    def share(self, demand_kva: Floats, in_service: Mask) -> Floats:
        """The kVA that each bank carries on each phase."""
        carried_kva = demand_kva * in_service[:, None]
        out = np.flatnonzero(~in_service)
        pull = self._pull[out] * in_service[self._neighbours[out]]
        near = pull.any(axis=1)
        shares = pull[near] / pull[near].sum(axis=1, keepdims=True)
        moved_kva = shares[:, :, None] * demand_kva[out[near], None, :]
        np.add.at(carried_kva, self._neighbours[out[near]], moved_kva)

        stranded = out[~near]
        for network in np.unique(self._network[stranded]):
            takers = in_service & (self._network == network)
            total_kva = demand_kva[stranded[self._network[stranded] == network]].sum(axis=0)
            rating_kva = self._rating_kva[takers]
            carried_kva[takers] += np.outer(rating_kva / rating_kva.sum(), total_kva)
        return carried_kva


class CircuitSharing:
    """Kirchhoff's laws on each network, whose true impedances and loads differ from its file's.

    The load of an island is dropped.
    """

    def __init__(
        self, rng: Generator, city: City, wirings: Sequence[Wiring], peak_kva: Floats
    ) -> None:
        self._filed_kva = SUMMER_PEAK * peak_kva[:, None]
        self._networks = [
            (rows, wiring.area, _as_built(rng, wiring))
            for rows, wiring in zip(city.rows(), wirings, strict=True)
        ]

    def share(self, demand_kva: Floats, in_service: Mask) -> Floats:
        """The kVA that each bank carries on each phase."""
        of_filed = demand_kva / self._filed_kva
        carried_kva = np.empty_like(demand_kva)
        for rows, area, circuit in self._networks:
            load_kva = circuit.load_kva[:, None] * of_filed[rows][area]
            carried_kva[rows] = circuit.solve(in_service[rows], load_kva).banks
        return carried_kva


def _as_built(rng: Generator, wiring: Wiring) -> LinearCircuit:
    circuit = LinearCircuit(wiring.network)
    circuit.admittance_kva *= scatter(rng, _IMPEDANCE_ERROR, len(circuit.admittance_kva))
    circuit.load_kva *= scatter(rng, _LOAD_ERROR, len(circuit.load_kva))
    return circuit

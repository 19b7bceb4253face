"""The DC power flow of a grid with some of its branches out."""

from collections.abc import Sequence
from copy import copy

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from topoil.planning.monitoring.grid import DcGrid
from topoil.schemas.arrays import Floats, Indices

_LEAST_DETOUR = 1e-4  # A branch with less of its flow able to go round may be the only path.


class DcFlow:
    """Flows for any injections that add up to nothing in each island."""

    def __init__(self, grid: DcGrid, out: Sequence[int] = ()) -> None:
        self._grid, self._out = grid, tuple(out)
        is_in = np.ones(len(grid.reactance_pu), bool)
        is_in[list(out)] = False
        kept = np.flatnonzero(is_in)
        cells = np.repeat([1.0, -1.0], len(kept)), (np.tile(kept, 2), grid.ends[:, kept].ravel())
        incidence = sparse.csr_array(cells, shape=(len(is_in), len(grid.load_mw)))
        self._per_angle = sparse.diags_array(1 / grid.reactance_pu) @ incidence
        self.island: Indices = connected_components(incidence.T @ incidence, directed=False)[1]
        """Each bus's island."""
        # One tie to earth fixes an island's angles, and carries nothing while it is balanced.
        earth = np.zeros(len(self.island))
        earth[np.unique(self.island, return_index=True)[1]] = 1
        matrix = incidence.T @ self._per_angle
        matrix += sparse.diags_array(earth * np.maximum(matrix.diagonal(), 1))
        self._factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", options={"SymmetricMode": True})
        self._shift: tuple[int, Floats] | None = None
        """One more branch that is out, and the share of its flow that each other takes."""
        self.output_mw, self.served_mw = _even_dispatch(grid, self.island)
        """All the load that each island's capacity can serve, with its generators sharing it."""
        self.dispatched_mw = self.flows_mw(self.output_mw - self.served_mw)
        """The flows of that dispatch."""

    def without(self, branches: Sequence[int]) -> "DcFlow":
        """With more branches out. The loss of one that splits no island needs no new factors."""
        out = (*self._out, *(branch for branch in branches if branch not in self._out))
        if len(out) == len(self._out):
            return self
        if self._shift is None and len(out) == len(self._out) + 1:
            lost, transfer = out[-1], np.zeros(len(self.island))
            np.add.at(transfer, self._grid.ends[:, lost], (1, -1))
            shares = self.flows_mw(transfer)
            if abs(detour := 1 - shares[lost]) > _LEAST_DETOUR:
                shares /= detour
                shares[lost] = -1
                shifted = copy(self)
                shifted._out, shifted._shift = out, (lost, shares)
                shifted.dispatched_mw = self.dispatched_mw + shares * self.dispatched_mw[lost]
                return shifted
        return DcFlow(self._grid, out)

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """Each branch's flow, from its first bus to its second."""
        flows: Floats = self._per_angle @ self._factors.solve(injection_mw)
        if self._shift:
            lost, shares = self._shift
            flows += shares * flows[lost]
        return flows

    def sensitivities(self, branches: Indices) -> Floats:
        """For each of these branches, its flow for each MW that is put in at each bus."""
        rows = self._per_angle[branches].toarray()
        if self._shift:
            lost, shares = self._shift
            rows += shares[branches, None] * self._per_angle[[lost]].toarray()
        return np.asarray(self._factors.solve(rows.T).T)


def _even_dispatch(grid: DcGrid, island: Indices) -> tuple[Floats, Floats]:
    capacity_mw = np.minimum(grid.capacity_mw, grid.load_mw.sum())
    supply_mw = np.bincount(island, capacity_mw).astype(float)
    demand_mw = np.bincount(island, grid.load_mw).astype(float)
    served_mw = np.minimum(supply_mw, demand_mw)

    def shared(bus_mw: Floats, island_mw: Floats) -> Floats:
        return np.asarray(bus_mw * (served_mw / np.where(island_mw > 0, island_mw, 1))[island])

    return shared(capacity_mw, supply_mw), shared(grid.load_mw, demand_mw)

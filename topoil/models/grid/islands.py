"""Which buses a source can reach, and the load that is lost with the rest."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from topoil.models.grid.model import Grid, Loads
from topoil.schemas.arrays import Floats, Indices, Mask

NONE = -1
"""In place of a bank or an island: the case restores none."""


@dataclass(frozen=True)
class Islands:
    """The connected parts of a network."""

    grid: Grid
    of_bus: Indices
    live: Mask
    """By island: whether it holds a source."""

    @classmethod
    def of(cls, grid: Grid, closed: Mask) -> "Islands":
        """Find the parts that these branches join."""
        ends = grid.branches.start[closed], grid.branches.end[closed]
        graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(len(grid.buses),) * 2)
        count, of_bus = connected_components(graph, directed=False)
        live = np.zeros(count, bool)
        live[of_bus[grid.source_current != 0]] = True
        return cls(grid, of_bus, live)

    def live_with(self, restored: Indices) -> Mask:
        """Which islands are live, [island, case], when each case closes one bank or `NONE`."""
        live = np.repeat(self.live[:, None], len(restored), axis=1)
        cases = np.flatnonzero(restored != NONE)
        primary = self.of_bus[self.grid.branches.start[restored[cases]]]
        secondary = self.of_bus[self.grid.branches.end[restored[cases]]]
        live[primary, cases] = live[secondary, cases] = self.live[primary] | self.live[secondary]
        return live

    def dropped_kva(self, loads: Loads, restored: Indices) -> Floats:
        """The load with no source in each of those cases: Σ|S| over the dead buses, in kVA.

        It is topoil's own rule that a bus which exports loses no load.
        """
        demand_kva = np.where(loads.real < 0, 0.0, np.abs(loads))
        return np.asarray(np.bincount(self.of_bus, demand_kva) @ ~self.live_with(restored), float)


def after_burnout(
    grid: Grid, closed: Mask, loads: Loads, restored: Indices, main_a: Floats
) -> Floats:
    """The kVA with no source in each case, once the mains whose amperes pass their rating are gone.

    This is the load of Hardowar's equation 9.
    """
    burned = main_a > grid.main_rating_a
    alike: dict[bytes, list[int]] = {}
    for case, mains in enumerate(burned):
        alike.setdefault(mains.tobytes(), []).append(case)
    dropped_kva = np.zeros(len(restored))
    for cases in alike.values():
        left = closed.copy()
        left[grid.main_branches[burned[cases[0]]]] = False
        dropped_kva[cases] = Islands.of(grid, left).dropped_kva(loads, restored[cases])
    return dropped_kva

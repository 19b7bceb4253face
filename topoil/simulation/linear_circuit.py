"""A linear model of a street-grid network, in which every load draws a constant current.

It sizes the cables and gives the simulated truth. It shares nothing with the pipeline's power flow.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from topoil.schemas.arrays import Complexes, Floats, Mask
from topoil.schemas.network import Network

_VA_PER_KVA = 1000
_LEAK_KVA = 1e-4  # from every bus, so that an island leaves the matrix regular


class Carried(NamedTuple):
    """Currents as kVA at nominal voltage: a row for each element, a column for each case."""

    banks: Floats
    mains: Floats
    sections: Floats


class LinearCircuit:
    """The admittances of a network that has one source and no transformers but its banks."""

    def __init__(self, network: Network) -> None:
        row_of = {bus.id: row for row, bus in enumerate(network.buses)}
        kv = {bus.id: bus.kv for bus in network.buses}
        cables, (source,) = network.mains + network.sections, network.sources
        self.admittance_kva: Complexes = np.array(
            [100 * bank.rating_kva / complex(bank.r_pct, bank.x_pct) for bank in network.banks]
            + [_admittance_kva(kv[cable.to_bus], cable.r_ohm, cable.x_ohm) for cable in cables]
        )
        """Of the banks, mains and sections, in that order. Change it before the first solve."""
        self.load_kva: Complexes = np.array([complex(load.kw, load.kvar) for load in network.loads])
        """The file's loads."""
        starts = [bank.primary_bus for bank in network.banks] + [c.from_bus for c in cables]
        ends = [bank.secondary_bus for bank in network.banks] + [c.to_bus for c in cables]
        self._across = _picking(starts, row_of) - _picking(ends, row_of)
        self._to_buses = _picking([load.bus for load in network.loads], row_of).T
        self._grounding = np.full(len(row_of), _LEAK_KVA, np.complex128)
        supply_kva = _admittance_kva(kv[source.bus], source.r_ohm, source.x_ohm)
        self._grounding[row_of[source.bus]] += supply_kva
        self._splits = np.cumsum([len(network.banks), len(network.mains)])
        self._latest: tuple[Mask, SuperLU] | None = None

    def solve(self, closed: Mask, load_kva: Complexes) -> Carried:
        """What flows with these banks closed, for each column of loads. An island's is dropped."""
        admittance_kva = self.admittance_kva.copy()
        admittance_kva[: len(closed)] *= closed
        if self._latest is None or not np.array_equal(self._latest[0], closed):
            matrix = self._across.T @ sparse.diags_array(admittance_kva) @ self._across
            matrix += sparse.diags_array(self._grounding)
            self._latest = closed.copy(), _factors(matrix.tocsc())
        drop_pu = self._latest[1].solve(self._to_buses @ load_kva.conj())
        carried_kva = abs(admittance_kva[:, None] * (self._across @ drop_pu))
        return Carried(*np.split(carried_kva, self._splits))


def amperes(kva: Floats, kv: float) -> Floats:
    """The line current of a balanced load."""
    return kva / (math.sqrt(3) * kv)


def _factors(matrix: sparse.csc_array) -> SuperLU:
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _admittance_kva(kv: float, r_ohm: float, x_ohm: float) -> complex:
    return _VA_PER_KVA * kv**2 / complex(r_ohm, x_ohm)


def _picking(buses: list[str], row_of: dict[str, int]) -> sparse.csr_array:
    """The matrix that picks these buses' values from those of all."""
    places = (np.arange(len(buses)), [row_of[bus] for bus in buses])
    return sparse.csr_array((np.ones(len(buses)), places), shape=(len(buses), len(row_of)))

"""The linear circuit under a set of outages, and the AC solution on it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from topoil.errors import TopoilError
from topoil.jit import kernel
from topoil.models.grid.factors import COLUMNS, Factors
from topoil.models.grid.islands import NONE, Islands
from topoil.models.grid.model import Grid, Loads
from topoil.schemas.arrays import Complexes, Indices, Mask

MAX_ITERATIONS = 200
VOLTAGE_RANGE_PU = (0.2, 3.0)
"""An iteration that leaves this range has no solution worth having."""
ANCHOR_KVA = 1e4
"""The admittance that grounds an island. Any value works; one near a bank's loses no digits."""


class NotConverged(TopoilError):  # noqa: N818
    """A power flow with no solution. The message names the network, the case and the bus."""


def incidence(grid: Grid, branches: Indices) -> sparse.csr_array:
    """[branch, bus]: turns bus voltages into the voltage across each series admittance.

    That is V_start / ratio - V_end, per unit, as in the textbook π model of a branch.
    """
    start, end, _, ratio, _ = grid.branches
    values = np.column_stack([1 / ratio[branches], np.full(len(branches), -1.0)])
    buses = np.column_stack([start[branches], end[branches]])
    return sparse.csr_array(
        (values.ravel(), buses.ravel(), np.arange(0, buses.size + 1, 2)),
        shape=(len(branches), len(grid.buses)),
    )


def ammeters(grid: Grid, branches: Indices) -> sparse.csr_array:
    """[branch, bus]: turns bus voltages into a cable's current at its start, in kVA at 1 per unit.

    I = y · (V_start / ratio - V_end) + j · charging · V_start, by the π model. For a transformer it
    is the current out of its secondary.
    """
    meters = incidence(grid, branches)
    meters.data = meters.data * np.repeat(grid.branches.admittance[branches], 2)
    meters.data[::2] += 1j * grid.branches.charging[branches] / grid.branches.ratio[branches]
    return meters


@dataclass(frozen=True)
class Topology:
    """The factorised admittance matrix of the branches that are closed and live."""

    closed: Mask
    live: Mask
    """By bus."""
    factors: Factors

    @classmethod
    def of(cls, grid: Grid, closed: Mask) -> "Topology":
        """Factorise. A dead bus is tied to ground alone, which keeps the matrix regular."""
        islands = Islands.of(grid, closed)
        live = islands.live[islands.of_bus]
        closed = closed & live[grid.branches.start]
        start, end, admittance, ratio, charging = grid.branches.among(closed)
        diagonal = np.where(live, grid.shunt, ANCHOR_KVA)
        np.add.at(diagonal, start, admittance / ratio**2 + 1j * charging)
        np.add.at(diagonal, end, admittance + 1j * charging)
        buses, mutual = np.arange(len(live)), -admittance / ratio
        places = np.r_[buses, start, end], np.r_[buses, end, start]
        try:
            factors = Factors(sparse.csc_array((np.r_[diagonal, mutual, mutual], places)))
        except ZeroDivisionError as error:
            raise NotConverged(
                f"network {grid.name}: the power flow has no solution, because reactances of "
                "opposite sign cancel. Check the cables with a negative x_ohm, and the capacitors"
            ) from error
        return cls(closed, live, factors)


class Circuit:
    """Cases that differ from a topology by a few open banks, by the Woodbury identity.

    (Y + PᵀAP)⁻¹ = Y⁻¹ - Y⁻¹Pᵀ · (1 + APY⁻¹Pᵀ)⁻¹A · PY⁻¹, where P is the `incidence` of what has
    changed and A the admittances that are added, in kVA.

    Each open bank is an update of rank one. So is an anchor to ground in each island that the open
    banks cut off: it holds the island at zero volts, where the matrix would be singular.
    """

    def __init__(self, grid: Grid, topology: Topology, closed: Mask, restored: Indices) -> None:
        """Each case has the `closed` branches and its `restored` bank, or `NONE`."""
        self.grid, self.restored, self._factors = grid, restored, topology.factors
        self.islands = Islands.of(grid, closed)
        self.live = self.islands.live_with(restored)[self.islands.of_bus]
        """[bus, case]"""
        self.closed = closed
        self.carrying = closed & self.live[grid.branches.start, 0]
        """The branches that are closed and live in the first case."""
        opened = np.flatnonzero(topology.closed & ~closed)
        cut_off = np.flatnonzero(topology.live & ~self.islands.live[self.islands.of_bus])
        anchors = cut_off[np.unique(self.islands.of_bus[cut_off], return_index=True)[1]]
        grounds = sparse.csr_array(
            (np.ones(len(anchors)), anchors, np.arange(len(anchors) + 1)),
            shape=(len(anchors), len(grid.buses)),
        )
        self._ports = sparse.vstack([incidence(grid, opened), grounds], format="csr")
        self._responses = self._factors.solve(self._ports.T.astype(complex).toarray(order="C"))
        removed = -grid.branches.admittance[opened] * (opened != restored[:, None])
        added = np.hstack([removed, ANCHOR_KVA * ~self.live[anchors].T])[:, :, None]
        identity = np.eye(added.shape[1])
        coupling = identity + added * (self._ports @ self._responses)
        self._gains = np.linalg.solve(coupling, added * identity)

    def respond(self, currents: Complexes) -> Complexes:
        """The voltages from each column of injected currents, in the first case. Overwrites."""
        voltages = self._factors.solve(currents)
        voltages -= self._responses @ (self._gains[0] @ (self._ports @ voltages))
        return voltages

    def transfer(self, ports: sparse.csr_array, meters: sparse.csr_array) -> Complexes:
        """[port, meter]: what each meter reads for each port's currents, in the first case.

        The voltages are made a block at a time, which stays in the processor's cache.
        """
        count, wanted = ports.shape[0], sparse.vstack([meters, self._ports], format="csr")
        read = np.empty((count, wanted.shape[0]), complex)
        block = np.empty((ports.shape[1], COLUMNS), complex)
        for first in range(0, count, COLUMNS):
            part = ports[first : first + COLUMNS].tocoo()
            block[:] = 0
            np.add.at(block, (part.col, part.row), part.data)
            read[first : first + COLUMNS] = (wanted @ self._factors.solve(block)).T[: part.shape[0]]
        raw, across = np.hsplit(read, [meters.shape[0]])
        raw -= across @ (meters @ self._responses @ self._gains[0]).T
        return raw

    def unloaded(self) -> Complexes:
        """The first case's voltages with no load, as a column."""
        return self.respond(self.grid.source_current[:, None].copy())

    def voltages(self, loads: Loads, tolerance_pu: float) -> Complexes:
        """The AC solution per unit, [bus, case]: V ← Y⁻¹ · (I - conj(S / V)) until it settles.

        This is the textbook Z-bus iteration. The first case is solved first, to start the others.
        """
        voltages = self.unloaded()
        currents = self._refine(voltages, loads, tolerance_pu)
        if len(self.restored) > 1:
            raw = self._factors.solve(currents)
            voltages = raw - self._correction(raw, len(self.restored))
            self._refine(voltages, loads, tolerance_pu)
        return voltages

    def _correction(self, raw: Complexes, cases: int) -> Complexes:
        """What the updates of the first few cases take from the topology's own voltages."""
        across = (self._ports @ raw).T[:, :, None]
        return np.asarray(self._responses @ (self._gains[:cases] @ across)[:, :, 0].T)

    def _refine(self, voltages: Complexes, loads: Loads, tolerance_pu: float) -> Complexes:
        """Turn loads into currents and currents into voltages, in place, until they settle.

        Returns the currents injected at the solution.
        """
        cases = voltages.shape[1]
        given = np.ascontiguousarray(self.live[:, :cases]), loads, self.grid.source_current
        currents = voltages.copy()
        _advance(voltages, currents, *given)
        for _ in range(MAX_ITERATIONS):
            currents = self._factors.solve(currents)
            currents -= self._correction(currents, cases)
            step_pu, in_range = _advance(voltages, currents, *given)
            if not in_range:
                break
            if step_pu <= tolerance_pu:
                return currents
        raise self._failure(loads, cases)

    def _failure(self, loads: Loads, cases: int) -> NotConverged:
        """Name the deepest sag in the linear circuit. A diverging iteration points anywhere."""
        raw = self._factors.solve(loads.conj()[:, None] * self.live[:, :cases])
        sag = np.abs(raw - self._correction(raw, cases))
        bus, case = np.unravel_index(np.argmax(sag), sag.shape)
        bank = self.restored[case]
        when = "" if bank == NONE else f" with bank {self.grid.banks[bank]} restored"
        return NotConverged(
            f"network {self.grid.name}: the power flow does not converge{when}: the voltage "
            f"collapses at bus {self.grid.buses[bus]}, where the load is more than the equipment "
            "in service can carry"
        )


@kernel
def _advance(
    voltages: Complexes, work: Complexes, live: Mask, loads: Loads, source_current: Complexes
) -> tuple[float, bool]:
    """Take the new voltages from `work`, and leave there the currents injected at them.

    Returns the largest step, and whether all live buses are in range. Dead ones are set to zero.
    """
    low, high = VOLTAGE_RANGE_PU
    largest, in_range = 0.0, True
    for bus in range(len(loads)):
        drawn = loads[bus].conjugate()
        for case in range(voltages.shape[1]):
            if not live[bus, case]:
                voltages[bus, case] = work[bus, case] = 0
                continue
            new = work[bus, case]
            step, square = new - voltages[bus, case], new.real**2 + new.imag**2
            largest = max(largest, step.real**2 + step.imag**2)
            in_range &= low**2 <= square <= high**2
            voltages[bus, case] = new
            work[bus, case] = source_current[bus] - drawn * new * (1 / square)
    return largest**0.5, in_range

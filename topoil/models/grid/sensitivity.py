"""What the equipment carries under one set of outages, and how more load at a bus changes it."""

from typing import NamedTuple

import numpy as np

from topoil.models.grid.circuit import Circuit, ammeters
from topoil.models.grid.model import Loads
from topoil.schemas.arrays import Floats, Indices

_SAG_ROUNDS = 2
"""Other loads draw more as the voltage sags. Each round leaves a few percent of the last error."""


class Tangent(NamedTuple):
    """Banks in kVA, then feeders and mains in amperes. Whatever is open or dead reads zero."""

    carried: Floats
    slopes: Floats
    """[element, bus]: the change in `carried` for each unit of load that is added at a bus."""


class Sensitivity:
    """The AC flow of one circuit, with its derivatives by the load at a few buses."""

    def __init__(
        self, circuit: Circuit, buses: Indices, unit_kva: complex, tolerance_pu: float
    ) -> None:
        """`unit_kva` is the complex power of one unit of added load."""
        grid = circuit.grid
        self._circuit, self._buses, self._unit_kva = circuit, buses, unit_kva
        self._tolerance_pu = tolerance_pu
        cables = np.r_[grid.feeder_head, grid.main_branches]
        branches = np.r_[np.arange(len(grid.banks)), cables]
        self._meters = ammeters(grid, branches)
        self._secondaries = grid.branches.end[: len(grid.banks)]
        self._scale = np.r_[np.ones(len(grid.banks)), grid.base_a(cables)]
        self._scale *= circuit.carrying[branches]
        self.supplied = circuit.live[buses, 0]
        """Which of the buses a source reaches."""

    def carried(self, loads: Loads, added: Floats) -> Floats:
        """What each element carries with so many units added at each bus. Raises `NotConverged`."""
        voltages = self._circuit.voltages(self._total(loads, added), self._tolerance_pu)[:, 0]
        carried: Floats = np.abs(self._meters @ voltages) * self._scale
        carried[: len(self._secondaries)] *= np.abs(voltages[self._secondaries])
        return carried

    def tangent(self, loads: Loads, added: Floats) -> Tangent:
        """The same, with its slopes there. Raises `NotConverged`.

        They come from the nodal equations' derivative: Y · dV = conj(S · dV / V² - dS / V).
        """
        total = self._total(loads, added)
        voltages = self._circuit.voltages(total, self._tolerance_pu)[:, 0]
        inverse = np.divide(1, voltages, np.zeros_like(voltages), where=voltages != 0)
        drawn = np.zeros((len(voltages), len(self._buses)), complex)
        drawn[self._buses, np.arange(len(self._buses))] = -self._unit_kva * inverse[self._buses]
        moves = self._circuit.respond(drawn.conj())
        for _ in range(_SAG_ROUNDS):
            moves = self._circuit.respond((drawn + (total * inverse**2)[:, None] * moves).conj())

        currents = self._meters @ voltages
        along = np.exp(-1j * np.angle(currents)) * self._scale
        carried = np.abs(currents) * self._scale
        slopes = (along[:, None] * (self._meters @ moves)).real
        banks, at = slice(len(self._secondaries)), self._secondaries
        slopes[banks] += carried[banks, None] * (moves[at] * inverse[at, None]).real
        slopes[banks] *= np.abs(voltages[at, None])
        carried[banks] *= np.abs(voltages[at])
        return Tangent(carried, slopes)

    def _total(self, loads: Loads, added: Floats) -> Loads:
        total = loads.copy()
        np.add.at(total, self._buses, added * self._unit_kva)
        return total

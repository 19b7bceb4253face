"""Loadings with every set of a few more feeders out, on the circuit reduced to its banks.

Loads are held as the currents that they draw now, which makes each set one small linear solve
that cannot diverge. Constant-power loads draw more as their voltage sags, so the current that each
bank carried is then raised by the sag at its own secondary, wherever that current now flows.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from topoil.models.grid.circuit import Circuit, ammeters, incidence
from topoil.models.grid.islands import Islands
from topoil.schemas.arrays import Complexes, Floats, Indices, Mask

LEAK = 1e-8
"""The share of its admittance that an opened bank keeps, so that an island is not singular."""
MAX_SAG = 2.0
"""The most by which a fall in voltage multiplies a current."""


@dataclass(frozen=True)
class Contingencies:
    """Estimated loadings for each set of further feeders out."""

    sets: tuple[frozenset[str], ...]
    """Smallest first, starting with the empty one."""
    feeder_a: Floats
    """[set, feeder]"""
    bank_kva: Floats
    """[set, bank]"""


def screen(circuit: Circuit, currents: Complexes, feeders: Indices, depth: int) -> Contingencies:
    """Take out every set of up to `depth` of these feeders. Loads inject `currents`, by bus.

    Each set solves Y · V = I with its feeders' banks open, and gives amperes and kVA. Raising the
    currents by V_before / V_after, within `MAX_SAG`, is topoil's own estimate.
    """
    grid = circuit.grid
    sets = [each for size in range(depth + 1) for each in combinations(feeders.tolist(), size)]
    out = np.zeros((len(sets), len(grid.feeders)), bool)
    for row, members in enumerate(sets):
        out[row, list(members)] = True
    banks = np.flatnonzero(circuit.carrying[: len(grid.banks)])
    opened = out[:, grid.bank_feeder[banks]]
    reduced = _Reduced(circuit, currents, banks, opened)
    across, primary, head = np.hsplit(reduced.readings, [len(banks), 2 * len(banks)])
    secondary = np.abs(primary / grid.branches.ratio[banks] - across)
    sag = secondary[0] / np.maximum(secondary, secondary[0] / MAX_SAG)
    sag = np.maximum(sag, 1 / MAX_SAG)
    admittance = np.abs(grid.branches.admittance[banks]) * ~opened
    bank_current = np.abs(across) * admittance
    corrected = np.abs(reduced.across_with(sag)) * admittance
    bank_kva = np.zeros((len(sets), len(grid.banks)))
    bank_kva[:, banks] = corrected * secondary[0] / sag
    on_feeder = grid.bank_feeder[banks, None] == np.arange(len(grid.feeders))
    head_current = np.maximum(np.abs(head) + (corrected - bank_current) @ on_feeder, 0)
    feeder_a = head_current * grid.base_a(grid.feeder_head)
    feeder_a *= circuit.carrying[grid.feeder_head] & ~out
    named = tuple(frozenset(grid.feeders[each] for each in members) for members in sets)
    return Contingencies(named, feeder_a, bank_kva)


class _Reduced:
    """The linear solution of every set. An opened bank is a current that cancels its own."""

    def __init__(self, circuit: Circuit, currents: Complexes, banks: Indices, opened: Mask) -> None:
        grid, count = circuit.grid, len(banks)
        ports = incidence(grid, banks)
        primaries = sparse.eye_array(len(grid.buses), format="csr")[grid.branches.start[banks]]
        meters = sparse.vstack([ports, primaries, ammeters(grid, grid.feeder_head)], format="csr")

        lost, members = _lost_zones(circuit, banks, opened)
        injected = np.column_stack([grid.source_current + currents, members * currents[:, None]])
        effects = (meters @ circuit.respond(injected)).T
        before = effects[0] - lost @ effects[1:]

        transfer = circuit.transfer(ports, meters)
        self._before, self._transfer = before[:, :count], transfer[:, :count]
        loop = np.diag((1 + LEAK) / grid.branches.admittance[banks]) - self._transfer
        self._cancelling = np.zeros(opened.shape, complex)
        for row, mask in enumerate(opened):
            at = np.flatnonzero(mask)
            self._cancelling[row, at] = np.linalg.solve(loop[at[:, None], at], before[row, at])
        feeder_of = grid.bank_feeder[banks]
        groups = (np.flatnonzero(feeder_of == feeder) for feeder in np.unique(feeder_of))
        self._blocks = [(np.flatnonzero(opened[:, each[0]]), each) for each in groups]
        self.readings = before + self._times(self._cancelling, transfer)
        """By set: the voltage across each bank, that at its primary, and each feeder's current."""

    def across_with(self, scale: Floats) -> Complexes:
        """The voltage across each bank, if the load that each carried is scaled, by set."""
        currents: Complexes = np.multiply(self._cancelling, scale)
        across: Complexes = self._before * scale + self._times(currents, self._transfer)
        return across

    def _times(self, currents: Complexes, transfer: Complexes) -> Complexes:
        """Their product, a feeder at a time: a set has currents only in its own feeders' banks."""
        product = np.zeros((len(currents), transfer.shape[1]), complex)
        for sets, banks in self._blocks:
            product[sets] += currents[sets[:, None], banks] @ transfer[banks]
        return product


def _lost_zones(circuit: Circuit, banks: Indices, opened: Mask) -> tuple[Mask, Mask]:
    """The zones that some set cuts off, as [set, zone] and [bus, zone].

    A zone is a part that only banks join to the rest, such as a spot network.
    """
    grid = circuit.grid
    cables = circuit.carrying.copy()
    cables[banks] = False
    zones = Islands.of(grid, cables)
    primary = zones.of_bus[grid.branches.start[banks]]
    secondary = zones.of_bus[grid.branches.end[banks]]
    live = np.repeat(zones.live[None], len(opened), axis=0)
    while True:
        rows, joining = np.nonzero(~opened & (live[:, primary] != live[:, secondary]))
        if not rows.size:
            break
        live[rows, primary[joining]] = live[rows, secondary[joining]] = True
    at_risk = np.flatnonzero(live[0] & ~live.all(axis=0))
    return ~live[:, at_risk], zones.of_bus[:, None] == at_risk

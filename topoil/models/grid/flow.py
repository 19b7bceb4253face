"""The power flow of one network, which keeps its factorisations between calls."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, wraps
from typing import ParamSpec, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController  # type: ignore[import-untyped]

from topoil.errors import InputError
from topoil.models.grid.circuit import Circuit, NotConverged, Topology, ammeters
from topoil.models.grid.contingencies import Contingencies, screen
from topoil.models.grid.fitting import Fit, fit_loads
from topoil.models.grid.islands import NONE, after_burnout
from topoil.models.grid.model import Grid, Loads
from topoil.models.grid.sensitivity import Sensitivity
from topoil.schemas.arrays import Floats, Indices, Mask
from topoil.schemas.ranking import Outages, Reports

TOLERANCE_PU = 1e-6
MAX_UPDATES = 40
"""With more banks off than this, a new factorisation is quicker than their updates."""
KEPT_TOPOLOGIES = 2
"""That of the reports and that of the ranking, which differ just after a switching."""

_P = ParamSpec("_P")
_R = TypeVar("_R")
_thread_pools = cache(ThreadpoolController)


def one_thread(method: Callable[_P, _R]) -> Callable[_P, _R]:
    """Keep BLAS to one thread. The matrices are small, and its threads stall on a busy machine."""

    @wraps(method)
    def limited(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with _thread_pools().limit(limits=1, user_api="blas"):
            return method(*args, **kwargs)

    return limited


@dataclass(frozen=True)
class Flows:
    """Solved cases, one in each row. Whatever is open or dead reads zero."""

    bank_kva: Floats
    """Apparent power out of each bank's secondary."""
    feeder_a: Floats
    main_a: Floats
    voltage_pu: Floats
    dropped_kva: Floats
    """The load that no source reaches."""


class PowerFlow:
    """AC power flows under outages. A result never depends on earlier calls."""

    def __init__(self, grid: Grid, tolerance_pu: float = TOLERANCE_PU) -> None:
        """Refinement stops when no voltage moves by more than `tolerance_pu`."""
        self.grid, self._tolerance_pu = grid, tolerance_pu
        self._topologies: dict[bytes, Topology] = {}
        self._fitted: tuple[Reports, Fit] | None = None

    def drop_factors(self) -> None:
        """Free the factorisations, which take megabytes and little of a solve to make again."""
        self._topologies.clear()

    def base_loads(self) -> Loads:
        """The loads of the network file."""
        return self.grid.loads.copy()

    @one_thread
    def fit(self, reports: Reports) -> Fit:
        """Scale the loads so that the banks in service carry what they report.

        The last fit is kept, as a switching asks for caps and a ranking from the same reports.
        """
        if self._fitted is None or self._fitted[0] != reports:
            circuit = self._circuit(reports.outages, np.array([NONE]))
            fit = fit_loads(circuit, reports.kva, self._tolerance_pu)
            self._fitted = replace(reports, kva=dict(reports.kva)), fit
        return replace(self._fitted[1], loads=self._fitted[1].loads.copy())

    def solve(self, outages: Outages, loads: Loads) -> Flows:
        """One case. Raises `NotConverged`."""
        return self.restorations(outages, loads, ())

    @one_thread
    def restorations(self, outages: Outages, loads: Loads, banks: Sequence[str]) -> Flows:
        """Case 0 has all the outages, and case i has `banks[i - 1]` back. Raises `NotConverged`.

        Restoring a bank that is not off, or whose feeder is out, changes nothing.
        """
        loads = self._checked(loads)
        restored = self._restored(outages, banks)[1:]
        batches = [
            self._flows(self._circuit(outages, np.r_[NONE, restored[i : i + MAX_UPDATES]]), loads)
            for i in range(0, max(len(restored), 1), MAX_UPDATES)
        ]
        return _joined(batches)

    def burnout(self, outages: Outages, loads: Loads, banks: Sequence[str], flows: Flows) -> Floats:
        """The kVA with no source in each case of `restorations`, once overloaded mains are gone."""
        closed, restored = self.grid.closed(outages), self._restored(outages, banks)
        return after_burnout(self.grid, closed, loads, restored, flows.main_a)

    @one_thread
    def feeder_contingencies(self, outages: Outages, loads: Loads, depth: int) -> Contingencies:
        """Estimate the loadings with up to `depth` more feeders out. They are always finite."""
        loads = self._checked(loads)
        circuit = self._circuit(outages, np.array([NONE]))
        try:
            voltages = circuit.voltages(loads, self._tolerance_pu)
        except NotConverged:
            voltages = circuit.unloaded()
        live = circuit.live[:, 0]
        currents = -np.divide(loads, voltages[:, 0], np.zeros(len(live), complex), where=live)
        feeders = np.flatnonzero([each not in outages.feeders for each in self.grid.feeders])
        return screen(circuit, currents.conj(), feeders, depth)

    def sensitivity(self, outages: Outages, buses: Indices, unit_kva: complex) -> Sensitivity:
        """The flow under some outages, for adding load at a few buses in units of `unit_kva`."""
        circuit = self._circuit(outages, np.array([NONE]))
        return Sensitivity(circuit, buses, unit_kva, self._tolerance_pu)

    def _checked(self, loads: Loads) -> Loads:
        if (bad := np.flatnonzero(~np.isfinite(loads))).size:
            bus = self.grid.buses[bad[0]]
            raise InputError(f"network {self.grid.name}: the load at bus {bus} is not finite")
        return np.ascontiguousarray(loads, complex)

    def _restored(self, outages: Outages, banks: Sequence[str]) -> Indices:
        """The bank that each case closes."""
        at = self.grid.locate("bank", banks)
        fed = self.grid.closed(replace(outages, banks=frozenset()))
        return np.concatenate([[NONE], np.where(fed[at], at, NONE)])

    def _circuit(self, outages: Outages, restored: Indices) -> Circuit:
        closed = self.grid.closed(outages)
        factorised = self.grid.closed(replace(outages, banks=frozenset()))
        if np.count_nonzero(factorised != closed) > MAX_UPDATES:
            factorised = closed.copy()
            factorised[restored[restored != NONE]] = True
        return Circuit(self.grid, self._topology(factorised), closed, restored)

    def _topology(self, closed: Mask) -> Topology:
        key = closed.tobytes()
        topology = self._topologies.pop(key, None) or Topology.of(self.grid, closed)
        self._topologies[key] = topology
        if len(self._topologies) > KEPT_TOPOLOGIES:
            del self._topologies[next(iter(self._topologies))]
        return topology

    def _flows(self, circuit: Circuit, loads: Loads) -> Flows:
        grid = self.grid
        voltages = circuit.voltages(loads, self._tolerance_pu)
        voltage_pu = np.abs(voltages)

        def current(branches: Indices) -> Floats:
            magnitude: Floats = np.abs(ammeters(grid, branches) @ voltages)
            rows = np.flatnonzero(~circuit.closed[branches])
            magnitude[rows] *= branches[rows, None] == circuit.restored
            return magnitude.T

        banks, heads, mains = np.arange(len(grid.banks)), grid.feeder_head, grid.main_branches
        return Flows(
            bank_kva=current(banks) * voltage_pu[grid.branches.end[banks]].T,
            feeder_a=current(heads) * grid.base_a(heads),
            main_a=current(mains) * grid.base_a(mains),
            voltage_pu=voltage_pu.T,
            dropped_kva=circuit.islands.dropped_kva(loads, circuit.restored),
        )


def _joined(batches: list[Flows]) -> Flows:
    """One result from batches that each begin with case 0."""
    first, *others = batches
    if not others:
        return first
    names = [field.name for field in fields(Flows)]
    rows = ([getattr(first, name), *(getattr(each, name)[1:] for each in others)] for name in names)
    return Flows(*map(np.concatenate, rows))

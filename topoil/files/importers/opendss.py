"""Reads an OpenDSS model, and reduces its three phases to the positive sequence."""

import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from topoil.errors import InputError
from topoil.files.importers.circuit import (
    ImportChoices,
    ImportedCircuit,
    ImportedLine,
    ImportedLoad,
    ImportedSource,
    ImportedTransformer,
    import_extra,
)
from topoil.files.importers.opendss_script import DssScript, engine_errors
from topoil.files.importers.to_network import assemble
from topoil.schemas.network import Network
from topoil.schemas.network_faults import Graph

_PHASES = 3
_POSITIVE_SEQUENCE = np.exp(-2j * np.pi / _PHASES * np.arange(_PHASES)) / np.sqrt(_PHASES)
_DEFAULT_RATING_A = 400.0
_DELTA_WYE_DEGREES = 30.0
_CONSTANT_POWER = 1
_VARIABLE = 0
"""The status of a load that the circuit's load multiplier applies to."""
_GENERATION = ("generator", "pvsystem", "storage")
_METERS = ("monitor", "energymeter", "sensor")
_CONTROLS = (
    *("regcontrol", "capcontrol", "swtcontrol", "relay", "recloser", "fuse"),
    *("invcontrol", "expcontrol", "storagecontroller", "gendispatcher"),
)
_WHOLE_MATRIX = 2


def import_opendss(path: Path, choices: ImportChoices | None = None) -> tuple[Network, list[str]]:
    """The network that a script defines, and the assumptions made."""
    engine = import_extra("opendssdirect", "opendss").dss
    engine.Basic.AllowChangeDir(False)
    engine.Basic.AllowEditor(False)
    dss = engine.NewContext()
    with tempfile.TemporaryDirectory() as scratch, engine_errors(dss, str(path)):
        script = DssScript(dss, path, Path(scratch))
        if not dss.Basic.NumCircuits():
            raise InputError(f"{path}: defines no circuit, so it is not an OpenDSS master file")
        circuit = _DssReader(dss, script).read()
    return assemble(circuit, str(path), choices or ImportChoices())


class _DssReader:
    """Walks the engine's elements. Each method reads the one that is active."""

    def __init__(self, dss: Any, script: DssScript) -> None:
        self._dss, self._element, self._script = dss, dss.CktElement, script
        self._circuit = ImportedCircuit(script.name(f"circuit.{dss.Circuit.Name()}"))
        self._source_kv: dict[str, float] = {}
        self._winding_kv: list[tuple[str, float]] = []
        self._admittances: list[tuple[str, str, complex]] = []
        self._single_phase: dict[str, ImportedLoad] = {}
        self._out: set[str] = set()

    def read(self) -> ImportedCircuit:
        """Solve the model once, so that its controls settle, and take it as it then stands."""
        dss, circuit = self._dss, self._circuit
        circuit.assume("the three phases are balanced: only the positive sequence is kept")
        if not self._script.solve():
            circuit.assume("OpenDSS did not converge, so taps and generation may not be settled")
        for kind, name in self._elements():
            self._read_state(kind, name)
        dss.Text.Command("makebuslist")
        dss.Solution.BuildYMatrix(_WHOLE_MATRIX, True)
        for kind, name in self._elements():
            if self._element.Enabled():
                self._read_impedance(kind, name)
        if all(load.customers <= 1 for load in circuit.loads):  # one is OpenDSS's default
            for load in circuit.loads:
                load.customers = 0
        self._sum_single_phase_loads()
        self._read_buses()
        for name, bus, siemens in self._admittances:
            kva = 1e3 * circuit.kv.get(bus, 0) ** 2 * siemens.conjugate()
            circuit.shunts.append(ImportedLoad(name, bus, kva))
        return circuit

    def _elements(self) -> Iterator[tuple[str, str]]:
        for element in self._dss.Circuit.AllElementNames():
            self._dss.Circuit.SetActiveElement(element)
            yield element.partition(".")[0].lower(), self._script.name(element)

    def _buses(self) -> tuple[str, str]:
        terminals = self._element.BusNames()
        return self._script.bus(terminals[0]), self._script.bus(terminals[-1])

    def _read_state(self, kind: str, name: str) -> None:
        """Read what depends on the solution, and close each branch to expose its impedance."""
        element, circuit = self._element, self._circuit
        terminals = range(1, element.NumTerminals() + 1)
        opened = self._open_phases() if kind not in (*_METERS, *_CONTROLS) else set()
        if 0 < len(opened) < element.NumPhases():
            circuit.faults.append(f"{kind} {name}: is open on only some of its phases")
            element.Enabled(False)
        elif opened or not element.Enabled():
            if kind in ("line", "transformer"):
                self._out.add(element.Name())
                element.Enabled(True)
                for terminal in terminals:
                    element.Close(terminal, 0)
            else:
                element.Enabled(False)
                circuit.assume("elements that are out of service are left out", f"{kind}.{name}")
        elif kind == "load":
            self._read_load(name)
        elif kind in _GENERATION:
            kva = complex(*element.TotalPowers()[:2])
            circuit.loads.append(ImportedLoad(f"{kind}.{name}", self._buses()[0], kva))
            circuit.assume("generation and storage are fixed at their solved output", name)
        elif kind in _CONTROLS:
            circuit.assume("controls stay as they settled, and do not act", f"{kind}.{name}")

    def _open_phases(self) -> set[int]:
        element = self._element
        terminals, phases = range(element.NumTerminals()), range(element.NumPhases())
        return {at for at in phases for end in terminals if element.IsOpen(end + 1, at + 1)}

    def _read_load(self, name: str) -> None:
        loads = self._dss.Loads
        loads.Name(name)
        scale = self._dss.Solution.LoadMult() if loads.Status() == _VARIABLE else 1.0
        kva = scale * complex(loads.kW(), loads.kvar())
        self._circuit.loads.append(
            load := ImportedLoad(name, self._buses()[0], kva, loads.NumCust())
        )
        if self._element.NumPhases() < _PHASES:
            self._single_phase[name] = load
        if loads.Model() != _CONSTANT_POWER:
            self._circuit.assume("loads that vary with voltage are taken as constant power", name)

    def _sum_single_phase_loads(self) -> None:
        sums: dict[str, ImportedLoad] = {}
        for load in self._single_phase.values():
            if (first := sums.setdefault(load.bus, load)) is not load:
                first.kva += load.kva
                first.customers += load.customers
        for first in sums.values():
            self._circuit.assume("a bus's single-phase loads are summed under the first", first.id)
        self._circuit.loads = [
            load
            for load in self._circuit.loads
            if load.id not in self._single_phase or sums[load.bus] is load
        ]

    def _read_impedance(self, kind: str, name: str) -> None:
        if kind in ("load", *_GENERATION, *_METERS, *_CONTROLS):
            return
        one, other = self._buses()
        if kind not in ("vsource", "line", "transformer", "reactor", "capacitor"):
            self._circuit.faults.append(f"{kind} {name}: a network has no such element")
        elif self._element.NumPhases() != _PHASES:
            self._circuit.faults.append(f"{kind} {name}: only three-phase ones can be represented")
        elif kind == "vsource":
            self._read_source(name)
        elif kind == "transformer":
            self._read_transformer(name)
        elif one == other and kind != "line":
            self._admittances.append((f"{kind}.{name}", one, _positive(self._admittance()[0])))
        else:
            self._read_line(kind, name)

    def _admittance(self) -> NDArray[np.complex128]:
        """The first terminal's own block, then its block with each further terminal."""
        size, terminals = self._element.NumConductors(), self._element.NumTerminals()
        matrix = np.array(self._element.YPrim()).view(complex).reshape(terminals, size, -1, size)
        return np.asarray(matrix[0].swapaxes(0, 1)[:, :_PHASES, :_PHASES])

    def _read_source(self, name: str) -> None:
        sources, bus = self._dss.Vsources, self._buses()[0]
        z_ohm = _positive(np.linalg.inv(self._admittance()[0]))
        sources.Name(name)
        kv = sources.BasekV()
        self._circuit.sources.append(
            ImportedSource(name, bus, kv * sources.PU(), sources.AngleDeg(), z_ohm)
        )
        self._source_kv[bus] = kv

    def _read_line(self, kind: str, name: str) -> None:
        own, across = self._admittance()
        line = ImportedLine(
            name if kind == "line" else f"{kind}.{name}",
            self._buses(),
            _positive(np.linalg.inv(-across)),
            max(0.0, round(2e6 * _positive(own + across).imag, 6)),
            self._element.NormalAmps() or None,
            self._element.Name() in self._out,
        )
        if kind == "line":
            self._dss.Lines.Name(name)
            line.is_switch = self._dss.Lines.IsSwitch()
        if line.rating_a == _DEFAULT_RATING_A and (line.is_switch or kind != "line"):
            line.rating_a = None
        elif line.rating_a == _DEFAULT_RATING_A:
            self._circuit.assume("a rating of 400 A is meant, though it is OpenDSS's default", name)
        self._circuit.lines.append(line)

    def _read_transformer(self, name: str) -> None:
        unit, buses, circuit = self._dss.Transformers, self._buses(), self._circuit
        unit.Name(name)
        if unit.NumWindings() != 2:
            circuit.faults.append(f"transformer {name}: only two windings can be represented")
            return
        windings = []
        for number, bus in enumerate(buses, 1):
            unit.Wdg(number)
            windings.append((bus, unit.kV() * unit.Tap(), unit.R(), unit.IsDelta(), unit.kV()))
            self._winding_kv.append((bus, unit.kV()))
        windings.sort(key=lambda winding: -winding[-1])
        ends, kv, r_pct, deltas, _ = zip(*windings, strict=True)
        unit.Wdg(1)
        value = self._dss.Properties.Value
        lag = _DELTA_WYE_DEGREES * (deltas[0] != deltas[1])
        lag *= -1 if value("leadlag").lower() in ("lead", "euro") else 1
        z_pct, off = complex(sum(r_pct), unit.Xhl()), self._element.Name() in self._out
        circuit.transformers.append(
            ImportedTransformer(name, ends, kv, unit.kVA(), z_pct, lag, off)
        )
        if (core_pct := complex(float(value("%noloadloss")), float(value("%imag")))) and not off:
            circuit.shunts.append(
                ImportedLoad(f"{name} core", ends[0], core_pct / 100 * unit.kVA())
            )
            circuit.assume("a transformer's no-load draw is a shunt on its primary bus", name)

    def _read_buses(self) -> None:
        """A bus's nominal voltage is that of its level's source, or of most of its windings."""
        circuit, bus_api = self._circuit, self._dss.Bus
        graph, kv = Graph(line.buses for line in circuit.lines), dict[str, float]()
        for bus in (*self._source_kv, *dict(self._winding_kv)):
            if bus not in kv:
                zone = graph.reach([bus])
                ratings = Counter(level for at, level in self._source_kv.items() if at in zone)
                ratings = ratings or Counter(level for at, level in self._winding_kv if at in zone)
                kv |= dict.fromkeys(zone, ratings.most_common(1)[0][0])
        for name in self._dss.Circuit.AllBusNames():
            self._dss.Circuit.SetActiveBus(name)
            bus = self._script.bus(name)
            if bus_api.Coorddefined():
                circuit.places[bus] = bus_api.X(), bus_api.Y()
            if bus in kv:
                circuit.kv[bus] = kv[bus]
        used = [bus for line in circuit.lines for bus in line.buses]
        used += [load.bus for load in circuit.loads] + [bus for _, bus, _ in self._admittances]
        if not circuit.faults:
            strays = (bus for bus in dict.fromkeys(used) if bus not in kv)
            circuit.faults += [f"bus {bus}: is joined to no source or winding" for bus in strays]


def _positive(matrix: NDArray[Any]) -> complex:
    """The positive-sequence value of a matrix in phases."""
    return complex(_POSITIVE_SEQUENCE.conj() @ matrix @ _POSITIVE_SEQUENCE)

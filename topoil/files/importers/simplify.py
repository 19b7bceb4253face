"""Rewrites a circuit as an equivalent one with fewer, better-conditioned elements."""

from collections import Counter, defaultdict
from collections.abc import Collection

from topoil.files.importers.circuit import (
    ImportedCircuit,
    ImportedLine,
    ImportedLoad,
    ImportedSource,
    ImportedTransformer,
)
from topoil.schemas.network_faults import Graph

_EQUAL_SHARING = 1.05
"""The spread of voltage drops at rated current within which conductors fill up together."""


def merge_parallels(circuit: ImportedCircuit, kept: Collection[ImportedLine] = ()) -> None:
    """Make one line, named after the first, of those that join the same two buses."""
    groups: dict[object, list[ImportedLine]] = defaultdict(list)
    for line in circuit.lines:
        is_apart = line in kept or not line.z_ohm
        groups[line if is_apart else (frozenset(line.buses), line.open)].append(line)
    circuit.lines = [lines[0] for lines in groups.values()]
    for lines in (lines for lines in groups.values() if len(lines) > 1):
        first = lines[0]
        circuit.assume("lines in parallel are one, with the sum of their ratings", first.id)
        ratings = [line.rating_a for line in lines if line.rating_a]
        drops = [abs(line.z_ohm) * line.rating_a for line in lines if line.rating_a]
        if drops and max(drops) > _EQUAL_SHARING * min(drops):
            circuit.assume("that sum is optimistic where they share current unequally", first.id)
        first.z_ohm = 1 / sum(1 / line.z_ohm for line in lines)
        first.charging_us = sum(line.charging_us for line in lines)
        first.rating_a = sum(ratings) if len(ratings) == len(lines) else None


def attachments(circuit: ImportedCircuit) -> Counter[str]:
    """How many elements each bus has."""
    counts = Counter(bus for branch in _branches(circuit) for bus in branch.buses)
    return counts + Counter(element.bus for element in _on_one_bus(circuit))


def fold_protectors(circuit: ImportedCircuit, banks: list[ImportedTransformer]) -> None:
    """Make a switch that is all there is on a bank's secondary a part of the bank."""
    counts = attachments(circuit)
    switches = {bus: line for line in circuit.lines if line.is_switch for bus in line.buses}
    for bank in banks:
        primary, secondary = bank.buses
        protector = switches.get(secondary)
        if protector is None or counts[secondary] != 2 or protector not in circuit.lines:
            continue
        bank.buses = primary, other_end(protector, secondary)
        bank.z_pct += protector.z_ohm * bank.rating_kva / (10 * bank.kv[1] ** 2)
        bank.off |= protector.open
        circuit.lines.remove(protector)
        del circuit.kv[secondary]
        circuit.assume("the switch on a bank's secondary is its protector", protector.id)


def collapse_switches(circuit: ImportedCircuit, kept: Collection[ImportedLine]) -> None:
    """Make one bus of those that closed switches join. It takes the name of the busiest."""
    gone = set()
    for line in filter(circuit.is_negligible, circuit.lines):
        if line.open or line in kept:
            line.z_ohm = 1j * circuit.negligible_ohm(line.buses[0])
            circuit.assume("switches that can be operated are given a token reactance", line.id)
        else:
            gone.add(line)
            circuit.assume("closed switches are collapsed, and their buses made one", line.id)
    joined, counts = Graph(line.buses for line in gone), attachments(circuit)
    names: dict[str, str] = {}
    for bus in sorted(circuit.kv, key=lambda bus: -counts[bus]):
        if bus not in names:
            names |= dict.fromkeys(joined.reach([bus]), bus)
    circuit.kv = {bus: kv for bus, kv in circuit.kv.items() if names[bus] == bus}
    for element in _on_one_bus(circuit):
        element.bus = names[element.bus]
    for branch in _branches(circuit):
        branch.buses = names[branch.buses[0]], names[branch.buses[1]]
    for line in circuit.lines:
        if line.buses[0] == line.buses[1] and line not in gone and line not in kept:
            gone.add(line)
            circuit.assume("lines with both ends on one bus are left out", line.id)
    circuit.lines = [line for line in circuit.lines if line not in gone]


def other_end(branch: ImportedLine | ImportedTransformer, bus: str) -> str:
    """The bus across a branch from this one."""
    return branch.buses[branch.buses[0] == bus]


def _branches(circuit: ImportedCircuit) -> list[ImportedLine | ImportedTransformer]:
    return [*circuit.lines, *circuit.transformers]


def _on_one_bus(circuit: ImportedCircuit) -> list[ImportedSource | ImportedLoad]:
    return [*circuit.sources, *circuit.loads, *circuit.shunts]

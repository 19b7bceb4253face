"""Finds a circuit's banks, its feeders, and the feeder that supplies each bank."""

from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass

from topoil.files.importers.circuit import ImportedCircuit, ImportedLine, ImportedTransformer
from topoil.files.importers.simplify import attachments, other_end
from topoil.models.three_phase import kva_per_ampere
from topoil.schemas.network_faults import Graph

_LOW_VOLTAGE_KV = 1.0
_REGULATOR_RATIO = 1.2
"""A transformer with a smaller ratio regulates a voltage and does not start a new level."""

_Branch = ImportedLine | ImportedTransformer
_Routes = dict[ImportedTransformer, list[ImportedLine]]
"""For each bank, the lines from its substation to its primary."""


@dataclass
class FoundFeeder:
    """A feeder, with the line whose current is its load."""

    id: str
    head: ImportedLine
    rating_a: float
    banks: list[ImportedTransformer]


def find_banks(circuit: ImportedCircuit) -> list[ImportedTransformer]:
    """The transformers down to low voltage or, if there are none, those that feed no other."""
    kv, transformers = circuit.kv, circuit.transformers
    banks = [t for t in transformers if kv[t.buses[0]] > _LOW_VOLTAGE_KV >= kv[t.buses[1]]]
    if banks:
        rule = f"the banks are the transformers that step down to {_LOW_VOLTAGE_KV:g} kV or less"
    else:
        rule = "no transformer steps down to low voltage, so the banks are those that feed no other"
        feeding = Graph(line.buses for line in circuit.lines).reach(
            t.buses[0] for t in transformers
        )
        banks = [t for t in transformers if t.buses[1] not in feeding]
    circuit.assume(rule, *(bank.id for bank in banks))
    return banks


def find_feeders(
    circuit: ImportedCircuit, banks: list[ImportedTransformer], given: Mapping[str, str]
) -> list[FoundFeeder]:
    """The `given` feeders or else F1, F2 and so on, in the model's order of their breakers."""
    stations = _routes(circuit, banks)
    routes = {bank: route for station in stations for bank, route in station.items()}
    if given:
        names, heads = _given_heads(circuit, routes, given)
    else:
        heads = {bank: head for s in stations for bank, head in _heads(circuit, s).items()}
        found = set(heads.values())
        ordered = (line for line in circuit.lines if line in found)
        names = {line: f"F{number}" for number, line in enumerate(ordered, 1)}
        for line, name in names.items():
            circuit.assume("feeders are named in the order of their heads", f"{name}={line.id}")
    feeders = []
    for breaker, name in names.items():
        own = [bank for bank, head in heads.items() if head is breaker]
        head = _measured_line(circuit, breaker, [routes[bank] for bank in own])
        feeders.append(FoundFeeder(name, head, _rating_a(circuit, name, head, own), own))
    return feeders


def _routes(circuit: ImportedCircuit, banks: list[ImportedTransformer]) -> list[_Routes]:
    """The routes from each substation bus."""
    parents = _tree(circuit, [t for t in circuit.transformers if t not in banks])
    stations: dict[str, _Routes] = defaultdict(dict)
    for bank in banks:
        bus, route = bank.buses[0], list[ImportedLine]()
        if bus not in parents:
            circuit.faults.append(f"bank {bank.id}: no source reaches its primary bus {bus}")
            continue
        while branch := parents[bus]:
            if isinstance(branch, ImportedLine):
                route.append(branch)
            elif branch.kv[0] > _REGULATOR_RATIO * branch.kv[1]:
                break
            bus = other_end(branch, bus)
        stations[bus][bank] = route[::-1]
    return list(stations.values())


def _tree(
    circuit: ImportedCircuit, transformers: list[ImportedTransformer]
) -> dict[str, _Branch | None]:
    """The branch by which a source reaches each bus. An open one is taken only as a last resort."""
    branches: dict[str, list[_Branch]] = defaultdict(list)
    every: list[_Branch] = [*circuit.lines, *transformers]
    for branch in every:
        for bus in branch.buses:
            branches[bus].append(branch)
    parents: dict[str, _Branch | None] = {}
    closed = deque[tuple[str, _Branch | None]]((source.bus, None) for source in circuit.sources)
    opened = deque[tuple[str, _Branch | None]]()
    while closed or opened:
        bus, parent = (closed or opened).popleft()
        if bus not in parents:
            parents[bus] = parent
            for branch in branches[bus]:
                is_open = isinstance(branch, ImportedLine) and branch.open
                (opened if is_open else closed).append((other_end(branch, bus), branch))
    return parents


def _heads(circuit: ImportedCircuit, routes: _Routes) -> dict[ImportedTransformer, ImportedLine]:
    """Each bank's first breaker beyond the busbar, or its first line if a neighbour has none."""
    outlets: dict[ImportedLine, _Routes] = defaultdict(dict)
    heads = {}
    for bank, route in _beyond_busbar(routes).items():
        if route:
            outlets[route[0]][bank] = route
        else:
            heads[bank] = _add_breaker(circuit, bank)
    for outlet, served in outlets.items():
        breakers = {bank: line for bank, route in served.items() if (line := _breaker(route))}
        heads |= breakers if len(breakers) == len(served) else dict.fromkeys(served, outlet)
    return heads


def _beyond_busbar(routes: _Routes) -> _Routes:
    """Without what all the routes share, if that is a main breaker or has breakers beyond it."""
    shared = []
    for lines in zip(*routes.values(), strict=False):
        if len(set(lines)) > 1:
            break
        shared.append(lines[0])
    rest = {bank: route[len(shared) :] for bank, route in routes.items()}
    is_main_breaker = all(line.is_switch for line in shared) and all(rest.values())
    return rest if is_main_breaker or all(map(_breaker, rest.values())) else routes


def _breaker(route: list[ImportedLine]) -> ImportedLine | None:
    """The first switch, unless it is at the bank and so is the bank's own disconnect."""
    return next((line for line in route[:-1] if line.is_switch or line.has_switch), None)


def _add_breaker(circuit: ImportedCircuit, bank: ImportedTransformer) -> ImportedLine:
    busbar, terminal = bank.buses[0], f"{bank.id} primary"
    breaker = ImportedLine(f"{bank.id} breaker", (busbar, terminal), 0j, is_switch=True)
    circuit.kv[terminal] = circuit.kv[busbar]
    circuit.lines.append(breaker)
    bank.buses = terminal, bank.buses[1]
    circuit.assume("a bank on a substation's own bus is given a feeder to itself", bank.id)
    return breaker


def _given_heads(
    circuit: ImportedCircuit, routes: _Routes, given: Mapping[str, str]
) -> tuple[dict[ImportedLine, str], dict[ImportedTransformer, ImportedLine]]:
    lines = {line.id.lower(): line for line in circuit.lines}
    names: dict[ImportedLine, str] = {}
    for name, head in given.items():
        if (line := lines.get(head.lower())) is None:
            circuit.faults.append(f"feeder {name}: the model has no line or switch {head}")
        elif names.setdefault(line, name) != name:
            circuit.faults.append(f"feeder {name}: {head} is already the head of {names[line]}")
    heads = {}
    for bank, route in routes.items():
        if line := next((line for line in route if line in names), None):
            heads[bank] = line
        else:
            circuit.faults.append(f"bank {bank.id}: is on none of the feeders given")
    return names, heads


def _measured_line(
    circuit: ImportedCircuit, breaker: ImportedLine, routes: list[list[ImportedLine]]
) -> ImportedLine:
    """The cable in series with a closed breaker, which can stand for it, or else the breaker."""
    route = next((route for route in routes if breaker in route[:-1]), None)
    if route is None or breaker.open or not (breaker.is_switch or circuit.is_negligible(breaker)):
        return breaker
    cable, counts = route[route.index(breaker) + 1], attachments(circuit)
    is_in_series = any(counts[bus] == 2 for bus in breaker.buses if bus in cable.buses)
    return cable if is_in_series and not circuit.is_negligible(cable) else breaker


def _rating_a(
    circuit: ImportedCircuit, name: str, head: ImportedLine, banks: list[ImportedTransformer]
) -> float:
    if head.rating_a:
        circuit.assume("a feeder's rating is that of its first section", name)
        return head.rating_a
    circuit.assume("a feeder with no rated first section is rated for the sum of its banks", name)
    return sum(bank.rating_kva for bank in banks) / float(kva_per_ampere(circuit.kv[head.buses[0]]))

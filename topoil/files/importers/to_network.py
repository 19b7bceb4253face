"""Makes a network of a circuit."""

from collections import defaultdict
from itertools import accumulate, pairwise
from typing import Any

from topoil.errors import InputError
from topoil.files.formats.networks import checked_network
from topoil.files.importers.circuit import (
    ImportChoices,
    ImportedCircuit,
    ImportedLine,
    ImportedLoad,
    ImportedTransformer,
)
from topoil.files.importers.feeders import FoundFeeder, find_banks, find_feeders
from topoil.files.importers.simplify import collapse_switches, fold_protectors, merge_parallels
from topoil.schemas.network import Network
from topoil.schemas.network_faults import Graph

KW_PER_CUSTOMER = 5.0
"""What each customer is taken to draw when nobody says how many there are."""

_SAME_ANGLE_DEGREES = 0.01
_DIGITS = 10


def assemble(
    circuit: ImportedCircuit, place: str, choices: ImportChoices
) -> tuple[Network, list[str]]:
    """The network and the assumptions behind it. Raises `InputError` with every fault."""
    if not circuit.sources:
        circuit.faults.append("there is no source in service")
    _check_angles(circuit)
    _stop_on_faults(circuit, place)
    banks = find_banks(circuit)
    for spare in [t for t in circuit.transformers if t.off and t not in banks]:
        circuit.transformers.remove(spare)
        circuit.assume("substation transformers that are out of service are left out", spare.id)
    merge_parallels(circuit)
    fold_protectors(circuit, banks)
    feeders = find_feeders(circuit, banks, choices.feeders)
    _stop_on_faults(circuit, place)
    heads = {feeder.head for feeder in feeders}
    collapse_switches(circuit, heads)
    merge_parallels(circuit, heads)
    _count_customers(circuit, choices.customers)
    document = _document(circuit, banks, feeders) | {"name": choices.name or circuit.name}
    return checked_network(_rounded(document), place), circuit.assumptions()


def _stop_on_faults(circuit: ImportedCircuit, place: str) -> None:
    if circuit.faults:
        raise InputError.listing(place, circuit.faults)


def _check_angles(circuit: ImportedCircuit) -> None:
    """A network has no phase shifts, which is exact only if they cancel around every loop."""
    steps: dict[str, list[tuple[str, float]]] = defaultdict(list)
    links = [(line.buses, 0.0) for line in circuit.lines if not line.open]
    links += [(t.buses, t.lag_degrees) for t in circuit.transformers if not t.off]
    for (one, other), lag in links:
        steps[one].append((other, -lag))
        steps[other].append((one, lag))
    angles: dict[str, float] = {}
    for source in circuit.sources:
        waiting = [(source.bus, source.degrees)]
        while waiting:
            bus, degrees = waiting.pop()
            if bus not in angles:
                angles[bus] = degrees
                waiting += [(other, degrees + step) for other, step in steps[bus]]
            elif (gap := abs((angles[bus] - degrees + 180) % 360 - 180)) > _SAME_ANGLE_DEGREES:
                circuit.faults.append(
                    f"bus {bus}: its supplies are {gap:g} degrees apart, "
                    "and a phase shift around a loop cannot be represented"
                )
                return


def _count_customers(circuit: ImportedCircuit, total: int | None) -> None:
    """Share `total` among the loads: as the model shares its own customers, or else by kW."""
    weights: list[float] = [load.customers for load in circuit.loads]
    if any(weights):
        rule = "are shared among the loads as the model's own are"
        if total is None:
            return
    else:
        weights = [max(load.kva.real, 0.0) for load in circuit.loads]
        rule = "are shared among the loads by kW"
    if not any(weights):
        return
    if total is None:
        total = max(1, round(sum(weights) / KW_PER_CUSTOMER))
        rule += f": one for each {KW_PER_CUSTOMER:g} kW, a guess that --customers replaces"
    circuit.assume(f"{total:,} customers {rule}")
    running = list(accumulate(weights, initial=0.0))
    counted = (round(total * weight / running[-1]) for weight in running)
    for load, (before, after) in zip(circuit.loads, pairwise(counted), strict=True):
        load.customers = after - before


def _document(
    circuit: ImportedCircuit, banks: list[ImportedTransformer], feeders: list[FoundFeeder]
) -> dict[str, Any]:
    others = [t for t in circuit.transformers if t not in banks]
    feeder_of = {bank: feeder.id for feeder in feeders for bank in feeder.banks}
    graph = Graph([*(line.buses for line in circuit.lines), *(t.buses for t in others)])
    secondary = graph.reach(bank.buses[1] for bank in banks)
    mains = [_cable(line) for line in circuit.lines if line.buses[0] in secondary]
    for main in mains:
        if main["rating_a"] is None:
            circuit.assume("mains that have no rating never burn out", main["id"])
    return {
        "buses": [
            {"id": bus, "kv": kv, **dict(zip("xy", circuit.places.get(bus, ()), strict=False))}
            for bus, kv in circuit.kv.items()
        ],
        "sources": [
            {"id": s.id, "bus": s.bus, "voltage_pu": s.kv / circuit.kv[s.bus], **_ohms(s.z_ohm)}
            for s in circuit.sources
        ],
        "transformers": [_transformer(circuit, windings) for windings in others],
        "sections": [_cable(line) for line in circuit.lines if line.buses[0] not in secondary],
        "feeders": [{"id": f.id, "section": f.head.id, "rating_a": f.rating_a} for f in feeders],
        "banks": [_transformer(circuit, b) | {"feeder": feeder_of[b], "off": b.off} for b in banks],
        "mains": mains,
        "loads": [_draw(load) | {"customers": load.customers} for load in circuit.loads],
        "shunts": [_draw(shunt) for shunt in circuit.shunts],
    }


def _ohms(z_ohm: complex) -> dict[str, float]:
    return {"r_ohm": z_ohm.real, "x_ohm": z_ohm.imag}


def _cable(line: ImportedLine) -> dict[str, Any]:
    return {
        "id": line.id,
        "from_bus": line.buses[0],
        "to_bus": line.buses[1],
        **_ohms(line.z_ohm),
        "charging_us": line.charging_us,
        "rating_a": line.rating_a,
        "open": line.open,
    }


def _transformer(circuit: ImportedCircuit, windings: ImportedTransformer) -> dict[str, Any]:
    primary_pu, secondary_pu = (windings.kv[at] / circuit.kv[windings.buses[at]] for at in (0, 1))
    z_pct = windings.z_pct * secondary_pu**2
    return {
        "id": windings.id,
        "primary_bus": windings.buses[0],
        "secondary_bus": windings.buses[1],
        "rating_kva": windings.rating_kva,
        "r_pct": z_pct.real,
        "x_pct": z_pct.imag,
        "ratio": primary_pu / secondary_pu,
    }


def _draw(draw: ImportedLoad) -> dict[str, Any]:
    return {"id": draw.id, "bus": draw.bus, "kw": draw.kva.real, "kvar": draw.kva.imag}


def _rounded(value: Any) -> Any:
    """Without the last digits, which differ between machines and would clutter a diff."""
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value

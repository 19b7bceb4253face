"""A network as arrays.

Voltages are per unit of each bus and the power base is 1 kVA, so a voltage times a conjugate
current is in kVA.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from topoil.errors import InputError
from topoil.models.three_phase import kva_per_ampere
from topoil.schemas.arrays import Complexes, Floats, Indices, Mask
from topoil.schemas.charging import Site
from topoil.schemas.network import Cable, Network, Transformer
from topoil.schemas.ranking import Outages

Loads = Complexes
"""Complex kVA by bus."""

IDEAL_SOURCE_KVA = 1e20
"""The short-circuit power that stands for no impedance. On the diagonal it costs no precision."""


class Branches(NamedTuple):
    """Banks, then mains, then the primary side. A transformer starts at its primary."""

    start: Indices
    end: Indices
    admittance: Complexes
    ratio: Floats
    charging: Floats
    """The susceptance at each end."""

    def among(self, chosen: Mask) -> "Branches":
        """Some of the branches."""
        return Branches._make(column[chosen] for column in self)


@dataclass(frozen=True, eq=False)
class Grid:
    """One network, ready for the power flow. Arrays are in the order of the ids."""

    name: str
    buses: tuple[str, ...]
    banks: tuple[str, ...]
    feeders: tuple[str, ...]
    mains: tuple[str, ...]
    bank_rating_kva: Floats
    bank_feeder: Indices
    feeder_rating_a: Floats
    main_rating_a: Floats
    """Infinite where the file gives none."""
    customers: int
    load_kva: float
    """The sum of every bus's apparent load."""
    standing: Outages
    """What the file has out of service. The power flow does not add it to a caller's outages."""
    branches: Branches
    feeder_head: Indices
    """The branch that holds each feeder's breaker."""
    bus_kv: Floats
    loads: Loads
    shunt: Complexes
    """Admittance to ground by bus, with that of the sources."""
    source_current: Complexes
    """The sources' Norton currents by bus."""
    sites: tuple[Site, ...] = ()
    """The charging sites at its buses."""

    @classmethod
    def of(cls, network: Network) -> "Grid":
        """Convert a network that has no faults."""
        bus = {each.id: i for i, each in enumerate(network.buses)}
        kv = [each.kv for each in network.buses]
        heads = {feeder.section for feeder in network.feeders}
        sections = [each for each in network.sections if each.id in heads or not each.open]
        parts: list[Cable | Transformer] = [*network.banks, *network.mains, *sections]
        parts += network.transformers
        first_section = len(network.banks) + len(network.mains)
        section = {each.id: first_section + i for i, each in enumerate(sections)}
        feeder = {each.id: i for i, each in enumerate(network.feeders)}
        columns = zip(*(_branch(part, bus, kv) for part in parts), strict=True)
        loads = np.zeros(len(bus), complex)
        for load in network.loads:
            loads[bus[load.bus]] += complex(load.kw, load.kvar)
        shunt, source_current = _to_ground(network, bus, kv)
        return cls(
            name=network.name,
            buses=tuple(bus),
            banks=tuple(bank.id for bank in network.banks),
            feeders=tuple(feeder),
            mains=tuple(main.id for main in network.mains),
            bank_rating_kva=np.array([bank.rating_kva for bank in network.banks]),
            bank_feeder=np.array([feeder[bank.feeder] for bank in network.banks], np.intp),
            feeder_rating_a=np.array([each.rating_a for each in network.feeders]),
            main_rating_a=np.array([main.rating_a or math.inf for main in network.mains]),
            customers=sum(load.customers for load in network.loads),
            load_kva=float(np.abs(loads).sum()),
            standing=_standing(network),
            branches=Branches(*map(np.array, columns)),
            feeder_head=np.array([section[each.section] for each in network.feeders], np.intp),
            bus_kv=np.array(kv),
            loads=loads,
            shunt=shunt,
            source_current=source_current,
        )

    @property
    def main_branches(self) -> Indices:
        """The branch of each main. A bank's branch is its own index."""
        return len(self.banks) + np.arange(len(self.mains))

    def base_a(self, branches: Indices) -> Floats:
        """The amperes of one unit of current in each branch: 1 kVA / (√3 · kV)."""
        return 1 / kva_per_ampere(self.bus_kv[self.branches.end[branches]])

    def locate(self, kind: str, ids: Iterable[str]) -> Indices:
        """The indices of banks, feeders, mains or buses. An unknown id is an `InputError`."""
        index, wanted = self._index[kind], list(ids)
        if unknown := sorted({each for each in wanted if each not in index}):
            faults = [f"there is no {kind} {each!r}" for each in unknown]
            raise InputError.listing(f"network {self.name}", faults)
        return np.array([index[each] for each in wanted], np.intp)

    def closed(self, outages: Outages) -> Mask:
        """Which branches are in service. A feeder takes its breaker and its banks out."""
        closed = np.ones(len(self.branches.start), bool)
        feeders = self.locate("feeder", outages.feeders)
        closed[: len(self.banks)] = ~np.isin(self.bank_feeder, feeders)
        closed[self.feeder_head[feeders]] = False
        closed[self.locate("bank", outages.banks)] = False
        closed[len(self.banks) + self.locate("main", outages.mains)] = False
        return closed

    @cached_property
    def _index(self) -> dict[str, dict[str, int]]:
        kinds = {"bank": self.banks, "feeder": self.feeders, "main": self.mains, "bus": self.buses}
        return {kind: {each: i for i, each in enumerate(ids)} for kind, ids in kinds.items()}


def _branch(
    part: Cable | Transformer, bus: dict[str, int], kv: list[float]
) -> tuple[int, int, complex, float, float]:
    if isinstance(part, Transformer):
        admittance = 100 * part.rating_kva / complex(part.r_pct, part.x_pct)
        return bus[part.primary_bus], bus[part.secondary_bus], admittance, part.ratio, 0.0
    start, end = bus[part.from_bus], bus[part.to_bus]
    base_ohm = _base_ohm(kv[end])
    admittance = base_ohm / complex(part.r_ohm, part.x_ohm)
    return start, end, admittance, kv[end] / kv[start], base_ohm * part.charging_us * 1e-6 / 2


def _base_ohm(kv: float) -> float:
    return 1000 * kv**2


def _to_ground(
    network: Network, bus: dict[str, int], kv: list[float]
) -> tuple[Complexes, Complexes]:
    admittance, current = np.zeros((2, len(bus)), complex)
    for shunt in network.shunts:
        admittance[bus[shunt.bus]] += complex(shunt.kw, -shunt.kvar)
    for source in network.sources:
        at, ohm = bus[source.bus], complex(source.r_ohm, source.x_ohm)
        strength = _base_ohm(kv[at]) / ohm if ohm else IDEAL_SOURCE_KVA
        admittance[at] += strength
        current[at] += strength * source.voltage_pu
    return admittance, current


def _standing(network: Network) -> Outages:
    opened = {section.id for section in network.sections if section.open}
    return Outages(
        banks=frozenset(bank.id for bank in network.banks if bank.off),
        feeders=frozenset(each.id for each in network.feeders if each.section in opened),
        mains=frozenset(main.id for main in network.mains if main.open),
    )

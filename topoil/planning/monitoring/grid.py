"""A grid as the DC power flow sees it, and its making from a network file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from topoil.models.three_phase import kva_per_ampere
from topoil.schemas.arrays import Floats, Indices
from topoil.schemas.network import Network

LEAST_REACTANCE_PU = 1e-8
"""On 1 MVA. It stands for a joint with no impedance."""
_KILO = 1000


class Element(NamedTuple):
    """What fails as one."""

    id: str
    is_transformer: bool
    branches: tuple[int, ...]
    """Empty if it is out of service already."""


@dataclass(frozen=True)
class DcGrid:
    """Buses and branches, by number."""

    load_mw: Floats
    capacity_mw: Floats
    """The most that can be generated at each bus. The least is nothing."""
    ends: Indices
    """The branches' first buses, then their second."""
    reactance_pu: Floats
    """On 1 MVA."""
    limit_mw: Floats
    elements: tuple[Element, ...]

    def scaled(self, load_factor: float, rating_factor: float) -> "DcGrid":
        """With every load and every branch's limit multiplied."""
        load_mw = self.load_mw * load_factor
        return replace(self, load_mw=load_mw, limit_mw=self.limit_mw * rating_factor)


class _Branch(NamedTuple):
    key: tuple[str, str]
    buses: tuple[str | None, str]
    impedance_pu: float
    rating_mva: float


def from_network(network: Network, *, mains_fail: bool = False) -> DcGrid:
    """Banks, other transformers and whole feeders can fail, and mains if asked.

    A cable has about as much resistance as reactance, so flows divide by the size of the
    impedance. Ratings become MW at the power factor of the whole load.
    """
    # The sources stand behind their impedances on one more bus, None.
    number = {bus: at for at, bus in enumerate([None, *(bus.id for bus in network.buses)])}
    branches = list(_branches(network))
    net_mw = np.zeros(len(number))
    for load in network.loads:
        net_mw[number[load.bus]] += load.kw / _KILO
    capacity_mw = np.maximum(-net_mw, 0)
    capacity_mw[number[None]] = math.inf
    kva = sum(complex(load.kw, load.kvar) for load in network.loads if load.kw > 0) or 1
    return DcGrid(
        load_mw=np.maximum(net_mw, 0),
        capacity_mw=capacity_mw,
        ends=np.array([[number[bus] for bus in branch.buses] for branch in branches]).T,
        reactance_pu=np.maximum([b.impedance_pu for b in branches], LEAST_REACTANCE_PU),
        limit_mw=np.array([branch.rating_mva for branch in branches]) * kva.real / abs(kva),
        elements=tuple(_elements(network, branches, mains_fail)),
    )


def _branches(network: Network) -> Iterator[_Branch]:
    kv = {bus.id: bus.kv for bus in network.buses}
    head_a = {feeder.section: feeder.rating_a for feeder in network.feeders}
    for source in network.sources:
        impedance_pu = math.hypot(source.r_ohm, source.x_ohm) / kv[source.bus] ** 2
        yield _Branch(("source", source.id), (None, source.bus), impedance_pu, math.inf)
    for kind, cables in (("section", network.sections), ("main", network.mains)):
        for cable in (cable for cable in cables if not cable.open):
            feeder_a = head_a.get(cable.id, math.inf) if kind == "section" else math.inf
            rating_a, cable_kv = min(cable.rating_a or math.inf, feeder_a), kv[cable.from_bus]
            impedance_pu = math.hypot(cable.r_ohm, cable.x_ohm) / cable_kv**2
            mva = float(kva_per_ampere(cable_kv)) * rating_a / _KILO
            yield _Branch((kind, cable.id), (cable.from_bus, cable.to_bus), impedance_pu, mva)
    for each in (*network.transformers, *(bank for bank in network.banks if not bank.off)):
        mva, buses = each.rating_kva / _KILO, (each.primary_bus, each.secondary_bus)
        impedance_pu = math.hypot(each.r_pct, each.x_pct) / 100 / mva
        yield _Branch(("transformer", each.id), buses, impedance_pu, mva)


def _elements(network: Network, branches: list[_Branch], mains_fail: bool) -> Iterator[Element]:
    number = {branch.key: at for at, branch in enumerate(branches)}

    def numbers(*keys: tuple[str, str]) -> tuple[int, ...]:
        return tuple(number[key] for key in keys if key in number)

    for feeder in network.feeders:
        banks = (("transformer", bank.id) for bank in network.banks if bank.feeder == feeder.id)
        yield Element(feeder.id, False, numbers(("section", feeder.section), *banks))
    for each in (*network.transformers, *network.banks):
        yield Element(each.id, True, numbers(("transformer", each.id)))
    for main in network.mains if mains_fail else ():
        yield Element(main.id, False, numbers(("main", main.id)))

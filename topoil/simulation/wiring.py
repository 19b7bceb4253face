"""Turns one network of a `City` into a network file: buses, cables, banks and loads."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from topoil.schemas.arrays import Floats, Indices
from topoil.schemas.fleet import Unit
from topoil.schemas.network import Bank, Bus, Cable, Feeder, Load, Network, Source
from topoil.simulation.chance import scatter
from topoil.simulation.sizing import MAIN_SET, PRIMARY_KV, STREET_KV, TRUNK, sized
from topoil.simulation.streets import BLOCK_M, Streets, lay_streets

SUMMER_PEAK = 1.45
"""A network file's loads over those of a mild weekday's peak."""

_SPOT_KV = 0.48
_SUBSTATION = "substation"
_SUBSTATION_PU = 1.04
_SUBSTATION_Z_PU = complex(0.003, 0.07)  # on the sum of the banks' ratings
_BANK_Z_PCT = complex(0.9, 4.9)
_DIRECTNESS = 0.5  # 0 gives a feeder the least cable, 1 the shortest way to each bank

_SPOT_RATINGS = 2  # a spot network is loaded as if it had twice its smallest bank's rating
_STREET_CUSTOMERS_KVA = 400  # of a bank's rating. The rest is for the building beside it
_POWER_FACTORS = (0.88, 0.96)
_CUSTOMERS_PER_BANK = 38_275 / 347


class Wiring(NamedTuple):
    """A network, and whose demand each of its loads follows."""

    network: Network
    area: Indices
    """For each load, the index of the bank in whose area it stands."""


def wire(rng: Generator, units: Sequence[Unit], position: Floats, peak_kva: Floats) -> Wiring:
    """The network of these units at its summer peak, given each area's peak on a mild weekday."""
    streets = lay_streets(rng, position)
    secondary = [
        Bus(id=f"B{bus}", kv=_SPOT_KV if bus in streets.spots else STREET_KV, x=x, y=y)
        for bus, (x, y) in enumerate(streets.place_m)
    ]
    vaults = [secondary[streets.bank_bus[bank]] for bank in range(len(units))]
    primary = [
        Bus(id=f"P{bank}", kv=PRIMARY_KV, x=vault.x, y=vault.y) for bank, vault in enumerate(vaults)
    ]
    x, y = (np.mean(streets.place_m, axis=0) // BLOCK_M + 0.5) * BLOCK_M
    substation = Bus(id=_SUBSTATION, kv=PRIMARY_KV, x=x, y=y)
    stops: dict[str, list[Bus]] = {}
    for unit, bus in zip(units, primary, strict=True):
        stops.setdefault(str(unit.feeder), []).append(bus)
    routes = {feeder: _route(substation, stops[feeder]) for feeder in sorted(stops)}
    loads, area = _loads(rng, streets, units, peak_kva * SUMMER_PEAK)
    draft = Network(
        name=str(units[0].network),
        buses=(substation, *primary, *secondary),
        sources=(_source(units),),
        sections=tuple(section for route in routes.values() for section in route),
        feeders=tuple(
            Feeder(id=feeder, section=route[0].id, rating_a=TRUNK.rating_a)
            for feeder, route in routes.items()
        ),
        banks=tuple(map(_bank, units, primary, vaults, scatter(rng, 0.03, len(units)))),
        mains=tuple(
            MAIN_SET.between(f"M{main}", secondary[start], secondary[end])
            for main, (start, end) in enumerate(streets.mains)
        ),
        loads=loads,
    )
    return Wiring(sized(draft), area)


def _source(units: Sequence[Unit]) -> Source:
    rating_mva = sum(unit.rating_kva for unit in units) / 1000
    ohm = _SUBSTATION_Z_PU * PRIMARY_KV**2 / rating_mva
    return Source(
        id=_SUBSTATION, bus=_SUBSTATION, voltage_pu=_SUBSTATION_PU, r_ohm=ohm.real, x_ohm=ohm.imag
    )


def _bank(unit: Unit, primary: Bus, secondary: Bus, tolerance: float) -> Bank:
    return Bank(
        id=unit.unit,
        feeder=str(unit.feeder),
        primary_bus=primary.id,
        secondary_bus=secondary.id,
        rating_kva=unit.rating_kva,
        r_pct=round(_BANK_Z_PCT.real * tolerance, 2),
        x_pct=round(_BANK_Z_PCT.imag * tolerance, 2),
    )


def _route(substation: Bus, stops: Sequence[Bus]) -> list[Cable]:
    """A feeder's tree, head first. Going outwards, each stop hangs from one that is nearer."""
    head, *others = sorted(stops, key=lambda stop: TRUNK.length_m(substation, stop))
    sections = [TRUNK.between(f"S-{head.id}", substation, head)]
    reached = [(head, 0.0)]
    for stop in others:
        parent, way_m = min(
            reached, key=lambda pair: _DIRECTNESS * pair[1] + TRUNK.length_m(pair[0], stop)
        )
        sections.append(TRUNK.between(f"S-{stop.id}", parent, stop))
        reached.append((stop, way_m + TRUNK.length_m(parent, stop)))
    return sections


def _loads(
    rng: Generator, streets: Streets, units: Sequence[Unit], peak_kva: Floats
) -> tuple[tuple[Load, ...], Indices]:
    area, bus, share = map(np.array, zip(*_shares(rng, streets, units), strict=True))
    kva = share * peak_kva[area]
    kw = kva * rng.uniform(*_POWER_FACTORS, len(kva))
    customers = rng.multinomial(round(_CUSTOMERS_PER_BANK * len(units)), kva / kva.sum())
    rows = zip(bus.tolist(), kva.tolist(), kw.tolist(), customers.tolist(), strict=True)
    return tuple(_load(number, *row) for number, row in enumerate(rows)), area


def _load(number: int, bus: int, kva: float, kw: float, customers: int) -> Load:
    kvar = math.sqrt(kva**2 - kw**2)
    return Load(
        id=f"L{number}", bus=f"B{bus}", kw=round(kw, 2), kvar=round(kvar, 2), customers=customers
    )


def _shares(
    rng: Generator, streets: Streets, units: Sequence[Unit]
) -> Iterator[tuple[int, int, float]]:
    """Each bank, a bus of its area, and the share of the area's demand that is drawn there."""
    for bank, unit in enumerate(units):
        own, buses = streets.bank_bus[bank], streets.served[bank]
        if own in streets.spots:
            ratings = [units[other].rating_kva for other in streets.spots[own]]
            yield bank, own, _SPOT_RATINGS * min(ratings) / sum(ratings)
            continue
        shares = scatter(rng, 0.5, len(buses))
        shares *= min(1, _STREET_CUSTOMERS_KVA / unit.rating_kva) / shares.sum()
        shares[buses.index(own)] += 1 - shares.sum()
        yield from ((bank, bus, share) for bus, share in zip(buses, shares, strict=True))

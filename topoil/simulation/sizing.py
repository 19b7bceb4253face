"""Cable types, and how much of each a planner would lay for the summer peak."""

from dataclasses import dataclass

import numpy as np

from topoil.schemas.arrays import Floats
from topoil.schemas.network import Bus, Cable, Network
from topoil.simulation.linear_circuit import LinearCircuit, amperes

PRIMARY_KV = 13.8
STREET_KV = 0.208

_SHORTEST_M = 10
_OHM_DIGITS = 7
_LEAST_SETS = 2
_PASSES = 2  # a main that gains sets draws more current
_NORMAL_MARGIN = 1.5
_MAIN_MARGIN = 0.8  # with any one feeder out, for which a short overload is accepted
_FEEDER_MARGIN = 1.15  # with any two
_FEEDER_STEP_A = 25


@dataclass(frozen=True)
class CableType:
    """One three-phase set of copper cable in a duct."""

    ohm_per_km: complex
    rating_a: float

    @staticmethod
    def length_m(start: Bus, end: Bus) -> float:
        """The way between two buses along the streets."""
        way_m = abs((start.x or 0) - (end.x or 0)) + abs((start.y or 0) - (end.y or 0))
        return max(way_m, _SHORTEST_M)

    def between(self, name: str, start: Bus, end: Bus) -> Cable:
        """One set from bus to bus."""
        ohm = self.ohm_per_km * self.length_m(start, end) / 1000
        r_ohm, x_ohm = round(ohm.real, _OHM_DIGITS), round(ohm.imag, _OHM_DIGITS)
        return Cable(id=name, from_bus=start.id, to_bus=end.id, r_ohm=r_ohm, x_ohm=x_ohm)


MAIN_SET = CableType(complex(0.085, 0.1), 300)  # 500 kcmil, derated for a crowded duct
TRUNK = CableType(complex(0.055, 0.11), 600)  # 750 kcmil


def sized(draft: Network) -> Network:
    """`draft`, whose mains are single sets, with enough sets and with its feeders rated."""
    sets = np.full(len(draft.mains), float(_LEAST_SETS))
    network = _with_sets(draft, sets)
    for _ in range(_PASSES):
        main_a, feeder_a = _currents(network)
        needed_a = np.maximum(_NORMAL_MARGIN * main_a[0], _MAIN_MARGIN * main_a.max(axis=0))
        sets = np.maximum(sets, np.ceil(needed_a / MAIN_SET.rating_a))
        network = _with_sets(draft, sets)

    # Two feeders out are taken to add what each of the two worst would add alone.
    worst_a = feeder_a[0] + np.sort(feeder_a - feeder_a[0], axis=0)[-2:].sum(axis=0)
    needed_a = np.maximum(_NORMAL_MARGIN * feeder_a[0], _FEEDER_MARGIN * worst_a)
    ratings_a = (np.ceil(needed_a / _FEEDER_STEP_A) * _FEEDER_STEP_A).tolist()
    feeders = tuple(
        feeder.model_copy(update={"rating_a": rating_a})
        for feeder, rating_a in zip(draft.feeders, ratings_a, strict=True)
    )
    return network.model_copy(update={"feeders": feeders})


def _currents(network: Network) -> tuple[Floats, Floats]:
    """Amperes in the mains and in the feeders: a row with all in, then one for each feeder out."""
    circuit = LinearCircuit(network)
    supply = np.array([bank.feeder for bank in network.banks])
    outages = ["", *(feeder.id for feeder in network.feeders)]
    cases = [circuit.solve(supply != out, circuit.load_kva[:, None]) for out in outages]
    row_of = {section.id: row for row, section in enumerate(network.sections)}
    heads = [row_of[feeder.section] for feeder in network.feeders]
    return (
        amperes(np.array([case.mains[:, 0] for case in cases]), STREET_KV),
        amperes(np.array([case.sections[heads, 0] for case in cases]), PRIMARY_KV),
    )


def _with_sets(draft: Network, sets: Floats) -> Network:
    mains = tuple(map(_in_parallel, draft.mains, sets.tolist()))
    return draft.model_copy(update={"mains": mains})


def _in_parallel(main: Cable, sets: float) -> Cable:
    r_ohm, x_ohm = (round(ohm / sets, _OHM_DIGITS) for ohm in (main.r_ohm, main.x_ohm))
    return main.model_copy(
        update={"r_ohm": r_ohm, "x_ohm": x_ohm, "rating_a": sets * MAIN_SET.rating_a}
    )

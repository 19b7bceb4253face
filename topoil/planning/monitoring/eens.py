"""Expected energy not supplied, over enumerated states: Liang's equations 14, 15 and 22."""

import math
from collections.abc import Sequence

import numpy as np

from topoil.planning.monitoring.curtailment import State
from topoil.schemas.arrays import Floats
from topoil.schemas.times import HOURS_A_YEAR


def probabilities(states: Sequence[State], unavailability: Floats) -> Floats:
    """The chance that a state's elements are out and no others."""
    odds = (unavailability / (1 - unavailability)).tolist()
    relative = [math.prod(odds[at] for at in state.out) for state in states]
    return np.asarray(np.prod(1 - unavailability) * np.array(relative, float))


def energies_mwh(states: Sequence[State], unavailability: Floats) -> Floats:
    """Each state's part of a year's EENS."""
    curtailed_mw = np.array([state.curtailed_mw for state in states])
    return np.asarray(probabilities(states, unavailability) * curtailed_mw * HOURS_A_YEAR)


def slopes_mwh(states: Sequence[State], unavailability: Floats) -> Floats:
    """For each element, the EENS with it always out less the EENS with it never out.

    EENS is linear in an element's unavailability, so this gives the effect of any change in it.
    Each state is set against the same state with the element back. The deepest states, which have
    no partner with it out, are not counted: they would make its failure seem to save energy.
    """
    curtailed_mw = {frozenset(state.out): state.curtailed_mw for state in states}
    partners = [
        (at, State(rest, state.curtailed_mw - curtailed_mw[frozenset(rest)]))
        for state in states
        for at in state.out
        for rest in [tuple(other for other in state.out if other != at)]
    ]
    added_mwh = energies_mwh([state for _, state in partners], unavailability)
    elements = np.array([at for at, _ in partners], np.intp)
    return np.bincount(elements, added_mwh, len(unavailability)) / (1 - unavailability)

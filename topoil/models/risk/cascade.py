"""The probability that one feeder's failure cascades into the network's collapse.

The model is a Markov chain in continuous time. A state is a set of failed feeders. Each survivor
trips at a rate that depends on the set, each failed feeder is repaired at a fixed rate, and one
trip more than the largest sets hold is the collapse, which is never left.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from topoil.schemas.arrays import Floats

_MOST_TRIPS_PER_H = 1.0  # Bounds the work when loads are absurd. Collapse is then all but certain.
_TAIL_DEVIATIONS = 8
_TAIL_STEPS = 20


def collapse_probabilities(
    sets: Sequence[Sequence[int]], trips_per_h: Floats, repair_h: float, horizon_h: float
) -> Floats:
    """For each feeder, the probability of collapse within the horizon if it fails now.

    This is d of Hardowar's equation 8. The paper does not say how to find it, so the chain is
    topoil's own: d = exp(Q · horizon)[that feeder, collapse], where Q has the chain's rates an
    hour.

    `sets` holds every set of failed feeders that the network survives, and so every subset of each.
    `trips_per_h[set, feeder]` is ignored for a feeder in that set. A feeder that is in no set
    collapses the network by itself.
    """
    states = {frozenset(failed): state for state, failed in enumerate(sets)}
    rates = _transition_rates(states, np.minimum(trips_per_h, _MOST_TRIPS_PER_H), 1 / repair_h)
    collapsed = _absorbed(rates, horizon_h)
    feeders = range(trips_per_h.shape[1])
    return collapsed[[states.get(frozenset([feeder]), len(states)) for feeder in feeders]]


def _transition_rates(
    states: dict[frozenset[int], int], trips_per_h: Floats, repairs_per_h: float
) -> sparse.csr_array:
    """The rate from each state to each other. The collapse is the last state."""
    collapse = len(states)
    targets = np.full(trips_per_h.shape, collapse)
    rates = trips_per_h.copy()
    for failed, state in states.items():
        for feeder in failed:
            repaired = states[failed - {feeder}]
            targets[repaired, feeder] = state
            targets[state, feeder] = repaired
            rates[state, feeder] = repairs_per_h
    origins = np.repeat(np.arange(collapse), len(targets[0]))
    return sparse.csr_array((rates.ravel(), (origins, targets.ravel())), (collapse + 1,) * 2)


def _absorbed(rates: sparse.csr_array, horizon_h: float) -> Floats:
    """From each state, the probability of being in the last one at the horizon.

    By uniformisation: the chain steps at the ticks of one Poisson clock. Every term is positive,
    so the smallest probabilities keep their precision, and nothing is drawn at random.
    """
    leaving_per_h = rates.sum(axis=1)
    ticks_per_h = leaving_per_h.max() + 1 / horizon_h
    step = (rates / ticks_per_h + sparse.diags_array(1 - leaving_per_h / ticks_per_h)).tocsr()
    mean = ticks_per_h * horizon_h
    ticks = np.arange(int(mean + _TAIL_DEVIATIONS * np.sqrt(mean)) + _TAIL_STEPS)
    within_ticks = np.zeros(len(leaving_per_h))
    within_ticks[-1] = 1
    absorbed = np.zeros_like(within_ticks)
    weights = np.exp(ticks * np.log(mean) - mean - gammaln(ticks + 1))
    for weight in weights:
        absorbed += weight * within_ticks
        within_ticks = step @ within_ticks
    return absorbed / float(absorbed[-1])  # The sum of the weights: 1 but for rounding.

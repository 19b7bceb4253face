"""How far the order depends on the weights. `shares` has a row a unit and a column a part."""

from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from topoil.schemas.arrays import Floats, Indices

STEP = 0.05
NEAR = 0.1

_DECIMALS = 12  # Priorities that differ by less are equal.


class Spread(NamedTuple):
    """Each unit's ranks over many mixes."""

    best_rank_near: Indices
    worst_rank_near: Indices
    best_rank: Indices
    worst_rank: Indices
    first_in_pct: Floats


class Upset(NamedTuple):
    """A move of weight between two parts, beyond which another unit passes the first."""

    weight: float
    source: int
    target: int
    unit: int


def ranks(priority: Floats) -> Indices:
    """From 1 for the highest, down the first axis. Equals share the better rank.

    >>> ranks(np.array([0.2, 0.4, 0.4])).tolist()
    [3, 1, 1]
    """
    return np.asarray(rankdata(-priority.round(_DECIMALS), "min", axis=0), np.intp)


def spread(shares: Floats, mix: Floats) -> Spread:
    """Over mixes in steps of `STEP`: all of them, and those within `NEAR` of each weight."""
    steps = round(1 / STEP)
    lattice = STEP * (np.indices([steps + 1] * len(mix)).reshape(len(mix), -1).T)
    every = lattice[np.isclose(lattice.sum(axis=1), 1)]
    mixes = np.vstack([every, mix])
    found = ranks(shares @ mixes.T)
    near = found[:, np.abs(mixes - mix).max(axis=1).round(_DECIMALS) <= NEAR]
    first_pct = 100 * (found[:, : len(every)] == 1).mean(axis=1)
    return Spread(near.min(1), near.max(1), found.min(1), found.max(1), first_pct)


def least_upset(shares: Floats, mix: Floats) -> Upset | None:
    """The smallest such move, if there is one."""
    leads = shares[np.argmax(shares @ mix)] - shares
    upsets = []
    for source, target in permutations(range(len(mix)), 2):
        closing = leads[:, source] - leads[:, target]
        rivals = np.flatnonzero(closing.round(_DECIMALS) > 0)
        moves = leads[rivals] @ mix / closing[rivals]
        if len(rivals) and round(mix[source] - moves.min(), _DECIMALS) > 0:
            upsets.append(Upset(float(moves.min()), source, target, int(rivals[moves.argmin()])))
    return min(upsets, default=None)

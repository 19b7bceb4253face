"""Weighted max-min fair shares under linear limits, by progressive filling."""

from typing import NamedTuple

import numpy as np

from topoil.schemas.arrays import Floats, Indices, Mask

UNBOUND = -1
"""In place of a limit: the site has all that it can draw."""


class Limits(NamedTuple):
    """A row for each limit, and a column for each site."""

    slopes: Floats
    """How much of the room a kW takes. Never negative."""
    room: Floats
    far: Mask
    """The sites that do not stop when the room is gone."""
    reserve: Floats
    """What those sites may then take, in equal parts."""


def fill(limits: Limits, most_kw: Floats, weights: Floats) -> tuple[Floats, Indices]:
    """Raise all sites in proportion to weight until each is stopped. Gives kW, and what stopped it.

    This is the textbook progressive filling, under slopes · kW ≤ room and kW ≤ most_kw. The reserve
    for far sites is topoil's own.

    >>> limits = Limits(np.array([[1.0, 1, 1]]), np.array([100.0]), np.zeros((1, 3), bool), [0])
    >>> fill(limits, np.array([10.0, 500, 500]), np.array([1.0, 1, 2]))
    (array([10., 30., 60.]), array([-1,  0,  0]))
    """
    ceiling_kw, bound_by = most_kw.copy(), np.full(len(most_kw), UNBOUND)
    kw, rising = np.zeros(len(most_kw)), most_kw > 0
    rows = np.arange(len(limits.room))
    while rising.any():
        # A limit that holds with every site at its ceiling will never bind.
        rows = rows[limits.slopes[rows] @ ceiling_kw > limits.room[rows]]
        pace, slopes = weights * rising, limits.slopes[rows]
        left, rates = np.maximum(limits.room[rows] - slopes @ kw, 0), slopes @ pace
        to_limit = np.divide(left, rates, np.full(len(rows), np.inf), where=rates > 0)
        to_ceiling = np.where(rising, (ceiling_kw - kw) / weights, np.inf)
        step = min(to_ceiling.min(), to_limit.min(initial=np.inf))
        kw = np.where(to_ceiling <= step, ceiling_kw, kw + step * pace)
        full = to_limit <= step
        if full.any():
            stops_kw = kw + _leeway_kw(limits, rows[full], rising)
            # Of several limits that stop a site dead, name the one that it loads most.
            first = np.lexsort((-slopes[full], stops_kw), axis=0)[0]
            lower = stops_kw.min(axis=0) < ceiling_kw
            ceiling_kw[lower] = stops_kw.min(axis=0)[lower]
            bound_by[lower] = rows[full][first][lower]
            rows = rows[~full]
        rising &= kw < ceiling_kw
    return kw, bound_by


def _leeway_kw(limits: Limits, rows: Indices, rising: Mask) -> Floats:
    """[row, site]: how much further each site may rise once these limits are reached."""
    slopes = limits.slopes[rows]
    loading = rising & (slopes > 0)
    far = limits.far[rows] & loading
    part = np.take(limits.reserve, rows) / np.maximum(far.sum(axis=1), 1)
    return np.asarray(
        np.divide(part[:, None] * far, slopes, np.full(slopes.shape, np.inf), where=loading)
    )

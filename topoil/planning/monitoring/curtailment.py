"""The least load to shed in each outage state: Liang's equations 16 to 21, on HiGHS."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import milp

from topoil.errors import TopoilError
from topoil.models.grid.flow import one_thread
from topoil.planning.monitoring.flow import DcFlow
from topoil.planning.monitoring.grid import DcGrid
from topoil.schemas.arrays import Floats, Indices

_NEGLIGIBLE_MW = 1e-6
_LIMITS_A_ROUND = 20


class State(NamedTuple):
    """The elements that are out, by number, and what that costs."""

    out: tuple[int, ...]
    curtailed_mw: float


@one_thread
def outage_states(grid: DcGrid, most_out: int) -> list[State]:
    """Every state with up to so many elements out, each solved once, the intact grid first."""
    # Elements of many branches come first, so that the last of a state is cheap to take out.
    working = [at for at, element in enumerate(grid.elements) if element.branches]
    working.sort(key=lambda at: -len(grid.elements[at].branches))

    def visit(out: tuple[int, ...], flow: DcFlow, start: int) -> Iterator[State]:
        yield State(out, curtailed_mw(grid, flow))
        if len(out) < most_out:
            flow = DcFlow(grid, [branch for at in out for branch in grid.elements[at].branches])
            for place, at in enumerate(working[start:], start):
                yield from visit((*out, at), flow.without(grid.elements[at].branches), place + 1)

    return list(visit((), DcFlow(grid), 0))


def curtailed_mw(grid: DcGrid, flow: DcFlow) -> float:
    """The least load that must be shed to keep each branch within its limit.

    A dispatch that overloads nothing needs no programme. Otherwise the programme takes in the
    limits that its last answer broke until it breaks none, and few of a grid's limits ever enter.
    """
    served_mw, flows_mw = flow.served_mw, flow.dispatched_mw
    watched, rows = np.empty(0, np.intp), np.empty((0, len(served_mw)))
    while len(broken := _worst_overloads(grid, flows_mw, watched)):
        watched = np.concatenate([watched, broken])
        rows = np.vstack([rows, flow.sensitivities(broken)])
        output_mw, served_mw = _best_dispatch(grid, flow.island, rows, grid.limit_mw[watched])
        flows_mw = flow.flows_mw(output_mw - served_mw)
    shed_mw = float((grid.load_mw - served_mw).sum())
    return shed_mw if shed_mw > _NEGLIGIBLE_MW else 0.0


def _worst_overloads(grid: DcGrid, flows_mw: Floats, watched: Indices) -> Indices:
    is_over = np.abs(flows_mw) > grid.limit_mw + _NEGLIGIBLE_MW
    is_over[watched] = False
    over = np.flatnonzero(is_over)
    return over[np.argsort(grid.limit_mw[over] / np.abs(flows_mw[over]))[:_LIMITS_A_ROUND]]


def _best_dispatch(
    grid: DcGrid, island: Indices, sensitivities: Floats, limit_mw: Floats
) -> tuple[Floats, Floats]:
    """Each bus's output and served load, when the most is served within these limits."""
    makers, takers = np.flatnonzero(grid.capacity_mw), np.flatnonzero(grid.load_mw)
    buses = np.concatenate([makers, takers])
    sign = np.repeat([1.0, -1.0], [len(makers), len(takers)])
    balance = sparse.csr_array((sign, (island[buses], np.arange(len(buses)))))
    found = milp(
        np.minimum(sign, 0),
        bounds=(0, np.concatenate([grid.capacity_mw[makers], grid.load_mw[takers]])),
        constraints=[(balance, 0, 0), (sensitivities[:, buses] * sign, -limit_mw, limit_mw)],
        options={"presolve": False},
    )
    if not found.success:  # Serving nothing is always possible, so the fault is numerical.
        raise TopoilError(f"HiGHS could not find the least curtailment: {found.message}")
    output_mw, served_mw = np.zeros((2, len(island)))
    output_mw[makers], served_mw[takers] = np.split(found.x, [len(makers)])
    return output_mw, served_mw

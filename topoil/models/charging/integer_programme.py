"""The integer programme that gives vehicles their starting hours, on HiGHS."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from topoil.schemas.arrays import Floats

PEAK, EMISSIONS, PRICE, QUEUE = "the peak limit", "emissions", "the price limit", "the queue"

_MOST_SOLVED_EXACTLY = 200  # variables
_GAP = 0.01  # how far above the least hazard a larger plan may be, as a share
_ROUNDING = 1e-6
_WAIT_COST = 1e-5  # of an hour, against a mean hazard of 1: between equals, the earlier start wins


class Group(NamedTuple):
    """Like sessions: the first and last hours in which they can start, and their length."""

    first: int
    last: int
    hours: int


class Programme:
    """Has a variable for each group and starting hour: how many of the group start then."""

    def __init__(self, groups: Mapping[Group, int], room: Mapping[str, Floats]) -> None:
        """`room` has the vehicles that each limit allows in each hour, which may be infinite."""
        self._counts = dict(groups)
        self._choices = [(g, hour) for g in groups for hour in range(g.first, g.last + 1)]
        ends = np.cumsum([g.last + 1 - g.first for g in groups]).tolist()
        self._columns = dict(zip(groups, map(range, [0, *ends], ends), strict=False))
        self._hours = len(room[PEAK])
        self._uses = {
            limit: self._use_of(limit) for limit in room if np.isfinite(room[limit]).any()
        }
        self._room = {limit: room[limit] for limit in self._uses}
        self._taken = np.zeros(len(self._choices))

    def solve(self, hazard: Floats, time_limit_s: float) -> bool:
        """Serve the most vehicles, and those at the least hazard. Says whether that is proven."""
        if not self._choices:
            return True
        members = _ones(list(self._columns.values()), len(self._choices)).T
        rules = [LinearConstraint(members, 0, list(self._counts.values()))]
        rules += [LinearConstraint(use, ub=self._room[limit]) for limit, use in self._uses.items()]
        each = np.ones(len(self._choices))
        most = self._minimise(-each, rules, 0, time_limit_s / 2)

        waits = np.array([hour - group.first for group, hour in self._choices])
        cost = self._use_of(PEAK).T @ hazard + _WAIT_COST * waits
        rules.append(LinearConstraint(each, lb=self._taken.sum()))
        gap = _GAP if len(self._choices) > _MOST_SOLVED_EXACTLY else 0
        least = self._minimise(cost, rules, gap, time_limit_s / 2)
        if not most:
            self._top_up()
        return most and least

    def starts(self, group: Group) -> list[int]:
        """The starting hour of each vehicle of a group that is served, earliest first."""
        columns = self._columns[group]
        return [self._choices[at][1] for at in columns for _ in range(int(self._taken[at]))]

    def obstacles(self, group: Group) -> list[str]:
        """The limits that keep one more of a group from the hours that come nearest to fitting."""
        blocks = self._blocks(group)
        fewest = min(map(len, blocks))
        nearest = {limit for limits in blocks if len(limits) == fewest for limit in limits}
        return [limit for limit in self._uses if limit in nearest]

    def _minimise(
        self, cost: Floats, rules: list[LinearConstraint], gap: float, time_limit_s: float
    ) -> bool:
        """The relaxation is nearly whole, so first search only among its fractions."""
        most = [self._counts[group] for group, _ in self._choices]
        options = {"time_limit": time_limit_s / 3, "mip_rel_gap": gap / 10}
        search = partial(milp, cost, constraints=rules)
        relaxed = search(bounds=Bounds(0, most), options={**options})
        if relaxed.success:
            whole = Bounds(np.floor(relaxed.x + _ROUNDING), most)
            self._keep(search(integrality=1, bounds=whole, options={**options}).x, cost)
            is_count = (cost == -1).all()
            bound = np.ceil(relaxed.fun - _ROUNDING) if is_count else relaxed.fun * (1 + gap)
            if cost @ self._taken <= bound + _ROUNDING:
                return True
        found = search(
            integrality=1, bounds=Bounds(0, most), options=options | {"mip_rel_gap": gap}
        )
        self._keep(found.x, cost)
        return bool(found.success)

    def _keep(self, found: Floats | None, cost: Floats) -> None:
        if found is not None and cost @ found.round() < cost @ self._taken:
            self._taken = found.round()

    def _top_up(self) -> None:
        """Place whoever still fits, after a search that was cut short."""
        for group, count in self._counts.items():
            for _ in range(count - len(self.starts(group))):
                if [] not in (blocks := self._blocks(group)):
                    break
                self._taken[self._columns[group][blocks.index([])]] += 1

    def _blocks(self, group: Group) -> list[list[str]]:
        """For each of a group's starting hours, the limits that one more vehicle would break."""
        full = {limit: use @ self._taken >= self._room[limit] for limit, use in self._uses.items()}
        return [
            [limit for limit in full if full[limit][_hours_used(limit, group, hour)].any()]
            for hour in range(group.first, group.last + 1)
        ]

    def _use_of(self, limit: str) -> sparse.csc_array:
        return _ones([_hours_used(limit, *choice) for choice in self._choices], self._hours)


def _hours_used(limit: str, group: Group, start: int) -> range:
    """The hours in which a vehicle counts toward a limit."""
    if limit == QUEUE:
        return range(group.first, start)
    return range(start, start + (1 if limit == PRICE else group.hours))


def _ones(columns: Sequence[range], height: int) -> sparse.csc_array:
    rows = np.array([row for column in columns for row in column], np.int32)
    edges = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    return sparse.csc_array((np.ones(len(rows)), rows, edges), (height, len(columns)))

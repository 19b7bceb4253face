"""Settles local times in the hour that the clocks repeat, from the order of each unit's rows."""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, tzinfo

_IN_ORDER_RATIO = 9  # steps one way for each step the other way


def local_time(cell: object) -> datetime | None:
    """The cell's time, if it is ISO 8601 without an offset."""
    try:
        moment = datetime.fromisoformat(cell) if isinstance(cell, str) and "-" in cell else None
    except ValueError:
        return None
    return moment if moment and moment.tzinfo is None else None


def is_repeated(moment: datetime | None, zone: tzinfo) -> bool:
    """Whether the zone's clocks show this time twice."""
    if moment is None:
        return False
    first, second = zone.utcoffset(moment), zone.utcoffset(moment.replace(fold=1))
    return first is not None and second is not None and first > second


@dataclass
class _Steps:
    """How time moves from row to row: by direction (1, 0, -1), a count and the last such row."""

    latest: datetime
    counts: Counter[int] = field(default_factory=Counter)
    rows: dict[int, int] = field(default_factory=dict)

    def add(self, moment: datetime, row: int) -> None:
        direction = (moment > self.latest) - (moment < self.latest)
        self.counts[direction] += 1
        self.rows[direction] = row
        self.latest = moment


class RepeatedHours:
    """Where each unit's clock steps back. The rows on one side of that are the second pass."""

    def __init__(self, rows: Iterable[tuple[Hashable, object]], zone: tzinfo) -> None:
        """Study the unit and time of every row of a table."""
        self._zone = zone
        self._outside: dict[Hashable, _Steps] = {}
        self._inside: dict[tuple[Hashable, date], _Steps] = {}
        for row, (unit, cell) in enumerate(rows):
            if (moment := local_time(cell)) is None:
                continue
            repeats = is_repeated(moment, zone)
            steps = self._inside.get((unit, moment.date())) if repeats else self._outside.get(unit)
            if steps:
                steps.add(moment, row)
            elif repeats:
                self._inside[unit, moment.date()] = _Steps(moment)
            else:
                self._outside[unit] = _Steps(moment)

    def settle(self, unit: Hashable, cell: str, row: int) -> str:
        """A repeated time with its offset, or as it was if the order does not show which."""
        moment = datetime.fromisoformat(cell)
        inside = self._inside[unit, moment.date()]
        direction = _direction(self._outside.get(unit), inside)
        if direction and inside.counts[-direction] == 1:
            turn = inside.rows[-direction]
        elif direction and inside.counts.total() == inside.counts[0] == 1:
            turn = inside.rows[0]  # hourly readings show the same time twice
        else:
            return cell
        is_second = (row >= turn) == (direction == 1)
        return moment.replace(tzinfo=self._zone, fold=is_second).isoformat()


def _direction(outside: _Steps | None, inside: _Steps) -> int:
    """1 for oldest first, -1 for newest first, 0 for neither."""
    for way in (1, -1):
        if outside and outside.counts[way] > _IN_ORDER_RATIO * outside.counts[-way]:
            return way
    if outside and outside.counts[1] + outside.counts[-1]:
        return 0
    lead = inside.counts[1] - inside.counts[-1]
    return (lead > 0) - (lead < 0)

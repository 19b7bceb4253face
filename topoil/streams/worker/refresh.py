"""Chooses which units to publish next, so that the units topic is fresh and stays small."""

import itertools
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from topoil.schemas.tables import Outputs

MATERIAL_C = 5.0
"""A move of a temperature that is published without waiting for the refresh."""

_TEMPERATURES = ("hot_spot_c", "worst_hot_spot_c", "worst_top_oil_c")


class Refresher:
    """Two queues of units, each in the order of first need."""

    def __init__(self) -> None:
        self._urgent: dict[str, None] = {}
        self._due: dict[str, None] = {}
        self._row_of: dict[str, int] = defaultdict(itertools.count().__next__)
        self._statuses = np.full(0, "", object)  # These two: as each unit was last queued at once.
        self._known_c = np.zeros((0, len(_TEMPERATURES)))

    def touch(self, units: Iterable[str]) -> None:
        """Queue units for the next refresh."""
        self._due.update(dict.fromkeys(units))

    def hurry(self, units: Iterable[str]) -> None:
        """Queue units ahead of all others."""
        if first := dict.fromkeys(units):
            self._urgent = first | self._urgent

    def note(self, outputs: Outputs) -> None:
        """Queue for at once the units with an alert, a new status or a temperature that moved."""
        self.hurry(alert.unit for alert in outputs.alerts)
        if not outputs.thermal:
            return
        columns = outputs.thermal.columns
        rows = self._rows(columns["unit"].tolist())
        latest = np.sort(len(rows) - 1 - np.unique(rows[::-1], return_index=True)[1])
        rows, statuses = rows[latest], columns["status"][latest]
        now_c = np.column_stack([columns[name][latest] for name in _TEMPERATURES])
        is_new = self._statuses[rows] == ""
        moved = (abs(now_c - self._known_c[rows]) >= MATERIAL_C).any(axis=1)
        changed = moved | (statuses != self._statuses[rows])
        self._statuses[rows[changed]], self._known_c[rows[changed]] = (
            statuses[changed],
            now_c[changed],
        )
        self._urgent.update(dict.fromkeys(columns["unit"][latest[changed & ~is_new]].tolist()))

    def take(self, urgent: int | None, due: int | None) -> list[str]:
        """Take up to so many units from each queue. `None` is no limit."""
        units = dict.fromkeys(itertools.islice(self._urgent, urgent))
        units.update(dict.fromkeys(itertools.islice(self._due, due)))
        for unit in units:
            self._urgent.pop(unit, None)
            self._due.pop(unit, None)
        return list(units)

    def _rows(self, units: list[str]) -> NDArray[np.intp]:
        rows = np.fromiter(map(self._row_of.__getitem__, units), np.intp, len(units))
        if added := len(self._row_of) - len(self._statuses):
            self._statuses = np.append(self._statuses, np.full(added, "", object))
            self._known_c = np.pad(self._known_c, ((0, added), (0, 0)))
        return rows

"""Chooses which units to publish next, so that the units topic is fresh and stays small."""

import itertools
from collections.abc import Iterable

from topoil.schemas.tables import Outputs

MATERIAL_C = 5.0
"""A move of a temperature that is published without waiting for the refresh."""

_WATCHED = ("status", "hot_spot_c", "worst_hot_spot_c", "worst_top_oil_c")


class Refresher:
    """Two queues of units, each in the order of first need."""

    def __init__(self) -> None:
        self._urgent: dict[str, None] = {}
        self._due: dict[str, None] = {}
        self._known: dict[str, tuple[str, float, float, float]] = {}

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
        units, *watched = (outputs.thermal.columns[name].tolist() for name in ("unit", *_WATCHED))
        for unit, now in dict(zip(units, zip(*watched, strict=True), strict=True)).items():
            known = self._known.setdefault(unit, now)
            if (
                now[0] != known[0]
                or abs(now[1] - known[1]) >= MATERIAL_C
                or abs(now[2] - known[2]) >= MATERIAL_C
                or abs(now[3] - known[3]) >= MATERIAL_C
            ):
                self._known[unit] = now
                self._urgent[unit] = None

    def take(self, urgent: int | None, due: int | None) -> list[str]:
        """Take up to so many units from each queue. `None` is no limit."""
        units = dict.fromkeys(itertools.islice(self._urgent, urgent))
        units.update(dict.fromkeys(itertools.islice(self._due, due)))
        for unit in units:
            self._urgent.pop(unit, None)
            self._due.pop(unit, None)
        return list(units)

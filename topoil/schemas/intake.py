"""What the unit and time of a reading or an event are judged against."""

import dataclasses
from collections.abc import Container, Mapping
from datetime import UTC, tzinfo

from topoil.schemas.base import parse_name
from topoil.schemas.times import MINUTE_MS, parse_time, to_iso

Elements = Mapping[tuple[str, str], Container[str]]
"""The ids that each modelled network has, by its name and "feeder" or "main"."""


@dataclasses.dataclass(frozen=True)
class Intake:
    """What a reading's unit and time are judged against."""

    zone: tzinfo = UTC
    now_ms: int | None = None
    """The caller's clock. Without one, no time is in the future."""
    future_tolerance_ms: int = 5 * MINUTE_MS
    units: Container[str] | None = None
    """The fleet's ids. Without them, no unit is unknown."""
    elements: Elements = dataclasses.field(default_factory=dict)
    ratings_kva: Mapping[str, float] = dataclasses.field(default_factory=dict)
    """The nameplates that deratings are judged against."""

    def unit(self, value: object) -> str:
        """The unit that `value` names. Raises `ValueError` with the cause."""
        if self.units is not None and type(value) is str and value in self.units:
            return value
        if value is None:
            raise ValueError("unit is missing")
        try:
            name = parse_name(value)
        except ValueError as error:
            raise ValueError(f"unit {error}") from None
        if self.units is not None and name not in self.units:
            raise ValueError(unknown_unit(name))
        return name

    def time(self, value: object) -> int:
        """The time that `value` names. Raises `ValueError` with the cause."""
        if value is None:
            raise ValueError("time is missing")
        time_ms = parse_time(value, self.zone, self.now_ms)
        if self.now_ms is not None and time_ms > self.now_ms + self.future_tolerance_ms:
            raise ValueError(f"time {to_iso(time_ms)} is in the future")
        return time_ms


def unknown_unit(name: str) -> str:
    """The reason given for a unit that the fleet lacks."""
    return f"unknown unit {name!r}: it is not in the fleet"

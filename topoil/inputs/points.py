"""Points: single values under a tag, which the point list turns into partial readings."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from topoil.inputs.columns import COLUMNS
from topoil.inputs.quality import Quality, quality_of
from topoil.inputs.unknown import Fault, Unknown
from topoil.schemas.base import parse_name

VALUE_FIELDS = tuple(name for name in COLUMNS if name not in ("unit", "time", "quality"))
"""The fields of a reading that a point can give."""

IGNORE = "ignore"
"""The field of a tag that is known and not wanted."""

POINT_NAMES = {
    "tag": ("tag", "tagname", "tag_name", "point", "id", "name"),
    "time": ("time", "timestamp", "ts", "t"),
    "value": ("value", "v", "val"),
    "quality": ("quality", "q", "good", "status"),
}
"""What each part of a point may be called, in any letter case. The first that is there is read."""

_UNREADABLE = "unreadable"
_POSITIONS = {0.0: "open", 1.0: "closed"}


class Point(NamedTuple):
    """What one tag means. The field is `value * scale + offset`."""

    unit: str
    field: str
    scale: float = 1
    offset: float = 0

    def reading(self, time: object, value: object, quality: object) -> dict[str, Any]:
        """The partial reading. A point without a value is a failed sensor, and gets flagged.

        >>> Point("T1", "top_oil_c", scale=0.5).reading(60, "123", "good")
        {'unit': 'T1', 'time': 60, 'quality': 'good', 'top_oil_c': 61.5}
        """
        return {"unit": self.unit, "time": time, "quality": quality, self.field: self._of(value)}

    def _of(self, value: Any) -> Any:
        is_absent = value is None or value != value
        if self.field.startswith("contact"):  # where any word would be taken for an alarm
            return None if is_absent else self._scaled(_as_bit(value))
        if is_absent:
            return _UNREADABLE
        if self.field == "status":
            position = self._scaled(_as_bit(value))
            return _POSITIONS.get(position, value) if type(position) is float else value
        return list(map(self._scaled, value)) if type(value) is list else self._scaled(value)

    def _scaled(self, value: Any) -> Any:
        """What is not a number is left as it is, to be flagged with every other bad field."""
        if value is None or type(value) is bool or (type(value) is str and "_" in value):
            return value
        try:
            number = float(value) * self.scale + self.offset
        except (TypeError, ValueError, OverflowError):
            return value
        return number if number == number else _UNREADABLE


PointList = Mapping[str, Point]
"""Each tag's meaning."""

Part = dict[str, Any] | Unknown | Fault
"""A reading in topoil's own fields, or why a part of a message gave none."""


def read_point(
    points: PointList, tag: object, time: object, value: object, quality: object
) -> list[Part]:
    """The reading that a point gives, or why it gives none. An ignored tag gives nothing."""
    if type(tag) is not str or tag not in points:
        try:
            tag = parse_name(tag)
        except ValueError as error:
            return [Fault("tag is missing" if tag is None else f"tag {error}")]
    if (point := points.get(tag)) is None:
        cause = "it is not in the point list" if points else "give a point list with --points FILE"
        return [Unknown("tag", tag, f"unknown tag {tag!r}: {cause}")]
    return [] if point.field == IGNORE else [point.reading(time, value, quality)]


def doubted(quality: object) -> object:
    """The quality of a value that a historian also marks as questionable."""
    return quality if quality_of(quality) is Quality.BAD else "uncertain"


def _as_bit(value: object) -> object:
    word = str(value).strip().lower() if isinstance(value, bool | str) else ""
    return {"true": 1, "false": 0}.get(word, value)

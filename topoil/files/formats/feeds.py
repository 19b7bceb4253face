"""Reads files that hold points or other systems' JSON, as if they held readings."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from topoil.errors import InputError
from topoil.files.formats.point_list import current_points
from topoil.files.tables.blocks import RejectedRow
from topoil.files.tables.headings import CellKind, TableLayout, heading_key
from topoil.files.tables.json_rows import Document
from topoil.files.tables.mapping import mapped
from topoil.files.tables.qualifiers import names_other_unit
from topoil.files.tables.reader import CleanBlock, TableReader
from topoil.files.tables.sources import JsonSource, TableSource
from topoil.inputs.columns import Column
from topoil.inputs.contacts import is_set
from topoil.inputs.points import POINT_NAMES, Part, Point, PointList, doubted, read_point
from topoil.inputs.shapes import MEASURED, Reshaper, unknown_values
from topoil.inputs.unknown import Fault, Unknown
from topoil.schemas.settings import Settings

_POINT_KINDS = {
    "tag": CellKind.ID,
    "time": CellKind.TIME,
    "value": CellKind.NUMBER,
    "quality": CellKind.ID,
    "questionable": CellKind.TEXT,
    "uom": CellKind.TEXT,
}
_POINT_ALIASES = {
    **{alias: name for name, aliases in POINT_NAMES.items() for alias in aliases},
    "point name": "tag",
    "reading": "value",
    **dict.fromkeys(("unit", "units", "unit of measure", "eng units", "engineering units"), "uom"),
}
_POINT_ADVICE = {name: f": name it with --map {name}=COLUMN" for name in ("tag", "time", "value")}
_POINT_LAYOUT = TableLayout(_POINT_KINDS, _POINT_ADVICE, fallbacks=_POINT_ALIASES)


def reader_of(source: TableSource, layout: TableLayout, settings: Settings) -> TableReader:
    """What gives a file's rows as the columns of readings, whose `layout` is given."""
    points = current_points(settings)
    pairs = (choice.split("=", 1) for choice in settings.files.map)
    chosen = {heading_key(pair[-1]): heading_key(pair[0]) for pair in pairs}

    @cache
    def is_measure(heading: str) -> bool:
        key = heading_key(heading)
        meaning = layout.meanings.get(chosen.get(key, key))
        return meaning is not None and meaning.field in MEASURED

    is_json = isinstance(source, JsonSource)
    may_be_table = not is_json or not {"tag", "value"}.isdisjoint(chosen.values())
    if may_be_table and _holds_points(source, settings, is_measure):
        return _PointReader(source, points, settings)
    if isinstance(source, JsonSource):
        reshaper = Reshaper(points, settings.messages)
        source = _Reshaped(source.name, source, reshaper, is_measure, layout.foreign_key)
    return TableReader(source, layout, settings)


def _holds_points(
    source: TableSource, settings: Settings, is_measure: Callable[[str], bool]
) -> bool:
    """Whether a table has columns of tags and values, and none of a reading's measures."""
    try:
        layout = mapped(_POINT_LAYOUT, source, settings.files.map)
        headings = next((block.headings for block in source.blocks(layout)), ())
    except InputError:  # which the reader of readings will report in its own terms
        return False
    fields = {meaning.field for meaning in map(layout.meaning_of, headings) if meaning}
    return {"tag", "value"} <= fields and not any(map(is_measure, headings))


class _PointReader(TableReader):
    """Reads each point as a reading with one field."""

    def __init__(self, source: TableSource, points: PointList, settings: Settings) -> None:
        super().__init__(source, _POINT_LAYOUT, settings)
        self._points = points

    def chunks(self) -> Iterator[CleanBlock]:
        return (_as_readings(chunk, self._points) for chunk in super().chunks())


def _as_readings(chunk: CleanBlock, points: PointList) -> CleanBlock:
    absent = [None] * len(chunk.lines)
    cells = (chunk.columns.get(name, absent) for name in _POINT_KINDS)
    rows = zip(*(each.tolist() if hasattr(each, "tolist") else each for each in cells), strict=True)
    readings: list[dict[str, Any]] = []
    places, rejected = [], list(chunk.rejected)
    for at, (tag, time, value, quality, questionable, uom) in enumerate(rows):
        if fault := _other_unit(points.get(str(tag)), str(uom)):
            rejected.append(RejectedRow(chunk.lines[at], f"tag {tag!r} {fault}", chunk.text(at)))
            continue
        stated = doubted(quality) if is_set(questionable) else quality
        for part in read_point(points, tag, time, value, stated):
            if isinstance(part, dict):
                readings.append(part)
                places.append(at)
            else:
                rejected.append(_rejected(chunk.lines[at], part, chunk.text(at)))
    names = set().union(*readings)
    columns = {name: [reading.get(name) for reading in readings] for name in names}
    lines = [chunk.lines[at] for at in places]
    unused = {name: partial(_kept, cells, places) for name, cells in chunk.unused.items()}
    return CleanBlock(
        lines, dict(columns), lambda at: chunk.text(places[at]), rejected, unused, chunk.headings
    )


def _other_unit(point: Point | None, uom: str) -> str | None:
    """The fault in a value that is not in its field's unit, and that the list does not convert."""
    if point is None or (point.scale, point.offset) != (1, 0):
        return None
    if names_other_unit(uom, point.field):
        return f"is in {uom!r}, but gives {point.field}: change its field, or give it a scale"
    return None


def _kept(column: Callable[[], Column], places: list[int]) -> Column:
    cells = column()
    return [cells[at] for at in places]


def _rejected(line: int, cause: Unknown | Fault, text: str) -> RejectedRow:
    return RejectedRow(
        line, cause.reason, text, unknown=cause if isinstance(cause, Unknown) else None
    )


@dataclass
class _Reshaped(JsonSource):
    """A source of objects, each replaced by the readings that it holds."""

    source: JsonSource
    reshaper: Reshaper
    is_measure: Callable[[str], bool]
    foreign_key: str | None

    def documents(self, holding: str = "") -> Iterator[Document | RejectedRow]:
        for found in self.source.documents():
            if isinstance(found, RejectedRow) or (parts := self._parts(found.fields)) is None:
                yield found
                continue
            for part in parts:
                if isinstance(part, dict):
                    yield Document(found.line, part, found.text)
                else:
                    yield _rejected(found.line, part, found.text)

    def _parts(self, fields: dict[str, Any]) -> list[Part] | None:
        """A file's own keys are headings, which may be spelled in many ways."""
        is_reading = any(map(self.is_measure, fields))
        if self.foreign_key in fields or (is_reading and not self.reshaper.has_paths):
            return None
        parts = self.reshaper.reshape(fields)
        inner = (key for value in fields.values() if isinstance(value, dict) for key in value)
        if parts is None and not is_reading and any(map(self.is_measure, inner)):
            return [unknown_values(fields)]
        return parts

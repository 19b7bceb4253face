"""Reads the point list, which says what each tag means."""

from collections.abc import Container, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError, field_validator

from topoil.errors import InputError
from topoil.files.settings import nearest
from topoil.files.tables.blocks import RejectedRow
from topoil.files.tables.headings import CellKind, TableLayout
from topoil.files.tables.model_rows import table_documents
from topoil.files.tables.sources import TableSource, open_source
from topoil.inputs.points import IGNORE, VALUE_FIELDS, Point, PointList
from topoil.schemas.base import Contract, Name, faults_of, truths_as_numbers
from topoil.schemas.intake import unknown_unit
from topoil.schemas.settings import Settings
from topoil.schemas.settings.files import FileSettings

_LAYOUT = TableLayout(
    dict.fromkeys(("tag", "unit", "field"), CellKind.ID)
    | dict.fromkeys(("scale", "offset"), CellKind.NUMBER),
    dict.fromkeys(("tag", "unit", "field"), ""),
)
_MOST_FAULTS = 100


class _Row(Contract):
    tag: Name
    unit: Name | None = None
    field: str
    scale: float = 1
    offset: float = 0

    @field_validator("field")
    @classmethod
    def _is_known(cls, field: str) -> str:
        if (name := field.lower()) != IGNORE and name not in VALUE_FIELDS:
            meant = nearest(name[:60], VALUE_FIELDS)
            raise ValueError(f"{field!r:.60} is not a field of a reading. The nearest is {meant}")
        return name

    @field_validator("scale")
    @classmethod
    def _keeps_the_value(cls, scale: float) -> float:
        if not scale:
            raise ValueError("0 would give every value the same number")
        return scale


def current_points(settings: Settings) -> PointList:
    """As `read_points`, but the file is read again only when it has changed."""
    stamp = points_stamp(settings)
    if stamp is None:
        return read_points(settings)
    return _cached(settings.points, settings.files, stamp)


def points_stamp(settings: Settings) -> tuple[int, ...] | None:
    """What changes when the file does, or `None` if there is no file."""
    try:
        found = settings.points.stat() if settings.points else None
    except OSError:
        return None
    return found and (found.st_ino, found.st_ctime_ns, found.st_mtime_ns, found.st_size)


@lru_cache(1)
def _cached(path: Path, files: FileSettings, _stamp: tuple[int, ...]) -> PointList:
    return read_points(Settings(points=path, files=files))


def read_points(settings: Settings, units: Container[str] | None = None) -> PointList:
    """The configured point list, which is empty if there is none.

    Raises `InputError` with each fault and its line. A unit that is not among `units` is one.
    """
    if settings.points is None:
        return {}
    points: dict[str, Point] = {}
    first_lines: dict[object, int] = {}
    faults = []
    with open_source(settings.points, settings.files) as source:
        for line, row in _rows(source, settings):
            if isinstance(row, _Row):
                points[row.tag] = Point(row.unit or "", row.field, row.scale, row.offset)
            causes = _conflicts(row, line, first_lines, units) if isinstance(row, _Row) else row
            faults += [f"line {line}, {cause}" for cause in causes]
    if len(faults) > _MOST_FAULTS:
        faults[_MOST_FAULTS:] = [f"and {len(faults) - _MOST_FAULTS:,} more"]
    if faults or not points:
        raise InputError.listing(source.name, faults or ["has no points"])
    return points


def _rows(source: TableSource, settings: Settings) -> Iterator[tuple[int, _Row | list[str]]]:
    """Each line with its row, or with its faults."""
    for found in table_documents(source, _LAYOUT, settings, with_text=False):
        if isinstance(found, RejectedRow):
            yield found.line, [found.reason]
        else:
            yield found.line, _validated(found.fields)


def _validated(fields: dict[str, Any]) -> _Row | list[str]:
    try:
        row = _Row.model_validate(fields)
    except ValidationError as error:
        return faults_of(error)
    return truths_as_numbers(fields, row) or row


def _conflicts(
    row: _Row, line: int, first_lines: dict[object, int], units: Container[str] | None
) -> Iterator[str]:
    if row.tag in first_lines:
        yield f"tag: {row.tag!r} is also on line {first_lines[row.tag]}"
        return
    first_lines[row.tag] = line
    if row.field == IGNORE:
        return
    if row.unit is None:
        yield "unit: is missing"
    elif units is not None and row.unit not in units:
        yield f"unit: {unknown_unit(row.unit)}"
    elif (target := (row.unit, row.field)) in first_lines:
        yield f"field: line {first_lines[target]} also gives {row.field} of {row.unit!r}"
    first_lines.setdefault((row.unit, row.field), line)

"""Reads a table whose rows are a pydantic model, which also says what its columns are."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime
from typing import Any, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, ValidationError

from topoil.errors import InputError
from topoil.files.tables.blocks import RejectedRow
from topoil.files.tables.headings import CellKind, TableLayout
from topoil.files.tables.json_rows import Document
from topoil.files.tables.reader import TableReader
from topoil.files.tables.sources import TableSource
from topoil.files.text import DAMAGED
from topoil.schemas.base import faults_of, truths_as_numbers
from topoil.schemas.settings import Settings

Row = TypeVar("Row", bound=BaseModel)

_KIND_OF_TYPE = {
    datetime: CellKind.TIME,
    date: CellKind.DATE,
    float: CellKind.NUMBER,
    int: CellKind.NUMBER,
}
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d\d")
_FOOTERS = frozenset({"total", "totals", "grand total", "sum"})


def column_kinds(models: Iterable[type[BaseModel]]) -> dict[str, CellKind]:
    """The kind of column for each field of the models."""
    kinds = {}
    for model in models:
        for name, field in model.model_fields.items():
            found = [_KIND_OF_TYPE[t] for t in _types(field.annotation) if t in _KIND_OF_TYPE]
            kinds[name] = (
                found[0] if found else CellKind.ID if field.is_required() else CellKind.TEXT
            )
    return kinds


def _types(annotation: Any) -> Iterator[type]:
    if isinstance(annotation, type):
        yield annotation
    for part in get_args(annotation):
        yield from _types(part)


def table_documents(
    source: TableSource, layout: TableLayout, settings: Settings, *, with_text: bool = True
) -> Iterator[Document | RejectedRow]:
    """Each row as the fields that it has a value for. Its original text is slow to rebuild."""
    for chunk in TableReader(source, layout, settings).chunks():
        yield from chunk.rejected
        columns = {
            name: cells.tolist() if isinstance(cells, np.ndarray) else cells
            for name, cells in chunk.columns.items()
        }
        for place, line in enumerate(chunk.lines):
            cells = ((name, column[place]) for name, column in columns.items())
            fields = {name: cell for name, cell in cells if cell is not None and cell == cell}
            yield Document(line, fields, chunk.text(place) if with_text else "")


def read_rows(
    source: TableSource,
    model: type[Row],
    settings: Settings,
    *,
    key: str | None = None,
    layout: TableLayout | None = None,
    prepare: Callable[[dict[str, Any]], dict[str, Any] | None] = dict,
) -> list[Row]:
    """Every row as a `model`, no two with the same `key`. `prepare` may respell or omit a row.

    Raises `InputError` with every fault, by line and column.
    """
    required = {name: "" for name, field in model.model_fields.items() if field.is_required()}
    rows: list[Row] = []
    faults: list[tuple[int, str]] = []
    first_lines: dict[str, int] = {}
    layout = layout or TableLayout(column_kinds([model]), required)
    for found in table_documents(source, layout, settings, with_text=False):
        if isinstance(found, RejectedRow):
            faults.append((found.line, f": {found.reason}"))
            continue
        causes = [cause for name in found.fields if (cause := _suspect(name, found.fields, layout))]
        if (fields := prepare(found.fields)) is None:
            continue
        if key in found.fields:
            if (value := str(found.fields[key])) in first_lines:
                causes.append(f"{key}: {value!r} is also on line {first_lines[value]}")
            first_lines.setdefault(value, found.line)
        try:
            rows.append(model.model_validate(fields, context={"zone": settings.tzinfo}))
            causes += truths_as_numbers(fields, rows[-1])
        except ValidationError as error:
            causes += faults_of(error)
        faults += [(found.line, f", {cause}") for cause in causes]
    if faults:
        faults.sort(key=lambda fault: fault[0])
        raise InputError.listing(source.name, [f"line {line}{cause}" for line, cause in faults])
    return rows


def _suspect(name: str, fields: dict[str, Any], layout: TableLayout) -> str | None:
    """The fault in text that would pass validation, but is not what was meant."""
    if not isinstance(cell := fields[name], str):
        return None
    if DAMAGED in cell:
        return f"{name}: has a damaged character"
    if layout.kinds[name] is CellKind.ID and cell.lower().rstrip(":") in _FOOTERS:
        return f"{name}: {cell!r} looks like a row of totals: remove it"
    if layout.kinds[name] in (CellKind.ID, CellKind.TEXT) and _ROUNDED_ID.fullmatch(cell):
        return f"{name}: a spreadsheet has rounded {cell!r}: save the ids as text"
    return None

"""Reads a table of inspections: a result on each row, or a laboratory's column for each test."""

import re
from collections.abc import Iterator
from typing import Any

from topoil.errors import InputError
from topoil.files.tables.blocks import RejectedRow
from topoil.files.tables.headings import CellKind, TableLayout, heading_key
from topoil.files.tables.json_rows import Document
from topoil.files.tables.model_rows import table_documents
from topoil.files.tables.sources import TableSource
from topoil.schemas.inspections import BACKGROUND, CRITERIA, LIVE, RELIABILITY, written_number
from topoil.schemas.measures import LOAD, LoadScale
from topoil.schemas.settings import Settings

_GASES = {
    "H2": "hydrogen",
    "CH4": "methane",
    "C2H6": "ethane",
    "C2H4": "ethylene",
    "C2H2": "acetylene",
    "CO": "carbon monoxide",
}
"""The combustible gases, whose sum stands in for a total that the sheet does not give."""
_GAS_MEASURES = ("ppm", "µL/L", "uL/L")
_LONGEST_HEADING = 200
_READINGS = ("load", "topoil", "hotspot")
_LOADS = {
    heading_key(heading + suffix)
    for form in LOAD.forms
    if LoadScale.KVA not in form.scales  # A laboratory's sheet may give the rating.
    for heading in form.headings
    for suffix in LOAD.suffixes
}
_BRACKETED = re.compile(r"(.+?)\s*[(\[](.+)[)\]]\s*")

_TESTS = {
    f"{name} {measure}".strip(): (name, measure or None)
    for name, criterion in CRITERIA.items()
    if name not in LIVE + BACKGROUND  # A column such as "Location" says something else.
    for measure in ("", *criterion.measures, RELIABILITY)
}
"""The criterion and measure of each column of the wide form."""

_SHARED = {"unit": CellKind.ID, "time": CellKind.TIME}
_TIMES = dict.fromkeys(("sample date", "date sampled", "sampled", "inspection date"), "time")
_REQUIRED = {"unit": "", "time": ""}
_LONG = TableLayout(
    _SHARED | {"criterion": CellKind.TEXT, "value": CellKind.NUMBER, "measure": CellKind.TEXT},
    _REQUIRED | {"criterion": "", "value": ""},
    _TIMES | {"test": "criterion", "result": "value", "units": "measure", "uom": "measure"},
)
_WIDE = TableLayout(
    _SHARED | dict.fromkeys([*_TESTS, *_GASES], CellKind.NUMBER),
    _REQUIRED,
    _TIMES
    | {"DP": "solid_insulation DP", "degree of polymerization": "solid_insulation DP"}
    | {
        f"{alias} {measure or ''}": column
        for column, (name, measure) in _TESTS.items()
        for alias in CRITERIA[name].aliases
    }
    | {
        f"{name} {measure}": gas
        for gas, word in _GASES.items()
        for name in (gas, word, f"{word} {gas}")
        for measure in ("", *_GAS_MEASURES)
    },
)


def holds_inspections(source: TableSource, *, may_be_readings: bool = False) -> bool:
    """Whether a table has the columns of either form."""
    if _is_long(source):
        return True
    headings = _headings(source, _WIDE)
    keys = map(heading_key, headings)
    if may_be_readings and any(key.startswith(_READINGS) or key in _LOADS for key in keys):
        return False
    return any(map(_is_test, headings)) or any(map(_unknown_measure, headings))


def inspection_documents(
    source: TableSource, settings: Settings
) -> Iterator[Document | RejectedRow]:
    """An event's fields for each result. An empty cell of the wide form is no result."""
    is_long = _is_long(source)
    if not is_long and (faults := list(filter(None, map(_unknown_measure, _headings(source))))):
        raise InputError.listing(source.name, faults)
    for row in table_documents(source, _LONG if is_long else _WIDE, settings):
        if isinstance(row, RejectedRow):
            yield row
        elif is_long:
            yield Document(row.line, {"type": "inspection"} | row.fields, row.text)
        else:
            yield from _results(row)


def _results(row: Document) -> Iterator[Document | RejectedRow]:
    shared = {"type": "inspection"} | {n: row.fields[n] for n in _SHARED if n in row.fields}
    results = [(*_TESTS[column], cell) for column, cell in row.fields.items() if column in _TESTS]
    if row.fields.keys() & _GASES.keys() and all(name != "gas_in_oil" for name, *_ in results):
        try:
            results.append(("gas_in_oil", "ppm", _total_gas_ppm(row.fields)))
        except ValueError as error:
            yield RejectedRow(row.line, str(error), row.text)
    elif not results:
        yield RejectedRow(row.line, "it has no result", row.text)
    for name, measure, value in results:
        result = {"criterion": name, "value": value, "measure": measure}
        yield Document(row.line, shared | result, row.text)


def _total_gas_ppm(fields: dict[str, Any]) -> float:
    if missing := [gas for gas in _GASES if gas not in fields]:
        raise ValueError(f"gas_in_oil needs TDCG or all six gases: {', '.join(missing)} missing")
    total_ppm = 0.0
    for gas in _GASES:
        cell = fields[gas]
        ppm = cell if type(cell) in (int, float) else written_number(gas, str(cell), "ppm")[0]
        if ppm < 0:
            raise ValueError(f"{gas} of {ppm:g} ppm is impossible")
        total_ppm += ppm
    return total_ppm


def _headings(source: TableSource, layout: TableLayout = _WIDE) -> list[str]:
    return next((list(block.headings) for block in source.blocks(layout)), [])


def _is_long(source: TableSource) -> bool:
    keys = {heading_key(heading) for heading in _headings(source, _LONG)}
    return "criterion" in keys or ("test" in keys and bool(keys & {"value", "result"}))


def _is_test(heading: str) -> bool:
    meaning = _WIDE.meanings.get(heading_key(heading))
    return meaning is not None and meaning.field not in _SHARED


def _unknown_measure(heading: str) -> str | None:
    """The fault in a heading such as "Water (gallons)"."""
    found = _BRACKETED.fullmatch(heading[:_LONGEST_HEADING])
    if not found or _WIDE.recognises(heading) or not _is_test(found[1]):
        return None
    field = _WIDE.meanings[heading_key(found[1])].field
    measures = CRITERIA[_TESTS[field][0]].measures if field in _TESTS else _GAS_MEASURES
    return (
        f"{found[2]!r:.60} is not a measure of the column {found[1]!r}: "
        f"use {', '.join(measures) or RELIABILITY}"
    )

"""A table's columns of quality and contacts, whose meaning only the whole column can show."""

import re
from collections.abc import Callable, Collection

from topoil.errors import InputError
from topoil.files.reader_warnings import note
from topoil.files.tables.cells import MISSING, map_cells
from topoil.files.tables.headings import heading_key
from topoil.files.tables.qualifiers import NO, QUALITY_WORD, YES
from topoil.files.tables.reader import CleanBlock
from topoil.inputs.columns import Column
from topoil.inputs.contacts import tells_of_alarms
from topoil.inputs.quality import OPC_DA_GOOD, Quality, opc_da_quality, stated_quality

VALIDITY = {"valid": (YES, NO), "invalid": (NO, YES)}
"""Columns that only a file can have, with the words for a good row and for a bad one."""

_SHORT_CODE = re.compile(r"\d{1,3}")
_Distinct = Callable[[str], Collection[str]]


def with_states(name: str, chunk: CleanBlock, distinct: _Distinct) -> dict[str, Column]:
    """A chunk's columns, with one of quality. `distinct` gives a field's cells in the whole table.

    Raises `InputError` at a quality that is not known.
    """
    columns = dict(chunk.columns)
    if "quality" not in columns:
        columns |= _quality_in_status(columns.get("status", ()))
    verdicts = [
        _qualities(name, chunk.headings.get(field, field), field, columns.pop(field), distinct)
        for field in ("quality", *VALIDITY)
        if field in columns
    ]
    if verdicts:
        columns["quality"] = [max(row).name for row in zip(*verdicts, strict=True)]
    heading = chunk.headings.get("contacts", "")
    if heading_key(heading) == "contacts" and _lists_people(columns["contacts"], distinct):
        del columns["contacts"]
        note(
            f"{name}: the column {heading!r} is not used, as it names no alarm that is known. "
            "If it does list alarms, head it 'Alarm contacts'"
        )
    return columns


def _quality_in_status(statuses: Column) -> dict[str, Column]:
    """A historian calls its quality "status"."""
    words = {cell for cell in statuses if isinstance(cell, str) and QUALITY_WORD.match(cell)}
    if not words:
        return {}
    moved = [cell if isinstance(cell, str) and cell in words else None for cell in statuses]
    kept = [None if word else cell for word, cell in zip(moved, statuses, strict=True)]
    return {"quality": moved, "status": kept}


def _qualities(
    name: str, heading: str, field: str, cells: Column, distinct: _Distinct
) -> list[Quality]:
    def read(cell: object) -> Quality:
        text = str(cell).strip().lower().removesuffix(".0")
        if text in MISSING:
            return Quality.GOOD
        good, bad = VALIDITY.get(field, ((), ()))
        if text in good or text in bad:
            return Quality.GOOD if text in good else Quality.BAD
        if _SHORT_CODE.fullmatch(text) and int(text) < OPC_DA_GOOD:
            quality = _of_short_code(name, int(text), distinct(field))
        else:
            quality = stated_quality(text)
        if quality is None:
            raise InputError(
                f"{name}: the column {heading!r} is read as the quality, but {cell!r:.60} is not "
                "a known one: write good, uncertain or bad, or name another column with "
                f'--map quality=COLUMN. If it has no bearing, say so with --map "ignore={heading}"'
            )
        return quality

    return map_cells(read, cells)


def _of_short_code(name: str, code: int, codes: Collection[str]) -> Quality | None:
    """Only OPC DA's 192 shows that small numbers are its codes, and not grades or percentages."""
    if str(OPC_DA_GOOD) in codes:
        return opc_da_quality(code)
    if "0" in codes and "1" in codes:
        raise InputError(
            f"{name}: its quality is 0 or 1, and either may be the good one: use words, or "
            "say which with --map valid=COLUMN or --map invalid=COLUMN"
        )
    return Quality.GOOD if code <= 1 else None


def _lists_people(cells: Column, distinct: _Distinct) -> bool:
    """Whether a column "Contacts" is text, of which none in the whole table is about an alarm."""
    return set(map(type, cells)) - {type(None)} == {str} and not any(
        tells_of_alarms(cell) for cell in distinct("contacts") if cell.lower() not in MISSING
    )

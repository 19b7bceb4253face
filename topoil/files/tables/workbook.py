"""Reads a sheet of an xlsx workbook, with each cell as the spreadsheet shows it."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import IO, Any

import openpyxl
from openpyxl.utils.cell import range_boundaries

from topoil.errors import InputError
from topoil.files.limits import MAX_SHEET_ROWS, MIB, check_expansion
from topoil.files.tables.blocks import BLOCK_ROWS, Block, column_getter, is_blank
from topoil.files.tables.headings import HEADER_WITHIN_ROWS, Header, TableLayout, find_header

_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|\\.')
_SCALE_IN_FORMAT = re.compile(r"[°º] ?([CF])\b")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
_HALF_SECOND = timedelta(milliseconds=500)


def workbook_blocks(
    stream: IO[bytes], name: str, layout: TableLayout, sheet_name: str | None
) -> Iterator[Block]:
    """The rows below the header, on the sheet that has the layout's columns."""
    with _reading(name):
        with zipfile.ZipFile(stream) as archive:
            unpacked_bytes = sum(part.file_size for part in archive.infolist())
        check_expansion(name, stream.seek(0, io.SEEK_END), unpacked_bytes)
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheet, header = _choose_sheet(book.worksheets, name, layout, sheet_name)
        merged = _merged_downward(sheet)
    numbered = islice(enumerate(_rows(sheet), 1), header.rows, None)
    filled = _unmerged(((line, row) for line, row in numbered if not is_blank(row)), merged)
    while True:
        with _reading(name):
            part = list(islice(filled, BLOCK_ROWS))
        yield _block(header, part)
        if len(part) < BLOCK_ROWS:
            return


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """openpyxl warns of features that it skips, and fails on a damaged file in many ways."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name}: is not an xlsx workbook that can be read: {error}") from None


def _choose_sheet(
    sheets: list[Any], name: str, layout: TableLayout, wanted: str | None
) -> tuple[Any, Header]:
    """`wanted` may be meant for another of the command's files, so it only breaks a tie."""
    if wanted and len(sheets) > 1 and all(sheet.title != wanted for sheet in sheets):
        raise InputError(f"{name}: has no sheet {wanted!r}, which files.sheet names")
    found = [
        (sheet, find_header(list(islice(_rows(sheet), HEADER_WITHIN_ROWS)), layout))
        for sheet in sheets
    ]
    fitting = [
        (sheet, header)
        for sheet, header in found
        if not layout.missing(layout.match(header.headings))
    ]
    fitting = [(sheet, header) for sheet, header in fitting if sheet.title == wanted] or fitting
    if len(fitting) > 1:
        titles = ", ".join(repr(sheet.title) for sheet, _ in fitting)
        raise InputError(f"{name}: the sheets {titles} all fit: choose with --set files.sheet=NAME")
    return max(fitting or found, key=lambda pair: pair[1].score)


def _rows(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some programs write a wrong size, which would hide rows
    for line, row in enumerate(sheet.iter_rows(), 1):
        if line > MAX_SHEET_ROWS:
            raise ValueError(f"a sheet has more than {MAX_SHEET_ROWS:,} rows")
        yield [_shown(cell) for cell in row]


def _merged_downward(sheet: Any) -> dict[int, list[tuple[int, int]]]:
    """By first line, the column and last line of each cell that spans rows."""
    spans: dict[int, list[tuple[int, int]]] = {}
    with sheet._get_source() as xml:  # a sheet that is read as a stream does not list them
        rest = b""
        while block := xml.read(MIB):
            tags, _, rest = (rest[-MIB:] + block).rpartition(b">")
            for area in _MERGED.findall(tags):
                column, first, _, last = range_boundaries(area.decode())
                if last > first:
                    spans.setdefault(first, []).append((column - 1, last))
    return spans


def _unmerged(
    rows: Iterator[tuple[int, list[Any]]], spans: dict[int, list[tuple[int, int]]]
) -> Iterator[tuple[int, list[Any]]]:
    """A merged cell's value is stored in its first row, and is meant for all of them."""
    carried: dict[int, tuple[int, Any]] = {}
    for line, row in rows:
        carried = {place: span for place, span in carried.items() if line <= span[0]}
        for place, (_, value) in carried.items():
            row += [""] * (place + 1 - len(row))
            row[place] = value
        carried |= {at: (last, row[at]) for at, last in spans.get(line, ()) if at < len(row)}
        yield line, row


def _shown(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, datetime):
        return (value + _HALF_SECOND).isoformat(timespec="seconds")
    if isinstance(value, date | time):
        return value.isoformat()
    if type(value) in (int, float):
        style = cell.number_format or ""
        if "%" in _LITERAL_IN_FORMAT.sub("", style):
            return f"{value * 100:.10f}%"
        if scale := _SCALE_IN_FORMAT.search(style.replace("\\", "").replace('"', "")):
            return f"{value:.10f} °{scale[1]}"
        if isinstance(value, int) and len(style) > 1 and set(style) == {"0"}:
            return str(value).zfill(len(style))
    return "" if value is None else value


def _block(header: Header, part: list[tuple[int, list[Any]]]) -> Block:
    rows = [row for _, row in part]

    def text(place: int) -> str:
        return ",".join(map(str, rows[place]))

    lines, width = [line for line, _ in part], len(header.headings)
    column = column_getter([row[:width] for row in rows])
    return Block(header.headings, lines, column, text, title=header.title)

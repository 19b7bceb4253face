"""Reads text whose cells are separated by commas, semicolons, tabs or bars."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, repeat
from typing import IO

from topoil.errors import InputError
from topoil.files.limits import MAX_CELL_CHARACTERS, MAX_COLUMNS
from topoil.files.tables.blocks import BLOCK_CHARACTERS, Block, RejectedRow, column_getter, is_blank
from topoil.files.tables.headings import HEADER_WITHIN_ROWS, Header, TableLayout, find_header

_DELIMITERS = ",;\t|"
_MOST_LINES_IN_A_ROW = 50
_END_OF_FILE_MARK = "\x1a"

_Record = tuple[int, str, list[str] | None]
"""A row's place among the lines, its text, and its cells if its quotes are in order."""


def find_dialect(text: IO[str], name: str, layout: TableLayout) -> tuple[str, Header]:
    """The delimiter that shows the best header, and that header with its length in lines."""
    lines = list(islice(text, HEADER_WITHIN_ROWS))
    found = []
    for delimiter in _DELIMITERS:
        records = list(_records(lines, delimiter))
        for start, _, cells in records:
            if len(cells or ()) > MAX_COLUMNS:
                raise InputError(f"{name}, line {start + 1}: has more than {MAX_COLUMNS:,} columns")
        header = find_header([cells or [] for _, _, cells in records], layout)
        starts = [*(start for start, _, _ in records), len(lines)]
        found.append((delimiter, header._replace(rows=starts[header.rows])))
    return max(found, key=lambda pair: (pair[1].score, len(pair[1].headings)))


def delimited_blocks(text: IO[str], delimiter: str, header: Header) -> Iterator[Block]:
    """The rows below the header."""
    line = 1 + sum(1 for _ in islice(text, header.rows))
    while lines := _next_lines(text):
        yield _regular(lines, line, delimiter, header.headings) or _irregular(
            lines, line, delimiter, header.headings
        )
        line += len(lines)


def _next_lines(text: IO[str]) -> list[str]:
    """A block of lines that does not end inside a quoted cell."""
    lines = text.readlines(BLOCK_CHARACTERS)
    quotes = "".join(lines).count('"')
    for _ in range(_MOST_LINES_IN_A_ROW):
        if quotes % 2 == 0 or not (line := text.readline()):
            break
        lines.append(line)
        quotes += line.count('"')
    return lines


def _regular(lines: list[str], first: int, delimiter: str, headings: list[str]) -> Block | None:
    """The quick way, for lines that are each one whole row."""
    width = len(headings)
    texts = list(map(str.rstrip, lines, repeat("\r\n")))
    if max(map(len, texts)) > MAX_CELL_CHARACTERS:
        return None
    joined = delimiter.join(texts)
    if '"' in joined:
        try:
            rows = list(csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            return None
        if len(rows) != len(texts) or set(map(len, rows)) != {width}:
            return None
        column = column_getter(rows)
    elif set(map(str.count, texts, repeat(delimiter))) == {width - 1}:
        cells = joined.split(delimiter)

        def column(place: int, /) -> list[str]:
            return cells[place::width]
    else:
        return None
    if not all(map(str.strip, texts, repeat(f'{delimiter} \t\xa0"'))):
        return None
    return Block(headings, range(first, first + len(texts)), column, texts.__getitem__)


def _irregular(lines: list[str], first: int, delimiter: str, headings: list[str]) -> Block:
    width = len(headings)
    named = max((place + 1 for place, heading in enumerate(headings) if heading), default=0)
    numbers, texts, rows, rejected, short = [], [], [], [], []
    for start, text, cells in _records(lines, delimiter, width):
        line = first + start
        if len(text) > MAX_CELL_CHARACTERS and max(map(len, cells or [text])) > MAX_CELL_CHARACTERS:
            reason = f"a cell is longer than {MAX_CELL_CHARACTERS:,} characters"
            rejected.append(RejectedRow(line, reason, text))
        elif cells is None:
            rejected.append(RejectedRow(line, "a quotation mark is not closed", text))
        elif is_blank(cells) or text == _END_OF_FILE_MARK:
            continue
        elif not is_blank(cells[width:]):
            reason = f"the row has {len(cells)} cells, but the header has {width}"
            rejected.append(RejectedRow(line, reason, text))
        elif len(cells) < named and not lines[start].endswith(("\n", "\r")):
            rejected.append(RejectedRow(line, "the file ends in the middle of this row", text))
        else:
            numbers.append(line)
            texts.append(text)
            rows.append(cells[:width])
            if len(cells) < named:
                short.append(line)
    short_line = min(short, default=None)
    return Block(headings, numbers, column_getter(rows), texts.__getitem__, rejected, short_line)


def _records(lines: Sequence[str], delimiter: str, width: int | None = None) -> Iterator[_Record]:
    start = 0
    while start < len(lines):
        text = lines[start].rstrip("\r\n")
        if '"' in text:
            cells, count = _quoted(lines[start : start + _MOST_LINES_IN_A_ROW], delimiter, width)
            text = "".join(lines[start : start + count]).rstrip("\r\n")
        else:
            cells, count = text.split(delimiter), 1
        yield start, text, cells
        start += count


def _quoted(
    lines: Sequence[str], delimiter: str, width: int | None
) -> tuple[list[str] | None, int]:
    """The first row's cells and its number of lines. A stray quote spoils only its own line."""
    with suppress(csv.Error):
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        cells = next(reader)
        if reader.line_num == 1 or width in (None, len(cells)):
            return cells, reader.line_num
    with suppress(csv.Error):
        if lines[0].count('"') % 2 == 0:
            return next(csv.reader(lines[:1], delimiter=delimiter, skipinitialspace=True)), 1
    return None, 1

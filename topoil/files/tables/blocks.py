"""What every file format is read into: blocks of rows, held as columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, NamedTuple

from topoil.inputs.columns import Column
from topoil.inputs.unknown import Unknown

BLOCK_ROWS = 10_000
BLOCK_CHARACTERS = 1 << 20


class RejectedRow(NamedTuple):
    """A row that was set aside: where it starts, why, and how it was written."""

    line: int
    reason: str
    text: str
    file: str = ""
    """Its file, where several are read as one."""
    unknown: Unknown | None = None
    """The name that was not known, if that is the cause."""


@dataclass(frozen=True)
class Block:
    """Some rows of a table, as they were found."""

    headings: Sequence[str]
    lines: Sequence[int]
    column: Callable[[int], Column]
    """The cells under the heading at a place."""
    text: Callable[[int], str]
    """The original text of the row at a place."""
    rejected: Sequence[RejectedRow] = ()
    """The rows that could not be split into cells."""
    short_line: int | None = None
    """The first line with fewer cells than the header."""
    title: str = ""
    """What stands above the header."""


def is_blank(cells: Sequence[object]) -> bool:
    """Whether a row holds nothing."""
    return all(cell is None or (isinstance(cell, str) and not cell.strip()) for cell in cells)


def column_getter(rows: Sequence[Sequence[Any]]) -> Callable[[int], Column]:
    """Columns of rows that may differ in length. A cell that a row lacks is empty."""
    columns = list(zip_longest(*rows, fillvalue=""))
    return lambda place: columns[place] if place < len(columns) else [""] * len(rows)

"""Writes CSV quickly, with full precision, and with no text that a spreadsheet would run."""

import re
from collections.abc import Mapping
from itertools import repeat
from pathlib import Path
from typing import IO, Any

import numpy as np
import orjson
from numpy.typing import NDArray

from topoil.files.tables.cells import map_cells
from topoil.schemas.tables import ABSENT, TIME_COLUMNS
from topoil.schemas.times import NEVER

Columns = Mapping[str, NDArray[Any]]

_FORMULA_START = ("=", "+", "-", "@", "\t", "\r", "'")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_ROWS_AT_ONCE = 20_000


def create_csv(path: Path) -> IO[str]:
    """Open a new file for `write_columns`."""
    return path.open("w", encoding="utf-8", errors="backslashreplace", newline="")


def write_columns(file: IO[str], columns: Columns) -> None:
    """Append rows, after the header if the file is empty."""
    if file.tell() == 0:
        file.write(",".join(columns) + "\n")
    for start in range(0, len(next(iter(columns.values()))), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        cells = [_cells(name, column[part]) for name, column in columns.items()]
        file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def _cells(name: str, column: NDArray[Any]) -> list[str]:
    if column.dtype == object:
        return map_cells(_text_cell, column)
    if name in TIME_COLUMNS:
        times_ms, places = np.unique(column, return_inverse=True)
        stamps = np.datetime_as_string(times_ms.astype("M8[ms]"), timezone="UTC").tolist()
        texts = np.array(list(map(str.replace, stamps, repeat(".000Z"), repeat("Z"))), object)
        texts[times_ms == NEVER] = ""
        return list(texts[places].tolist())
    numbers = orjson.dumps(np.ascontiguousarray(column), option=orjson.OPT_SERIALIZE_NUMPY)
    absent = "null" if column.dtype.kind == "f" else str(ABSENT)
    return numbers[1:-1].decode().replace(absent, "").split(",")


def _text_cell(value: object) -> str:
    text = "" if value is None else str(value)
    if text.startswith(_FORMULA_START):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text

"""Reads a pandas data frame as if it were a file. A row's line is its position, from 0."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from topoil.files.tables.blocks import BLOCK_ROWS, Block
from topoil.files.tables.headings import TableLayout
from topoil.files.tables.sources import TableSource
from topoil.inputs.columns import Column


@dataclass
class FrameSource(TableSource):
    """A frame's columns, and the levels of its index that have a name or hold times."""

    frame: pd.DataFrame

    def blocks(self, layout: TableLayout) -> Iterator[Block]:
        """Every row. The frame is not changed."""
        for start in range(0, max(len(self.frame), 1), BLOCK_ROWS):
            yield _block(self.frame.iloc[start : start + BLOCK_ROWS], start)


def _block(part: pd.DataFrame, start: int) -> Block:
    headings = [str(heading) for heading in part.columns]
    columns: list[pd.Series[Any] | pd.Index[Any]] = [column for _, column in part.items()]
    for level in range(part.index.nlevels):
        values = part.index.get_level_values(level)
        name = values.name or ("time" if isinstance(values, pd.DatetimeIndex) else None)
        if name is not None and name not in headings:
            headings.append(str(name))
            columns.append(values)

    def text(place: int) -> str:
        return ",".join(str(column.array[place]) for column in columns)

    return Block(headings, range(start, start + len(part)), lambda at: _cells(columns[at]), text)


def _cells(column: "pd.Series[Any] | pd.Index[Any]") -> Column:
    if column.dtype.kind == "f":
        return column.to_numpy(np.float64, copy=True, na_value=np.nan)
    if column.dtype.kind == "M":
        times = pd.DatetimeIndex(column)
        moments = (times.tz_convert(None) if times.tz else times).to_numpy("M8[ms]")
        texts: list[str] = np.datetime_as_string(
            moments, timezone="UTC" if times.tz else "naive"
        ).tolist()
        return texts
    cells = np.where(column.isna(), np.array(None), column.to_numpy(object)).tolist()
    if set(map(type, cells)) <= {str, int, type(None)}:
        return list(cells)
    return [as_json(cell) for cell in cells]


def as_json(cell: Any) -> Any:
    """A cell as JSON would give it."""
    if isinstance(cell, np.datetime64):
        cell = pd.Timestamp(cell)
    if isinstance(cell, np.generic | np.ndarray):
        cell = cell.tolist()
    if cell is pd.NA or cell is pd.NaT:
        return None
    if isinstance(cell, Mapping):
        return {str(key): as_json(value) for key, value in cell.items()}
    if isinstance(cell, list | tuple):
        return [as_json(item) for item in cell]
    return cell.isoformat() if hasattr(cell, "isoformat") else cell

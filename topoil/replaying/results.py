"""What a replay or a step found, as data frames that are built when they are first asked for."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from topoil.engine.engine import Engine
from topoil.files.csv_output import Columns
from topoil.replaying.run import join_columns
from topoil.schemas.tables import ABSENT, LIST_COLUMNS, TIME_COLUMNS
from topoil.schemas.times import NEVER

_FRAMES = ("thermal", "units", "alerts", "caps", "ranking", "rejected")


class Results:
    """What `replay` or a step found. Each frame has the columns of the file of that name."""

    def __init__(self, parts: Mapping[str, Sequence[Columns]], engine: Engine) -> None:
        self._parts = {name: parts[name] for name in _FRAMES if name != "units"}
        self._replacements = parts.get("replacements", ())
        self._state: Engine | Callable[[], Engine] = engine

    @cached_property
    def thermal(self) -> pd.DataFrame:
        """A row for each accepted reading, in order of time."""
        return self._built("thermal")

    @cached_property
    def units(self) -> pd.DataFrame:
        """A row for each unit of the fleet."""
        return _frame(self._engine.summary().columns)

    @cached_property
    def alerts(self) -> pd.DataFrame:
        """A row for each raise, change and clear."""
        return self._built("alerts")

    @cached_property
    def caps(self) -> pd.DataFrame:
        """A row for each EV cap that was issued."""
        return self._built("caps")

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A row for each off bank, at each change of its network."""
        return self._built("ranking")

    @cached_property
    def rejected(self) -> pd.DataFrame:
        """A row for each reading or event that could not be used."""
        return self._built("rejected")

    @cached_property
    def replacements(self) -> pd.DataFrame:
        """The last state of each transformer that was replaced. Without any, it has no columns."""
        return _frame(join_columns(self._replacements) if self._replacements else {})

    def __repr__(self) -> str:
        rows = ", ".join(f"{name}: {len(getattr(self, name)):,}" for name in _FRAMES)
        return f"<Results with rows of {rows}>"

    @property
    def _engine(self) -> Engine:
        """An engine in the state that these results end at."""
        if not isinstance(self._state, Engine):
            self._state = self._state()
        return self._state

    def _part_from_engine(self, copy: Callable[[], Engine]) -> None:
        """The engine is about to move on. `copy` gives one as it is now."""
        self._state = copy

    def _built(self, name: str) -> pd.DataFrame:
        frame = _frame(join_columns(self._parts[name]))
        self._parts[name] = ()
        return frame


def _frame(columns: Columns) -> pd.DataFrame:
    return pd.DataFrame({name: _values(name, column) for name, column in columns.items()})


def _values(name: str, column: NDArray[Any]) -> Any:
    if name in TIME_COLUMNS:
        times = np.where(column == NEVER, np.datetime64("NaT", "ms"), column.astype("M8[ms]"))
        return pd.DatetimeIndex(times, tz="UTC")
    if column.dtype == object and name not in LIST_COLUMNS:
        return np.where(column == "", np.array(None), column)
    if column.dtype.kind == "i" and (absent := column == ABSENT).any():
        return pd.arrays.IntegerArray(column, absent)
    return column

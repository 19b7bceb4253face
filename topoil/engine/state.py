"""State as arrays: named tables that each have a row for every unit."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from topoil.jit import Record
from topoil.schemas.packing import conform, later_release
from topoil.schemas.readings import Records
from topoil.schemas.snapshot import Snapshot


class Merge(Enum):
    """How a field is joined when two engines have each followed the same unit for a time.

    A field with no such rule takes the value of the history that has the later reading.
    """

    SUM = auto()
    HIGHEST = auto()


class Layout:
    """The fields of a table: each one's name, type, starting value and, optionally, `Merge`."""

    def __init__(self, *fields: tuple[str, Any, Any] | tuple[str, Any, Any, Merge]) -> None:
        self.dtype = np.dtype([(field[0], field[1]) for field in fields], align=True)
        self._merges = {field[0]: field[3] for field in fields if len(field) == 4}
        self._start = np.zeros(1, self.dtype)
        for field in fields:
            self._start[field[0]] = field[2]

    def fresh(self, count: int) -> Records:
        """Rows for units that have no history."""
        return np.repeat(self._start, count)

    def conform(self, what: str, stored: Records) -> Records:
        """A copy of stored rows in today's layout, with starting values for what they lack."""
        return conform(what, stored, self._start).copy()

    def merge(self, newer: Records, older: Records) -> Records:
        """Join two histories of the same units."""
        rows = newer.copy()
        for name, merge in self._merges.items():
            combine = np.add if merge is Merge.SUM else np.fmax
            rows[name] = combine(newer[name], older[name])
        return rows


class UnitTables(Mapping[str, Records]):
    """The tables of one engine. A unit keeps its row for as long as the engine lives."""

    def __init__(self, layouts: Mapping[str, Layout]) -> None:
        self.layouts = layouts
        self.units: list[str] = []
        self.row_of: dict[str, int] = {}
        self.notes: dict[str, dict[str, Any]] = {}
        """JSON state by unit, for what does not fit a table. Replace a unit's, never change it."""
        self._tables = {name: layout.fresh(0) for name, layout in layouts.items()}

    def __getitem__(self, name: str) -> Records:
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def replace_notes(self, units: Iterable[str], notes: Mapping[str, dict[str, Any]]) -> None:
        """Drop the notes on some units, and take others."""
        for unit in units if self.notes else ():
            self.notes.pop(unit, None)
        self.notes |= notes

    def rows(self, units: Iterable[str]) -> NDArray[np.int32]:
        """The rows of some units, which are added if they are new."""
        known = len(self.units)
        rows = [self.row_of.setdefault(unit, len(self.row_of)) for unit in units]
        if added := len(self.row_of) - known:
            self.units = list(self.row_of)
            for name, layout in self.layouts.items():
                grown = layout.fresh(known + added)
                grown[:known] = self._tables[name]
                self._tables[name] = grown
        return np.array(rows, np.int32)

    def read(self, rows: NDArray[Any]) -> dict[str, Records]:
        """A copy of some rows of every table."""
        return {name: table.take(rows) for name, table in self._tables.items()}

    def write(self, rows: NDArray[Any], tables: Mapping[str, Records]) -> None:
        """Replace some rows of every table."""
        for name, table in self._tables.items():
            table[rows] = tables[name]

    def conform(self, snapshot: Snapshot) -> dict[str, Records]:
        """A snapshot's tables in today's layouts."""
        if unknown := sorted(snapshot.tables.keys() - self.layouts.keys()):
            raise later_release("the state", f"the table {unknown[0]!r}")
        return {
            name: layout.conform(f"the state's table {name!r}", snapshot.tables[name])
            if name in snapshot.tables
            else layout.fresh(len(snapshot.units))
            for name, layout in self.layouts.items()
        }

    def forget(self, rows: Sequence[int] | NDArray[Any], names: Iterable[str] = ()) -> None:
        """Return some rows to their starting values: in the named tables, or else in all."""
        for name in names or self.layouts:
            self._tables[name][rows] = self.layouts[name].fresh(1)


class OwnTables:
    """The tables of one processor. It can reach no others."""

    def __init__(self, state: UnitTables, names: Iterable[str]) -> None:
        self._state = state
        self._names = frozenset(names)

    def __getitem__(self, name: str) -> Records:
        return self._state[self._own(name)]

    def view(self, name: str) -> Records:
        """A table that cannot be written to, for other processors to read."""
        view = self[name].view()
        view.flags.writeable = False
        return view

    def forget(self, rows: Sequence[int] | NDArray[Any], first: str, *others: str) -> None:
        """Return some rows of the named tables to their starting values."""
        self._state.forget(rows, [self._own(name) for name in (first, *others)])

    def _own(self, name: str) -> str:
        if name not in self._names:
            raise KeyError(f"the table {name!r} is not among this processor's layouts")
        return name


def shift_times(table: Records, row: int, was_ms: int, now_ms: int, kept: Container[str]) -> None:
    """A field that ends in `_ms` is a time. Move back those that would be in a row's future."""
    for field in table.dtype.names or ():
        if field.endswith("_ms") and field not in kept:
            times_ms = table[field][row : row + 1]
            times_ms[times_ms > now_ms] -= was_ms - now_ms


def record_of(section: BaseModel, **more: float) -> Record:
    """The numbers of a settings section, in a form that compiled code can read by name."""
    numbers = {name: value for name, value in section if isinstance(value, int | float)} | more
    dtype = np.dtype([(name, "f8") for name in numbers], align=True)
    return np.array([tuple(numbers.values())], dtype)[0]

"""An engine's state, by unit and by network, so that it can be split and joined in any way."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import orjson

from topoil.errors import StateError
from topoil.schemas.packing import pack, require_version, unpack
from topoil.schemas.readings import Records

VERSION = 1
ALL_NETWORKS = ""
"""The key of state that holds for every network."""

_FORMAT = "topoil-state"


@dataclass(frozen=True)
class Snapshot:
    """State is matched by table and field name, so a later release may add either."""

    units: list[str] = field(default_factory=list)
    tables: dict[str, Records] = field(default_factory=dict)
    """Each has a row for each of `units`."""
    networks: dict[str, dict[str, Any]] = field(default_factory=dict)
    """JSON state by network."""
    notes: dict[str, dict[str, Any]] = field(default_factory=dict)
    """JSON state by unit, for the few units that have any."""

    @property
    def layout(self) -> frozenset[tuple[str, np.dtype[Any]]]:
        """Each table's name and fields, which differ from one release to another."""
        return frozenset((name, table.dtype) for name, table in self.tables.items())

    def select(self, units: Collection[str], networks: Collection[str]) -> "Snapshot":
        """The part that belongs to some units and networks."""
        wanted = set(units)
        rows = [row for row, unit in enumerate(self.units) if unit in wanted]
        return Snapshot(
            [self.units[row] for row in rows],
            {name: table[rows] for name, table in self.tables.items()},
            {name: state for name, state in self.networks.items() if name in networks},
            {unit: notes for unit, notes in self.notes.items() if unit in wanted},
        )

    @classmethod
    def combine(cls, parts: Sequence["Snapshot"]) -> "Snapshot":
        """Join snapshots of one release. Where two hold the same network, the later stands."""
        filled = [part for part in parts if part.units]
        if len({part.layout for part in filled}) > 1:
            raise StateError("the state's parts are of different releases, and cannot be joined")
        names = filled[0].tables if filled else {}
        return cls(
            [unit for part in filled for unit in part.units],
            {name: np.concatenate([part.tables[name] for part in filled]) for name in names},
            {name: state for part in parts for name, state in part.networks.items()},
            {unit: notes for part in parts for unit, notes in part.notes.items()},
        )

    def to_bytes(self, *, compress: bool = True) -> bytes:
        """The compact form, for checkpoints."""
        return pack(self._header(), self.tables, compress=compress)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Snapshot":
        """Read `to_bytes`. Raises `StateError` for state that is damaged or too new."""
        header, tables = unpack(data)
        _check_header(header)
        return cls._checked(header, tables)

    def to_json(self) -> bytes:
        """The readable form, for exports. It loses nothing; NaN is written as null."""
        return orjson.dumps(self.to_document())

    def to_document(self) -> dict[str, Any]:
        """What `to_json` writes, for orjson to write as part of something else."""
        tables = {
            name: {
                column: {"type": table[column].dtype.str, "values": _written(table[column])}
                for column in table.dtype.names or ()
            }
            for name, table in self.tables.items()
        }
        return self._header() | {"tables": tables}

    @classmethod
    def from_json(cls, data: bytes) -> "Snapshot":
        """Read `to_json`. Raises `StateError` for state that is damaged or too new."""
        try:
            document = orjson.loads(data)
            _check_header(document)
            tables = {name: _records(columns) for name, columns in document["tables"].items()}
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
            raise StateError(f"the state is damaged: {error}") from None
        return cls._checked(document, tables)

    def _header(self) -> dict[str, Any]:
        return {
            "format": _FORMAT,
            "version": VERSION,
            "units": self.units,
            "networks": self.networks,
            "notes": self.notes,
        }

    @classmethod
    def _checked(cls, header: dict[str, Any], tables: dict[str, Records]) -> "Snapshot":
        units, networks = header.get("units"), header.get("networks")
        if not isinstance(units, list) or not isinstance(networks, dict):
            raise StateError("the state is damaged: it lacks its units or networks")
        if units and not tables:
            raise StateError("the state is damaged: it has units but no tables")
        for name, table in tables.items():
            if len(table) != len(units):
                raise StateError(
                    f"the state is damaged: {name} has {len(table)} rows for {len(units)} units"
                )
        notes = header.get("notes", {})
        if not isinstance(notes, dict) or not all(
            isinstance(each, dict) for each in notes.values()
        ):
            raise StateError("the state is damaged: its notes on units cannot be read")
        return cls(units, tables, networks, notes)


def _check_header(header: object) -> None:
    if not isinstance(header, dict) or header.get("format") != _FORMAT:
        raise StateError("this is not topoil's state")
    require_version("the state", header.get("version"), VERSION)


def _written(values: Records) -> orjson.Fragment:
    """As JSON already, since a Python object for each number takes four times the memory."""
    exact = np.ascontiguousarray(values, np.float64 if values.dtype.kind == "f" else None)
    return orjson.Fragment(orjson.dumps(exact, option=orjson.OPT_SERIALIZE_NUMPY))


def _records(columns: dict[str, Any]) -> Records:
    arrays = {name: np.array(part["values"], part["type"]) for name, part in columns.items()}
    (count,) = {len(array) for array in arrays.values()}
    table = np.zeros(count, [(name, a.dtype, a.shape[1:]) for name, a in arrays.items()])
    for name, array in arrays.items():
        table[name] = array
    return table

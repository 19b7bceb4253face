"""A unit's past, from InfluxDB or the embedded store."""

import asyncio
import math
import sqlite3
from collections.abc import Container
from contextlib import closing
from http import HTTPStatus
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from topoil.console.answers import CapHistory, Correction, History
from topoil.errors import ServiceError
from topoil.schemas.settings import Settings
from topoil.schemas.settings.sinks import InfluxSettings
from topoil.schemas.times import to_datetime
from topoil.storage.lines import original_text, stored_text

BUCKETS = 400
"""A longer series is cut into so many spans, of which each keeps its peaks."""

_END_OF_TIME_MS = 2**42
_MOST_BYTES = 2**26
_PAGE_ROWS = 50_000
_MS_NS = 1_000_000
_LOCK_WAIT_S = 2
_Cells = list[Any]


class _Series(NamedTuple):
    table: str
    fields: tuple[str, ...]
    only: str = ""
    most_rows: int = 200_000

    def statement(self, absent: Container[str] = ()) -> str:
        """The query, which reads the same in InfluxQL and SQL. Values are bound, never pasted."""
        fields = ", ".join("NULL" if name in absent else f'"{name}"' for name in self.fields)
        return (
            f"SELECT time, {fields} FROM {self.table} "
            f"WHERE unit = $unit AND time >= $start AND time <= $stop{self.only} "
            f"ORDER BY time DESC LIMIT {self.most_rows}"
        )


_THERMAL = _Series(
    "thermal",
    ("load_pu", "top_oil_c", "hot_spot_c", "aging_factor", "worst_top_oil_c", "worst_hot_spot_c"),
)
_CAPS = _Series("caps", ("cap_kw",), " AND kind = 'bank'")
_CORRECTIONS = _Series(
    "corrections",
    ("subject", "state", "aged_hours", "previous_aged_hours", "by", "note"),
    most_rows=100,
)


class Archive:
    """Reads what the workers store. Make it inside the event loop, and close it."""

    def __init__(self, settings: Settings) -> None:
        self._store = (
            _InfluxSource(settings.influx)
            if settings.influx.url
            else _SqliteSource(settings.store.path)
        )

    async def history(self, unit: str, start_ms: int, stop_ms: int) -> History:
        """The rows between two times, both included. Raises `ServiceError`."""
        thermal = _table(await self._store.select(_THERMAL, unit, start_ms, stop_ms), _THERMAL)
        caps = _table(await self._store.select(_CAPS, unit, start_ms, stop_ms), _CAPS)
        return History(
            **_listed(thermal[peaks(thermal[:, 1:])], _THERMAL),
            cap=CapHistory(**_listed(caps[peaks(-caps[:, 1:])], _CAPS)),
            source="influxdb" if isinstance(self._store, _InfluxSource) else "sqlite",
        )

    async def corrections(self, unit: str) -> list[Correction]:
        """A unit's latest corrections, newest first. Raises `ServiceError`."""
        rows = await self._store.select(_CORRECTIONS, unit, 0, _END_OF_TIME_MS)
        return [
            Correction(time=to_datetime(time), **dict(zip(_CORRECTIONS.fields, cells, strict=True)))
            for time, *cells in rows
        ]

    async def rows(
        self, table: str, fields: tuple[str, ...], unit: str, start_ms: int = 0
    ) -> list[dict[str, Any]]:
        """All of a unit's rows of a table from a time on, oldest first. Raises `ServiceError`."""
        series, stop_ms = _Series(table, fields, most_rows=_PAGE_ROWS), _END_OF_TIME_MS
        found: list[_Cells] = []
        while page := await self._store.select(series, unit, start_ms, stop_ms):
            found += page
            stop_ms = page[-1][0] - 1
        return [dict(zip(("time", *fields), row, strict=True)) for row in reversed(found)]

    async def close(self) -> None:
        """Close any connections."""
        if isinstance(self._store, _InfluxSource):
            await self._store.connection.close()


def peaks(values: NDArray[np.float64]) -> NDArray[np.intp]:
    """The rows to keep: the first, the last, and each column's highest in each bucket."""
    if len(values) <= BUCKETS * values.shape[1]:
        return np.arange(len(values))
    known = np.nan_to_num(values, nan=-np.inf)
    buckets = np.array_split(np.arange(len(values)), BUCKETS)
    highest = [rows[0] + known[rows].argmax(axis=0) for rows in buckets]
    return np.unique(np.concatenate([[0, len(values) - 1], *highest]))


def _table(newest_first: list[_Cells], series: _Series) -> NDArray[np.float64]:
    return np.array(newest_first[::-1], float).reshape(-1, 1 + len(series.fields))


def _listed(table: NDArray[np.float64], series: _Series) -> dict[str, Any]:
    times_ms, *columns = table.T.tolist()
    fields = {
        name: [value if math.isfinite(value) else None for value in column]
        for name, column in zip(series.fields, columns, strict=True)
    }
    return {"time_ms": list(map(int, times_ms)), **fields}


class _InfluxSource:
    def __init__(self, settings: InfluxSettings) -> None:
        # Imported here, as InfluxDB's client takes most of a second to load.
        from topoil.storage.influx_http import InfluxConnection

        self._name = f"InfluxDB at {settings.url}"
        self._database = settings.database
        self.connection = InfluxConnection(settings, self._name)

    async def select(self, series: _Series, unit: str, start_ms: int, stop_ms: int) -> list[_Cells]:
        bound = {"unit": stored_text(unit), "start": start_ms * _MS_NS, "stop": stop_ms * _MS_NS}
        query = {"db": self._database, "epoch": "ms", "q": series.statement()}
        query["params"] = orjson.dumps(bound).decode()
        answer = await self.connection.request("GET", "/query", query, most_bytes=_MOST_BYTES)
        if answer.status != HTTPStatus.OK:
            raise ServiceError(f"{self._name} answers {answer.status}: {answer.reason}")
        try:
            (result,) = orjson.loads(answer.content)["results"]
        except (ValueError, LookupError, TypeError):
            raise ServiceError(f"{self._name} does not answer InfluxQL: check influx.url") from None
        if "error" in result:
            raise ServiceError(f"{self._name}: {result['error']}")
        return [
            [original_text(cell) if isinstance(cell, str) else cell for cell in row]
            for found in result.get("series", ())
            for row in found["values"]
        ]


class _SqliteSource:
    def __init__(self, path: Path) -> None:
        self._path = path

    async def select(self, series: _Series, unit: str, start_ms: int, stop_ms: int) -> list[_Cells]:
        if not self._path.is_file():
            raise ServiceError(
                f"there is no history at {self._path}: "
                "give the console the workers' --influx or --store"
            )
        bound = {"unit": unit, "start": start_ms, "stop": stop_ms}
        try:
            return await asyncio.to_thread(self._select, series, bound)
        except sqlite3.Error as error:
            raise ServiceError(f"the store {self._path} cannot be read: {error}") from error

    def _select(self, series: _Series, bound: dict[str, Any]) -> list[_Cells]:
        address = f"{self._path.resolve().as_uri()}?mode=ro"
        with closing(sqlite3.connect(address, _LOCK_WAIT_S, uri=True)) as db:
            names = db.execute("SELECT name FROM pragma_table_info(?)", [series.table]).fetchall()
            absent = set(series.fields) - {name for (name,) in names}  # as from an earlier release
            return db.execute(series.statement(absent), bound).fetchall() if names else []

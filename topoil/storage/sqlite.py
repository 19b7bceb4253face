"""The embedded store: one SQLite file, which the workers on one machine can share."""

import asyncio
import os
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from numpy.typing import NDArray

from topoil.errors import ServiceError, StateError
from topoil.schemas.settings.sinks import StoreSettings
from topoil.schemas.tables import ABSENT, Table
from topoil.schemas.times import DAY_MS
from topoil.storage.base import NotStoredError, RefusedLine, Result, persist

APPLICATION_ID = int.from_bytes(b"tOil")
STORE_VERSION = 1
_LOCK_WAIT_S = 2
_OPEN_WAIT_S = 30
_ROWS_AT_ONCE = 10_000
_CACHE_KIB = 64 * 1024
_TYPES = {"f": "REAL", "i": "INTEGER", "O": "TEXT"}
_LOCKED = ("SQLITE_BUSY", "SQLITE_LOCKED")


class SqliteSink:
    """Writes each table to an SQL table of its name, in a thread of its own."""

    def __init__(self, settings: StoreSettings, deadline_s: float | None = None) -> None:
        self.name = f"the store {settings.path}"
        self._settings = settings
        self._deadline_s = deadline_s
        self._thread = ThreadPoolExecutor(1, "topoil-store")
        self._db: sqlite3.Connection | None = None

    async def check(self) -> str:
        """Describe the file, and change nothing."""
        path = self._settings.path
        self._require_writable()
        if not path.exists():
            return f"{self.name} does not exist yet; topoil will create it"
        with self._explained(), closing(self._connect()) as db:
            self._is_new(db)
        return f"{self.name} ({path.stat().st_size / 1e6:,.1f} MB) takes writes"

    async def open(self) -> None:
        """Open the file, creating it if it is absent."""
        self._require_writable()
        await persist(partial(self._in_thread, self._open), _OPEN_WAIT_S)

    async def write(self, tables: Sequence[Table]) -> list[RefusedLine]:
        """Return once every row is on disk. The store refuses none."""
        if any(tables):
            attempt = partial(self._in_thread, partial(self._write, tables))
            await persist(attempt, self._deadline_s)
        return []

    async def close(self) -> None:
        """Close the file, after any write that is under way."""
        await self._in_thread(self._close)

    async def _in_thread(self, work: Callable[[], Result]) -> Result:
        with self._explained():
            return await asyncio.get_running_loop().run_in_executor(self._thread, work)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:  # locked, or a full or failing disk
            is_locked = error.sqlite_errorname.startswith(_LOCKED)
            raise NotStoredError(f"{self.name}: {error}", needs_person=not is_locked) from error
        except sqlite3.DatabaseError as error:
            raise StateError(f"{self.name} cannot be used: {error}") from error

    def _require_writable(self) -> None:
        path = self._settings.path
        if not path.parent.is_dir():
            raise ServiceError(f"{self.name}: there is no folder {path.parent}")
        if path.is_dir():
            raise ServiceError(f"{self.name} is a folder, not a file")
        for needed in (path.parent, path):
            if needed.exists() and not os.access(needed, os.W_OK):
                raise ServiceError(f"{self.name}: no permission to write to {needed}")

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self._settings.path, _LOCK_WAIT_S, isolation_level=None)

    def _is_new(self, db: sqlite3.Connection) -> bool:
        """Raises `StateError` unless the file is empty or is a store that this release knows."""
        owner, version, tables = db.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if not owner and not tables:
            return True
        if owner != APPLICATION_ID:
            raise StateError(f"{self.name} is another program's database: give another --store")
        if version > STORE_VERSION:
            raise StateError(
                f"{self.name} has format {version}, and this topoil knows only up to "
                f"{STORE_VERSION}: upgrade topoil"
            )
        return False

    def _open(self) -> None:
        self._close()
        self._db = db = self._connect()
        with _transaction(db):
            if self._is_new(db):
                db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                db.execute(f"PRAGMA user_version = {STORE_VERSION}")
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")  # a checkpoint will count these rows as stored
        db.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")

    def _write(self, tables: Sequence[Table]) -> None:
        assert self._db, "the store is not open"
        with _transaction(self._db):
            for table in tables:
                _make_room(self._db, table)
                _upsert(self._db, table)
                if self._settings.retention_days:
                    _expire(self._db, table.name, round(self._settings.retention_days * DAY_MS))

    def _close(self) -> None:
        if self._db:
            self._db.close()
            self._db = None


@contextmanager
def _transaction(db: sqlite3.Connection) -> Iterator[None]:
    db.execute("BEGIN IMMEDIATE")
    with db:
        yield


def _make_room(db: sqlite3.Connection, table: Table) -> None:
    """Create the SQL table, or add the columns that it lacks."""
    name, identity = _quoted(table.name), ("time", *table.keys)
    columns = {
        column: f"{_quoted(column)} {_TYPES[values.dtype.kind]}"
        for column, values in table.columns.items()
    }
    known = dict(db.execute("SELECT name, pk FROM pragma_table_info(?)", [table.name]))
    if not known:
        # Time leads the key, so that a fleet's rows are appended and old ones are found fast.
        layout = f"{', '.join(columns.values())}, PRIMARY KEY ({_quoted(*identity)})"
        db.execute(f"CREATE TABLE {name} ({layout}) WITHOUT ROWID")
        if table.keys:
            index = _quoted(f"{table.name}_by_{table.keys[0]}")
            db.execute(f"CREATE INDEX {index} ON {name} ({_quoted(table.keys[0], 'time')})")
        return
    if {column for column, is_key in known.items() if is_key} != set(identity):
        raise StateError(f"the store's table {table.name} is not keyed by {', '.join(identity)}")
    for column, definition in columns.items():
        if column not in known:
            db.execute(f"ALTER TABLE {name} ADD COLUMN {definition}")


def _upsert(db: sqlite3.Connection, table: Table) -> None:
    marks = ", ".join(
        _placeholder(column, name in table.keys) for name, column in table.columns.items()
    )
    statement = f"REPLACE INTO {_quoted(table.name)} ({_quoted(*table.columns)}) VALUES ({marks})"
    for start in range(0, len(table), _ROWS_AT_ONCE):
        part = [column[start : start + _ROWS_AT_ONCE].tolist() for column in table.columns.values()]
        db.executemany(statement, zip(*part, strict=True))


def _placeholder(column: NDArray[Any], is_key: bool) -> str:
    """Makes an absent value NULL, except in a key. SQLite does so itself for NaN."""
    if column.dtype.kind == "i":
        return f"nullif(?, {ABSENT})"
    return "nullif(?, '')" if column.dtype.kind == "O" and not is_key else "?"


def _expire(db: sqlite3.Connection, name: str, retention_ms: int) -> None:
    newest = f"SELECT max(time) FROM {_quoted(name)}"
    db.execute(f"DELETE FROM {_quoted(name)} WHERE time < ({newest}) - ?", [retention_ms])


def _quoted(*names: str) -> str:
    return ", ".join('"' + name.replace('"', '""') + '"' for name in names)

import asyncio
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from tests.support.sinks import START_MS, check, store, table
from topoil.errors import ServiceError, StateError
from topoil.schemas.settings import Settings
from topoil.schemas.tables import Table
from topoil.schemas.times import DAY_MS, NEVER
from topoil.storage import open_sink
from topoil.storage.sqlite import STORE_VERSION


def sql(statement):
    with closing(sqlite3.connect("topoil.db", isolation_level=None)) as db:
        return db.execute(statement).fetchall()


def test_rows_read_back_with_null_for_what_is_absent():
    names = ["007", "'; DROP TABLE thermal; --\\"]
    store(table(2, unit=names, value=[0.1 + 0.2, np.nan], limit=["a", ""], raised_at=[5, NEVER]))
    assert sql("SELECT * FROM thermal") == [
        (names[0], START_MS, 0.1 + 0.2, "a", 5),
        (names[1], START_MS + 1000, None, None, None),
    ]
    assert sql("PRAGMA journal_mode") == [("wal",)]
    assert sql("PRAGMA user_version") == [(STORE_VERSION,)]


def test_a_row_written_again_replaces_itself_even_with_an_empty_key():
    store(table(2, unit=["", "a"]))
    store(table(2, unit=["", "a"], value=[8.0, 9.0]))
    assert sql("SELECT unit, value FROM thermal") == [("", 8.0), ("a", 9.0)]


def test_a_table_gains_columns_but_keeps_its_keys():
    store(table())
    wider = table(unit=["V 2"], grade=["B"])
    store(wider)
    assert sql("SELECT unit, grade FROM thermal") == [("V 1", None), ("V 2", "B")]
    with pytest.raises(StateError, match="not keyed by time, unit, grade"):
        store(Table(wider.name, ("unit", "grade"), wider.columns))


def test_retention_counts_back_from_the_newest_row():
    days = table(10, time=DAY_MS * np.arange(10))
    store(days)
    assert sql("SELECT count(*) FROM thermal") == [(10,)]
    store(days, store={"retention_days": 2})
    assert sql("SELECT value FROM thermal") == [(7,), (8,), (9,)]


def test_workers_create_and_fill_one_file_together():
    def work(worker):
        return store(table(500, unit=[str(worker)] * 500, **{f"own_{worker}": np.ones(500)}))

    with ThreadPoolExecutor(6) as workers:
        assert not any(workers.map(work, range(6)))
    assert sql("SELECT count(*), sum(own_0), sum(own_5) FROM thermal") == [(3000, 500, 500)]


def test_a_locked_file_holds_back_the_write_and_not_the_event_loop(caplog):
    async def session():
        sink = open_sink(Settings())
        await sink.open()
        with closing(sqlite3.connect("topoil.db")) as other:
            other.execute("BEGIN IMMEDIATE")
            writing = asyncio.create_task(sink.write([table(3)]))
            await asyncio.sleep(0.01)
            assert not caplog.text, "the loop stood still until the attempt failed"
            while "locked" not in caplog.text:
                await asyncio.sleep(0.05)
            assert not writing.done()
        await writing
        await sink.close()

    asyncio.run(asyncio.wait_for(session(), 60))
    assert sql("SELECT count(*) FROM thermal") == [(3,)]


@pytest.mark.parametrize("use", [store, check])
@pytest.mark.parametrize(
    ("prepare", "cause"),
    [
        (lambda: (store(), sql(f"PRAGMA user_version = {STORE_VERSION + 1}")), "upgrade topoil"),
        (lambda: sql("CREATE TABLE invoices (total)"), "another program's database"),
        (lambda: Path("topoil.db").write_text("unit,time\n" * 50), "not a database"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_untouched(use, prepare, cause):
    prepare()
    before = Path("topoil.db").read_bytes()
    with pytest.raises(StateError, match=cause):
        use()
    assert Path("topoil.db").read_bytes() == before


@pytest.mark.parametrize("use", [store, check])
def test_a_missing_folder_is_named(use):
    with pytest.raises(ServiceError, match="no folder absent"):
        use(store={"path": "absent/topoil.db"})


def test_check_leaves_no_file_behind(tmp_path):
    assert "does not exist yet" in check()
    assert list(tmp_path.iterdir()) == []
    store(table())
    assert "takes writes" in check()
    assert [path.name for path in tmp_path.iterdir()] == ["topoil.db"]

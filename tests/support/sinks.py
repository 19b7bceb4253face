"""Small tables, and a way to write them, for the sinks' tests."""

import asyncio

import numpy as np

from topoil.schemas.settings import Settings
from topoil.schemas.tables import Table, text_column
from topoil.storage import open_sink

START_MS = 1_767_225_600_000  # 2026-01-01


def table(count=1, /, **columns):
    """Rows of one unit a second apart, whose `value` counts them. A list of str is text."""
    defaults = {
        "unit": ["V 1"] * count,
        "time": START_MS + 1000 * np.arange(count),
        "value": np.arange(count, dtype=float),
    }
    arrays = {
        key: text_column(values) if isinstance(values[0], str) else np.asarray(values)
        for key, values in (defaults | columns).items()
    }
    return Table("thermal", ("unit",), arrays)


def store(*tables, deadline_s=30, after_open=None, **sections):
    """Open the sink that `sections` configure, write, close, and return the refused lines."""

    async def session():
        sink = open_sink(Settings(**sections), deadline_s=deadline_s)
        try:
            await sink.open()
            if after_open:
                after_open()
            return await sink.write(tables)
        finally:
            await sink.close()

    return asyncio.run(session())


def check(**sections):
    return asyncio.run(open_sink(Settings(**sections)).check())

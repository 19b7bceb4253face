"""Writes a replay's tables to InfluxDB."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from topoil.schemas.settings import Settings
from topoil.schemas.tables import Table
from topoil.storage import RefusedLine, open_sink

_GIVE_UP_AFTER_S = 60


@contextmanager
def backfill(
    settings: Settings, on_refused: Callable[[RefusedLine], None]
) -> Iterator[Callable[[Sequence[Table]], None]]:
    """Yield a function that returns once its tables are stored."""
    sink = open_sink(settings, deadline_s=_GIVE_UP_AFTER_S)

    def store(tables: Sequence[Table]) -> None:
        for refused in runner.run(sink.write(tables)):
            on_refused(refused)

    with asyncio.Runner() as runner:
        try:
            runner.run(sink.open())
            yield store
        finally:
            runner.run(sink.close())

"""Ties a worker's event loop and sink to its health and metrics."""

import asyncio
from collections.abc import Sequence

from topoil.ops import metrics
from topoil.ops.flood import FloodAlarm
from topoil.ops.health import Duty, WorkerHealth
from topoil.schemas.tables import Table
from topoil.storage import RefusedLine, Sink

_PULSE_S = 0.25


async def pulse(health: WorkerHealth, flood: FloodAlarm) -> None:
    """Show that the event loop turns, and review the alarm, for ever."""
    while True:
        health.progress(Duty.LOOP)
        flood.review()
        await asyncio.sleep(_PULSE_S)


class WatchedSink:
    """A sink whose writes are counted, and whose delays are not held against the worker."""

    def __init__(self, sink: Sink, health: WorkerHealth) -> None:
        self.name = sink.name
        self._sink = sink
        self._health = health

    async def check(self) -> str:
        """See `Sink.check`."""
        return await self._sink.check()

    async def open(self) -> None:
        """See `Sink.open`."""
        await self._sink.open()

    async def write(self, tables: Sequence[Table]) -> list[RefusedLine]:
        """See `Sink.write`."""
        with self._health.waiting_for(self.name), metrics.SINK_SECONDS.time():
            refused = await self._sink.write(tables)
        metrics.SINK_ROWS.inc(max(sum(map(len, tables)) - len(refused), 0))
        metrics.SINK_REFUSED.inc(len(refused))
        return refused

    async def close(self) -> None:
        """See `Sink.close`."""
        await self._sink.close()

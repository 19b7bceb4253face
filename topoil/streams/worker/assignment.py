"""A worker's duties between one rebalance and the next."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass
from typing import Any

from faust.types import TP

from topoil.ops.flood import FloodAlarm
from topoil.ops.health import Duty, WorkerHealth
from topoil.processors.solving import elements_of, models_of
from topoil.schemas.settings import Settings
from topoil.storage import Sink
from topoil.streams.kafka.link import KafkaLink
from topoil.streams.kafka.topics import engine_partitions, partition_counts
from topoil.streams.state.entries import HEARTBEAT_S
from topoil.streams.state.shard import Shard
from topoil.streams.worker.consumer import BatchConsumer, Fetched
from topoil.streams.worker.decoding import Decoding
from topoil.streams.worker.directory import Directory
from topoil.streams.worker.engines import Engines
from topoil.streams.worker.fence import Fence
from topoil.streams.worker.lag import MEASURE_EVERY_S, Lag
from topoil.streams.worker.output_writer import OutputWriter
from topoil.streams.worker.recovery import recover
from topoil.streams.worker.router import Router
from topoil.streams.worker.solver import Solver

log = logging.getLogger(__name__)

_TEND_S = 0.2
_Work = Callable[[list[Fetched]], Awaitable[None]]


@dataclass(frozen=True)
class Services:
    """What outlives a rebalance."""

    settings: Settings
    link: KafkaLink
    sink: Sink
    directory: Directory
    solver: Solver
    health: WorkerHealth
    flood: FloodAlarm
    decoding: Decoding
    fail: Callable[[BaseException], None]
    """Ends the worker."""


class Assignment:
    """Restores the assigned partitions and works on them. Nothing in memory outlives it."""

    def __init__(self, services: Services, consumer: BatchConsumer, places: set[TP]) -> None:
        self._services = services
        self._consumer = consumer
        self._generation = consumer.generation
        self._router: Router | None = None
        self._next_offsets: dict[TP, int] = {}
        link = services.link
        self._fence = Fence(link, consumer.is_seated)
        self._engines = Engines(
            link,
            OutputWriter(link, services.sink, self._fence),
            services.solver,
            services.settings,
            lambda number, offset: consumer.acknowledge(TP(link.topics.by_network, number), offset),
        )
        self._lag = Lag(link)
        self._tasks: set[asyncio.Task[None]] = set()
        self._closing = asyncio.Event()
        self._solving = [
            self._spawn(self._engines.solve()),
            self._spawn(self._engines.publish_answers()),
        ]
        self._beginning = self._spawn(self._begin(sorted(places)))

    async def route(self, batches: list[Fetched]) -> None:
        """Route batches of readings and events."""
        await self._handle(self._route, batches, Duty.ROUTING)

    async def process(self, batches: list[Fetched]) -> None:
        """Run the engines over batches of their logs."""
        await self._handle(self._engines.process, batches, Duty.ENGINES)

    async def close(self, within_s: float) -> None:
        """Finish what is under way and checkpoint. What cannot finish in time is done again."""
        self._closing.set()
        self._beginning.cancel()
        for task in self._solving:  # Whoever takes these partitions solves for them anew.
            task.cancel()
        finishing = self._spawn(self._finish(set(self._tasks)))
        await asyncio.wait([finishing], timeout=within_s)
        if not finishing.done():
            log.warning("some work could not finish in time. It is redone from the last checkpoint")
        self._fence.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self._lag.stop()
        self._engines.withdraw_metrics()
        await self._consumer.commit()

    async def _begin(self, places: list[TP]) -> None:
        services, consumer = self._services, self._consumer
        settings, link, directory = services.settings, services.link, services.directory
        counts = await asyncio.to_thread(partition_counts, settings)
        engine_partitions(link.topics, counts)
        await self._fence.open(counts)
        grids = services.solver.grids
        directory.modelled = models_of(grids)
        starts, owned = self._next_offsets, []
        for place in places:
            committed = await consumer.committed(place)
            starts[place] = committed or 0
            if place.topic == link.topics.by_network:
                checkpoint, store = await recover(link, directory, place.partition, committed)
                shard = Shard(place.partition, checkpoint, settings, directory.modelled)
                self._engines.add(shard, store)
                starts[place] = checkpoint.ledger.next_offset
                owned.append(place.partition)
            services.health.progress(Duty.JOINING)
        await directory.update()
        self._router = Router(
            link, directory, counts, settings, elements_of(grids), services.flood, services.decoding
        )
        consumer.start_at(starts)
        self._lag.start(starts)
        self._start_duties(self._router, owned, routes=len(owned) < len(places))

    def _start_duties(self, router: Router, owned: list[int], *, routes: bool) -> None:
        services = self._services
        self._spawn(self._repeat(self._tend, _TEND_S))
        self._spawn(self._repeat(services.directory.update, HEARTBEAT_S))
        self._spawn(self._repeat(self._lag.measure, MEASURE_EVERY_S))
        services.health.enter(None, Duty.TENDING)
        if owned:
            services.health.progress(Duty.ENGINES)
        if routes:
            services.health.progress(Duty.ROUTING)
            self._spawn(self._repeat(router.beat, HEARTBEAT_S))
        log.info(
            "ready: %d of %d partitions of %s (%s), storing in %s",
            *(len(owned), services.directory.partitions, services.link.topics.by_network),
            *(", ".join(map(str, owned)) or "standing by", services.sink.name),
            extra={"event": "ready", "partitions": owned},
        )

    async def _tend(self) -> None:
        await self._engines.tend()
        self._services.health.progress(Duty.TENDING)

    async def _route(self, batches: list[Fetched]) -> None:
        assert self._router is not None  # nothing is fetched before it exists
        for place, offset in (await self._router.route(batches)).items():
            self._consumer.acknowledge(place, offset)

    async def _handle(self, work: _Work, batches: list[Fetched], duty: Duty) -> None:
        current = [batch for batch in batches if batch.generation == self._generation]
        if current and not self._closing.is_set():
            # In a task of its own, so that a rebalance can cancel it and leave the agent be.
            await asyncio.wait([self._spawn(self._in_sequence(work, current, duty))])
            self._consumer.release(current)

    async def _in_sequence(self, work: _Work, batches: list[Fetched], duty: Duty) -> None:
        """Faust discards events around a rebalance. Make sure that none was ours."""
        for batch in batches:
            if batch.start != (expected := self._next_offsets[batch.place]):
                raise RuntimeError(f"{batch.place} went from offset {expected} to {batch.start}")
            self._next_offsets[batch.place] = batch.end
        await work(batches)
        self._lag.finished(batches)
        self._services.health.progress(duty)

    async def _finish(self, under_way: set[asyncio.Task[None]]) -> None:
        await asyncio.gather(*under_way, return_exceptions=True)
        await self._engines.finish()

    async def _repeat(self, duty: Callable[[], Awaitable[None]], every_s: float) -> None:
        closing = asyncio.ensure_future(self._closing.wait())
        while not closing.done():
            await duty()
            await asyncio.wait([closing], timeout=every_s)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(self._guarded(work))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _guarded(self, work: Coroutine[Any, Any, None]) -> None:
        try:
            await work
        except Exception as error:
            self._closing.set()  # at once, so that no later batch passes the one that failed
            self._services.fail(error)

"""The Faust app, and the worker's life from start to stop."""

import asyncio
import gc
import logging
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

import faust
import faust.app
from faust.types import StreamT

from topoil.models.grid import Grid
from topoil.ops import metrics
from topoil.ops.flood import FloodAlarm
from topoil.ops.health import Duty, WorkerHealth
from topoil.ops.server import serving
from topoil.ops.stopping import STOP_SIGNALS, leave_at_once
from topoil.processors.warmup import compile_engine
from topoil.schemas.fleet import Fleet
from topoil.schemas.settings import Settings
from topoil.storage import open_sink
from topoil.streams.kafka.link import open_link
from topoil.streams.kafka.topics import Topics, engine_partitions, ensure_topics, group_id
from topoil.streams.state.fleet import SharedFleet
from topoil.streams.worker.assignment import Assignment, Services
from topoil.streams.worker.consumer import BatchConsumer, bursts
from topoil.streams.worker.decoding import Decoding
from topoil.streams.worker.directory import Directory
from topoil.streams.worker.reloading import WorkerFiles, follow_files
from topoil.streams.worker.solver import Solver
from topoil.streams.worker.watch import WatchedSink, pulse

log = logging.getLogger(__name__)

_STOP_S = 10
_WATCH_S = 0.1
_JOINING = "waiting for partitions"


class WorkerApp(faust.App):
    """Two agents: one routes, and one runs the engines."""

    logger = logging.getLogger("faust.app")

    class BootStrategy(faust.app.BootStrategy):
        """No web server, and no producer but the link's."""

        enable_kafka_producer = False
        enable_web = False

    def __init__(self, services: Services) -> None:
        settings, topics = services.settings, services.link.topics
        super().__init__(
            group_id(settings),
            broker=[f"kafka://{address}" for address in settings.kafka.addresses],
            broker_commit_interval=0.5,
            broker_session_timeout=settings.worker.session_timeout_s,
            stream_recovery_delay=0,
            stream_wait_empty=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            value_serializer="raw",
            web_enabled=False,
            loop=asyncio.get_running_loop(),
        )
        self.transport.Consumer = BatchConsumer  # type: ignore[misc]
        self.kafka = settings.kafka
        """How the consumer logs in. Faust's own settings would show the password in a repr."""
        self._services = services
        self._duties: Assignment | None = None
        self._handing_back = asyncio.Lock()
        self.agent(self.topic(topics.readings, topics.events, acks=False), name="route")(
            self._route
        )
        self.agent(self.topic(topics.by_network, acks=False), name="engines")(self._run_engines)
        self.on_partitions_revoked.connect(self._on_revoked)
        self.on_rebalance_complete.connect(self._on_rebalanced)

    async def on_first_start(self) -> None:
        """Create no folders: there are no tables to keep in them."""

    async def hand_back(self, within_s: float) -> None:
        """Checkpoint, commit, and let go of every partition."""
        async with self._handing_back:
            await self._let_go(within_s)

    async def take_up(self, fleet: Fleet, grids: Mapping[str, Grid] | None) -> None:
        """Follow changed files. For new models, the same partitions are restored under them."""
        services = self._services
        await _publish_fleet(services.directory.fleet, fleet)
        if grids is None:
            return
        async with self._handing_back:
            had_duties = self._duties is not None
            await self._let_go(services.settings.worker.session_timeout_s / 2)
            await services.solver.take_models(grids)
            if had_duties:
                services.health.enter(_JOINING, Duty.JOINING)
                self._duties = Assignment(services, self._batches, self.consumer.assignment())

    async def _let_go(self, within_s: float) -> None:
        assignment, self._duties = self._duties, None
        if assignment:
            await assignment.close(within_s)
        self._batches.forget()

    @property
    def _batches(self) -> BatchConsumer:
        assert isinstance(self.consumer, BatchConsumer)
        return self.consumer

    async def _route(self, stream: StreamT[Any]) -> None:
        async for batches in bursts(stream):
            if self._duties:
                await self._duties.route(batches)

    async def _run_engines(self, stream: StreamT[Any]) -> None:
        async for batches in bursts(stream):
            if self._duties:
                await self._duties.process(batches)

    async def _on_revoked(self, *_: object, **__: object) -> None:
        await self.hand_back(self._services.settings.worker.session_timeout_s / 2)
        self._services.health.enter(_JOINING, Duty.JOINING)

    async def _on_rebalanced(self, *_: object, **__: object) -> None:
        await self._on_revoked()
        metrics.REBALANCES.inc()
        self._duties = Assignment(self._services, self._batches, self.consumer.assignment())


def run_worker(
    settings: Settings, fleet: Fleet, grids: Mapping[str, Grid], files: WorkerFiles | None = None
) -> None:
    """Work until SIGTERM or SIGINT. Any failure is raised, and no batch is skipped for it."""
    gc.freeze()
    health = WorkerHealth(settings.ops)
    with serving(settings.ops.listen, health) as url:
        asyncio.run(_work(settings, (fleet, grids), files, health, url))
    log.info("stopped", extra={"event": "stopped"})


async def _work(
    settings: Settings,
    models: tuple[Fleet, Mapping[str, Grid]],
    files: WorkerFiles | None,
    health: WorkerHealth,
    url: str | None,
) -> None:
    ended = asyncio.Event()
    failures: list[BaseException] = []

    def end(error: BaseException | None = None) -> None:
        failures.extend([error] if error else [])
        ended.set()

    for number in STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, end)
    async with AsyncExitStack() as stack:
        opening = _open_services(settings, *models, health, end)
        starting = asyncio.create_task(stack.enter_async_context(opening))
        stopped = asyncio.create_task(ended.wait())
        await asyncio.wait([starting, stopped], return_when=asyncio.FIRST_COMPLETED)
        if ended.is_set():
            starting.cancel()
            await asyncio.wait([starting], timeout=_STOP_S)
            await stack.aclose()
            leave_at_once()
        services = starting.result()
        if url:
            log.info("health and metrics at %s", url, extra={"event": "listening", "url": url})
        app = WorkerApp(services)
        following = follow_files(settings, files, app.take_up) if files else asyncio.sleep(0)
        await _serve(app, health, ended, asyncio.create_task(following))
        if failures:
            raise failures[0]


@asynccontextmanager
async def _open_services(
    settings: Settings,
    fleet: Fleet,
    grids: Mapping[str, Grid],
    health: WorkerHealth,
    fail: Callable[[BaseException], None],
) -> AsyncIterator[Services]:
    """All that comes before joining the group. What blocks is in a thread, so a stop is heard."""
    decoding = await asyncio.to_thread(Decoding, settings)
    flood = FloodAlarm(settings.ops)
    sink = WatchedSink(open_sink(settings), health)
    solver = Solver(grids, settings)
    pulsing = asyncio.create_task(pulse(health, flood))
    try:
        counts = await asyncio.to_thread(ensure_topics, settings)
        partitions = engine_partitions(Topics(settings.kafka.prefix), counts)
        await sink.open()
        solver.start()
        await asyncio.to_thread(compile_engine, settings)  # before the group waits for it
        async with open_link(settings) as link:
            directory = Directory(link, SharedFleet(link), partitions)
            await _publish_fleet(directory.fleet, fleet)
            yield Services(settings, link, sink, directory, solver, health, flood, decoding, fail)
    finally:
        await solver.stop()
        await sink.close()
        pulsing.cancel()


async def _serve(
    app: WorkerApp, health: WorkerHealth, ended: asyncio.Event, following: asyncio.Task[None]
) -> None:
    health.enter(_JOINING, Duty.JOINING)
    starting = asyncio.ensure_future(app.start())
    try:
        while not ended.is_set():
            await asyncio.sleep(_WATCH_S)
            for task in (starting, following):
                if task.done():
                    task.result()
            if app.crash_reason:
                raise app.crash_reason
    finally:
        following.cancel()
        health.enter("stopping")
        await app.hand_back(_STOP_S)
        with suppress(TimeoutError):
            await asyncio.wait_for(app.stop(), _STOP_S)
        starting.cancel()


async def _publish_fleet(shared: SharedFleet, fleet: Fleet) -> None:
    changes = await shared.apply_file(fleet)
    retired = sum(listing.retired for listing in changes)
    if changes:
        log.info("the fleet file sets %d units and retires %d", len(changes) - retired, retired)

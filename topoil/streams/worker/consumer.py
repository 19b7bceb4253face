"""Faust's consumer, changed to hand over one event for each fetched partition batch.

Faust spends asyncio tasks on every event, which holds it to some thousands a second. Everything
that reaches into Faust's private parts is in this module, which is why its version is pinned.

The worker, not Faust, says where each partition starts and how far it is done. So a checkpoint
outranks a committed offset, and gaps in the offsets need no bookkeeping.
"""

import asyncio
import itertools
import logging
import time
from collections import Counter
from collections.abc import AsyncIterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.errors import KafkaError, NoOffsetForPartitionError, OffsetOutOfRangeError
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ConsumerMessage, StreamT
from mode.threads import WorkerThread

from topoil.schemas.times import SECOND_MS
from topoil.streams.kafka.security import security_options

log = logging.getLogger(__name__)

BACKLOG_BYTES = 8 * 2**20
"""A topic is held back while this much of it has been handed over and not finished."""
_BATCH_OVERHEAD_BYTES = 2**14  # so that many small batches fill the backlog too
_FETCH_BYTES = 2 * 2**20
_FETCH_WAIT_MS = 100
_MOST_RECORDS = 50_000
_NEWS_MS = 500
_COMMIT_TIMEOUT_S = 5
_BURST_EVERY_S = 0.1  # A step of one reading costs nearly what a step of hundreds does.


@dataclass(frozen=True)
class Fetched:
    """One partition's records from `start` up to `end`. There may be none."""

    place: TP
    start: int
    end: int
    offsets: list[int] = field(default_factory=list)
    values: list[bytes | None] = field(default_factory=list, repr=False)
    size: int = _BATCH_OVERHEAD_BYTES
    drained_ms: int | None = None
    """A wall time at which the partition had nothing after `end`."""
    gone: bool = False
    """The broker does not have `start`, and `end` is the first offset that it has."""
    generation: int = 0


class _Daemon(WorkerThread):
    """A thread that cannot keep a failed worker's process alive."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.daemon = True


class _Thread(driver.AIOKafkaConsumerThread):
    """The part that runs beside aiokafka, in the thread that also keeps the group membership."""

    logger = logging.getLogger("faust.consumer")

    Worker = _Daemon

    def __post_init__(self) -> None:
        super().__post_init__()
        self._reported_ms: dict[TopicPartition, int] = {}
        self.seated_until = float("-inf")

    async def on_start(self) -> None:
        await super().on_start()
        coordinator = self._ensure_consumer()._coordinator
        heartbeat = coordinator._do_heartbeat

        async def noted_heartbeat() -> bool:
            sent_at = time.monotonic()
            if accepted := bool(await heartbeat()):
                self.seated_until = sent_at + self.app.conf.broker_session_timeout
            return accepted

        coordinator._do_heartbeat = noted_heartbeat

    async def on_thread_stop(self) -> None:
        # aiokafka lets the cancellation of its own retry escape when the broker is away.
        with suppress(asyncio.CancelledError):
            await super().on_thread_stop()

    def _create_worker_consumer(self, transport: driver.Transport) -> AIOKafkaConsumer:
        conf = self.app.conf
        return AIOKafkaConsumer(
            bootstrap_servers=driver.server_list(transport.url, transport.default_port),
            client_id="topoil",
            group_id=conf.id,
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            fetch_max_wait_ms=_FETCH_WAIT_MS,
            fetch_max_bytes=BACKLOG_BYTES,
            max_partition_fetch_bytes=_FETCH_BYTES,
            metadata_max_age_ms=30 * SECOND_MS,
            session_timeout_ms=round(conf.broker_session_timeout * SECOND_MS),
            heartbeat_interval_ms=SECOND_MS,
            rebalance_timeout_ms=30 * SECOND_MS,
            **security_options(self.app.kafka),  # type: ignore[attr-defined]
        )

    async def fetch(self, starts: Mapping[TP, int], generation: int) -> list[Fetched]:
        """Fetch these partitions from these offsets, and pause the others."""
        consumer = self._ensure_consumer()
        try:
            places = self._aim(consumer, starts)
            records = await consumer.getmany(timeout_ms=_FETCH_WAIT_MS, max_records=_MOST_RECORDS)
        except NoOffsetForPartitionError:
            return []  # A partition that is new to the group, and is about to be given its start.
        except OffsetOutOfRangeError as error:
            ((place, start),) = error.args[0].items()
            if starts.get(TP(*place)) != start:
                return []  # aiokafka's own fetch from the group's offset, before it was paused.
            first = (await consumer.beginning_offsets([place]))[place]
            return [Fetched(TP(*place), start, first, gone=True, generation=generation)]
        batches = (
            self._batch(place, starts[TP(*place)], records.get(place, []), generation)
            for place in places
        )
        return [batch for batch in batches if batch]

    def _aim(self, consumer: AIOKafkaConsumer, starts: Mapping[TP, int]) -> list[TopicPartition]:
        wanted = []
        for place in consumer.assignment():
            if (start := starts.get(TP(*place))) is None:
                consumer.pause(place)
                continue
            consumer.resume(place)
            if self._position(place) != start:
                consumer.seek(place, start)
            wanted.append(place)
        return wanted

    def _position(self, place: TopicPartition) -> int | None:
        """What `position()` gives, without its wait during a rebalance."""
        assignment = self._ensure_consumer()._subscription.subscription.assignment
        state = assignment.state_value(place) if assignment and assignment.active else None
        return state.position if state and state.has_valid_position else None

    def _batch(
        self, place: TopicPartition, start: int, records: list[Any], generation: int
    ) -> Fetched | None:
        if (end := self._position(place)) is None:
            return None
        consumer = self._ensure_consumer()
        stable, polled_ms = consumer.last_stable_offset(place), consumer.last_poll_timestamp(place)
        drained = stable is not None and end >= stable
        if end == start and not (
            drained and polled_ms > self._reported_ms.get(place, 0) + _NEWS_MS
        ):
            return None
        self._reported_ms[place] = polled_ms or 0
        values = [record.value for record in records]
        size = _BATCH_OVERHEAD_BYTES + sum(map(len, filter(None, values)))
        offsets = [record.offset for record in records]
        drained_ms = polled_ms if drained else None
        return Fetched(TP(*place), start, end, offsets, values, size, drained_ms, False, generation)


class BatchConsumer(driver.Consumer):
    """Each event's value is a `Fetched`."""

    logger = logging.getLogger("faust.consumer")
    _thread: _Thread

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.generation = 0
        """Counts rebalances. A batch of an earlier generation must be ignored."""
        self._starts: dict[TP, int] = {}
        self._uncommitted: dict[TP, int] = {}
        self._requests: Counter[str] = Counter()
        self._serials = itertools.count(1)

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    def is_seated(self) -> bool:
        """Whether it is too soon for the group to have given this worker up for dead."""
        return time.monotonic() < self._thread.seated_until

    def forget(self) -> None:
        """Fetch nothing until told where to start again."""
        self.generation += 1
        self._starts.clear()
        self._uncommitted.clear()
        self._requests.clear()

    def start_at(self, starts: Mapping[TP, int]) -> None:
        """Begin to fetch some assigned partitions."""
        self._starts.update(starts)

    def release(self, batches: list[Fetched]) -> None:
        """Make room for more, as these have been dealt with."""
        for batch in batches:
            if batch.generation == self.generation:
                self._requests[batch.place.topic] -= batch.size

    def acknowledge(self, place: TP, next_offset: int) -> None:
        """Have an offset committed soon."""
        self._uncommitted[place] = next_offset

    async def committed(self, place: TP) -> int | None:
        """The group's offset."""
        ask = self._thread._ensure_consumer().committed
        offset: int | None = await self._thread.call_thread(ask, TopicPartition(*place))
        return offset

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, ConsumerMessage]]:
        """Faust's source of events."""
        starts = {
            place: start
            for place, start in self._starts.items()
            if self.flow_active and self._requests[place.topic] < BACKLOG_BYTES
        }
        batches = await self._thread.call_thread(self._thread.fetch, starts, self.generation)
        # By topic, which puts events before the readings that were fetched with them.
        for batch in sorted(batches, key=lambda batch: batch.place):
            if batch.generation == self.generation and self.flow_active:
                self._starts[batch.place] = batch.end
                self._requests[batch.place.topic] += batch.size
                yield batch.place, self._message(batch)

    async def perform_seek(self) -> None:
        """Leave the positions to `start_at`."""

    async def verify_all_partitions_active(self) -> None:
        """A partition that is held back is no fault."""

    async def force_commit(self, topics: object = None, start_new_transaction: bool = True) -> bool:
        """Commit what was acknowledged. A failure only means that some is read again."""
        pending = dict(self._uncommitted)
        # Kafka takes anyone's commit for an empty group, even one that undoes a successor's.
        if not pending or not self.is_seated():
            return False
        offsets = {TopicPartition(*place): offset for place, offset in pending.items()}
        try:
            await self._thread.call_thread(self._commit_in_time, offsets)
        except (KafkaError, TimeoutError) as error:
            log.debug("offsets were not committed: %r", error)
            return False
        self._uncommitted = dict(self._uncommitted.items() - pending.items())
        return True

    async def _commit_in_time(self, offsets: dict[TopicPartition, int]) -> None:
        await asyncio.wait_for(self._thread._ensure_consumer().commit(offsets), _COMMIT_TIMEOUT_S)

    def _message(self, batch: Fetched) -> ConsumerMessage:
        return ConsumerMessage(
            *batch.place,
            offset=next(self._serials),  # Faust drops an event whose offset does not rise
            timestamp=0.0,
            timestamp_type=0,
            headers=None,
            key=None,
            value=batch,  # type: ignore[arg-type]
            checksum=None,
            serialized_key_size=0,
            serialized_value_size=batch.size,
            tp=batch.place,
            generation_id=self.app.consumer_generation_id,
        )


async def bursts(stream: StreamT[Any]) -> AsyncIterator[list[Fetched]]:
    """A stream's batches, each together with all that wait behind it."""
    queue = stream.channel.queue  # type: ignore[attr-defined]
    async for first in stream:
        next_at = time.monotonic() + _BURST_EVERY_S
        yield [first, *(queue.get_nowait().value for _ in range(queue.qsize()))]
        await asyncio.sleep(next_at - time.monotonic())

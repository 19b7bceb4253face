"""Reads and writes topoil's own topics from asyncio, outside any consumer group."""

import asyncio
import logging
from collections.abc import AsyncGenerator, AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import NamedTuple, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.errors import (
    KafkaError,
    KafkaTimeoutError,
    MessageSizeTooLargeError,
    NodeNotReadyError,
)

from topoil.errors import ServiceError
from topoil.schemas.outputs import Rejected
from topoil.schemas.settings import Settings
from topoil.schemas.times import SECOND_MS
from topoil.streams.kafka.clients import LARGE_RECORD_BYTES, connection_failure
from topoil.streams.kafka.rejects import rejected_record, shortened
from topoil.streams.kafka.security import security_options
from topoil.streams.kafka.topics import Topics

log = logging.getLogger(__name__)

PATIENCE_S = 120
"""How long the broker may be away before the work is given up."""
PART_BYTES = 900_000
"""What fits in one record under a broker's default limit."""

_BATCH_BYTES = 2**18
_POLL_MS = 100
_CLOSE_S = 3
_Place = TypeVar("_Place", bound=tuple[str, int])

# A failure to start reaches the user as a ServiceError, with a better cause than this line has.
logging.getLogger("aiokafka").addFilter(lambda record: record.funcName != "bootstrap")


class Record(NamedTuple):
    """A record to write. One without a value is a tombstone."""

    topic: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None


class KafkaLink:
    """A producer and a reader. Records for one partition arrive in the order of writing."""

    def __init__(
        self, topics: Topics, producer: AIOKafkaProducer, reader: AIOKafkaConsumer
    ) -> None:
        self.topics = topics
        self._producer = producer
        self._reader = reader
        self._reading = asyncio.Lock()

    async def write(self, records: Iterable[Record]) -> list[int]:
        """Return the records' offsets, once every replica has them."""
        receipts = [
            await self._producer.send(topic, value, key, partition)
            for topic, key, value, partition in records
        ]
        # Shielded, as the producer fails on a receipt that a cancelled caller took with it.
        await asyncio.shield(asyncio.gather(*receipts, return_exceptions=True))
        return [receipt.result().offset for receipt in receipts]

    async def reject(self, rejects: Iterable[Rejected]) -> None:
        """Write to the rejected topic. A record that is too large for it is cut, not lost."""
        topic, batch, size = self.topics.rejected, [], 0
        for rejected in rejects:
            key, value = rejected_record(rejected)
            if len(value) <= PART_BYTES:
                batch.append(Record(topic, key, value))
                size += len(value)
            else:
                await self._reject_large(rejected)
            if size > PART_BYTES:
                await self.write(batch)
                batch, size = [], 0
        await self.write(batch)

    async def bounds(self, topic: str, partition: int) -> tuple[int, int]:
        """A partition's first offset, and one that is past the start of its last batch.

        Apache Kafka gives the true end. Tansu stops short within the last batch, which `read`
        makes good by taking whole batches.
        """
        place = TopicPartition(topic, partition)
        first = await self._reader.beginning_offsets([place])
        end = await self._reader.end_offsets([place])
        return first[place], end[place]

    async def ends(self, places: Iterable[_Place]) -> dict[_Place, int]:
        """The end of each (topic, partition), as `bounds` gives it."""
        asked = {TopicPartition(*place): place for place in places}
        ends = await self._reader.end_offsets(list(asked)) if asked else {}
        return {asked[place]: end for place, end in ends.items()}

    async def exact_end(self, topic: str, partition: int) -> int:
        """A partition's true end on either broker, at the cost of reading its last batch."""
        _, end = await self.bounds(topic, partition)
        async for records in self.read(topic, partition, end - 1):
            end = records[-1].offset + 1 if records else end
        return end

    async def read(
        self, topic: str, partition: int, start: int = 0
    ) -> AsyncGenerator[list[ConsumerRecord], None]:
        """Every record from `start` that was written before the call. Read it to its end."""
        first, end = await self.bounds(topic, partition)
        place, position = TopicPartition(topic, partition), max(first, min(start, end - 1))
        if position >= end:
            return
        async with self._reading:
            self._reader.assign([place])
            self._reader.seek(place, position)
            while position < end:
                async with asyncio.timeout(PATIENCE_S):
                    records, position = await self._fetch(place, position)
                yield [record for record in records if record.offset >= start]
            self._reader.pause(place)

    async def _fetch(self, place: TopicPartition, start: int) -> tuple[list[ConsumerRecord], int]:
        while True:
            fetched = await self._reader.getmany(place, timeout_ms=_POLL_MS)
            if (position := await self._reader.position(place)) != start:
                return fetched.get(place, []), position

    async def _reject_large(self, rejected: Rejected) -> None:
        topic = self.topics.rejected
        try:
            await self.write([Record(topic, *rejected_record(rejected))])
        except MessageSizeTooLargeError:
            log.warning("%s needs max.message.bytes=%d for large input", topic, LARGE_RECORD_BYTES)
            await self.write([Record(topic, *rejected_record(shortened(rejected)))])


@asynccontextmanager
async def open_link(settings: Settings) -> AsyncIterator[KafkaLink]:
    """Connect, and turn Kafka's errors inside the block into a `ServiceError`."""
    common = {
        "bootstrap_servers": settings.kafka.addresses,
        "client_id": "topoil",
        "request_timeout_ms": PATIENCE_S * SECOND_MS,
        **security_options(settings.kafka),
    }
    producer = AIOKafkaProducer(
        **common, acks="all", max_batch_size=_BATCH_BYTES, max_request_size=LARGE_RECORD_BYTES
    )
    reader = AIOKafkaConsumer(
        **common,
        auto_offset_reset="earliest",
        fetch_max_wait_ms=10,
        max_partition_fetch_bytes=2 * LARGE_RECORD_BYTES,
    )
    place = f"Kafka at {settings.kafka.brokers}"
    try:
        try:
            await producer.start()
            await reader.start()
        except KafkaError as error:
            raise await asyncio.to_thread(connection_failure, settings, error) from error
        yield KafkaLink(Topics(settings.kafka.prefix), producer, reader)
    except (TimeoutError, KafkaTimeoutError, NodeNotReadyError) as error:
        raise ServiceError(f"{place} has not answered for {PATIENCE_S} s") from error
    except KafkaError as error:
        raise ServiceError(f"{place}: {error}") from error
    finally:
        # Every write that counts was awaited, so a broker that is away need not be waited for.
        stopping = [asyncio.create_task(client.stop()) for client in (producer, reader)]
        await asyncio.wait(stopping, timeout=_CLOSE_S)

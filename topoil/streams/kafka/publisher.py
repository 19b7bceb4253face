"""Sends readings and events to Kafka, and counts what the broker has confirmed."""

from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

import numpy as np
import orjson
from kafka import KafkaProducer
from kafka.errors import KafkaError
from kafka.partitioner import murmur2

from topoil.clock import wall_ms
from topoil.errors import ServiceError
from topoil.files.tables.blocks import RejectedRow
from topoil.inputs.documents import reading_documents
from topoil.inputs.unknown import UnknownRation
from topoil.schemas.events import Event
from topoil.schemas.readings import Batch
from topoil.schemas.settings import Settings
from topoil.streams.kafka.clients import producer
from topoil.streams.kafka.rejects import reject, rejected_record
from topoil.streams.kafka.topics import Topics, ensure_topics

READINGS_PER_MESSAGE = 500
"""So many of the longest possible reading fit a broker's default limit of 1 MB."""
_UNCONFIRMED_MESSAGES = 256
_DELIVERY_TIMEOUT_MS = 30_000
_REQUEST_TIMEOUT_MS = 10_000
_CACHED_UNITS = 2**18


def event_message(event: Event) -> tuple[bytes, bytes]:
    """Its key and value. All have one key, so they stay in order in a topic of many partitions."""
    document = {"type": event.type} | event.model_dump(mode="json", exclude_defaults=True)
    return b"events", orjson.dumps(document)


class Publisher:
    """Made by `publishing`."""

    def __init__(self, client: KafkaProducer, topics: Topics, partitions: int) -> None:
        self.topics = topics
        self.confirmed: Counter[str] = Counter()
        """How many readings and events the broker holds, and rows were rejected, by topic."""
        self._client = client
        self._ration = UnknownRation()
        self._partitions = partitions
        self._events_pending = False
        self._unconfirmed: deque[tuple[Any, str, int]] = deque()

    def send_readings(self, batch: Batch) -> None:
        """Send readings in order, each to the partition that its unit's id has as a key.

        Readings for one partition share a message, which is many times faster than one each.
        """
        if self._events_pending:
            self.confirm()
            self._events_pending = False
        documents = reading_documents(batch)
        homes = np.array([_partition_of(unit, self._partitions) for unit in batch.units])
        for start in range(0, len(batch), READINGS_PER_MESSAGE):
            partitions = homes[batch.rows["unit"][start : start + READINGS_PER_MESSAGE]]
            for partition in np.unique(partitions).tolist():
                rows = start + np.flatnonzero(partitions == partition)
                readings = [documents[row] for row in rows.tolist()]
                key, value = readings[0]["unit"].encode(), orjson.dumps(readings)
                self._send(self.topics.readings, key, value, len(readings), partition)

    def send_event(self, event: Event) -> None:
        """Send one event. The broker will hold it before any later reading is sent."""
        self._events_pending = True
        self._send(self.topics.events, *event_message(event))

    def set_aside(self, row: RejectedRow, source: str) -> None:
        """Send a row of a file to the rejected topic. Of an unknown name's rows, only a few go."""
        if row.unknown and not self._ration.admits(row.unknown):
            self.confirmed[self.topics.rejected] += 1
            return
        original, now_ms = row.text.encode(errors="replace"), wall_ms()
        rejected = reject(original, row.reason, source, now_ms, line=row.line)
        self._send(self.topics.rejected, *rejected_record(rejected))

    def confirm(self, all_but: int = 0) -> None:
        """Wait for the broker to confirm what was sent."""
        while len(self._unconfirmed) > all_but:
            future, topic, count = self._unconfirmed.popleft()
            future.get()
            self.confirmed[topic] += count

    def _send(
        self, topic: str, key: bytes, value: bytes, count: int = 1, partition: int | None = None
    ) -> None:
        future = self._client.send(topic, value, key, partition=partition)
        self._unconfirmed.append((future, topic, count))
        self.confirm(all_but=_UNCONFIRMED_MESSAGES)


@contextmanager
def publishing(settings: Settings) -> Iterator[Publisher]:
    """Create any missing topics and yield a publisher. Leaving waits for every confirmation."""
    topics = Topics(settings.kafka.prefix)
    partitions = ensure_topics(settings)[topics.readings]
    client = producer(
        settings,
        delivery_timeout_ms=_DELIVERY_TIMEOUT_MS,
        request_timeout_ms=_REQUEST_TIMEOUT_MS,
        max_block_ms=_DELIVERY_TIMEOUT_MS,
    )
    publisher = Publisher(client, topics, partitions)
    try:
        yield publisher
        publisher.confirm()
    except KafkaError as error:
        raise ServiceError(
            f"Kafka at {settings.kafka.brokers} failed after confirming "
            f"{publisher.confirmed.total():,} rows: {error}. Publish again: nothing ages twice"
        ) from error
    finally:
        # After a failure, what is still queued must not overtake what was lost.
        with suppress(KafkaError):
            client.close(timeout=0)


@lru_cache(_CACHED_UNITS)
def _partition_of(unit: str, partitions: int) -> int:
    """Where Kafka's own clients put a message with this key."""
    return int(murmur2(unit.encode()) & 0x7FFFFFFF) % partitions

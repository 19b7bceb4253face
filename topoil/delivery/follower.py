"""Follows a keyed topic from its start, outside any consumer group."""

import logging
import math
import time
from collections.abc import Generator
from contextlib import closing
from threading import Event
from typing import Any, NamedTuple

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import KafkaError

from topoil.delivery.vitals import UNREAD, Vitals
from topoil.errors import InputError
from topoil.schemas.settings import Settings
from topoil.streams.kafka.clients import consumer, using
from topoil.streams.kafka.topics import partition_counts

log = logging.getLogger(__name__)

Changes = dict[bytes, bytes | None]
"""The newest value of each key that has changed. A tombstone's is `None`."""

_POLL_MS = 200
_WHOLE_BATCHES = 10**6  # Tansu's end offset stops short within its last batch
_PROBE_EVERY_S = 10
_PROBE_TIMEOUT_MS = 3_000
_AWAY = "cannot be read, as Kafka does not answer"


class Batch(NamedTuple):
    """Records in the order of their partitions."""

    records: list[Any]
    is_current: bool
    """Whether all that the topic held at the start has now been given."""


def follow(
    settings: Settings, topic: str, stop: Event, vitals: Vitals
) -> Generator[Changes, None, None]:
    """Yield all that the topic says now, then its changes, until `stop` is set. It blocks.

    The first yield comes only once the topic has been read to its end, so that a value which
    was replaced long ago is never taken for news.
    """
    changes: Changes = {}
    with closing(follow_records(settings, topic, stop, vitals)) as batches:
        for records, is_current in batches:
            changes.update((record.key or b"", record.value) for record in records)
            if is_current:
                yield changes
                changes = {}


def follow_records(
    settings: Settings, topic: str, stop: Event, vitals: Vitals, start: int = 0
) -> Generator[Batch, None, None]:
    """Yield every record from an offset on, until `stop` is set. It blocks."""
    partitions = partition_counts(settings).get(topic)
    if partitions is None:
        raise InputError(
            f"Kafka at {settings.kafka.brokers} has no topic {topic}: "
            "check --prefix, or start a worker with `topoil run`"
        )
    places = [TopicPartition(topic, partition) for partition in range(partitions)]
    with using(consumer(settings), settings) as client:
        client.assign(places)
        reader = _Reader(client, places, f"Kafka at {settings.kafka.brokers}")
        ends = client.end_offsets(places)
        for place in places if start else ():
            client.seek(place, start)
        while not stop.is_set() and not reader.has_reached(ends):
            vitals.polled(topic, _AWAY if reader.is_away else UNREAD)
            yield Batch(reader.poll(), is_current=False)
        while not stop.is_set():
            vitals.polled(topic, _AWAY if reader.is_away else None)
            yield Batch(reader.poll(), is_current=True)


class _Reader:
    """A consumer that says when its broker is away, which polling alone does not show."""

    def __init__(self, client: KafkaConsumer, places: list[TopicPartition], name: str) -> None:
        self._client = client
        self._places = places
        self._name = name
        self._heard_s = time.monotonic()
        self.is_away = False

    def has_reached(self, ends: dict[TopicPartition, int]) -> bool:
        return all(self._position(place) >= end for place, end in ends.items())

    def poll(self) -> list[Any]:
        batches = self._client.poll(_POLL_MS, max_records=_WHOLE_BATCHES).values()
        if batches:
            self._note(is_away=False)
        elif time.monotonic() > self._heard_s + _PROBE_EVERY_S:
            self._note(is_away=not self._answers())
        return [record for batch in batches for record in batch]

    def _position(self, place: TopicPartition) -> float:
        position: int | None = self._client.position(place, timeout_ms=_PROBE_TIMEOUT_MS)
        return -math.inf if position is None else position

    def _answers(self) -> bool:
        try:
            self._client.end_offsets(self._places, timeout_ms=_PROBE_TIMEOUT_MS)
        except KafkaError:
            return False
        return True

    def _note(self, *, is_away: bool) -> None:
        if is_away and not self.is_away:
            log.warning("%s does not answer. Nothing new is delivered until it does", self._name)
        elif self.is_away and not is_away:
            log.info("%s answers again", self._name)
        self._heard_s, self.is_away = time.monotonic(), is_away

"""Follows a topic outside any consumer group. Every compacted topic is read through this."""

import asyncio
from collections.abc import AsyncGenerator, Callable, Iterable
from contextlib import aclosing

from aiokafka import ConsumerRecord

from topoil.errors import ServiceError
from topoil.schemas.settings import Settings
from topoil.streams.kafka.link import PATIENCE_S, KafkaLink, open_link
from topoil.streams.kafka.topics import require_topics


class TopicRecreatedError(ServiceError):
    """A topic is shorter than it was, so what was read of it no longer holds."""

    def __init__(self, topic: str) -> None:
        super().__init__(f"the topic {topic} was created anew")


class Follower:
    """A place in each of some partitions of a topic.

    Each call reads on to where the topic ended when it began. The connection is the caller's, and
    may be another for each call, so a follower outlasts an outage and misses nothing. A call raises
    `TimeoutError` when the broker is silent for `patience_s`, and may raise `TopicRecreatedError`.
    """

    def __init__(
        self,
        topic: str,
        partitions: Iterable[int] = (0,),
        *,
        start: int = 0,
        patience_s: float = PATIENCE_S,
        on_progress: Callable[[], None] = lambda: None,
    ) -> None:
        """`on_progress` is called at each batch, for a health check during a long read."""
        self.topic = topic
        self.positions = dict.fromkeys(partitions, start)
        """The next offset to read in each partition."""
        self.ends: dict[int, int] = {}
        """Where each partition ended at the last look, as `KafkaLink.bounds` gives it."""
        self._has_read = False
        self._patience_s = patience_s
        self._on_progress = on_progress

    async def changes(self, link: KafkaLink) -> dict[bytes, ConsumerRecord]:
        """The newest record of each key that has changed, oldest first. Tombstones are included.

        A value that was replaced meanwhile is never seen, whether or not compaction has run.
        """
        newest: dict[bytes, ConsumerRecord] = {}
        positions = dict(self.positions)  # A call that fails must leave the place as it was.
        async for records in self._read(link, positions):
            for record in records:
                newest.pop(key := record.key or b"", None)
                newest[key] = record
        self.positions = positions
        return newest

    async def values(self, link: KafkaLink) -> dict[bytes, bytes]:
        """What the topic says now, for a follower that has read nothing yet."""
        changes = await self.changes(link)
        return {key: record.value for key, record in changes.items() if record.value is not None}

    def records(self, link: KafkaLink) -> AsyncGenerator[list[ConsumerRecord], None]:
        """Every new record, in batches, for a topic that is a log. Read it to its end."""
        return self._read(link, self.positions)

    async def look(self, link: KafkaLink) -> None:
        """Bring `ends` up to date, and read nothing."""
        async with asyncio.timeout(self._patience_s):
            ends = await link.ends((self.topic, partition) for partition in self.positions)
            for (_, partition), end in ends.items():
                if await self._has_shrunk(link, partition, end):
                    raise TopicRecreatedError(self.topic)
                self.ends[partition] = end

    async def _has_shrunk(self, link: KafkaLink, partition: int, end: int) -> bool:
        if partition in self.ends:
            return end < self.ends[partition]
        start = self.positions[partition]
        return end < start and await link.exact_end(self.topic, partition) < start

    async def _read(
        self, link: KafkaLink, positions: dict[int, int]
    ) -> AsyncGenerator[list[ConsumerRecord], None]:
        await self.look(link)
        for partition, position in list(positions.items()):
            # `start` may lie within the last batch, which is past the end that Tansu gives.
            if self._has_read and position >= self.ends[partition]:
                continue
            async with aclosing(link.read(self.topic, partition, position)) as batches:
                while (records := await self._next(batches)) is not None:
                    self._on_progress()
                    if records:
                        positions[partition] = records[-1].offset + 1
                        yield records
        self._has_read = True

    async def _next(
        self, batches: AsyncGenerator[list[ConsumerRecord], None]
    ) -> list[ConsumerRecord] | None:
        async with asyncio.timeout(self._patience_s):
            return await anext(batches, None)


async def latest_values(settings: Settings, topic: str) -> dict[bytes, bytes]:
    """What a compacted topic says now. Raises `InputError` when no worker has made it."""
    counts = await asyncio.to_thread(require_topics, settings, topic)
    async with open_link(settings) as link:
        return await Follower(topic, range(counts[topic])).values(link)

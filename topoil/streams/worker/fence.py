"""Keeps a worker that has lost its partitions from having the last word on any key.

A worker that is paused or cut off learns only later that another has taken over. Until then it
would publish old caps and alerts over its successor's.
"""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from aiokafka.partitioner import DefaultPartitioner

from topoil.streams.kafka.link import KafkaLink, Record

log = logging.getLogger(__name__)

_POLL_S = 0.02
_Place = tuple[str, int]


class Fence:
    """Writes only while the worker's seat is certain, and undoes a write that lands too late."""

    def __init__(self, link: KafkaLink, is_seated: Callable[[], bool]) -> None:
        self._link = link
        self._is_seated = is_seated
        self._is_open = False
        self._partitions: dict[str, list[int]] = {}
        self._floors: dict[_Place, int] = {}
        """Offsets before which no successor can have written."""
        self._writing: set[asyncio.Task[None]] = set()

    async def open(self, counts: Mapping[str, int]) -> None:
        """Begin, given each topic's number of partitions."""
        self._partitions = {topic: list(range(count)) for topic, count in counts.items()}
        self._floors = await self._link.ends(
            (topic, partition) for topic, count in counts.items() for partition in range(count)
        )
        self._is_open = True

    def close(self) -> None:
        """The partitions are given up, whatever seat the worker gets next."""
        self._is_open = False

    async def write(self, records: Sequence[Record]) -> None:
        """Return once the records are written. Without a seat, that is never."""
        if not records:
            return
        while not self._holds():
            await asyncio.sleep(_POLL_S)
        # A record cannot be called back, so a rebalance must not cancel what follows it.
        writing = asyncio.create_task(self._write(records))
        self._writing.add(writing)
        writing.add_done_callback(self._writing.discard)
        await asyncio.shield(writing)

    def _holds(self) -> bool:
        return self._is_open and self._is_seated()

    async def _write(self, records: Sequence[Record]) -> None:
        written: dict[_Place, list[int]] = defaultdict(list)
        for record, offset in zip(records, await self._link.write(records), strict=True):
            if record.key is not None:
                written[record.topic, self._partition_of(record)].append(offset)
        in_time = self._holds()
        for place, offsets in written.items():
            while offsets and not in_time:
                offsets = await self._uncover(place, offsets)
            if offsets:
                self._floors[place] = max(offsets) + 1

    async def _uncover(self, place: _Place, offsets: list[int]) -> list[int]:
        """Write again what the records at `offsets` have covered. That may cover more in turn."""
        (topic, partition), own = place, set(offsets)
        others: dict[bytes, bytes | None] = {}
        covered: dict[bytes, bytes | None] = {}
        async for records in self._link.read(topic, partition, self._floors[place]):
            for record in records:
                if record.offset not in own:
                    others[record.key] = record.value
                    covered.pop(record.key, None)
                elif record.key in others:
                    covered[record.key] = others[record.key]
                self._floors[place] = record.offset + 1
        if covered:
            log.warning("a write came late, so %d keys of %s are put back", len(covered), topic)
        return await self._link.write(Record(topic, *item, partition) for item in covered.items())

    def _partition_of(self, record: Record) -> int:
        partitions = self._partitions[record.topic]
        if len(partitions) == 1:
            return 0
        partition: int = DefaultPartitioner()(record.key, partitions, partitions)
        return partition

"""Fetches schemas in the background, and holds back only the messages that wait for one."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from faust.types import TP

from topoil.errors import ServiceError
from topoil.inputs.avro import RecordReader, schema_id
from topoil.inputs.unknown import Unknown
from topoil.ops import metrics
from topoil.streams.kafka.registry import Registry
from topoil.streams.state.entries import schema_source
from topoil.streams.worker.consumer import Fetched

log = logging.getLogger(__name__)

_FIRST_WAIT_S = 0.25  # so that a registry which is up leaves the messages in their order
_RETRY_S = 1
_UNKNOWN_FOR_S = 60
_WARN_EVERY_S = 30
_MESSAGE_OVERHEAD_BYTES = 100


class Lane(NamedTuple):
    """Messages of one partition that stay in order, and the source that engines know them by."""

    source: int
    batch: Fetched


class Schemas:
    """The schemas that a worker has fetched. One that was found is kept, as it cannot change."""

    def __init__(self, registry: Registry) -> None:
        self.readers: dict[int, RecordReader | Unknown] = {}
        self.failure: ServiceError | None = None
        """Why the last fetch failed, if it did."""
        self._registry = registry
        self._expiries: dict[int, float] = {}
        self._fetching: asyncio.Task[None] | None = None
        self._next_try = self._next_warning = 0.0

    def forget_unknown(self) -> None:
        """Have the schemas that were not found a while ago asked for again."""
        for number in [n for n, expiry in self._expiries.items() if expiry < time.monotonic()]:
            del self._expiries[number], self.readers[number]

    async def want(self, numbers: Iterable[int]) -> None:
        """Start to fetch those that are missing. Wait a moment, unless the registry is down."""
        if self._fetching and self._fetching.done():
            self._fetching.result()
            self._fetching = None
        missing = [number for number in numbers if number not in self.readers]
        if missing and not self._fetching and time.monotonic() >= self._next_try:
            self._fetching = asyncio.create_task(self._fetch(missing))
            if not self.failure:
                await asyncio.wait([self._fetching], timeout=_FIRST_WAIT_S)

    async def _fetch(self, numbers: list[int]) -> None:
        failure = None
        for number in numbers:
            try:
                self.readers[number] = await asyncio.to_thread(self._registry.reader, number)
            except ServiceError as error:
                self._note(failure := error)
                continue
            if isinstance(self.readers[number], Unknown):
                self._expiries[number] = time.monotonic() + _UNKNOWN_FOR_S
        self.failure = failure

    def _note(self, failure: ServiceError) -> None:
        self._next_try = time.monotonic() + _RETRY_S
        if time.monotonic() >= self._next_warning:
            self._next_warning = time.monotonic() + _WARN_EVERY_S
            down = {"event": "registry_down"}
            log.error("messages are waiting for their schema: %s", failure, extra=down)


class HeldMessages:
    """The messages of one assignment that wait for a schema. They are not committed meanwhile.

    Each schema's messages are a source of their own. So the engines do not take them for repeats
    when others of their partition have gone ahead.
    """

    def __init__(self, schemas: Schemas, most_bytes: float) -> None:
        self._schemas = schemas
        self._most_bytes = most_bytes
        self._bytes = 0
        self._held: dict[tuple[TP, int], Fetched] = {}
        metrics.HELD.set(0)

    def first_offset(self, place: TP) -> int | None:
        """Where a partition must be read from again, if this worker stops now."""
        starts = (batch.offsets[0] for (at, _), batch in self._held.items() if at == place)
        return min(starts, default=None)

    async def sort(self, batches: Sequence[Fetched]) -> tuple[list[Lane], list[Fetched]]:
        """What can be read now, held messages included, and what there is no room to hold."""
        self._schemas.forget_unknown()
        arrived = [pair for batch in batches for pair in _by_schema(batch).items()]
        wanted = [*(number for _, number in self._held), *(number for number, _ in arrived)]
        await self._schemas.want(number for number in dict.fromkeys(wanted) if number is not None)
        ready, overflow = self._release(), []
        for number, batch in arrived:
            if number is None:
                ready.append(Lane(batch.place.partition, batch))
            elif number in self._schemas.readers:
                ready.append(Lane(schema_source(batch.place.partition, number), batch))
            elif not self._hold(number, batch):
                overflow.append(batch)
        metrics.HELD.set(sum(len(batch.offsets) for batch in self._held.values()))
        return ready, overflow

    def _release(self) -> list[Lane]:
        lanes = []
        for place, number in [key for key in self._held if key[1] in self._schemas.readers]:
            batch = self._held.pop((place, number))
            self._bytes -= _size(batch)
            lanes.append(Lane(schema_source(place.partition, number), batch))
        return lanes

    def _hold(self, number: int, batch: Fetched) -> bool:
        if self._bytes + _size(batch) > self._most_bytes:
            return False
        self._bytes += _size(batch)
        if (held := self._held.setdefault((batch.place, number), batch)) is not batch:
            held.offsets.extend(batch.offsets)
            held.values.extend(batch.values)
        return True


def _by_schema(batch: Fetched) -> dict[int | None, Fetched]:
    parts: dict[int | None, Fetched] = defaultdict(lambda: replace(batch, offsets=[], values=[]))
    for offset, value in zip(batch.offsets, batch.values, strict=True):
        part = parts[schema_id(value)]
        part.offsets.append(offset)
        part.values.append(value)
    return parts


def _size(batch: Fetched) -> int:
    return sum(len(value or b"") + _MESSAGE_OVERHEAD_BYTES for value in batch.values)

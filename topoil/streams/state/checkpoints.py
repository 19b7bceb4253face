"""Checkpoints: a partition's whole state as of one offset of its log, in a compacted topic.

A checkpoint is split over records keyed ``VERSION/OFFSET/WRITER/PART/PARTS``. No key is ever
written twice, so a worker that has lost its partition cannot overwrite its successor's.
"""

import asyncio
import re
import secrets
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ValidationError

from topoil.errors import StateError
from topoil.schemas.base import faults_of
from topoil.schemas.packing import pack, require_version, unpack
from topoil.schemas.readings import Batch
from topoil.schemas.snapshot import Snapshot
from topoil.streams.kafka.follower import Follower
from topoil.streams.kafka.link import PART_BYTES, KafkaLink, Record
from topoil.streams.state.clock import EventClock
from topoil.streams.state.entries import as_array, stored_readings
from topoil.streams.state.members import Members
from topoil.streams.state.repeats import RepeatFilter

VERSION = 1
RESTORE_ADVICE = "Restore an export with `topoil state import FILE --overwrite`"
_KEY = re.compile(rb"(\d{1,9})/(\d{1,19})/(\w+)/(\d{1,9})/(\d{1,9})")


class Ledger(BaseModel, extra="forbid"):
    """What a partition keeps beside its engine."""

    partitions: int
    next_offset: int = 0
    members: Members = Members()
    marks: RepeatFilter = RepeatFilter()
    clock: EventClock = EventClock()
    settings: dict[str, Any] = {}


@dataclass(frozen=True)
class Checkpoint:
    """Everything needed to go on from `ledger.next_offset`."""

    ledger: Ledger
    snapshot: Snapshot
    held: Batch
    """Readings that wait for their unit's state."""

    @classmethod
    def blank(cls, partitions: int) -> "Checkpoint":
        """The state before the first entry."""
        return cls(Ledger(partitions=partitions), Snapshot(), Batch.blank([], 0))

    def to_bytes(self, *, compress: bool = True) -> bytes:
        """The stored form."""
        ledger = self.ledger.model_dump_json(exclude_none=True).encode()
        arrays = {
            "ledger": as_array(ledger),
            "snapshot": as_array(self.snapshot.to_bytes(compress=False)),
            "held": self.held.rows,
        }
        return pack({"held": list(self.held.units)}, arrays, compress=compress)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Checkpoint":
        """Read `to_bytes`. Raises `StateError`."""
        header, arrays = unpack(data)
        try:
            ledger = Ledger.model_validate_json(arrays["ledger"].tobytes())
        except ValidationError as error:
            raise StateError(
                f"the data is damaged or of a later release: {faults_of(error)[0]}"
            ) from None
        snapshot = Snapshot.from_bytes(arrays["snapshot"].tobytes())
        return cls(ledger, snapshot, stored_readings(header["held"], arrays["held"]))


class CheckpointStore:
    """One partition of the checkpoints topic."""

    def __init__(self, link: KafkaLink, partition: int) -> None:
        self._link = link
        self._topic = link.topics.checkpoints
        self._partition = partition
        self._keys: list[bytes] = []

    async def load(self) -> Checkpoint | None:
        """The complete checkpoint that is furthest on, if any. Raises `StateError`."""
        records = await self.scan()
        try:
            data = best_of(records)
            return None if data is None else await asyncio.to_thread(Checkpoint.from_bytes, data)
        except StateError as error:
            raise StateError(
                f"the checkpoint in {self._topic}, partition {self._partition}, cannot be used: "
                f"{error}. {RESTORE_ADVICE}"
            ) from None

    async def scan(self) -> dict[bytes, bytes]:
        """Every live record. The next `save` replaces them."""
        live = await Follower(self._topic, [self._partition]).values(self._link)
        self._keys = list(live)
        return live

    async def save(self, data: bytes, next_offset: int) -> None:
        """Store a checkpoint's bytes, and only then retire those known before it."""
        parts = split(data, next_offset)
        await self._write(parts)
        older, self._keys = self._keys, list(parts)
        await self._write(dict.fromkeys(older))

    async def _write(self, values: dict[bytes, Any]) -> None:
        await self._link.write(
            Record(self._topic, key, value, self._partition) for key, value in values.items()
        )


def split(data: bytes, next_offset: int) -> dict[bytes, bytes]:
    """A checkpoint's records, by key."""
    starts = range(0, len(data), PART_BYTES)
    name = f"{VERSION}/{next_offset}/{secrets.token_hex(6)}"
    return {
        f"{name}/{part}/{len(starts)}".encode(): data[start : start + PART_BYTES]
        for part, start in enumerate(starts)
    }


def best_of(records: dict[bytes, bytes]) -> bytes | None:
    """Join the complete checkpoint with the highest offset; of equals, the last written."""
    found: dict[tuple[int, bytes, int], dict[int, bytes]] = defaultdict(dict)
    for key, value in records.items():
        version = key.partition(b"/")[0][:9]
        require_version("it", int(version) if version.isdigit() else None, VERSION)
        if not (match := _KEY.fullmatch(key)):
            raise StateError(f"it is damaged: {key!r:.60} is not a checkpoint's key")
        found[int(match[2]), match[3], int(match[5])][int(match[4])] = value
    for (_, _, count), parts in sorted(found.items(), key=lambda item: item[0][0])[::-1]:
        if len(parts) == count:
            return b"".join(parts[part] for part in sorted(parts))
    return None

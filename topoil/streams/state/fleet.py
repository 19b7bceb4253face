"""The fleet that all workers agree on, kept in a compacted topic with a record for each unit."""

import asyncio
import zlib
from collections.abc import Iterable, Iterator, Mapping

import orjson
from pydantic import ValidationError

from topoil.engine.fleet_changes import changed_rows, warn_of_losses
from topoil.errors import StateError
from topoil.schemas.base import Contract
from topoil.schemas.charging import Modelled
from topoil.schemas.events import FleetChange, Replacement
from topoil.schemas.fleet import Fleet, Unit
from topoil.schemas.packing import require_version
from topoil.streams.kafka.follower import Follower, TopicRecreatedError
from topoil.streams.kafka.link import KafkaLink, Record
from topoil.streams.kafka.topics import recreated
from topoil.streams.state.rows import SharedRow

VERSION = 1


def partition_of(key: str, partitions: int) -> int:
    """The partition of a network, or of a unit that has none. It must never change.

    >>> partition_of("Brighton", 8), partition_of("V 01554", 8)
    (3, 7)
    """
    return zlib.crc32(key.encode()) % partitions


def key_of(unit: Unit) -> str:
    """What decides a unit's partition."""
    return unit.network or unit.unit


class CausingEvent(Contract):
    """The fleet event that made a change."""

    source: int
    origin: int
    time_ms: int

    def covers(self, other: "CausingEvent") -> bool:
        """Whether `other` is this event or an earlier one, read again after a crash."""
        return (
            other.source == self.source
            and other.origin <= self.origin
            and other.time_ms <= self.time_ms
        )


class Listing(Contract):
    """One unit's record in the fleet topic."""

    row: SharedRow
    retired: bool = False
    filed: SharedRow | None = None
    """Its row when a fleet file last spoke of it, to tell what the next file changes."""
    former_key: str | None = None
    """Its `key_of` before it last moved, which tells where its state was."""
    cause: CausingEvent | None = None

    def revised(self, row: Unit | None, **fields: object) -> "Listing":
        """With a new row, or retired when there is none."""
        if row is not None and key_of(row) != key_of(self.row):
            fields["former_key"] = key_of(self.row)
        return self.model_copy(update={"row": row or self.row, "retired": row is None, **fields})

    def refiled(self, row: Unit) -> Unit:
        """Its row with the columns that a file changes. What events did to the others stands."""
        if self.filed is not None and not self.retired:
            changed = {name: value for name, value in row if value != getattr(self.filed, name)}
            row = self.row.model_copy(update=changed)
        warn_of_losses(self.row, row, "the fleet file's row")
        return row


def active_units(listings: Iterable[Listing]) -> dict[str, Unit]:
    """The fleet that some listings make."""
    return {listing.row.unit: listing.row for listing in listings if not listing.retired}


class SharedFleet:
    """The fleet topic's listings. Changes take effect only by being read back from it."""

    def __init__(self, link: KafkaLink) -> None:
        self.listings: dict[str, Listing] = {}
        self.revisions: dict[str, int] = {}
        """The offset of each unit's listing, oldest first."""
        self._link = link
        self._follower = Follower(link.topics.fleet)
        self._following = asyncio.Lock()

    @property
    def position(self) -> int:
        """How much of the topic has been read."""
        return self._follower.positions[0]

    def changed_since(self, position: int) -> Iterator[str]:
        """The units whose listing was read after `self.position` had that value."""
        for name, revision in reversed(self.revisions.items()):
            if revision < position:
                return
            yield name

    async def catch_up(self) -> None:
        """Read every change that any worker has made so far."""
        async with self._following:
            try:
                changes = await self._follower.changes(self._link)
            except TopicRecreatedError:
                raise recreated(self._follower.topic) from None
            for key, record in changes.items():
                self._take(key.decode(errors="replace"), record.value, record.offset)

    async def apply_file(self, fleet: Fleet) -> list[Listing]:
        """Publish what a fleet file changes since a file last spoke, and return that."""
        await self.catch_up()
        changes = []
        for name in {**self.listings, **fleet}:
            row, listing = fleet.get(name), self.listings.get(name)
            if listing is None:
                changes.append(Listing(row=fleet[name], filed=row))
            elif listing.filed != row:
                changes.append(listing.revised(row and listing.refiled(row), filed=row))
        await self.publish({listing.row.unit: listing for listing in changes})
        return changes

    async def apply_event(
        self,
        event: FleetChange | Replacement,
        cause: CausingEvent,
        modelled: Mapping[str, Modelled] | None = None,
    ) -> None:
        """Publish an event's changes."""
        await self.catch_up()
        changes = {}
        rows = changed_rows(event, active_units(self.listings.values()), modelled or {})
        for name, row in rows.items():
            if (listing := self.listings.get(name)) is None:
                if row is not None:
                    changes[name] = Listing(row=row, cause=cause)
            elif not (listing.cause and listing.cause.covers(cause)):
                changes[name] = listing.revised(row, cause=cause)
        await self.publish(changes)

    async def publish(self, listings: Mapping[str, Listing | None]) -> None:
        """Replace listings. `None` forgets a unit altogether."""
        topic = self._link.topics.fleet
        await self._link.write(
            Record(topic, name.encode(), _encode(listing) if listing else None, 0)
            for name, listing in listings.items()
        )
        await self.catch_up()

    def _take(self, name: str, value: bytes | None, offset: int) -> None:
        self.listings.pop(name, None)
        self.revisions.pop(name, None)
        if value is not None:
            self.listings[name] = _decode(value, f"{self._link.topics.fleet} at offset {offset}")
            self.revisions[name] = offset


def _encode(listing: Listing) -> bytes:
    return orjson.dumps({"version": VERSION, **listing.model_dump(mode="json", exclude_none=True)})


def _decode(value: bytes, place: str) -> Listing:
    try:
        document = orjson.loads(value)
        require_version(place, document.pop("version", None), VERSION)
        return Listing.model_validate(document)
    except (orjson.JSONDecodeError, ValidationError, AttributeError, TypeError):
        raise StateError(
            f"{place} is not a record that topoil wrote. Change the fleet through the fleet "
            "file or a fleet event"
        ) from None

"""Knows each unit's partition, and writes to the partitions' logs."""

import asyncio
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from topoil.schemas.charging import Modelled
from topoil.schemas.events import Event
from topoil.streams.kafka.link import KafkaLink, Record
from topoil.streams.state import entries
from topoil.streams.state.entries import Entry, Placement, Placements, RoutedReadings
from topoil.streams.state.fleet import SharedFleet, key_of, partition_of


class Directory:
    """The fleet as far as this worker has told the partitions of it, and no further."""

    def __init__(self, link: KafkaLink, fleet: SharedFleet, partitions: int) -> None:
        self.fleet = fleet
        self.partitions = partitions
        self.homes: dict[str, int] = {}
        """The partition of each unit that is not retired."""
        self.modelled: Mapping[str, Modelled] = {}
        """The networks whose models place their banks."""
        self.position = 0
        """How much of the fleet topic has been passed on."""
        self._link = link
        self._updating = asyncio.Lock()

    async def update(self) -> None:
        """Catch up with the fleet topic, and pass its changes to every partition."""
        async with self._updating:
            await self.fleet.catch_up()
            position = self.fleet.position
            placements = [self._placement(name) for name in self.fleet.changed_since(self.position)]
            await self.send(self._announcements(placements))
            for placement in placements:
                if placement.row is None:
                    self.homes.pop(placement.unit, None)
                else:
                    self.homes[placement.unit] = placement.home
            self.position = position

    async def send(self, addressed: Iterable[tuple[int, Entry]]) -> None:
        """Append entries, each given after its partition."""
        topic = self._link.topics.by_network
        await self._link.write(
            Record(topic, None, entries.encode(entry), partition) for partition, entry in addressed
        )

    def by_partition(self, routed: RoutedReadings) -> Iterator[tuple[int, RoutedReadings]]:
        """Split readings of known units by partition, into entries that each fit a record."""
        homes = np.fromiter(map(self.homes.__getitem__, routed.batch.units), np.int32)
        home_of_row = homes[routed.batch.rows["unit"]]
        slices = entries.record_slices(routed.batch)
        for home in np.unique(homes).tolist():
            rows = np.flatnonzero(home_of_row == home)
            yield from ((home, routed.take(rows[run])) for run in slices if run.start < len(rows))

    def homes_of(self, event: Event) -> Sequence[int]:
        """The partition of the event's unit or network, or all when it has neither."""
        if (unit := getattr(event, "unit", None)) in self.homes:
            return [self.homes[unit]]
        if network := getattr(event, "network", None):
            return [partition_of(network, self.partitions)]
        return range(self.partitions)

    def _placement(self, name: str) -> Placement:
        listing = self.fleet.listings[name]
        former = listing.former_key
        return Placement(
            unit=name,
            revision=self.fleet.revisions[name],
            home=partition_of(key_of(listing.row), self.partitions),
            former_home=None if former is None else partition_of(former, self.partitions),
            row=None if listing.retired else listing.row,
        )

    def _announcements(self, placements: list[Placement]) -> Iterator[tuple[int, Placements]]:
        """Every partition hears of every change, since any may still hold the unit's state."""
        for start in range(0, len(placements), entries.NAMES_PER_ENTRY):
            some = placements[start : start + entries.NAMES_PER_ENTRY]
            pairs = [(placement, placement.model_copy(update={"row": None})) for placement in some]
            for partition in range(self.partitions):
                told = [full if full.home == partition else bare for full, bare in pairs]
                yield partition, Placements(postings=told)

"""The route step: validates what producers sent, and passes it to the partition of its network."""

import asyncio
import itertools
import logging
import time
from collections import ChainMap, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from faust.types import TP

from topoil.clock import wall_ms
from topoil.inputs.columns import Refusal
from topoil.inputs.messages import Decoded, Decoder, take_events
from topoil.inputs.objects import place, split_origin
from topoil.ops import metrics
from topoil.ops.flood import FloodAlarm
from topoil.schemas.events import (
    AlertAction,
    Derating,
    Event,
    FleetChange,
    Replacement,
    Switching,
    units_needed_by,
)
from topoil.schemas.intake import Elements, Intake
from topoil.schemas.outputs import Rejected
from topoil.schemas.readings import Batch
from topoil.schemas.settings import Settings
from topoil.schemas.times import NEVER, to_datetime
from topoil.streams.kafka.actions import action_record
from topoil.streams.kafka.link import KafkaLink
from topoil.streams.kafka.rejects import reject, reject_message
from topoil.streams.state.entries import (
    Entry,
    Heartbeat,
    RoutedEvent,
    RoutedReadings,
    events_source,
)
from topoil.streams.state.fleet import CausingEvent
from topoil.streams.worker.consumer import Fetched
from topoil.streams.worker.decoding import Decoding
from topoil.streams.worker.directory import Directory
from topoil.streams.worker.schemas import HeldMessages, Lane

log = logging.getLogger(__name__)

_GRACE_S = 0.25
_GRACE_EVERY_S = 5
_WARN_EVERY_S = 30
_REASONS_TOLD = 5
_NO_ROOM = "the registry has not given its schema, and registry.hold_mb is used up"


class Router:
    """Routes the source partitions of one assignment."""

    def __init__(
        self,
        link: KafkaLink,
        directory: Directory,
        counts: dict[str, int],
        settings: Settings,
        elements: Elements,
        flood: FloodAlarm,
        decoding: Decoding,
    ) -> None:
        self._decoding = decoding
        hold_bytes = settings.registry.hold_mb * 2**20
        self._held = HeldMessages(decoding.schemas, hold_bytes) if decoding.schemas else None
        self._ends: dict[TP, int] = {}
        self._flood = flood
        self._elements = elements
        self._link = link
        self._directory = directory
        self._counts = counts
        self._settings = settings
        self._latest_ms = NEVER
        self._drained_ms: dict[int, int] = {}
        self._next_grace = self._next_warning = 0.0

    async def route(self, batches: Sequence[Fetched]) -> dict[TP, int]:
        """Put everything in the by-network or the rejected topic, or hold it for its schema.

        Returns the offsets that may now be committed.
        """
        topics = self._link.topics
        for batch in batches:
            if batch.gone:
                await self._report_gone(batch)
            elif batch.place.topic == topics.events:
                await self._route_events(batch)
        readings = [b for b in batches if b.place.topic == topics.readings and b.values]
        await self._decoding.refresh()
        await self._route_readings(await self._lanes(readings))
        for batch in batches:
            if batch.drained_ms is not None:
                topic, number = batch.place
                source = number if topic == topics.readings else events_source(number)
                self._drained_ms[source] = batch.drained_ms
        self._ends |= {batch.place: batch.end for batch in batches if batch.end != batch.start}
        return self._finished()

    def _finished(self) -> dict[TP, int]:
        """How far each partition is done. One with held messages is reported until they go."""
        held = {at: self._held.first_offset(at) for at in self._ends} if self._held else {}
        pins = {at: offset for at, offset in held.items() if offset is not None}
        finished, self._ends = self._ends | pins, {at: self._ends[at] for at in pins}
        return finished

    async def beat(self) -> None:
        """Tell every partition how far this router has come."""
        topics = self._link.topics
        beat = Heartbeat(
            wall_ms=wall_ms(),
            latest_ms=self._latest_ms,
            drained_ms=self._drained_ms,
            readings_partitions=self._counts[topics.readings],
            events_partitions=self._counts[topics.events],
        )
        await self._directory.send((home, beat) for home in range(self._directory.partitions))

    async def _route_events(self, batch: Fetched) -> None:
        source, directory = events_source(batch.place.partition), self._directory
        entries: list[tuple[int, Entry]] = []
        refusals, actions = [], []
        for offset, value in zip(batch.offsets, batch.values, strict=True):
            events, refused = await self._take_events(value, offset)
            refusals += refused
            metrics.EVENTS.inc(len(events))
            self._flood.accepted(len(events))
            for index, event in enumerate(events):
                origin = place(offset, index)
                if isinstance(event, AlertAction):
                    actions.append(action_record(event, self._link.topics))
                elif not isinstance(event, FleetChange):
                    routed = RoutedEvent(source=source, origin=origin, event=_as_of_now(event))
                    entries += [(home, routed) for home in directory.homes_of(event)]
                if isinstance(event, FleetChange | Replacement):
                    await directory.send(entries)
                    entries = []
                    cause = CausingEvent(source=source, origin=origin, time_ms=event.time_ms)
                    await directory.fleet.apply_event(event, cause, directory.modelled)
                    await directory.update()
        await directory.send(entries)
        await self._link.write(actions)
        await self._reject(batch, refusals)

    async def _take_events(
        self, value: bytes | None, offset: int
    ) -> tuple[list[Event], list[Refusal]]:
        """An event's unit must be in the fleet, or be added by the same message."""
        intake = replace(self._settings.intake(wall_ms()), elements=self._elements)
        events, refusals = take_events(value, offset, intake)
        homes = self._directory.homes
        derated = {event.unit for event in events if isinstance(event, Derating)}
        if not derated and all(
            unit in homes for event in events for unit in units_needed_by(event)
        ):
            return events, refusals
        await self._fleet_has_news()
        listings = self._directory.fleet.listings
        added = {u.unit: u for e in events if isinstance(e, FleetChange) for u in e.units}
        rows = {name: listings[name].row for name in derated if name in homes} | added
        ratings_kva = {name: row.rating_kva for name, row in rows.items()}
        updates = (columns for e in events if isinstance(e, FleetChange) for columns in e.update)
        ratings_kva |= {u["unit"]: u["rating_kva"] for u in updates if "rating_kva" in u}
        units = ChainMap(dict.fromkeys(added, 0), homes)
        return take_events(value, offset, replace(intake, units=units, ratings_kva=ratings_kva))

    async def _lanes(self, batches: list[Fetched]) -> list[Lane]:
        if self._held is None:
            return [Lane(batch.place.partition, batch) for batch in batches]
        lanes, overflow = await self._held.sort(batches)
        for batch in overflow:
            await self._reject(batch, [Refusal(place(at), _NO_ROOM) for at in batch.offsets])
        return lanes

    async def _route_readings(self, lanes: list[Lane]) -> None:
        if not lanes:
            return
        batches, decoder = [lane.batch for lane in lanes], self._decoding.decoder
        taken = [self._take(batch) for batch in batches]
        refused = (
            (dict(zip(batch.offsets, batch.values, strict=True)), decoded.refusals)
            for batch, decoded in zip(batches, taken, strict=True)
            if decoded.refusals
        )
        intake = self._settings.intake(wall_ms())
        lacks = any(lacks_a_unit(*each, intake, decoder) for each in refused)
        if lacks and await self._fleet_has_news():
            taken = [self._take(batch) for batch in batches]
        readings = Batch.concat([decoded.batch for decoded in taken])
        sources = np.repeat(
            np.array([lane.source for lane in lanes], np.int32),
            [len(decoded.batch) for decoded in taken],
        )
        await self._directory.send(
            list(self._directory.by_partition(in_order(RoutedReadings(readings, sources))))
        )
        metrics.READINGS.inc(len(readings))
        self._flood.accepted(len(readings))
        self._latest_ms = int(readings.rows["time_ms"].max(initial=self._latest_ms))
        for batch, decoded in zip(batches, taken, strict=True):
            await self._set_aside(batch, decoded)

    def _take(self, batch: Fetched) -> Decoded:
        intake = self._settings.intake(wall_ms(), self._directory.homes)
        return self._decoding.decoder.take(batch.values, batch.offsets, intake)

    async def _set_aside(self, batch: Fetched, decoded: Decoded) -> None:
        """Every use of an unknown name is counted, but only some go to the rejected topic."""
        self._decoding.note_unused(decoded.unused)
        examples = self._decoding.examples(decoded.unknown)
        if left_out := len(decoded.unknown) - len(examples):
            metrics.REJECTS.inc(left_out)
            self._flood.rejected(left_out, decoded.unknown[-1][1].reason)
        await self._reject(batch, sorted(decoded.refusals + examples))

    async def _fleet_has_news(self) -> bool:
        position = self._directory.position
        if time.monotonic() >= self._next_grace:
            # The event that adds the unit may be in another worker's hands at this moment.
            await asyncio.sleep(_GRACE_S)
            self._next_grace = time.monotonic() + _GRACE_EVERY_S
        await self._directory.update()
        return self._directory.position != position

    async def _reject(self, batch: Fetched, refusals: list[Refusal]) -> None:
        if not refusals:
            return
        await self._link.reject(_rejects(batch, refusals))
        metrics.REJECTS.inc(len(refusals))
        self._flood.rejected(len(refusals), refusals[-1].reason)
        if time.monotonic() >= self._next_warning:
            self._next_warning = time.monotonic() + _WARN_EVERY_S
            rejected = self._link.topics.rejected
            log.warning("input is being set aside in %s: %s", rejected, refusals[0].reason)

    async def _report_gone(self, batch: Fetched) -> None:
        topic, partition = batch.place
        if batch.end > batch.start:
            reason = f"offsets {batch.start} to {batch.end - 1} expired before they were read"
        else:
            reason = f"offset {batch.start} no longer exists, so it is read again from {batch.end}"
        metrics.DATA_LOST.inc()
        lost = {"event": "data_lost"}
        log.error("DATA LOST in %s, partition %d: %s", topic, partition, reason, extra=lost)
        gone = reject(b"", reason, topic, wall_ms(), partition=partition, offset=batch.start)
        await self._link.reject([gone])


def _as_of_now(event: Event) -> Event:
    """A switching that is dated ahead is from a fast clock, and must not outrank the next."""
    if isinstance(event, Switching) and event.time_ms > (now_ms := wall_ms()):
        return event.model_copy(update={"time": to_datetime(now_ms)})
    return event


def lacks_a_unit(
    messages: Mapping[int, bytes | None], refusals: list[Refusal], intake: Intake, decoder: Decoder
) -> bool:
    """Whether some messages, by offset, would be refused otherwise if the fleet had every unit."""
    offsets = sorted({split_origin(refusal.origin)[0] for refusal in refusals})
    values = [messages[offset] for offset in offsets]
    return decoder.take(values, offsets, replace(intake, units=None)).refusals != refusals


def in_order(routed: RoutedReadings) -> RoutedReadings:
    """Put in order of time the readings of each unit that came by more than one source."""
    rows, count = routed.batch.rows, len(routed.batch.units)
    any_source = np.zeros(count, np.int32)
    any_source[rows["unit"]] = routed.sources
    scattered = np.unique(rows["unit"][any_source[rows["unit"]] != routed.sources])
    if not len(scattered):
        return routed
    order = np.arange(len(rows))
    slots = np.flatnonzero(np.isin(rows["unit"], scattered))
    order[slots] = slots[np.argsort(rows["time_ms"][slots], kind="stable")]
    return routed.take(order)


def _rejects(batch: Fetched, refusals: list[Refusal]) -> Iterator[Rejected]:
    reasons = defaultdict(list)
    for origin, same in itertools.groupby(refusals, lambda refusal: refusal.origin):
        offset, item = split_origin(origin)
        causes = list(dict.fromkeys(refusal.reason for refusal in same))
        if len(causes) > _REASONS_TOLD:
            causes[_REASONS_TOLD:] = [f"and {len(causes) - _REASONS_TOLD:,} more"]
        reasons[offset].append((item, "; ".join(causes)))
    topic, partition = batch.place
    return itertools.chain.from_iterable(
        reject_message(value, reasons[offset], topic, wall_ms(), partition=partition, offset=offset)
        for offset, value in zip(batch.offsets, batch.values, strict=True)
        if offset in reasons
    )

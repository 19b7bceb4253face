"""Keeps a picture current from Kafka, outside any consumer group, through any outage."""

import asyncio
import logging
from contextlib import AsyncExitStack

from aiokafka.errors import KafkaError

from topoil.clock import wall_ms
from topoil.console.picture import Picture
from topoil.errors import ServiceError
from topoil.schemas.events import AlertAction, Event
from topoil.schemas.settings import Settings
from topoil.streams.kafka.actions import action_record
from topoil.streams.kafka.follower import Follower
from topoil.streams.kafka.link import KafkaLink, Record, open_link
from topoil.streams.kafka.publisher import event_message
from topoil.streams.kafka.topics import Topics, partition_counts

log = logging.getLogger(__name__)

_POLL_S = 0.25
_RETRY_S = 1
_ANSWER_S = 10
_RECORDS_BETWEEN_REQUESTS = 200


class _NotCreatedError(ServiceError):
    """Kafka answers, but no worker has made the topics yet."""


class Feed:
    """After an outage the topics are read anew, while the last picture stays up as stale."""

    def __init__(self, settings: Settings) -> None:
        self.picture = Picture(settings)
        self._settings = settings
        self._topics = Topics(settings.kafka.prefix)
        self._name = f"Kafka at {settings.kafka.brokers}"
        self._reader: _PictureReader | None = None

    async def run(self) -> None:
        """Follow the topics until cancelled."""
        said = ""
        while True:
            try:
                await self._follow()
            except (ServiceError, OSError) as error:
                freshness = self.picture.freshness
                fault = str(error) or f"{self._name} does not answer"
                if freshness.caught_up or fault != said:
                    log.warning("%s", said := fault)
                freshness.connected = isinstance(error, _NotCreatedError)
                freshness.caught_up, freshness.fault = False, fault[0].upper() + fault[1:]
            await asyncio.sleep(_RETRY_S)

    async def record(self, action: AlertAction) -> None:
        """Return once Kafka has an action, and the picture shows it."""
        await self._write(action_record(action, self._topics), "action")

    async def send(self, event: Event) -> None:
        """Return once Kafka has an event for the workers."""
        await self._write(Record(self._topics.events, *event_message(event)), "event")

    async def _write(self, record: Record, what: str) -> None:
        reader = self._reader
        if reader is None:
            raise ServiceError(f"the {what} was not recorded: {self.picture.freshness.fault}")
        try:
            async with asyncio.timeout(_ANSWER_S):
                await reader.link.write([record])
                await reader.next_round()
        except (TimeoutError, KafkaError) as error:
            cause = f"{self._name} has not confirmed the {what}: look again before repeating it"
            raise ServiceError(cause) from error

    async def _follow(self) -> None:
        picture = Picture(self._settings)
        counts = await self._partition_counts(picture)
        async with AsyncExitStack() as stack:
            async with asyncio.timeout(_ANSWER_S):
                link = await stack.enter_async_context(open_link(self._settings))
            shown, reader = self.picture.freshness, _PictureReader(link, counts, picture)
            shown.connected, shown.fault = True, "Reading the topics from their start"
            await reader.read_round()
            picture.freshness.connected = picture.freshness.caught_up = True
            self.picture, self._reader = picture, reader
            log.info("following %s: %d units", self._name, len(picture.fleet.units))
            try:
                while True:
                    await asyncio.sleep(_POLL_S)
                    await reader.read_round()
            except TimeoutError:
                raise ServiceError(f"{self._name} does not answer") from None
            finally:
                self._reader = None
                picture.freshness.connected = picture.freshness.caught_up = False
                picture.freshness.fault = f"{self._name} does not answer"

    async def _partition_counts(self, picture: Picture) -> dict[str, int]:
        names = self._topics
        counts = await asyncio.to_thread(partition_counts, self._settings)
        for topic in (*picture.topics, names.by_network, names.readings, names.rejected):
            if topic not in counts:
                raise _NotCreatedError(f"waiting for a worker to create the topic {topic}")
        return counts


class _PictureReader:
    """One connection's reading of the topics into one picture."""

    def __init__(self, link: KafkaLink, counts: dict[str, int], picture: Picture) -> None:
        self.link = link
        self._picture = picture
        self._counts = counts
        self._followers = {
            topic: Follower(topic, range(counts[topic]), patience_s=_ANSWER_S)
            for topic in picture.topics
        }
        self._heartbeats = Follower(link.topics.by_network, patience_s=_ANSWER_S)
        self._next_round = asyncio.Event()

    async def next_round(self) -> None:
        """Wait for a round that starts after this call to end."""
        await self._next_round.wait()

    async def read_round(self) -> None:
        """Take all that the topics hold now."""
        this_round, self._next_round = self._next_round, asyncio.Event()
        for follower in self._followers.values():
            await self._read(follower)
        await self._listen_for_workers()
        await self._watch_for_stall()
        this_round.set()

    async def _read(self, follower: Follower) -> None:
        changes, now_ms = await follower.changes(self.link), wall_ms()
        for count, (key, record) in enumerate(changes.items(), 1):
            self._picture.take(follower.topic, key, record.value, min(record.timestamp, now_ms))
            if count % _RECORDS_BETWEEN_REQUESTS == 0:
                await asyncio.sleep(0)

    async def _listen_for_workers(self) -> None:
        """Every worker writes a heartbeat to each engine's log once a second."""
        heartbeats, freshness = self._heartbeats, self._picture.freshness
        before = heartbeats.ends.get(0)
        await heartbeats.look(self.link)
        end = heartbeats.ends[0]
        if before is None and end:
            last = Follower(heartbeats.topic, start=end - 1, patience_s=_ANSWER_S)
            async for records in last.records(self.link):
                freshness.heartbeat_ms = min(records[-1].timestamp, wall_ms())
        elif before is not None and end > before:
            freshness.heartbeat_ms = wall_ms()

    async def _watch_for_stall(self) -> None:
        """Each reading that is not rejected has its unit published within `worker.refresh_s`."""
        names = self.link.topics
        published = sum(self._followers[names.units].ends.values())
        taken = await self._length(names.readings) - await self._length(names.rejected)
        self._picture.freshness.stall.note(taken=taken, published=published, now_ms=wall_ms())

    async def _length(self, topic: str) -> int:
        async with asyncio.timeout(_ANSWER_S):
            ends = await self.link.ends((topic, part) for part in range(self._counts[topic]))
        return sum(ends.values())

"""Keeps a board of incidents from the topics, and offers it to every receiver of alerts."""

import asyncio
import logging
from collections.abc import Iterable
from contextlib import suppress
from functools import partial

from aiokafka import ConsumerRecord

from topoil.alerting.board import AlertBoard
from topoil.alerting.feeders import FeederMap
from topoil.alerting.grouping import group
from topoil.clock import wall_ms
from topoil.delivery.alerts import AlertChannel
from topoil.delivery.following import Changes, Subscription
from topoil.delivery.receipts import Receipts
from topoil.delivery.service import until
from topoil.delivery.vitals import Vitals
from topoil.errors import ServiceError
from topoil.schemas.incidents import Incident
from topoil.schemas.outputs import Alert
from topoil.schemas.settings import Settings
from topoil.streams.kafka.follower import latest_values
from topoil.streams.kafka.link import Record, open_link
from topoil.streams.kafka.topics import Topics, ensure_topics, partition_counts

log = logging.getLogger(__name__)

LOOK_EVERY_S = 0.25
_READ_EVERY_S = 0.1
_LAST_SAVE_S = 3


class Dispatcher:
    """Run `run` beside the outboxes of `channels`."""

    def __init__(self, settings: Settings, vitals: Vitals) -> None:
        self._settings = settings
        self._vitals = vitals
        self._topics = Topics(settings.kafka.prefix)
        self._board = AlertBoard(settings)
        self.channels = [
            AlertChannel(name, settings.delivery, self._group)
            for name in settings.delivery.alert_receivers
        ]
        self._unread = {*self._board.topics, self._topics.units, self._topics.alerts}
        self._log_end = 0
        vitals.expect(self._unread if self.channels else ())

    async def run(self, stop: asyncio.Event) -> None:
        """Dispatch until `stop` is set. Raises the error of any part that fails."""
        await self._resume()
        parts = [
            until(stop, self._subscription(topic).follow_changes(partial(self._take, topic)))
            for topic in (*self._board.topics, self._topics.units)
        ]
        parts += [until(stop, self._follow_log()), self._look(stop), self._save(stop)]
        tasks = [asyncio.create_task(part) for part in parts]
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        stop.set()
        await asyncio.wait(tasks, timeout=_LAST_SAVE_S)
        tasks[-1].cancel()  # A broker that is away is not waited for: that costs only repeats.
        await asyncio.wait(tasks)
        for task in tasks:
            with suppress(asyncio.CancelledError):
                task.result()

    async def _resume(self) -> None:
        topic = self._topics.delivered
        if self._topics.alerts in await asyncio.to_thread(partition_counts, self._settings):
            await asyncio.to_thread(ensure_topics, self._settings)
        values = await latest_values(self._settings, topic)
        for channel in self.channels:
            channel.resume(Receipts.read(channel.name, values.values(), topic))

    def _subscription(self, topic: str) -> Subscription:
        return Subscription(self._settings, topic, self._vitals, _READ_EVERY_S)

    def _group(self, alerts: Iterable[Alert]) -> list[Incident]:
        """Group alerts that have cleared. What is out of service now has no bearing on them."""
        feeder_map = FeederMap()
        feeder_map.feeder_of, feeder_map.sizes = (
            self._board.feeder_map.feeder_of,
            self._board.feeder_map.sizes,
        )
        return group(alerts, feeder_map, self._settings.alerting)

    def _take(self, topic: str, changes: Changes) -> None:
        for key, value in changes.items():
            self._board.take(topic, key, value)
        self._unread.discard(topic)

    async def _follow_log(self) -> None:
        """A new receiver is told of what is open, and nothing of what came and went before."""
        topic = self._topics.alerts
        starts = {channel: channel.receipts.offset for channel in self.channels}
        self._log_end = min(start or 0 for start in starts.values())

        def tell_all_from_now() -> None:
            starts.update(dict.fromkeys(starts, 0))

        def take(record: ConsumerRecord) -> None:
            if record.offset < self._log_end:  # The topic was made anew.
                tell_all_from_now()
            self._log_end = record.offset + 1
            due = [c for c, at in starts.items() if at is not None and at <= record.offset]
            self._pass_on(record.offset, record.value, due)

        def note_current() -> None:
            tell_all_from_now()
            self._unread.discard(topic)

        await self._subscription(topic).follow_log(self._log_end, take, note_current)

    def _pass_on(self, offset: int, value: bytes | None, channels: list[AlertChannel]) -> None:
        if not channels:
            return
        try:
            step = Alert.model_validate_json(value or b"")
        except ValueError:
            log.warning("left out offset %d of %s: it is not an alert", offset, self._topics.alerts)
            return
        for channel in channels:
            channel.follow(offset, step, wall_ms())

    async def _look(self, stop: asyncio.Event) -> None:
        """Nothing is said until every topic has been read, or what is open would seem resolved."""
        while self._unread and not stop.is_set():
            await asyncio.sleep(LOOK_EVERY_S)
        if not stop.is_set():
            count = len(self._board.incidents(wall_ms()))
            log.info("delivering alerts. Incidents that are open now: %d", count)
        while not stop.is_set():
            now_ms = wall_ms()
            incidents = self._board.incidents(now_ms)
            for channel in self.channels:
                channel.offer(incidents, self._log_end, now_ms)
            await asyncio.sleep(LOOK_EVERY_S)

    async def _save(self, stop: asyncio.Event) -> None:
        """Apart from the sending, so that a broker which is away lets no alert expire."""
        unsaved: list[Record] = []
        while not stop.is_set():
            try:
                async with open_link(self._settings) as link:
                    while not stop.is_set():
                        await asyncio.sleep(LOOK_EVERY_S)
                        for channel in self.channels:
                            unsaved += channel.receipts.changes(self._topics.delivered)
                        await link.write(unsaved)
                        unsaved = []
            except ServiceError as error:
                log.warning("what was delivered is not saved yet: %s", error)
                await asyncio.sleep(self._settings.delivery.longest_pause_s)

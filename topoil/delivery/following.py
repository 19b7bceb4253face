"""Keeps up with a topic through any outage of Kafka, and tells the health checks how it goes."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from contextlib import AsyncExitStack

from aiokafka import ConsumerRecord
from aiokafka.errors import BrokerResponseError

from topoil.delivery.vitals import UNREAD, Vitals
from topoil.errors import ServiceError
from topoil.schemas.settings import Settings
from topoil.streams.kafka.follower import Follower, TopicRecreatedError
from topoil.streams.kafka.link import KafkaLink, open_link
from topoil.streams.kafka.topics import require_topics

log = logging.getLogger(__name__)

Changes = Mapping[bytes, bytes | None]
"""The newest value of each key that has changed. A tombstone's is `None`."""

_PATIENCE_S = 10
_RETRY_S = 1
_AWAY = "cannot be read, as Kafka does not answer"


class Subscription:
    """One topic, looked at every `every_s`, on a connection that no other topic can hold up."""

    def __init__(self, settings: Settings, topic: str, vitals: Vitals, every_s: float) -> None:
        self._settings = settings
        self._topic = topic
        self._vitals = vitals
        self._every_s = every_s
        self._fault: str | None = UNREAD

    async def follow_changes(self, accept: Callable[[Changes], None]) -> None:
        """Hand over all that a compacted topic says now, then its changes, until cancelled."""

        async def read(follower: Follower, link: KafkaLink) -> None:
            accept({key: record.value for key, record in (await follower.changes(link)).items()})

        await self._follow(read, 0)

    async def follow_log(
        self, start: int, accept: Callable[[ConsumerRecord], None], on_current: Callable[[], None]
    ) -> None:
        """Hand over every record from an offset on, and say each time that the end is reached."""

        async def read(follower: Follower, link: KafkaLink) -> None:
            async for records in follower.records(link):
                for record in records:
                    accept(record)
            on_current()

        await self._follow(read, start)

    async def _follow(
        self, read: Callable[[Follower, KafkaLink], Awaitable[None]], start: int
    ) -> None:
        counts = await asyncio.to_thread(require_topics, self._settings, self._topic)
        follower = self._follower(counts[self._topic], start)
        while True:
            try:
                async with AsyncExitStack() as stack:
                    async with asyncio.timeout(_PATIENCE_S):
                        link = await stack.enter_async_context(open_link(self._settings))
                    while True:
                        await read(follower, link)
                        self._note(None)
                        await asyncio.sleep(self._every_s)
            except TopicRecreatedError:
                follower = self._follower(counts[self._topic], 0)
            except (ServiceError, OSError) as error:
                if _is_for_good(error.__cause__):
                    raise
                self._note(_AWAY)
                await asyncio.sleep(_RETRY_S)

    def _follower(self, partitions: int, start: int) -> Follower:
        return Follower(
            self._topic,
            range(partitions),
            start=start,
            patience_s=_PATIENCE_S,
            on_progress=lambda: self._note(self._fault),
        )

    def _note(self, fault: str | None) -> None:
        kafka = f"Kafka at {self._settings.kafka.brokers}"
        if fault == _AWAY and self._fault != _AWAY:
            log.warning("%s does not answer. Nothing new is delivered until it does", kafka)
        elif fault != _AWAY and self._fault == _AWAY:
            log.info("%s answers again", kafka)
        self._fault = fault
        self._vitals.polled(self._topic, fault)


def _is_for_good(cause: BaseException | None) -> bool:
    """Whether the broker has answered with a refusal, which waiting does not mend."""
    return isinstance(cause, BrokerResponseError) and not cause.retriable

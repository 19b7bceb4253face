"""Runs followers and outboxes together until a signal stops them."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Coroutine, Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol

from topoil.delivery import metrics
from topoil.delivery.endpoint import Endpoint
from topoil.delivery.following import Changes, Subscription
from topoil.delivery.outbox import Outbox
from topoil.delivery.vitals import Vitals
from topoil.ops.server import listening
from topoil.ops.stopping import STOP_SIGNALS
from topoil.schemas.settings import Settings

log = logging.getLogger(__name__)

REPORT_EVERY_S = 60
GRACE_S = 3
"""How long a stop waits for the requests that are under way."""
_PULSE_S = 0.25
_FEED_EVERY_S = 0.02  # A cap that falls waits this long at most.


class Channel(Protocol):
    """One receiver."""

    @property
    def name(self) -> str:
        """As the settings have it."""

    @property
    def is_failing(self) -> bool:
        """Whether it is not taking messages."""

    @property
    def endpoint(self) -> Endpoint:
        """Its connections."""

    @property
    def outbox(self) -> Outbox[Any]:
        """What waits for it."""


Feeds = Mapping[str, Callable[[Changes], None]]
"""For each topic, what puts its changes into outboxes. The first call brings the whole topic."""


Task = Callable[[asyncio.Event], Coroutine[Any, Any, None]]
"""Anything else that fills outboxes, until the event is set."""


async def serve(
    settings: Settings,
    feeds: Feeds,
    channels: Sequence[Channel],
    tasks: Sequence[Task],
    vitals: Vitals,
) -> None:
    """Deliver until SIGTERM or SIGINT. Raises the error of any part that fails."""
    stop = asyncio.Event()
    for number in STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    vitals.expect(feeds)
    metrics.HEALTHY.set_function(lambda: not vitals.why_stuck())
    metrics.READY.set_function(lambda: not vitals.why_unready())
    with listening(settings.ops.listen, vitals, metrics.REGISTRY) as url:
        if url:
            log.info("health and metrics at %s", url, extra={"event": "listening", "url": url})
        parts = [
            until(stop, Subscription(settings, topic, vitals, _FEED_EVERY_S).follow_changes(accept))
            for topic, accept in feeds.items()
        ]
        parts += [*(task(stop) for task in tasks), _pulse(channels, stop, vitals)]
        await _run(parts, channels, stop)


async def _run(
    parts: Sequence[Coroutine[Any, Any, None]], channels: Sequence[Channel], stop: asyncio.Event
) -> None:
    readers = [asyncio.create_task(part) for part in parts]
    senders = [asyncio.create_task(channel.outbox.run()) for channel in channels]
    tasks = [*readers, *senders]
    try:
        while not any(task.done() for task in tasks):
            await asyncio.wait(tasks, timeout=REPORT_EVERY_S, return_when=asyncio.FIRST_COMPLETED)
            if not stop.is_set():
                _report(channels)
    finally:
        stop.set()
        await _close(channels, senders)
        await asyncio.wait(readers)
    _report(channels)
    for task in tasks:
        with suppress(asyncio.CancelledError):
            task.result()


async def until(stop: asyncio.Event, work: Coroutine[Any, Any, None]) -> None:
    """Do some work, and cancel it when `stop` is set."""
    working, stopping = asyncio.create_task(work), asyncio.create_task(stop.wait())
    await asyncio.wait([working, stopping], return_when=asyncio.FIRST_COMPLETED)
    stopping.cancel()
    working.cancel()
    with suppress(asyncio.CancelledError):
        await working


async def _pulse(channels: Sequence[Channel], stop: asyncio.Event, vitals: Vitals) -> None:
    """Only the event loop may look into an outbox, so it passes on what the checks need."""
    while not stop.is_set():
        vitals.turned(channel.name for channel in channels if channel.is_failing)
        waiting: Counter[str] = Counter()
        for channel in channels:  # One name may stand for a receiver of caps and one of alerts.
            waiting[channel.name] += len(channel.outbox)
        for name, count in waiting.items():
            metrics.WAITING.labels(name).set(count)
        await asyncio.sleep(_PULSE_S)


async def _close(channels: Sequence[Channel], senders: Sequence[asyncio.Task[None]]) -> None:
    for channel in channels:
        channel.outbox.close()
    await asyncio.wait(senders, timeout=GRACE_S)
    for sender in senders:
        sender.cancel()
    await asyncio.wait(senders)
    for channel in channels:
        await channel.endpoint.close()


def _report(channels: Sequence[Channel]) -> None:
    for channel in channels:
        channel.outbox.report()

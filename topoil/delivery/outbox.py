"""Sends one receiver's queue, retries with back-off, and says what goes wrong."""

import asyncio
import logging
import math
import random
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Generic

from topoil.delivery import metrics
from topoil.delivery.endpoint import NotNowError, UndeliverableError
from topoil.delivery.send_queue import Item, SendQueue
from topoil.schemas.settings.delivery import DeliverySettings

log = logging.getLogger(__name__)

FAILURES_WHEN_DOWN = 5
"""So many different keys failing in a row show that the fault is the receiver's."""
COMPLAINTS_PER_REPORT = 10
_MOST_DOUBLINGS = 32
_JITTER = 0.2


class Outbox(Generic[Item]):
    """Delivers the newest item of each key at least once, through `send`.

    `send` raises `NotNowError` to have an item tried again, and `UndeliverableError` to give it up.
    """

    def __init__(
        self,
        name: str,
        send: Callable[[str, Item], Awaitable[None]],
        connections: int,
        settings: DeliverySettings,
    ) -> None:
        self._name = name
        self._send = send
        self._settings = settings
        self._queue: SendQueue[Item] = SendQueue(connections)
        self._changed = asyncio.Event()
        self._is_closing = False
        self._failed_keys = 0
        self._pauses = 0
        self._paused_until_s = -math.inf
        self._complaints = 0
        self._unreported: Counter[str] = Counter()
        self._totals = {each: metrics.MESSAGES.labels(name, each) for each in metrics.OUTCOMES}

    def __len__(self) -> int:
        return len(self._queue)

    @property
    def is_down(self) -> bool:
        """Whether the whole receiver has been paused, and has not answered since."""
        return self._pauses > 0

    @property
    def has_failures(self) -> bool:
        """Whether it is down, or any one key waits to be tried again."""
        return self.is_down or self._queue.has_failures

    def put(self, key: str, item: Item, rank: int = 0) -> None:
        """Queue an item, in place of any that waits for its key. Lower ranks go first."""
        self._queue.put(key, item, rank)
        self._changed.set()

    def drop(self, key: str) -> None:
        """Send nothing more for a key."""
        self._queue.drop(key)

    def close(self) -> None:
        """Start nothing more. `run` returns once the requests under way have ended."""
        self._is_closing = True
        self._changed.set()

    async def run(self) -> None:
        """Send until closed."""
        async with asyncio.TaskGroup() as requests:
            while not self._is_closing:
                self._changed.clear()
                now_s = time.monotonic()
                is_paused = now_s < self._paused_until_s
                while not is_paused and (taken := self._queue.take(now_s)):
                    requests.create_task(self._attempt(*taken))
                due_s = self._paused_until_s if is_paused else self._queue.next_due_s
                with suppress(TimeoutError):
                    async with asyncio.timeout(None if due_s == math.inf else due_s - now_s):
                        await self._changed.wait()

    def report(self) -> None:
        """Log what has happened since the last report, if anything has."""
        counts = (*(self._unreported[each] for each in metrics.OUTCOMES), len(self))
        if any(counts):
            log.info("%s: delivered %d, refused %d, failed %d, waiting %d", self._name, *counts)
        self._unreported.clear()
        self._complaints = 0

    async def _attempt(self, key: str, item: Item) -> None:
        try:
            await self._send(key, item)
        except NotNowError as error:
            self._count("failed")
            self._retry(key, error)
        except UndeliverableError as error:
            self._count("refused")
            self._complain(f"{key} is refused, and is not sent again: {error}")
            self._finish(key)
        else:
            self._count("delivered")
            self._finish(key)
        self._changed.set()

    def _count(self, outcome: str) -> None:
        self._unreported[outcome] += 1
        self._totals[outcome].inc()

    def _finish(self, key: str) -> None:
        self._queue.finish(key)
        if self._pauses:
            log.info("%s answers again", self._name)
            self._queue.wake(math.inf)
        self._failed_keys = self._pauses = 0

    def _retry(self, key: str, error: NotNowError) -> None:
        if error.affects_all:
            self._queue.put_back(key)
            self._pause(error)
            return
        failures = self._queue.failures(key)
        self._queue.put_back(key, self._retry_at_s(failures, error))
        # A key that keeps failing, as an offline charger's does, says nothing of the others.
        if not failures:
            self._complain(f"{key} will be tried again: {error}")
            self._failed_keys += 1
            if self._failed_keys >= FAILURES_WHEN_DOWN:
                self._pause(error)

    def _pause(self, error: NotNowError) -> None:
        if time.monotonic() < self._paused_until_s:
            return  # This request was already under way when the pause began.
        if not self._pauses or not self._complaints:
            self._complaints += 1
            log.warning("%s is not taking messages, so they wait: %s", self._name, error)
        self._paused_until_s = self._retry_at_s(self._pauses, error)
        self._pauses += 1

    def _retry_at_s(self, failures: int, error: NotNowError) -> float:
        doubled_s = self._settings.first_pause_s * 2.0 ** min(failures, _MOST_DOUBLINGS)
        pause_s = min(doubled_s, self._settings.longest_pause_s) * random.uniform(1 - _JITTER, 1)
        return time.monotonic() + max(pause_s, error.wait_s)

    def _complain(self, text: str) -> None:
        self._complaints += 1
        if self._complaints <= COMPLAINTS_PER_REPORT:
            log.warning("%s: %s", self._name, text)

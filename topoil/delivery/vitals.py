"""Whether `topoil deliver` is stuck, and whether caps and alerts are getting through."""

import time
from collections.abc import Callable, Iterable

from topoil.schemas.settings.ops import OpsSettings

UNREAD = "has yet to be read to its end"


class Vitals:
    """Written by the event loop, and read by the thread that serves the checks.

    Each field is replaced or copied in one step, so there is no lock to be stuck on.
    """

    def __init__(self, settings: OpsSettings, clock: Callable[[], float] = time.monotonic) -> None:
        self._settings = settings
        self._clock = clock
        self._turned_at = clock()
        self._polled_at: dict[str, float] = {}
        self._faults: dict[str, str | None] = {}
        self._failing: list[str] = []

    def expect(self, topics: Iterable[str]) -> None:
        """Be unready until these have been read."""
        self._faults.update(dict.fromkeys(topics, UNREAD))

    def polled(self, topic: str, fault: str | None) -> None:
        """Note that a topic's follower moved on, and what keeps it from being current."""
        self._polled_at[topic], self._faults[topic] = self._clock(), fault

    def turned(self, failing: Iterable[str]) -> None:
        """Note that the event loop moved on, and which receivers are not taking messages."""
        self._turned_at, self._failing = self._clock(), list(failing)

    def why_stuck(self) -> list[str]:
        """The faults that a restart may mend."""
        return self._standing_still(self._settings.stuck_after_s)

    def why_unready(self) -> list[str]:
        """Everything that keeps a new cap or alert from a receiver now."""
        return [
            *(f"{topic} {fault}" for topic, fault in sorted(self._faults.copy().items()) if fault),
            *(f"the receiver {name} is not taking messages" for name in self._failing),
            *self._standing_still(
                min(self._settings.unready_after_s, self._settings.stuck_after_s)
            ),
        ]

    def _standing_still(self, limit_s: float) -> list[str]:
        now = self._clock()
        if now - self._turned_at > limit_s:
            return [f"the event loop has been blocked for {now - self._turned_at:.0f} s"]
        return [
            f"{topic} has not been polled for {now - at:.0f} s"
            for topic, at in sorted(self._polled_at.copy().items())
            if now - at > limit_s
        ]

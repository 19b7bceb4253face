"""Whether what the console shows can be taken as current."""

from dataclasses import dataclass, field

from topoil.schemas.settings import Settings
from topoil.schemas.times import DAY_MS, MINUTE_MS, NEVER, SECOND_MS

REPLAY_AGE_MS = DAY_MS
"""Readings that were this old when they came are a simulation or a backfill, not a delay."""


@dataclass
class OutputStall:
    """Since when readings have gone in with no unit coming out, judged by the topics' ends.

    A worker that waits for its database goes on routing, so its heartbeats do not show this.
    """

    since_ms: int | None = None
    _taken: int = 0
    _published: int | None = None

    def note(self, *, taken: int, published: int, now_ms: int) -> None:
        """Take the count of readings less rejects, and a count of unit states from before it."""
        if published != self._published or taken <= self._taken:
            self.since_ms, self._taken, self._published = None, taken, published
        elif self.since_ms is None:
            self.since_ms = now_ms


@dataclass
class Freshness:
    """What has been heard from Kafka, the workers and the field, and when."""

    settings: Settings
    connected: bool = False
    caught_up: bool = False
    fault: str = "Connecting to Kafka"
    """Why the topics are not being followed, while `caught_up` is false."""
    data_ms: int = NEVER
    """The time of the newest reading."""
    received_ms: int = NEVER
    """When that was published."""
    heartbeat_ms: int = NEVER
    stall: OutputStall = field(default_factory=OutputStall)

    def note_reading(self, time_ms: int, published_ms: int) -> None:
        """Take a reading's time, and the time of the record that brought it."""
        if time_ms > self.data_ms:
            self.data_ms, self.received_ms = time_ms, published_ms

    @property
    def is_replay(self) -> bool:
        """Whether the readings keep a clock of their own."""
        return self.received_ms - self.data_ms > REPLAY_AGE_MS

    def clock_ms(self, now_ms: int) -> int:
        """The time by the readings' clock, which runs on when they stop."""
        return self.data_ms + now_ms - self.received_ms if self.is_replay else now_ms

    def workers_running(self, now_ms: int) -> bool:
        """Whether a heartbeat has been seen lately."""
        return now_ms - self.heartbeat_ms <= self.settings.console.worker_silent_s * SECOND_MS

    def stale_reason(self, now_ms: int) -> str | None:
        """The first thing to mend, or `None` when all is current."""
        if not self.caught_up:
            return self.fault
        if not self.workers_running(now_ms):
            return "No worker is running"
        if self._is_held_up(now_ms):
            return "The workers are held up, and readings are waiting: check their database"
        if self.data_ms == NEVER:
            return "No unit has reported yet"
        age_min = (self.clock_ms(now_ms) - self.data_ms) / MINUTE_MS
        if age_min <= self.settings.console.stale_after_min:
            return None
        if now_ms - self.received_ms <= self.settings.console.worker_silent_s * SECOND_MS:
            return f"Readings are arriving {age_min:,.0f} min late"
        return f"No new reading for {age_min:,.0f} min"

    def _is_held_up(self, now_ms: int) -> bool:
        since_ms = self.stall.since_ms
        allowed_s = self.settings.worker.refresh_s + self.settings.console.worker_silent_s
        return since_ms is not None and now_ms - since_ms > allowed_s * SECOND_MS

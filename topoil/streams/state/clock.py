"""Decides, from the routers' heartbeats alone, what time it is safe to tell an engine."""

from pydantic import BaseModel

from topoil.schemas.times import NEVER
from topoil.streams.state.entries import Heartbeat, events_source

_MOST_WAITING = 64


class EventClock(BaseModel, extra="forbid"):
    """Event time that never runs ahead of readings which are still on their way.

    A reading's time is safe once every source has been drained `settle_ms` after it was seen.
    While nothing newer arrives the clock runs on with wall time, but never past it.
    """

    drained_ms: dict[int, int] = {}
    waiting: list[tuple[int, int]] = []
    """Times that are not safe yet, each after the wall time when it was seen."""
    safe: tuple[int, int] | None = None
    """The latest time that is safe, likewise."""

    def advance(self, beat: Heartbeat, latest_ms: int, settle_ms: int) -> int | None:
        """Take a heartbeat and the engine's latest reading. Return the time, if any is safe."""
        self._see(beat.wall_ms, max(beat.latest_ms, latest_ms))
        settled_ms = self._all_drained_ms(beat) - settle_ms
        while self.waiting and self.waiting[0][0] <= settled_ms:
            self.safe = self.waiting.pop(0)
        if self.safe is None:
            return None
        seen_ms, time_ms = self.safe
        quiet_ms = 0 if self.waiting else max(0, settled_ms - seen_ms)
        return min(time_ms + quiet_ms, beat.wall_ms)

    def _see(self, wall_ms: int, time_ms: int) -> None:
        _, known_ms = self.waiting[-1] if self.waiting else self.safe or (NEVER, NEVER)
        if time_ms > known_ms:
            # Dropping a time only delays the clock until the next one is safe.
            self.waiting[_MOST_WAITING - 1 :] = []
            self.waiting.append((wall_ms, time_ms))

    def _all_drained_ms(self, beat: Heartbeat) -> int:
        for source, wall_ms in beat.drained_ms.items():
            self.drained_ms[source] = max(wall_ms, self.drained_ms.get(source, NEVER))
        sources = range(events_source(beat.events_partitions - 1), beat.readings_partitions)
        return min(self.drained_ms.get(source, NEVER) for source in sources)

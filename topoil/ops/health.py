"""Whether a worker is stuck, and whether it is ready, judged by when each duty last moved on."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum

from topoil.schemas.settings.ops import OpsSettings


class Duty(StrEnum):
    """Work that moves on at least once a second, even with no readings, while it is expected."""

    LOOP = "the event loop"
    JOINING = "taking up partitions"
    ROUTING = "routing"
    ENGINES = "running the engines"
    TENDING = "checkpointing"


_BEHIND_THE_SINK = (Duty.ENGINES, Duty.TENDING)


class WorkerHealth:
    """Written by the event loop and read by another thread, which a blocked loop cannot silence.

    Each field is replaced or copied in one step, so there is no lock to be stuck on.
    """

    def __init__(self, settings: OpsSettings, clock: Callable[[], float] = time.monotonic) -> None:
        self.phase: str | None = "starting"
        """Why the worker is not at work, if it is not."""
        self._settings = settings
        self._clock = clock
        self._moved_at: dict[Duty, float] = {}
        self._sink_name = ""
        self._sink_wait: tuple[float, float | None] = (0.0, None)
        """The time spent in finished writes, and when the one under way began."""

    def progress(self, *duties: Duty) -> None:
        """Note that these moved on, and expect them to go on doing so."""
        for duty in duties:
            self._moved_at[duty] = self._time_of(duty)

    def enter(self, phase: str | None, *duties: Duty) -> None:
        """Begin a phase, in which only these duties and the loop are expected to move on."""
        self._moved_at = {duty: self._time_of(duty) for duty in (Duty.LOOP, *duties)}
        self.phase = phase

    @contextmanager
    def waiting_for(self, sink_name: str) -> Iterator[None]:
        """Stop the clock of the duties that wait for a write. One write is under way at a time."""
        spent_s, began = self._sink_wait[0], self._clock()
        self._sink_name, self._sink_wait = sink_name, (spent_s, began)
        try:
            yield
        finally:
            self._sink_wait = (spent_s + self._clock() - began, None)

    def why_stuck(self) -> list[str]:
        """The faults that a restart may mend."""
        return self._standing_still(self._settings.stuck_after_s)

    def why_unready(self) -> list[str]:
        """Everything that keeps readings from becoming alerts and history now."""
        limit_s = min(self._settings.unready_after_s, self._settings.stuck_after_s)
        causes = [phase] if (phase := self.phase) else []
        began = self._sink_wait[1]
        if began is not None and (waited_s := self._clock() - began) > limit_s:
            causes.append(f"{self._sink_name} has not taken a write for {waited_s:.0f} s")
        return causes + self._standing_still(limit_s)

    def _standing_still(self, limit_s: float) -> list[str]:
        still_s = {duty: self._time_of(duty) - at for duty, at in self._moved_at.copy().items()}
        if still_s.get(Duty.LOOP, 0) > limit_s:
            return [f"{Duty.LOOP} has been blocked for {still_s[Duty.LOOP]:.0f} s"]
        return [
            f"{duty} has made no progress for {seconds:.0f} s"
            for duty, seconds in still_s.items()
            if seconds > limit_s
        ]

    def _time_of(self, duty: Duty) -> float:
        if duty not in _BEHIND_THE_SINK:
            return self._clock()
        spent_s, began = self._sink_wait
        return (self._clock() if began is None else began) - spent_s

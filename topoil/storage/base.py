"""What every sink promises, and the retries that keep the promise."""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import NamedTuple, Protocol, TypeVar

from topoil.errors import ServiceError
from topoil.ops import metrics
from topoil.schemas.tables import Table

log = logging.getLogger(__name__)

FIRST_PAUSE_S = 0.2
LONGEST_PAUSE_S = 10.0
_REMINDER_S = 30

Result = TypeVar("Result")


class RefusedLine(NamedTuple):
    """A row that the database will never take, as it was sent, and the database's reason."""

    line: str
    reason: str


class Sink(Protocol):
    """Stores tables. Writing a row again changes nothing."""

    name: str
    """What and where it is, without secrets."""

    async def check(self) -> str:
        """Describe it and change nothing, or raise the error that `open` would."""

    async def open(self) -> None:
        """Get ready to write, or raise a `TopoilError` that names the cause."""

    async def write(self, tables: Sequence[Table]) -> list[RefusedLine]:
        """Return once every row is stored or refused for good, however long that takes."""

    async def close(self) -> None:
        """Let go of its connections. Safe to call at any time."""


class NotStoredError(ServiceError):
    """A failure that is not the rows' fault, so that a later attempt may succeed."""

    def __init__(self, message: str, *, wait_s: float = 0, needs_person: bool = False) -> None:
        super().__init__(message)
        self.wait_s = wait_s
        self.needs_person = needs_person


async def persist(attempt: Callable[[], Awaitable[Result]], deadline_s: float | None) -> Result:
    """Repeat `attempt`, with growing pauses, while it raises `NotStoredError`."""
    started = time.monotonic()
    pause_s, reminded_s = FIRST_PAUSE_S, None
    while True:
        try:
            result = await attempt()
        except NotStoredError as error:
            metrics.SINK_ERRORS.inc()
            held_s = time.monotonic() - started
            wait_s = max(error.wait_s, pause_s * random.uniform(0.5, 1))
            if deadline_s is not None and held_s + wait_s > deadline_s:
                raise ServiceError(f"{error}. Gave up after {held_s:.0f} s") from error
            if reminded_s is None or held_s - reminded_s >= _REMINDER_S:
                level = logging.ERROR if error.needs_person else logging.WARNING
                log.log(level, "%s. Holding back and trying again (%.0f s so far)", error, held_s)
                reminded_s = held_s
        else:
            if reminded_s is not None:
                log.warning("writing again after %.0f s", time.monotonic() - started)
            return result
        await asyncio.sleep(wait_s)
        pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

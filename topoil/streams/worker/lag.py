"""How far a worker is behind each of its partitions, in messages and in time."""

import time
from collections.abc import Iterable, Mapping
from functools import partial

from faust.types import TP

from topoil.ops import metrics
from topoil.schemas.times import SECOND_MS
from topoil.streams.kafka.link import KafkaLink
from topoil.streams.worker.consumer import Fetched

MEASURE_EVERY_S = 2


class Lag:
    """The lag of one assignment. It grows while the work stands still."""

    def __init__(self, link: KafkaLink) -> None:
        self._link = link
        self._done: dict[TP, int] = {}
        self._ends: dict[TP, int] = {}
        self._drained_s: dict[TP, float] = {}

    def start(self, starts: Mapping[TP, int]) -> None:
        """Report these partitions, which are read from these offsets."""
        self._done, self._ends = dict(starts), dict(starts)
        self._drained_s = dict.fromkeys(starts, time.time())
        for place in starts:
            metrics.LAG.labels(*place).set_function(partial(self._messages, place))
            metrics.LAG_SECONDS.labels(*place).set_function(partial(self._seconds, place))

    def finished(self, batches: Iterable[Fetched]) -> None:
        """Note that these are dealt with."""
        for batch in batches:
            self._done[batch.place] = batch.end
            if batch.drained_ms is not None:
                self._drained_s[batch.place] = batch.drained_ms / SECOND_MS

    async def measure(self) -> None:
        """Ask for the partitions' ends, which fetches do not tell while they are held back."""
        self._ends |= await self._link.ends(self._done)

    def stop(self) -> None:
        """Leave the partitions to whoever has them next."""
        metrics.LAG.clear()
        metrics.LAG_SECONDS.clear()

    def _messages(self, place: TP) -> int:
        return max(self._ends[place] - self._done[place], 0)

    def _seconds(self, place: TP) -> float:
        return max(time.time() - self._drained_s[place], 0)

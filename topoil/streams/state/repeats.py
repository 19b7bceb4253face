"""Recognises what a router sends a second time because it crashed before it could commit."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from topoil.schemas.readings import Batch
from topoil.schemas.times import NEVER
from topoil.streams.state.entries import RoutedEvent, RoutedReadings


class RepeatFilter(BaseModel, extra="forbid"):
    """The furthest place reached in each source.

    A place alone never decides: a topic that was created anew starts its offsets again, so
    whatever is newer than all before it is taken wherever it stands.
    """

    origins: dict[int, int] = {}
    event_times_ms: dict[int, int] = {}

    def new_readings(
        self, routed: RoutedReadings, is_news: Callable[[Batch], NDArray[np.bool_]]
    ) -> Batch:
        """The rows that are not repeats. `is_news` is called only when some may be."""
        batch, origins = routed.batch, routed.batch.rows["origin"]
        passed = np.zeros(len(batch), bool)
        for source in np.unique(routed.sources).tolist():
            own, mark = routed.sources == source, self.origins.get(source, -1)
            passed |= own & (origins <= mark)
            self.origins[source] = max(mark, int(origins[own].max()))
        if not passed.any():
            return batch
        return batch.take(~passed | is_news(batch))

    def is_new(self, routed: RoutedEvent) -> bool:
        """Whether an event is not a repeat."""
        source, time_ms = routed.source, routed.event.time_ms
        mark, latest_ms = self.origins.get(source, -1), self.event_times_ms.get(source, NEVER)
        self.origins[source] = max(mark, routed.origin)
        self.event_times_ms[source] = max(latest_ms, time_ms)
        return routed.origin > mark or time_ms > latest_ms

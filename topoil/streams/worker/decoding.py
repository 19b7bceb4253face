"""What a worker decodes readings with. It outlives a rebalance."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Sequence

from topoil.errors import InputError
from topoil.files.formats.point_list import points_stamp, read_points
from topoil.inputs.columns import Refusal
from topoil.inputs.messages import Decoder
from topoil.inputs.unknown import Unknown, UnknownRation
from topoil.ops import metrics
from topoil.schemas.settings import Settings
from topoil.streams.kafka.registry import Registry
from topoil.streams.worker.schemas import Schemas

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 2
_MOST_UNUSED = 100


class Decoding:
    """The decoder, with the latest point list that had no fault."""

    def __init__(self, settings: Settings) -> None:
        """Raises `InputError` for a faulty point list or registry setting."""
        self.schemas = Schemas(Registry(settings.registry)) if settings.registry.url else None
        self._ration = UnknownRation()
        self._settings = settings
        self._stamp = points_stamp(settings)
        self._seen_stamp = self._stamp
        self._next_look = 0.0
        self._unused: set[str] = set()
        self.decoder = self._new_decoder()

    async def refresh(self) -> None:
        """Take up a changed point list, once it has stood still between two looks."""
        if self._settings.points is None or time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + _LOOK_EVERY_S
        before, self._seen_stamp = self._seen_stamp, points_stamp(self._settings)
        if self._seen_stamp == self._stamp or self._seen_stamp != before:
            return
        self._stamp = self._seen_stamp
        try:
            self.decoder = await asyncio.to_thread(self._new_decoder)
        except InputError as error:
            log.error("the last point list stays in use: %s", error, extra={"event": "bad_points"})
        else:
            log.info("took up the point list %s", self._settings.points, extra={"event": "points"})

    def examples(self, unknown: Sequence[tuple[int, Unknown]]) -> list[Refusal]:
        """Count every use of an unknown name, and return those to set aside."""
        for kind, count in Counter(each.kind for _, each in unknown).items():
            metrics.UNKNOWN.labels(kind).inc(count)
        return [Refusal(at, each.reason) for at, each in unknown if self._ration.admits(each)]

    def note_unused(self, keys: set[str]) -> None:
        """Say once which keys of the readings are passed over."""
        if new := sorted(keys - self._unused)[: _MOST_UNUSED - len(self._unused)]:
            self._unused.update(new)
            log.warning("keys of readings not used: %s", ", ".join(f"{key!r:.60}" for key in new))

    def _new_decoder(self) -> Decoder:
        readers = self.schemas.readers if self.schemas else None
        return Decoder(read_points(self._settings), self._settings.messages, readers)

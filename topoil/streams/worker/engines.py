"""Runs the engines of the assigned partitions: step, deliver, checkpoint, acknowledge."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from topoil.errors import StateError
from topoil.ops import metrics
from topoil.processors.ranker import without_model
from topoil.schemas.packing import compressed
from topoil.schemas.ranking import Request
from topoil.schemas.settings import Settings
from topoil.schemas.tables import Answer, Job, Outputs
from topoil.streams.kafka.link import Link
from topoil.streams.state.checkpoints import CheckpointStore
from topoil.streams.state.shard import Effects, Shard
from topoil.streams.worker.consumer import Fetched
from topoil.streams.worker.delivery import Delivery
from topoil.streams.worker.refresh import Refresher
from topoil.streams.worker.solver import Backlog, Solver

log = logging.getLogger(__name__)

_CHECKPOINT_BYTES_A_SECOND = 50_000
_IDLE_CHECKPOINT_S = 60
_CHECKPOINT_UNITS = 2_000
_URGENT_ROWS = 400
_REFRESH_ROWS = 300
_ANSWERS_WAITING = 2

Chosen = list[tuple[Shard, list[str]]]


@dataclass
class _Seat:
    """A shard, and what the worker still owes for it."""

    shard: Shard
    store: CheckpointStore
    refresher: Refresher = field(default_factory=Refresher)
    changed: bool = True
    saved_at: float = float("-inf")
    saved_bytes: int = 0
    refreshed_at: float = float("-inf")
    served_at: float = float("-inf")


class Engines:
    """The shards of one assignment."""

    def __init__(
        self,
        link: Link,
        delivery: Delivery,
        solver: Solver,
        settings: Settings,
        acknowledge: Callable[[int, int], None],
    ) -> None:
        self._topic = link.topics.by_network
        self._delivery = delivery
        self._solver = solver
        self._backlog: Backlog[_Seat] = Backlog()
        self._pace = settings.worker
        self._acknowledge = acknowledge
        self._seats: dict[int, _Seat] = {}
        self._turn = asyncio.Lock()
        self._undelivered = False
        self._answers: asyncio.Queue[tuple[_Seat, Job, Answer]] = asyncio.Queue(_ANSWERS_WAITING)

    def add(self, shard: Shard, store: CheckpointStore) -> None:
        """Take on a restored shard."""
        seat = self._seats[shard.partition] = _Seat(shard, store)
        seat.refresher.touch(shard.members.rows)  # Its last worker may have died owing these.
        metrics.PARTITIONS.set(len(self._seats))
        restored_at = time.monotonic()
        metrics.CHECKPOINT_AGE.labels(shard.partition).set_function(
            lambda: time.monotonic() - max(seat.saved_at, restored_at)
        )

    def withdraw_metrics(self) -> None:
        """Stop reporting on shards that another worker is about to have."""
        metrics.PARTITIONS.set(0)
        metrics.SOLVES_WAITING.set(0)
        metrics.CHECKPOINT_AGE.clear()
        metrics.CHECKPOINT_BYTES.clear()

    async def process(self, batches: Sequence[Fetched]) -> None:
        """Apply fetched entries, and return once all that came of them is delivered."""
        by_partition = defaultdict(list)
        for batch in batches:
            by_partition[batch.place.partition].append(batch)
        async with self._turn:
            self._undelivered = True
            effects = {}
            for partition, own in by_partition.items():
                with metrics.STEP_SECONDS.time():
                    effects[partition] = self._take(self._seats[partition], own)
            await self._delivery.effects(effects)
            self._undelivered = False

    async def tend(self) -> None:
        """Publish the units and write the checkpoints that are due."""
        await self._publish_units(self._next_units)
        await self._save(self._due(time.monotonic()))

    async def solve(self) -> None:
        """Solve each request as it comes, for ever. Readings go on meanwhile."""
        while True:
            seat, job = await self._backlog.next()
            if (answer := await self._solver.solve(job)) is not None:
                await self._answers.put((seat, job, answer))

    async def publish_answers(self) -> None:
        """Publish each answer, for ever, while the solver gets on with the next."""
        while True:
            seat, job, answer = await self._answers.get()
            async with self._turn:
                if not self._undelivered:
                    seat.changed = True
                    effects = Effects([seat.shard.engine.answered(job, answer)])
                    await self._delivery.effects({seat.shard.partition: effects})

    async def finish(self) -> None:
        """Checkpoint every shard, and publish every unit that is owed."""
        await self._save(list(self._seats.values()))
        await self._publish_units(self._all_units)

    def _take(self, seat: _Seat, batches: list[Fetched]) -> Effects:
        place = f"{self._topic}, partition {seat.shard.partition}"
        for batch in batches:
            if batch.gone:
                _report_gone(place, batch)
                seat.shard.ledger.next_offset = batch.end
        try:
            effects = seat.shard.take(
                [offset for batch in batches for offset in batch.offsets],
                [value for batch in batches for value in batch.values],
            )
        except StateError as error:
            offset = seat.shard.ledger.next_offset - 1
            raise StateError(f"{place}, offset {offset}: {error}") from None
        seat.changed |= effects.changed
        seat.refresher.touch(effects.touched)
        for outputs in effects.outputs:
            seat.refresher.note(outputs)
        effects.outputs += self._ask(seat, effects)
        if effects.overdue:
            log.warning(
                "%s: the state of %d moved units, such as %r, is overdue, and is added on arrival",
                *(place, len(effects.overdue), effects.overdue[0]),
            )
        return effects

    def _ask(self, seat: _Seat, effects: Effects) -> list[Outputs]:
        """Queue the requests that need a solve, and answer the others at once."""
        answers = []
        for job in (job for outputs in effects.outputs for job in outputs.requests):
            if isinstance(job, Request) and job.key not in self._solver.grids:
                answers.append(seat.shard.engine.answered(job, without_model(job)))
            else:
                self._backlog.add(seat, job)
        return answers

    def _due(self, now: float) -> list[_Seat]:
        """Those that have waited longest. Readings wait while state is copied, so only a few."""
        chosen, units = [], 0
        for seat in sorted(self._seats.values(), key=lambda seat: seat.saved_at):
            if units < _CHECKPOINT_UNITS and self._is_due(seat, now):
                chosen.append(seat)
                units += len(seat.shard.members.rows)
        return chosen

    def _is_due(self, seat: _Seat, now: float) -> bool:
        # Even an idle shard moves on, or its offset would expire with the heartbeats.
        least_s = self._pace.checkpoint_s if seat.changed else _IDLE_CHECKPOINT_S
        return now >= seat.saved_at + max(least_s, seat.saved_bytes / _CHECKPOINT_BYTES_A_SECOND)

    async def _save(self, seats: list[_Seat]) -> None:
        if not seats:
            return
        async with self._turn:
            if self._undelivered:
                return
            packed = await asyncio.to_thread(lambda: [_pack(seat) for seat in seats])
        await asyncio.gather(*map(self._store, seats, packed))

    async def _store(self, seat: _Seat, packed: tuple[bytes, int]) -> None:
        copy, next_offset = packed
        data = await asyncio.to_thread(compressed, copy)  # while the engines go on
        await seat.store.save(data, next_offset)
        seat.saved_at, seat.saved_bytes = time.monotonic(), len(data)
        metrics.CHECKPOINT_BYTES.labels(seat.shard.partition).set(len(data))
        self._acknowledge(seat.shard.partition, next_offset)

    async def _publish_units(self, choose: Callable[[], Chosen]) -> None:
        async with self._turn:
            if not self._undelivered:
                await self._delivery.units(choose())

    def _next_units(self) -> Chosen:
        """The urgent, and a few that are due. Readings wait while they are written."""
        seats, now, room = list(self._seats.values()), time.monotonic(), _REFRESH_ROWS
        chosen = []
        for seat in sorted(seats, key=lambda seat: seat.served_at):
            names = seat.refresher.take(-(-_URGENT_ROWS // len(seats)), 0)
            if room and now >= seat.refreshed_at + self._pace.refresh_s:
                names += (due := seat.refresher.take(0, room))
                room, seat.served_at = room - len(due), now
                if room:  # Its queue is empty.
                    seat.refreshed_at = now
            chosen += [(seat.shard, names)] if names else []
        return chosen

    def _all_units(self) -> Chosen:
        owed = ((seat.shard, seat.refresher.take(None, None)) for seat in self._seats.values())
        return [(shard, names) for shard, names in owed if names]


def _pack(seat: _Seat) -> tuple[bytes, int]:
    seat.changed = False
    return seat.shard.checkpoint().to_bytes(compress=False), seat.shard.ledger.next_offset


def _report_gone(place: str, batch: Fetched) -> None:
    if batch.end <= batch.start:
        raise StateError(f"{place} no longer has offset {batch.start}: it was cut or created anew")
    metrics.DATA_LOST.inc()
    log.error(
        "DATA LOST in %s: offsets %d to %d expired before they were read. Readings in them are "
        "missing, and the model bridges the gap",
        *(place, batch.start, batch.end - 1),
        extra={"event": "data_lost"},
    )

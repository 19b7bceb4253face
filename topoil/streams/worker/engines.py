"""Runs the engines of the assigned partitions: step, deliver, checkpoint, acknowledge."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from topoil.errors import StateError
from topoil.ops import metrics
from topoil.processors.restoration.ranking import without_model
from topoil.schemas.packing import compressed
from topoil.schemas.ranking import Request
from topoil.schemas.settings import Settings
from topoil.schemas.tables import Answer, Job, Outputs
from topoil.streams.kafka.link import KafkaLink
from topoil.streams.state.checkpoints import CheckpointStore
from topoil.streams.state.shard import Effects, Shard
from topoil.streams.worker.consumer import Fetched
from topoil.streams.worker.output_writer import OutputWriter
from topoil.streams.worker.refresh import Refresher
from topoil.streams.worker.solver import SolveQueue, Solver

log = logging.getLogger(__name__)

_CHECKPOINT_BYTES_A_SECOND = 50_000
_IDLE_CHECKPOINT_S = 60
_CHECKPOINT_UNITS = 2_000
_URGENT_ROWS = 400
_REFRESH_ROWS = 300
_ANSWERS_WAITING = 2

Chosen = list[tuple[Shard, list[str]]]


@dataclass
class _OwnedShard:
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
        link: KafkaLink,
        writer: OutputWriter,
        solver: Solver,
        settings: Settings,
        acknowledge: Callable[[int, int], None],
    ) -> None:
        self._topic = link.topics.by_network
        self._writer = writer
        self._solver = solver
        self._requests: SolveQueue[_OwnedShard] = SolveQueue()
        self._pace = settings.worker
        self._acknowledge = acknowledge
        self._shards: dict[int, _OwnedShard] = {}
        self._turn = asyncio.Lock()
        self._undelivered = False
        self._answers: asyncio.Queue[tuple[_OwnedShard, Job, Answer]] = asyncio.Queue(
            _ANSWERS_WAITING
        )

    def add(self, shard: Shard, store: CheckpointStore) -> None:
        """Take on a restored shard."""
        owned = self._shards[shard.partition] = _OwnedShard(shard, store)
        owned.refresher.touch(shard.members.rows)  # Its last worker may have died owing these.
        metrics.PARTITIONS.set(len(self._shards))
        restored_at = time.monotonic()
        metrics.CHECKPOINT_AGE.labels(shard.partition).set_function(
            lambda: time.monotonic() - max(owned.saved_at, restored_at)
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
                    effects[partition] = self._take(self._shards[partition], own)
            await self._writer.effects(effects)
            self._undelivered = False

    async def tend(self) -> None:
        """Publish the units and write the checkpoints that are due."""
        await self._publish_units(self._next_units)
        await self._save(self._due(time.monotonic()))

    async def solve(self) -> None:
        """Solve each request as it comes, for ever. Readings go on meanwhile."""
        while True:
            owned, job = await self._requests.next()
            if (answer := await self._solver.solve(job)) is not None:
                await self._answers.put((owned, job, answer))

    async def publish_answers(self) -> None:
        """Publish each answer, for ever, while the solver gets on with the next."""
        while True:
            owned, job, answer = await self._answers.get()
            async with self._turn:
                if not self._undelivered:
                    owned.changed = True
                    effects = Effects([owned.shard.engine.answered(job, answer)])
                    await self._writer.effects({owned.shard.partition: effects})

    async def finish(self) -> None:
        """Checkpoint every shard, and publish every unit that is owed."""
        await self._save(list(self._shards.values()))
        await self._publish_units(self._all_units)

    def _take(self, owned: _OwnedShard, batches: list[Fetched]) -> Effects:
        place = f"{self._topic}, partition {owned.shard.partition}"
        for batch in batches:
            if batch.gone:
                _report_gone(place, batch)
                owned.shard.ledger.next_offset = batch.end
        try:
            effects = owned.shard.take(
                [offset for batch in batches for offset in batch.offsets],
                [value for batch in batches for value in batch.values],
            )
        except StateError as error:
            offset = owned.shard.ledger.next_offset - 1
            raise StateError(f"{place}, offset {offset}: {error}") from None
        owned.changed |= effects.changed
        owned.refresher.touch(effects.touched)
        owned.refresher.hurry(effects.attended)
        for outputs in effects.outputs:
            owned.refresher.note(outputs)
        effects.outputs += self._ask(owned, effects)
        if effects.overdue:
            log.warning(
                "%s: the state of %d moved units, such as %r, is overdue, and is added on arrival",
                *(place, len(effects.overdue), effects.overdue[0]),
            )
        return effects

    def _ask(self, owned: _OwnedShard, effects: Effects) -> list[Outputs]:
        """Queue the requests that need a solve, and answer the others at once."""
        answers = []
        for job in (job for outputs in effects.outputs for job in outputs.requests):
            if isinstance(job, Request) and job.key not in self._solver.grids:
                answers.append(owned.shard.engine.answered(job, without_model(job)))
            else:
                self._requests.add(owned, job)
        return answers

    def _due(self, now: float) -> list[_OwnedShard]:
        """Those that have waited longest. Readings wait while state is copied, so only a few."""
        chosen, units = [], 0
        for owned in sorted(self._shards.values(), key=lambda owned: owned.saved_at):
            if units < _CHECKPOINT_UNITS and self._is_due(owned, now):
                chosen.append(owned)
                units += len(owned.shard.members.rows)
        return chosen

    def _is_due(self, owned: _OwnedShard, now: float) -> bool:
        # Even an idle shard moves on, or its offset would expire with the heartbeats.
        least_s = self._pace.checkpoint_s if owned.changed else _IDLE_CHECKPOINT_S
        return now >= owned.saved_at + max(least_s, owned.saved_bytes / _CHECKPOINT_BYTES_A_SECOND)

    async def _save(self, shards: list[_OwnedShard]) -> None:
        if not shards:
            return
        async with self._turn:
            if self._undelivered:
                return
            packed = await asyncio.to_thread(lambda: [_pack(owned) for owned in shards])
        await asyncio.gather(*map(self._store, shards, packed))

    async def _store(self, owned: _OwnedShard, packed: tuple[bytes, int]) -> None:
        copy, next_offset = packed
        data = await asyncio.to_thread(compressed, copy)  # while the engines go on
        await owned.store.save(data, next_offset)
        owned.saved_at, owned.saved_bytes = time.monotonic(), len(data)
        metrics.CHECKPOINT_BYTES.labels(owned.shard.partition).set(len(data))
        self._acknowledge(owned.shard.partition, next_offset)

    async def _publish_units(self, choose: Callable[[], Chosen]) -> None:
        async with self._turn:
            if not self._undelivered:
                await self._writer.units(choose())

    def _next_units(self) -> Chosen:
        """The urgent, and a few that are due. Readings wait while they are written."""
        shards, now, room = list(self._shards.values()), time.monotonic(), _REFRESH_ROWS
        chosen = []
        for owned in sorted(shards, key=lambda owned: owned.served_at):
            names = owned.refresher.take(-(-_URGENT_ROWS // len(shards)), 0)
            if room and now >= owned.refreshed_at + self._pace.refresh_s:
                names += (due := owned.refresher.take(0, room))
                room, owned.served_at = room - len(due), now
                if room:  # Its queue is empty.
                    owned.refreshed_at = now
            chosen += [(owned.shard, names)] if names else []
        return chosen

    def _all_units(self) -> Chosen:
        owed = ((owned.shard, owned.refresher.take(None, None)) for owned in self._shards.values())
        return [(shard, names) for shard, names in owed if names]


def _pack(owned: _OwnedShard) -> tuple[bytes, int]:
    owned.changed = False
    return owned.shard.checkpoint().to_bytes(compress=False), owned.shard.ledger.next_offset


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

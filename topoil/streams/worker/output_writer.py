"""Sends what the engines produced to the sink and to the output topics."""

import asyncio
from collections.abc import Iterator, Sequence

import orjson

from topoil.clock import wall_ms
from topoil.inputs.documents import reading_documents
from topoil.ops import metrics
from topoil.schemas.charging import cap_key
from topoil.schemas.intake import unknown_unit
from topoil.schemas.outputs import Rejected
from topoil.schemas.tables import Outputs, Table, records
from topoil.schemas.times import MINUTE_MS, NEVER
from topoil.storage import Sink
from topoil.streams.kafka.link import KafkaLink, Record
from topoil.streams.kafka.rejects import reject
from topoil.streams.kafka.topics import Topics
from topoil.streams.state.entries import encode
from topoil.streams.state.shard import Effects, Shard
from topoil.streams.worker.fence import Fence

_STORE_UNIT_EVERY_MS = 15 * MINUTE_MS


def output_records(outputs: Outputs, topics: Topics) -> Iterator[Record]:
    """The messages that go out at once. A new kind of message belongs here."""
    for alert in outputs.alerts:
        name, step = alert.id.encode(), alert.model_dump_json().encode()
        yield Record(topics.alerts, name, step)
        yield Record(topics.open_alerts, name, None if alert.state == "cleared" else step)
    for caps in outputs.caps:
        for key, cap in {cap_key(c["kind"], c["unit"]): c for c in records(caps)}.items():
            yield Record(topics.caps, key.encode(), orjson.dumps(cap))
    for plan in outputs.plans:
        yield Record(topics.plans, plan.unit.encode(), plan.model_dump_json().encode())
    for ranking in outputs.rankings:
        yield Record(topics.ranking, ranking.key.encode(), ranking.model_dump_json().encode())


class OutputWriter:
    """Each call returns only when the sink and the topics both have everything."""

    def __init__(self, link: KafkaLink, sink: Sink, fence: Fence) -> None:
        self._link = link
        self._sink = sink
        self._fence = fence
        self._store_at_ms: dict[str, int] = {}

    async def effects(self, by_partition: dict[int, Effects]) -> None:
        """Deliver what came of some entries."""
        topics = self._link.topics
        tables: list[Table] = []
        messages: list[Record] = []
        rejects: list[Rejected] = []
        applied = 0
        for partition, effects in by_partition.items():
            for outputs in effects.outputs:
                applied += len(outputs.thermal or ())
                tables += outputs.tables()
                messages += output_records(outputs, topics)
            messages += (
                Record(topics.by_network, None, encode(handover), home)
                for home, handover in effects.handovers
            )
            rejects += _unused(effects, topics.by_network, partition)
            for unit in effects.attended:
                self._store_at_ms.pop(unit, None)
        await self._deliver(tables, messages, rejects)
        metrics.APPLIED.inc(applied)
        metrics.ALERTS.inc(sum(message.topic == topics.alerts for message in messages))

    async def units(self, chosen: Sequence[tuple[Shard, list[str]]]) -> None:
        """Publish the latest state of some units, and tombstones for any that is retired."""
        topics = self._link.topics
        tables: list[Table] = []
        messages: list[Record] = []
        for shard, names in chosen:
            members = shard.members
            here = [
                name
                for name in names
                if name in members.rows
                and name not in members.awaited
                and name not in members.moved
            ]
            table = shard.engine.summary(here)
            rows = {row["unit"]: orjson.dumps(row) for row in records(table)}
            messages += (Record(topics.units, name.encode(), rows.get(name)) for name in here)
            for name in (name for name in here if name not in rows):
                messages.append(Record(topics.caps, cap_key("bank", name).encode(), None))
                messages.append(Record(topics.plans, name.encode(), None))
            if due := self._due_for_storing(table):
                columns = {name: column[due] for name, column in table.columns.items()}
                tables.append(Table(table.name, table.keys, columns))
        await self._deliver(tables, messages, [])

    def _due_for_storing(self, units: Table) -> list[int]:
        """A unit's row is three times as wide as its reading's, and the rest of it moves slowly."""
        due = []
        names, times_ms = (units.columns[name].tolist() for name in ("unit", "time"))
        for row, (name, time_ms) in enumerate(zip(names, times_ms, strict=True)):
            if time_ms != NEVER and time_ms >= self._store_at_ms.get(name, time_ms):
                self._store_at_ms[name] = time_ms + _STORE_UNIT_EVERY_MS
                due.append(row)
        return due

    async def _deliver(
        self, tables: list[Table], messages: list[Record], rejects: list[Rejected]
    ) -> None:
        await asyncio.gather(self._fence.write(messages), self._store(tables))
        await self._link.reject(rejects)

    async def _store(self, tables: list[Table]) -> None:
        if tables:
            await self._link.reject(
                reject(line.encode(), reason, self._sink.name, wall_ms())
                for line, reason in await self._sink.write(tables)
            )


def _unused(effects: Effects, topic: str, partition: int) -> Iterator[Rejected]:
    for offset, event in effects.outdated:
        original = event.model_dump_json().encode()
        yield reject(
            original, event.overtaken, topic, wall_ms(), partition=partition, offset=offset
        )
    for offset, batch in effects.unclaimed:
        for document in reading_documents(batch):
            original, reason = orjson.dumps(document), unknown_unit(document["unit"])
            yield reject(original, reason, topic, wall_ms(), partition=partition, offset=offset)

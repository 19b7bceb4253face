"""One timed run of each rival of `benchmarks.stream`, and the check that it did the work."""

import asyncio
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

from benchmarks.peers import plain_writer
from benchmarks.stream_rig import (
    AFTERNOON_MS,
    APPLIED,
    CPU_S,
    PATIENCE_S,
    ROUTED,
    Message,
    Rig,
    messages_of,
    points_of,
    send,
    total,
    until,
    workers,
)
from topoil.files.formats.fleet import write_fleet
from topoil.files.formats.point_draft import write_points
from topoil.inputs.points import Point
from topoil.processors.assembly import build_engine
from topoil.schemas.fleet import Fleet
from topoil.schemas.readings import Batch
from topoil.schemas.settings import Settings
from topoil.schemas.tables import records
from topoil.simulation import Simulator
from topoil.storage.lines import format_lines
from topoil.streams.kafka.topics import Topics, ensure_topics
from topoil.streams.state import read_state

AGING_TOLERANCE = 0.02
"""The peers neither screen their sensors nor integrate within a step, so they differ a little."""

_PEERS = Path(__file__).with_name("peers")


@dataclass(frozen=True)
class Load:
    """A reading of every unit for each minute. The first minute is a warm-up, and is not timed."""

    fleet: Fleet
    batches: list[Batch]

    @classmethod
    def simulated(cls, units: int, minutes: int) -> Self:
        """An afternoon of a heat wave."""
        simulator = Simulator(units=units, start_ms=AFTERNOON_MS, interval_min=1, faults=False)
        batches = []
        for _ in range(1 + minutes):
            batches.append(batch := simulator.advance()[1])
            batch.rows["ambient_c"] = simulator.truth.vault_c.round(1)
        return cls(simulator.fleet, batches)

    @cached_property
    def messages(self) -> list[Message]:
        """All the readings, in order."""
        return [message for batch in self.batches for message in messages_of(batch)]

    @property
    def timed(self) -> int:
        """How many readings follow the warm-up."""
        return sum(map(len, self.batches[1:]))

    @cached_property
    def lines(self) -> list[list[bytes]]:
        """For each minute, what a worker stores of its readings, alerts and caps."""
        engine = build_engine(self.fleet, Settings())
        tables = (engine.step(batch).tables() for batch in self.batches)
        return [[line for table in some for line in format_lines(table)] for some in tables]

    def first(self, units: int) -> "Load":
        """The same for a part of the fleet."""
        fleet = dict(list(self.fleet.items())[:units])
        return Load(fleet, [batch.take(slice(units)) for batch in self.batches])

    def describe(self) -> str:
        """For a table's heading."""
        mean_bytes = sum(len(value) for _, value in self.messages) / len(self.messages)
        return f"{len(self.fleet):,} simulated units, a message of {mean_bytes:.0f} bytes a reading"


@dataclass(frozen=True)
class Run:
    """What one rival took."""

    messages: int
    seconds: float
    cpu_s: float | None = None
    """Its own, without the servers'."""
    aged_hours: dict[str, float] = field(default_factory=dict)

    @property
    def rate(self) -> float:
        """Readings a second."""
        return self.messages / self.seconds

    def aging_against(self, other: "Run") -> float:
        """How much more its units aged in all, as a share. Raises if that is not the same work."""
        theirs = sum(other.aged_hours[unit] for unit in self.aged_hours)
        difference = sum(self.aged_hours.values()) / theirs - 1
        if not abs(difference) <= AGING_TOLERANCE:
            raise RuntimeError(f"two rivals' aging differs by {difference:.1%}")
        return difference


async def worker_run(rig: Rig, load: Load, count: int = 1, *, influx: bool = False) -> Run:
    """From the moment that a backlog appears until all that comes of it is delivered.

    The backlog is written in a transaction, so that no producer runs while the clock does.
    """
    settings = rig.settings(readings_partitions=count)
    prefix, units = settings.kafka.prefix, len(load.fleet)
    topic = Topics(prefix).readings
    ensure_topics(settings)
    write_fleet(path := rig.folder / "fleet.csv", load.fleet)
    store = ["--influx", rig.influx] if influx else ["--set", "store.enabled=false"]
    async with (
        workers(rig, settings, ["--fleet", str(path), *store], count) as started,
        rig.producer(transactional_id=prefix) as producer,
    ):
        async with producer.transaction():
            await send(producer, topic, load.messages[:units], count)
        await until(lambda: total(started, APPLIED) >= units)
        async with producer.transaction():
            await send(producer, topic, load.messages[units:], count)
            cpu_s, start = total(started, CPU_S), time.perf_counter()
        await until(lambda: total(started, APPLIED) >= len(load.messages), every_s=0.1)
        seconds, cpu_s = time.perf_counter() - start, total(started, CPU_S) - cpu_s
    if influx:
        _require_stored(rig, prefix, load)
    return Run(load.timed, seconds, cpu_s, await asyncio.to_thread(_aged_hours, settings, load))


async def points_run(rig: Rig, load: Load) -> Run:
    """As `worker_run`, with a message for each value. The rate is that of whole readings."""
    settings = rig.settings()
    topic = Topics(settings.kafka.prefix).readings
    ensure_topics(settings)
    points: dict[str, Point] = {}
    warm_up, *minutes = (points_of(batch, points) for batch in load.batches)
    backlog = [message for minute in minutes for message in minute]
    write_fleet(fleet := rig.folder / "fleet.csv", load.fleet)
    write_points(listed := rig.folder / f"{settings.kafka.prefix}.csv", points)
    flags = ["--fleet", str(fleet), "--points", str(listed), "--set", "store.enabled=false"]
    async with (
        workers(rig, settings, flags) as started,
        rig.producer(transactional_id=settings.kafka.prefix) as producer,
    ):
        async with producer.transaction():
            await send(producer, topic, warm_up)
        await until(lambda: total(started, APPLIED) >= len(load.fleet))
        async with producer.transaction():
            await send(producer, topic, backlog)
            cpu_s, start = total(started, CPU_S), time.perf_counter()
        await until(lambda: total(started, ROUTED) >= len(warm_up) + len(backlog), every_s=0.1)
        await until(lambda: total(started, APPLIED) >= len(load.messages), every_s=0.1)
        seconds, cpu_s = time.perf_counter() - start, total(started, CPU_S) - cpu_s
    return Run(load.timed, seconds, cpu_s, await asyncio.to_thread(_aged_hours, settings, load))


async def peer_run(rig: Rig, load: Load, app: str, python: str = sys.executable) -> Run:
    """A peer times itself, from the end of the warm-up to its last message."""
    settings = rig.settings()
    topic = Topics(settings.kafka.prefix).readings
    ensure_topics(settings)
    async with rig.producer() as producer:
        await send(producer, topic, load.messages, partitions=1)
    plates = {name: unit.model_dump(mode="json") for name, unit in load.fleet.items()}
    job = {"broker": rig.kafka, "topic": topic, "messages": len(load.messages), "plates": plates}
    folder = Path(tempfile.mkdtemp(dir=rig.folder))
    (folder / "job.json").write_text(json.dumps(job))
    environment = os.environ | {"PYTHONPATH": str(_PEERS.parents[1])}
    command = [python, "-m", f"benchmarks.peers.{app}"]
    ended = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=PATIENCE_S
    )
    if not (result := folder / "result.json").exists():
        raise RuntimeError(f"{app} did not finish:\n{ended.stderr}")
    return Run(**json.loads(result.read_text()))


def plain_run(rig: Rig, load: Load, at_once: int) -> Run:
    """InfluxDB's own pace, for lines that are ready. The warm-up creates the series."""
    database = rig.settings().kafka.prefix
    rig.influxql(database, f"CREATE DATABASE {database}")
    warm_up, *minutes = load.lines
    plain_writer.write(rig.influx, database, warm_up, at_once)
    lines = [line for minute in minutes for line in minute]
    seconds = plain_writer.write(rig.influx, database, lines, at_once)
    _require_stored(rig, database, load)
    return Run(load.timed, seconds)


def quix_python() -> str:
    """The interpreter of an environment that has the pinned Quix Streams."""
    python, pins = _PEERS / ".venv" / "bin" / "python", _PEERS / "requirements.txt"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    install = ["install", "--quiet", "--disable-pip-version-check", "--requirement", str(pins)]
    subprocess.run([str(python), "-m", "pip", *install], check=True, stdout=sys.stderr)
    return str(python)


def _aged_hours(settings: Settings, load: Load) -> dict[str, float]:
    rows = records(read_state(settings).summary())
    if (counted := sum(row["readings"] for row in rows)) != len(load.messages):
        raise RuntimeError(f"the checkpoints count {counted} of {len(load.messages)} readings")
    before = {name: unit.aged_hours or 0 for name, unit in load.fleet.items()}
    return {row["unit"]: row["aged_hours"] - before[row["unit"]] for row in rows}


def _require_stored(rig: Rig, database: str, load: Load) -> None:
    """Then drop the database, so that its compactions fall on no other rival."""
    result = rig.influxql(database, "SELECT count(hot_spot_c) FROM thermal")
    if (stored := result["series"][0]["values"][0][1]) != len(load.messages):
        raise RuntimeError(f"InfluxDB holds {stored} of {len(load.messages)} readings")
    rig.influxql(database, f"DROP DATABASE {database}")

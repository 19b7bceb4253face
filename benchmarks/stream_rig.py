"""Real servers and real `topoil run` workers, for the benchmarks of the stream. Linux only."""

import asyncio
import json
import secrets
import subprocess
import sys
import tempfile
import time
import urllib.parse
import urllib.request
import zlib
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import orjson
from aiokafka import AIOKafkaProducer
from prometheus_client.parser import text_string_to_metric_families

from deploy.services import HOST, InfluxDB, Kafka, free_port
from topoil.inputs.documents import reading_documents
from topoil.inputs.points import Point
from topoil.schemas.measures import PHASE_SUFFIXES
from topoil.schemas.readings import Batch
from topoil.schemas.settings import Settings
from topoil.schemas.times import SECOND_MS, parse_time

AFTERNOON_MS = parse_time("2025-07-16T15:00:00Z")
PATIENCE_S = 600
APPLIED = "topoil_applied_readings_total"
ROUTED = "topoil_readings_total"
CPU_S = "process_cpu_seconds_total"
_POLL_S = 0.05
_BATCH_BYTES = 2**18
_BYTES_PER_KIB = 1024

Message = tuple[bytes, bytes]
"""A key and a value."""


@dataclass(frozen=True)
class Rig:
    """The servers' addresses, and a folder for files."""

    kafka: str
    influx: str
    folder: Path

    def settings(self, readings_partitions: int = 1) -> Settings:
        """Those of a new pipeline. Its database is named as its prefix."""
        kafka = {"brokers": self.kafka, "prefix": f"bench_{secrets.token_hex(4)}"}
        kafka_settings = kafka | {"readings_partitions": readings_partitions}
        return Settings.model_validate({"kafka": kafka_settings})

    def producer(self, transactional_id: str | None = None) -> AIOKafkaProducer:
        """A producer to enter with `async with`."""
        return AIOKafkaProducer(
            bootstrap_servers=self.kafka,
            max_batch_size=_BATCH_BYTES,
            transactional_id=transactional_id,
            transaction_timeout_ms=PATIENCE_S * SECOND_MS,
        )

    def influxql(self, database: str, statement: str) -> Any:
        """The result of one statement."""
        form = urllib.parse.urlencode({"db": database, "q": statement})
        with urllib.request.urlopen(f"{self.influx}/query?{form}", b"", PATIENCE_S) as answer:
            return json.load(answer)["results"][0]


@contextmanager
def servers() -> Iterator[Rig]:
    """Apache Kafka and InfluxDB, in a folder that is removed afterwards."""
    if reason := Kafka.missing() or InfluxDB.missing():
        sys.exit(f"This benchmark needs Apache Kafka and InfluxDB: {reason}")
    # Or the first worker's time and memory would include the compiler's.
    subprocess.run([sys.executable, "-m", "topoil.processors.warmup"], check=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        Kafka(Path(folder, "kafka")) as kafka,
        InfluxDB(Path(folder, "influxdb")) as influx,
    ):
        yield Rig(kafka.address, influx.address, Path(folder))


class Worker:
    """`topoil run` with its default settings, seen through its metrics."""

    def __init__(self, rig: Rig, settings: Settings, flags: Sequence[str]) -> None:
        self._listen = f"{HOST}:{free_port()}"
        self._log = rig.folder / f"worker-{self._listen.replace(':', '-')}.log"
        command = [sys.executable, "-m", "topoil", "run", "--kafka", rig.kafka, *flags]
        command += ["--prefix", settings.kafka.prefix, "--set", f"ops.listen={self._listen}"]
        command += ["--set", f"influx.database={settings.kafka.prefix}"]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(command, stderr=log, cwd=rig.folder)

    def metrics(self) -> dict[str, float]:
        """Each metric, summed over its labels. There are none until it listens."""
        if self.process.poll() is not None:
            raise RuntimeError(f"the worker has ended:\n{self._log.read_text()}")
        try:
            with urllib.request.urlopen(f"http://{self._listen}/metrics", None, PATIENCE_S) as page:
                families = text_string_to_metric_families(page.read().decode())
        except OSError:
            return {}
        sums: dict[str, float] = {}
        for sample in (sample for family in families for sample in family.samples):
            sums[sample.name] = sums.get(sample.name, 0) + sample.value
        return sums

    def peak_bytes(self) -> list[int]:
        """The most memory that it has held, and then each of its children."""
        threads = Path(f"/proc/{self.process.pid}/task").iterdir()
        children = [pid for each in threads for pid in (each / "children").read_text().split()]
        statuses = (
            Path(f"/proc/{pid}/status").read_text() for pid in [self.process.pid, *children]
        )
        return [int(text.partition("VmHWM:")[2].split()[0]) * _BYTES_PER_KIB for text in statuses]


@asynccontextmanager
async def workers(
    rig: Rig, settings: Settings, flags: Sequence[str], count: int = 1
) -> AsyncIterator[list[Worker]]:
    """Workers that have shared out the partitions. They checkpoint as they stop."""
    started = [Worker(rig, settings, flags) for _ in range(count)]
    share = settings.kafka.partitions / count

    def is_ready(worker: Worker) -> bool:
        metrics = worker.metrics()
        return bool(metrics.get("topoil_ready")) and metrics["topoil_partitions"] == share

    try:
        await until(lambda: all(map(is_ready, started)), every_s=0.5)
        yield started
    finally:
        for worker in started:
            worker.process.terminate()
        for worker in started:
            worker.process.wait()


def total(started: Sequence[Worker], metric: str) -> float:
    """One metric, over all the workers."""
    return sum(worker.metrics()[metric] for worker in started)


async def until(condition: Callable[[], bool], every_s: float = _POLL_S) -> None:
    """Wait for something that may be slow to ask about."""
    async with asyncio.timeout(PATIENCE_S):
        while not await asyncio.to_thread(condition):
            await asyncio.sleep(every_s)


def messages_of(batch: Batch) -> list[Message]:
    """One JSON message for each reading, keyed by its unit."""
    return [(each["unit"].encode(), orjson.dumps(each)) for each in reading_documents(batch)]


def points_of(batch: Batch, points: dict[str, Point]) -> list[Message]:
    """One message for each value, keyed by its unit. The tags are added to `points`."""
    messages = []
    for reading in reading_documents(batch):
        unit, moment = reading.pop("unit"), reading.pop("time")
        for name, given in reading.items():
            phases = zip(PHASE_SUFFIXES, given, strict=True) if type(given) is list else None
            for suffix, value in phases or [("", given)]:
                points[tag := f"{unit}.{name}{suffix}"] = Point(unit, name + suffix)
                point = {"tag": tag, "time": moment, "value": value}
                messages.append((unit.encode(), orjson.dumps(point)))
    return messages


async def send(
    producer: AIOKafkaProducer, topic: str, messages: Sequence[Message], partitions: int = 1
) -> None:
    """Write messages as fast as can be, each to the partition of its key."""
    receipts = []
    for partition in range(partitions):
        batch = producer.create_batch()
        for key, value in (
            pair for pair in messages if zlib.crc32(pair[0]) % partitions == partition
        ):
            while batch.append(key=key, value=value, timestamp=None) is None:
                receipts.append(await producer.send_batch(batch, topic, partition=partition))
                batch = producer.create_batch()
        receipts.append(await producer.send_batch(batch, topic, partition=partition))
    await asyncio.gather(*receipts)


def say(step: str) -> None:
    """Show progress, apart from the tables."""
    print(time.strftime("%H:%M:%S"), step, file=sys.stderr, flush=True)

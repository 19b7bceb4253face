"""How soon one real worker answers, and its memory, with a whole city's networks in a heat wave.

Run with ``python -m benchmarks.city``.
"""

import argparse
import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import orjson
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks.city_model import City
from benchmarks.harness import Target, machine, print_table, print_targets
from benchmarks.stream_rig import (
    APPLIED,
    CPU_S,
    Rig,
    Worker,
    messages_of,
    say,
    send,
    servers,
    until,
    workers,
)
from topoil.schemas.readings import Batch
from topoil.schemas.times import parse_time
from topoil.streams.kafka.topics import Topics, ensure_topics

DISTRICTS = 16
OFF_SHARE = 600 / 29_056
OVERLOADED_SHARE = 0.02
OVERLOAD = 2.5
HISTORY_MIN, SPREAD_MIN, BURST_MIN = 5, 2, 2
MORE_OFF_A_MINUTE = 50
MOST_BYTES = 1.5e9

_MINUTE_S = 60
_TICK_S = 0.01
_SOLVING_S = "topoil_solve_seconds_sum"

_Sent = dict[tuple[str, int], float]
"""When each reading was due to be sent, by its unit and its time."""


@dataclass
class Trial:
    """What was sent and heard, on one clock."""

    spread: _Sent = field(default_factory=dict)
    burst: _Sent = field(default_factory=dict)
    heard: dict[str, list[tuple[float, bytes]]] = field(default_factory=lambda: defaultdict(list))
    costs: dict[str, str] = field(default_factory=dict)

    def documents(self, topic: str) -> Iterator[tuple[float, Any]]:
        """A topic's messages, each after its moment of arrival."""
        return ((at, orjson.loads(value)) for at, value in self.heard[topic])

    def waits_s(self, topic: str, sent: _Sent) -> list[float]:
        """For each alert or cap, the time since the reading whose unit and time it has."""
        causes = ((at, (d["unit"], parse_time(d["time"]))) for at, d in self.documents(topic))
        return [at - sent[cause] for at, cause in causes if cause in sent]

    def ranking_waits_s(self, topic: str, banks: list[tuple[str, int]]) -> list[float]:
        """For each reading of a bank going off, the time until a ranking scores that bank."""
        scored: dict[str, float] = {}
        for at, ranking in self.documents(topic):
            for bank in ranking["banks"]:
                scored.setdefault(bank["unit"], at)
        return [scored.get(unit, np.inf) - self.spread[unit, time_ms] for unit, time_ms in banks]


def main(off_a_minute: int = MORE_OFF_A_MINUTE) -> list[Target]:
    """Print the waits and the costs, and return those that have a target."""
    with servers() as rig:
        return asyncio.run(measure(rig, City(DISTRICTS), off_a_minute))


async def measure(rig: Rig, city: City, off_a_minute: int) -> list[Target]:
    """Some minutes of history at once, then minutes in real time, then minutes in bursts."""
    say("building the city")
    city.write(fleet := rig.folder / "city.csv", networks := rig.folder / "networks")
    banks_off, places = _script(city, off_a_minute)
    minutes = [city.next_minute() for _ in range(HISTORY_MIN + SPREAD_MIN + BURST_MIN)]
    settings, trial = rig.settings(), Trial()
    topics = Topics(settings.kafka.prefix)
    ensure_topics(settings)
    flags = ["--fleet", str(fleet), "--network", str(networks), "--influx", rig.influx]
    say("starting the worker")
    start = time.perf_counter()
    async with workers(rig, settings, flags) as [worker], rig.producer() as producer:
        trial.costs["Start to ready"] = f"{time.perf_counter() - start:.0f} s"
        async with _listening(rig, topics, trial):
            await _drive(_Feed(producer, topics.readings, worker), minutes, len(places), trial)
        peaks = worker.peak_bytes()

    going_off = [_reading(minutes[minute], place) for minute, place in places]
    print(
        f"{len(city.units):,} simulated units in {city.networks} modelled networks, {banks_off} "
        f"banks off and {len(going_off)} more going off, into InfluxDB, on {machine()}\n"
    )
    targets = _print_waits(trial, topics, going_off)
    trial.costs["Peak memory of the worker + its solver"] = " + ".join(map(_in_gb, peaks))
    print_table(["Cost", "Measured"], trial.costs.items())
    memory = f"under {_in_gb(MOST_BYTES)}", _in_gb(sum(peaks)), sum(peaks) < MOST_BYTES
    return [*targets, Target("Peak memory of a worker with its solver", *memory)]


def _script(city: City, off_a_minute: int) -> tuple[int, list[tuple[int, int]]]:
    """Return how many banks start off, and the minute and place of each that goes off later."""
    count, chance = len(city.units), np.random.default_rng(1)
    evenly = np.arange(off_a_minute) * count // off_a_minute
    later = [(HISTORY_MIN + m, int(place) + m) for m in range(SPREAD_MIN) for place in evenly]
    for minute, place in later:
        city.switch_off(city.by_moment[place], minute)
    others = chance.permutation(np.delete(city.by_moment, [place for _, place in later])).tolist()
    off = round(OFF_SHARE * count)
    for row in others[:off]:
        city.switch_off(row, 0)
    for row in others[off : off + round(OVERLOADED_SHARE * count)]:
        city.overload(row, int(chance.integers(HISTORY_MIN + SPREAD_MIN)), OVERLOAD)
    return off, later


@dataclass
class _Feed:
    producer: AIOKafkaProducer
    topic: str
    worker: Worker
    count: int = 0

    async def at_once(self, batch: Batch) -> _Sent:
        messages = messages_of(batch)
        start = time.perf_counter()
        await send(self.producer, self.topic, messages)
        self.count += len(batch)
        await until(lambda: self.worker.metrics()[APPLIED] >= self.count, every_s=0.5)
        return {_reading(batch, place): start for place in range(len(batch))}

    async def spread(self, batches: list[Batch]) -> _Sent:
        """A reading's wait counts from when it was due, even if this process sent it late."""
        messages = [message for batch in batches for message in messages_of(batch)]
        readings = [_reading(batch, place) for batch in batches for place in range(len(batch))]
        due = np.linspace(0, len(batches) * _MINUTE_S, len(messages), endpoint=False)
        due, done = due + time.perf_counter(), 0
        while done < len(messages):
            await asyncio.sleep(_TICK_S)
            if (end := int(np.searchsorted(due, time.perf_counter()))) > done:
                await send(self.producer, self.topic, messages[done:end])
                done = end
        self.count += len(messages)
        return dict(zip(readings, due.tolist(), strict=True))

    async def settled(self) -> dict[str, float]:
        """The worker's metrics, once it has applied every reading and solved all that it had to."""

        def is_idle() -> bool:
            metrics = self.worker.metrics()
            return metrics[APPLIED] >= self.count and not metrics["topoil_solves_waiting"]

        await until(is_idle, every_s=0.5)
        await asyncio.sleep(2)  # for the solve that is under way
        return self.worker.metrics()


async def _drive(feed: _Feed, minutes: list[Batch], going_off: int, trial: Trial) -> None:
    say("history")
    start = time.perf_counter()
    await feed.at_once(Batch.concat(minutes[:HISTORY_MIN]))
    before = await feed.settled()
    trial.costs["History sent to every network ranked"] = f"{time.perf_counter() - start:.0f} s"
    say("real time")
    start = time.perf_counter()
    trial.spread = await feed.spread(minutes[HISTORY_MIN:-BURST_MIN])
    after = await feed.settled()
    seconds, used = (
        time.perf_counter() - start,
        {name: after[name] - before[name] for name in before},
    )
    trial.costs |= {
        "Worker's share of a core in real time": f"{used[CPU_S] / seconds:.0%}",
        "Solver's time for each bank going off": f"{used[_SOLVING_S] / going_off:.2f} s",
        "All checkpoints": f"{after['topoil_checkpoint_bytes'] / 1e6:.1f} MB",
    }
    say("bursts")
    for batch in minutes[-BURST_MIN:]:
        trial.burst |= await feed.at_once(batch)
    await feed.settled()


@asynccontextmanager
async def _listening(rig: Rig, topics: Topics, trial: Trial) -> AsyncIterator[None]:
    names = topics.alerts, topics.caps, topics.ranking
    options = {"bootstrap_servers": rig.kafka, "auto_offset_reset": "earliest"}

    async def listen(consumer: AIOKafkaConsumer) -> None:
        async for record in consumer:
            trial.heard[record.topic].append((time.perf_counter(), record.value))

    async with AIOKafkaConsumer(*names, **options, fetch_max_wait_ms=20) as consumer:
        task = asyncio.create_task(listen(consumer))
        yield
        task.cancel()


def _reading(batch: Batch, place: int) -> tuple[str, int]:
    row = batch.rows[place]
    return batch.units[row["unit"]], int(row["time_ms"])


def _print_waits(trial: Trial, topics: Topics, going_off: list[tuple[str, int]]) -> list[Target]:
    waits = [
        ("Reading to alert", trial.waits_s(topics.alerts, trial.spread), 1),
        ("Reading to cap", trial.waits_s(topics.caps, trial.spread), 1),
        ("Bank off to ranking", trial.ranking_waits_s(topics.ranking, going_off), 2),
        ("Reading to alert, all at once", trial.waits_s(topics.alerts, trial.burst), 1),
        ("Reading to cap, all at once", trial.waits_s(topics.caps, trial.burst), 1),
    ]
    rows, targets = [], []
    for name, seconds, most_s in waits:
        found = seconds if len(seconds) else [np.nan]  # With no sample, the target is not met.
        median, p99, worst = np.percentile(found, [50, 99, 100], method="inverted_cdf")
        rows.append([name, f"{len(seconds):,}", *(f"{s:.2f}" for s in (median, p99, worst))])
        what = f"{name}, 99th percentile"
        targets.append(Target(what, f"under {most_s} s", f"{p99:.2f} s", bool(p99 < most_s)))
    print_table(["Seconds", "Samples", "Median", "99th percentile", "Worst"], rows)
    return targets


def _in_gb(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:.2f} GB"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--off-a-minute", type=int, default=MORE_OFF_A_MINUTE, metavar="BANKS")
    print_targets(main(parser.parse_args().off_a_minute))

"""Feeds the story to the pipeline at a steady pace, and accounts for every message."""

import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import orjson
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from topoil.demo.board import Board
from topoil.demo.children import INPUTS, Child, running, working_folder, write_inputs
from topoil.demo.serving import running_console
from topoil.demo.story import INTERVALS, Story
from topoil.errors import ServiceError
from topoil.files.settings import GivenSetting, build_settings
from topoil.inputs.documents import reading_documents
from topoil.ops.tether import how_it_ended
from topoil.schemas.times import SECOND_MS
from topoil.streams.kafka.clients import consumer, producer, using
from topoil.streams.kafka.embedded import broker_process
from topoil.streams.kafka.topics import Topics, ensure_topics

_SETTINGS = {
    "kafka.partitions": 2,
    "ops.listen": "off",
    "worker.refresh_s": 1,
    "worker.checkpoint_s": 5,
    "ranking.load_change": 0.04,
}
_INTERVAL_S = 0.5
_MOST_IN_FLIGHT = 10_000
_POLL_MS = 100
_BROKER_TIMEOUT_S = 10
_STALL_S = 420  # the first start compiles the engine, on what may be a busy machine


@dataclass
class Processes:
    """What the demo has started, and the folder and dotted settings that they share."""

    folder: Path
    settings: Mapping[str, object]
    broker: subprocess.Popen[bytes]
    worker: Child
    console: Child | None = None

    def check(self) -> None:
        """Raise `ServiceError` if any has ended."""
        if (returncode := self.broker.poll()) is not None:
            raise ServiceError(f"the embedded broker {how_it_ended(returncode)}")
        for child in filter(None, (self.worker, self.console)):
            child.check()


class Demo:
    """A running pipeline, with the story that goes in and the board of what comes out."""

    def __init__(
        self,
        story: Story,
        topics: Topics,
        sender: KafkaProducer,
        reader: KafkaConsumer,
        processes: Processes,
    ) -> None:
        self.board = Board(topics, story.charging)
        self.story, self._topics = story, topics
        self._sender, self._reader, self._processes = sender, reader, processes
        self._produced = 0
        self._moved_at = time.monotonic()
        reader.assign([TopicPartition(topic, 0) for topic in self.board.topics])

    def counts(self) -> dict[str, int]:
        """The readings that the broker took, and the board's counts."""
        return {"produced": self._produced, **self.board.counts()}

    @property
    def in_flight(self) -> int:
        """Readings that are not yet known to be processed or rejected."""
        counts = self.counts()
        return counts["produced"] - counts["processed"] - counts["rejected"]

    @contextmanager
    def console(self, ports: Sequence[int]) -> Iterator[str]:
        """Serve the console on the first of `ports` that it can have, and yield its URL."""
        processes = self._processes
        with running_console(processes.folder, processes.settings, ports) as (child, url):
            processes.console = child
            try:
                yield url
            finally:
                processes.console = None

    def send_past(self) -> None:
        """Send the hours before the story, with each interval's readings in one message."""
        past = self.story.past
        events = [event.model_dump_json().encode() for events, _ in past for event in events]
        arrays = [orjson.dumps(reading_documents(batch)) for _, batch in past]
        self._send(self._topics.events, [(None, event) for event in events])
        self._send(self._topics.readings, [(None, array) for array in arrays])
        self._produced += sum(len(batch) for _, batch in past)

    def send_scene(self) -> None:
        """Send the next interval under the caps read so far, and wait until the broker has it."""
        for cap in self.board.caps.values():
            self.story.simulator.chargers.obey(cap)
        scene = self.story.next_scene()
        if not self.in_flight:
            self._moved_at = time.monotonic()
        self._send(self._topics.events, [(None, event) for event in scene.events])
        self._send(self._topics.readings, scene.readings)
        self._produced += len(scene.readings)

    def play(self, seconds: float | None) -> Iterator[None]:
        """Send scenes for `seconds`, or to the story's end, yielding several times a second.

        A time longer than the story stretches it. A worker that falls behind slows it.
        """
        interval_s = max(_INTERVAL_S, (seconds or 0) / INTERVALS)
        started = time.monotonic()
        due = started + interval_s
        while seconds is None or time.monotonic() < started + seconds:
            now = time.monotonic()
            if self.story.intervals_told == INTERVALS:
                if seconds is None:
                    return
            elif now >= due and self.in_flight < _MOST_IN_FLIGHT:
                self.send_scene()
                due = max(due + interval_s, now)
            self._read()
            yield

    def drain(self) -> Iterator[None]:
        """Read until all that was sent is accounted for, yielding several times a second."""
        while self.in_flight > 0:
            self._read()
            yield
        ends = self._reader.end_offsets(list(self._reader.assignment()))
        while any(self._reader.position(partition) < end for partition, end in ends.items()):
            self._read()
            yield

    def _send(self, topic: str, messages: Sequence[tuple[bytes | None, bytes]]) -> None:
        self._processes.check()  # What is sent to a dead broker fails only at its timeout.
        receipts = [self._sender.send(topic, key=key, value=value) for key, value in messages]
        for receipt in receipts:
            receipt.get(_BROKER_TIMEOUT_S)

    def _read(self) -> None:
        self._processes.check()
        before = self.in_flight
        for records in self._reader.poll(_POLL_MS).values():
            for record in records:
                self.board.take(record.topic, record.value)
        if not before or self.in_flight != before:
            self._moved_at = time.monotonic()
        elif time.monotonic() - self._moved_at > _STALL_S:
            raise self._processes.worker.failure(
                f"left {before:,} readings waiting for {_STALL_S} s"
            )


@contextmanager
def started_demo(kept: Path | None) -> Iterator[Demo]:
    """Start everything. However the block ends, no process or temporary file is left."""
    with ExitStack() as stack:
        folder = stack.enter_context(working_folder(kept))
        address, broker = stack.enter_context(broker_process())
        given = _SETTINGS | INPUTS | {"kafka.brokers": address}
        settings = build_settings(
            GivenSetting(key, value, "the demo") for key, value in given.items()
        )
        ensure_topics(settings)
        worker = stack.enter_context(running("worker", folder, given))
        story = Story()
        write_inputs(folder, story.simulator)
        timeout_ms = _BROKER_TIMEOUT_S * SECOND_MS
        sending = producer(
            settings,
            request_timeout_ms=timeout_ms // 2,
            delivery_timeout_ms=timeout_ms,
            max_block_ms=timeout_ms,
        )
        sender = stack.enter_context(using(sending, settings))
        reader = stack.enter_context(using(consumer(settings, max_poll_records=5000), settings))
        processes = Processes(folder, given, broker, worker)
        yield Demo(story, Topics(settings.kafka.prefix), sender, reader, processes)

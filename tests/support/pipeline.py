"""Real workers under one prefix, and a user's view of their topics."""

import signal
import subprocess
import sys
from contextlib import closing

import orjson
from kafka import TopicPartition

from tests.support.services import eventually
from topoil.files.formats.fleet import write_fleet
from topoil.schemas.settings import Settings
from topoil.schemas.tables import records
from topoil.streams.kafka import clients
from topoil.streams.kafka.topics import Topics, ensure_topics
from topoil.streams.state import read_state

TOPOIL = [sys.executable, "-m", "topoil"]


class Worker:
    def __init__(self, command, log, spawn=subprocess.Popen):
        self._log = log
        with log.open("wb") as stderr:
            self.process = spawn(command, stderr=stderr, cwd=log.parent)

    @property
    def log(self):
        return self._log.read_text()

    def wait_for(self, text):
        def seen():
            ended = self.process.poll() is not None
            assert text in self.log or not ended, self.log
            return text in self.log

        eventually(seen, f"{text!r} from the worker")
        return self

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        assert self.process.wait(60) == 0, self.log
        assert "Traceback" not in self.log, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()


class Pipeline:
    def __init__(self, broker, prefix, folder, spawn=subprocess.Popen, **kafka):
        self.settings = Settings(
            kafka={"brokers": broker, "prefix": prefix, "partitions": 4} | kafka
        )
        self.topics = Topics(prefix)
        self.folder = folder
        self.workers = []
        self._spawn = spawn
        self._flags = ["--kafka", broker, "--prefix", prefix]
        ensure_topics(self.settings)
        self._producer = clients.producer(self.settings)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for worker in self.workers:
            worker.kill()
            print(worker.log)
        self._producer.close()

    def start(self, fleet, *flags):
        name = f"{self.settings.kafka.prefix}-{len(self.workers)}"
        write_fleet(path := self.folder / f"{name}.csv", fleet)
        quick = ["--set", "worker.checkpoint_s=0.5", "--set", "worker.settle_s=1"]
        command = [*TOPOIL, "run", "--fleet", path, *self._flags, *quick, *flags]
        self.workers.append(Worker(command, self.folder / f"{name}.log", self._spawn))
        return self.workers[-1]

    def command(self, *words):
        return subprocess.run(
            [*TOPOIL, *words, *self._flags], capture_output=True, text=True, timeout=120
        )

    def send(self, messages, topic="readings", **options):
        """Send bytes or documents. A reading is keyed by its unit."""
        receipts = [
            self._producer.send(getattr(self.topics, topic), **_record(message) | options)
            for message in messages
        ]
        self._producer.flush()
        return [receipt.get().offset for receipt in receipts]

    def records(self, topic, partition=0):
        with closing(clients.consumer(self.settings)) as consumer:
            place = TopicPartition(getattr(self.topics, topic), partition)
            consumer.assign([place])
            end, found = consumer.end_offsets([place])[place], []
            while consumer.position(place) < end:
                found += consumer.poll(200, max_records=10**6).get(place, [])
        return found

    def documents(self, topic):
        return [orjson.loads(record.value) for record in self.records(topic) if record.value]

    def latest(self, topic):
        """A compacted topic's values by key."""
        values = {record.key.decode(): record.value for record in self.records(topic)}
        return {key: orjson.loads(value) for key, value in values.items() if value}

    def state(self):
        return {row["unit"]: row for row in records(read_state(self.settings).summary())}

    def state_after(self, readings):
        """The state, once it has counted so many readings."""

        def counted():
            state = self.state()
            total = sum(row["readings"] + row["late"] + row["duplicates"] for row in state.values())
            return total >= readings and state

        return eventually(counted, f"{readings} readings in the checkpoints", 90)


def _record(message):
    if not isinstance(message, dict | list):
        return {"value": message, "key": b"raw"}
    key = message.get("unit") if isinstance(message, dict) else None
    return {"value": orjson.dumps(message), "key": key and key.encode()}

"""A pipeline under trial: its servers, its workers, and the traffic that goes on meanwhile."""

import os
import random
import time
from contextlib import closing
from typing import NamedTuple

from kafka import TopicPartition

from tests.faults.traffic import Traffic
from tests.support.services import eventually
from topoil.schemas.settings import Settings
from topoil.streams.kafka import clients
from topoil.streams.kafka.topics import group_id

HOT_SPOT_WARNING_C = 95
"""Low enough that alerts rise and clear all the time."""
PATIENCE_S = 300
_STEP_EVERY_S = 0.4
_STEPS_AN_HOUR = 4


class Scale(NamedTuple):
    kills: int
    outage_s: float
    """How long InfluxDB is down."""
    refusal_s: float
    """How long it keeps up each wrong answer."""
    backlog_interval_min: int
    """The time between a unit's readings in the hour's backlog."""


SHORT = Scale(kills=2, outage_s=2, refusal_s=0, backlog_interval_min=20)
LONG = Scale(kills=50, outage_s=180, refusal_s=5, backlog_interval_min=1)
SCALE = LONG if os.environ.get("TOPOIL_TEST_FAULTS") == "long" else SHORT


class Trial:
    def __init__(self, pipeline, kafka, influxdb, proxy, seed, fleet):
        self.pipeline, self.kafka, self.influxdb, self.proxy = pipeline, kafka, influxdb, proxy
        self.random = random.Random(seed)
        self.settings = Settings(alerts={"hot_spot_warning_c": HOT_SPOT_WARNING_C})
        self.traffic = Traffic(self.settings, seed, **fleet)

    @property
    def workers(self):
        """Those that are alive, oldest first."""
        return [worker for worker in self.pipeline.workers if worker.process.poll() is None]

    def start(self):
        flags = ["--influx", self.proxy.url, "--set=worker.settle_s=3"]
        flags.append(f"--set=alerts.hot_spot_warning_c={HOT_SPOT_WARNING_C}")
        return self.pipeline.start(self.traffic.fleet, *flags)

    def send(self, messages, times=1):
        self.pipeline.send(self.traffic.count(messages, times) * times)

    def send_hours(self, hours):
        self.send(
            [each for _ in range(hours * _STEPS_AN_HOUR) for each in self.traffic.untidy_step()]
        )

    def feed_until(self, condition, what):
        """Keep the readings coming while waiting."""
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline, f"waited {PATIENCE_S} s for {what}"
            self.send(self.traffic.untidy_step())
            time.sleep(_STEP_EVERY_S)

    def feed_for(self, seconds):
        end = time.monotonic() + seconds
        self.feed_until(lambda: time.monotonic() >= end, "time to pass")

    def feed_until_said(self, worker, text, before=0):
        """Until the worker has said `text` more often than `before`."""

        def said():
            assert worker.process.poll() is None, worker.log
            return worker.log.count(text) > before

        self.feed_until(said, repr(text))

    def admin(self):
        return closing(clients.admin_client(self.pipeline.settings))

    def ends(self, topic):
        """The end of each partition of a topic."""
        name = getattr(self.pipeline.topics, topic)
        with closing(clients.consumer(self.pipeline.settings)) as consumer:
            places = [TopicPartition(name, n) for n in consumer.partitions_for_topic(name)]
            return consumer.end_offsets(places)

    def wait_until_routed(self):
        group, ends = group_id(self.pipeline.settings), self.ends("readings")

        def routed():
            found = admin.list_group_offsets(group)[group]
            return all(place in found and found[place].offset == ends[place] for place in ends)

        with self.admin() as admin:
            eventually(routed, "every reading to be routed", PATIENCE_S)

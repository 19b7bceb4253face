"""Shards over logs that are plain lists, with crashes and delays at chosen points."""

import random

import numpy as np
import pytest

from tests.support.engine import at, batch_of, reading, state_of
from topoil.errors import StateError
from topoil.processors.assembly import build_engine
from topoil.schemas.events import Weather
from topoil.schemas.fleet import Unit
from topoil.schemas.readings import Batch
from topoil.schemas.settings import Settings
from topoil.streams.kafka.link import PART_BYTES
from topoil.streams.state import entries
from topoil.streams.state.checkpoints import Checkpoint
from topoil.streams.state.entries import (
    Heartbeat,
    Imported,
    Placement,
    Placements,
    RoutedEvent,
    RoutedReadings,
)
from topoil.streams.state.shard import Shard

SETTINGS = Settings()
UNIT = Unit(unit="T1", rating_kva=500)


def readings(steps):
    return [reading(10 * step, load_pu=0.6 + step % 7 / 6) for step in steps]


def frame(steps, first_origin=None):
    batch = batch_of(readings(steps))
    batch.rows["origin"] += steps[0] << 16 if first_origin is None else first_origin
    return RoutedReadings(batch, np.zeros(len(batch), np.int32))


def undisturbed(steps):
    engine = build_engine({"T1": UNIT}, SETTINGS)
    engine.step(batch_of(readings(steps)))
    return state_of(engine)


class Cluster:
    def __init__(self, partitions=3):
        self.logs = [[] for _ in range(partitions)]
        self.saved = [Checkpoint.blank(partitions).to_bytes()] * partitions
        self.shards = [None] * partitions
        for partition in range(partitions):
            self.crash(partition)

    def add(self, partition, *new):
        self.logs[partition] += map(entries.encode, new)

    def post(self, revision, home, former_home=None, row=UNIT, to=None):
        for partition in range(len(self.logs)) if to is None else to:
            told = row if partition == home else None
            placement = Placement(
                unit="T1", revision=revision, home=home, former_home=former_home, row=told
            )
            self.add(partition, Placements(postings=[placement]))

    def run(self, partition, count=10**6):
        start = self.shards[partition].ledger.next_offset
        values = self.logs[partition][start : start + count]
        effects = self.shards[partition].take(range(start, start + len(values)), values)
        for home, handover in effects.handovers:
            self.add(home, handover)
        return effects

    def settle(self):
        for partition in list(range(len(self.logs))) * 5:
            self.run(partition)

    def save(self, partition):
        self.saved[partition] = self.shards[partition].checkpoint().to_bytes()

    def crash(self, partition):
        checkpoint = Checkpoint.from_bytes(self.saved[partition])
        self.shards[partition] = Shard(partition, checkpoint, SETTINGS)

    def state(self, partition):
        return state_of(self.shards[partition].engine)


@pytest.fixture
def cluster():
    cluster = Cluster()
    cluster.post(0, home=0)
    cluster.add(0, frame(range(10)))
    return cluster


def test_readings_routed_again_are_not_even_duplicates(cluster):
    cluster.add(0, frame(range(5, 15)), frame(range(12, 20)))
    cluster.run(0)
    assert cluster.state(0) == undisturbed(range(20))


def test_a_producers_own_repeat_is_counted(cluster):
    cluster.add(0, frame([9], first_origin=10 << 16))
    cluster.run(0)
    assert cluster.state(0)["duplicates"] == 1


def test_a_topic_created_anew_loses_no_reading(cluster):
    cluster.add(0, frame(range(10, 15), first_origin=0))
    cluster.run(0)
    assert cluster.state(0) == undisturbed(range(15))


def test_an_event_routed_again_does_not_undo_its_correction(cluster):
    wrong, right = (
        RoutedEvent(source=-1, origin=origin, event=Weather(time=at(95), ambient_c=ambient_c))
        for origin, ambient_c in ((1, 50), (2, 5))
    )
    cluster.add(0, wrong, right, wrong, frame([10]))
    cluster.run(0)
    assert cluster.state(0)["ambient_c"] == 5


@pytest.mark.parametrize("seed", range(25))
def test_moves_lose_nothing_whatever_the_order_and_the_crashes(cluster, seed):
    for revision, (former, home) in enumerate([(0, 1), (1, 2), (2, 0)][: 1 + seed % 3], start=1):
        cluster.post(revision, home, former)
        cluster.add(home, frame(range(10 * revision, 10 * revision + 10)))
        rng = random.Random(seed + 100 * revision)
        for _ in range(30):
            partition = rng.randrange(3)
            cluster.run(partition, rng.randrange(3))
            rng.choice([cluster.save, cluster.crash, lambda _: None])(partition)
        cluster.settle()
    assert cluster.state(home) == undisturbed(range(10 * revision + 10))
    assert [len(shard.engine.snapshot().units) for shard in cluster.shards].count(0) == 2


def test_state_may_arrive_before_the_news_of_the_move(cluster):
    cluster.post(1, home=1, former_home=0, to=[0])
    cluster.settle()
    cluster.post(1, home=1, former_home=0, to=[1])
    cluster.add(1, frame(range(10, 20)))
    cluster.run(1)
    assert cluster.state(1) == undisturbed(range(20))


def test_readings_from_a_router_that_lags_follow_the_unit_once(cluster):
    cluster.post(1, home=1, former_home=0)
    cluster.post(0, home=0)
    cluster.add(0, frame(range(10, 20)))
    cluster.settle()
    cluster.crash(0)
    cluster.settle()
    assert cluster.state(1) == undisturbed(range(20))


def test_readings_are_not_held_for_ever(cluster):
    cluster.post(1, home=1, former_home=0)
    cluster.add(1, frame(range(10, 20)))
    for minute in (0, 1):
        counts = {"readings_partitions": 1, "events_partitions": 1}
        cluster.add(1, Heartbeat(wall_ms=at(minute), latest_ms=0, drained_ms={}, **counts))
    assert cluster.run(1).overdue == ["T1"]
    assert cluster.state(1)["readings"] == 10
    cluster.settle()
    assert cluster.state(1)["readings"] == 20


def test_readings_of_a_unit_retired_on_their_way_are_reported(cluster):
    cluster.post(1, home=0, row=None)
    cluster.add(0, frame([10, 11]))
    assert [(offset, len(batch)) for offset, batch in cluster.run(0).unclaimed] == [(3, 2)]


def test_older_state_cannot_pass_an_import(cluster):
    cluster.add(0, Imported())
    with pytest.raises(StateError, match="import"):
        cluster.run(0)


def test_frames_and_postings_fit_a_record_with_the_longest_ids():
    rng = random.Random(0)
    names = ["".join(chr(rng.randrange(0x20000, 0x2A000)) for _ in range(128)) for _ in range(3000)]
    batch = Batch.blank(names, len(names))
    batch.rows["unit"] = range(len(names))
    whole = RoutedReadings(batch, np.zeros(len(batch), np.int32))
    parts = [whole.take(rows) for rows in entries.record_slices(batch)]
    assert sum(len(part.batch) for part in parts) == len(names)
    postings = [
        Placement(
            unit=name, revision=0, home=0, row=Unit(unit=name, rating_kva=1, network=name[::-1])
        )
        for name in names[: entries.NAMES_PER_ENTRY]
    ]
    for entry in (*parts, Placements(postings=postings)):
        assert len(entries.encode(entry)) < PART_BYTES + 2_000

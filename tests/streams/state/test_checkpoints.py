"""Checkpoints in a real broker, and what a worker makes of those that it finds."""

import asyncio
from dataclasses import replace

import numpy as np
import pytest

from topoil.errors import StateError
from topoil.schemas.settings import Settings
from topoil.schemas.snapshot import Snapshot
from topoil.streams.kafka.link import Record, open_link
from topoil.streams.kafka.topics import ensure_topics
from topoil.streams.state.checkpoints import Checkpoint, CheckpointStore, split
from topoil.streams.state.fleet import SharedFleet
from topoil.streams.worker.directory import Directory
from topoil.streams.worker.recovery import recover


def checkpoint_at(next_offset, partitions=2, **members):
    checkpoint = Checkpoint.blank(partitions)
    checkpoint.ledger.next_offset = next_offset
    checkpoint.ledger.members = checkpoint.ledger.members.model_copy(update=members)
    return checkpoint


def records_of(checkpoint):
    return split(checkpoint.to_bytes(), checkpoint.ledger.next_offset)


@pytest.fixture
def with_link(broker, prefix):
    settings = Settings(kafka={"brokers": broker, "prefix": prefix, "partitions": 2})
    ensure_topics(settings)

    async def connected(work):
        async with open_link(settings) as link:
            return await work(link)

    return lambda work: asyncio.run(connected(work))


@pytest.fixture
def recovered(with_link):
    """What a worker goes on from, given these records and a log of ten entries."""

    async def write_and_recover(link, records):
        await link.write([Record(link.topics.by_network, None, b"entry", 0)] * 10)
        await link.write(Record(link.topics.checkpoints, *item, 0) for item in records.items())
        checkpoint, _ = await recover(link, Directory(link, SharedFleet(link), 2), 0, None)
        return checkpoint

    return lambda records: with_link(lambda link: write_and_recover(link, records))


def test_state_larger_than_a_record_replaces_the_last(with_link):
    noise = np.random.default_rng(0).random(300_000).view([("value", "f8", 60)])
    large = Snapshot([f"T{row}" for row in range(5000)], {"noise": noise})

    async def work(link):
        store = CheckpointStore(link, 0)
        for offset in (1, 2):
            await store.save(replace(checkpoint_at(offset), snapshot=large).to_bytes(), offset)
        return await store.load(), await store.scan()

    loaded, live = with_link(work)
    assert (loaded.snapshot.tables["noise"] == noise).all()
    assert [key[:4] for key in live] == [b"1/2/"] * 3


def test_a_worker_that_lost_its_partition_cannot_set_it_back(with_link):
    async def work(link):
        zombie, successor = CheckpointStore(link, 0), CheckpointStore(link, 0)
        await zombie.save(checkpoint_at(3).to_bytes(), 3)
        await successor.load()
        await successor.save(checkpoint_at(9).to_bytes(), 9)
        await zombie.save(checkpoint_at(4).to_bytes(), 4)
        return await CheckpointStore(link, 0).load()

    assert with_link(work).ledger.next_offset == 9


def test_a_half_written_checkpoint_is_passed_over(recovered):
    records = records_of(checkpoint_at(10)) | {b"1/11/dead/0/2": b"half"}
    assert recovered(records).ledger.next_offset == 10


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        ({key: data[:-1] for key, data in records_of(checkpoint_at(5)).items()}, "damaged"),
        (records_of(checkpoint_at(5)) | {b"2/any/layout": b"?"}, "upgrade topoil"),
        (records_of(checkpoint_at(5, partitions=4)), "partition count was changed"),
        (records_of(checkpoint_at(11)), "by-network is shorter"),
        (records_of(checkpoint_at(5, revisions={"T1": 0})), "fleet is shorter"),
    ],
)
def test_state_that_cannot_be_trusted_is_refused(recovered, records, cause):
    with pytest.raises(StateError, match=cause):
        recovered(records)

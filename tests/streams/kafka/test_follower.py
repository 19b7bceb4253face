"""The contract of a follower, on the embedded broker and on Apache Kafka."""

import asyncio
import signal
from contextlib import closing

import pytest

from tests.support.services import eventually
from topoil.errors import InputError
from topoil.schemas.settings import Settings
from topoil.streams.kafka.clients import admin_client
from topoil.streams.kafka.embedded import broker_process
from topoil.streams.kafka.follower import Follower, TopicRecreatedError, latest_values
from topoil.streams.kafka.link import Record, open_link
from topoil.streams.kafka.topics import Topics, ensure_topics, partition_counts


class Topic:
    """A compacted topic of two partitions. Each call has a connection of its own."""

    def __init__(self, broker, prefix):
        self.settings = Settings(kafka={"brokers": broker, "prefix": prefix, "partitions": 2})
        self.name = Topics(prefix).checkpoints
        ensure_topics(self.settings)

    def run(self, work):
        async def connected():
            async with open_link(self.settings) as link:
                return await work(link)

        return asyncio.run(connected())

    def write(self, *pairs, partition=0):
        self.run(lambda link: link.write(Record(self.name, *pair, partition) for pair in pairs))

    def changes(self, follower):
        return [(key, record.value) for key, record in self.run(follower.changes).items()]

    def offsets(self, follower):
        async def read(link):
            return [record.offset async for batch in follower.records(link) for record in batch]

        return self.run(read)


@pytest.fixture
def topic(broker, prefix):
    return Topic(broker, prefix)


def test_each_call_gives_the_newest_of_what_changed_since_the_last(topic):
    follower = Follower(topic.name)
    assert topic.changes(follower) == []
    topic.write((b"a", b"1"), (b"b", b"2"), (b"c", b"3"), (b"a", b"4"), (b"b", None))
    assert topic.changes(follower) == [(b"c", b"3"), (b"a", b"4"), (b"b", None)]
    assert topic.changes(follower) == []
    topic.write((b"c", b"5"))
    assert topic.changes(follower) == [(b"c", b"5")]
    assert follower.positions == {0: 6}


def test_the_latest_values_span_partitions_and_leave_out_what_was_deleted(topic):
    topic.write((b"a", b"1"), (b"gone", b"2"), (b"gone", None), (b"back", None), (b"back", b"3"))
    topic.write((b"z", b"4"), partition=1)
    values = asyncio.run(latest_values(topic.settings, topic.name))
    assert values == {b"a": b"1", b"back": b"3", b"z": b"4"}
    assert topic.run(Follower(topic.name, [1]).values) == {b"z": b"4"}


def test_a_missing_topic_is_named_and_not_created(broker, prefix):
    settings = Settings(kafka={"brokers": broker, "prefix": prefix})
    with pytest.raises(InputError, match=f"has no topic {prefix}.caps"):
        asyncio.run(latest_values(settings, Topics(prefix).caps))
    assert partition_counts(settings) == {}


def test_a_read_that_fails_halfway_loses_nothing(topic):
    pairs = [(b"%d" % number, bytes(800_000)) for number in range(12)]
    topic.write(*pairs)
    batches = []

    def fail_at_the_second_batch():
        batches.append(None)
        if len(batches) == 2:
            raise ConnectionResetError

    follower = Follower(topic.name, on_progress=fail_at_the_second_batch)
    with pytest.raises(ConnectionResetError):
        topic.changes(follower)
    assert topic.changes(follower) == pairs


def test_a_log_is_read_from_any_offset_with_every_record_once(topic):
    topic.write(*[(b"a", b"1")] * 5)
    for start in range(6):
        assert topic.offsets(Follower(topic.name, start=start)) == list(range(start, 5))
    follower = Follower(topic.name, start=3)
    topic.write((b"a", b"2"))
    assert (topic.offsets(follower), topic.offsets(follower)) == ([3, 4, 5], [])


def test_a_start_past_the_end_means_that_the_topic_was_created_anew(topic):
    topic.write(*[(b"a", b"1")] * 5)
    with pytest.raises(TopicRecreatedError, match=topic.name):
        topic.offsets(Follower(topic.name, start=6))


def test_a_topic_that_is_created_anew_is_noticed(topic):
    follower = Follower(topic.name)
    topic.write((b"a", b"1"))
    assert topic.changes(follower)
    with closing(admin_client(topic.settings)) as admin:
        admin.delete_topics([topic.name])
    eventually(lambda: topic.name not in partition_counts(topic.settings), "the deletion")
    ensure_topics(topic.settings)
    with pytest.raises(TopicRecreatedError, match=topic.name):
        topic.changes(follower)


def test_a_silent_broker_is_given_up_on(prefix):
    with broker_process() as (address, process):
        topic = Topic(address, prefix)

        async def follow_while_it_is_paused(link):
            process.send_signal(signal.SIGSTOP)
            with pytest.raises(TimeoutError):
                await Follower(topic.name, patience_s=0.2).changes(link)
            process.send_signal(signal.SIGCONT)

        topic.run(follow_while_it_is_paused)

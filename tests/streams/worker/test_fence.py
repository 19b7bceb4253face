"""A worker that has lost its seat, against its successor, on a real broker."""

import asyncio

import pytest

from tests.support.pipeline import Pipeline
from topoil.streams.kafka.link import Record, open_link
from topoil.streams.kafka.topics import partition_counts
from topoil.streams.worker.fence import Fence


class SlowLink:
    """Before each of its writes, the successor makes one of `meanwhile`."""

    def __init__(self, link):
        self.ends, self.read, self._write = link.ends, link.read, link.write
        self.meanwhile = []
        self.seated = True

    async def write(self, records):
        if self.meanwhile:
            self.seated = False
            await self._write(self.meanwhile.pop(0))
        return await self._write(records)


@pytest.fixture
def caps_after(broker, prefix, tmp_path):
    """The caps topic after some work with a fence, its link, and a maker of records."""

    async def connected(work):
        def caps(**values):
            topic = pipeline.topics.caps
            return [Record(topic, k.encode(), v and b"%d" % v) for k, v in values.items()]

        async with open_link(pipeline.settings) as link:
            slow = SlowLink(link)
            fence = Fence(slow, lambda: slow.seated)
            await fence.open(partition_counts(pipeline.settings))
            await work(fence, slow, caps)

    with Pipeline(broker, prefix, tmp_path) as pipeline:
        yield lambda work: asyncio.run(connected(work)) or pipeline.latest("caps")


def test_nothing_is_written_without_a_seat(caps_after):
    async def work(fence, link, caps):
        link.seated = False
        waiting = asyncio.create_task(fence.write(caps(A=1)))
        assert not (await asyncio.wait([waiting], timeout=0.2))[0]
        link.seated = True
        await waiting
        fence.close()
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(fence.write(caps(A=2)), 0.2)

    assert caps_after(work) == {"A": 1}


def test_a_write_that_lands_after_the_successors_is_undone(caps_after):
    async def work(fence, link, caps):
        await fence.write(caps(A=1, B=1, C=1, D=1, E=1))
        link.meanwhile = [caps(A=3, B=None, C=3, E=3), caps(A=4)]
        await fence.write(caps(A=2, B=2, C=None, D=2))

    assert caps_after(work) == {"A": 4, "C": 3, "D": 2, "E": 3}

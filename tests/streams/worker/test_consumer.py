import asyncio
import time
from unittest import mock

import faust
from faust.types import TP

from topoil.streams.worker.consumer import BatchConsumer


def test_offsets_are_committed_only_while_the_worker_has_its_seat():
    place = TP("readings", 0)

    async def commits_with_seats(*seconds_left):
        app = faust.App("workers", loop=asyncio.get_running_loop())
        app.transport.Consumer = BatchConsumer
        consumer, sent = app.consumer, []
        consumer.acknowledge(place, 7)
        for left_s in seconds_left:
            consumer._thread.seated_until = time.monotonic() + left_s
            with mock.patch.object(consumer._thread, "call_thread") as call:
                await consumer.force_commit()
            sent.append([each.args[1] for each in call.await_args_list])
        return sent

    assert asyncio.run(commits_with_seats(-1, 60, 60)) == [[], [{place: 7}], []]

"""One network of 5,000 units: an hour's backlog, InfluxDB away, and then state that is spoiled."""

import subprocess
import time
from contextlib import closing

import pytest

from tests.faults.trial import PATIENCE_S, SCALE
from tests.faults.verdict import judge
from tests.support.services import eventually, influxql
from topoil.schemas.readings import READING
from topoil.streams.kafka import clients
from topoil.streams.state.fleet import partition_of

pytestmark = pytest.mark.timeout(3600)
UNITS = 5000
PER_MESSAGE = 1000
FLOOD_ROUNDS = 12
ROUND_STEPS = 8


def test_a_network_larger_than_a_message(trial_of):
    interval_min = SCALE.backlog_interval_min
    trial = trial_of(readings_partitions=1, units=UNITS, networks=1, interval_min=interval_min)
    (network,) = {unit.network for unit in trial.traffic.fleet.values()}
    home = partition_of(network, trial.pipeline.settings.kafka.partitions)

    for _ in range(60 // interval_min):
        trial.send(arrays(trial.traffic.step()))
    worker = trial.start()
    eventually(lambda: parts_of_checkpoint(trial, home) > 1, "a checkpoint in parts", PATIENCE_S)
    assert_memory_is_bounded(trial, worker)
    worker.kill()
    trial.proxy.rule = lambda _: None
    worker = trial.start()
    trial.send(arrays(trial.traffic.roll_call()))
    eventually(lambda: stored(trial) >= len(trial.traffic.thermal), "every row", PATIENCE_S)
    worker.stop()
    state = judge(trial).state

    assert_spoiled_state_is_refused(trial, home)
    assert trial.pipeline.state() == state


def arrays(readings):
    return [readings[start : start + PER_MESSAGE] for start in range(0, len(readings), PER_MESSAGE)]


def stored(trial):
    time.sleep(1)  # Counting is slow, and would take the processor from the worker.
    (row,) = influxql(trial.influxdb.address, "topoil", "SELECT count(aged_hours) FROM thermal")
    return row["count"]


def checkpoint_records(trial, partition):
    latest = {each.key: each.value for each in trial.pipeline.records("checkpoints", partition)}
    return {key: value for key, value in latest.items() if value}


def parts_of_checkpoint(trial, partition):
    return max(
        (int(key.split(b"/")[-1]) for key in checkpoint_records(trial, partition)), default=0
    )


def resident_bytes(worker):
    return 1024 * int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(worker.process.pid)]))


def assert_memory_is_bounded(trial, worker):
    """A producer repeats itself while InfluxDB answers 503. Only the log may grow."""
    trial.proxy.rule = lambda _: (503, b"", {})
    step = arrays(trial.traffic.step())
    trial.send(step)
    worker.wait_for("Holding back")
    sizes = []
    for _ in range(FLOOD_ROUNDS):
        trial.send(step, ROUND_STEPS)
        trial.wait_until_routed()
        sizes.append(resident_bytes(worker))
    sizes = sizes[FLOOD_ROUNDS // 3 :]  # by when the worker has taken all that it will
    logged = (len(sizes) - 1) * ROUND_STEPS * sum(map(len, step)) * READING.itemsize
    print(f"the log grew by {logged:,} bytes, and the worker from {sizes[0]:,} to {sizes[-1]:,}")
    assert sizes[-1] - sizes[0] < logged / 2


def assert_spoiled_state_is_refused(trial, home):
    topics, sound = trial.pipeline.topics, checkpoint_records(trial, home)

    def write(key, value):
        with closing(clients.producer(trial.pipeline.settings)) as producer:
            producer.send(topics.checkpoints, value, key, partition=home).get()

    def assert_refused(*words):
        worker = trial.start()
        assert worker.process.wait(PATIENCE_S) == 2
        assert all(each in worker.log for each in words), worker.log
        assert "Traceback" not in worker.log

    key = max(sound)
    write(key, sound[key][::-1])
    assert_refused(f"partition {home}", "damaged", "topoil state import")
    write(key, sound[key])

    write(b"2/later", b"?")
    assert_refused(f"partition {home}", "upgrade topoil")
    write(b"2/later", None)

    with trial.admin() as admin:
        admin.create_partitions({topics.by_network: 5, topics.checkpoints: 5})
    assert_refused("the partition count was changed", "topoil state export")

import logging
import socket
import urllib.error
import urllib.request
from pathlib import Path

import pytest

from topoil.errors import ServiceError
from topoil.ops import metrics
from topoil.ops.flood import FloodAlarm
from topoil.ops.health import Duty, WorkerHealth
from topoil.ops.server import serving
from topoil.schemas.settings.ops import OpsSettings

DEFAULTS = OpsSettings()


class Clock:
    now = 1000.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


def wait(clock, health, seconds, *moving):
    clock.now += seconds
    health.progress(Duty.LOOP, *moving)


def test_a_worker_is_unready_before_it_is_stuck(clock):
    health = WorkerHealth(DEFAULTS, clock)
    wait(clock, health, 600)
    assert (health.why_stuck(), health.why_unready()) == ([], ["starting"])
    health.enter(None, Duty.ROUTING)
    wait(clock, health, 11)
    assert not health.why_stuck()
    assert health.why_unready() == ["routing has made no progress for 11 s"]
    wait(clock, health, 50)
    assert health.why_stuck() == ["routing has made no progress for 61 s"]
    health.enter("stopping")
    assert (health.why_stuck(), health.why_unready()) == ([], ["stopping"])


def test_a_sink_that_is_down_excuses_only_the_work_behind_it(clock):
    health = WorkerHealth(DEFAULTS, clock)
    health.enter(None, Duty.ROUTING, Duty.ENGINES)
    with health.waiting_for("InfluxDB"):
        wait(clock, health, 3600, Duty.ROUTING)
        assert not health.why_stuck()
        assert health.why_unready() == ["InfluxDB has not taken a write for 3600 s"]
        wait(clock, health, 61)
        assert health.why_stuck() == ["routing has made no progress for 61 s"]
    wait(clock, health, 1, Duty.ROUTING)
    assert not health.why_unready()


def test_other_writes_do_not_hide_engines_that_stand_still(clock):
    health = WorkerHealth(DEFAULTS, clock)
    health.enter(None, Duty.ENGINES)
    for _ in range(61):
        with health.waiting_for("InfluxDB"):
            wait(clock, health, 1)
        wait(clock, health, 1)
    assert health.why_stuck() == ["running the engines has made no progress for 61 s"]


@pytest.mark.parametrize(
    ("accepted", "rejected", "raised"), [(0, 99, False), (29_000, 500, False), (1900, 100, True)]
)
def test_a_flood_needs_both_a_count_and_a_share(clock, accepted, rejected, raised):
    alarm = FloodAlarm(DEFAULTS, clock)
    alarm.accepted(accepted)
    alarm.rejected(rejected, "bad")
    alarm.review()
    assert alarm.raised == raised


def test_a_flood_is_announced_once_and_ends_without_new_input(clock, caplog):
    alarm = FloodAlarm(DEFAULTS, clock)
    with caplog.at_level(logging.WARNING):
        for rejected in [4] * 60 + [1] * 120 + [0] * 61:  # 60 a minute is within the deadband
            assert alarm.raised or rejected != 1
            clock.now += 1
            alarm.rejected(rejected, "bad")
            alarm.review()
    assert [record.event for record in caplog.records] == ["reject_flood", "reject_flood_ended"]


def test_workers_with_the_same_settings_take_different_ports():
    health = WorkerHealth(DEFAULTS)
    with serving(DEFAULTS.listen, health) as first, serving(DEFAULTS.listen, health) as second:
        assert first != second and first.startswith("http://127.0.0.1:")
        with pytest.raises(urllib.error.HTTPError, match="404"):
            urllib.request.urlopen(f"{second}/other", timeout=30)
    with serving("off", health) as url:
        assert url is None


def test_a_single_port_that_is_taken_is_an_error():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        listen = f"127.0.0.1:{taken.getsockname()[1]}"
        with (
            pytest.raises(ServiceError, match="is in use"),
            serving(listen, WorkerHealth(DEFAULTS)),
        ):
            pass


@pytest.mark.parametrize("listen", ["9480", ":9480", "host:2-1", "host:65536", "http://host:1"])
def test_a_bad_address_is_refused(listen):
    with pytest.raises(ValueError, match="is not HOST:PORT"):
        OpsSettings(listen=listen)


def test_the_manual_lists_every_metric():
    manual = (Path(__file__).parents[2] / "docs" / "service" / "operations.md").read_text("utf-8")
    assert manual.endswith(metrics.markdown_table()), "run docs/generate.py"

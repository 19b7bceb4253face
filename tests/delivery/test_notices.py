"""What a receiver of alerts is told, and when."""

import itertools

import pytest

from tests.support.alerts import Desk, at, changed, cleared, doubted, raised
from topoil.alerting.grouping import group
from topoil.delivery.notices import Notifier
from topoil.delivery.receipts import Receipts
from topoil.errors import StateError
from topoil.schemas.settings.alerting import AlertingSettings
from topoil.schemas.times import MINUTE_MS


class Watch(Desk):
    """A notifier that waits a minute."""

    def __init__(self):
        super().__init__()
        self.notifier = Notifier(
            {}, MINUTE_MS, lambda alerts: group(alerts, self.board.feeder_map, AlertingSettings())
        )
        self._offsets = itertools.count()

    def look(self, minute, *steps):
        self.publish(*steps)
        for step in steps:
            self.notifier.follow(next(self._offsets), step, at(minute))
        notices = self.notifier.notices(self.board.incidents(at(minute)), at(minute))
        return [
            f"{'missed' if n.missed else n.state} {n.incident.severity} {n.incident.count}"
            for n in notices
        ]


@pytest.fixture
def watch():
    return Watch()


def silences(count):
    return [raised(f"V {number}", "silent") for number in range(count)]


def test_a_burst_goes_as_one_and_a_critical_temperature_does_not_wait(watch):
    burst = silences(300)
    assert watch.look(0, *burst[:2]) == []
    assert watch.look(0.5, *burst[2:], raised(severity="critical")) == ["firing critical 1"]
    assert watch.notifier.oldest_offset == 0
    assert watch.look(1.5) == ["firing warning 300"]
    assert watch.notifier.oldest_offset is None
    assert watch.look(2, cleared(burst[0])) == []
    assert watch.look(3, *map(cleared, burst[1:])) == ["resolved warning 300"]
    assert watch.look(9) == []


def test_an_alert_that_joins_a_group_ends_only_after_the_group_is_told(watch):
    first, *rest = silences(9)
    assert watch.look(0, first) + watch.look(1) == ["firing warning 1"]
    assert watch.look(2, *rest) == []
    assert watch.look(3) == ["firing warning 9", "grouped warning 1"]


def test_what_came_and_went_unseen_is_told_once_at_its_worst(watch):
    alert, burst = raised(), silences(50)
    steps = [alert, changed(alert, 1, "critical"), changed(alert, 2, "warning"), cleared(alert)]
    assert watch.look(0, *steps, *burst, *map(cleared, burst)) == ["missed critical 1"]
    assert watch.look(1) == ["missed warning 50"]
    assert watch.look(2) == [] and watch.notifier.oldest_offset is None


def test_shelving_is_told_and_so_is_its_end_or_a_rise(watch):
    alert = raised()
    assert watch.look(0, alert) + watch.look(1) == ["firing warning 1"]
    watch.act(alert.id, "shelve", 2, minutes=5)
    assert watch.look(2) + watch.look(6) == ["shelved warning 1"]
    assert watch.look(7) == ["firing warning 1"]
    watch.act(alert.id, "shelve", 8, minutes=5)
    assert watch.look(9, changed(alert, 9, "critical")) == ["firing critical 1"]


def test_a_ledger_from_a_newer_release_is_refused():
    with pytest.raises(StateError, match="newer topoil"):
        Receipts.read("hook", [b'{"version": 2, "receiver": "hook"}'], "topoil.delivered")


def test_each_change_of_doubt_is_told_and_a_brief_confirmation_is_not_lost(watch):
    alert = raised(severity="critical")
    assert watch.look(0, doubted(alert)) == ["firing critical 1"]
    assert watch.look(1, changed(alert, 1, "critical")) == ["firing critical 1"]
    assert watch.look(2, doubted(changed(alert, 2, "critical"))) == ["firing critical 1"]
    assert watch.look(3) == []
    assert watch.look(4, changed(alert, 4, "critical"), cleared(alert, 4)) == [
        "resolved critical 1",
        "missed critical 1",
    ]

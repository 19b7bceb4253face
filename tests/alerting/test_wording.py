"""Unconfirmed alerts, and kinds that the table lacks, as people meet them."""

import pytest

from tests.support.alerts import Desk, at, changed, doubted, raised
from topoil.alerting.wording import advice_for, finding_of
from topoil.delivery.alertmanager import alerts_for
from topoil.delivery.notices import notice_of
from topoil.errors import InputError
from topoil.schemas.alert_kinds import ALERT_KINDS, HOT_SPOT
from topoil.schemas.events import AlertAction
from topoil.schemas.settings.delivery import AlertReceiverSettings


@pytest.fixture
def desk():
    return Desk()


def test_an_unconfirmed_alert_says_so_and_keeps_its_place(desk):
    desk.publish(raised("V 2", "top_oil"), doubted(raised()))
    first, second = desk.board.incidents(at(0))
    assert first.title == "Hot spot over its limit (unconfirmed): V 1"
    assert second.title == "Top oil over its limit: V 2"
    assert "Treat it as real" in advice_for(first) and advice_for(first).endswith(HOT_SPOT.advice)
    assert "Treat it as real" not in advice_for(second)


@pytest.mark.parametrize("severity", ["warning", "critical"])
def test_each_change_of_doubt_ends_what_was_done_before_it(desk, severity):
    alert = raised(severity=severity)
    desk.publish(doubted(alert))
    steps = {10: changed(alert, 10, severity), 20: doubted(changed(alert, 20, severity))}
    for minute, step in steps.items():
        desk.act(alert.id, "acknowledge", minute - 5)
        desk.act(alert.id, "shelve", minute - 5, minutes=60)
        assert desk.only(minute).acknowledged and desk.only(minute).shelved
        desk.publish(step)
        for board in (desk.board, desk.restarted()):
            (incident,) = board.incidents(at(minute))
            assert (incident.acknowledged, incident.shelved) == (None, None)


def test_an_alert_that_was_confirmed_while_the_operator_looked_is_not_shelved(desk):
    desk.publish(alert := doubted(raised()), changed(raised(), 5, "warning"))
    seen = {"alert": alert.id, "seen_severity": "warning", "seen_changed_at": alert.time}
    action = AlertAction(time=at(6), action="shelve", by="ann", until=at(60), **seen)
    with pytest.raises(InputError, match="has changed: look at it again"):
        desk.board.check(action, at(6))


def test_alertmanager_takes_a_confirmation_for_a_new_alert(desk):
    receiver = AlertReceiverSettings(url="http://127.0.0.1/api/v2/alerts", format="alertmanager")
    desk.publish(doubted(alert := raised()))
    held = desk.only()
    desk.publish(changed(alert, 5, "warning"))
    new, old = alerts_for(notice_of(desk.only(), at(5)), held, receiver, at(5))
    assert old["labels"] == new["labels"] | {"unconfirmed": "true"} != new["labels"]
    assert old["annotations"]["state"] == "changed to warning, confirmed"
    assert new["annotations"]["advice"] == HOT_SPOT.advice


def test_a_kind_that_the_table_lacks_goes_by_its_name(desk):
    desk.publish(alert := raised(kind="low_oil"))
    assert desk.only().title == "Low oil: V 1"
    assert (finding_of(alert), advice_for(desk.only())) == ("125, limit 120", "")


@pytest.mark.parametrize(
    "kind", [kind for kind in ALERT_KINDS if kind.finding], ids=lambda k: k.name
)
def test_a_finding_has_its_unit(kind):
    assert any(
        f"{figure} {kind.unit}" in finding_of(raised(kind=kind.name)) for figure in (120, 125)
    )

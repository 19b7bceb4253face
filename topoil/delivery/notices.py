"""What one receiver must be told as incidents come and go. No I/O and no clock."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from topoil.alerting.wording import is_unconfirmed
from topoil.schemas.alert_kinds import FEEDER_TRIP
from topoil.schemas.incidents import Incident, Notice, NoticeState
from topoil.schemas.outputs import Alert
from topoil.schemas.times import to_datetime

ALERTS_SHOWN = 100
"""The most alerts of a group that a notice lists."""

Grouper = Callable[[Iterable[Alert]], list[Incident]]


class _Untold(NamedTuple):
    """An alert that has been raised, or has worsened, since the receiver last heard of it."""

    offset: int
    worst: Alert
    cleared_ms: int | None = None


def is_worse(this: Incident | Alert, than: Incident | Alert | None) -> bool:
    """Whether someone who knows only `than` has yet to learn how bad `this` is."""
    return than is None or _gravity(this) > _gravity(than)


def notice_of(incident: Incident, now_ms: int) -> Notice:
    """The notice of an incident that is open."""
    return _notice(incident, "shelved" if incident.shelved else "firing", now_ms)


class Notifier:
    """Compares the open incidents with what has been said of them.

    It also follows the log of alerts, which alone shows one that came and went between two looks.
    """

    def __init__(self, said: Mapping[str, Notice], wait_ms: int, grouper: Grouper) -> None:
        self._said = dict(said)
        self._wait_ms = wait_ms
        self._grouper = grouper
        self._waiting: dict[str, tuple[int, Incident]] = {}
        self._untold: dict[str, _Untold] = {}
        self._told: dict[str, Alert] = {
            alert.id: alert for notice in said.values() for alert in notice.incident.alerts
        }

    @property
    def oldest_offset(self) -> int | None:
        """The first step in the log that no notice has covered yet."""
        return min((untold.offset for untold in self._untold.values()), default=None)

    def follow(self, offset: int, step: Alert, now_ms: int) -> None:
        """Take the next step in the log of alerts."""
        untold = self._untold.get(step.id)
        if step.state == "cleared":
            self._told.pop(step.id, None)
            if untold:
                self._untold[step.id] = untold._replace(cleared_ms=now_ms)
        elif is_worse(step, untold.worst if untold else self._told.get(step.id)):
            self._untold[step.id] = _Untold(untold.offset if untold else offset, step)

    def notices(self, incidents: Sequence[Incident], now_ms: int) -> list[Notice]:
        """What is news, given every open incident. Send them in this order."""
        news = [notice for each in incidents if (notice := self._update(each, now_ms))]
        open_ids = {incident.id for incident in incidents}
        if gone := self._said.keys() - open_ids:
            news += self._end(gone, incidents, now_ms)
        for name in self._waiting.keys() - open_ids:
            _, incident = self._waiting.pop(name)
            if incident.kind == FEEDER_TRIP.name and not incident.count:  # It is not in the log.
                news.append(_notice(incident, "resolved", now_ms, missed=True))
        missed = (each for each in self._missed(now_ms) if each.id not in self._said)
        return news + [_notice(each, "resolved", now_ms, missed=True) for each in missed]

    def _update(self, incident: Incident, now_ms: int) -> Notice | None:
        said = self._said.get(incident.id)
        if said is None and incident.severity != "critical":
            since_ms, _ = self._waiting.get(incident.id, (now_ms, None))
            if now_ms < since_ms + self._wait_ms:
                self._waiting[incident.id] = since_ms, incident
                return None
        self._waiting.pop(incident.id, None)
        if self._untold or said is None or said.incident.changed_at != incident.changed_at:
            self._note_told(incident)
        if said and _gist(said.incident) == _gist(incident):
            return None
        notice = notice_of(incident, now_ms)
        self._said[incident.id] = notice
        return notice

    def _note_told(self, incident: Incident) -> None:
        for alert in incident.alerts:
            self._told[alert.id] = alert
            untold = self._untold.get(alert.id)
            # The log and the open alerts are read apart, so either may be a moment ahead.
            if untold and (alert.time > untold.worst.time or not is_worse(untold.worst, alert)):
                del self._untold[alert.id]

    def _end(self, gone: set[str], incidents: Sequence[Incident], now_ms: int) -> list[Notice]:
        """An incident whose alerts are still open ends only once their new one has been told."""
        home_of = {alert.id: incident for incident in incidents for alert in incident.alerts}
        notices = []
        for name in sorted(gone):
            incident = self._said[name].incident
            homes = [home_of[alert.id] for alert in incident.alerts if alert.id in home_of]
            if all(home.id in self._said for home in homes):
                is_grouped = any(home.unit is None for home in homes)
                notices.append(_notice(incident, "grouped" if is_grouped else "resolved", now_ms))
                del self._said[name]
        return notices

    def _missed(self, now_ms: int) -> list[Incident]:
        """The alerts that cleared untold, grouped as they would have been."""
        cleared = {
            untold.worst: untold.cleared_ms
            for name, untold in self._untold.items()
            if untold.cleared_ms is not None and name not in self._said
        }
        if not cleared or now_ms < min(cleared.values()) + self._wait_ms:
            cleared = {alert: ms for alert, ms in cleared.items() if alert.severity == "critical"}
        for alert in cleared:
            del self._untold[alert.id]
        return [each for each in self._grouper(cleared) if each.count] if cleared else []


def _gravity(subject: Incident | Alert) -> tuple[bool, bool]:
    return subject.severity == "critical", not is_unconfirmed(subject)


def _gist(incident: Incident) -> tuple[object, ...]:
    """What is worth a new notice. A group's size counts each time it doubles or halves."""
    place = incident.network, incident.feeder
    size = incident.count.bit_length()
    return _gravity(incident), incident.acknowledged, incident.shelved, place, size


def _notice(incident: Incident, state: NoticeState, now_ms: int, *, missed: bool = False) -> Notice:
    brief = incident.model_copy(update={"alerts": incident.alerts[:ALERTS_SHOWN]})
    return Notice(time=to_datetime(now_ms), state=state, missed=missed, incident=brief)

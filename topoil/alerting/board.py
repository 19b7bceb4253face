"""The open incidents, kept from the records of the topics. No I/O and no clock."""

import logging
from collections import defaultdict
from datetime import datetime

from topoil.alerting.actions import covers, with_actions
from topoil.alerting.feeders import FeederKey, FeederMap
from topoil.alerting.grouping import group
from topoil.errors import InputError
from topoil.schemas.alert_kinds import kind_named
from topoil.schemas.base import Time
from topoil.schemas.events import AlertAction
from topoil.schemas.incidents import Incident
from topoil.schemas.outputs import Alert, Output
from topoil.schemas.ranking import Ranking
from topoil.schemas.settings import Settings
from topoil.schemas.times import MINUTE_MS, to_ms
from topoil.streams.kafka.topics import Topics

log = logging.getLogger(__name__)


class _Placing(Output):
    """The little of a unit's state that grouping needs."""

    network: str | None = None
    feeder: str | None = None
    opened_at: Time | None = None


class _StoredAction(AlertAction, extra="ignore"):
    """A later release may have added fields."""


class AlertBoard:
    """Give it the records of `topics` and each unit's place, and ask for `incidents`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.alerting
        self._names = names = Topics(settings.kafka.prefix)
        self.topics = (names.open_alerts, names.actions, names.ranking)
        self.feeder_map = FeederMap()
        self._alerts: dict[str, Alert] = {}
        self._actions: defaultdict[str, dict[str, AlertAction]] = defaultdict(dict)
        self._grouped: list[Incident] | None = None

    def take(self, topic: str, key: bytes | None, value: bytes | None) -> None:
        """Take a record of one of `topics`, or of the units topic in place of calling `place`."""
        name = (key or b"").decode(errors="replace")
        try:
            self._take(topic, name, value)
        except ValueError:
            log.warning("left out %.60r, which is not a message of %s", name, topic)

    def place(
        self, unit: str, network: str | None, feeder: str | None, opened_at: datetime | None = None
    ) -> None:
        """Note these fields of a unit's state. A retired unit has no feeder."""
        if self.feeder_map.place(unit, FeederKey(network, feeder) if feeder else None, opened_at):
            self._grouped = None

    def incidents(self, now_ms: int) -> list[Incident]:
        """Most urgent first: critical, then unacknowledged, then by kind. Shelved ones last."""
        if self._grouped is None:
            self._grouped = sorted(
                group(self._alerts.values(), self.feeder_map, self._settings), key=_age
            )
        found = [
            with_actions(incident, actions.values(), now_ms, self._settings)
            if (actions := self._actions.get(incident.id))
            else incident
            for incident in self._grouped
        ]
        return sorted(found, key=_urgency)

    def trail(self) -> list[AlertAction]:
        """Every action ever taken, oldest first."""
        actions = (action for some in self._actions.values() for action in some.values())
        return sorted(actions, key=lambda action: action.time)

    def check(self, action: AlertAction, now_ms: int) -> AlertAction:
        """Raise `InputError` for an action that cannot be taken now.

        Record the action that is returned. It says what was seen, so that nothing worse is hidden
        even when the readings' clock differs from the operator's.
        """
        incident = self.find(action.alert, now_ms)
        if action.action == "unshelve" and not incident.shelved:
            raise InputError(f"incident {incident.id} is not shelved")
        if action.until:
            longest_min = self._settings.max_shelve_min
            if to_ms(action.until) <= now_ms:
                raise InputError("the shelving would be over already")
            if to_ms(action.until) - action.time_ms > round(longest_min * MINUTE_MS):
                raise InputError(
                    f"an incident can be shelved for at most {longest_min:g} minutes "
                    "(alerting.max_shelve_min)"
                )
        if action.seen_severity == "warning" and incident.severity == "critical":
            raise InputError(f"incident {incident.id} has become critical: look at it again")
        if action.seen_changed_at and not covers(action, incident):
            raise InputError(f"incident {incident.id} has changed: look at it again")
        seen = {
            "seen_changed_at": incident.changed_at,
            "seen_severity": incident.severity,
            "seen_count": incident.count,
        }
        return action.model_copy(update=seen)

    def find(self, name: str, now_ms: int) -> Incident:
        """The open incident with an id. Raises `InputError` when there is none."""
        for incident in self.incidents(now_ms):
            if incident.id == name:
                return incident
            if any(alert.id == name for alert in incident.alerts):
                raise InputError(f"alert {name} is part of incident {incident.id}: act on that")
        raise InputError(f"there is no open incident {name!r}: it may have cleared")

    def _take(self, topic: str, key: str, value: bytes | None) -> None:
        if topic == self._names.units:
            unit = _Placing.model_validate_json(value or b"{}")
            self.place(key, unit.network, unit.feeder, unit.opened_at)
        elif topic == self._names.actions and value:
            action = _StoredAction.model_validate_json(value)
            self._actions[action.alert][key or action.model_dump_json()] = action
        elif topic == self._names.ranking:
            self.feeder_map.take_ranking(key, Ranking.model_validate_json(value) if value else None)
            self._grouped = None
        elif topic == self._names.open_alerts:
            alert = Alert.model_validate_json(value) if value else None
            self._alerts.pop(key, None)
            if alert and alert.state != "cleared":
                self._alerts[alert.id] = alert
            self._grouped = None


def _age(incident: Incident) -> tuple[int, float, str]:
    return -kind_named(incident.kind).urgency, -incident.raised_at.timestamp(), incident.id


def _urgency(incident: Incident) -> tuple[bool, bool, bool]:
    return bool(incident.shelved), incident.severity != "critical", bool(incident.acknowledged)

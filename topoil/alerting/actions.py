"""Which of the operators' actions still hold for an incident."""

from collections.abc import Iterable

from topoil.schemas.alert_kinds import TELEMETRY_OUTAGE
from topoil.schemas.events import AlertAction
from topoil.schemas.incidents import Acknowledgement, Incident, Shelving
from topoil.schemas.settings.alerting import AlertingSettings
from topoil.schemas.times import MINUTE_MS, to_datetime, to_ms

SPREAD = 2
"""A telemetry outage that grows to more than this many times what was seen is news again."""


def covers(action: AlertAction, incident: Incident) -> bool:
    """Whether the incident is still the one that was acted on, and no worse.

    Any later step of an alert is news, such as its becoming confirmed or unconfirmed. Only a
    critical alert that eases to a warning stays covered.
    """
    seen_at = action.seen_changed_at or action.time
    if incident.severity == "critical":
        return action.seen_severity != "warning" and seen_at >= incident.changed_at
    if incident.unit and action.seen_severity != "critical":
        return seen_at >= incident.changed_at
    if incident.kind == TELEMETRY_OUTAGE.name and action.seen_count:
        return seen_at >= incident.raised_at and incident.count <= SPREAD * action.seen_count
    return seen_at >= incident.raised_at


def with_actions(
    incident: Incident, actions: Iterable[AlertAction], now_ms: int, settings: AlertingSettings
) -> Incident:
    """The incident with the acknowledgement and shelving that hold at `now_ms`."""
    acknowledged = shelved = None
    for action in sorted(actions, key=lambda action: action.time):
        if action.action == "unshelve":
            shelved = None
        elif not covers(action, incident):
            continue
        elif action.until is None:
            acknowledged = Acknowledgement(by=action.by, time=action.time, note=action.note)
        else:
            longest_ms = round(settings.max_shelve_min * MINUTE_MS)
            until_ms = min(to_ms(action.until), action.time_ms + longest_ms)
            until = to_datetime(until_ms)
            shelving = Shelving(by=action.by, time=action.time, until=until, note=action.note)
            shelved = shelving if now_ms < until_ms else None
    return incident.model_copy(update={"acknowledged": acknowledged, "shelved": shelved})

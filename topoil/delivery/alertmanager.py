"""Notices as the alerts of Prometheus Alertmanager's `/api/v2/alerts`."""

from typing import Any

from topoil.alerting.wording import advice_for, is_unconfirmed
from topoil.schemas.alert_kinds import FEEDER_TRIP
from topoil.schemas.incidents import Incident, Notice
from topoil.schemas.settings.delivery import AlertReceiverSettings
from topoil.schemas.times import SECOND_MS, to_iso, to_ms

RESENDS_TO_EXPIRY = 4
"""An alert outlives this many periods between re-sends, as one from Prometheus does."""
_UNITS_SHOWN = 20


def alerts_for(
    notice: Notice, held: Incident | None, receiver: AlertReceiverSettings, now_ms: int
) -> list[dict[str, Any]]:
    """What to post to a server that was last given `held`.

    Alertmanager knows an alert by its labels. So one that changes severity, or becomes confirmed
    or unconfirmed, is a new alert there, and the old one is ended in the same request. It notifies
    nobody of an alert that arrives ended, so one that was missed fires for `linger_s`.
    """
    lasts_s = RESENDS_TO_EXPIRY * receiver.resend_s if notice.state == "firing" else 0
    lasts_s = receiver.linger_s if notice.missed else lasts_s
    state = f"{notice.state} before it could be delivered" if notice.missed else notice.state
    alerts = [_alert(notice.incident, state, receiver, now_ms, lasts_s)]
    if held and labels(held, receiver) != alerts[0]["labels"]:
        alerts.append(_alert(held, _change(held, notice.incident), receiver, now_ms, 0))
    return alerts


def labels(incident: Incident, receiver: AlertReceiverSettings) -> dict[str, str]:
    """Only what stays the same while an incident lasts, its severity, and any doubt."""
    own = {
        "alertname": "Topoil" + incident.kind.title().replace("_", ""),
        "incident": incident.id,
        "kind": incident.kind,
        "severity": incident.severity,
        "network": incident.network,
        "unit": incident.unit,
        "feeder": incident.feeder if incident.kind == FEEDER_TRIP.name else None,
        "unconfirmed": "true" if is_unconfirmed(incident) else None,
    }
    return receiver.labels | {name: text for name, text in own.items() if text}


def _alert(
    incident: Incident, state: str, receiver: AlertReceiverSettings, now_ms: int, lasts_s: float
) -> dict[str, Any]:
    annotations = {
        "summary": incident.title,
        "state": state,
        "description": incident.detail,
        "advice": advice_for(incident),
        "value": None if incident.value is None else f"{incident.value:.4g}",
        "limit": None if incident.limit is None else f"{incident.limit:.4g}",
        "feeder": incident.feeder,
        "units": None if incident.unit else _units(incident),
        "acknowledged_by": incident.acknowledged and incident.acknowledged.by,
        "shelved_by": incident.shelved and incident.shelved.by,
    }
    return {
        "labels": labels(incident, receiver),
        "annotations": {name: text for name, text in annotations.items() if text},
        # The readings' clock may be ahead of ours, and an end before the start is refused.
        "startsAt": to_iso(min(to_ms(incident.raised_at), now_ms)),
        "endsAt": to_iso(now_ms + round(lasts_s * SECOND_MS)),
    }


def _change(old: Incident, new: Incident) -> str:
    if is_unconfirmed(new):
        return f"changed to {new.severity}, unconfirmed"
    return f"changed to {new.severity}" + (", confirmed" if is_unconfirmed(old) else "")


def _units(incident: Incident) -> str:
    more = incident.count - _UNITS_SHOWN
    names = ", ".join(alert.unit for alert in incident.alerts[:_UNITS_SHOWN])
    return names + (f" and {more:,} more" if more > 0 else "")

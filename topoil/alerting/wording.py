"""An alert in words, from the row of its kind."""

from topoil.schemas.alert_kinds import kind_named
from topoil.schemas.incidents import Incident
from topoil.schemas.outputs import PAST, UNCONFIRMED, Alert

UNCONFIRMED_ADVICE = (
    "It rests on a reading that topoil doubts but cannot rule out. "
    "Treat it as real until someone has checked the unit."
)
PAST_ADVICE = (
    "Readings that came late show that the unit was in this state. "
    "Check how it is now, find the cause, and consider a test of its oil."
)


def is_unconfirmed(alert: Alert | Incident) -> bool:
    """Whether it rests on a doubted value."""
    return alert.detail == UNCONFIRMED


def title_of(alert: Alert) -> str:
    """What is wrong and where, in one line."""
    mark = f" ({alert.detail})" if alert.detail in (UNCONFIRMED, PAST) else ""
    return f"{kind_named(alert.kind).title}{mark}: {alert.unit}"


def finding_of(alert: Alert) -> str:
    """Its value and limit at its latest step. Empty if it has none to give."""
    kind = kind_named(alert.kind)
    if alert.value is None:
        return ""

    def figure(number: float | None) -> str:
        return "-" if number is None else f"{round(number, 1):g} {kind.unit}".strip()

    wording = "{value}" if kind.finding and alert.limit is None else kind.finding
    return wording.format(value=figure(alert.value), limit=figure(alert.limit))


def advice_for(incident: Incident) -> str:
    """What to do first."""
    if incident.detail == PAST:
        return PAST_ADVICE
    doubt = UNCONFIRMED_ADVICE if is_unconfirmed(incident) else ""
    return f"{doubt} {kind_named(incident.kind).advice}".strip()

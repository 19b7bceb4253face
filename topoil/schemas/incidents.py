"""Incidents: open alerts as an operator deals with them, and the notices that report them."""

from typing import Literal

from topoil.schemas.alert_kinds import IncidentKindName
from topoil.schemas.base import Time
from topoil.schemas.outputs import Alert, Output, Severity

NoticeState = Literal["firing", "shelved", "grouped", "resolved"]


class Acknowledgement(Output):
    """Someone has seen an incident."""

    by: str
    """Who."""
    time: Time
    """When."""
    note: str | None = None
    """What they wrote."""


class Shelving(Acknowledgement):
    """Someone has set an incident aside for a time."""

    until: Time
    """When it comes back by itself."""


class Incident(Output):
    """One open alert, or many that have one cause."""

    id: str
    """A lone alert's own id. A group's depends only on its kind and place."""
    kind: IncidentKindName
    """What is wrong."""
    severity: Severity
    """The worst of its alerts."""
    title: str
    """One line for people."""
    unit: str | None = None
    """A lone alert's unit."""
    network: str | None = None
    """Its network, if it lies in one."""
    feeder: str | None = None
    """Its feeder, if it lies on one."""
    raised_at: Time
    """When it began, by the readings' clock."""
    changed_at: Time
    """Its latest step, by the same clock."""
    value: float | None = None
    """A lone alert's value at that step."""
    limit: float | None = None
    """A lone alert's limit."""
    detail: str | None = None
    """A lone alert's detail, or the evidence for a group."""
    count: int
    """How many alerts it stands for. A feeder can trip without any."""
    alerts: tuple[Alert, ...] = ()
    """Those alerts, oldest first. A message may hold only the first of them."""
    acknowledged: Acknowledgement | None = None
    """Null until someone has seen it as bad as it is now."""
    shelved: Shelving | None = None
    """Null unless it is set aside now."""


class Notice(Output):
    """What a webhook is told of an incident. It replaces the last with the same incident id."""

    time: Time
    """When the change was noticed, by the wall clock. A repeat has the same time."""
    state: NoticeState
    """`grouped` ends a notice whose alerts are now part of another incident."""
    missed: bool = False
    """It ended before this receiver had been told how bad it was."""
    incident: Incident
    """The incident. One that has ended is as it last was, or at its worst if it was missed."""

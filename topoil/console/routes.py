"""The API. Each route's signature and docstring are also its entry in the OpenAPI document."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import datetime
from http import HTTPStatus
from typing import Any, NamedTuple, TypeVar, get_type_hints

from pydantic import BaseModel

from topoil.alerting.wording import UNCONFIRMED_ADVICE
from topoil.console import answers, questions
from topoil.console.corrections import correct, time_after
from topoil.console.feed import Feed
from topoil.console.fleet import as_csv
from topoil.console.flows import FlowSolver
from topoil.console.history import Archive
from topoil.console.picture import Picture
from topoil.console.refusals import NotServedError
from topoil.console.signin import Caller
from topoil.errors import ServiceError
from topoil.schemas.alert_kinds import INCIDENT_KINDS
from topoil.schemas.events import AgingCorrection, AlertAction, SensorMark
from topoil.schemas.incidents import Incident
from topoil.schemas.settings import Settings
from topoil.schemas.times import HOUR_MS, MINUTE_MS, NEVER, SECOND_MS, to_datetime

log = logging.getLogger(__name__)

API = "/api/v1"
_TOP_ROWS = 8
_TOP_INCIDENTS = 12
_TOP_ALERTS = 20
_UNNAMED = "console"


@dataclass(frozen=True)
class Call:
    """One request's view of the console."""

    settings: Settings
    feed: Feed
    flow_solver: FlowSolver
    archive: Archive
    caller: Caller
    now_ms: int

    @property
    def picture(self) -> Picture:
        """The fleet now."""
        return self.feed.picture

    def author(self, claimed: str | None) -> str:
        """Who acts: the user who signed in, or without authentication whoever they say."""
        return self.caller.name or claimed or _UNNAMED


class Route(NamedTuple):
    """A GET takes its question from the query, and a POST from the body."""

    method: str
    path: str
    role: answers.Role | None
    """The least that it needs. `None` is open to all."""
    handler: Callable[[Call, Any], Awaitable[BaseModel | bytes]]
    question: type[BaseModel]
    answer: type[BaseModel] | None
    """`None` for CSV."""


ROUTES: list[Route] = []
_Handler = TypeVar("_Handler", bound=Callable[[Call, Any], Awaitable[BaseModel | bytes]])


def _route(
    method: str, path: str, role: answers.Role | None = "viewer"
) -> Callable[[_Handler], _Handler]:
    def register(handler: _Handler) -> _Handler:
        _, question, answer = get_type_hints(handler).values()
        model = None if answer is bytes else answer
        ROUTES.append(Route(method, path, role, handler, question, model))
        return handler

    return register


@_route("GET", "/healthz", None)
async def health(_call: Call, _asked: questions.Nothing) -> answers.Health:
    """Passes while the console answers."""
    return answers.Health()


@_route("GET", "/readyz", None)
async def readiness(call: Call, _asked: questions.Nothing) -> answers.Health:
    """Passes while the console follows Kafka and has read its topics."""
    if not call.picture.freshness.caught_up:
        raise ServiceError(f"the console is not following its topics: {API}/status says why")
    return answers.Health()


@_route("GET", f"{API}/status")
async def status(call: Call, _asked: questions.Nothing) -> answers.Status:
    """How fresh the data is, and the fleet's counts."""
    picture, now_ms, fresh = call.picture, call.now_ms, call.picture.freshness
    reason, stale, heard = fresh.stale_reason(now_ms), picture.stale(now_ms), fresh.data_ms != NEVER
    return answers.Status(
        user=call.caller.name,
        role=call.caller.role,
        now=to_datetime(now_ms),
        data_time=to_datetime(fresh.data_ms) if heard else None,
        data_age_s=(now_ms - fresh.data_ms) / SECOND_MS if heard else None,
        received_age_s=(now_ms - fresh.received_ms) / SECOND_MS if heard else None,
        stale=reason is not None,
        stale_reason=reason,
        replay=fresh.is_replay,
        connected=fresh.connected,
        caught_up=fresh.caught_up,
        workers_running=fresh.workers_running(now_ms),
        unreadable=picture.unreadable,
        units=len(stale),
        reporting=int((~stale).sum()),
        stale_units=int(stale.sum()),
        banks_off=int(picture.fleet.units["off"].sum()),
        alerts=_counts(picture.incidents(now_ms)),
        max_shelve_min=call.settings.alerting.max_shelve_min,
    )


@_route("GET", f"{API}/overview")
async def overview(call: Call, _asked: questions.Nothing) -> answers.Overview:
    """What needs action now."""
    picture, fleet, stale = call.picture, call.picture.fleet, call.picture.stale(call.now_ms)
    active = [each for each in picture.incidents(call.now_ms) if each.shelved is None]
    clock_ms = picture.freshness.clock_ms(call.now_ms)
    return answers.Overview(
        incidents=[
            each.model_copy(update={"alerts": each.alerts[:_TOP_ALERTS]})
            for each in active[:_TOP_INCIDENTS]
        ],
        incident_total=len(active),
        hottest=fleet.rows(fleet.hottest(_TOP_ROWS), stale),
        closest=fleet.rows(fleet.closest(_TOP_ROWS), stale),
        restore=picture.ranked[:_TOP_ROWS],
        caps=[fleet.cap_row(row, clock_ms) for row in fleet.tightest()[:_TOP_ROWS]],
    )


@_route("GET", f"{API}/units")
async def units(call: Call, asked: questions.UnitPage) -> answers.Units:
    """Search the fleet by unit, network or feeder, and sort it."""
    fleet, stale = call.picture.fleet, call.picture.stale(call.now_ms)
    rows = fleet.matching(asked, stale)
    return answers.Units(total=len(rows), rows=fleet.rows(rows[_part(asked)], stale))


@_route("GET", f"{API}/units.csv")
async def units_csv(call: Call, asked: questions.UnitFilter) -> bytes:
    """Every unit that matches, as CSV. Text that looks like a formula gets an apostrophe."""
    fleet, stale = call.picture.fleet, call.picture.stale(call.now_ms)
    return await asyncio.to_thread(as_csv, fleet.columns(fleet.matching(asked, stale), stale))


@_route("GET", f"{API}/unit")
async def unit(call: Call, asked: questions.OneUnit) -> answers.UnitDetail:
    """One unit's state, cap, plan, incidents and place in the ranking."""
    picture, fleet, row = call.picture, call.picture.fleet, _row_of(call.picture, asked.id)
    cap, clock_ms = fleet.caps.find(asked.id), picture.freshness.clock_ms(call.now_ms)
    return answers.UnitDetail(
        state=fleet.state(row),
        stale=bool(picture.stale(call.now_ms)[row]),
        cap=None if cap is None else fleet.cap_row(cap, clock_ms),
        plan=picture.plans.get(asked.id),
        incidents=[
            each
            for each in picture.incidents(call.now_ms)
            if any(alert.unit == asked.id for alert in each.alerts)
        ],
        restore=next((bank for bank in picture.ranked if bank.unit == asked.id), None),
    )


@_route("GET", f"{API}/history")
async def history(call: Call, asked: questions.Span) -> answers.History:
    """A unit's stored readings and caps, up to its newest reading."""
    newest_ms = int(call.picture.fleet.units["time"][_row_of(call.picture, asked.unit)])
    stop_ms = call.now_ms if newest_ms == NEVER else newest_ms
    return await call.archive.history(asked.unit, stop_ms - round(asked.hours * HOUR_MS), stop_ms)


@_route("GET", f"{API}/corrections")
async def corrections(call: Call, asked: questions.UnitPast) -> answers.Corrections:
    """A unit's latest hundred stored corrections: sensors marked, and aged hours set."""
    _row_of(call.picture, asked.unit)
    return answers.Corrections(corrections=await call.archive.corrections(asked.unit))


@_route("POST", f"{API}/corrections/sensor", "operator")
async def mark_sensor(call: Call, asked: questions.SensorChange) -> answers.UnitState:
    """Mark a sensor faulty, or sound again. The answer comes once a worker has done it."""
    state = call.picture.fleet.state(_row_of(call.picture, asked.unit))
    signed = _signed(call, asked, state.sensors_marked_at)
    event = SensorMark(**signed, sensor=asked.sensor, state=asked.state)
    return await correct(call.feed, event, call.now_ms)


@_route("POST", f"{API}/corrections/aging", "operator")
async def correct_aging(call: Call, asked: questions.AgingChange) -> answers.UnitState:
    """Set a unit's aged hours. The answer comes once a worker has done it."""
    state = call.picture.fleet.state(_row_of(call.picture, asked.unit))
    signed = _signed(call, asked, state.aging_corrected_at)
    event = AgingCorrection(**signed, aged_hours=asked.aged_hours)
    return await correct(call.feed, event, call.now_ms)


@_route("GET", f"{API}/alert-kinds")
async def alert_kinds(_call: Call, _asked: questions.Nothing) -> answers.AlertKinds:
    """The title, unit, urgency and advice of each kind of incident."""
    return answers.AlertKinds(kinds=list(INCIDENT_KINDS), unconfirmed_advice=UNCONFIRMED_ADVICE)


@_route("GET", f"{API}/alerts")
async def alerts(call: Call, asked: questions.Page) -> answers.Incidents:
    """The open incidents."""
    incidents = call.picture.incidents(call.now_ms)
    return answers.Incidents(total=len(incidents), incidents=incidents[_part(asked)])


@_route("POST", f"{API}/alerts/actions", "operator")
async def act(call: Call, asked: questions.Action) -> Incident:
    """Acknowledge, shelve or unshelve an incident. The answer comes once Kafka has the action."""
    before = _incident(call, asked.alert)
    if before is None:
        raise NotServedError(HTTPStatus.NOT_FOUND, f"there is no open incident {asked.alert!r:.80}")
    until_ms = None if asked.minutes is None else call.now_ms + round(asked.minutes * MINUTE_MS)
    action = AlertAction(
        time=to_datetime(call.now_ms),
        alert=asked.alert,
        action=asked.action,
        by=call.author(asked.by),
        until=None if until_ms is None else to_datetime(until_ms),
        note=asked.note or None,
        seen_severity=asked.seen_severity,
        seen_changed_at=asked.seen_changed_at,
    )
    await call.feed.record(call.picture.board.check(action, call.now_ms))
    log.info("%s by %r: %r", action.action, action.by, action.alert)
    return _incident(call, asked.alert) or before


@_route("GET", f"{API}/ranking")
async def ranking(call: Call, _asked: questions.Nothing) -> answers.Restoration:
    """Which off bank to restore first, across all networks."""
    return answers.Restoration(ranking=call.picture.ranked, unranked=call.picture.unranked())


@_route("GET", f"{API}/caps")
async def caps(call: Call, asked: questions.CapPage) -> answers.Caps:
    """The EV caps, tightest first."""
    fleet, clock_ms = call.picture.fleet, call.picture.freshness.clock_ms(call.now_ms)
    rows = fleet.tightest(asked.q)
    page = [fleet.cap_row(row, clock_ms) for row in rows[_part(asked)]]
    return answers.Caps(total=len(rows), caps=page)


@_route("GET", f"{API}/networks")
async def networks(call: Call, _asked: questions.Nothing) -> answers.Networks:
    """A summary of each network."""
    return answers.Networks(
        networks=call.picture.networks(set(call.flow_solver.models(call.picture)))
    )


@_route("GET", f"{API}/network")
async def network(call: Call, asked: questions.OneNetwork) -> answers.Geometry:
    """A network's map, which does not change while the console runs."""
    geometry = call.flow_solver.model(call.picture, asked.name).geometry
    return geometry.model_copy(update={"name": asked.name})


@_route("GET", f"{API}/flow")
async def flow(call: Call, asked: questions.OneNetwork) -> answers.Flow:
    """A network's power flow, fitted to what its banks report."""
    return await call.flow_solver.flow(call.picture, asked.name)


@_route("POST", f"{API}/what-if")
async def what_if(call: Call, asked: questions.Supposition) -> answers.WhatIf:
    """A network with banks restored or lost, feeders out, or more load. It changes nothing."""
    return await call.flow_solver.what_if(call.picture, asked)


def _part(page: questions.Page) -> slice:
    return slice(page.offset, page.offset + page.limit)


def _row_of(picture: Picture, name: str) -> int:
    if (row := picture.fleet.units.find(name)) is None:
        raise NotServedError(HTTPStatus.NOT_FOUND, f"there is no unit {name!r}")
    return row


def _signed(call: Call, asked: questions.UnitChange, latest: datetime | None) -> dict[str, Any]:
    """The fields that every correction has."""
    return {
        "time": time_after(latest, call.now_ms, call.settings),
        "unit": asked.unit,
        "by": call.author(asked.by),
        "note": asked.note or None,
    }


def _incident(call: Call, name: str) -> Incident | None:
    return next((each for each in call.picture.incidents(call.now_ms) if each.id == name), None)


def _counts(incidents: list[Incident]) -> answers.AlertCounts:
    active = [each for each in incidents if each.shelved is None]
    return answers.AlertCounts(
        critical=sum(each.severity == "critical" for each in active),
        warning=sum(each.severity == "warning" for each in active),
        unacknowledged=sum(each.acknowledged is None for each in active),
        shelved=len(incidents) - len(active),
    )

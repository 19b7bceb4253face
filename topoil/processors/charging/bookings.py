"""Keeps the charging requests and prices, and asks for a unit's plan when they change."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from topoil.engine.context import Context
from topoil.engine.state import OwnTables
from topoil.jit import Record
from topoil.processors.charging.caps import PLAN_HOURS
from topoil.processors.condition.processor import Condition
from topoil.processors.forecasts.habits import hourly_load_pu
from topoil.processors.forecasts.processor import Forecasts
from topoil.schemas.charging import Plan, PlanRequest, Session, Start, departure_ms
from topoil.schemas.events import ChargingRequest, Prices
from topoil.schemas.snapshot import ALL_NETWORKS
from topoil.schemas.times import DAY_MS, HOUR_MS, NEVER, to_datetime, to_ms

_PRICES_KEPT_MS = 4 * DAY_MS
_HOURS_AHEAD = 48
_MOST_PLANNED = np.iinfo(np.int16).max


@dataclass
class _Book:
    """One unit's sessions that are not over."""

    sessions: dict[str, Session] = field(default_factory=dict)
    starts: dict[str, Start] = field(default_factory=dict)
    due_ms: int | None = NEVER
    """When to plan again: at once, when a later session comes within a day, or a day on."""


class Bookings:
    """A plan looks two days ahead, and takes in the sessions that arrive in the first."""

    def __init__(self, context: Context, tables: OwnTables) -> None:
        self._context, self._roster, self._tables = context, context.roster, tables
        self._books: dict[str, _Book] = {}
        self._prices: dict[str, dict[int, float]] = {}
        self._told_ms = NEVER

    def take_request(self, event: ChargingRequest) -> None:
        """Add a session, in the place of any with its id, or cancel it."""
        book = self._books.setdefault(event.unit, _Book())
        book.sessions[event.id] = Session(**event.model_dump(include=set(Session.model_fields)))
        if event.cancel:
            del book.sessions[event.id]
        start = book.starts.get(event.id)
        if start and (event.cancel or not event.arrival <= start.start < event.time):
            del book.starts[event.id]
        book.due_ms, self._told_ms = NEVER, max(self._told_ms, event.time_ms)

    def take_prices(self, event: Prices) -> None:
        """Note some hours' prices, and plan again where they hold."""
        prices = self._prices.setdefault(event.network or ALL_NETWORKS, {})
        first_ms = _hour_ms(to_ms(event.start))
        prices.update((first_ms + n * HOUR_MS, price) for n, price in enumerate(event.prices))
        for hour_ms in [ms for ms in prices if ms < event.time_ms - _PRICES_KEPT_MS]:
            del prices[hour_ms]
        self._told_ms = max(self._told_ms, event.time_ms)
        for unit, book in self._books.items():
            listed = self._roster.fleet.get(unit)
            if book.sessions and listed and event.network in (None, listed.network):
                book.due_ms = NEVER

    def replan(self, unit: str) -> None:
        """Plan a unit again, as its limits have changed."""
        if (book := self._books.get(unit)) and book.sessions:
            book.due_ms = NEVER

    def requests(
        self,
        now_ms: int,
        most_vehicles: int | None,
    ) -> list[PlanRequest]:
        """The plans that are due."""
        now_ms, found = max(now_ms, self._told_ms), []
        for unit, book in self._books.items():
            if book.due_ms is not None and book.due_ms <= now_ms and unit in self._roster.fleet:
                rate = self._context.peer(Condition).failure_rate(self._roster.row_of[unit])
                found.append(self._request(unit, book, now_ms, rate, most_vehicles))
        return found

    def adopt(self, plan: Plan) -> None:
        """Make a plan the one that the unit's cap holds in check."""
        if plan.unit in self._roster.row_of and (book := self._books.get(plan.unit)):
            book.starts = {  # A session may have been withdrawn or put off during the solve.
                start.id: start
                for start in plan.sessions
                if start.id in book.sessions and book.sessions[start.id].arrival <= start.start
            }
            cap = self._tables["cap"][self._roster.row_of[plan.unit]]
            cap["plan_ms"] = to_ms(plan.time)
            cap["plan"] = np.minimum(plan.charging[:PLAN_HOURS], _MOST_PLANNED)

    def save(self) -> dict[str, dict[str, Any]]:
        """The state, by the network that it goes with, or by the unit where there is none."""
        saved: dict[str, dict[str, Any]] = {
            network: {"prices": sorted(prices.items())} for network, prices in self._prices.items()
        }
        for unit, book in self._books.items():
            if book.sessions and unit in self._roster.fleet:
                place = saved.setdefault(self._roster.fleet[unit].network or unit, {})
                place["booked_ms"] = self._told_ms
                place.setdefault("bookings", {})[unit] = {
                    name: [each.model_dump(mode="json") for each in kept.values()]
                    for name, kept in (("sessions", book.sessions), ("starts", book.starts))
                }
        return saved

    def load(self, network: str, saved: Mapping[str, Any]) -> None:
        """Take saved state. Its units are planned anew, as a plan may have been lost."""
        self._told_ms = max(self._told_ms, saved.get("booked_ms", NEVER))
        if "prices" in saved:
            self._prices[network] = dict(saved["prices"])
        for unit, book in saved.get("bookings", {}).items():
            self._books[unit] = _Book(
                {each["id"]: Session(**each) for each in book["sessions"]},
                {each["id"]: Start(**each) for each in book["starts"]},
            )

    def _request(
        self,
        unit: str,
        book: _Book,
        now_ms: int,
        failure_rate: float,
        most_vehicles: int | None,
    ) -> PlanRequest:
        _forget_past(book, now_ms)
        started = [start for start in book.starts.values() if to_ms(start.start) < now_ms]
        waiting = {**book.sessions}
        for start in started:
            del waiting[start.id]
        arrivals_ms = [to_ms(session.arrival) for session in waiting.values()]
        first_ms = _hour_ms(now_ms)
        later_ms = [ms for ms in arrivals_ms if ms >= first_ms + DAY_MS]
        dues_ms = [_hour_ms(ms) - DAY_MS + HOUR_MS for ms in later_ms]
        book.due_ms = min([first_ms + PLAN_HOURS * HOUR_MS, *dues_ms]) if book.sessions else None

        row, network = self._roster.row_of[unit], self._roster.fleet[unit].network
        plate = self._roster.nameplates[row]
        cap, habits = self._tables["cap"][row], self._context.peer(Forecasts).habits[row]
        base_kva = forecast_base_kva(cap, habits, plate["rating_kva"], first_ms, _HOURS_AHEAD)
        soon = [each for each in waiting.values() if to_ms(each.arrival) < first_ms + DAY_MS]
        prices = self._prices.get(ALL_NETWORKS, {}) | self._prices.get(network or ALL_NETWORKS, {})
        before = [price for ms, price in prices.items() if first_ms - DAY_MS <= ms < first_ms]
        return PlanRequest(
            key=unit,
            network=network,
            time_ms=first_ms,
            sessions=tuple(_from_now(session, now_ms) for session in soon),
            started=tuple(started),
            rating_kva=float(plate["rating_kva"]),
            peak_kva=float(plate["rating_kva"] * plate["max_load_pu"]),
            base_kva=base_kva,
            failure_rate=failure_rate,
            prices=tuple(prices.get(first_ms + hour * HOUR_MS) for hour in range(_HOURS_AHEAD)),
            lowest_price=min(before, default=None),
            most_vehicles=most_vehicles,
        )


def forecast_base_kva(
    cap: Record, habits: Record, rating_kva: float, first_ms: int, hours: int
) -> tuple[float, ...] | None:
    """A unit's load without EV charging in each hour. `None` if it has never given a load."""
    if cap["heard_ms"] == NEVER:
        return None
    base_pu = hourly_load_pu(habits, cap["base_pu"], int(cap["heard_ms"]), first_ms, hours)
    return tuple((base_pu * rating_kva).tolist())


def _from_now(session: Session, now_ms: int) -> Session:
    """What is left of a stay, so that no charge is planned to start in the past."""
    stay = {
        "arrival": max(session.arrival, to_datetime(now_ms)),
        "departure": to_datetime(departure_ms(session)),
    }
    return session.model_copy(update=stay)


def _forget_past(book: _Book, now_ms: int) -> None:
    for name, session in list(book.sessions.items()):
        if start := book.starts.get(name):
            end_ms = to_ms(start.start) + start.hours * HOUR_MS
        else:
            end_ms = departure_ms(session)
        if end_ms <= now_ms:
            del book.sessions[name]
            book.starts.pop(name, None)


def _hour_ms(time_ms: int) -> int:
    return time_ms - time_ms % HOUR_MS

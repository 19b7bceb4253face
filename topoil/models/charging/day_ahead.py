"""One transformer's day-ahead charging plan (the dissertation's section 4.1.2, first step)."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from topoil.models.charging.integer_programme import EMISSIONS, PEAK, PRICE, QUEUE, Group, Programme
from topoil.models.failure_rate import unavailability
from topoil.schemas.arrays import Floats
from topoil.schemas.charging import POWER_FACTOR, Plan, PlanRequest, Start, Unserved, departure_ms
from topoil.schemas.settings.plan import PlanSettings
from topoil.schemas.times import HOUR_MS, to_datetime, to_ms

_ROUNDING = 1e-9


def plan_charging(
    request: PlanRequest,
    settings: PlanSettings,
    charger_kw: float,
    queue_limits: Sequence[int | None] | None = None,
) -> Plan:
    """Serve as many sessions as fit, in the hours when the transformer is least likely to fail.

    It minimises Σ h · N over the hours, where N vehicles charge and h is the relative failure rate,
    within the limits on peak load, emissions, price and the queue (dissertation 4.1.2). It is
    topoil's own rule that h doubles with each `hazard_doubling_pu` of base load, and that sessions
    which do not fit are left unserved.

    A charge starts on the hour and runs unbroken. Among like sessions the first to arrive is served
    first. `queue_limits` has each hour's own limit, in place of `settings.max_queue`.
    """
    groups, unserved = _grouped(request, settings, charger_kw)
    hazard = _relative_hazard(request, settings)
    room = _room(request, settings, charger_kw, queue_limits)
    programme = Programme({group: len(names) for group, names in groups.items()}, room)
    dropped = list(_dropped(request, settings, groups))
    if not programme.solve(hazard, settings.time_limit_s):
        dropped.append("optimality: the solver's time ran out, so a better plan may exist")

    starts = list(request.started)
    for group, names in groups.items():
        hours = programme.starts(group)
        for name, hour in zip(names, hours, strict=False):
            time = to_datetime(request.time_ms + hour * HOUR_MS)
            starts.append(Start(id=name, start=time, hours=group.hours))
        if left := names[len(hours) :]:
            reason = " and ".join(programme.obstacles(group)) or "the solver's time limit"
            unserved += [Unserved(id=name, reason=reason) for name in left]
    starting, charging = _counts(request, starts)
    return Plan(
        unit=request.key,
        network=request.network,
        time=to_datetime(request.time_ms),
        starting=tuple(map(int, starting)),
        charging=tuple(map(int, charging)),
        sessions=tuple(sorted(starts, key=lambda start: (start.start, start.id))),
        unserved=tuple(unserved),
        saidi=float(
            hazard @ charging * unavailability(request.failure_rate, settings.repair_hours)
        ),
        dropped=tuple(dropped),
    )


def _grouped(
    request: PlanRequest, settings: PlanSettings, charger_kw: float
) -> tuple[dict[Group, list[str]], list[Unserved]]:
    """The ids of like sessions, and the sessions that no plan could serve."""
    groups: dict[Group, list[str]] = {}
    unserved = []
    for session in sorted(request.sessions, key=lambda each: (each.arrival, each.id)):
        needed_h = session.kwh / charger_kw if session.kwh else settings.charge_hours
        arrives_h = (to_ms(session.arrival) - request.time_ms) / HOUR_MS
        leaves_h = (departure_ms(session) - request.time_ms) / HOUR_MS
        first, hours = max(math.ceil(arrives_h), 0), max(math.ceil(needed_h - _ROUNDING), 1)
        last = math.floor(leaves_h - needed_h + _ROUNDING)
        if last < first:
            stay = f"it needs {needed_h:.1f} h and has {max(leaves_h - first, 0):.1f} h"
            unserved.append(Unserved(id=session.id, reason=f"too short a stay: {stay}"))
        elif (last := min(last, len(request.prices) - hours)) < first:
            unserved.append(Unserved(id=session.id, reason="it would end after the plan does"))
        else:
            groups.setdefault(Group(first, last, hours), []).append(session.id)
    return dict(sorted(groups.items())), unserved


def _relative_hazard(request: PlanRequest, settings: PlanSettings) -> Floats:
    """Each hour's failure rate over the mean of all."""
    if request.base_kva is None:
        return np.ones(len(request.prices))
    base_pu = np.array(request.base_kva) / request.rating_kva
    hazard = np.exp2((base_pu - base_pu.max()) / settings.hazard_doubling_pu)
    return np.asarray(hazard / hazard.mean())


def _room(
    request: PlanRequest,
    settings: PlanSettings,
    charger_kw: float,
    queue_limits: Sequence[int | None] | None,
) -> dict[str, Floats]:
    """The whole vehicles that each limit leaves in each hour, after those that have started."""
    starting, charging = _counts(request, request.started)
    spare_kva = request.peak_kva - np.array(request.base_kva or 0.0)
    room = {PEAK: spare_kva * POWER_FACTOR / charger_kw - charging}
    if request.most_vehicles is not None:
        room[EMISSIONS] = request.most_vehicles - charging
    if settings.price_limit and (lowest := request.lowest_price or 0) > 0:
        budget = settings.price_limit * lowest
        most = [budget / price if price and price > 0 else math.inf for price in request.prices]
        room[PRICE] = np.array(most) - starting
    hourly = queue_limits or [None] * len(request.prices)
    queue = [settings.max_queue if limit is None else limit for limit in hourly]
    room[QUEUE] = np.array([math.inf if limit is None else limit for limit in queue])
    return {limit: np.maximum(np.floor(left + _ROUNDING), 0) for limit, left in room.items()}


def _dropped(
    request: PlanRequest, settings: PlanSettings, groups: Iterable[Group]
) -> Iterator[str]:
    if request.base_kva is None:
        yield "base load: there is no forecast, so the peak limit counts the vehicles alone"
    open_hours = {hour for group in groups for hour in range(group.first, group.last + 1)}
    if all(price is None for price in request.prices):
        yield "prices: there are none"
    elif settings.price_limit is None:
        yield "prices: plan.price_limit is not set"
    elif (request.lowest_price or 0) <= 0:
        yield "prices: the lowest of the day before is missing, or is not above zero"
    elif missing := sum(request.prices[hour] is None for hour in open_hours):
        yield f"prices: there is none for {missing} of the hours"
    if request.most_vehicles is None:
        yield "emissions: there is no limit, or no generation mix that emits"


def _counts(request: PlanRequest, starts: Iterable[Start]) -> tuple[Floats, Floats]:
    """The vehicles that start in each hour, and those that charge."""
    starting, charging = np.zeros((2, len(request.prices)))
    for start in starts:
        hour = (to_ms(start.start) - request.time_ms) // HOUR_MS
        starting[max(hour, 0) : max(hour + 1, 0)] += 1
        charging[max(hour, 0) : max(hour + start.hours, 0)] += 1
    return starting, charging

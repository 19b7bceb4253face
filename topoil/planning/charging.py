"""The charging study: a plan for each transformer that has requests."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from topoil.engine.engine import Engine
from topoil.errors import InputError
from topoil.models.charging.closed_form import closed_form_vehicles, exact_vehicles
from topoil.models.charging.day_ahead import plan_charging
from topoil.models.charging.emissions import most_vehicles, vehicle_emissions
from topoil.models.nameplate import DEFAULT_MAX_LOAD_PU, nameplates
from topoil.planning.charging_study import ChargingStudy, Hour, read_study
from topoil.planning.live import live_rows
from topoil.planning.report import Chart, Report, Rows
from topoil.planning.study import StudyFile
from topoil.processors.charging.bookings import forecast_base_kva
from topoil.processors.condition.processor import Condition
from topoil.schemas.charging import POWER_FACTOR, Plan, PlanRequest, Session, departure_ms
from topoil.schemas.snapshot import Snapshot
from topoil.schemas.times import DAY_MS, HOUR_MS, to_ms

_ASSUMED_FAILURE_RATE = 0.01  # a year. It scales the SAIDI, and moves no start.
_LONGEST_OVERRUN_MS = 7 * DAY_MS
_CHART = Chart("Vehicles in each hour", "hours", ("unit", "hour"), ("arriving", "charging"))


def run(file: StudyFile, live: Engine | None) -> Report:
    """Plan each transformer's charging."""
    study = read_study(file, live)
    tables: dict[str, Rows] = {name: [] for name in ("hours", "transformers", "unserved", "starts")}
    report = Report("charging", tables | {"set_aside": study.set_aside}, [], unprinted=("starts",))
    report.assumptions, report.charts = _assumptions(study), [_CHART]
    snapshot = live.snapshot() if live else None
    for unit, sessions in _sessions(study, report.notes).items():
        request, hours = _request(study, unit, sessions)
        if live and snapshot:
            request = _as_live(request, live, snapshot)
        elif study.units[unit].failure_rate is None:
            report.notes.append(f"{unit}: assumed {_ASSUMED_FAILURE_RATE} failures a year")
        if request.base_kva is None and any(_base_kva(hour, 1) is not None for hour in hours):
            gaps = sorted({hour.hour for hour in hours if _base_kva(hour, 1) is None})
            raise InputError(f"{file.path}: hours: {unit} has no base load in the hours {gaps}")
        queue = [hour.max_queue for hour in hours]
        plan = plan_charging(request, study.settings.plan, study.settings.caps.charger_kw, queue)
        _add(report, study, request, plan, list(_hour_rows(study, request, plan, hours)))
    if not tables["transformers"]:
        raise InputError(f"{file.path}: no session arrives on the study's days")
    return report


def _assumptions(study: ChargingStudy) -> list[str]:
    caps, plan = study.settings.caps, study.settings.plan
    return [
        f"A charge starts on the hour and runs unbroken at {caps.charger_kw:g} kW, for "
        f"{plan.charge_hours} h if its session gives no kWh.",
        "The plan serves as many vehicles as the limits allow, with the least expected "
        f"interruption. A failure takes {plan.repair_hours:g} h to repair, and its hazard doubles "
        f"with each {plan.hazard_doubling_pu:g} of the rating in base load.",
    ]


def _sessions(study: ChargingStudy, notes: list[str]) -> dict[str, list[Session]]:
    first_ms, *_, end_ms = study.starts_ms
    within = [each for each in study.sessions if first_ms <= to_ms(each.arrival) < end_ms]
    length_h = study.settings.plan.charge_hours
    counts = {
        "set aside": len(study.set_aside),
        "left out, as they arrive on other days": len(study.sessions) - len(within),
        f"with no kWh, taken to charge for {length_h} h": sum(not each.kwh for each in within),
        "with no departure, taken to stay a day": sum(not each.departure for each in within),
    }
    notes += [f"sessions {what}: {count:,}" for what, count in counts.items() if count]
    by_unit = defaultdict(list)
    counted = {row.unit for row in study.hours.values() if row.requests}
    for unit in study.units:
        if counted & {None, unit}:
            within += study.counted(unit)
    for session in within:
        by_unit[session.unit].append(session)
    return {unit: by_unit[unit] for unit in study.units if unit in by_unit}


def _request(
    study: ChargingStudy, name: str, sessions: list[Session]
) -> tuple[PlanRequest, list[Hour]]:
    unit, caps, mix = study.units[name], study.settings.caps, study.terms.mix
    first_ms, *_, end_ms = study.starts_ms
    until_ms = min(max(end_ms, *map(departure_ms, sessions)), end_ms + _LONGEST_OVERRUN_MS)
    hours = [study.hour_at(name, time_ms) for time_ms in range(first_ms, until_ms, HOUR_MS)]
    base_kva = [kva for hour in hours if (kva := _base_kva(hour, unit.rating_kva)) is not None]
    clean = None
    if mix and caps.emission_limit is not None:
        each = vehicle_emissions(mix, caps.charger_kw, caps.emission_weight)
        clean = most_vehicles(caps.emission_limit, each)
    request = PlanRequest(
        key=name,
        network=unit.network,
        time_ms=first_ms,
        sessions=tuple(sessions),
        started=(),
        rating_kva=unit.rating_kva,
        peak_kva=unit.rating_kva * (unit.max_load_pu or DEFAULT_MAX_LOAD_PU),
        base_kva=tuple(base_kva) if len(base_kva) == len(hours) else None,
        failure_rate=_ASSUMED_FAILURE_RATE if unit.failure_rate is None else unit.failure_rate,
        prices=tuple(hour.price for hour in hours),
        lowest_price=study.terms.lowest_price,
        most_vehicles=clean,
    )
    return request, hours


def _base_kva(hour: Hour, rating_kva: float) -> float | None:
    return hour.base_kva if hour.base_pu is None else hour.base_pu * rating_kva


def _as_live(request: PlanRequest, live: Engine, snapshot: Snapshot) -> PlanRequest:
    """With the pipeline's failure rate and derating, and its forecast if it has one."""
    row, rating_kva = snapshot.units.index(request.key), live.fleet[request.key].rating_kva
    cap, habits = snapshot.tables["cap"][row], snapshot.tables["habits"][row]
    base_kva = forecast_base_kva(cap, habits, rating_kva, request.time_ms, len(request.prices))
    rate = live.processor(Condition).report(request.key)["failure_rate"]
    held_kva = live_rows(live, [request.key])[request.key]["derated_kva"]
    request = replace(request, peak_kva=min(request.peak_kva, held_kva or request.peak_kva))
    return replace(request, base_kva=base_kva or request.base_kva, failure_rate=rate)


def _hour_rows(
    study: ChargingStudy, request: PlanRequest, plan: Plan, hours: list[Hour]
) -> Iterator[dict[str, Any]]:
    caps = study.settings.caps
    plate = nameplates([study.units[plan.unit]], study.settings.alerts)[0]
    arriving = Counter((to_ms(s.arrival) - request.time_ms) // HOUR_MS for s in request.sessions)
    vehicle_kva = caps.charger_kw / POWER_FACTOR
    for at, hour in enumerate(hours):
        time_ms = request.time_ms + at * HOUR_MS
        if time_ms >= study.starts_ms[-1] and not any(plan.charging[at:]):
            return
        base_kva = request.base_kva[at] if request.base_kva else None
        closed = exact = None
        if base_kva is not None and hour.ambient_c is not None:
            case = (base_kva / request.rating_kva, hour.ambient_c, caps.max_aging_factor)
            closed = closed_form_vehicles(plate, *case, caps.charger_kw)
            exact = exact_vehicles(plate, *case, vehicle_kva)
        yield {
            "unit": plan.unit,
            "hour": study.clock(time_ms).isoformat(" ", "minutes"),
            "price": hour.price,
            "base_kva": base_kva,
            "arriving": arriving[at],
            "starting": plan.starting[at],
            "charging": plan.charging[at],
            "total_kva": None if base_kva is None else base_kva + plan.charging[at] * vehicle_kva,
            "exact_limit": exact,
            "closed_form": closed,
        }


def _add(
    report: Report, study: ChargingStudy, request: PlanRequest, plan: Plan, hours: Rows
) -> None:
    unit, tables = {"unit": plan.unit}, report.tables
    served, asked = len(plan.sessions), len(request.sessions)
    tables["hours"] += hours
    tables["unserved"] += [unit | each.model_dump() for each in plan.unserved]
    for start in plan.sessions:
        moment = study.clock(to_ms(start.start)).isoformat(" ", "minutes")
        tables["starts"].append(unit | {"id": start.id, "start": moment, "hours": start.hours})
    figures = {"peak_limit_kva": request.peak_kva, "failure_rate": request.failure_rate}
    tables["transformers"].append(
        unit | {"requests": asked, "served": served, **figures, "saidi_h": plan.saidi}
    )
    report.summary.append(f"{plan.unit}: {served:,} of {asked:,} vehicles are served.")
    report.notes += [f"{plan.unit}: left out {what}" for what in plan.dropped]
    limited = [row for row in hours if row["exact_limit"] is not None]
    if over := sum(row["charging"] > row["exact_limit"] for row in limited):
        report.summary.append(
            f"{plan.unit}: the plan is over the steady thermal limit in {over} of its hours, "
            "so the live cap may defer vehicles."
        )

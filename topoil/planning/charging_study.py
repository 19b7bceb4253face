"""Reads a charging study: its transformers, its hours and its requests."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

from pydantic import Field, field_validator

from topoil.engine.engine import Engine
from topoil.files.formats.sessions import SESSIONS, take_sessions
from topoil.files.tables.blocks import RejectedRow
from topoil.planning.study import StudyFile
from topoil.schemas.base import Contract, Name
from topoil.schemas.charging import Session
from topoil.schemas.events import GenerationMix
from topoil.schemas.fleet import Unit
from topoil.schemas.settings import Settings
from topoil.schemas.settings.plan import PlanSettings
from topoil.schemas.times import HOUR_MS, NEVER, to_datetime, to_ms

_MOST_DAYS = 62


class ChargingUnit(Unit):
    """A row of the fleet file, with its failures a year."""

    failure_rate: float | None = Field(None, ge=0)


class Hour(Contract):
    """One hour of the clock, at one transformer or, without `unit`, at each."""

    hour: int = Field(ge=0, le=23)
    unit: Name | None = None
    base_kva: float | None = Field(None, ge=0)
    base_pu: float | None = Field(None, ge=0, le=5)
    price: float | None = None
    ambient_c: float | None = Field(None, ge=-60, le=70)
    requests: int = Field(0, ge=0, le=10_000)
    max_queue: int | None = Field(None, ge=0, le=1_000_000)


class ChargingTerms(Contract):
    """A study's own keys. What it leaves out comes from the settings."""

    day: date | None = Field(None, ge=date(1971, 1, 1), le=date(2198, 1, 1))
    days: int | None = Field(None, ge=1, le=_MOST_DAYS)
    start_hour: int = Field(9, ge=0, le=23)
    charger_kw: float | None = Field(None, gt=0)
    lowest_price: float | None = None
    emission_limit: float | None = Field(None, ge=0)
    mix: GenerationMix | None = None
    plan: PlanSettings = PlanSettings()

    @field_validator("mix", mode="before")
    @classmethod
    def _needs_no_time(cls, mix: Any) -> Any:
        return {"time": 0} | mix if isinstance(mix, dict) else mix


@dataclass(frozen=True)
class ChargingStudy:
    """A study that has been read and checked."""

    terms: ChargingTerms
    settings: Settings
    """With the study's own terms in place."""
    units: dict[str, ChargingUnit]
    hours: dict[tuple[str | None, int], Hour]
    sessions: list[Session]
    set_aside: list[dict[str, Any]]
    starts_ms: list[int]
    """When each day starts, and when the last ends."""

    def clock(self, time_ms: int) -> datetime:
        """A time in the planner's zone."""
        return to_datetime(time_ms).astimezone(self.settings.tzinfo)

    def hour_at(self, unit: str, time_ms: int) -> Hour:
        """A transformer's own figures for an hour, over those for all."""
        hour = self.clock(time_ms).hour
        rows = [self.hours[key] for key in ((None, hour), (unit, hour)) if key in self.hours]
        given = {name: getattr(row, name) for row in rows for name in row.model_fields_set}
        if rows and rows[-1].base_kva is not None:
            given.pop("base_pu", None)
        return Hour(hour=hour).model_copy(update=given)

    def counted(self, unit: str) -> list[Session]:
        """A session for each request that is given as a count. Each starts on its own day."""
        sessions, overrun_ms = [], (self.settings.plan.charge_hours - 1) * HOUR_MS
        for start_ms, end_ms in zip(self.starts_ms, self.starts_ms[1:], strict=False):
            for time_ms in range(start_ms, end_ms, HOUR_MS):
                stay = {
                    "arrival": to_datetime(time_ms),
                    "departure": to_datetime(end_ms + overrun_ms),
                }
                name = self.clock(time_ms).isoformat(timespec="minutes")
                numbers = range(1, self.hour_at(unit, time_ms).requests + 1)
                sessions += [Session(id=f"{name} #{n}", unit=unit, **stay) for n in numbers]
        return sessions


def read_study(file: StudyFile, live: Engine | None) -> ChargingStudy:
    """Raises `InputError` with every fault. A faulty session is only set aside."""
    listed, hours = file.rows("transformers", ChargingUnit), file.rows("hours", Hour)
    place, rows = file.documents("sessions", SESSIONS)
    terms = file.rest(ChargingTerms)
    units = {unit.unit: unit for unit in listed}
    if live and not listed:
        units = {name: ChargingUnit(**unit.model_dump()) for name, unit in live.fleet.items()}
    taken = list(take_sessions(rows, units, file.settings))
    sessions = [each for each in taken if isinstance(each, Session)]
    set_aside = [
        {"where": f"{place} {row.line}", "reason": row.reason}
        for row in taken
        if isinstance(row, RejectedRow)
    ]
    file.faults += _table_faults(listed, hours, units, live)
    if not sessions and (set_aside or not any(row.requests for row in hours)):
        file.faults += [f"{row['where']}: {row['reason']}" for row in set_aside]
        file.faults.append("there is nothing to plan: give sessions, or requests in hours")
    file.check()
    starts_ms = _starts_ms(file, terms, sessions, live.latest_ms if live else NEVER)
    by_hour = {(row.unit, row.hour): row for row in hours}
    settings = _settings(file.settings, terms)
    return ChargingStudy(terms, settings, units, by_hour, sessions, set_aside, starts_ms)


def _table_faults(
    listed: list[ChargingUnit],
    hours: list[Hour],
    units: dict[str, ChargingUnit],
    live: Engine | None,
) -> list[str]:
    faults = [] if units else ["transformers: give at least one, or use --live or --state"]
    for name, count in Counter(unit.unit for unit in listed).items():
        if count > 1:
            faults.append(f"transformers: {name!r} is listed {count} times")
        if live and name not in live.fleet:
            faults.append(f"transformers: {name!r} is not in the pipeline's fleet")
    for (unit, hour), count in Counter((row.unit, row.hour) for row in hours).items():
        if count > 1:
            faults.append(f"hours: hour {hour} of {unit or 'every transformer'} has {count} rows")
    unknown = {row.unit for row in hours if row.unit and row.unit not in units}
    faults += [f"hours: the study has no transformer {name!r}" for name in sorted(unknown)]
    both = [row for row in hours if row.base_kva is not None and row.base_pu is not None]
    return faults + [f"hours: hour {row.hour} has both base_kva and base_pu" for row in both]


def _starts_ms(
    file: StudyFile, terms: ChargingTerms, sessions: list[Session], latest_ms: int
) -> list[int]:
    """Without a day: the days of the sessions, or else the day after the latest reading's."""
    zone = file.settings.tzinfo

    def day_of(moment: datetime) -> date:
        return (moment.astimezone(zone) - timedelta(hours=terms.start_hour)).date()

    days = [day_of(session.arrival) for session in sessions]
    if not days and latest_ms > NEVER:
        days = [day_of(to_datetime(latest_ms)) + timedelta(1)]
    days = [terms.day] if terms.day else days
    if not days:
        file.faults.append("day: is missing")
    elif not terms.days and (max(days) - min(days)).days >= _MOST_DAYS:
        span = f"{min(days)} to {max(days)}, over {_MOST_DAYS} days"
        file.faults.append(f"the sessions run from {span}: choose some with day and days")
    file.check()
    first = datetime.combine(min(days), time(terms.start_hour), zone)
    count = terms.days or (max(days) - min(days)).days + 1
    return [to_ms(first + timedelta(day)) for day in range(count + 1)]


def _settings(settings: Settings, terms: ChargingTerms) -> Settings:
    caps = terms.model_dump(include={"charger_kw", "emission_limit"}, exclude_none=True)
    parts = {
        "caps": settings.caps.model_copy(update=caps),
        "plan": settings.plan.model_copy(update=terms.plan.model_dump(exclude_unset=True)),
    }
    return settings.model_copy(update=parts)

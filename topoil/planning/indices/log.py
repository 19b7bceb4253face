"""Reads an outage log under the headings that utilities give it."""

import re
from collections.abc import Iterable
from datetime import datetime, time, timedelta, tzinfo
from typing import Annotated, Any

from pydantic import AliasChoices, Field, field_validator

from topoil.files.tables.headings import CellKind, TableLayout
from topoil.files.tables.json_rows import Document
from topoil.files.text import DAMAGED
from topoil.planning.indices.measures import Interruption
from topoil.planning.indices.spans import (
    MINUTES_IN,
    ROUNDING_MIN,
    clock_of,
    elapsed_min,
    local_day,
    minutes_of,
    moment_of,
)
from topoil.schemas.base import Contract, Name

_LONGEST_MIN = 366 * 24 * 60
_PAST_MIDNIGHT = re.compile(r"\d[T ](?!00:00)\d\d:\d\d")
_Amount = Annotated[float, Field(ge=0)]

_MOMENTS = {
    "start": ("start", "started", "begin", "began", "off", "out", "outage", "outage start"),
    "end": ("end", "ended", "on", "restore", "restored", "restoration", "outage end"),
}
_MOMENT_FORMS = ("{}", "{} time", "time {}", "{} date time", "date time {}", "{} at")
_DURATIONS = ("duration", "outage duration", "interruption duration", "")
_UNIT_WORDS = {
    "s": ("s", "sec", "secs", "seconds"),
    "min": ("min", "mins", "minutes"),
    "h": ("h", "hr", "hrs", "hours"),
}
_HEADINGS = {
    "event": ("event id", "event no", "event number", "outage id", "outage no", "outage number"),
    "customers_affected": (
        *("customers", "customers interrupted", "customers out", "customers restored"),
        *("affected customers", "number of customers", "no of customers", "customer count"),
        *("cust affected", "cust out", "custs", "ci", "meters affected", "consumers affected"),
    ),
    "customer_minutes": ("cmi", "cml", "customer minutes interrupted", "customer minutes lost"),
    "start_date": ("date",),
    "start": ("interruption start", "time", "time of day"),
    "end": ("interruption end",),
    "duration": ("outage duration", "duration hh mm", "duration hh mm ss"),
    "operations": ("recloser operations", "number of operations"),
    "feeder": ("feeder id", "feeder name", "circuit", "circuit id", "circuit name", "ckt"),
    "cause": ("cause code", "outage cause", "cause category", "primary cause"),
}

OUTAGES = TableLayout(
    dict.fromkeys(("event", "feeder", "cause"), CellKind.TEXT)
    | dict.fromkeys(("start", "start_date", "end", "end_date"), CellKind.TIME)
    | dict.fromkeys(("customers_affected", "customer_minutes", "operations"), CellKind.NUMBER)
    | {"duration": CellKind.NUMBER}
    | {f"duration_{unit}": CellKind.NUMBER for unit in MINUTES_IN},
    {"customers_affected": ": head it customers, customers affected or CI"},
    {
        form.format(word): field
        for field, words in _MOMENTS.items()
        for word in words
        for form in _MOMENT_FORMS
        if form.format(word) != "outage"
    }
    | {
        form.format(word): f"{field}_date"
        for field, words in _MOMENTS.items()
        for word in words
        for form in ("{} date", "date {}")
    }
    | {
        f"{stem} {word}": f"duration_{unit}"
        for unit, words in _UNIT_WORDS.items()
        for word in words
        for stem in _DURATIONS
        if stem or word == words[-1]
    }
    | {heading: field for field, headings in _HEADINGS.items() for heading in headings},
)


class _Row(Contract):
    event: Name | None = None
    feeder: Name | None = None
    cause: Name | None = None
    start: Any = None
    start_date: Any = None
    end: Any = None
    end_date: Any = None
    customers: int = Field(ge=0, validation_alias=AliasChoices("customers", "customers_affected"))
    customer_minutes: _Amount | None = None
    operations: int = Field(1, ge=0, le=100)
    duration: Any = None
    duration_s: _Amount | None = None
    duration_min: _Amount | None = None
    duration_h: _Amount | None = None

    @field_validator("feeder", "cause", mode="before")
    @classmethod
    def _on_one_line(cls, label: Any) -> Any:
        if not isinstance(label, str):
            return label
        if DAMAGED in label:
            raise ValueError("has a damaged character")
        return " ".join(label.split()) or None


def starts_have_times(documents: Iterable[Document]) -> bool:
    """Whether most starts have a time of day beside their date, so that 00:00 is one too."""
    starts = [str(row.fields.get("start", row.fields.get("start_date"))) for row in documents]
    timed = [start for start in starts if _PAST_MIDNIGHT.search(start)]
    return 2 * len(timed) >= len(starts)


def interruption_of(
    document: Document,
    zone: tzinfo,
    sustained_min: float,
    duration_unit: str | None,
    has_times: bool,
) -> Interruption:
    """`has_times` is `starts_have_times` of the log. Raises `ValueError` with the cause."""
    row = _Row.model_validate(document.fields)
    if row.start is None and row.start_date is None:
        raise ValueError("start: is missing")
    start = moment_of("start", row.start, row.start_date)
    minutes = _minutes(row, start, _logged_min(row, duration_unit), zone, has_times)
    if not 0 <= minutes <= _LONGEST_MIN:
        raise ValueError(f"a duration of {minutes:,.0f} min is not between 0 and a year")
    lost = row.customers * minutes if row.customer_minutes is None else row.customer_minutes
    if lost > row.customers * (minutes + ROUNDING_MIN):
        raise ValueError(
            f"customer_minutes: {lost:,.0f} is more than {row.customers:,} customers "
            f"lose in {minutes:g} min"
        )
    return Interruption(
        line=document.line,
        event=row.event,
        day=local_day(start, zone),
        customers=row.customers,
        customer_minutes=lost,
        sustained=minutes > sustained_min,
        operations=max(row.operations, 1),
        feeder=row.feeder,
        cause=row.cause,
    )


def _logged_min(row: _Row, unit: str | None) -> float | None:
    for name, minutes in MINUTES_IN.items():
        if (amount := getattr(row, f"duration_{name}")) is not None:
            return float(amount * minutes)
    return None if row.duration is None else minutes_of(row.duration, unit)


def _minutes(
    row: _Row, start: datetime, logged_min: float | None, zone: tzinfo, has_times: bool
) -> float:
    end = _end(row, start, logged_min)
    # A date with no time reads as midnight, which must not pass for when the outage began.
    has_no_clock = row.start is None and (not has_times or clock_of(row.end) is not None)
    untimed = start.time() == time() and (has_no_clock or (end and end.time() == time()))
    if end is not None and not untimed:
        return elapsed_min(start, end, logged_min, zone)
    if logged_min is not None:
        return logged_min
    if end is not None:
        raise ValueError("its start has no time of day: give one, or its duration")
    if row.customer_minutes is not None and row.customers:
        return row.customer_minutes / row.customers
    raise ValueError("it has no end, duration or customer_minutes")


def _end(row: _Row, start: datetime, logged_min: float | None) -> datetime | None:
    """A time of day alone is the first such after the start, or the one that the duration says."""
    if row.end_date is None and (clock := clock_of(row.end)) is not None:
        end, day = datetime.combine(start, clock, clock.tzinfo or start.tzinfo), timedelta(1)
        ahead = end.replace(tzinfo=None) - start.replace(tzinfo=None)
        if logged_min is None or not 0 <= logged_min <= _LONGEST_MIN:
            return end + day * (ahead < timedelta())
        return end + day * round((timedelta(minutes=logged_min) - ahead) / day)
    if row.end is None and row.end_date is None:
        return None
    if row.end is None and clock_of(row.start) is not None:
        return None  # The log keeps dates and times apart, and this row lacks its time.
    return moment_of("end", row.end, row.end_date)

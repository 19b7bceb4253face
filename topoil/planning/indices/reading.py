"""Reads a study of indices: the log, the customers served and the period."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationError

from topoil.files.tables.blocks import RejectedRow
from topoil.files.tables.json_rows import Document
from topoil.planning.indices.log import OUTAGES, interruption_of, starts_have_times
from topoil.planning.indices.measures import Interruption
from topoil.planning.study import StudyFile
from topoil.schemas.base import Contract, Name, faults_of
from topoil.schemas.times import MINUTE_MS, to_ms

_MOST_LISTED = 50
_EARLIEST, _LATEST = date(1970, 1, 1), date(2199, 12, 31)


class FeederCustomers(Contract):
    """The customers that one feeder serves."""

    feeder: Name
    customers: int = Field(gt=0)


class IndicesTerms(Contract):
    """A study's own keys."""

    customers: int | None = Field(None, gt=0)
    first_day: date | None = Field(None, ge=_EARLIEST, le=_LATEST)
    last_day: date | None = Field(None, ge=_EARLIEST, le=_LATEST)
    zone: ZoneInfo | None = None
    sustained_min: float = Field(5, ge=0)
    duration_unit: Literal["s", "min", "h"] | None = None
    by: tuple[Literal["year", "feeder", "cause"], ...] | None = None
    major_event_days: bool = False
    threshold_min: float | None = Field(None, gt=0)
    skip_bad_rows: bool = False


@dataclass(frozen=True)
class IndicesStudy:
    """A study that has been read and checked."""

    terms: IndicesTerms
    zone: tzinfo
    served: int
    feeders: dict[str, int]
    first_day: date
    last_day: date
    log: list[Interruption]
    """With the rows outside the period, which are the history for major event days."""
    set_aside: list[dict[str, str]]
    repeats: list[str]
    """Where each row is that says exactly what an earlier one does."""

    def covers(self, day: date) -> bool:
        """Whether a day is in the period."""
        return self.first_day <= day <= self.last_day

    def minutes(self, year: int | None = None) -> float:
        """The length of the period, or of its part in one year."""
        first, last = self.first_day, self.last_day
        if year is not None:
            first, last = max(first, date(year, 1, 1)), min(last, date(year, 12, 31))
        start, end = (datetime.combine(d, time(), self.zone) for d in (first, last + timedelta(1)))
        return (to_ms(end) - to_ms(start)) / MINUTE_MS


def read_study(file: StudyFile) -> IndicesStudy:
    """Raises `InputError` with every fault."""
    place, documents = file.documents("outages", OUTAGES)
    listed, terms = file.rows("feeders", FeederCustomers), file.rest(IndicesTerms)
    feeders = {row.feeder: row.customers for row in listed}
    served, zone = terms.customers or sum(feeders.values()), terms.zone or file.settings.tzinfo
    file.faults += _term_faults(terms, listed, served)
    file.check()
    has_times = starts_have_times(row for row in documents if isinstance(row, Document))
    taken = [_taken(row, terms, zone, served, feeders, has_times) for row in documents]
    log = [row for row in taken if isinstance(row, Interruption)]
    bad = sorted(row for row in taken if isinstance(row, RejectedRow))
    set_aside = [{"where": f"{place} {row.line}", "reason": row.reason} for row in bad]
    if bad and not (terms.skip_bad_rows and log):
        file.faults += [f"{row['where']}: {row['reason']}" for row in set_aside[:_MOST_LISTED]]
        if len(bad) > _MOST_LISTED:
            file.faults.append(f"and {len(bad) - _MOST_LISTED:,} more rows")
        if log:
            file.faults[-1] += "\n  Mend the log, or set skip_bad_rows = true to go on without."
    elif not log and not (terms.first_day and terms.last_day):
        file.faults.append("outages: there are none: give some, or give first_day and last_day")
    file.check()
    first = terms.first_day or date(min(row.day for row in log).year, 1, 1)
    last = terms.last_day or date(max(row.day for row in log).year, 12, 31)
    if last < first:
        file.faults.append(f"the period ends on {last}, before it starts on {first}")
    file.check()
    repeats = [f"{place} {line}" for line in _repeated_lines(documents)]
    return IndicesStudy(terms, zone, served, feeders, first, last, log, set_aside, repeats)


def _term_faults(terms: IndicesTerms, feeders: list[FeederCustomers], served: int) -> list[str]:
    counts = Counter(row.feeder for row in feeders)
    faults = [f"feeders: {name!r} is listed {n} times" for name, n in counts.items() if n > 1]
    if not served:
        faults.append("customers: is missing: give the number served, or a table of feeders")
    elif not faults and (total := sum(row.customers for row in feeders)) > served:
        faults.append(f"feeders: they serve {total:,} customers, but customers is {served:,}")
    if terms.threshold_min and not terms.major_event_days:
        faults.append("threshold_min: needs major_event_days = true")
    return faults


def _taken(
    row: Document | RejectedRow,
    terms: IndicesTerms,
    zone: tzinfo,
    served: int,
    feeders: dict[str, int],
    has_times: bool,
) -> Interruption | RejectedRow:
    if isinstance(row, RejectedRow):
        return row
    try:
        found = interruption_of(row, zone, terms.sustained_min, terms.duration_unit, has_times)
        if feeders and found.feeder and found.feeder not in feeders:
            raise ValueError(f"feeder: {found.feeder!r} is not in the table of feeders")
        if found.customers > served:
            raise ValueError(f"customers: {found.customers:,} is more than the {served:,} served")
    except ValueError as error:
        causes = faults_of(error) if isinstance(error, ValidationError) else [str(error)]
        return RejectedRow(row.line, "; ".join(causes), row.text)
    return found


def _repeated_lines(documents: list[Document | RejectedRow]) -> list[int]:
    firsts: dict[str, int] = {}
    rows = [row for row in documents if isinstance(row, Document)]
    return [row.line for row in rows if firsts.setdefault(row.text.strip(), row.line) != row.line]

"""The indices of IEEE 1366, and its major event days."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

LEAST_DAYS = 2
"""A standard deviation needs this many."""

_HISTORY_YEARS = 5
_DEVIATIONS = 2.5


class Interruption(NamedTuple):
    """Customers who went off together. An outage that is restored in steps has several."""

    line: int
    event: str | None
    day: date
    """The local day on which it began, which takes all of its minutes."""
    customers: int
    customer_minutes: float
    sustained: bool
    operations: int
    feeder: str | None
    cause: str | None


class PeriodIndices(NamedTuple):
    """The indices of one period. CAIDI has no value without a sustained interruption."""

    outages: int
    saifi: float
    saidi_min: float
    caidi_min: float | None
    asai_pct: float
    maifi: float


def indices_of(rows: Sequence[Interruption], served: int, period_min: float) -> PeriodIndices:
    """The indices for `served` customers, as the dissertation's appendix A defines them."""
    sustained = [row for row in rows if row.sustained]
    interrupted = sum(row.customers for row in sustained)
    minutes = math.fsum(row.customer_minutes for row in sustained)
    return PeriodIndices(
        outages=len({(row.event or row.line, row.day.year) for row in sustained}),
        saifi=interrupted / served,
        saidi_min=minutes / served,
        caidi_min=minutes / interrupted if interrupted else None,
        asai_pct=100 * (1 - minutes / (served * period_min)),
        maifi=sum(row.customers * row.operations for row in rows if not row.sustained) / served,
    )


def daily_saidi(rows: Iterable[Interruption], served: int) -> dict[date, float]:
    """In minutes, for each day that has any."""
    minutes: dict[date, float] = defaultdict(float)
    for row in rows:
        if row.sustained and row.customer_minutes:
            minutes[row.day] += row.customer_minutes
    return {day: minutes[day] / served for day in sorted(minutes)}


def history_of(year: int, saidi_min: Mapping[date, float]) -> list[float]:
    """The daily SAIDI of the five years before this one."""
    return [value for day, value in saidi_min.items() if 0 < year - day.year <= _HISTORY_YEARS]


def major_event_threshold(saidi_min: Sequence[float]) -> float:
    """The daily SAIDI above which a day is a major event, by the 2.5 beta method.

    >>> round(major_event_threshold([0.1, 1, 10]), 1)
    316.2
    """
    logs = [math.log(value) for value in saidi_min]
    return math.exp(statistics.fmean(logs) + _DEVIATIONS * statistics.stdev(logs))

"""Rewrites dates and times as ISO 8601. What cannot be read is left as it is, for validation."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Protocol

from topoil.files.tables.cells import MISSING

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, len(name))
}
_CLOCK = r"""
    (?P<hour>\d{1,2}) [:.] (?P<minute>\d\d) (?: [:.] (?P<second>\d\d (?:[.,]\d+)? ) )?
    \s*+ (?: (?P<half>[ap]) \.?m\.? )?
    \s*+ (?P<utc>z|utc|gmt)? \s*+ (?P<offset>[-+]\d\d (?::?\d\d)? )?
"""
_WRITTEN = re.compile(
    rf"""
    (?: (?:mon|tue|wed|thu|fri|sat|sun) [a-z]* ,? \s+ )?
    (?P<first>\d{{1,4}}|[a-z]{{3,9}}) (?:st|nd|rd|th)? (?P<separator>[-/. ]) \s*
    (?P<middle>\d{{1,2}}|[a-z]{{3,9}}) (?:st|nd|rd|th)? [-/., ] \s* (?P<last>\d{{1,4}})
    (?: (?:t|[,_:]?\s*) (?<!\d) {_CLOCK} )?
    """,
    re.VERBOSE,
)
CLOCK = re.compile(_CLOCK, re.VERBOSE | re.IGNORECASE)
"""A time of day with no date."""

ZONE_OFFSETS = {
    name: f"{hours:+03}:00"
    for hours, names in {
        -10: "hst",
        -9: "akst",
        -8: "pst akdt",
        -7: "mst pdt",
        -6: "cst mdt",
        -5: "est cdt",
        -4: "edt",
        0: "utc gmt z wet",
        1: "cet west bst",
        2: "cest eet sast",
        3: "eest msk",
        8: "awst hkt sgt",
        9: "jst kst",
        10: "aest",
        11: "aedt",
        12: "nzst",
        13: "nzdt",
    }.items()
    for name in names.split()
}
"""The usual short names of zones. CST is North America's, and BST is Britain's."""

_TIME_OF_DAY = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?"
_RESPELLINGS = [
    (re.compile(pattern), spelling)
    for pattern, spelling in (
        (r"([-+]\d\d:?\d\d) ?(?:\([a-z ]+\)|\[[a-z_/]+\]|[a-z]{3,4})$", r"\1"),
        (r",? (?:at|@|-) (?=\d\d?(?::| ?[ap]m))", " "),
        (r"^(\d{4}) ?年 ?(\d\d?) ?月 ?(\d\d?) ?日", r"\1-\2-\3"),
        (r"^(\d\d?)([a-z]{3})(\d{4}|\d\d)(?!\d)", r"\1 \2 \3"),  # 12MAY2025
        (r"^((?:19|20)\d\d)(\d\d)(\d\d)[ _t-]", r"\1-\2-\3 "),
        (r"^(\d{4}-\d\d-\d\d|\d\d?/\d\d?/\d{4})[ _t](\d\d)(\d\d)(\d\d)?(z?)$", r"\1 \2:\3:\4\5"),
        (r":(z?)$", r"\1"),
        (r"^(\d{4}-\d\d-\d\d)[ _t-](\d\d)[.-](\d\d)[.-](\d\d)", r"\1 \2:\3:\4"),
        (rf"^(.*[a-z] +\d\d?) ({_TIME_OF_DAY}(?: [a-z]+| [-+]\d{{4}})?) (\d{{4}})$", r"\1 \3 \2"),
        (rf"^({_TIME_OF_DAY}),? (?:on )?(.+\d)$", r"\2 \1"),
        (r"(?<= )(\d\d?)h(\d\d)$", r"\1:\2"),
        (r"(?<= )(\d\d?) ?([ap]m)\b", r"\1:00 \2"),
        (r"\b([a-z]{3,4})\.", r"\1"),
        (r"(?<=[a-z])([-+])(\d)$", r"\g<1>0\2"),
    )
]
"""Rarer ways to write a time, each with how `_WRITTEN` wants it."""

_PLAIN_ISO = re.compile(
    r"(?:\d{4}-\d\d-\d\d[T ](?!24)\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:\d\d)?\n)*+"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:(\d\d)(\d\d)(\d\d)?)?")
_DECIMAL = re.compile(r"\d{1,12}([.,]\d+)?")
_SERIAL_ZERO = datetime.fromisoformat("1899-12-30")
_SERIALS = (10_000, 110_000)  # the years 1927 to 2201
_LEAST_REAL_EPOCH_S = 1e8  # 1973
_MONTHS_IN_YEAR = 12
_DAY_S = 86_400
_LONGEST_TIME = 80
_DOT_NET = re.compile(r"/date\((\d{1,14})(?:[-+]\d{4})?\)/")
_MONTH_ALONE = re.compile(r"(\d\d?|[a-z]{3,9})[-/. ](\d{4})|(\d{4})[-/](\d\d?)")


def is_plain_iso(texts: Iterable[str]) -> bool:
    """Whether every text is already a time in ISO 8601."""
    return bool(_PLAIN_ISO.fullmatch("\n".join([*texts, ""])))


def _written(cell: str) -> re.Match[str] | None:
    text = cell.strip().lower()
    if (found := _WRITTEN.fullmatch(text)) or len(text) > _LONGEST_TIME:
        return found
    text = " ".join(text.split())
    for pattern, spelling in _RESPELLINGS:
        text = pattern.sub(spelling, text)
    rest, _, last = text.rpartition(" ")
    offset = ZONE_OFFSETS.get(last.strip("()"))
    return _WRITTEN.fullmatch(f"{rest} {offset}" if offset else text)


def shown_order(cell: str) -> str | None:
    """The order of day and month, if the date could have only one.

    >>> shown_order("19/07/2026 17:00"), shown_order("01/02/2026")
    ('dmy', None)
    """
    found = _written(cell)
    return _order_of(found) if found and _is_day_and_month(found) else None


def _is_day_and_month(found: re.Match[str]) -> bool:
    return len(found["first"]) <= 2 and found["middle"].isdigit()


def _order_of(found: re.Match[str]) -> str | None:
    first, middle = int(found["first"]), int(found["middle"])
    if min(first, middle) > _MONTHS_IN_YEAR or not _MONTHS_IN_YEAR < max(first, middle) <= 31:
        return None
    return "dmy" if first > middle else "mdy"


def short_date(cell: object) -> tuple[int, str, int, int] | None:
    """The numbers and first separator of a date such as 25-07-19, whose year may be either end."""
    found = _written(cell) if isinstance(cell, str) else None
    if not found or not _is_day_and_month(found) or len(found["last"]) > 2:
        return None
    return int(found["first"]), found["separator"], int(found["middle"]), int(found["last"])


def with_day(day: Any, time: Any) -> Any:
    """Join the cells of a date column and a time-of-day column.

    >>> with_day("19/07/2025", "18:00"), with_day(45857, 0.75)
    ('19/07/2025 18:00', '2025-07-19 18:00:00')
    """
    if day == time:
        return time
    days, part = small_number(day), small_number(time)
    if days is not None and is_serial(days):
        if part is not None and part // 1 == days // 1:
            return time
        day = _from_serial(int(days))
    elif isinstance(time, str) and CLOCK.fullmatch(time.strip()):
        part = None  # 0.25 is then 25 minutes past midnight
    day = str(day).strip().removesuffix("T00:00:00").removesuffix(" 00:00:00")
    if part is not None and 0 <= part < 1:
        return f"{day} {timedelta(seconds=min(round(part * _DAY_S), _DAY_S - 1))}"
    if isinstance(time, str) and CLOCK.fullmatch(time.strip()):
        return f"{day} {time.strip()}"
    # 17 may be an hour or the number of an interval. Validation must not take it for epoch seconds.
    return time if part is None else f"{day} at {time}"


def _from_serial(days: float) -> str:
    return (_SERIAL_ZERO + timedelta(seconds=round(days * _DAY_S))).isoformat()


def small_number(cell: object) -> float | None:
    """The cell's value, if it is a number too small to be a real time in epoch seconds."""
    if isinstance(cell, str) and _DECIMAL.fullmatch(cell.strip()):
        cell = float(cell.replace(",", "."))
    if isinstance(cell, int | float) and not isinstance(cell, bool) and cell < _LEAST_REAL_EPOCH_S:
        return cell
    return None


def is_serial(number: float) -> bool:
    """Whether a number could be a spreadsheet's count of days."""
    return _SERIALS[0] <= number < _SERIALS[1]


class DateConventions(Protocol):
    """What only a whole column can show about how its dates are written."""

    @property
    def has_serials(self) -> bool:
        """Whether its small numbers are a spreadsheet's count of days."""

    @property
    def is_year_first(self) -> bool:
        """Whether 25-07-19 is in 2025."""

    def order(self, cell: str, suggested: str | None) -> str:
        """The order of day and month, "dmy" or "mdy"."""


@dataclass(frozen=True)
class DateReader:
    """Reads one column's cells. It asks about the whole column only when a cell is in doubt."""

    column: DateConventions

    def time(self, cell: Any) -> Any:
        """The cell as an ISO 8601 time, or `None` if it is missing."""
        text = cell.strip().lower() if isinstance(cell, str) else str(cell)
        if cell is None or text in MISSING:
            return None
        if epoch := _DOT_NET.fullmatch(text):
            return int(epoch[1])
        if compact := _COMPACT.fullmatch(text.removesuffix(".0")):
            year, month, day, *clock = compact.groups("00")
            return f"{year}-{month}-{day}T{':'.join(clock)}"
        if (number := small_number(cell)) is not None and self.column.has_serials:
            if not is_serial(number):
                return f"day {cell}"
            return _from_serial(number)
        if found := _written(text):
            order = self._order(found, cell)
            with suppress(ValueError, KeyError, OverflowError):
                return _moment(found, order).isoformat() + _offset(found)
        return cell

    def date(self, cell: Any) -> Any:
        """The cell as an ISO 8601 date. A year or a month alone is its first day."""
        if year := re.fullmatch(r"((?:19|20)\d\d)(\.0)?", str(cell).strip()):
            return f"{year[1]}-01-01"
        if found := _MONTH_ALONE.fullmatch(str(cell).strip().lower()):
            month = found[1] or found[4]
            return f"{found[2] or found[3]}-{str(_MONTHS.get(month, month)).zfill(2)}-01"
        moment = self.time(cell)
        if moment is None:
            return None
        # As text that is not a number, so that validation cannot take it for epoch seconds.
        return moment[:10] if is_plain_iso([str(moment)]) else f"{cell} "

    def _order(self, found: re.Match[str], cell: str) -> str:
        if not _is_day_and_month(found):
            first = found["first"]
            return "mdy" if first.isalpha() else "ymd" if len(first) > 2 else "dmy"
        if len(found["last"]) <= 2 and self.column.is_year_first:
            return "ymd"
        if int(found["first"]) == int(found["middle"]):
            return "dmy"
        # Dates with dots are day first wherever they are in use.
        suggested = _order_of(found) or ("dmy" if found["separator"] == "." else None)
        return self.column.order(cell, suggested)


def _moment(found: re.Match[str], order: str) -> datetime:
    parts = dict(zip(order, found.group("first", "middle", "last"), strict=True))
    month = int(parts["m"]) if parts["m"].isdigit() else _MONTHS[parts["m"]]
    day = datetime.fromisoformat(f"{_year(parts['y'])}-{month:02}-{int(parts['d']):02}")
    hour, minute = int(found["hour"] or 0), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"] and hour <= 12:
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    if minute > 59 or second >= 60 or (hour, minute, second) > (24, 0, 0):
        raise ValueError(found[0])
    return day + timedelta(hours=hour, minutes=minute, seconds=second)


def _year(digits: str) -> str:
    """Two digits are the latest such year, up to next year."""
    if len(digits) != 2:
        return digits
    latest = datetime.now(UTC).year + 1
    return str(latest - (latest - int(digits)) % 100)


def _offset(found: re.Match[str]) -> str:
    return found["offset"] or ("Z" if found["utc"] else "")

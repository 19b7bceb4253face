"""Puts together a time whose day, hour and zone stand in columns of their own."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import repeat
from typing import Any
from zoneinfo import ZoneInfo

from topoil.files.tables.blocks import Block
from topoil.files.tables.cells import MISSING
from topoil.files.tables.dates import CLOCK, ZONE_OFFSETS, small_number, with_day
from topoil.files.tables.headings import heading_key
from topoil.inputs.columns import Column

Parts = Mapping[str, int]
"""The place of the column of each part that a table has."""

_WORDS = {
    "date": ("date", "day", "readdate", "readingdate", "tradedate", "operatingdate", "localdate"),
    "clock": ("time", "timeofday", "clock", "hhmm", "localtime", "readtime", "endtime"),
    "half": ("ampm", "meridiem"),
    "hour": ("hour", "hr", "hh", "he", "hourending", "hourend", "endhour", "hourofday"),
    "minute": ("minute", "minutes", "min"),
    "year": ("year", "yr"),
    "month": ("month",),
    "zone": ("timezone", "tz", "tzname", "utcoffset", "gmtoffset", "tzoffset", "timeoffset"),
}
_DOUBTFUL_ZONE_WORDS = ("zone", "offset")  # These may as well be a district, or a sensor's offset.
_STEM = re.compile(r"(?:datetime|date|time)?(.*?)(?:datetime|date|timestamp|time)?")
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]?)(\d{1,2})(?::?([0-5]\d)|(\.\d+))?")
_HAS_CLOCK = re.compile(r"\d:\d\d|\d{9}|^\d{5}[.,]\d*[1-9]|[ T]\d\d?\.\d\d")
_MIDNIGHT = re.compile(r"[T ]0?0:00(?::00(?:\.0+)?)?(?:Z|\+00:00)?$")
_HOURS_IN_DAY, _WIDEST_OFFSET_H = 24, 14
_ONE_AM = 100  # in a column of times such as 1730


def parts_of(block: Block, place: int | None, free: Mapping[str, int], *, bare: bool) -> Parts:
    """The columns that belong with the time at `place`, or that make one up if it is `None`.

    `free` has the places of the unused columns, by `heading_key`. The parts of "Start Time" are
    "Start Date" and the like. With `bare`, they are also just "Date".
    """
    own = "" if place is None else heading_key(block.headings[place])
    stem = found[1] if (found := _STEM.fullmatch(own)) else ""
    parts: dict[str, int] = {}
    for part, words in _WORDS.items():
        keys = [key for word in words for key in (stem + word, word + stem)]
        keys += words if bare or part in ("date", "zone") else ()
        if key := next((key for key in keys if key in free), None):
            parts[part] = free[key]
    if "max" in free and parts.get("minute") == free.get("min"):
        parts.pop("minute", None)
    for key in free.keys() & _DOUBTFUL_ZONE_WORDS:
        if any(_is_plainly_a_zone(str(cell)) for cell in block.column(free[key])[:1]):
            parts.setdefault("zone", free[key])
    if place is not None:
        is_date = "date" in own and "time" not in own
        is_whole = {"year", "month"} <= parts.keys()
        if "date" in parts and not is_whole and _is_day_number(block, parts["date"]):
            del parts["date"]
        parts["date" if is_date or "date" not in parts else "clock"] = place
    if "date" not in parts or not _is_day_number(block, parts["date"]):
        parts = {part: at for part, at in parts.items() if part not in ("year", "month")}
    return parts if "date" in parts else {}


def joined_times(block: Block, parts: Parts) -> Column:
    """The cells of the time, each with the parts that it lacks. The zone is not among them."""
    days = block.column(parts["date"])
    if "year" in parts and "month" in parts:
        ymd = zip(block.column(parts["year"]), block.column(parts["month"]), days, strict=True)
        days = ["-".join(map(_digits, row)) for row in ymd]
    if "clock" in parts:
        days = list(map(with_day, days, block.column(parts["clock"])))
    if "hour" in parts:
        days = _at_hours(days, block, parts)
    if "half" in parts:
        days = [
            f"{day} {half}" for day, half in zip(days, block.column(parts["half"]), strict=True)
        ]
    return days


def _at_hours(days: Column, block: Block, parts: Parts) -> Column:
    hours = block.column(parts["hour"])
    if any((small_number(hour) or 0) >= _ONE_AM for hour in hours):
        hours = [re.sub(r"^(\d\d)(\d\d)$", r"\1:\2", _digits(h).zfill(4)) for h in hours]
    minutes = block.column(parts["minute"]) if "minute" in parts else [0] * len(days)
    has_times = any(_HAS_CLOCK.search(_MIDNIGHT.sub("", str(day).strip())) for day in days)
    return list(map(_at_hour, days, hours, minutes, repeat(has_times)))


def _at_hour(day: Any, hour: Any, minute: Any, has_times: bool) -> Any:
    """A full time is kept, as is midnight among full times. Hour 24 ends its day."""
    date = _MIDNIGHT.sub("", str(day).strip())
    if _HAS_CLOCK.search(date) or (date != str(day).strip() and has_times):
        return day
    if CLOCK.fullmatch(text := str(hour).strip()):
        return with_day(date, text)
    hours, minutes = small_number(text.upper().removeprefix("HE").strip()), small_number(minute)
    if hours is None or minutes is None or not 0 <= hours <= _HOURS_IN_DAY:
        return f"{date} at hour {hour}"
    return with_day(date, "{}:{:02}".format(*divmod(round(hours * 60 + minutes), 60)))


def _digits(cell: object) -> str:
    return str(cell).strip().removesuffix(".0")


def _is_day_number(block: Block, place: int) -> bool:
    """Whether a column headed "Day" counts or names days, and so holds no dates."""
    first = "".join(str(cell) for cell in block.column(place)[:1]).removesuffix(".0")
    return heading_key(block.headings[place]).endswith("day") and sum(map(str.isdigit, first)) < 4


def _is_plainly_a_zone(cell: str) -> bool:
    try:
        return bool(re.search(r"[a-z:]", cell.lower())) and _zone(cell) is not None
    except ValueError:
        return False


def zone_named(heading: str) -> str | None:
    """The zone at the end of a heading such as "Time (UTC)"."""
    last = "".join(re.findall(r"[a-z]{3,4}(?:[-+][\d:]+)?(?=\W*$)", heading.lower())[-1:])
    is_a_word = not heading.lower().rstrip(" )]").removesuffix(last)[-1:].isalpha()
    return last if is_a_word and (last in ZONE_OFFSETS or _OFFSET.fullmatch(last)) else None


def in_zone(time: Any, zone: Any) -> Any:
    """An ISO time with the offset of a zone's cell, if it has none. Raises `ValueError`.

    >>> in_zone("2025-07-19T17:00:00", "EDT"), in_zone("2025-07-19T17:00:00", "Europe/Oslo")
    ('2025-07-19T17:00:00-04:00', '2025-07-19T17:00:00+02:00')
    """
    if not isinstance(time, str) or time.isdecimal() or str(zone).strip().lower() in MISSING:
        return time
    try:
        local = datetime.fromisoformat(time)
    except ValueError:
        if (clock := CLOCK.fullmatch(time)) and not clock["utc"] and not clock["offset"]:
            raise ValueError(f"{time!r} needs its date in the same column") from None
        return time
    if local.tzinfo:
        return time
    if isinstance(known := _zone(str(zone)), str):
        return local.isoformat() + known
    first, second = (local.replace(tzinfo=known, fold=fold) for fold in (0, 1))
    if first.utcoffset() != second.utcoffset():
        return f"{time} in {known}, whose clocks change in that hour,"
    return first.isoformat()


@lru_cache(maxsize=256)
def _zone(cell: str) -> str | ZoneInfo:
    text = cell.strip().lower().replace("\u2212", "-")
    if text in ZONE_OFFSETS:
        return ZONE_OFFSETS[text]
    if (found := _OFFSET.fullmatch(text)) and int(found[2]) <= _WIDEST_OFFSET_H:
        span = timedelta(hours=int(found[2]) + float(found[4] or 0), minutes=int(found[3] or 0))
        return "{}{:02}:{:02}".format(found[1] or "+", *divmod(span.seconds // 60, 60))
    try:
        if "/" in text:
            return ZoneInfo(cell.strip())
    except (ValueError, KeyError, OSError):
        pass
    raise ValueError(f"{cell!r:.60} is not a zone such as America/Chicago or -05:00")

"""Works out when an outage began and how long it lasted, from the times that a log gives."""

import math
import re
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import product

from topoil.files.tables.dates import CLOCK, small_number
from topoil.schemas.times import MINUTE_MS, parse_time, to_datetime, to_ms

ROUNDING_MIN = 3
"""How far a logged duration may be from the logged times: half of a tenth of an hour."""

MINUTES_IN = {"s": 1 / 60, "min": 1.0, "h": 60.0}

_ELAPSED = re.compile(r"(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_WITH_UNIT = re.compile(r"(\d{1,9}(?:\.\d{1,2}|\.\d{4,})?) ?(s|sec|min|h|hr)s?")
_UNIT_OF = {"sec": "s", "hr": "h"}
_NOON = 12
_EPOCH_YEAR = 1970
_MINUTE = timedelta(minutes=1)


def minutes_of(duration: object, unit: str | None) -> float:
    """Read a duration whose heading names no unit.

    >>> minutes_of("1:30", None), minutes_of("2 h", None), minutes_of(90, "s")
    (90.0, 120.0, 1.5)
    """
    if isinstance(duration, timedelta):
        return duration / _MINUTE
    if isinstance(duration, int | float) and not isinstance(duration, bool):
        if not 0 <= duration < math.inf:
            raise ValueError(f"duration: should be 0 or more, not {duration}")
        if unit is None:
            raise ValueError('duration: has no unit: set duration_unit to "s", "min" or "h"')
        return duration * MINUTES_IN[unit]
    if found := _ELAPSED.fullmatch(text := str(duration).lower()):
        hours, minutes, seconds = map(float, found.groups("0"))
        return hours * MINUTES_IN["h"] + minutes + seconds * MINUTES_IN["s"]
    if found := _WITH_UNIT.fullmatch(text):
        return float(found[1]) * MINUTES_IN[_UNIT_OF.get(found[2], found[2])]
    raise ValueError(f"duration: {duration!r:.60} is not a number or H:MM:SS")


def moment_of(name: str, cell: object, day: object) -> datetime:
    """A full time, or a time of day on `day`. It has an offset only if it was given one."""
    if (clock := clock_of(cell)) is None:
        return _full(name, day if cell is None else cell)
    if day is None:
        raise ValueError(f"{name}: {cell!s:.60} has no date")
    return datetime.combine(_full(name, day), clock)


def clock_of(cell: object) -> time | None:
    """The cell's time of day, if that is all that it holds.

    >>> clock_of("1:05 PM"), clock_of("2026-07-19T13:05")
    (datetime.time(13, 5), None)
    """
    if isinstance(cell, time):
        return cell
    if not isinstance(cell, str) or not (found := CLOCK.fullmatch(cell.strip())):
        return None
    hour, second = int(found["hour"]), (found["second"] or "00").replace(",", ".")
    if found["half"] and hour <= _NOON:
        hour = hour % _NOON + (_NOON if found["half"].lower() == "p" else 0)
    offset = found["offset"] or ("Z" if found["utc"] else "")
    try:
        return time.fromisoformat(f"{hour:02}:{found['minute']}:{second}{offset}")
    except ValueError:
        return None


def local_day(start: datetime, zone: tzinfo) -> date:
    """The calendar day in `zone`. Raises `ValueError` for a time that the clocks skip."""
    return to_datetime(_instants("start", start, zone)[0]).astimezone(zone).date()


def elapsed_min(start: datetime, end: datetime, logged_min: float | None, zone: tzinfo) -> float:
    """The true minutes between two times, through any change of the clocks.

    In the hour that is repeated, their order or the logged duration must settle which is meant.
    """
    pairs = product(_instants("start", start, zone), _instants("end", end, zone))
    spans = sorted({(last - first) / MINUTE_MS for first, last in pairs if last >= first})
    if not spans:
        raise ValueError(f"it ends at {end}, before it starts at {start}")
    if logged_min is not None:
        if agreeing := [span for span in spans if abs(span - logged_min) <= ROUNDING_MIN]:
            return agreeing[0]
        # Many logs subtract the clock's readings, which is an hour out when the clocks change.
        on_the_clock = (end.replace(tzinfo=None) - start.replace(tzinfo=None)) / _MINUTE
        if abs(on_the_clock - logged_min) > ROUNDING_MIN:
            raise ValueError(
                f"its duration is {logged_min:g} min, but its times are {spans[0]:g} min apart"
            )
    if len(spans) > 1:
        raise ValueError(
            f"it may have lasted {spans[0]:g} or {spans[1]:g} min, since {zone} repeats that hour: "
            "give its times an offset, or give its duration"
        )
    return spans[0]


def _full(name: str, cell: object) -> datetime:
    if type(cell) is date:
        cell = cell.isoformat()
    try:
        checked = to_datetime(parse_time(cell))
    except ValueError:
        raise ValueError(f"{name}: {cell!s:.60} is not a time from 1970 to 2199") from None
    if small_number(cell) is not None and checked.year == _EPOCH_YEAR:
        raise ValueError(f"{name}: {cell!s:.60} is not a date, or a time such as 17:30")
    if isinstance(cell, str) and not cell.replace(".", "", 1).isdecimal():
        return datetime.fromisoformat(cell.strip().upper())
    return cell if isinstance(cell, datetime) else checked


def _instants(name: str, moment: datetime, zone: tzinfo) -> tuple[int, int]:
    """The earlier and later meaning of a time. They differ only in a repeated hour."""
    if moment.tzinfo:
        return to_ms(moment), to_ms(moment)
    first, second = (to_ms(moment.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    if first > second:
        raise ValueError(f"{name}: {moment} does not exist in {zone}: the clocks skip that hour")
    return first, second

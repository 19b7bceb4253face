"""Times. Inside topoil a time is a whole number of milliseconds since 1970 UTC."""

import math
from datetime import UTC, datetime, timedelta, tzinfo

SECOND_MS = 1_000
MINUTE_MS = 60_000
HOUR_MS = 3_600_000
DAY_MS = 86_400_000
HOURS_A_YEAR = 8760
"""Of a year in the standards' rates and lives."""
DAYS_A_YEAR = 365.25
"""Of a year of the calendar, for an age."""

NEVER = -(2**62)
"""Stands for a time that has not happened. It is before every real one."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ONE_MS = timedelta(milliseconds=1)
END_MS = 7_258_118_400_000  # 2200-01-01
_LEAST_EPOCH_MS = 1e11  # as seconds this is the year 5138; as milliseconds, 1973
_LEAST_EPOCH_US = 1e14
_LEAST_EPOCH_NS = 1e17
_MOST_DIGITS = 20


def to_ms(moment: datetime) -> int:
    """Milliseconds since 1970 of a time that has an offset."""
    return (moment - _EPOCH) // _ONE_MS


def to_datetime(time_ms: int) -> datetime:
    """The UTC time of a count of milliseconds."""
    return _EPOCH + int(time_ms) * _ONE_MS


def to_iso(time_ms: int) -> str:
    """ISO 8601 in UTC, with milliseconds only where there are some.

    >>> to_iso(1_784_480_400_000)
    '2026-07-19T17:00:00Z'
    """
    precision = "milliseconds" if time_ms % SECOND_MS else "seconds"
    return to_datetime(time_ms).isoformat(timespec=precision).replace("+00:00", "Z")


def parse_time(value: object, zone: tzinfo = UTC, now_ms: int | None = None) -> int:
    """Read ISO 8601, or epoch seconds down to nanoseconds. Raises `ValueError` with the cause.

    A time without an offset is in `zone`. In the hour that the clocks repeat it is taken only
    when one of its two meanings is close to `now_ms`, as a live reading's is.

    >>> parse_time("2026-07-19T13:00:00-04:00") == parse_time(1_784_480_400)
    True
    """
    if isinstance(value, str):
        value = _from_text(value.strip())
    if isinstance(value, datetime):
        time_ms = to_ms(value) if value.tzinfo else _from_local(value, zone, now_ms)
    elif isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
        time_ms = _from_epoch(value)
    else:
        raise ValueError(f"time {value!r:.60} is not ISO 8601, or epoch seconds, ms, µs or ns")
    if not 0 <= time_ms < END_MS:
        raise ValueError(f"time {value!s:.60} is outside the years 1970 to 2199")
    return time_ms


def _from_epoch(count: float) -> int:
    """The size of a count tells its unit, for any time from 1973 on."""
    if count < _LEAST_EPOCH_US:
        return round(count if count >= _LEAST_EPOCH_MS else count * SECOND_MS)
    per_ms = 1_000 if count < _LEAST_EPOCH_NS else 1_000_000
    return count // per_ms if isinstance(count, int) else round(count / per_ms)


def _from_text(text: str) -> datetime | float | str:
    # Eight digits are ISO 8601's basic date. Longer numbers must not reach `fromisoformat`,
    # which takes any character, even a digit, as the separator between date and time.
    if len(text) != 8 and text.replace(".", "", 1).isdecimal():
        number = int(text) if len(text) < _MOST_DIGITS and "." not in text else float(text)
        return number if math.isfinite(number) else text
    try:
        return datetime.fromisoformat(text.upper())
    except ValueError:
        return text


def _from_local(local: datetime, zone: tzinfo, now_ms: int | None) -> int:
    first, second = (to_ms(local.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    if first == second:
        return first
    if first > second:
        raise ValueError(f"time {local} does not exist in {zone}: the clocks skip that hour")
    for candidate in (first, second):
        if now_ms is not None and abs(candidate - now_ms) < (second - first) // 2:
            return candidate
    raise ValueError(f"time {local} happens twice in {zone}: give it an offset")

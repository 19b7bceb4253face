"""A cap as a schedule that is safe on its own, whatever happens after it is sent."""

import math
from decimal import Decimal
from typing import NamedTuple

from topoil.schemas.charging import Cap
from topoil.schemas.times import MINUTE_MS, SECOND_MS, to_ms

CLOCK_LEAD_MS = 5 * MINUTE_MS
"""A schedule starts this long ago. It replaces the last one as it arrives, so a receiver with a
slow clock would otherwise have no limit until the start."""
KW_DECIMALS = 3


class LimitPeriod(NamedTuple):
    """A limit that holds until the next step. The last step never ends."""

    start_ms: int
    """On a whole second."""
    kw: float


def has_expired(cap: Cap, now_ms: int) -> bool:
    """Whether only its fallback holds now."""
    return _whole_second(to_ms(cap.valid_until)) <= now_ms


def fallback_kw(cap: Cap) -> float:
    """What holds after its expiry, which is never a rise."""
    return min(cap.fallback_kw, cap.cap_kw)


def steps_of(cap: Cap, now_ms: int) -> list[LimitPeriod]:
    """The cap until it expires, then its fallback. An expired cap has only the fallback."""
    start_ms = _whole_second(now_ms - CLOCK_LEAD_MS)
    # A cap that is dated ahead of the clock still holds for no longer than it was made for.
    end_ms = _whole_second(to_ms(cap.valid_until) - max(0, to_ms(cap.time) - now_ms))
    if end_ms <= now_ms:
        return [LimitPeriod(start_ms, fallback_kw(cap))]
    return [LimitPeriod(start_ms, cap.cap_kw), LimitPeriod(end_ms, fallback_kw(cap))]


def rounded_down(kw: float, decimals: int, *, times: int = 1, over: float = 1) -> float:
    """`kw * times / over`, rounded down as written in decimal, and never negative.

    >>> rounded_down(182.4009, 3), rounded_down(1.005, 0, times=1000)
    (182.4, 1005.0)
    """
    scale = Decimal(10) ** decimals
    exact = Decimal(str(kw)) * times * scale / Decimal(str(over))
    return float(max(0, math.floor(exact)) / scale)


def _whole_second(time_ms: int) -> int:
    return time_ms - time_ms % SECOND_MS

"""The loops that sort rows into readings. What they give never depends on the batching.

`rules` is `JOINING_RULES`, and `table` is the `JOIN` table as records, floats and integers.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from topoil.jit import Record, compiled, kernel
from topoil.processors.joining.parts import (
    APART,
    Kept,
    begin,
    carried,
    changes_in,
    fill,
    keep,
    lacks_parts,
    lasts_ms,
    superseded,
)
from topoil.processors.joining.precedence import has_rival, outranks, settle_rivals, still_present
from topoil.processors.joining.slots import NUMBERS, STATUS, newer_in, slots_in
from topoil.processors.sensors.screening import PHASES
from topoil.processors.thermal.cadence import HOLD_STEP_MIN
from topoil.schemas.readings import Records, Role
from topoil.schemas.times import MINUTE_MS, NEVER

HOLD_STEP_MS = round(HOLD_STEP_MIN * MINUTE_MS)
JOINING_RULES = np.dtype([("within_ms", "i8"), ("stale_ms", "i8"), ("hold_ms", "i8")])
MOST_FOR_A_ROW = 2
"""The most readings that a row gives, besides those of held values."""
_MOST_LAG_MS = 5 * MINUTE_MS

_Table = tuple[Records, NDArray[np.float64], NDArray[np.int64]]


class Readings(NamedTuple):
    """Readings, the same as numbers, and the rows of their units."""

    records: Records
    numbers: NDArray[np.float64]
    rows: NDArray[np.int32]


@kernel
def pass_whole(given: tuple[Records, ...], units: Records, table: _Table, rules: Record) -> int:
    """Note the first rows, for as long as they are readings as they stand. Returns how many.

    `given` is `Readings` as a plain tuple, which is quicker to pass.
    """
    for index in range(len(given[2])):
        reading, numbers, row = given[0][index], given[1][index], given[2][index]
        kept = Kept(table[0][row], table[1][row], table[2][row], units[row])
        join, time_ms, mask = kept.join, reading["time_ms"], slots_in(reading, numbers)
        if kept.unit["on_change"] or join["waiting"] or time_ms <= join["given_ms"]:
            return index
        if _is_part(join, reading, mask, rules) or lacks_parts(join, mask):
            return index
        if newer_in(mask, time_ms, join, kept.times_ms) != mask or has_rival(kept, reading, mask):
            return index
        if carried(kept, mask, time_ms, rules["stale_ms"]) & ~superseded(kept, reading, mask):
            return index
        begin(join, time_ms)
        _add(kept, reading, numbers, mask)
        join["given_ms"] = time_ms
    return len(given[2])


@kernel
def gather(
    given: Readings, units: Records, table: _Table, rules: Record, made: Readings, room: int
) -> tuple[int, int]:
    """Take rows for as long as `made` has `room` for more. Returns how many were taken and made."""
    count = 0
    for index in range(len(given.rows)):
        if count + room > len(made.rows):
            return index, count
        row = given.rows[index]
        kept = Kept(table[0][row], table[1][row], table[2][row], units[row])
        count = _take(kept, row, given.records[index], given.numbers[index], rules, made, count)
    return len(given.rows), count


@kernel
def release(
    due: NDArray[np.int32],
    times_ms: tuple[int, int],
    units: Records,
    table: _Table,
    rules: Record,
    made: Readings,
    room: int,
) -> tuple[int, int]:
    """As `gather`, for units that time has caught up with.

    Of `times_ms`, readings begun before the first wait no longer, and the second is the present.
    """
    count = 0
    for index in range(len(due)):
        if count + room > len(made.rows):
            return index, count
        row = due[index]
        kept = Kept(table[0][row], table[1][row], table[2][row], units[row])
        if kept.join["waiting"] and kept.join["time_ms"] < times_ms[0]:
            count = _close(kept, row, rules, made, count)
        if not kept.join["waiting"]:
            count = _hold(kept, row, times_ms[1], rules, made, count)
    return len(due), count


@kernel
def find_news(
    given: Readings, units: Records, table: _Table, rules: Record, news: NDArray[np.bool_]
) -> None:
    """Mark the rows that would change what is known of their unit's present."""
    for index in range(len(given.rows)):
        reading, row = given.records[index], given.rows[index]
        kept = Kept(table[0][row], table[1][row], table[2][row], units[row])
        mask = slots_in(reading, given.numbers[index])
        join, time_ms = kept.join, reading["time_ms"]
        if mask == 0:
            news[index] = time_ms > join["time_ms"]
        elif time_ms < join["time_ms"] - rules["within_ms"]:
            news[index] = still_present(kept, reading, mask, rules) != 0
        else:
            is_newer = newer_in(mask, time_ms, join, kept.times_ms) != 0
            news[index] = is_newer or outranks(kept, reading, mask, rules)


@compiled
def _is_part(join: Record, reading: Record, mask: int, rules: Record) -> bool:
    """Whether a row belongs to the unit's latest reading: it is near, and says nothing again."""
    apart_ms = abs(reading["time_ms"] - join["time_ms"])
    if join["time_ms"] == NEVER or apart_ms > rules["within_ms"]:
        return False
    if mask == 0:
        return bool(join["waiting"])
    switched = changes_in(join, reading) & STATUS
    if switched and not join["waiting"] and reading["time_ms"] > join["time_ms"]:
        return False  # The reading that has been taken was of the time before.
    again = mask & join["parts"] & ~(STATUS & ~switched)
    return bool(mask & ~join["parts"] and (again == 0 or apart_ms == 0))


@compiled
def _add(kept: Kept, reading: Record, numbers: Record, mask: int) -> None:
    """A status or a contact that is sent only when it changes is not to be waited for."""
    join = kept.join
    join["seen"] |= mask & ~changes_in(join, reading)
    join["parts"] |= mask
    join["flags"] |= reading["flags"]
    keep(kept, reading, numbers, mask)


@compiled
def _take(
    kept: Kept, row: Any, reading: Record, numbers: Record, rules: Record, made: Readings, at: int
) -> int:
    """Take one row. Like those below, this writes to `made` from `at`, and returns the new end."""
    join, time_ms, mask = kept.join, reading["time_ms"], slots_in(reading, numbers)
    outranked, behind_ms = settle_rivals(kept, reading, mask, rules), join["time_ms"] - time_ms
    mask &= ~outranked
    if outranked and mask == 0 and behind_ms >= -rules["within_ms"]:
        return at
    fresh = newer_in(mask, time_ms, join, kept.times_ms)
    if _is_part(join, reading, mask, rules) and (fresh or mask == 0):
        if join["waiting"] and time_ms > join["given_ms"]:
            join["time_ms"] = min(join["time_ms"], time_ms)
        return _join(kept, row, reading, numbers, fresh, rules, made, at)
    if behind_ms < 0 and (fresh or mask == 0):
        if join["waiting"]:
            at = _close(kept, row, rules, made, at)
        at = _hold(kept, row, time_ms, rules, made, at)
        begin(join, time_ms)
        switched = fresh & changes_in(join, reading) & STATUS
        _add(kept, reading, numbers, fresh)
        return _offer(kept, row, switched, rules, made, at)

    present = still_present(kept, reading, mask, rules)
    only_lags = mask & NUMBERS & ~present == 0 and not _may_fill_a_gap(kept, behind_ms, rules)
    if present and (only_lags or time_ms <= join["given_ms"]):
        at = _join(kept, row, reading, numbers, present, rules, made, at)
        if only_lags:
            return at
    made.records[at], made.rows[at] = reading, row
    for phase in range(PHASES if outranked else 0):
        made.records[at]["load"][phase] = math.nan
    _pass_old(kept, made.records[at], numbers, fresh, present)
    return at + 1


@compiled
def _may_fill_a_gap(kept: Kept, behind_ms: int, rules: Record) -> bool:
    """Whether a row is far behind its unit's latest reading, or that reading ended an outage."""
    join = kept.join
    was_out = NEVER < join["before_ms"] < join["time_ms"] - lasts_ms(kept, rules)
    return bool(was_out or behind_ms > _MOST_LAG_MS)


@compiled
def _join(
    kept: Kept,
    row: Any,
    reading: Record,
    numbers: Record,
    fresh: int,
    rules: Record,
    made: Readings,
    at: int,
) -> int:
    """Add some of a row's slots to the unit's latest reading, whether or not that is taken."""
    join, time_ms, changes = kept.join, reading["time_ms"], changes_in(kept.join, reading)
    if fresh & ~changes:
        join["seen"] |= APART
    _add(kept, reading, numbers, fresh)
    if join["waiting"]:
        return _offer(kept, row, fresh & changes & STATUS, rules, made, at)
    held = (join["parts"] & ~fresh) | carried(kept, fresh, time_ms, rules["stale_ms"])
    return _give(kept, row, time_ms, (fresh, held), Role.ADDITION.value, made, at)


@compiled
def _offer(kept: Kept, row: Any, switched: int, rules: Record, made: Readings, at: int) -> int:
    """Give the latest reading, or a preview of it if it is to wait for more."""
    join = kept.join
    if switched or not lacks_parts(join, join["parts"]):
        return _close(kept, row, rules, made, at)
    join["waiting"] = True
    return _give(kept, row, join["time_ms"], _slots(kept, rules), Role.PREVIEW.value, made, at)


@compiled
def _pass_old(kept: Kept, reading: Record, numbers: Record, fresh: int, present: int) -> None:
    """The first stage can tell a late or repeated row itself, unless its latest is another."""
    join, time_ms = kept.join, reading["time_ms"]
    repeats = time_ms >= join["time_ms"] or (time_ms > join["given_ms"] and not fresh)
    if repeats and time_ms != join["given_ms"]:
        reading["role"] = Role.REPEAT.value
        return
    join["given_ms"] = max(time_ms, join["given_ms"])
    if kept.unit["on_change"] or present:  # It comes too late for its own time, but it still holds.
        keep(kept, reading, numbers, fresh if kept.unit["on_change"] else present)


@compiled
def _slots(kept: Kept, rules: Record) -> tuple[int, int]:
    join = kept.join
    return join["parts"], carried(kept, join["parts"], join["time_ms"], rules["stale_ms"])


@compiled
def _close(kept: Kept, row: Any, rules: Record, made: Readings, at: int) -> int:
    """Give the latest reading as it stands. Held values may have gone past its time."""
    join = kept.join
    role = Role.READING.value if join["time_ms"] > join["given_ms"] else Role.ADDITION.value
    join["waiting"] = False
    return _give(kept, row, join["time_ms"], _slots(kept, rules), role, made, at)


@compiled
def _hold(kept: Kept, row: Any, now_ms: int, rules: Record, made: Readings, at: int) -> int:
    """Give the held values at each step of the clock before which no message can still come."""
    join = kept.join
    if not kept.unit["on_change"] or join["time_ms"] == NEVER:
        return at
    first_ms = (join["given_ms"] // HOLD_STEP_MS + 1) * HOLD_STEP_MS
    last_ms = min(now_ms - rules["within_ms"] - 1, join["time_ms"] + rules["hold_ms"])
    for time_ms in range(first_ms, last_ms + 1, HOLD_STEP_MS):
        at = _give(kept, row, time_ms, (0, join["known"]), Role.HOLD.value, made, at)
    return at


@compiled
def _give(
    kept: Kept, row: Any, time_ms: int, slots: tuple[int, int], role: int, made: Readings, at: int
) -> int:
    join, reading = kept.join, made.records[at]
    fill(kept, slots[0], slots[1], role, reading, made.numbers[at])
    reading["time_ms"], made.rows[at] = max(time_ms, join["given_ms"] + 1), row
    if role != Role.PREVIEW:
        join["given_ms"] = reading["time_ms"]
    return at + 1

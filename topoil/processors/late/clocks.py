"""What a run of late readings says about its unit's clock.

Readings for time that is already covered are usually repeats. They are from a clock that has gone
back if they show heat or load that the unit did not have then, or if they come at the pace of time.
Those for the hole before a lone reading may show that it was dated ahead.
"""

import numpy as np
from numpy.typing import NDArray

from topoil.jit import Record, compiled, kernel
from topoil.processors.late.holes import (
    FILLABLE_MS,
    MOMENT_MS,
    NEXT_WITHIN,
    NO_HOLE,
    hole_at,
    is_fillable,
    note_heat,
    note_load,
)
from topoil.schemas.readings import Records
from topoil.schemas.times import MINUTE_MS, NEVER

SHORTEST_RUN_MS = 2 * MOMENT_MS
_FAR_OVER_C = 10.0

SEEN = np.dtype([("scan", "i8"), ("latest_ms", "i8"), ("late", "i4"), ("news", "i4")])
"""Room for `first_pause` to follow each unit in."""
_LATE, _LEAPT, _NEW = 1, 2, 4


@kernel
def first_pause(
    readings: Records,
    rows: NDArray[np.int32],
    tables: tuple[Records, Records, Records],
    holes: tuple[Records, ...],
    seen: Records,
    scan: int,
) -> int:
    """The index of the first reading that must wait for its unit's earlier ones to be dealt with.

    That is a new reading after a late one, or a late one that may set its unit's clock back.
    `scan` differs from call to call, so that `seen` need not be cleared.
    """
    units, tracks, arrivals = tables
    for index in range(len(readings)):
        row, time_ms = rows[index], readings[index]["time_ms"]
        unit, arrival = seen[row], arrivals[row]
        if unit["scan"] != scan:
            unit["scan"], unit["news"] = scan, 0
            unit["latest_ms"], unit["late"] = tracks[row]["time_ms"], arrival["late"]
        if time_ms > unit["latest_ms"]:
            if unit["news"] & _LATE:
                return index
            if unit["latest_ms"] > NEVER and time_ms - unit["latest_ms"] > FILLABLE_MS:
                unit["news"] |= _LEAPT
            unit["latest_ms"], unit["late"] = time_ms, 0
            unit["news"] |= _NEW
        elif time_ms < unit["latest_ms"]:
            if _may_set_back(unit, arrival, holes, row, time_ms) or _may_take_back(
                unit, units[row], arrival, holes, row, readings[index]
            ):
                return index
            unit["late"] += 1
            unit["news"] |= _LATE
    return len(readings)


@compiled
def _may_set_back(
    seen: Record, arrival: Record, holes: tuple[Records, ...], row: int, time_ms: int
) -> bool:
    """The tables tell for certain only if no earlier reading of the batch would change them."""
    slot = hole_at(holes, row, time_ms)
    if seen["news"] & _LEAPT:
        return True
    if slot != NO_HOLE and ends_a_leap(holes[slot][row], seen["latest_ms"], time_ms):
        return True
    if seen["news"] & _LATE:
        return _is_a_turn(seen["late"]) and not _is_for_filling(holes, row, slot)
    return seen["late"] > 0 and has_jumped(holes, row, arrival, time_ms)


@compiled
def _may_take_back(
    seen: Record,
    unit: Record,
    arrival: Record,
    holes: tuple[Records, ...],
    row: int,
    reading: Record,
) -> bool:
    """The same, for a reading that may be in a hole that can be filled."""
    if seen["news"]:
        return _is_hot(unit, reading) or (arrival["jumped"] and _is_a_turn(seen["late"]))
    slot = hole_at(holes, row, reading["time_ms"])
    return slot != NO_HOLE and was_ahead(
        unit, arrival, holes[slot][row], seen["latest_ms"], reading
    )


@compiled
def was_ahead(unit: Record, arrival: Record, hole: Record, latest_ms: int, reading: Record) -> bool:
    """Whether the readings that fill a hole are the present, and the one after it is misdated.

    They are if they keep pace with time. If the engine's time never bore that one out, heat is
    reason enough, since a buffer in order that is taken for the present still books its aging.
    """
    time_ms = reading["time_ms"]
    if not (is_fillable(hole) and _ends_alone(hole, latest_ms) and time_ms > hole["newest_ms"]):
        return False
    usual_ms = hole["usual_interval_min"] * MINUTE_MS
    if hole["to_ms"] - time_ms <= NEXT_WITHIN * usual_ms:  # Two readings have only changed places.
        return False
    began_ms = arrival["run_from_ms"] if arrival["run_to_ms"] > NEVER else time_ms
    spare_ms = (1 + NEXT_WITHIN) * usual_ms  # for the misdated one
    resumes = hole["ahead"] and began_ms - hole["from_ms"] <= spare_ms
    return bool(_goes_on(arrival, time_ms) or (resumes and _is_hot(unit, reading)))


@compiled
def _is_hot(unit: Record, reading: Record) -> bool:
    """Whether a reading gives a temperature that is far over its limit."""
    oil_c = reading["top_oil_c"]
    hot_spot_c = np.fmax(reading["hot_spot_c"], oil_c + reading["hot_spot_rise_c"])
    over_c = np.fmax(hot_spot_c - unit["hot_spot_warning_c"], oil_c - unit["top_oil_warning_c"])
    return bool(over_c >= _FAR_OVER_C)


@compiled
def _ends_alone(hole: Record, latest_ms: int) -> bool:
    """Whether nothing has followed the reading that closed a hole."""
    return bool(latest_ms - hole["to_ms"] < MOMENT_MS)


@compiled
def ends_a_leap(hole: Record, latest_ms: int, time_ms: int) -> bool:
    """Whether a late reading shows that its unit's latest, alone, was dated far ahead."""
    is_alone = _ends_alone(hole, latest_ms)
    return bool(is_alone and not is_fillable(hole) and hole["to_ms"] - time_ms > FILLABLE_MS)


@compiled
def has_jumped(holes: tuple[Records, ...], row: int, arrival: Record, time_ms: int) -> bool:
    """Whether a late reading goes on with a run that is from a clock that has gone back."""
    slot = hole_at(holes, row, time_ms)
    return _goes_on(arrival, time_ms) and not _is_for_filling(holes, row, slot)


@compiled
def _goes_on(arrival: Record, time_ms: int) -> bool:
    return bool(
        arrival["jumped"] and time_ms > arrival["run_to_ms"] and _is_a_turn(arrival["late"])
    )


@kernel
def sort_late(
    samples: Records, units: Records, arrivals: Records, holes: tuple[Records, ...], found: Records
) -> None:
    """Find the hole of each late sample, and for those with none, whether they show new heat."""
    for index in range(len(samples)):
        sample, out = samples[index], found[index]
        row, time_ms = sample["unit"], sample["time_ms"]
        arrival, slot = arrivals[row], hole_at(holes, row, time_ms)
        arrival["late"] += 1
        oil_c = sample["credible_oil_c"]
        out["hot_spot_c"] = np.fmax(
            sample["credible_hot_spot_c"], oil_c + sample["credible_rise_c"]
        )
        out["unseen"] = note_heat(units[row], arrival, time_ms, out["hot_spot_c"], oil_c)
        overloaded = note_load(arrival, sample)
        out["slot"] = slot if _is_for_filling(holes, row, slot) else NO_HOLE
        if out["slot"] == NO_HOLE:
            covered = slot == NO_HOLE and time_ms > arrival["covered_ms"] > NEVER
            _follow_run(arrival, time_ms, covered and (out["unseen"] or overloaded))
        elif _ends_alone(holes[slot][row], arrival["time_ms"]):
            holes[slot][row]["newest_ms"] = max(holes[slot][row]["newest_ms"], time_ms)
            _follow_run(arrival, time_ms, False)


@compiled
def _follow_run(arrival: Record, time_ms: int, unseen: bool) -> None:
    """One reading alone moves no clock."""
    if arrival["run_to_ms"] == NEVER or time_ms < arrival["run_to_ms"] - MOMENT_MS:
        arrival["run_from_ms"], arrival["run_ticked_ms"] = time_ms, NEVER
        arrival["run_to_ms"], arrival["unseen"], arrival["jumped"] = time_ms, 0, False
    arrival["run_to_ms"] = max(arrival["run_to_ms"], time_ms)
    arrival["unseen"] += unseen
    if arrival["unseen"] > 1 and time_ms - arrival["run_from_ms"] >= SHORTEST_RUN_MS:
        arrival["jumped"] = True


@compiled
def _is_for_filling(holes: tuple[Records, ...], row: int, slot: int) -> bool:
    return slot != NO_HOLE and is_fillable(holes[slot][row])


@compiled
def _is_a_turn(late: int) -> bool:
    """A run is judged after 2, 4, 8… readings, so that a long one pauses the engine seldom."""
    return late > 1 and late & (late - 1) == 0

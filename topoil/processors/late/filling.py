"""Runs the model through a hole again, with the readings that have come for it.

A reading that follows on from the filled part is booked for good once each of its fields has come
again. Others wait as reports, and the rest of the hole is run over them, so any order will do.
`track` is a `TRACK` row to work in, and `rules` is `ThermalSettings` as a record.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from topoil.jit import Record, compiled, kernel
from topoil.models.aging import aged_hours, aging_factor
from topoil.models.thermal import steady, with_gradient, with_oil
from topoil.processors.late.holes import (
    AMBIENT,
    HOT_SPOT,
    KVAR_A,
    MOMENT_MS,
    NEXT_WITHIN,
    OIL,
    PHASE_A,
    RISE,
    SCALE,
    STATUS,
    TIME,
)
from topoil.processors.thermal.cadence import HOLD_STEP_MIN, overdue_after_min
from topoil.processors.thermal.estimate import age, course_of, estimate
from topoil.processors.thermal.gaps import catch_up, most_lone_hours
from topoil.processors.thermal.track import elapsed_min
from topoil.schemas.flags import Flag
from topoil.schemas.readings import LoadScale, Records, Status
from topoil.schemas.times import MINUTE_MS

MOST_WAITING = 200
"""The most reports that wait for one hole. Beyond that the oldest is booked for good."""

PEAKS = np.dtype([("value_c", "f8", 2), ("time_ms", "i8", 2)])
"""The highest hot spot and top oil that the late readings bear out, and when."""

_SPIKE_C = 20.0
_PART_SHARE = 1 / 40  # of what a lone reading may use, so that all of its parts add little
_MOST_LONE_PU = 2.0  # IEC 60076-7's highest short-time emergency loading
_Reports = NDArray[np.float64]


class Bench(NamedTuple):
    """What one hole is run with."""

    unit: Record
    gain: float
    """The unit's learned rise of the hot spot over the oil, as a share of the nameplate's."""
    rules: Record
    track: Record
    sample: Record
    reports: _Reports
    """Room for the last value of each field, the present report and the closing one."""


@kernel
def fill(
    late: _Reports,
    given: tuple[Record, float, Record],
    room: tuple[Records, Records, _Reports],
    hole: Record,
    waiting: _Reports,
    books: Record,
    peaks: Records,
) -> None:
    """Take late reports one by one, and amend `books`, which is the unit's own `TRACK` row.

    To give none says that no more will come, so those that wait are booked for good.
    """
    bench = Bench(given[0], given[1], given[2], room[0][0], room[1][0], room[2])
    if math.isnan(hole["end_oil_c"]):
        hole["daily_load_pu"] = books["daily_load_pu"]
        _resume(bench, hole)
        _finish(bench)
        _keep_rest(bench.track, hole)
    if not len(late):
        _book_waiting(bench, hole, waiting, books, peaks[0])
    for index in range(len(late)):
        peak = peaks[index]
        peak["value_c"][0] = peak["value_c"][1] = -math.inf
        if not _insert(late[index], hole, waiting):
            continue
        _resume(bench, hole)
        while hole["waiting"] > 1 and (
            _follows_on(hole, waiting) or hole["waiting"] > MOST_WAITING
        ):
            _take(bench, waiting[: hole["waiting"]], peak)
            _book_for_good(bench, hole, waiting, books)
            _resume(bench, hole)
        for place in range(hole["waiting"]):
            _take(bench, waiting[place : hole["waiting"]], peak)
        _finish(bench)
        _amend(bench, hole, books)
        books["max_hot_spot_c"] = np.fmax(books["max_hot_spot_c"], peak["value_c"][0])


@compiled
def _book_waiting(
    bench: Bench, hole: Record, waiting: _Reports, books: Record, peak: Record
) -> None:
    while hole["waiting"]:
        _resume(bench, hole)
        _take(bench, waiting[: hole["waiting"]], peak)
        _book_for_good(bench, hole, waiting, books)
    _resume(bench, hole)
    _finish(bench)
    _amend(bench, hole, books)


@compiled
def _insert(report: _Reports, hole: Record, waiting: _Reports) -> bool:
    """Put a report in its place, or join it to the rest of its reading. Says if it is of use."""
    count, place = hole["waiting"], 0
    if report[TIME] <= hole["filled_ms"]:
        return False
    while place < count and waiting[place, TIME] < report[TIME]:
        place += 1
    for near in (place, place - 1):
        if 0 <= near < count and _is_part_of(report, waiting[near]):
            for field in range(TIME):
                if math.isnan(waiting[near, field]):
                    waiting[near, field] = report[field]
            return True
    for later in range(count, place, -1):
        _copy(waiting[later - 1], waiting[later])
    _copy(report, waiting[place])
    hole["waiting"] += 1
    return True


@compiled
def _is_part_of(report: _Reports, other: _Reports) -> bool:
    repeats = False
    for field in range(PHASE_A, SCALE):
        repeats |= not math.isnan(report[field] + other[field])
    apart_ms = abs(report[TIME] - other[TIME])
    return bool(apart_ms == 0 or (apart_ms < MOMENT_MS and not repeats))


@compiled
def _follows_on(hole: Record, waiting: _Reports) -> bool:
    """Whether the first that waits lacks no reading on either side, nor a field its next value."""
    for field in range(PHASE_A, SCALE):
        if not math.isnan(waiting[0, field]) and math.isnan(
            _next(waiting[: hole["waiting"]], field)
        ):
            return False
    most_ms = NEXT_WITHIN * hole["usual_interval_min"] * MINUTE_MS
    first_ms = waiting[0, TIME]
    return bool(max(first_ms - hole["filled_ms"], waiting[1, TIME] - first_ms) <= most_ms)


@compiled
def _next(reports: _Reports, field: int) -> float:
    """A field's first value after the first of some reports, or NaN."""
    for place in range(1, len(reports)):
        if not math.isnan(reports[place, field]):
            return float(reports[place, field])
    return math.nan


@compiled
def _copy(source: Record, target: Record) -> None:
    for field in range(min(len(source), len(target))):
        target[field] = source[field]


@compiled
def _resume(bench: Bench, hole: Record) -> None:
    """Put the model at the end of the part that is filled for good, with nothing booked."""
    track, sample, heat = bench.track, bench.sample, hole["heat"]
    _copy(hole["report"], bench.reports[0])
    _copy(hole["closing"], bench.reports[2])
    bench.reports[0, TIME], bench.reports[2, TIME] = hole["filled_ms"], hole["to_ms"]
    _read(bench.reports[0], track, sample)
    _move_on(track, sample)
    if math.isnan(heat[1]):
        energised = track["status"] != Status.BANK_OFF
        usual = steady(bench.unit, track["rms_load_pu"], track["load_pu"], 0.0, energised)
        heat[1], heat[2] = usual.winding_c, usual.flow_c
    track["oil_c"], track["winding_c"], track["flow_c"] = heat[0], heat[1], heat[2]
    track["readings"], track["daily_load_pu"] = 2, hole["daily_load_pu"]
    track["usual_interval_min"] = hole["usual_interval_min"]
    track["aged_hours"] = track["gap_aged_hours"] = track["estimated_aged_hours"] = 0.0
    track["estimated_hours"] = track["elapsed_hours"] = 0.0


@compiled
def loads_of(report: _Reports) -> tuple[float, float]:
    """The apparent load of a report's hottest phase, and the root mean square of all."""
    mean_pu, count = 0.0, 0
    for field in range(KVAR_A, AMBIENT):
        if not math.isnan(report[field]):
            count += 1
            mean_pu += (report[field] - mean_pu) / count
    peak_pu, squares, count = 0.0, 0.0, 0
    for phase in range(PHASE_A, KVAR_A):
        load_pu, reactive_pu = report[phase], report[phase - PHASE_A + KVAR_A]
        if report[SCALE] == LoadScale.KW.value:
            load_pu = math.hypot(load_pu, mean_pu)
        elif report[SCALE] == LoadScale.KW_PER_PHASE.value:
            load_pu = math.hypot(load_pu, mean_pu if math.isnan(reactive_pu) else reactive_pu)
        if not math.isnan(load_pu):
            peak_pu, squares, count = max(peak_pu, load_pu), squares + load_pu**2, count + 1
    return peak_pu, math.sqrt(squares / max(count, 1))


@compiled
def _read(report: _Reports, track: Record, sample: Record) -> None:
    """Make a report a sample. The reading before stands in for a status or air that it lacks."""
    peak_pu, rms_pu = loads_of(report)
    status = Status.CLOSED.value if peak_pu > 0 else track["status"]
    sample["status"] = status if math.isnan(report[STATUS]) else int(report[STATUS])
    sample["load_pu"], sample["rms_load_pu"] = peak_pu, rms_pu
    sample["time_ms"], sample["flags"] = int(report[TIME]), 0
    sample["ambient_c"] = track["ambient_c"] if math.isnan(report[AMBIENT]) else report[AMBIENT]
    sample["measured_top_oil_c"], sample["measured_hot_spot_c"] = report[OIL], report[HOT_SPOT]
    sample["measured_rise_c"] = report[RISE]


@compiled
def _move_on(track: Record, sample: Record) -> None:
    track["time_ms"], track["status"] = sample["time_ms"], sample["status"]
    track["load_pu"], track["rms_load_pu"] = sample["load_pu"], sample["rms_load_pu"]
    track["ambient_c"] = sample["ambient_c"]


@compiled
def _take(bench: Bench, reports: _Reports, peak: Record) -> None:
    """Move the model on by the first report, as far as each field's other values bear it out."""
    report, last, believed = reports[0], bench.reports[0], bench.reports[1]
    share = _PART_SHARE if _complete(bench, reports) else 1.0
    _read(believed, bench.track, bench.sample)
    costly, on_change = _is_costly(bench, share), bench.unit["on_change"]
    for field in range(PHASE_A, AMBIENT):
        load_pu, borne_pu = believed[field], _borne(bench, reports, field)
        if on_change and load_pu <= _MOST_LONE_PU:  # It stands by any that a unit could carry.
            borne_pu = load_pu
        last[field] = np.minimum(load_pu, borne_pu)
        if costly or on_change:
            believed[field] = last[field]
    for field in range(AMBIENT, SCALE):
        if math.isnan(report[field]):
            continue
        borne_c, last[field] = _borne(bench, reports, field), report[field]
        if (costly and not report[field] <= borne_c) or report[field] > borne_c + _SPIKE_C:
            is_kept = field == AMBIENT or report[field] <= borne_c + _SPIKE_C
            believed[field] = np.minimum(report[field], borne_c) if is_kept else math.nan
    if _hold_until(bench, report):
        _note_peak(bench.sample, peak)
    _step(bench, believed)
    last[SCALE] = believed[SCALE]
    bench.track["load_pu"], bench.track["rms_load_pu"] = loads_of(last)
    _note_peak(bench.sample, peak)


@compiled
def _complete(bench: Bench, reports: _Reports) -> bool:
    """Make the first report the present one, with the loads that it leaves as they were.

    A report with a load ends the phases that do not come again, as it may be a single value.
    Says whether the report is only a part of a reading.
    """
    report, last, present = reports[0], bench.reports[0], bench.reports[1]
    _copy(report, present)
    has_load = not math.isnan(report[SCALE])
    if not has_load:
        present[SCALE] = last[SCALE]
    if report[STATUS] == Status.OPEN.value or report[STATUS] == Status.BANK_OFF.value:
        return False
    is_part = False
    for field in range(PHASE_A, AMBIENT):
        holds = bench.unit["on_change"] and (field >= KVAR_A or math.isnan(report[PHASE_A]))
        if math.isnan(report[field]) and (
            holds or not has_load or not math.isnan(_next(reports, field))
        ):
            present[field], is_part = last[field], True
    return is_part


@compiled
def _borne(bench: Bench, reports: _Reports, field: int) -> float:
    """The higher of a field's values before and after the first report."""
    following, closing = _next(reports, field), bench.reports[2]
    if math.isnan(following):
        following = closing[PHASE_A if field < AMBIENT else field]
    return float(np.fmax(bench.reports[0, field], following))


@compiled
def _note_peak(sample: Record, peak: Record) -> None:
    for place, value_c in enumerate((sample["hot_spot_c"], sample["top_oil_c"])):
        if value_c > peak["value_c"][place]:
            peak["value_c"][place], peak["time_ms"][place] = value_c, sample["time_ms"]


@compiled
def _is_costly(bench: Bench, share: float) -> bool:
    """Whether more aging would rest on the sample than may, with the heat that it leaves."""
    unit, track, sample = bench.unit, bench.track, bench.sample
    minutes = min(_described_min(bench), HOLD_STEP_MIN if unit["on_change"] else math.inf)
    course = course_of(unit, track, sample, minutes)
    end, hours = estimate(unit, track, sample, course, math.nan, bench.gain)
    if not unit["instant"]:
        hours += aging_factor(end.top_oil_c, unit["kraft"]) * 2 * unit["oil_tau_min"] / 60
    return bool(hours > share * most_lone_hours(bench.rules))


@compiled
def _described_min(bench: Bench) -> float:
    track, rules = bench.track, bench.rules
    minutes = elapsed_min(track, bench.sample)
    is_gap = minutes > overdue_after_min(track, rules, rules["gap_after_min"])
    return float(track["usual_interval_min"] if is_gap else minutes)


@compiled
def _step(bench: Bench, report: _Reports) -> None:
    unit, track, sample = bench.unit, bench.track, bench.sample
    _read(report, track, sample)
    minutes, usual_min = _described_min(bench), track["usual_interval_min"]
    if minutes < elapsed_min(track, sample):
        sample["flags"] = Flag.GAP.value
    catch_up(unit, track, sample, minutes, bench.rules)
    age(unit, track, sample, course_of(unit, track, sample, minutes), math.nan, bench.gain)
    track["usual_interval_min"] = usual_min
    _move_on(track, sample)


@compiled
def _hold_until(bench: Bench, change: _Reports) -> bool:
    """A unit on change goes on as it was until the last step before a change. Says if it has."""
    unit, track, sample = bench.unit, bench.track, bench.sample
    time_ms = int(change[TIME] - HOLD_STEP_MIN * MINUTE_MS)
    if not unit["on_change"] or time_ms <= track["time_ms"]:
        return False
    sample["time_ms"], sample["status"] = time_ms, track["status"]
    sample["load_pu"], sample["rms_load_pu"] = track["load_pu"], track["rms_load_pu"]
    sample["ambient_c"], sample["measured_rise_c"] = track["ambient_c"], math.nan
    sample["measured_top_oil_c"] = sample["measured_hot_spot_c"] = math.nan
    course = course_of(unit, track, sample, elapsed_min(track, sample))
    age(unit, track, sample, course, math.nan, bench.gain)
    _move_on(track, sample)
    return True


@compiled
def _finish(bench: Bench) -> None:
    """Take the reading that closed the hole. It bears out the length of any gap before it."""
    track = bench.track
    _hold_until(bench, bench.reports[2])
    _step(bench, bench.reports[2])
    track["aged_hours"] += track["gap_aged_hours"]
    track["estimated_aged_hours"] += track["gap_aged_hours"]


@compiled
def _book_for_good(bench: Bench, hole: Record, waiting: _Reports, books: Record) -> None:
    """Move the filled part on to the first report that waits, which has just been taken."""
    track, heat = bench.track, hole["heat"]
    books["aged_hours"] += track["aged_hours"] + track["gap_aged_hours"]
    books["estimated_aged_hours"] += track["estimated_aged_hours"] + track["gap_aged_hours"]
    books["estimated_hours"] += track["estimated_hours"]
    heat[0], heat[1], heat[2] = track["oil_c"], track["winding_c"], track["flow_c"]
    report, sample = hole["report"], bench.sample
    _copy(bench.reports[0], report)
    report[STATUS], report[AMBIENT] = sample["status"], sample["ambient_c"]
    hole["filled_ms"] = track["time_ms"]
    hole["waiting"] -= 1
    for place in range(hole["waiting"]):
        _copy(waiting[place + 1], waiting[place])


@compiled
def _keep_rest(track: Record, hole: Record) -> None:
    hole["aged_hours"], hole["end_oil_c"] = track["aged_hours"], track["oil_c"]
    hole["estimated_hours"] = track["estimated_hours"]
    hole["estimated_aged_hours"] = track["estimated_aged_hours"]


@compiled
def _amend(bench: Bench, hole: Record, books: Record) -> None:
    """Replace what was booked for the rest of the hole with what has just been found."""
    aged, estimated = hole["aged_hours"], hole["estimated_hours"]
    estimated_aged, oil_c = hole["estimated_aged_hours"], hole["end_oil_c"]
    _keep_rest(bench.track, hole)
    pending_hours, books["gap_aged_hours"] = books["gap_aged_hours"], 0.0
    if books["time_ms"] != hole["to_ms"]:  # They are another gap's.
        pending_hours, books["gap_aged_hours"] = 0.0, pending_hours
    books["aged_hours"] += hole["aged_hours"] - aged + pending_hours
    if math.isnan(books["last_measured_c"]) and not bench.unit["instant"]:
        _carry_heat(bench, hole, books, oil_c)
    books["aged_hours"] = max(books["aged_hours"], 0.0)
    estimated_aged -= hole["estimated_aged_hours"] + pending_hours
    books["estimated_aged_hours"] = max(books["estimated_aged_hours"] - estimated_aged, 0.0)
    estimated -= hole["estimated_hours"]
    books["estimated_hours"] = max(books["estimated_hours"] - estimated, 0.0)


@compiled
def _carry_heat(bench: Bench, hole: Record, books: Record, former_c: float) -> None:
    """With no sensor to show it, add what is left of the hole's heat, and its aging since."""
    unit, track = bench.unit, bench.track
    minutes = (books["time_ms"] - hole["to_ms"]) / MINUTE_MS
    left_c = (hole["end_oil_c"] - former_c) * math.exp(-minutes / unit["oil_tau_min"])
    books["oil_c"] += left_c
    books["top_oil_c"] += left_c
    books["hot_spot_c"] += left_c
    books["worst_top_oil_c"] += left_c
    books["worst_hot_spot_c"] += left_c
    books["aging_factor"] = aging_factor(books["hot_spot_c"], unit["kraft"])
    load_pu, minutes = np.float64(hole["after_pu"]), min(minutes, 3 * unit["oil_tau_min"])
    target = with_gradient(steady(unit, load_pu, load_pu, track["ambient_c"], True), bench.gain)
    if minutes > 0:
        now = aged_hours(unit, with_oil(target, np.float64(hole["end_oil_c"])), target, minutes)
        before = aged_hours(unit, with_oil(target, np.float64(former_c)), target, minutes)
        books["aged_hours"] += now - before

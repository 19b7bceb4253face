"""Holes: stretches of a unit's time that had no readings, kept in case those come late.

A hole keeps only its two ends. `arrival` is an `ARRIVALS` row, and `holes` has one table for each
hole that a unit can have at once.
"""

import math

from topoil.engine.state import Layout
from topoil.jit import Record, compiled, kernel
from topoil.processors.thermal.cadence import HOLD_STEP_MIN, learn_interval, usual_interval_min
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Held, LoadScale, Records, Role
from topoil.schemas.times import HOUR_MS, MINUTE_MS, NEVER

FILLABLE_MS = 48 * HOUR_MS
"""The longest hole that can be filled, and how long after its end it can be."""
MOMENT_MS = MINUTE_MS
"""Rows that are closer together than this may be parts of one reading."""
NEXT_WITHIN = 1.5
"""Readings that are within so many usual intervals have none missing between them."""
OVERLOAD_PU = 1.1
NO_HOLE = -1

STATUS, PHASE_A, PHASE_B, PHASE_C, KVAR_A, KVAR_B, KVAR_C = range(7)
AMBIENT, OIL, HOT_SPOT, RISE, SCALE, TIME = range(7, 13)
"""The places in a report, which is what a reading gave as a row of numbers. NaN is absent.

Loads are per unit. `SCALE` is a `LoadScale` of kW if the phases still lack their reactive part.
"""
_REPORT = f"({TIME},)f4"

ARRIVALS = Layout(
    # The latest reading, as the start of a hole that the next may show.
    ("time_ms", "i8", NEVER),
    ("report", _REPORT, math.nan),
    ("oil_c", "f4", math.nan),
    ("usual_interval_min", "f4", math.nan),
    ("aged_hours", "f8", 0),
    ("estimated_hours", "f8", 0),
    # What is known of the time before it.
    ("covered_ms", "i8", NEVER),  # from here on, every reading was taken or is in a hole
    ("over_ms", "(2,2)i8", NEVER),  # when the hot spot and the oil last passed their two limits
    ("overloaded_ms", "i8", NEVER),
    ("lag_min", "f4", 0),  # how far its time was behind the engine's when it came
    # The late readings since then.
    ("late", "i4", 0),
    ("unseen", "i4", 0),  # those of the run that cannot be repeats
    ("run_from_ms", "i8", NEVER),  # the run: the latest of them that are in order and in no hole
    ("run_to_ms", "i8", NEVER),
    ("run_ticked_ms", "i8", NEVER),
    ("ticked_late", "i4", 0),  # `late` at the last tick
    ("jumped", "?", False),  # whether they show that the unit's clock has gone back
    ("untidy", "?", False),  # whether reports are kept for a hole that has gone
)

HOLE = Layout(
    ("from_ms", "i8", NEVER),
    ("to_ms", "i8", NEVER),
    ("usual_interval_min", "f4", 0),
    ("closing", _REPORT, math.nan),
    ("ahead", "?", False),  # whether its end was far ahead of the engine's time when it came
    ("after_pu", "f4", 0),  # the load since, weighted as the hole's heat fades
    # How far it has been filled for good. That is its start, until late readings come.
    ("filled_ms", "i8", NEVER),
    ("report", _REPORT, 0),
    ("heat", "(3,)f4", 0),  # the winding's two are NaN until it is first run
    ("daily_load_pu", "f4", 0),
    ("newest_ms", "i8", NEVER),  # the latest time of a reading that has come for it
    ("waiting", "i4", 0),  # the reports after that, which are in the unit's notes
    # What stands in the unit's books for the rest of it.
    ("aged_hours", "f8", 0),
    ("estimated_hours", "f4", 0),
    ("estimated_aged_hours", "f4", 0),
    ("elapsed_hours", "f4", 0),
    ("end_oil_c", "f4", math.nan),  # NaN until it is first run
)


@kernel
def note_arrivals(
    samples: Records,
    units: Records,
    ticked_ms: int,
    rules: Record,
    arrivals: Records,
    holes: tuple[Records, ...],
) -> bool:
    """Follow accepted samples, and open the holes that they end. Says if any unit is `untidy`."""
    untidy = False
    for index in range(len(samples)):
        sample = samples[index]
        row, time_ms = sample["unit"], sample["time_ms"]
        unit, arrival = units[row], arrivals[row]
        for table in holes:
            _age_hole(unit, arrival, table[row], sample)
        if sample["role"] != Role.HOLD:
            _note_message(unit, arrival, holes, sample, rules, ticked_ms)
            arrival["lag_min"] = max(ticked_ms - time_ms, 0) / MINUTE_MS
        arrival["late"] = arrival["ticked_late"] = arrival["unseen"] = 0
        arrival["run_to_ms"], arrival["jumped"] = NEVER, False
        note_heat(unit, arrival, time_ms, sample["worst_hot_spot_c"], sample["worst_top_oil_c"])
        note_load(arrival, sample)
        untidy |= arrival["untidy"]
    return untidy


@compiled
def hole_at(holes: tuple[Records, ...], row: int, time_ms: int) -> int:
    """Which of a unit's holes a time is in, or `NO_HOLE`."""
    for slot in range(len(holes)):
        hole = holes[slot][row]
        if hole["from_ms"] < time_ms < hole["to_ms"]:
            return slot
    return NO_HOLE


@compiled
def is_fillable(hole: Record) -> bool:
    """Whether a hole is short enough to be filled. Its last interval is not part of the gap."""
    spare_ms = NEXT_WITHIN * hole["usual_interval_min"] * MINUTE_MS
    return bool(hole["to_ms"] - hole["from_ms"] <= FILLABLE_MS + spare_ms)


@compiled
def note_heat(unit: Record, arrival: Record, time_ms: int, hot_c: float, oil_c: float) -> bool:
    """Note the limits that temperatures pass. Says whether any was not known to be passed since."""
    over_ms, unseen = arrival["over_ms"], False
    passed = (
        (hot_c >= unit["hot_spot_warning_c"], hot_c >= unit["hot_spot_critical_c"]),
        (oil_c >= unit["top_oil_warning_c"], oil_c >= unit["top_oil_critical_c"]),
    )
    for place in range(2):
        for limit in range(2):
            if passed[place][limit] and time_ms > over_ms[place, limit]:
                over_ms[place, limit], unseen = time_ms, True
    return unseen


@compiled
def note_load(arrival: Record, sample: Record) -> bool:
    """The same, for an overload."""
    unseen = (
        sample["credible_load_pu"] >= OVERLOAD_PU and sample["time_ms"] > arrival["overloaded_ms"]
    )
    if unseen:
        arrival["overloaded_ms"] = sample["time_ms"]
    return bool(unseen)


@compiled
def _note_message(
    unit: Record,
    arrival: Record,
    holes: tuple[Records, ...],
    sample: Record,
    rules: Record,
    ticked_ms: int,
) -> None:
    """For a unit that reports on change, any long wait between messages may be a hole."""
    minutes = (sample["time_ms"] - arrival["time_ms"]) / MINUTE_MS
    if unit["on_change"]:
        arrival["usual_interval_min"] = HOLD_STEP_MIN
    if arrival["time_ms"] == NEVER or arrival["time_ms"] != sample["heard_ms"]:
        arrival["covered_ms"] = sample["time_ms"]
    else:
        if minutes > NEXT_WITHIN * usual_interval_min(arrival):
            _open(arrival, _least_needed(holes, sample["unit"]), sample, ticked_ms)
        if minutes >= 1 or not arrival["usual_interval_min"] > NEXT_WITHIN:
            learn_interval(arrival, rules, max(minutes, 1.0))
    arrival["time_ms"], arrival["oil_c"] = sample["time_ms"], sample["top_oil_c"]
    arrival["aged_hours"] = sample["aged_hours"]
    arrival["estimated_hours"] = sample["estimated_hours"]
    _report_used(sample, arrival["report"])


@compiled
def _report_used(sample: Record, report: Record) -> None:
    """What the model went by for an accepted sample, with phases that give its peak and mean."""
    peak_pu, rms_pu = sample["load_pu"], sample["rms_load_pu"]
    other_pu = math.sqrt(max(3 * rms_pu * rms_pu - peak_pu * peak_pu, 0.0) / 2)
    report[STATUS], report[AMBIENT] = sample["status"], sample["ambient_c"]
    report[PHASE_A], report[PHASE_B], report[PHASE_C] = peak_pu, other_pu, other_pu
    report[OIL], report[HOT_SPOT] = sample["measured_top_oil_c"], sample["measured_hot_spot_c"]
    report[RISE], report[SCALE] = sample["measured_rise_c"], LoadScale.PER_UNIT.value
    if sample["held"] & Held.OIL.value:
        report[OIL] = math.nan
    if sample["held"] & Held.HOT_SPOT.value:
        report[HOT_SPOT] = report[RISE] = math.nan


@compiled
def _age_hole(unit: Record, arrival: Record, hole: Record, sample: Record) -> None:
    if hole["to_ms"] == NEVER:
        return
    if sample["time_ms"] - hole["to_ms"] > FILLABLE_MS:
        _close(arrival, hole)
        return
    since_min, tau_min = (sample["time_ms"] - hole["to_ms"]) / MINUTE_MS, unit["oil_tau_min"]
    if 0 < since_min < 3 * tau_min:
        minutes = min((sample["time_ms"] - sample["previous_ms"]) / MINUTE_MS, since_min)
        weight = math.exp(-since_min / tau_min) * math.expm1(minutes / tau_min)
        share = weight / -math.expm1(-since_min / tau_min)
        hole["after_pu"] += share * (sample["load_pu"] - hole["after_pu"])


@compiled
def _least_needed(holes: tuple[Records, ...], row: int) -> Record:
    """A free place, or else the hole that has the least left to fill."""
    least = holes[0][row]
    for table in holes:
        if table[row]["to_ms"] - table[row]["filled_ms"] < least["to_ms"] - least["filled_ms"]:
            least = table[row]
    return least


@compiled
def _close(arrival: Record, hole: Record) -> None:
    arrival["covered_ms"] = max(arrival["covered_ms"], hole["to_ms"])
    arrival["untidy"] |= hole["waiting"] > 0
    hole["from_ms"] = hole["to_ms"] = hole["filled_ms"] = NEVER
    hole["waiting"] = 0


@compiled
def _open(arrival: Record, hole: Record, sample: Record, ticked_ms: int) -> None:
    _close(arrival, hole)
    hole["from_ms"] = hole["filled_ms"] = hole["newest_ms"] = arrival["time_ms"]
    hole["to_ms"], hole["after_pu"] = sample["time_ms"], sample["load_pu"]
    hole["ahead"] = NEVER < ticked_ms < (hole["from_ms"] + hole["to_ms"]) // 2
    hole["usual_interval_min"] = usual_interval_min(arrival)
    _report_used(sample, hole["closing"])
    for place in range(TIME):
        hole["report"][place] = arrival["report"][place]
    heat = hole["heat"]
    heat[0], heat[1], heat[2] = arrival["oil_c"], math.nan, math.nan
    hole["aged_hours"] = sample["aged_hours"] - arrival["aged_hours"]
    hole["estimated_hours"] = sample["estimated_hours"] - arrival["estimated_hours"]
    restarted = sample["flags"] & Flag.RESTARTED.value
    hole["elapsed_hours"] = 0.0 if restarted else (hole["to_ms"] - hole["from_ms"]) / HOUR_MS
    hole["end_oil_c"] = math.nan

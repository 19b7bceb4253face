"""Follows each unit from one reading to the next: its temperatures and the life that it uses."""

import math
from typing import NamedTuple

from topoil.jit import Record, compiled
from topoil.processors.aging import aged_hours, aging_factor
from topoil.processors.cadence import learn_interval, overdue_after_min, usual_interval_min
from topoil.processors.samples import Source, flag
from topoil.processors.state import Layout, Merge
from topoil.processors.thermal import (
    Heat,
    hot_spot_c,
    oil_target_c,
    opening,
    relax,
    steady,
    with_gradient,
    with_oil,
)
from topoil.schemas.charging import POWER_FACTOR
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Status
from topoil.schemas.times import MINUTE_MS, NEVER

_DAY_MIN = 1440.0
_LONGEST_FIRST_GAP_MIN = 7 * _DAY_MIN
_LEAST_LOAD_PU = 0.01  # Less may be a meter's offset, and does not show that a unit is in service.

TRACK = Layout(
    ("time_ms", "i8", NEVER),
    ("silent_from_ms", "i8", NEVER),
    ("usual_interval_min", "f8", math.nan),
    ("status", "i1", 0),
    ("source", "i1", 0),
    ("flags", "i4", 0),
    ("load_pu", "f8", math.nan),
    ("rms_load_pu", "f8", math.nan),
    ("ev_pu", "f8", 0),  # the part of the load that is EV charging
    ("daily_load_pu", "f8", math.nan),  # a running mean, for bridging gaps
    ("ambient_c", "f8", math.nan),
    ("ambient_ms", "i8", NEVER),  # when ambient_c was last known rather than assumed
    ("oil_c", "f8", math.nan),  # these three are the model's state
    ("winding_c", "f8", math.nan),
    ("flow_c", "f8", math.nan),
    ("last_measured_c", "f8", math.nan),
    ("top_oil_c", "f8", math.nan),  # these two are as reported
    ("hot_spot_c", "f8", math.nan),
    ("worst_top_oil_c", "f8", math.nan),
    ("worst_hot_spot_c", "f8", math.nan),
    ("awaiting", "?", False),
    ("aging_factor", "f8", math.nan),
    ("forecast_c", "(2,2)f8", math.nan),
    ("band_c", "(2,2)f8", math.nan),
    ("time_to_limit_min", "f8", math.nan),
    ("max_hot_spot_c", "f8", math.nan, Merge.HIGHEST),
    ("aged_hours", "f8", 0, Merge.SUM),  # without the fleet's starting figure
    ("corrected_hours", "f8", 0, Merge.SUM),  # what operators have added to that figure
    ("gap_aged_hours", "f8", 0),  # a costly gap's, until the next reading bears out its length
    ("elapsed_hours", "f8", 0, Merge.SUM),
    ("estimated_hours", "f8", 0, Merge.SUM),
    ("estimated_aged_hours", "f8", 0, Merge.SUM),
    ("readings", "i8", 0, Merge.SUM),
    ("duplicates", "i8", 0, Merge.SUM),
    ("late", "i8", 0, Merge.SUM),
)


class Course(NamedTuple):
    """The nameplate model's way through one interval."""

    start: Heat
    target: Heat
    end: Heat
    minutes: float
    """Zero when the unit starts here."""


@compiled
def heat_of(track: Record) -> Heat:
    """The model's state at the unit's latest reading."""
    return Heat(track["oil_c"], track["winding_c"], track["flow_c"])


@compiled
def most_lone_hours(rules: Record) -> float:
    """The most aging that may rest on one reading."""
    return float(rules["normal_life_hours"] * rules["lone_aging_pct"] / 100)


@compiled
def complete_status(track: Record, sample: Record) -> None:
    """A unit keeps its status unless the reading gives one, or shows load."""
    if sample["status"] == Status.UNSTATED or sample["flags"] & Flag.BAD_STATUS.value:
        loaded = sample["credible_load_pu"] >= _LEAST_LOAD_PU
        sample["status"] = Status.CLOSED.value if loaded else track["status"]


@compiled
def complete_inputs(track: Record, sample: Record, weather_c: float, rules: Record) -> None:
    """Stand in for a missing load or ambient."""
    if math.isnan(sample["load_pu"]):
        closed = sample["status"] == Status.CLOSED
        held = closed and not math.isnan(track["load_pu"])
        sample["load_pu"] = track["load_pu"] if held else 0.0
        sample["rms_load_pu"] = track["rms_load_pu"] if held else 0.0
        if closed:
            flag(sample, Flag.LOAD_ASSUMED)
    if math.isnan(sample["ambient_c"]):
        sample["ambient_c"] = weather_c
    if math.isnan(sample["ambient_c"]):
        recent = sample["time_ms"] - track["ambient_ms"] <= rules["ambient_valid_min"] * MINUTE_MS
        sample["ambient_c"] = track["ambient_c"] if recent else rules["default_ambient_c"]
        flag(sample, Flag.AMBIENT_ASSUMED)
    else:
        track["ambient_ms"] = sample["time_ms"]


@compiled
def described_min(unit: Record, track: Record, sample: Record, rules: Record) -> float:
    """The minutes that the sample describes. After a gap that is fewer than have passed.

    Zero starts the unit. A gap is not bridged from a lone first reading if much rests on it, as
    its time may be wrong.
    """
    if track["readings"] == 0:
        return 0.0
    minutes = elapsed_min(track, sample)
    is_gap = minutes > overdue_after_min(track, rules, rules["gap_after_min"])
    doubtful = is_gap and track["readings"] == 1
    if doubtful and minutes <= _LONGEST_FIRST_GAP_MIN:
        doubtful = _bridged(unit, track, sample, minutes, 0.5)[1] > most_lone_hours(rules)
    if doubtful or minutes > rules["longest_gap_days"] * _DAY_MIN:
        flag(sample, Flag.RESTARTED)
        return 0.0
    if is_gap:
        flag(sample, Flag.GAP)
    return usual_interval_min(track) if is_gap else minutes


@compiled
def elapsed_min(track: Record, sample: Record) -> float:
    """The time since the unit's last reading, or 0 for its first."""
    return float((sample["time_ms"] - track["time_ms"]) / MINUTE_MS) if track["readings"] else 0.0


@compiled
def catch_up(unit: Record, track: Record, sample: Record, minutes: float, rules: Record) -> float:
    """Bring the model to the start of the `minutes` that the sample describes.

    Returns the steady oil rise that was assumed for the gap before them, or NaN if there is none.
    """
    track["aged_hours"] += track["gap_aged_hours"]
    track["estimated_aged_hours"] += track["gap_aged_hours"]
    track["gap_aged_hours"] = 0.0
    if minutes == 0:
        return math.nan
    gap_min = elapsed_min(track, sample) - minutes
    learn_interval(track, rules, elapsed_min(track, sample))
    if not sample["flags"] & Flag.GAP.value:
        return math.nan

    course, hours = _bridged(unit, track, sample, gap_min, 0.5)
    if hours > most_lone_hours(rules):  # Go by what both of its ends bear out.
        lower_end = 1.0 if sample["load_pu"] < track["load_pu"] else 0.0
        course, hours = _bridged(unit, track, sample, gap_min, lower_end)
    if hours > most_lone_hours(rules):
        track["gap_aged_hours"], hours = hours, 0.0
    track["oil_c"], track["winding_c"], track["flow_c"] = course.end
    track["ambient_c"] = (track["ambient_c"] + sample["ambient_c"]) / 2
    track["aged_hours"] += hours
    track["estimated_aged_hours"] += hours
    track["elapsed_hours"] += gap_min / 60
    track["estimated_hours"] += gap_min / 60
    return float(course.target.top_oil_c - track["ambient_c"])


@compiled
def is_energised(row: Record) -> bool:
    """Whether a sample's or a track's unit has losses."""
    return bool(row["status"] != Status.BANK_OFF)


@compiled
def steady_under(unit: Record, sample: Record) -> Heat:
    """The state after a long time under the sample's load and ambient."""
    rms_pu, peak_pu = sample["rms_load_pu"], sample["load_pu"]
    return steady(unit, rms_pu, peak_pu, sample["ambient_c"], is_energised(sample))


@compiled
def course_of(unit: Record, track: Record, sample: Record, minutes: float) -> Course:
    """The model's way to the sample's time."""
    return course_to(unit, track, steady_under(unit, sample), sample["ambient_c"], minutes)


@compiled
def course_to(
    unit: Record, track: Record, target: Heat, ambient_c: float, minutes: float
) -> Course:
    """The model's way toward a steady state, from the unit's latest reading."""
    start = target
    if minutes > 0:
        start = opening(unit, heat_of(track), target, ambient_c - track["ambient_c"])
    return Course(start, target, relax(unit, start, target, minutes), minutes)


@compiled
def estimate(
    unit: Record, track: Record, sample: Record, course: Course, learned_oil_c: float, gain: float
) -> tuple[Heat, float]:
    """Give the sample its temperatures by the best evidence. Returns the state and the aging.

    The learned oil, unless NaN, stands in for a measurement. `gain` scales the modelled gradient.
    """
    start, target, end, minutes = course
    oil_c = sample["measured_top_oil_c"]
    oil_c = learned_oil_c if math.isnan(oil_c) else oil_c
    if not math.isnan(oil_c):
        end = with_oil(end, oil_c)
        if unit["instant"] or minutes == 0:
            start = target = end
        else:
            start = heat_of(track)
            target = with_oil(target, oil_target_c(unit, start.top_oil_c, oil_c, minutes))
    _report(unit, sample, with_gradient(end, gain))
    if sample["source"] >= Source.MEASURED_RISE:
        return end, sample["aging_factor"] * minutes / 60
    return end, aged_hours(unit, with_gradient(start, gain), with_gradient(target, gain), minutes)


@compiled
def age(
    unit: Record, track: Record, sample: Record, course: Course, learned_oil_c: float, gain: float
) -> None:
    """Take the sample's `estimate` as the unit's."""
    end, hours = estimate(unit, track, sample, course, learned_oil_c, gain)
    track["oil_c"], track["winding_c"], track["flow_c"] = end
    track["aged_hours"] += hours
    track["elapsed_hours"] += course.minutes / 60
    sample["interval_min"] = course.minutes if course.minutes > 0 else math.inf


@compiled
def shown_hot_spot_c(sample: Record, heat: Heat) -> float:
    """The hot spot by what the sample measures, and by `heat` for the rest."""
    if not math.isnan(sample["measured_hot_spot_c"]):
        return float(sample["measured_hot_spot_c"])
    if not math.isnan(sample["measured_top_oil_c"]):
        heat = with_oil(heat, sample["measured_top_oil_c"])
    rise_c: float = sample["measured_rise_c"]
    return hot_spot_c(heat) if math.isnan(rise_c) else heat.top_oil_c + rise_c


@compiled
def _bridged(
    unit: Record, track: Record, sample: Record, minutes: float, later_share: float
) -> tuple[Course, float]:
    """The way through a gap, and its aging. `later_share` weighs the load at its later end.

    The longer it is, the less its two ends say about its load. A bank stays off or open until a
    reading says otherwise.
    """
    trust = math.exp(-minutes / _DAY_MIN)
    later, earlier = trust * later_share, trust * (1 - later_share)
    usual_pu = (1 - trust) * track["daily_load_pu"]
    rms_pu = earlier * track["rms_load_pu"] + later * sample["rms_load_pu"] + usual_pu
    peak_pu = earlier * track["load_pu"] + later * sample["load_pu"] + usual_pu
    if track["status"] != Status.CLOSED:
        rms_pu, peak_pu = track["rms_load_pu"], track["load_pu"]
    ambient_c = (track["ambient_c"] + sample["ambient_c"]) / 2

    target = steady(unit, rms_pu, peak_pu, ambient_c, is_energised(track))
    course = course_to(unit, track, target, ambient_c, minutes)
    return course, aged_hours(unit, course.start, target, minutes)


@compiled
def _report(unit: Record, sample: Record, heat: Heat) -> None:
    """Choose the sample's temperatures from the best evidence that it has."""
    oil_measured = not math.isnan(sample["measured_top_oil_c"])
    top_oil_c, reported_c = heat.top_oil_c, shown_hot_spot_c(sample, heat)
    if not math.isnan(sample["measured_hot_spot_c"]):
        source = Source.MEASURED_HOT_SPOT
        if not oil_measured:
            top_oil_c = min(top_oil_c, reported_c)
    elif not math.isnan(sample["measured_rise_c"]):
        source = Source.MEASURED_HOT_SPOT if oil_measured else Source.MEASURED_RISE
    else:
        source = Source.MEASURED_OIL if oil_measured else Source.MODEL
    sample["source"] = source.value
    sample["top_oil_c"] = top_oil_c
    sample["hot_spot_c"] = reported_c
    sample["aging_factor"] = aging_factor(reported_c, unit["kraft"])


@compiled
def remember(
    unit: Record, track: Record, sample: Record, rules: Record, silent_after_min: float
) -> None:
    """Make the sample the unit's latest, and give it the running totals."""
    starting_hours = unit["starting_aged_hours"] + track["corrected_hours"]
    sample["aged_hours"] = starting_hours + track["aged_hours"]
    sample["estimated_hours"] = track["estimated_hours"]
    sample["previous_ms"] = track["time_ms"]
    sample["silent_from_ms"] = track["silent_from_ms"]

    track["silent_from_ms"] = NEVER  # An off bank has its own alert, and may well not report.
    if sample["status"] != Status.BANK_OFF:
        patience_min = overdue_after_min(track, rules, silent_after_min)
        track["silent_from_ms"] = sample["time_ms"] + round(patience_min * 60) * 1000
    if math.isinf(sample["interval_min"]):
        track["daily_load_pu"] = sample["rms_load_pu"]
    else:
        share = sample["interval_min"] / (sample["interval_min"] + _DAY_MIN)
        track["daily_load_pu"] += share * (sample["rms_load_pu"] - track["daily_load_pu"])
    if not math.isnan(sample["measured_top_oil_c"]):
        track["last_measured_c"] = sample["measured_top_oil_c"]
    elif not math.isnan(sample["measured_hot_spot_c"]):
        track["last_measured_c"] = sample["measured_hot_spot_c"]
    if not sample["hot_spot_c"] <= track["max_hot_spot_c"]:
        track["max_hot_spot_c"] = sample["hot_spot_c"]
    track["time_ms"] = sample["time_ms"]
    track["status"] = sample["status"]
    track["source"] = sample["source"]
    track["flags"] = sample["flags"]
    track["load_pu"] = sample["load_pu"]
    track["rms_load_pu"] = sample["rms_load_pu"]
    if not math.isnan(sample["ev_kw"]):
        track["ev_pu"] = sample["ev_kw"] / POWER_FACTOR / unit["rating_kva"]
    elif not sample["flags"] & Flag.LOAD_ASSUMED.value:
        track["ev_pu"] = 0.0
    track["ev_pu"] = min(track["ev_pu"], sample["rms_load_pu"])
    track["ambient_c"] = sample["ambient_c"]
    track["top_oil_c"] = sample["top_oil_c"]
    track["hot_spot_c"] = sample["hot_spot_c"]
    track["worst_top_oil_c"] = sample["worst_top_oil_c"]
    track["worst_hot_spot_c"] = sample["worst_hot_spot_c"]
    track["awaiting"] = sample["awaiting"]
    track["aging_factor"] = sample["aging_factor"]
    track["readings"] += 1

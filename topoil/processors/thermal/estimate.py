"""The best estimate of a unit's temperatures at a reading, and of the life used since the last."""

import math
from typing import NamedTuple

from topoil.jit import Record, compiled
from topoil.models.aging import aged_hours, aging_factor
from topoil.models.thermal import (
    Heat,
    hot_spot_c,
    oil_target_c,
    opening,
    relax,
    steady,
    with_gradient,
    with_oil,
)
from topoil.processors.samples import Evidence
from topoil.processors.thermal.track import heat_of, is_energised
from topoil.schemas.flags import Flag

_NOT_FROM_THE_LAST = Flag.LOAD_ASSUMED | Flag.GAP


class Course(NamedTuple):
    """The nameplate model's way through one interval."""

    start: Heat
    target: Heat
    end: Heat
    minutes: float
    """Zero when the unit starts here."""


@compiled
def steady_under(unit: Record, sample: Record) -> Heat:
    """The state after a long time under the sample's load and ambient."""
    rms_pu, peak_pu = sample["rms_load_pu"], sample["load_pu"]
    return steady(unit, rms_pu, peak_pu, sample["ambient_c"], is_energised(sample))


@compiled
def course_of(unit: Record, track: Record, sample: Record, minutes: float) -> Course:
    """The model's way to the sample's time.

    A periodic load describes the time before it. One that is sent on change starts at its time.
    """
    air_c = sample["ambient_c"]
    if unit["on_change"] and minutes > 0 and not sample["flags"] & _NOT_FROM_THE_LAST:
        target = steady(unit, track["rms_load_pu"], track["load_pu"], air_c, is_energised(track))
    else:
        target = steady_under(unit, sample)
    return course_to(unit, track, target, air_c, minutes)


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
    if sample["source"] >= Evidence.MEASURED_RISE:
        return end, sample["aging_factor"] * minutes / 60
    return end, aged_hours(unit, with_gradient(start, gain), with_gradient(target, gain), minutes)


@compiled
def age(
    unit: Record, track: Record, sample: Record, course: Course, learned_oil_c: float, gain: float
) -> float:
    """Take the sample's `estimate` as the unit's. Returns the hours that it has aged."""
    end, hours = estimate(unit, track, sample, course, learned_oil_c, gain)
    track["oil_c"], track["winding_c"], track["flow_c"] = end
    track["aged_hours"] += hours
    track["elapsed_hours"] += course.minutes / 60
    sample["interval_min"] = course.minutes if course.minutes > 0 else math.inf
    return hours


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
def _report(unit: Record, sample: Record, heat: Heat) -> None:
    """Choose the sample's temperatures from the best evidence that it has."""
    oil_measured = not math.isnan(sample["measured_top_oil_c"])
    top_oil_c, reported_c = heat.top_oil_c, shown_hot_spot_c(sample, heat)
    if not math.isnan(sample["measured_hot_spot_c"]):
        source = Evidence.MEASURED_HOT_SPOT
        if not oil_measured:
            top_oil_c = min(top_oil_c, reported_c)
    elif not math.isnan(sample["measured_rise_c"]):
        source = Evidence.MEASURED_HOT_SPOT if oil_measured else Evidence.MEASURED_RISE
    else:
        source = Evidence.MEASURED_OIL if oil_measured else Evidence.MODEL
    sample["source"] = source.value
    sample["top_oil_c"] = top_oil_c
    sample["hot_spot_c"] = reported_c
    sample["aging_factor"] = aging_factor(reported_c, unit["kraft"])

"""Follows each unit from one reading to the next: its temperatures and the life that it uses."""

import math
from typing import NamedTuple

from topoil.jit import Record, compiled
from topoil.processors.aging import aged_hours, aging_factor
from topoil.processors.cadence import learn_interval, overdue_after_min, usual_interval_min
from topoil.processors.samples import Source
from topoil.processors.sensors import (
    drop_bank_off_zeros,
    drop_dead_zeros,
    drop_hot_spot_below_oil,
    flag,
)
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
    ("aging_factor", "f8", math.nan),
    ("forecast_c", "(2,2)f8", math.nan),
    ("band_c", "(2,2)f8", math.nan),
    ("time_to_limit_min", "f8", math.nan),
    ("max_hot_spot_c", "f8", math.nan, Merge.HIGHEST),
    ("aged_hours", "f8", 0, Merge.SUM),  # without the fleet's starting figure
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
def complete(track: Record, sample: Record, weather_c: float, rules: Record) -> None:
    """Stand in for a missing status, load or ambient."""
    if sample["status"] == Status.UNSTATED or sample["flags"] & Flag.BAD_STATUS.value:
        loaded = sample["load_pu"] >= _LEAST_LOAD_PU
        sample["status"] = Status.CLOSED.value if loaded else track["status"]
    if sample["status"] == Status.BANK_OFF:
        drop_bank_off_zeros(sample)
    if math.isnan(sample["load_pu"]):
        closed = sample["status"] == Status.CLOSED
        held = closed and track["readings"] > 0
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
def advance(unit: Record, track: Record, sample: Record, rules: Record, bounds: Record) -> Course:
    """Carry the model to the sample's time, and drop the temperatures that cannot be."""
    energised = sample["status"] != Status.BANK_OFF
    target = steady(unit, sample["rms_load_pu"], sample["load_pu"], sample["ambient_c"], energised)
    minutes = _interval_min(unit, track, sample, rules)
    start = target
    if minutes > 0:
        start = opening(unit, heat_of(track), target, sample["ambient_c"] - track["ambient_c"])
    end = relax(unit, start, target, minutes)
    drop_dead_zeros(sample, end.top_oil_c, track["last_measured_c"], bounds)
    drop_hot_spot_below_oil(sample, bounds)
    return Course(start, target, end, minutes)


@compiled
def age(
    unit: Record, track: Record, sample: Record, course: Course, learned_oil_c: float, gain: float
) -> None:
    """Give the sample its temperatures, and age the unit, by the best evidence.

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
    track["oil_c"], track["winding_c"], track["flow_c"] = end

    _report(unit, sample, with_gradient(end, gain))
    if sample["source"] >= Source.MEASURED_RISE:
        track["aged_hours"] += sample["aging_factor"] * minutes / 60
    else:
        start, target = with_gradient(start, gain), with_gradient(target, gain)
        track["aged_hours"] += aged_hours(unit, start, target, minutes)
    track["elapsed_hours"] += minutes / 60
    sample["interval_min"] = minutes if minutes > 0 else math.inf


@compiled
def _interval_min(unit: Record, track: Record, sample: Record, rules: Record) -> float:
    """The minutes that the sample describes, after bridging any gap. Zero starts the unit."""
    if track["readings"] == 0:
        return 0.0
    minutes = float((sample["time_ms"] - track["time_ms"]) / MINUTE_MS)
    if minutes > rules["longest_gap_days"] * _DAY_MIN:
        flag(sample, Flag.RESTARTED)
        return 0.0
    described_min = minutes
    if minutes > overdue_after_min(track, rules, rules["gap_after_min"]):
        described_min = usual_interval_min(track)
        _bridge(unit, track, sample, minutes - described_min)
        flag(sample, Flag.GAP)
    learn_interval(track, rules, minutes)
    return described_min


@compiled
def _bridge(unit: Record, track: Record, sample: Record, minutes: float) -> None:
    """Run the model through a gap. The longer it is, the less its two ends say about its load."""
    trust = math.exp(-minutes / _DAY_MIN)
    usual_pu = (1 - trust) * track["daily_load_pu"]
    rms_pu = trust * (track["rms_load_pu"] + sample["rms_load_pu"]) / 2 + usual_pu
    peak_pu = trust * (track["load_pu"] + sample["load_pu"]) / 2 + usual_pu
    ambient_c = (track["ambient_c"] + sample["ambient_c"]) / 2
    energised = track["status"] != Status.BANK_OFF or sample["status"] != Status.BANK_OFF

    target = steady(unit, rms_pu, peak_pu, ambient_c, energised)
    start = opening(unit, heat_of(track), target, ambient_c - track["ambient_c"])
    hours = aged_hours(unit, start, target, minutes)
    track["oil_c"], track["winding_c"], track["flow_c"] = relax(unit, start, target, minutes)
    track["ambient_c"] = ambient_c
    track["aged_hours"] += hours
    track["estimated_aged_hours"] += hours
    track["elapsed_hours"] += minutes / 60
    track["estimated_hours"] += minutes / 60


@compiled
def _report(unit: Record, sample: Record, heat: Heat) -> None:
    """Choose the sample's temperatures from the best evidence that it has."""
    oil_measured = not math.isnan(sample["measured_top_oil_c"])
    top_oil_c = heat.top_oil_c
    if not math.isnan(sample["measured_hot_spot_c"]):
        source, reported_c = Source.MEASURED_HOT_SPOT, sample["measured_hot_spot_c"]
        if not oil_measured:
            top_oil_c = min(top_oil_c, reported_c)
    elif not math.isnan(sample["measured_rise_c"]):
        source = Source.MEASURED_HOT_SPOT if oil_measured else Source.MEASURED_RISE
        reported_c = top_oil_c + sample["measured_rise_c"]
    else:
        source = Source.MEASURED_OIL if oil_measured else Source.MODEL
        reported_c = hot_spot_c(heat)
    sample["source"] = source.value
    sample["top_oil_c"] = top_oil_c
    sample["hot_spot_c"] = reported_c
    sample["aging_factor"] = aging_factor(reported_c, unit["kraft"])


@compiled
def remember(
    unit: Record, track: Record, sample: Record, rules: Record, silent_after_min: float
) -> None:
    """Make the sample the unit's latest, and give it the running totals."""
    sample["aged_hours"] = unit["starting_aged_hours"] + track["aged_hours"]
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
    track["aging_factor"] = sample["aging_factor"]
    track["readings"] += 1

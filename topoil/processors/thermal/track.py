"""What is kept of each unit's latest reading, and how that fills in what the next one lacks."""

import math

import numpy as np

from topoil.engine.state import Layout, Merge
from topoil.jit import Record, compiled
from topoil.models.thermal import (
    Heat,
)
from topoil.processors.samples import flag
from topoil.processors.thermal.cadence import overdue_after_min
from topoil.schemas.charging import POWER_FACTOR
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Role, Status
from topoil.schemas.times import MINUTE_MS, NEVER

DAY_MIN = 1440.0
_LEAST_LOAD_PU = 0.01  # Less may be a meter's offset, and does not show that a unit is in service.

TRACK = Layout(
    ("time_ms", "i8", NEVER),
    ("quiet_ms", "i8", 0),  # how long before that its last message was
    ("silent_from_ms", "i8", NEVER),
    ("usual_interval_min", "f8", math.nan),
    ("status", "i1", 0),
    ("source", "i1", 0),
    ("flags", "i8", 0),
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
    ("unmeasured_min", "f8", 0),  # since a reading last had a temperature
    ("winding_excess_c", "(2,)f8", 0),  # the last two measured hot spots, over the modelled ones
    ("winding_excess_ms", "i8", NEVER),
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


@compiled
def heat_of(track: Record) -> Heat:
    """The model's state at the unit's latest reading."""
    return Heat(track["oil_c"], track["winding_c"], track["flow_c"])


@compiled
def elapsed_min(track: Record, sample: Record) -> float:
    """The time since the unit's last reading, or 0 for its first."""
    return float((sample["time_ms"] - track["time_ms"]) / MINUTE_MS) if track["readings"] else 0.0


@compiled
def is_energised(row: Record) -> bool:
    """Whether a sample's or a track's unit has losses."""
    return bool(row["status"] != Status.BANK_OFF)


@compiled
def measured_over_min(track: Record, sample: Record, minutes: float) -> float:
    """The time that a sample's temperatures speak for: all since the last that had any."""
    since_min: float = track["unmeasured_min"] + minutes if minutes else 0.0
    shown_c = np.fmax(sample["credible_oil_c"], sample["credible_hot_spot_c"])
    measured = not math.isnan(np.fmax(shown_c, sample["credible_rise_c"]))
    track["unmeasured_min"] = 0.0 if measured else since_min
    return since_min if measured else minutes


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
def remember(
    unit: Record, track: Record, sample: Record, rules: Record, silent_after_min: float
) -> None:
    """Make the sample the unit's latest, and give it the running totals."""
    starting_hours = unit["starting_aged_hours"] + track["corrected_hours"]
    sample["aged_hours"] = starting_hours + track["aged_hours"]
    sample["estimated_hours"] = track["estimated_hours"]
    sample["previous_ms"] = track["time_ms"]
    sample["heard_ms"] = track["time_ms"] - track["quiet_ms"]
    if sample["role"] == Role.HOLD:
        sample["quiet_ms"] = sample["time_ms"] - sample["heard_ms"]
    track["quiet_ms"] = sample["quiet_ms"]
    sample["silent_from_ms"] = track["silent_from_ms"]

    track["silent_from_ms"] = NEVER  # An off bank has its own alert, and may well not report.
    if sample["status"] != Status.BANK_OFF:
        patience_min = overdue_after_min(track, rules, silent_after_min)
        if unit["on_change"]:
            patience_min = max(rules["hold_hours"] * 60, silent_after_min)
        track["silent_from_ms"] = (
            sample["time_ms"] - sample["quiet_ms"] + round(patience_min * 60) * 1000
        )
    if math.isinf(sample["interval_min"]):
        track["daily_load_pu"] = sample["rms_load_pu"]
    else:
        share = sample["interval_min"] / (sample["interval_min"] + DAY_MIN)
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

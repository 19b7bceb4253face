"""Time without readings: when it is a gap, and how the model bridges one.

`rules` is `ThermalSettings` as a record.
"""

import math

from topoil.jit import Record, compiled
from topoil.models.aging import aged_hours
from topoil.models.thermal import (
    steady,
)
from topoil.processors.samples import flag
from topoil.processors.thermal.cadence import (
    HOLD_STEP_MIN,
    learn_interval,
    overdue_after_min,
    usual_interval_min,
)
from topoil.processors.thermal.estimate import Course, course_to
from topoil.processors.thermal.track import DAY_MIN, elapsed_min, is_energised
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Role, Status

_LONGEST_FIRST_GAP_MIN = 7 * DAY_MIN


@compiled
def most_lone_hours(rules: Record) -> float:
    """The most aging that may rest on one reading."""
    return float(rules["normal_life_hours"] * rules["lone_aging_pct"] / 100)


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
    if doubtful or minutes > rules["longest_gap_days"] * DAY_MIN:
        flag(sample, Flag.RESTARTED)
        return 0.0
    if is_gap:
        flag(sample, Flag.GAP)
    return usual_interval_min(track) if is_gap else minutes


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
    if unit["on_change"]:
        track["usual_interval_min"] = HOLD_STEP_MIN
    elif sample["role"] == Role.READING:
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
def _bridged(
    unit: Record, track: Record, sample: Record, minutes: float, later_share: float
) -> tuple[Course, float]:
    """The way through a gap, and its aging. `later_share` weighs the load at its later end.

    The longer it is, the less its two ends say about its load. A bank stays off or open until a
    reading says otherwise.
    """
    trust = math.exp(-minutes / DAY_MIN)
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

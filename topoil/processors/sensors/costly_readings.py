"""No one reading may use much of a unit's life. One that would waits for the next to bear it out.

`rules` is `ThermalSettings` as a record, and `learned.held` is a `HELD` row.
"""

import math

import numpy as np

from topoil.engine.state import Layout
from topoil.jit import Record, compiled
from topoil.models.aging import aged_hours, aging_factor
from topoil.models.thermal import Heat, hot_spot_c, steady, with_gradient, with_oil
from topoil.processors.samples import flag
from topoil.processors.sensors.doubted_inputs import keep_last_load
from topoil.processors.sensors.learned import Learned
from topoil.processors.sensors.screening import PHASES
from topoil.processors.thermal.estimate import (
    Course,
    course_to,
    estimate,
    shown_hot_spot_c,
    steady_under,
)
from topoil.processors.thermal.gaps import most_lone_hours
from topoil.processors.thermal.track import heat_of, is_energised
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Held

_BORNE_OUT_C = 10.0  # The readings before it bear out a hot spot that is within this of theirs.
_LEAP_C, _LOAD_LEAP_PU = 20.0, 0.1
_SCAN_MIN = 5.0  # Other fields that come within this time may be of the same bad scan.

HELD = Layout(
    ("aged_hours", "f8", 0),  # what is added if it is borne out
    ("hot_spot_c", "f8", math.nan),  # these two bear it out: halfway to what it showed
    ("oil_c", "f8", math.nan),
    ("by_sensor", "?", False),  # whether it rests on a temperature alone
    ("previous_c", "f8", math.nan),  # the hottest that the last reading showed, believed or not
    ("fields", "i1", 0),  # those that it rests on, in the bits of a reading's `held`
    ("waited_min", "f8", 0),
)


@compiled
def is_false_start(
    unit: Record, track: Record, history: Record, sample: Record, rules: Record
) -> bool:
    """Whether the reading that started the unit left a heat that this one denies, or that costs.

    A start is at steady state, so it puts the whole of a wild reading's heat into the oil.
    """
    if track["readings"] != 1 and not track["flags"] & Flag.RESTARTED.value:
        return False
    target, tail_min = steady_under(unit, sample), 2 * unit["oil_tau_min"]
    oil_c = np.fmax(track["oil_c"], history["lagged_ambient_c"] + history["rise_c"])
    shown_c = np.fmin(sample["measured_top_oil_c"], sample["measured_hot_spot_c"])
    if oil_c - _LEAP_C > target.top_oil_c and oil_c - _LEAP_C > shown_c:
        return True
    own_hours = aging_factor(shown_hot_spot_c(sample, target), unit["kraft"]) * tail_min / 60
    inherited_hours = aged_hours(unit, with_oil(heat_of(track), oil_c), target, tail_min)
    lasts = not unit["instant"] or not math.isnan(track["last_measured_c"])
    return bool(lasts and inherited_hours > 2 * own_hours + most_lone_hours(rules))


@compiled
def hold_costly(
    unit: Record, track: Record, learned: Learned, sample: Record, course: Course, rules: Record
) -> Course:
    """Settle the reading that was held back, or hold this one. Returns the course to believe."""
    held, gain = learned.held, max(learned.model["gradient_gain"], 1.0)
    shown_c = _hottest_c(sample, with_gradient(course.end, gain))
    previous_c, held["previous_c"] = held["previous_c"], shown_c
    waited = not math.isnan(held["hot_spot_c"])
    held["waited_min"] += course.minutes
    fields = _fields_in(sample)
    same_scan = waited and held["waited_min"] < _SCAN_MIN and not fields & held["fields"]
    if same_scan:
        previous_c = math.nan
    elif waited and _settle(track, held, sample, shown_c):
        return course
    if course.minutes == 0 or (track["flags"] & Flag.HELD_BACK.value and not waited):
        return course
    most_hours, tail_min = most_lone_hours(rules), _tail_min(unit)
    if aging_factor(shown_c, unit["kraft"]) * (course.minutes + tail_min) / 60 <= most_hours:
        return course
    without = _course_without(unit, track, sample, course.minutes)
    without_c = max(hot_spot_c(with_gradient(without.end, gain)), track["hot_spot_c"])
    if shown_c < np.fmax(without_c, previous_c) + _BORNE_OUT_C:
        return course

    end, hours = estimate(unit, track, sample, course, math.nan, gain)
    hours -= _aged_hours(unit, without.start, without.target, course.minutes, gain)
    at_odds = shown_c > sample["hot_spot_c"] + _BORNE_OUT_C  # The cooler sensor may yet be dropped.
    tail_hours = _aged_hours(unit, end, without.end, tail_min, gain)
    if not at_odds and hours + tail_hours <= most_hours:
        return course
    if not same_scan:
        held["aged_hours"], held["hot_spot_c"], held["oil_c"] = 0.0, math.nan, math.nan
        held["fields"], held["waited_min"], held["by_sensor"] = 0, 0.0, True
    held["aged_hours"] += max(hours, 0.0)
    held["hot_spot_c"] = np.fmin(held["hot_spot_c"], (shown_c + without_c) / 2)
    oil_c = max(without.end.top_oil_c, track["top_oil_c"])
    # The oil can bear out only a hot spot that the oil and the load account for.
    by_oil = (
        end.top_oil_c > oil_c + _LEAP_C
        and shown_c < hot_spot_c(with_gradient(end, gain)) + _BORNE_OUT_C
    )
    if by_oil:
        held["oil_c"] = (end.top_oil_c + oil_c) / 2
    if _withhold(track, learned, sample):
        held["by_sensor"] = False
    else:
        fields &= Held.OIL.value | Held.HOT_SPOT.value
    held["fields"] |= fields
    return without


@compiled
def _fields_in(sample: Record) -> int:
    """The temperatures and the phases of the load that a sample reports anew."""
    fields = 0 if math.isnan(sample["credible_oil_c"]) else Held.OIL.value
    if not math.isnan(np.fmax(sample["credible_hot_spot_c"], sample["credible_rise_c"])):
        fields |= Held.HOT_SPOT.value
    for phase in range(PHASES):
        fields |= (not math.isnan(sample["phase_load_pu"][phase])) << phase
    return int(fields & ~sample["held"])


@compiled
def _hottest_c(sample: Record, heat: Heat) -> float:
    """The highest hot spot that any choice among the sample's sensors and the model would give."""
    oil_c = np.fmax(sample["measured_top_oil_c"], heat.top_oil_c)
    rise_c = np.fmax(sample["measured_rise_c"], heat.winding_c - heat.flow_c)
    return float(np.fmax(sample["measured_hot_spot_c"], oil_c + rise_c))


@compiled
def _tail_min(unit: Record) -> float:
    """About how long a reading's heat goes on aging the unit."""
    return 0.0 if unit["instant"] else float(2 * unit["oil_tau_min"])


@compiled
def _aged_hours(unit: Record, start: Heat, target: Heat, minutes: float, gain: float) -> float:
    return aged_hours(unit, with_gradient(start, gain), with_gradient(target, gain), minutes)


@compiled
def _leaps(track: Record, sample: Record) -> tuple[bool, bool]:
    """Whether the load, and the air, have risen by more than they do from reading to reading."""
    more_load = sample["load_pu"] > track["load_pu"] + _LOAD_LEAP_PU
    return more_load, sample["ambient_c"] > track["ambient_c"] + _LEAP_C


@compiled
def _course_without(unit: Record, track: Record, sample: Record, minutes: float) -> Course:
    """The model's way without the sample's leaps."""
    more_load, warmer_air = _leaps(track, sample)
    rms_pu = track["rms_load_pu"] if more_load else sample["rms_load_pu"]
    peak_pu = track["load_pu"] if more_load else sample["load_pu"]
    air_c = track["ambient_c"] if warmer_air else sample["ambient_c"]
    target = steady(unit, rms_pu, peak_pu, air_c, is_energised(sample))
    return course_to(unit, track, target, air_c, minutes)


@compiled
def _withhold(track: Record, learned: Learned, sample: Record) -> bool:
    """Stop believing the sample's temperatures and leaps. Returns whether it had any leap."""
    flag(sample, Flag.HELD_BACK)
    sample["awaiting"] = True
    sample["measured_top_oil_c"] = sample["measured_hot_spot_c"] = math.nan
    sample["measured_rise_c"] = math.nan
    more_load, warmer_air = _leaps(track, sample)
    if more_load:
        if sample["credible_load_pu"] <= sample["load_pu"]:
            learned.inputs["possible"] = learned.inputs["credible"] = True
        keep_last_load(track, sample)
    if warmer_air:
        sample["ambient_c"] = track["ambient_c"]
    return more_load or warmer_air


@compiled
def _settle(track: Record, held: Record, sample: Record, shown_c: float) -> bool:
    """Book the held aging if the sample bears it out, and say whether it does."""
    by_oil = sample["measured_top_oil_c"] >= held["oil_c"] and not sample["flags"] & Flag.GAP.value
    borne_out = shown_c >= held["hot_spot_c"] or by_oil
    measures = not (
        math.isnan(sample["credible_oil_c"])
        and math.isnan(sample["credible_hot_spot_c"])
        and math.isnan(sample["credible_rise_c"])
    )
    has_a_say = measures or not (held["by_sensor"] or math.isnan(sample["credible_load_pu"]))
    if borne_out:
        track["aged_hours"] += held["aged_hours"]
    if borne_out or has_a_say:
        held["aged_hours"], held["hot_spot_c"] = 0.0, math.nan
    return bool(borne_out)

"""Weighs a sample's temperatures against what was expected, and learns from those it believes.

`learned` holds one unit's rows of the learning tables, and `rules` is `LearningSettings`.
"""

import math

import numpy as np
from numpy.typing import NDArray

from topoil.jit import Record, compiled
from topoil.processors.sensors.departures import is_drift
from topoil.processors.sensors.findings import flag_findings, is_settled, judge_departures
from topoil.processors.sensors.learned import (
    Expected,
    Learned,
    showing_signal,
    shown_oil_c,
    shown_rise_c,
)
from topoil.processors.sensors.probes import find_stuck, flag_dead_and_spiking, hold_back_jumps
from topoil.processors.sensors.screening import drop_hot_spot_below_oil
from topoil.processors.sensors.signals import forget_expected, may_be_stuck, rounding_noise
from topoil.processors.sensors.too_low import drop_too_low
from topoil.processors.sensors.witnesses import overrule_oil, vet_witness
from topoil.processors.thermal.calibration import correct, learn_gradient, predict
from topoil.processors.thermal.estimate import Course
from topoil.processors.thermal.history import (
    excess_limit_c,
    is_formed,
    note_rise,
    revert,
    revert_gradient,
    trail,
)
from topoil.processors.thermal.response import day_angle, expected_oil_c, run_lags
from topoil.schemas.flags import Flag

_LONGEST_STEP_H = 1.0  # No one reading is more evidence than this.
_BLIND_MOST_H = 8.0
_NO_OIL_TO_START_FROM = Flag.LOW_OIL_SENSOR | Flag.LOW_HOT_SPOT_SENSOR | Flag.STUCK_OIL_SENSOR


@compiled
def run_responses(
    unit: Record, learned: Learned, rise_c: float, ambient_c: float, minutes: float, seen: bool
) -> None:
    """Run the calibration and the history through a time whose load was `seen`, or assumed."""
    predict(unit, learned.model, rise_c, ambient_c, minutes)
    history = learned.history
    run_lags(unit, history, rise_c, ambient_c, minutes)
    note_rise(history, minutes / 60)
    blind_h = history["blind_hours"] + (-1 if seen else 2) * minutes / 60
    history["blind_hours"] = min(max(blind_h, 0.0), _BLIND_MOST_H)


@compiled
def expect(
    unit: Record, learned: Learned, sample: Record, course: Course, rules: Record
) -> Expected:
    """What the sensors should show, once the responses have been run to the sample's time."""
    model, history = learned.model, learned.history
    plate_c = history["lagged_ambient_c"] + history["rise_c"]
    gradient_c = course.end.winding_c - course.end.flow_c
    rise_c = model["gradient_gain"] * gradient_c
    if model["learned_hours"] == 0:
        return Expected(plate_c, rise_c, plate_c, gradient_c, plate_c, gradient_c, False)
    angle = day_angle(sample["time_ms"])
    oil_c = expected_oil_c(unit, model, sample["ambient_c"], angle)
    if not is_formed(model, rules):  # A young history moves as it learns.
        return Expected(oil_c, rise_c, plate_c, gradient_c, plate_c, gradient_c, False)
    usual_c = expected_oil_c(unit, history, sample["ambient_c"], angle)
    usual_rise_c, is_firm = history["gradient_gain"] * gradient_c, history["blind_hours"] == 0
    return Expected(oil_c, rise_c, usual_c, usual_rise_c, plate_c, gradient_c, is_firm)


@compiled
def diagnose(
    unit: Record,
    learned: Learned,
    sample: Record,
    course: Course,
    measured_min: float,
    expected: Expected,
    settings: tuple[Record, Record],
    scratch: NDArray[np.float64],
) -> tuple[float, float]:
    """Stop believing what a faulty sensor gave, and learn from the rest.

    Returns the top oil that stands in for a measurement, or NaN to carry on from the last one,
    and the gain of the modelled gradient. `settings` is `LearningSettings` and `SensorSettings`.
    """
    model, history, (rules, bounds) = learned.model, learned.history, settings
    hours = min(measured_min / 60, _LONGEST_STEP_H) or 1 / 60
    find_stuck(learned, sample, expected, hours, rules)
    hold_back_jumps(
        learned, sample, expected, max(course.minutes, min(measured_min, 60)) / 60, rules
    )
    drop_too_low(unit, learned, sample, course, expected, hours, rules)
    formed = is_formed(model, rules)
    if formed:
        assumed = sample["flags"] & Flag.AMBIENT_ASSUMED.value != 0
        sample["excess_limit_c"] = excess_limit_c(history, assumed, rules)
        was_wrong = _is_oil_wrong(learned)
        vet_witness(learned, sample, expected, hours)
        judge_departures(learned, sample, expected, hours, rules)
        overrule_oil(learned, sample, expected, rules)
        if _is_oil_wrong(learned) and not was_wrong:
            revert(model, history)
        if is_drift(learned.hot_spot_departure):
            revert_gradient(model, history)
    else:
        learned.oil_signal["overruled"] = False
    flag_findings(learned, sample, expected)
    drop_hot_spot_below_oil(sample, bounds)
    flag_dead_and_spiking(learned, sample, hours, rules)

    if model["learned_hours"] == 0 and math.isnan(shown_oil_c(sample, 0.0)):
        restart = sample["flags"] & (_NO_OIL_TO_START_FROM | Flag.MARKED_FAULTY.value)
        return expected.plate_oil_c if restart else math.nan, 1.0
    angle = day_angle(sample["time_ms"])
    _learn(unit, learned, sample, expected.plate_rise_c, angle, hours, rules, scratch)
    if not is_formed(model, rules):
        return math.nan, 1.0
    if not formed:
        forget_expected(learned.oil_signal)
        forget_expected(learned.hot_spot_signal)
    return expected_oil_c(unit, model, sample["ambient_c"], angle), model["gradient_gain"]


@compiled
def _is_oil_wrong(learned: Learned) -> bool:
    return bool(is_drift(learned.oil_departure) or learned.oil_signal["overruled"])


@compiled
def _learn(
    unit: Record,
    learned: Learned,
    sample: Record,
    gradient_c: float,
    angle: tuple[float, float],
    hours: float,
    rules: Record,
    scratch: NDArray[np.float64],
) -> None:
    """Calibrate on what is left of the sample, and let the history follow if all is well."""
    model, signal = learned.model, showing_signal(learned, sample)
    oil_c = shown_oil_c(sample, model["gradient_gain"] * gradient_c)
    if math.isnan(oil_c) or may_be_stuck(signal, rules):
        return
    model["noise"] = max(model["noise"], rounding_noise(signal))
    error_c = oil_c - expected_oil_c(unit, model, sample["ambient_c"], angle)
    correct(model, error_c, sample["ambient_c"], angle, hours, scratch)
    rise_c = shown_rise_c(sample)
    if not math.isnan(rise_c):
        learn_gradient(model, rise_c, gradient_c, hours)
    if is_settled(learned, sample):
        trail(learned.history, model, hours, rules)

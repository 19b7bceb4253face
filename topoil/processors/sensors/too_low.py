"""A sensor that reads lower than any sound unit could: a probe out of the oil, or a dead rise.

It needs no history of the sensor, so it holds from a unit's first hour.
"""

import math

from topoil.jit import Record, compiled
from topoil.processors.sensors.departures import forget_drift
from topoil.processors.sensors.learned import Expected, Learned
from topoil.processors.sensors.probes import HOT_SPOT, OIL, Probe, disbelieve
from topoil.processors.thermal.calibration import LEAST_GRADIENT_GAIN, gain_spread
from topoil.processors.thermal.estimate import Course
from topoil.processors.thermal.history import fall_back, fall_back_gradient, is_formed
from topoil.processors.thermal.response import GAIN
from topoil.schemas.flags import Flag

# The coolest sound unit: its share of the nameplate's oil rise, how much cooler its vault is than
# the air, how many times slower it warms and faster it cools, and its air when none is reported.
_LEAST_OIL_GAIN, _COOL_VAULT_C, _SLUGGISH, _COLDEST_AIR_C = 0.5, 5.0, 2.0, -25.0
_SOUND_OIL_GAIN, _SOUND_GRADIENT_GAIN = 0.75, 0.35  # A sensor must reach these to be trusted again.
_PLAIN_OIL_RISE_C, _PLAIN_GRADIENT_C = 25.0, 3.0  # Smaller rises prove nothing either way.
_RISE_ERROR_C, _SENSOR_ERROR_C = 1.0, 3.0
_ABOVE_ZERO_C = 0.01
_GAIN_SIGMAS = 3.0
_LOW_H, _SOUND_H = 0.5, 24.0


@compiled
def drop_too_low(
    unit: Record,
    learned: Learned,
    sample: Record,
    course: Course,
    expected: Expected,
    hours: float,
    rules: Record,
) -> None:
    """Stop believing a sensor that has been too low for a while, and unlearn what it taught."""
    hours, gradient_c = hours if course.minutes else 0.0, expected.plate_rise_c
    floor_c = _follow_floor(unit, learned, sample, course)
    oil_rise_c = learned.history["rise_c"]
    sound_c = expected.plate_oil_c - (1 - _SOUND_OIL_GAIN) * oil_rise_c
    if sample["flags"] & Flag.AMBIENT_ASSUMED.value:
        sound_c -= (sample["ambient_c"] - _COLDEST_AIR_C) / 2
    was_hot = learned.oil_signal["backed_c"] > _PLAIN_OIL_RISE_C  # A fire may have destroyed it.
    plain = oil_rise_c >= _PLAIN_OIL_RISE_C or was_hot
    oil_c, hot_c = sample["measured_top_oil_c"], sample["measured_hot_spot_c"]
    if _ignores_load(learned.model, rules):
        floor_c = sound_c
    if _judge(learned.oil_signal, OIL, sample, oil_c, (floor_c, sound_c), plain, hours):
        _unlearn_oil(unit, learned)

    least_c, enough_c = LEAST_GRADIENT_GAIN * gradient_c, _SOUND_GRADIENT_GAIN * gradient_c
    shows_oil = not math.isnan(hot_c) and math.isnan(sample["measured_top_oil_c"])
    if math.isnan(hot_c):
        hot_c, plain = sample["measured_rise_c"], gradient_c >= _PLAIN_GRADIENT_C
        bounds_c = max(least_c - _RISE_ERROR_C, _ABOVE_ZERO_C), enough_c
    else:
        if not shows_oil:  # The oil sensor may be the one that is wrong.
            floor_c = sound_c = min(oil_c, expected.usual_oil_c)
            plain = gradient_c >= _PLAIN_GRADIENT_C
        bounds_c = floor_c + least_c - _SENSOR_ERROR_C, sound_c + enough_c
    if _judge(learned.hot_spot_signal, HOT_SPOT, sample, hot_c, bounds_c, plain, hours):
        if learned.oil_signal["hours"] == 0:  # It stood for the oil's sensor too.
            _unlearn_oil(unit, learned)
        fall_back_gradient(learned.model, learned.history)


@compiled
def _unlearn_oil(unit: Record, learned: Learned) -> None:
    fall_back(unit, learned.model, learned.history)
    forget_drift(learned.oil_departure)


@compiled
def _follow_floor(unit: Record, learned: Learned, sample: Record, course: Course) -> float:
    """The coolest sound unit's top oil. It starts from the sensor, as a unit may start cold."""
    signal, air_c = learned.oil_signal, sample["ambient_c"]
    rise_c = course.target.top_oil_c - air_c
    if sample["flags"] & Flag.AMBIENT_ASSUMED.value:
        air_c = min(air_c, _COLDEST_AIR_C)
    steady_c, floor_c = air_c - _COOL_VAULT_C + _LEAST_OIL_GAIN * rise_c, signal["floor_c"]
    if math.isnan(floor_c) or course.minutes == 0 or sample["flags"] & Flag.GAP.value:
        shown_c = sample["measured_top_oil_c"]
        if math.isnan(shown_c):
            shown_c = sample["measured_hot_spot_c"] - course.end.winding_c + course.end.flow_c
        floor_c = shown_c if math.isnan(shown_c) else min(shown_c - _SENSOR_ERROR_C, steady_c)
    elif not (sample["flags"] & Flag.LOAD_ASSUMED.value and steady_c > floor_c):
        tau_min = unit["oil_tau_min"] * (_SLUGGISH if steady_c > floor_c else 1 / _SLUGGISH)
        floor_c += (steady_c - floor_c) * course.minutes / (course.minutes + tau_min)
    signal["floor_c"] = floor_c
    return float(floor_c)


@compiled
def _ignores_load(model: Record, rules: Record) -> bool:
    """Whether the calibration is sure of a gain that no sound unit has."""
    highest = 1 + model["terms"][GAIN] + _GAIN_SIGMAS * gain_spread(model)
    return bool(is_formed(model, rules) and highest < _LEAST_OIL_GAIN)


@compiled
def _judge(
    signal: Record,
    probe: Probe,
    sample: Record,
    value_c: float,
    bounds_c: tuple[float, float],
    plain: bool,
    hours: float,
) -> bool:
    """`bounds_c` is the floor and the sound level. Returns whether it has just proved too low."""
    was_low = signal["low"]
    if not math.isnan(value_c) and not sample["flags"] & Flag.LOAD_ASSUMED.value:
        turning = plain and (value_c >= bounds_c[1] if was_low else value_c < bounds_c[0])
        if turning:  # Two readings at the least are needed to prove it low.
            signal["turning_hours"] += hours if was_low else min(max(hours, 1e-3), _LOW_H / 2)
        elif plain or not was_low:
            signal["turning_hours"] = 0.0
        if signal["turning_hours"] >= (_SOUND_H if was_low else _LOW_H):
            signal["low"], signal["turning_hours"] = not was_low, 0.0
    if signal["low"]:
        disbelieve(sample, probe, probe.low)
    return bool(signal["low"] and not was_low)

"""Checks a sample's two temperature sensors, and flags the stuck, spiking and dead."""

import math
from typing import NamedTuple

import numpy as np

from topoil.jit import Record, compiled
from topoil.processors.sensors.learned import Expected, Learned
from topoil.processors.sensors.signals import (
    hold_back,
    is_known,
    note_absence,
    note_value,
    reach_c,
)
from topoil.processors.thermal.history import is_formed
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Held, Status

GRADIENT_DOUBT = 0.3
"""The share of the hot spot's rise over the oil that its model may miss."""

_LOAD_UNKNOWN = Flag.LOAD_ASSUMED | Flag.GAP | Flag.RESTARTED
_WITNESS_RATIOS = (0.5, 3.0)  # of the hot spot's jump to the oil's, when both are true
_WITNESSED_REACHES = 3.0  # A jump beyond this many is a bad message, though both sensors show it.
_PLAIN_RISE_C = 3.0  # A working sensor never shows a rise of this size as 0.
_PARTIAL_SHARE = 0.25  # A message that lacks the load too says less about a sensor that it lacks.


class Probe(NamedTuple):
    """One of the two sensors, and the values of its flags."""

    is_oil: bool
    bad: int
    dead: int
    stuck: int
    spike: int
    spiking: int
    drifting: int
    low: int


OIL = Probe(
    True,
    Flag.BAD_TOP_OIL.value,
    Flag.DEAD_OIL_SENSOR.value,
    Flag.STUCK_OIL_SENSOR.value,
    Flag.OIL_SPIKE.value,
    Flag.SPIKING_OIL_SENSOR.value,
    Flag.DRIFTING_OIL_SENSOR.value,
    Flag.LOW_OIL_SENSOR.value,
)
HOT_SPOT = Probe(
    False,
    Flag.BAD_HOT_SPOT.value,
    Flag.DEAD_HOT_SPOT_SENSOR.value,
    Flag.STUCK_HOT_SPOT_SENSOR.value,
    Flag.HOT_SPOT_SPIKE.value,
    Flag.SPIKING_HOT_SPOT_SENSOR.value,
    Flag.DRIFTING_HOT_SPOT_SENSOR.value,
    Flag.LOW_HOT_SPOT_SENSOR.value,
)


@compiled
def disbelieve(sample: Record, probe: Probe, why: int) -> None:
    """Take a sensor's value out of the best estimate, and set a flag. It stays credible."""
    if probe.is_oil:
        sample["measured_top_oil_c"] = math.nan
    else:
        sample["measured_hot_spot_c"] = sample["measured_rise_c"] = math.nan
    sample["flags"] |= why


@compiled
def find_stuck(
    learned: Learned, sample: Record, expected: Expected, hours: float, rules: Record
) -> None:
    """Follow both signals beside what history expects of them."""
    volatility, hot = learned.history["volatility"], learned.hot_spot_signal
    oil_c, rise_c = expected.usual_oil_c, expected.usual_rise_c
    if not is_formed(learned.model, rules):  # A vault need not follow the air. It must the load.
        oil_c = learned.history["rise_c"]
    _follow(learned.oil_signal, OIL, sample, oil_c, volatility, hours, rules)
    if not math.isnan(sample["credible_hot_spot_c"]):
        hot["absolute"] = True
        _follow(hot, HOT_SPOT, sample, oil_c + rise_c, volatility, hours, rules)
    elif _is_dead_rise(hot, sample, rise_c):
        disbelieve(sample, HOT_SPOT, HOT_SPOT.dead)
        sample["credible_rise_c"] = math.nan
    else:
        _follow(hot, HOT_SPOT, sample, rise_c, 0.0, hours, rules)


@compiled
def hold_back_jumps(
    learned: Learned, sample: Record, expected: Expected, hours: float, rules: Record
) -> None:
    """A jump that the load explains is no jump, and nor is a modest one that both sensors show.

    A value that is held back is credible only as far as the one before it bears it out.
    """
    oil, hot, rise_c = learned.oil_signal, learned.hot_spot_signal, expected.rise_c
    oil_error_c = sample["credible_oil_c"] - expected.oil_c
    hot_error_c = sample["credible_hot_spot_c"] - expected.oil_c - rise_c
    farthest_c = reach_c(learned.model["noise"], hours, rules)
    if sample["flags"] & _LOAD_UNKNOWN:
        farthest_c = math.inf
    elif _WITNESS_RATIOS[0] < hot_error_c / oil_error_c < _WITNESS_RATIOS[1]:
        farthest_c *= _WITNESSED_REACHES
    if math.isnan(hot_error_c):
        hot_error_c = sample["credible_rise_c"] - rise_c
    doubt_c = math.copysign(min(abs(hot_error_c), GRADIENT_DOUBT * rise_c), hot_error_c)
    for signal, probe, error_c in ((oil, OIL, oil_error_c), (hot, HOT_SPOT, hot_error_c - doubt_c)):
        if math.isnan(error_c):
            continue
        beyond_range = sample["flags"] & probe.bad != 0 and math.isnan(_believed_c(sample, probe))
        jumped = beyond_range or (is_known(signal) and abs(error_c) > farthest_c)
        if hold_back(signal, error_c, jumped, rules["spike_c"] * beyond_range, rules):
            disbelieve(sample, probe, 0 if beyond_range else probe.spike)
            _limit_credible(sample, probe, signal["previous_c"])
            sample["awaiting"] = True


@compiled
def flag_dead_and_spiking(learned: Learned, sample: Record, hours: float, rules: Record) -> None:
    """Flag the faults that take more than one reading to show. An off bank shows none."""
    if sample["status"] == Status.BANK_OFF:
        return
    for signal, probe in ((learned.oil_signal, OIL), (learned.hot_spot_signal, HOT_SPOT)):
        refused = sample["flags"] & (probe.bad | probe.dead) != 0
        value_c = _believed_c(sample, probe) if refused else _credible_c(sample, probe)
        held = sample["held"] & (Held.OIL.value if probe.is_oil else Held.HOT_SPOT.value) != 0
        stands = held and not refused and signal["lost_hours"] == 0
        if stands or not math.isnan(value_c) or sample["flags"] & (probe.stuck | probe.drifting):
            signal["lost_hours"] = 0.0
        elif refused or is_known(signal):
            partial = not refused and sample["flags"] & Flag.LOAD_ASSUMED.value != 0
            absent_h = hours * _PARTIAL_SHARE if partial else hours
            note_absence(signal, sample["flags"] & probe.bad != 0, absent_h)
        if signal["lost_hours"] >= rules["dead_hours"]:
            sample["flags"] |= probe.dead
        if signal["spiking"]:
            sample["flags"] |= probe.spiking


@compiled
def _believed_c(sample: Record, probe: Probe) -> float:
    if probe.is_oil:
        return float(sample["measured_top_oil_c"])
    return float(np.fmax(sample["measured_hot_spot_c"], sample["measured_rise_c"]))


@compiled
def _credible_c(sample: Record, probe: Probe) -> float:
    if probe.is_oil:
        return float(sample["credible_oil_c"])
    hot_spot_c: float = sample["credible_hot_spot_c"]
    return float(sample["credible_rise_c"]) if math.isnan(hot_spot_c) else hot_spot_c


@compiled
def _limit_credible(sample: Record, probe: Probe, highest_c: float) -> None:
    """NaN, on either side, leaves NaN."""
    if probe.is_oil:
        sample["credible_oil_c"] = np.minimum(sample["credible_oil_c"], highest_c)
    elif math.isnan(sample["credible_hot_spot_c"]):
        sample["credible_rise_c"] = np.minimum(sample["credible_rise_c"], highest_c)
    else:
        sample["credible_hot_spot_c"] = np.minimum(sample["credible_hot_spot_c"], highest_c)
        sample["credible_rise_c"] = math.nan


@compiled
def _follow(
    signal: Record,
    probe: Probe,
    sample: Record,
    expected_c: float,
    volatility: float,
    hours: float,
    rules: Record,
) -> None:
    value_c = _credible_c(sample, probe)
    if not math.isnan(value_c):
        note_value(signal, value_c, expected_c, volatility, hours, rules)
        if signal["stuck"]:
            disbelieve(sample, probe, probe.stuck)


@compiled
def _is_dead_rise(signal: Record, sample: Record, expected_c: float) -> bool:
    """A rise of 0 under load is a dead sensor, and stays one when the load falls."""
    is_plain = is_known(signal) and expected_c >= _PLAIN_RISE_C
    return bool(sample["measured_rise_c"] == 0 and (is_plain or signal["lost_hours"] > 0))

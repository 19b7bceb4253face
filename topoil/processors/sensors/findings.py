"""Holds a sample to its unit's history, and flags lost cooling or a drifting sensor."""

import math

from topoil.jit import Record, compiled
from topoil.processors.samples import flag
from topoil.processors.sensors.departures import Finding, is_drift, judge_departure, note_excess
from topoil.processors.sensors.learned import (
    Expected,
    Learned,
    showing_signal,
    shown_oil_c,
    shown_rise_c,
)
from topoil.processors.sensors.probes import HOT_SPOT, OIL, disbelieve
from topoil.processors.sensors.signals import may_be_stuck
from topoil.processors.sensors.witnesses import AGREEMENT, has_witness
from topoil.processors.thermal.history import is_erratic
from topoil.processors.thermal.response import heating_c
from topoil.schemas.flags import Flag

_SUSPECT_SHARE = 0.5
_ILL_C, _NEAR_PLATE_C = 15.0, 5.0
_GRADIENT_LIMIT_C, _GRADIENT_LIMIT_SHARE = 8.0, 0.6  # Harmonics heat a winding, and go unreported.


@compiled
def judge_departures(
    learned: Learned, sample: Record, expected: Expected, hours: float, rules: Record
) -> None:
    """Compare the oil, and the hot spot's rise over it, with what history gives for them."""
    history, oil, hot = learned.history, learned.oil_departure, learned.hot_spot_departure
    usual_c, usual_rise_c = expected.usual_oil_c, expected.usual_rise_c
    if not expected.is_firm or may_be_stuck(showing_signal(learned, sample), rules):
        return

    rise_excess_c = shown_rise_c(sample) - usual_rise_c
    has_rise = not math.isnan(rise_excess_c) and not may_be_stuck(learned.hot_spot_signal, rules)
    if has_rise:
        note_excess(hot, rise_excess_c, usual_rise_c, hours)
    denied = has_rise and _is_denied(learned, sample)
    if has_rise and not denied:
        rise_limit_c = max(_GRADIENT_LIMIT_C, _GRADIENT_LIMIT_SHARE * usual_rise_c)
        judge_departure(hot, rise_limit_c, Finding.NONE, hours)

    excess_c = shown_oil_c(sample, usual_rise_c) - usual_c
    if not math.isnan(sample["measured_top_oil_c"] if _has_oil_sensor(learned) else excess_c):
        note_excess(oil, excess_c, heating_c(history), hours)
        # A vault that warms steadily looks just like drift, so the shape alone never decides.
        verdict = Finding.DRIFT if denied else Finding.HEAT
        judge_departure(oil, sample["excess_limit_c"], verdict, hours)
        if is_drift(oil) and is_erratic(history):
            oil["finding"] = Finding.NONE.value


@compiled
def flag_findings(learned: Learned, sample: Record, expected: Expected) -> None:
    """Mark the sample with what has been found so far."""
    oil, hot = learned.oil_departure, learned.hot_spot_departure
    sample["excess_c"] = oil["excess_c"]
    if hot["finding"] == Finding.HEAT:
        sample["excess_c"] += hot["excess_c"]
    if oil["finding"] == Finding.HEAT or hot["finding"] == Finding.HEAT:
        flag(sample, Flag.COOLING_FAULT)
    if is_drift(oil):
        probe = OIL if _has_oil_sensor(learned) else HOT_SPOT
        if _may_be_mended(sample, expected):
            sample["flags"] |= probe.drifting
        else:
            disbelieve(sample, probe, probe.drifting)
    if is_drift(hot):
        disbelieve(sample, HOT_SPOT, HOT_SPOT.drifting)


@compiled
def is_settled(learned: Learned, sample: Record) -> bool:
    """Whether the unit is close enough to its history for that to go on learning."""
    oil, hot = learned.oil_departure, learned.hot_spot_departure
    if oil["finding"] != Finding.NONE or hot["finding"] != Finding.NONE:
        return False
    departs = abs(oil["excess_c"]) > _SUSPECT_SHARE * sample["excess_limit_c"]
    departs |= abs(hot["excess_c"]) > _SUSPECT_SHARE * _GRADIENT_LIMIT_C
    return is_erratic(learned.history) or not departs


@compiled
def _may_be_mended(sample: Record, expected: Expected) -> bool:
    """Whether a unit that always ran far too hot has come down to what its nameplate gives.

    The sensor is then believed, and the history stays credible until an operator decides.
    """
    oil_c, plate_c = shown_oil_c(sample, expected.usual_rise_c), expected.plate_oil_c
    was_ill = expected.usual_oil_c > plate_c + _ILL_C
    return bool(was_ill and plate_c - _NEAR_PLATE_C < oil_c < expected.usual_oil_c)


@compiled
def _has_oil_sensor(learned: Learned) -> bool:
    return bool(learned.oil_signal["hours"] > 0)


@compiled
def _is_denied(learned: Learned, sample: Record) -> bool:
    """Whether a sound sensor of the hot spot itself fails to show the oil's departure.

    Real heat leaves the hot spot's rise over the oil alone. An oil sensor that reads high makes
    that rise look as much too low.
    """
    oil_c, rise_c = learned.oil_departure["excess_c"], learned.hot_spot_departure["excess_c"]
    return has_witness(learned, sample) and bool(abs(oil_c + rise_c) < AGREEMENT * abs(oil_c))

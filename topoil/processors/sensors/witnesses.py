"""Overrules an oil temperature that reads high when the hot spot and the model both contradict it.

The model alone never does. A rise over oil is not independent of the oil, so it is no witness. And
nothing overrules a hot spot that reads high, as a winding can burn under cool oil.
"""

import math

from topoil.jit import Record, compiled
from topoil.processors.sensors.departures import is_drift
from topoil.processors.sensors.learned import Expected, Learned
from topoil.processors.sensors.probes import GRADIENT_DOUBT, OIL, disbelieve
from topoil.processors.sensors.signals import is_alive

AGREEMENT = 0.35
"""A witness that shows less than this share of an excess contradicts it."""

_ASTRAY_H = 24.0  # A witness must have kept to the model through a whole day's swing of load.
_TOO_HOT_C = 140.0  # Above this the oil thins, and the model of the hot spot's rise is no guide.


@compiled
def vet_witness(learned: Learned, sample: Record, expected: Expected, hours: float) -> None:
    """Follow whether the hot spot's sensor keeps to the unit's history."""
    hot, excess_c = learned.hot_spot_signal, _hot_spot_excess_c(sample, expected)
    if abs(excess_c) > sample["excess_limit_c"] + GRADIENT_DOUBT * expected.usual_rise_c:
        hot["astray_hours"] = _ASTRAY_H
    elif not math.isnan(excess_c):
        hot["astray_hours"] = max(hot["astray_hours"] - hours, 0.0)


@compiled
def has_witness(learned: Learned, sample: Record) -> bool:
    """Whether the sample has a moderate hot spot from a sensor that has shown itself sound."""
    hot = learned.hot_spot_signal
    sound = is_alive(hot) and hot["astray_hours"] == 0
    return bool(sound and sample["measured_hot_spot_c"] < _TOO_HOT_C)


@compiled
def overrule_oil(learned: Learned, sample: Record, expected: Expected, rules: Record) -> None:
    """Take a contradicted oil out of both figures. The unit's history must have formed."""
    oil, excess_c = learned.oil_signal, sample["credible_oil_c"] - expected.usual_oil_c
    if math.isnan(excess_c):
        return
    is_high = excess_c > (0.0 if is_drift(learned.oil_departure) else rules["spike_c"])
    denied = has_witness(learned, sample) and (
        _hot_spot_excess_c(sample, expected) < AGREEMENT * excess_c
    )
    # A sensor that froze as the heat came would deny it too, so the witness must have moved since.
    moved = learned.hot_spot_signal["repeats"] == 0 and not oil["held"]
    oil["overruled"] = is_high and denied and (moved or oil["overruled"])
    if oil["overruled"]:
        disbelieve(sample, OIL, 0 if sample["flags"] & (OIL.bad | OIL.stuck) else OIL.drifting)
        sample["credible_oil_c"] = math.nan


@compiled
def _hot_spot_excess_c(sample: Record, expected: Expected) -> float:
    return float(sample["credible_hot_spot_c"] - expected.usual_oil_c - expected.usual_rise_c)

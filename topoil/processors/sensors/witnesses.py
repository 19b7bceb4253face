"""Overrules a temperature that reads high when the other sensor and the model both contradict it.

The model alone never does. A rise over oil is not independent of the oil, so it takes no part.
"""

import math

from topoil.jit import Record, compiled
from topoil.processors.sensors.departures import is_drift
from topoil.processors.sensors.learned import Expected, Learned
from topoil.processors.sensors.probes import GRADIENT_DOUBT, HOT_SPOT, OIL, Probe, disbelieve
from topoil.processors.sensors.signals import is_alive
from topoil.schemas.flags import Flag

_AGREEMENT = 0.35  # A witness that shows less than this share of an excess contradicts it.


@compiled
def overrule(learned: Learned, sample: Record, expected: Expected, rules: Record) -> None:
    """Take a contradicted value out of both figures. The unit's history must have formed."""
    oil, hot = learned.oil_signal, learned.hot_spot_signal
    oil_c = sample["credible_oil_c"] - expected.usual_oil_c
    hot_c = sample["credible_hot_spot_c"] - expected.usual_oil_c - expected.usual_rise_c
    tolerance_c = sample["excess_limit_c"]

    hot_is_sound = _is_witness(hot, oil, HOT_SPOT, sample) and (
        -tolerance_c - GRADIENT_DOUBT * expected.usual_rise_c < hot_c < _AGREEMENT * oil_c
    )
    oil_is_high = oil_c > (0.0 if is_drift(learned.oil_departure) else rules["spike_c"])
    _decide(oil, OIL, sample, oil_c, hot_is_sound and oil_is_high)

    # A winding can burn under cool oil, so the oil overrules only a sensor that has shown a fault.
    hot_is_faulty = hot["stuck"] or is_drift(learned.hot_spot_departure)
    hot_is_faulty |= sample["flags"] & Flag.BAD_HOT_SPOT.value != 0
    oil_is_sound = _is_witness(oil, hot, OIL, sample) and abs(oil_c) < tolerance_c
    _decide(hot, HOT_SPOT, sample, hot_c, oil_is_sound and hot_is_faulty and hot_c > 0)


@compiled
def _is_witness(signal: Record, other: Record, probe: Probe, sample: Record) -> bool:
    """A sensor that froze as the heat came would contradict it, so a witness must have moved."""
    value_c = sample["measured_top_oil_c"] if probe.is_oil else sample["measured_hot_spot_c"]
    moved = signal["repeats"] == 0 or other["overruled"]
    return bool(not math.isnan(value_c) and is_alive(signal) and moved)


@compiled
def _decide(signal: Record, probe: Probe, sample: Record, excess_c: float, wrong: bool) -> None:
    if math.isnan(excess_c):
        return
    signal["overruled"] = wrong and (signal["overruled"] or not signal["held"])
    if not signal["overruled"]:
        return
    disbelieve(sample, probe, 0 if sample["flags"] & (probe.bad | probe.stuck) else probe.drifting)
    if probe.is_oil:
        sample["credible_oil_c"] = math.nan
    else:
        sample["credible_hot_spot_c"] = math.nan

"""A value that is only held from an earlier message may stand, but it is no new evidence.

So it bears out nothing, repeats nothing and teaches nothing: the checks never see a held
temperature, and it returns to the sample after them.
"""

import math
from typing import NamedTuple

import numpy as np

from topoil.jit import Record, compiled
from topoil.models.aging import aging_factor
from topoil.processors.sensors.learned import Expected, Learned
from topoil.processors.thermal.gaps import most_lone_hours
from topoil.schemas.readings import Held

_PHASES = 3
_MOST_LONE_PU = 2.0  # IEC 60076-7's highest short-time emergency loading


class HeldTemperatures(NamedTuple):
    """NaN for each that is fresh or absent."""

    oil_c: float
    hot_spot_c: float
    rise_c: float


@compiled
def drop_lone_load(unit: Record, track: Record, inputs: Record, reading: Record) -> None:
    """Keep a held load that is in doubt out of a reading, as it would bear itself out.

    A unit that reports on change stands by its load for as long as it is quiet, unless no
    transformer could carry that.
    """
    loads, held = reading["load"], reading["held"]
    hottest, is_held = 0.0, False
    for phase in range(_PHASES):
        if abs(loads[phase]) > hottest:
            hottest, is_held = abs(loads[phase]), held & 1 << phase != 0
    leapt, doubted = not math.isnan(inputs["before_pu"]), not math.isnan(inputs["load_pu"])
    if unit["on_change"]:
        leapt &= track["load_pu"] > _MOST_LONE_PU
        doubted &= inputs["possible"] and inputs["load_pu"] > _MOST_LONE_PU
    if is_held and (leapt or doubted):
        for phase in range(_PHASES):
            if leapt or inputs["credible"] or held & 1 << phase:
                loads[phase] = math.nan


@compiled
def set_aside(sample: Record) -> HeldTemperatures:
    """Take a sample's held temperatures out of it."""
    oil_c = hot_spot_c = rise_c = math.nan
    if sample["held"] & Held.OIL.value:
        oil_c = sample["credible_oil_c"]
        sample["measured_top_oil_c"] = sample["credible_oil_c"] = math.nan
    if sample["held"] & Held.HOT_SPOT.value:
        hot_spot_c, rise_c = sample["credible_hot_spot_c"], sample["credible_rise_c"]
        sample["measured_hot_spot_c"] = sample["credible_hot_spot_c"] = math.nan
        sample["measured_rise_c"] = sample["credible_rise_c"] = math.nan
    return HeldTemperatures(oil_c, hot_spot_c, rise_c)


@compiled
def let_stand(
    unit: Record,
    learned: Learned,
    sample: Record,
    held: HeldTemperatures,
    expected: Expected,
    minutes: float,
    settings: tuple[Record, Record],
) -> None:
    """Believe again the held temperatures that were believed when they came.

    `settings` is `ThermalSettings` and `LearningSettings`.
    """
    oil, hot, oil_c = learned.oil_signal, learned.hot_spot_signal, expected.usual_oil_c
    usual_c = expected.usual_rise_c + (oil_c if hot["absolute"] else 0.0)
    if not math.isnan(sample["credible_oil_c"]):
        _note(oil, sample["measured_top_oil_c"], oil_c)
    if not math.isnan(sample["credible_hot_spot_c"]):
        _note(hot, sample["measured_hot_spot_c"], usual_c)
    elif not math.isnan(sample["credible_rise_c"]):
        _note(hot, sample["measured_rise_c"], usual_c)
    if sample["held"] & (Held.OIL.value | Held.HOT_SPOT.value) == 0:
        return

    oil_used_c = oil_c if math.isnan(held.oil_c) else held.oil_c
    rise_c = expected.rise_c if math.isnan(held.rise_c) else held.rise_c
    hottest_c = np.fmax(held.hot_spot_c, oil_used_c + rise_c)
    hours = aging_factor(hottest_c, unit["kraft"]) * minutes / 60
    if _stands(oil, held.oil_c, oil_c, hours, settings):
        sample["measured_top_oil_c"] = held.oil_c
    shown_c = held.rise_c if math.isnan(held.hot_spot_c) else held.hot_spot_c
    if _stands(hot, shown_c, usual_c, hours, settings):
        sample["measured_hot_spot_c"], sample["measured_rise_c"] = held.hot_spot_c, held.rise_c


@compiled
def keep_credible(learned: Learned, sample: Record, held: HeldTemperatures) -> None:
    """Believed or not, a held temperature counts toward the worst, unless it was overruled."""
    if held.oil_c > sample["worst_top_oil_c"] and not learned.oil_signal["overruled"]:
        rise_c = sample["hot_spot_c"] - sample["top_oil_c"]
        sample["worst_top_oil_c"] = held.oil_c
        sample["worst_hot_spot_c"] = max(sample["worst_hot_spot_c"], held.oil_c + rise_c)
    shown_c = held.hot_spot_c
    if math.isnan(shown_c):
        shown_c = sample["worst_top_oil_c"] + held.rise_c
    sample["worst_hot_spot_c"] = np.fmax(sample["worst_hot_spot_c"], shown_c)


@compiled
def _note(signal: Record, believed_c: float, usual_c: float) -> None:
    signal["standing_c"], signal["standing_usual_c"] = believed_c, usual_c
    signal["standing_aged_hours"] = 0.0


@compiled
def _stands(
    signal: Record, value_c: float, usual_c: float, hours: float, settings: tuple[Record, Record]
) -> bool:
    """A value falls once it should plainly have changed, and a lone one once it has cost much."""
    thermal, learning = settings
    if value_c != signal["standing_c"]:
        return False
    signal["standing_aged_hours"] += hours
    lone = not value_c - signal["standing_usual_c"] - signal["backed_c"] <= learning["spike_c"]
    if lone and signal["standing_aged_hours"] > most_lone_hours(thermal):
        return False
    return bool(abs(usual_c - signal["standing_usual_c"]) <= 2 * learning["stuck_c"])

"""The worst credible temperatures: the best estimate, or whatever is hotter and not ruled out."""

import math

import numpy as np

from topoil.jit import Record, compiled
from topoil.models.thermal import Heat
from topoil.processors.sensors.doubted_inputs import extra_heat
from topoil.processors.sensors.learned import Expected, Learned

_SUNK_LIMITS = 2.0  # This many times the limit of an excess, below history, is not to be relied on.
_ANY_EXCESS_C = 1e6
_NO_HEAT = Heat(0.0, 0.0, 0.0)


@compiled
def find_worst(
    learned: Learned, sample: Record, expected: Expected, air_c: float, rules: Record
) -> None:
    """Give a sample its worst credible temperatures. `air_c` is the doubted air's excess."""
    oil, hot = learned.oil_signal, learned.hot_spot_signal
    best_oil_c, best_c = sample["top_oil_c"], sample["hot_spot_c"]
    has_oil = not math.isnan(sample["measured_top_oil_c"])
    has_hot_spot = not math.isnan(sample["measured_hot_spot_c"])
    has_rise = not has_hot_spot and not math.isnan(sample["measured_rise_c"])
    sunk_c = max(rules["spike_c"], _SUNK_LIMITS * sample["excess_limit_c"])
    if not expected.is_firm:
        sunk_c = math.inf

    levels_c = expected.usual_oil_c, expected.plate_oil_c, sunk_c
    stand_in_c = _stand_in_c(oil, sample["credible_oil_c"], levels_c, rules)
    modelled_c = expected.usual_oil_c if has_oil or has_hot_spot else best_oil_c
    if has_oil or not has_hot_spot or _is_suspect(hot):
        modelled_c = np.fmax(modelled_c, stand_in_c)
    else:
        stand_in_c = math.nan  # The hot spot's sensor would show any heat in the oil.
    oil_c = np.fmax(np.fmax(best_oil_c, sample["credible_oil_c"]), stand_in_c)
    extra = extra_heat(learned.inputs) if learned.inputs["credible"] else _NO_HEAT
    if (has_oil or has_hot_spot) and math.isnan(stand_in_c):
        air_c = 0.0  # A sensor shows what the air has done.
    if extra.top_oil_c + air_c > 0:
        oil_c = max(oil_c, modelled_c + extra.top_oil_c + air_c)

    hot_c = best_c
    if oil_c > best_oil_c:
        hot_c = max(hot_c, oil_c + (expected.rise_c if has_hot_spot else best_c - best_oil_c))
    if extra.winding_c > 0:
        hot_c = max(hot_c, oil_c + expected.rise_c + extra.winding_c - extra.flow_c)
    shown_c = sample["credible_hot_spot_c"]
    if has_rise or math.isnan(shown_c):
        shown_c = np.fmax(shown_c, oil_c + sample["credible_rise_c"])
    usual_c = plate_c = oil_c
    if oil["hours"] == 0 and hot["absolute"]:  # It stands for the oil's sensor too.
        usual_c, plate_c = expected.usual_oil_c, expected.plate_oil_c
    levels_c = usual_c + expected.usual_rise_c, plate_c + expected.plate_rise_c, sunk_c
    stand_in_c = _stand_in_c(hot, shown_c, levels_c, rules)
    sample["worst_top_oil_c"] = oil_c
    sample["worst_hot_spot_c"] = np.fmax(np.fmax(hot_c, shown_c), stand_in_c)


@compiled
def _stand_in_c(
    signal: Record, shown_c: float, levels_c: tuple[float, float, float], rules: Record
) -> float:
    """What stands in for a sensor that could not show heat now. NaN for one that could.

    That is the model, plus the excess over it that the sensor last showed twice running. So a
    fire that destroys a sensor, or trips its bank, does not put out its own alert.

    `levels_c` holds the usual value, the nameplate's, and how far below the usual one a value is
    not to be relied on.
    """
    usual_c, plate_c, sunk_c = levels_c
    if signal["overruled"]:
        signal["excess_c"] = signal["backed_c"] = math.nan
        return math.nan
    if _is_suspect(signal):
        return float(max(usual_c + np.fmax(signal["backed_c"], 0.0), plate_c))
    if shown_c < usual_c - sunk_c:
        return float(usual_c + np.fmax(signal["backed_c"], 0.0))
    stand_in_c: float = usual_c + signal["backed_c"]
    if signal["held"] and signal["jump_c"] > 0:
        signal["excess_c"] = _ANY_EXCESS_C  # If the next value is high too, this one backs it.
    if math.isnan(shown_c) or signal["held"]:
        return stand_in_c
    if signal["repeats"] > 1:
        return stand_in_c if stand_in_c > shown_c + rules["stuck_c"] else math.nan
    before_c = 0.0 if math.isnan(signal["excess_c"]) else signal["excess_c"]
    signal["excess_c"] = shown_c - usual_c
    signal["backed_c"] = min(signal["excess_c"], before_c)
    return math.nan


@compiled
def _is_suspect(signal: Record) -> bool:
    """Whether a sensor is too low, or is on its way to being found so."""
    return bool(signal["low"] or signal["turning_hours"] > 0)

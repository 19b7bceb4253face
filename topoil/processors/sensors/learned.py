"""What is known of one unit, and what a sample's sensors say of it."""

import math
from typing import NamedTuple

from topoil.jit import Record, compiled


class Learned(NamedTuple):
    """One unit's rows of the learning tables."""

    model: Record
    history: Record
    oil_signal: Record
    hot_spot_signal: Record
    oil_departure: Record
    hot_spot_departure: Record
    inputs: Record
    held: Record


class Expected(NamedTuple):
    """What a sample's sensors should show: the top oil, and the hot spot's rise over it."""

    oil_c: float
    """By the calibration, which follows whatever the unit does."""
    rise_c: float
    usual_oil_c: float
    """By the unit's history once that has formed, and by its nameplate until then."""
    usual_rise_c: float
    plate_oil_c: float
    """By its nameplate."""
    plate_rise_c: float
    is_firm: bool
    """Whether the history has formed, and has lately been told the load."""


@compiled
def shown_oil_c(sample: Record, rise_c: float) -> float:
    """The measured top oil, or else the measured hot spot less `rise_c`, or NaN."""
    oil_c: float = sample["measured_top_oil_c"]
    return sample["measured_hot_spot_c"] - rise_c if math.isnan(oil_c) else oil_c


@compiled
def shown_rise_c(sample: Record) -> float:
    """The hot spot's rise over the oil that the sensors show, or NaN."""
    if math.isnan(sample["measured_hot_spot_c"]):
        return float(sample["measured_rise_c"])
    return float(sample["measured_hot_spot_c"] - sample["measured_top_oil_c"])


@compiled
def showing_signal(learned: Learned, sample: Record) -> Record:
    """The signal of the sensor behind `shown_oil_c`."""
    by_oil = not math.isnan(sample["measured_top_oil_c"])
    return learned.oil_signal if by_oil else learned.hot_spot_signal

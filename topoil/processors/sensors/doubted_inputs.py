"""Doubt about the model's inputs: a load or an air temperature that is reported and not believed.

The model runs on the believed inputs. The heat that the doubted ones would add runs beside it, as
the *extra*. `learned.inputs` is a `DOUBTED_INPUTS` row.
"""

import math

import numpy as np

from topoil.engine.state import Layout
from topoil.jit import Record, compiled
from topoil.models.thermal import Heat, hot_spot_c, relax, steady
from topoil.processors.samples import flag
from topoil.processors.sensors.learned import Learned
from topoil.processors.sensors.signals import is_alive
from topoil.processors.thermal.track import is_energised
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Status
from topoil.schemas.times import MINUTE_MS, NEVER

_LEAP_PU, _LEAP_C = 0.3, 50.0  # the least rise of the load, and of the steady hot spot, to doubt
_FOLLOWS = 0.25  # A sensor that shows less than this share of the extra denies it,
_PLAIN_C = 5.0  # once the extra is this large.
_NOISE_C = 1.0
_NO_HEAT = Heat(0.0, 0.0, 0.0)

DOUBTED_INPUTS = Layout(
    ("readings", "i8", 0),  # how many loads have been doubted since the extra was last nothing
    ("load_pu", "f8", math.nan),  # the load in doubt now
    ("rms_load_pu", "f8", math.nan),
    ("possible", "?", False),  # whether it is within the sensor's range
    ("credible", "?", False),
    ("oil_before_c", "f8", math.nan),  # these two: as the doubt began
    ("hot_spot_before_c", "f8", math.nan),
    ("oil_c", "f8", 0),  # these three are the extra
    ("winding_c", "f8", 0),
    ("flow_c", "f8", 0),
    ("air_c", "f8", math.nan),  # the air temperature in doubt, once it is credible
    ("air_ms", "i8", NEVER),  # when one was last doubted, unless a believed one has followed
    ("warmed_c", "f8", 0),  # what such air has added to the oil
)


@compiled
def weigh_load(
    unit: Record, track: Record, learned: Learned, sample: Record, minutes: float
) -> None:
    """Stop believing a leap of the load that the temperatures deny, and settle an earlier one."""
    inputs, claimed_pu = learned.inputs, sample["credible_load_pu"]
    if math.isnan(claimed_pu):
        return
    first = inputs["readings"] == 0
    if first:
        inputs["oil_before_c"] = track["top_oil_c"]
        inputs["hot_spot_before_c"] = track["hot_spot_c"]
    possible = claimed_pu <= sample["load_pu"]
    if possible and not _is_leap(unit, track, sample):
        _settle(track, learned, claimed_pu)
        return

    believed_pu = _loads_pu(track) if possible else _loads_pu(sample)
    target = _extra_target(unit, sample, (sample["credible_rms_pu"], claimed_pu), believed_pu)
    extra = relax(unit, extra_heat(inputs), target, minutes)
    by_oil, by_hot_spot, oil_follows = _denials(inputs, sample, extra)
    if possible:  # One sensor may be out of the oil, so alone it holds a load back only once.
        doubted = by_oil or by_hot_spot if first else by_hot_spot and not oil_follows
        if not doubted:
            _settle(track, learned, claimed_pu)
            return
        keep_last_load(track, sample)
        flag(sample, Flag.HELD_BACK if first else Flag.FAULTY_LOAD_SENSOR)
    by_oil &= is_alive(learned.oil_signal)
    by_hot_spot &= is_alive(learned.hot_spot_signal)
    overruled = by_oil and by_hot_spot if possible else by_oil or by_hot_spot
    if overruled and not first:
        flag(sample, Flag.FAULTY_LOAD_SENSOR)
    inputs["possible"], inputs["credible"] = possible, not (first or overruled)
    sample["awaiting"] |= first


@compiled
def keep_last_load(track: Record, sample: Record) -> None:
    """Believe the unit's last load in place of the sample's."""
    sample["load_pu"], sample["rms_load_pu"] = track["load_pu"], track["rms_load_pu"]
    flag(sample, Flag.LOAD_ASSUMED)


@compiled
def follow_extra(unit: Record, inputs: Record, sample: Record, minutes: float) -> None:
    """Move the extra on through the sample's interval, once it is settled what is believed."""
    if sample["credible_load_pu"] > sample["load_pu"]:
        inputs["readings"] += 1
        inputs["load_pu"] = sample["credible_load_pu"]
        inputs["rms_load_pu"] = sample["credible_rms_pu"]
    elif sample["status"] != Status.CLOSED or not math.isnan(sample["credible_load_pu"]):
        inputs["load_pu"] = math.nan
    if inputs["readings"] == 0:
        return
    target = _NO_HEAT
    if not math.isnan(inputs["load_pu"]):
        target = _extra_target(unit, sample, _loads_pu(inputs), _loads_pu(sample))
    extra = relax(unit, extra_heat(inputs), target, math.inf if unit["instant"] else minutes)
    inputs["oil_c"], inputs["winding_c"], inputs["flow_c"] = extra
    if math.isnan(inputs["load_pu"]) and abs(hot_spot_c(extra)) < _NOISE_C:
        _forget_load(inputs)


@compiled
def extra_heat(inputs: Record) -> Heat:
    """What the doubted loads would have added to the model's state."""
    return Heat(inputs["oil_c"], inputs["winding_c"], inputs["flow_c"])


@compiled
def extra_air_c(unit: Record, inputs: Record, sample: Record, rules: Record) -> float:
    """Follow the air. Returns what a credible temperature above the believed one adds to the oil.

    That comes at once, and goes as the oil cools.
    """
    claimed_c, time_ms = sample["credible_ambient_c"], sample["time_ms"]
    recent = time_ms - inputs["air_ms"] <= rules["ambient_valid_min"] * MINUTE_MS
    if claimed_c > sample["ambient_c"]:
        inputs["air_c"], inputs["air_ms"] = claimed_c if recent else math.nan, time_ms
        sample["awaiting"] |= not recent
    elif not recent or not math.isnan(claimed_c):
        inputs["air_c"], inputs["air_ms"] = math.nan, NEVER
    left_c = inputs["warmed_c"]
    if left_c > 0:
        left_c *= math.exp(-sample["interval_min"] / unit["oil_tau_min"])
    extra_c = np.fmax(inputs["air_c"] - sample["ambient_c"], left_c if left_c > _NOISE_C else 0.0)
    inputs["warmed_c"] = extra_c
    return float(extra_c)


@compiled
def _is_leap(unit: Record, track: Record, sample: Record) -> bool:
    """Whether the load has jumped to one that would take the unit past its critical limit."""
    if not sample["load_pu"] > track["load_pu"] + _LEAP_PU:
        return False
    air_c = sample["ambient_c"]
    now_c = hot_spot_c(steady(unit, sample["rms_load_pu"], sample["load_pu"], air_c, True))
    before_c = hot_spot_c(steady(unit, track["rms_load_pu"], track["load_pu"], air_c, True))
    return bool(now_c > max(unit["hot_spot_critical_c"], before_c + _LEAP_C))


@compiled
def _loads_pu(record: Record) -> tuple[float, float]:
    return record["rms_load_pu"], record["load_pu"]


@compiled
def _extra_target(
    unit: Record, sample: Record, doubted_pu: tuple[float, float], believed_pu: tuple[float, float]
) -> Heat:
    high = steady(unit, doubted_pu[0], doubted_pu[1], 0.0, True)
    low = steady(unit, believed_pu[0], believed_pu[1], 0.0, is_energised(sample))
    return Heat(high[0] - low[0], high[1] - low[1], high[2] - low[2])


@compiled
def _denials(inputs: Record, sample: Record, extra: Heat) -> tuple[bool, bool, bool]:
    """Whether the oil denies the extra, whether the hot spot does, and whether the oil may not."""
    oil_c = sample["credible_oil_c"] - inputs["oil_before_c"]
    hot_c, due_c = sample["credible_hot_spot_c"] - inputs["hot_spot_before_c"], hot_spot_c(extra)
    if math.isnan(hot_c):
        hot_c = sample["credible_rise_c"] - inputs["hot_spot_before_c"] + inputs["oil_before_c"]
        due_c -= extra.top_oil_c
    by_oil = extra.top_oil_c > _PLAIN_C and oil_c < _FOLLOWS * extra.top_oil_c
    oil_follows = not oil_c < _FOLLOWS * extra.top_oil_c + _NOISE_C
    return by_oil, due_c > _PLAIN_C and hot_c < _FOLLOWS * due_c, oil_follows


@compiled
def _settle(track: Record, learned: Learned, load_pu: float) -> None:
    """A believed load follows a doubted one, and shows whether that was true."""
    inputs = learned.inputs
    if inputs["readings"] == 0 or (inputs["credible"] and not inputs["possible"]):
        return  # The heat of loads beyond range stays credible while it fades.
    if inputs["possible"] and 2 * load_pu >= track["load_pu"] + inputs["load_pu"]:
        track["oil_c"] += inputs["oil_c"]
        track["winding_c"] += inputs["winding_c"]
        track["flow_c"] += inputs["flow_c"]
        learned.model["rise_c"] += inputs["oil_c"]
        learned.history["rise_c"] += inputs["oil_c"]
    _forget_load(inputs)


@compiled
def _forget_load(inputs: Record) -> None:
    inputs["readings"], inputs["credible"], inputs["load_pu"] = 0, False, math.nan
    inputs["oil_c"] = inputs["winding_c"] = inputs["flow_c"] = 0.0

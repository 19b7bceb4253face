"""Doubt about the model's inputs: a load or an air temperature that is reported and not believed.

The model runs on the believed inputs. The heat that the doubted ones would add runs beside it, as
the *extra*. `learned.inputs` is a `DOUBTED_INPUTS` row.
"""

import math
from enum import IntEnum

import numpy as np

from topoil.engine.state import Layout
from topoil.jit import Record, compiled
from topoil.models.thermal import Heat, hot_spot_c, relax, steady
from topoil.processors.samples import flag
from topoil.processors.sensors.learned import Learned
from topoil.processors.sensors.signals import is_alive
from topoil.processors.thermal.calibration import gain_spread
from topoil.processors.thermal.response import GAIN
from topoil.processors.thermal.track import is_energised
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Status
from topoil.schemas.times import MINUTE_MS, NEVER

_LEAP_PU, _LEAP_C = 0.3, 50.0  # the least rise of the load, and of the steady hot spot, to doubt
_FOLLOWS, _DENIES = 0.4, 0.25  # the shares of the extra that a sensor shows
_PLAIN_C = 5.0  # the least extra that can be denied
_PROVEN_GAIN, _SIGMAS, _PROVEN_AFTER_H = 0.6, 2.0, 24.0
_RATED_PU = 1.0  # stands for the load before a unit's first
_NOISE_C = 1.0
_NO_HEAT = Heat(0.0, 0.0, 0.0)


class _Response(IntEnum):
    """What a sensor makes of the extra."""

    ABSENT = 0
    FOLLOWS = 1
    NOT_YET = 2
    DENIES = 3


DOUBTED_INPUTS = Layout(
    ("before_pu", "f8", math.nan),  # these two: the load before a leap that was believed
    ("before_rms_pu", "f8", math.nan),
    ("readings", "i8", 0),  # how many loads have been doubted since the extra was last nothing
    ("load_pu", "f8", math.nan),  # the load in doubt now
    ("rms_load_pu", "f8", math.nan),
    ("possible", "?", False),  # whether it is within the sensor's range
    ("credible", "?", False),
    ("proven", "?", False),  # these three: as the doubt began. Had a sensor followed the load?
    ("oil_before_c", "f8", math.nan),
    ("hot_spot_before_c", "f8", math.nan),
    ("oil_c", "f8", 0),  # these three are the extra
    ("winding_c", "f8", 0),
    ("flow_c", "f8", 0),
    ("air_c", "f8", math.nan),  # the air temperature in doubt, once it is credible
    ("air_ms", "i8", NEVER),  # when one was last doubted, unless a believed one has followed
    ("warmed_c", "f8", 0),  # what such air has added to the oil
)


@compiled
def doubt_carried_load(track: Record, inputs: Record, sample: Record) -> None:
    """A reading with no load carries on the last. If that was a lone leap, it is now in doubt."""
    if math.isnan(inputs["before_pu"]) or not math.isnan(sample["credible_load_pu"]):
        return
    if sample["status"] == Status.CLOSED:
        inputs["load_pu"], inputs["rms_load_pu"] = track["load_pu"], track["rms_load_pu"]
        inputs["readings"], inputs["possible"], inputs["credible"] = 1, True, True
        sample["load_pu"], sample["rms_load_pu"] = inputs["before_pu"], inputs["before_rms_pu"]
    inputs["before_pu"] = math.nan


@compiled
def weigh_load(
    unit: Record, track: Record, learned: Learned, sample: Record, minutes: float
) -> None:
    """Stop believing a leap of the load that the temperatures deny, and settle an earlier one."""
    inputs, claimed_pu = learned.inputs, sample["credible_load_pu"]
    if math.isnan(claimed_pu):
        return
    first, possible = inputs["readings"] == 0, claimed_pu <= sample["load_pu"]
    before_pu = _loads_pu(track) if minutes < math.inf else (_RATED_PU, _RATED_PU)
    inputs["before_pu"] = math.nan
    if first:
        inputs["proven"] = _follows_load(learned.model)
        inputs["oil_before_c"] = track["top_oil_c"]
        inputs["hot_spot_before_c"] = track["hot_spot_c"]
    leaps = sample["load_pu"] > before_pu[1] + _LEAP_PU
    if possible and not (leaps and (not first or _is_dangerous(unit, sample, before_pu))):
        _settle(track, learned, claimed_pu)
        return

    believed_pu = before_pu if possible else _loads_pu(sample)
    target = _extra_target(unit, sample, (sample["credible_rms_pu"], claimed_pu), believed_pu)
    oil, hot = _responses(inputs, sample, relax(unit, extra_heat(inputs), target, minutes))
    if possible:
        unanswerable = minutes == math.inf or (first and unit["on_change"])  # It has only begun.
        if unanswerable or not _is_denied(inputs, oil, hot, first):
            if first:
                inputs["before_rms_pu"], inputs["before_pu"] = before_pu
            _settle(track, learned, claimed_pu)
            return
        keep_last_load(track, sample)
    denied = oil == _Response.DENIES or hot == _Response.DENIES
    by_oil = oil == _Response.DENIES and is_alive(learned.oil_signal)
    by_hot_spot = hot == _Response.DENIES and is_alive(learned.hot_spot_signal)
    overruled = by_oil and by_hot_spot if possible else by_oil or by_hot_spot
    if possible and first:
        flag(sample, Flag.HELD_BACK)
    elif not first and (denied if possible else overruled):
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
        inputs["readings"], inputs["before_pu"] = inputs["readings"] + 1, math.nan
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
        forget_load(inputs)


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
    lone = inputs["air_ms"] == NEVER
    if claimed_c > sample["ambient_c"]:
        inputs["air_c"], inputs["air_ms"] = math.nan if lone else claimed_c, time_ms
        sample["awaiting"] |= lone
    elif not math.isnan(claimed_c):
        inputs["air_c"], inputs["air_ms"] = math.nan, NEVER
    elif time_ms - inputs["air_ms"] > rules["ambient_valid_min"] * MINUTE_MS:
        inputs["air_c"] = math.nan
    left_c = inputs["warmed_c"]
    if left_c > 0:
        left_c *= math.exp(-sample["interval_min"] / unit["oil_tau_min"])
    extra_c = np.fmax(inputs["air_c"] - sample["ambient_c"], left_c if left_c > _NOISE_C else 0.0)
    inputs["warmed_c"] = extra_c
    return float(extra_c)


@compiled
def _is_dangerous(unit: Record, sample: Record, before_pu: tuple[float, float]) -> bool:
    """Whether a new load would take the unit past its critical limit, and far past the old one."""
    air_c = sample["ambient_c"]
    now_c = hot_spot_c(steady(unit, sample["rms_load_pu"], sample["load_pu"], air_c, True))
    before_c = hot_spot_c(steady(unit, before_pu[0], before_pu[1], air_c, True))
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
def _responses(inputs: Record, sample: Record, extra: Heat) -> tuple[int, int]:
    """The `_Response` of the oil's sensor, and of the hot spot's."""
    oil_c = sample["credible_oil_c"] - inputs["oil_before_c"]
    hot_c, due_c = sample["credible_hot_spot_c"] - inputs["hot_spot_before_c"], hot_spot_c(extra)
    if math.isnan(hot_c):
        hot_c = sample["credible_rise_c"] - inputs["hot_spot_before_c"] + inputs["oil_before_c"]
        due_c -= extra.top_oil_c
    return _response(oil_c, extra.top_oil_c), _response(hot_c, due_c)


@compiled
def _response(shown_c: float, due_c: float) -> int:
    if math.isnan(shown_c):
        return _Response.ABSENT.value
    if shown_c >= _FOLLOWS * due_c + _NOISE_C:
        return _Response.FOLLOWS.value
    denies = due_c > _PLAIN_C and shown_c < _DENIES * due_c
    return _Response.DENIES.value if denies else _Response.NOT_YET.value


@compiled
def _is_denied(inputs: Record, oil: int, hot: int, first: bool) -> bool:
    """A lone sensor may be out of the oil, so it holds a load back only once.

    That is unless it has been seen to follow the load, as two sensors are taken to do.
    """
    if first and (oil == _Response.DENIES or hot == _Response.DENIES):
        return True
    if oil == _Response.FOLLOWS or hot == _Response.FOLLOWS:
        return False
    has_oil, has_hot_spot = oil != _Response.ABSENT, hot != _Response.ABSENT
    return bool((has_oil and has_hot_spot) or (inputs["proven"] and (has_oil or has_hot_spot)))


@compiled
def _follows_load(model: Record) -> bool:
    least_gain = 1 + model["terms"][GAIN] - _SIGMAS * gain_spread(model)
    return bool(least_gain > _PROVEN_GAIN and model["learned_hours"] > _PROVEN_AFTER_H)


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
    forget_load(inputs)


@compiled
def forget_air(inputs: Record) -> None:
    """Drop all doubt about the air."""
    inputs["air_c"], inputs["air_ms"], inputs["warmed_c"] = math.nan, NEVER, 0.0


@compiled
def forget_load(inputs: Record) -> None:
    """Drop all doubt about the load."""
    inputs["readings"], inputs["credible"], inputs["load_pu"] = 0, False, math.nan
    inputs["oil_c"] = inputs["winding_c"] = inputs["flow_c"] = 0.0

"""Plausibility of each field. One that fails is flagged and not believed; the others are kept.

A value above its range stays credible. `bounds` is `SensorSettings` as a record.
"""

import math

from topoil.jit import Record, compiled
from topoil.processors.samples import flag
from topoil.schemas.flags import Flag
from topoil.schemas.readings import LoadScale, Status

PHASES = 3
_HIGHEST_VOLTAGE_V = 2e6
_HIGHEST_RISE_C = 150.0
_CEILING_PU, _CEILING_C = 20.0, 1000.0  # Anything higher is as bad, and would overflow the models.


@compiled
def screen(reading: Record, rating_kva: float, bounds: Record, sample: Record) -> None:
    """Copy the fields of a reading into its sample. Needs no history."""
    sample["flags"] = reading["flags"]
    sample["status"] = reading["status"]
    _screen_load(reading, rating_kva, bounds, sample)
    _screen_voltage(reading, bounds, sample)
    _screen_temperatures(reading, bounds, sample)
    highest_kw = bounds["max_load_pu"] * rating_kva
    sample["ev_kw"] = _within(reading["ev_kw"], 0.0, highest_kw, sample, Flag.BAD_EV)


@compiled
def drop_bank_off_zeros(sample: Record) -> None:
    """An off bank reports zeros, which are not temperatures, and no load of its is believed."""
    if sample["load_pu"] > 0:
        flag(sample, Flag.BAD_LOAD)
    sample["load_pu"] = sample["rms_load_pu"] = 0.0
    if sample["measured_top_oil_c"] == 0:
        sample["measured_top_oil_c"] = sample["credible_oil_c"] = math.nan
    if sample["measured_hot_spot_c"] == 0:
        sample["measured_hot_spot_c"] = sample["credible_hot_spot_c"] = math.nan
    if sample["measured_rise_c"] == 0:
        sample["measured_rise_c"] = sample["credible_rise_c"] = math.nan
    if sample["ambient_c"] == 0:
        sample["ambient_c"] = sample["credible_ambient_c"] = math.nan


@compiled
def drop_dead_zeros(
    sample: Record, modelled_oil_c: float, last_measured_c: float, bounds: Record
) -> None:
    """Exactly 0 is a dead sensor, unless the model or the last measurement was near 0 too."""
    near_c = bounds["dead_zero_c"]
    if abs(modelled_oil_c) <= near_c or abs(last_measured_c) <= near_c:
        return
    if sample["measured_top_oil_c"] == 0:
        sample["measured_top_oil_c"] = sample["credible_oil_c"] = math.nan
        flag(sample, Flag.DEAD_OIL_SENSOR)
        if sample["measured_rise_c"] == 0:
            sample["measured_rise_c"] = sample["credible_rise_c"] = math.nan
    if sample["measured_hot_spot_c"] == 0 and not abs(sample["measured_top_oil_c"]) <= near_c:
        sample["measured_hot_spot_c"] = sample["credible_hot_spot_c"] = math.nan
        flag(sample, Flag.DEAD_HOT_SPOT_SENSOR)


@compiled
def drop_hot_spot_below_oil(sample: Record, bounds: Record) -> None:
    """The hot spot heats the oil, so it cannot be much the cooler of the two."""
    lowest_c = sample["measured_top_oil_c"] - bounds["hot_spot_below_oil_c"]
    if sample["measured_hot_spot_c"] < lowest_c:
        sample["measured_hot_spot_c"] = math.nan
        flag(sample, Flag.BAD_HOT_SPOT)


@compiled
def _credible_c(value_c: float, lowest_c: float) -> float:
    return min(value_c, _CEILING_C) if value_c >= lowest_c else math.nan


@compiled
def _within(value: float, lowest: float, highest: float, sample: Record, bit: Flag) -> float:
    if value < lowest or value > highest:
        flag(sample, bit)
        return math.nan
    return value


@compiled
def _screen_load(reading: Record, rating_kva: float, bounds: Record, sample: Record) -> None:
    base = 1.0
    if reading["load_scale"] == LoadScale.KVA:
        base = rating_kva
    elif reading["load_scale"] == LoadScale.KVA_PER_PHASE:
        base = rating_kva / PHASES
    limit_pu = bounds["max_load_pu"]
    believed = sample["phase_load_pu"]
    for phase in range(PHASES):
        load_pu = reading["load"][phase] / base
        believed[phase] = _within(load_pu, -limit_pu, limit_pu, sample, Flag.BAD_LOAD)
    sample["load_pu"], sample["rms_load_pu"] = _peak_and_rms_pu(believed, 1.0)
    sample["credible_load_pu"], sample["credible_rms_pu"] = _peak_and_rms_pu(reading["load"], base)


@compiled
def _peak_and_rms_pu(phases: Record, base: float) -> tuple[float, float]:
    peak_pu, squares, count = 0.0, 0.0, 0
    for phase in range(PHASES):
        if not math.isnan(phases[phase]):
            load_pu = min(abs(phases[phase] / base), _CEILING_PU)
            peak_pu = max(peak_pu, load_pu)
            squares += load_pu * load_pu
            count += 1
    return (peak_pu, math.sqrt(squares / count)) if count else (math.nan, math.nan)


@compiled
def _screen_voltage(reading: Record, bounds: Record, sample: Record) -> None:
    a, b, c = reading["voltage_v"][0], reading["voltage_v"][1], reading["voltage_v"][2]
    lowest_v, highest_v = 0.0, _HIGHEST_VOLTAGE_V
    median_v = max(min(a, b), min(max(a, b), c))
    if (
        not math.isnan(a + b + c)
        and 0 < median_v < highest_v
        and reading["status"] != Status.BANK_OFF
    ):
        lowest_v = max(0.0, median_v * (1 - bounds["voltage_spread"]))
        highest_v = median_v * (1 + bounds["voltage_spread"])
    for phase in range(PHASES):
        sample["voltage_v"][phase] = _within(
            reading["voltage_v"][phase], lowest_v, highest_v, sample, Flag.BAD_VOLTAGE
        )


@compiled
def _screen_temperatures(reading: Record, bounds: Record, sample: Record) -> None:
    lowest_c = bounds["min_temperature_c"]
    sample["credible_ambient_c"] = _credible_c(reading["ambient_c"], lowest_c)
    sample["credible_oil_c"] = _credible_c(reading["top_oil_c"], lowest_c)
    sample["credible_hot_spot_c"] = _credible_c(reading["hot_spot_c"], lowest_c)
    sample["credible_rise_c"] = _credible_c(
        reading["hot_spot_rise_c"], -bounds["hot_spot_below_oil_c"]
    )
    sample["ambient_c"] = _within(
        reading["ambient_c"], lowest_c, bounds["max_ambient_c"], sample, Flag.BAD_AMBIENT
    )
    sample["measured_top_oil_c"] = _within(
        reading["top_oil_c"], lowest_c, bounds["max_top_oil_c"], sample, Flag.BAD_TOP_OIL
    )
    sample["measured_hot_spot_c"] = _within(
        reading["hot_spot_c"], lowest_c, bounds["max_hot_spot_c"], sample, Flag.BAD_HOT_SPOT
    )
    sample["measured_rise_c"] = _within(
        reading["hot_spot_rise_c"],
        -bounds["hot_spot_below_oil_c"],
        _HIGHEST_RISE_C,
        sample,
        Flag.BAD_HOT_SPOT,
    )

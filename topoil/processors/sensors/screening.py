"""Plausibility of each field. One that fails is flagged and not believed; the others are kept.

A value above its range stays credible, as does one of uncertain quality.
`bounds` is `SensorSettings` as a record.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from topoil.jit import Record, compiled
from topoil.processors.samples import PLAIN_MEASURES, SAMPLE, flag
from topoil.schemas.flags import Flag
from topoil.schemas.measures import LOAD, REACTIVE, VOLTAGE, LoadScale
from topoil.schemas.readings import READING, UNCERTAIN_BITS, Records, Status

PHASES = 3
_HIGHEST_VOLTAGE_V = float(VOLTAGE.highest)
_CEILING_PU, _CEILING_C = 20.0, 1000.0  # Anything higher is as bad, and would overflow the models.
_CREDIBLE = {
    "top_oil_c": "credible_oil_c",
    "hot_spot_c": "credible_hot_spot_c",
    "hot_spot_rise_c": "credible_rise_c",
    "ambient_c": "credible_ambient_c",
    "oil_level_pct": "credible_level_pct",
}
_UNCERTAIN_LOAD = UNCERTAIN_BITS[LOAD.name] | UNCERTAIN_BITS[REACTIVE.name]
_UNCERTAIN_VOLTAGE = UNCERTAIN_BITS[VOLTAGE.name]
_NOWHERE, _NUMBER_BYTES = -1, 8
_RANGE = np.dtype(
    [
        *((name, "i8") for name in ("given_at", "believed_at", "credible_at", "flag", "per_kva")),
        ("uncertain", "i8"),
        *((name, "f8") for name in ("lowest", "highest")),
    ]
)


def as_numbers(rows: Records) -> NDArray[np.float64]:
    """Readings or samples as a matrix, so that compiled code can reach a field by its place."""
    return rows.view(np.float64).reshape(len(rows), rows.itemsize // _NUMBER_BYTES)


def ranges_of(settings: object) -> Records:
    """The table of plain measures as `screen_plain` reads it, given `SensorSettings`."""

    def place(layout: np.dtype[Any], field: str | None) -> int:
        fields: Any = layout.fields
        return int(fields[field][1]) // _NUMBER_BYTES if field else _NOWHERE

    rows = [
        (
            place(READING, measure.name),
            place(SAMPLE, measure.stored_as),
            place(SAMPLE, _CREDIBLE.get(measure.name)),
            measure.flag,
            measure.bounds_per_kva,
            UNCERTAIN_BITS[measure.name],
            *measure.bounds(settings),
        )
        for measure in PLAIN_MEASURES
    ]
    return np.array(rows, _RANGE)


@compiled
def screen(reading: Record, unit: Record, bounds: Record, sample: Record) -> None:
    """Copy a reading's status, contacts and phases into its sample. Needs no history."""
    sample["flags"] = reading["flags"]
    sample["status"] = reading["status"]
    sample["role"], sample["held"] = reading["role"], reading["held"]
    sample["contacts"], sample["contacts_stated"] = reading["contacts"], reading["contacts_stated"]
    if reading["uncertain"]:
        flag(sample, Flag.UNCERTAIN)
    _screen_load(reading, unit, bounds, sample)
    _screen_voltage(reading, bounds, sample)


@compiled
def screen_plain(
    rows: tuple[NDArray[np.float64], ...], uncertain: int, rating_kva: float, ranges: Records
) -> int:
    """Copy each plain measure from one row of `as_numbers` to another. Returns the flags."""
    (reading, sample), flags = rows, 0
    for index in range(len(ranges)):
        valid = ranges[index]
        value, scale = reading[valid["given_at"]], rating_kva if valid["per_kva"] else 1.0
        too_low, too_high = value < valid["lowest"] * scale, value > valid["highest"] * scale
        doubted = too_low or too_high or uncertain & valid["uncertain"] != 0
        sample[valid["believed_at"]] = math.nan if doubted else value
        if valid["credible_at"] != _NOWHERE:
            sample[valid["credible_at"]] = math.nan if too_low else np.minimum(value, _CEILING_C)
        if too_low or too_high:
            flags |= valid["flag"]
    return flags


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
def _within(value: float, lowest: float, highest: float, sample: Record, bit: Flag) -> float:
    if value < lowest or value > highest:
        flag(sample, bit)
        return math.nan
    return value


@compiled
def _screen_load(reading: Record, unit: Record, bounds: Record, sample: Record) -> None:
    limit_pu, phases = bounds["max_load_pu"], sample["phase_load_pu"]
    for phase in range(PHASES):
        phases[phase] = _load_pu(reading, unit, phase)
        if math.isnan(phases[phase]) and not math.isnan(reading["load"][phase]):
            flag(sample, Flag.NO_SECONDARY_V)
    sample["credible_load_pu"], sample["credible_rms_pu"] = _peak_and_rms_pu(phases)
    for phase in range(PHASES):
        phases[phase] = _within(phases[phase], -limit_pu, limit_pu, sample, Flag.BAD_LOAD)
        if reading["uncertain"] & _UNCERTAIN_LOAD:
            phases[phase] = math.nan
    sample["load_pu"], sample["rms_load_pu"] = _peak_and_rms_pu(phases)


@compiled
def _load_pu(reading: Record, unit: Record, phase: int) -> float:
    """One of a reading's three loads, per unit of the rating."""
    load, scale, kvar = reading["load"][phase], reading["load_scale"], reading["load_kvar"]
    if scale == LoadScale.PER_UNIT:
        return float(load)
    if scale == LoadScale.AMPS:
        return float(load / unit["rated_amps"])
    if scale == LoadScale.KW or scale == LoadScale.KW_PER_PHASE:
        reactive = PHASES * _mean(kvar) if scale == LoadScale.KW else kvar[phase]
        load = math.copysign(
            math.hypot(load, _mean(kvar) if math.isnan(reactive) else reactive), load
        )
    is_total = scale == LoadScale.KVA or scale == LoadScale.KW
    return float(load / (unit["rating_kva"] if is_total else unit["rating_kva"] / PHASES))


@compiled
def _mean(phases: Record) -> float:
    """Of the phases that have a value, or 0 if none has."""
    total, count = 0.0, 0
    for phase in range(PHASES):
        if not math.isnan(phases[phase]):
            total, count = total + phases[phase], count + 1
    return total / max(count, 1)


@compiled
def _peak_and_rms_pu(phases: Record) -> tuple[float, float]:
    peak_pu, squares, count = 0.0, 0.0, 0
    for phase in range(PHASES):
        if not math.isnan(phases[phase]):
            load_pu = min(abs(phases[phase]), _CEILING_PU)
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
        if reading["uncertain"] & _UNCERTAIN_VOLTAGE:
            sample["voltage_v"][phase] = math.nan

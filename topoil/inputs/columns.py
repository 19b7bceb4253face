"""Validates readings a column at a time. Messages, files and data frames all come through here.

A reading is refused only for its unit or its time. Any other field that cannot be read is
dropped and flagged, and the rest of the reading is kept.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from topoil.inputs.contacts import contacts_of, is_set, is_stated
from topoil.inputs.quality import Quality, quality_of
from topoil.schemas.contacts import CONTACT_COLUMNS
from topoil.schemas.flags import Flag
from topoil.schemas.intake import Intake
from topoil.schemas.measures import LOAD, MEASURES, PHASE_SUFFIXES, REACTIVE, Measure
from topoil.schemas.readings import (
    STATUS_NAMES,
    UNCERTAIN_BITS,
    Batch,
    Records,
    Status,
    numbered,
)

Column = Sequence[Any] | NDArray[Any]
"""Values as JSON gives them (`None` is absent), or a float array (NaN is absent)."""

COLUMNS = (
    "unit",
    "time",
    "status",
    "quality",
    "contacts",
    *CONTACT_COLUMNS,
    *(
        form.name + suffix
        for measure in MEASURES
        for form in measure.forms
        for suffix in measure.suffixes
    ),
)
"""Every column that is read."""

_PLAIN_NUMBERS = {float, int, type(None)}
_STATUSES = {name.lower(): Status(code) for code, name in enumerate(STATUS_NAMES)}
_UNREADABLE = math.inf
_LARGEST = np.finfo(np.float64).max


class Refusal(NamedTuple):
    """A reading that was not taken, and why."""

    origin: int
    reason: str


def take_columns(
    columns: Mapping[str, Column], origins: Column, intake: Intake
) -> tuple[Batch, list[Refusal]]:
    """Turn the `COLUMNS` that are present into a batch. Each row is in it, or is refused."""
    absent = [None] * len(origins)
    reasons: dict[int, str] = {}
    names, units = _unit_codes(columns.get("unit", absent), intake, reasons)
    batch = Batch.blank(names, len(origins))
    rows = batch.rows
    rows["unit"] = units
    rows["origin"] = origins
    rows["time_ms"] = _parse_each(columns.get("time", absent), intake.time, reasons)
    _fill_status(rows, columns)
    for measure in MEASURES:
        _fill_measure(rows, columns, measure)
    _fill_contacts(rows, columns)
    if "quality" in columns:
        apply_quality(rows, np.array(_parse_each(columns["quality"], quality_of, {})))

    if not reasons:
        return batch, []
    refusals = [Refusal(int(origins[row]), reasons[row]) for row in sorted(reasons)]
    return batch.take(np.delete(np.arange(len(rows)), list(reasons))), refusals


def apply_quality(rows: Records, qualities: NDArray[Any]) -> None:
    """Drop and flag the values of rows whose `Quality` is bad, and mark the uncertain ones.

    An uncertain reading may set a contact, but may not clear one or change the unit's status.
    """
    bad, uncertain = qualities == Quality.BAD, qualities == Quality.UNCERTAIN
    if not (doubted := bad | uncertain).any():
        return
    for measure in MEASURES:
        given = _in_any_phase(~np.isnan(rows[measure.name]))
        rows["uncertain"][given & uncertain] |= UNCERTAIN_BITS[measure.name]
        rows["flags"][given & bad] |= measure.flag
        rows[measure.name][bad] = np.nan
    rows["flags"][doubted & (rows["status"] != Status.UNSTATED)] |= Flag.BAD_STATUS
    rows["status"][doubted] = Status.UNSTATED
    rows["flags"][bad & (rows["contacts_stated"] != 0)] |= Flag.BAD_STATUS
    rows["load_scale"][bad] = rows["contacts"][bad] = 0
    rows["contacts_stated"][doubted] = rows["contacts"][doubted]


def _fill_contacts(rows: Records, columns: Mapping[str, Column]) -> None:
    if "contacts" in columns and len(rows):
        pairs = np.array(list(map(contacts_of, columns["contacts"])))
        rows["contacts"], rows["contacts_stated"] = pairs.T
    for name in CONTACT_COLUMNS.keys() & columns.keys():
        for field, holds in (("contacts", is_set), ("contacts_stated", is_stated)):
            rows[field][np.array(list(map(holds, columns[name])), bool)] |= CONTACT_COLUMNS[name]


def _unit_codes(
    column: Column, intake: Intake, reasons: dict[int, str]
) -> tuple[list[str], list[int]]:
    """The units that are named, and each row's index among them."""
    if intake.units is not None and isinstance(column, list) and set(map(type, column)) == {str}:
        names = list(dict.fromkeys(column))
        if all(map(intake.units.__contains__, names)):
            return names, list(map(numbered(names).__getitem__, column))
    codes: dict[str, int] = {}
    rows = _parse_each(column, lambda v: codes.setdefault(intake.unit(v), len(codes)), reasons)
    return list(codes), rows


def _parse_each(
    column: Column, parse: Callable[[object], int], reasons: dict[int, str]
) -> list[int]:
    """Parse each distinct value once. A row that fails gets 0, and its first reason is kept."""
    values = column.tolist() if isinstance(column, np.ndarray) else column
    # Only where every value has one type is equality safe to go by, since True == 1 == 1.0.
    if set(map(type, values)) in ({str}, {int}, {float}):
        try:
            parsed = {value: parse(value) for value in dict.fromkeys(values)}
            return list(map(parsed.__getitem__, values))
        except ValueError:
            pass
    results = []
    for row, value in enumerate(values):
        try:
            results.append(parse(value))
        except ValueError as error:
            results.append(0)
            reasons.setdefault(row, str(error))
    return results


def _status(value: object) -> int:
    if value is None or (isinstance(value, str) and not value.strip()):
        return Status.UNSTATED
    word = "".join(filter(str.isalnum, value)).lower() if isinstance(value, str) else None
    if word not in _STATUSES:
        raise ValueError(value)
    return _STATUSES[word]


def _fill_status(rows: Records, columns: Mapping[str, Column]) -> None:
    rows["status"] = Status.UNSTATED
    if "status" in columns:
        unreadable: dict[int, str] = {}
        rows["status"] = _parse_each(columns["status"], _status, unreadable)
        rows["status"][list(unreadable)] = Status.UNSTATED
        rows["flags"][list(unreadable)] |= Flag.BAD_STATUS


def _fill_measure(rows: Records, columns: Mapping[str, Column], measure: Measure) -> None:
    """Each row takes the first of the measure's forms that it has a readable value for."""
    filled = rows[measure.name]
    wanted = None
    for form in measure.forms:
        if measure.phased and (found := _phases(columns, form.name)):
            values, by_phase = found
        elif form.name in columns:
            values, by_phase = _numbers(columns[form.name]), np.zeros(len(rows), bool)
        else:
            continue
        if wanted is not None:
            values[~wanted] = np.nan
        if form.divisor < 1:
            values[np.abs(values) > _LARGEST * form.divisor / 2] = _UNREADABLE
        _drop_unreadable(values, rows, measure.flag)
        if not measure.alternatives:
            filled[:] = values
            return
        given = _in_any_phase(~np.isnan(values))
        if measure is REACTIVE:
            values[~by_phase] = values[~by_phase, :1] / len(PHASE_SUFFIXES)
        filled[given] = values[given] / form.divisor
        if measure is LOAD and any(form.scales):
            rows["load_scale"][given] = np.take(form.scales, by_phase[given])
        wanted = ~given if wanted is None else wanted & ~given


def _phases(
    columns: Mapping[str, Column], field: str
) -> tuple[NDArray[np.float64], NDArray[np.bool_]] | None:
    """A field's three values for each row, and whether they were given by phase."""
    names = [name for name in (field + suffix for suffix in PHASE_SUFFIXES) if name in columns]
    if field in columns:
        values, by_phase = _one_or_three(columns[field])
    elif names:
        count = len(columns[names[0]])
        values, by_phase = np.full((count, 3), np.nan), np.zeros(count, bool)
    else:
        return None
    if names:
        split = np.full_like(values, np.nan)
        for name in names:
            split[:, PHASE_SUFFIXES.index(name[-2:])] = _numbers(columns[name])
        given = ~np.isnan(split).all(axis=1)
        values[given] = split[given]
        by_phase |= given
    return values, by_phase


def _one_or_three(column: Column) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    count = len(column)
    is_numeric = isinstance(column, np.ndarray) and column.dtype.kind == "f"
    kinds = set() if is_numeric else set(map(type, column))
    if list not in kinds:
        values = np.full((count, 3), np.nan)
        values[:, 0] = _numbers(column)
        return values, np.zeros(count, bool)
    if kinds == {list} and set(map(len, column)) == {3}:
        triples, by_phase = column, np.ones(count, bool)
    else:
        by_phase = np.array([type(value) is list and len(value) == 3 for value in column])
        triples = [
            value if three else (value, None, None)
            for value, three in zip(column, by_phase.tolist(), strict=True)
        ]
    return _numbers(list(chain.from_iterable(triples))).reshape(count, 3), by_phase


def _numbers(column: Column) -> NDArray[np.float64]:
    """Floats, with NaN for an absent value and infinity for one that cannot be read."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "fiu":
        return column.astype(np.float64)
    if set(map(type, column)) <= _PLAIN_NUMBERS:
        try:
            return np.fromiter(column, np.float64, len(column))
        except OverflowError:
            pass
    return np.array([_number(value) for value in column], np.float64)


def _number(value: Any) -> float:
    if value is None:
        return math.nan
    if isinstance(value, bool) or (isinstance(value, str) and "_" in value):
        return _UNREADABLE
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return _UNREADABLE
    return _UNREADABLE if isinstance(value, str) and math.isnan(number) else number


def _drop_unreadable(values: NDArray[np.float64], rows: Records, flag: Flag) -> None:
    unreadable = np.isinf(values)
    if unreadable.any():
        values[unreadable] = np.nan
        rows["flags"][_in_any_phase(unreadable)] |= flag


def _in_any_phase(holds: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return holds if holds.ndim == 1 else holds[:, 0] | holds[:, 1] | holds[:, 2]

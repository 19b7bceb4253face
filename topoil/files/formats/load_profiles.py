"""Takes a clean frame of loads and ambients as it is, and refuses one that needs any cleaning."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from topoil.errors import InputError
from topoil.inputs.columns import COLUMNS
from topoil.schemas.fleet import Fleet
from topoil.schemas.intake import unknown_unit
from topoil.schemas.measures import AMBIENT, LOAD
from topoil.schemas.settings import Settings
from topoil.schemas.times import END_MS

log = logging.getLogger(__name__)

_READ = ("unit", "time", "load_pu", "ambient_c")
_ADVICE = "topoil.replay reads other forms, and goes on past faulty readings"


class Profiles(NamedTuple):
    """Each has a value for each row of the frame."""

    rows: NDArray[np.int64]
    """The unit's place in the fleet."""
    times_ms: NDArray[np.int64]
    load_pu: NDArray[np.float64]
    ambient_c: NDArray[np.float64]


def profiles_in(frame: pd.DataFrame, fleet: Fleet, settings: Settings) -> Profiles:
    """Raises `InputError` for the first fault, with its row's position from 0."""
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"readings must be a DataFrame, not {type(frame).__name__}")
    units, times, load_pu, ambient_c = (_column(frame, name) for name in _READ)
    if unused := [name for name in COLUMNS if name in frame.columns and name not in _READ]:
        log.warning("readings: columns that only topoil.replay uses: %s", ", ".join(unused))
    return Profiles(
        _rows(units, fleet),
        _times_ms(times, settings),
        _numbers(load_pu, *LOAD.bounds(settings.sensors)),
        _numbers(ambient_c, *AMBIENT.bounds(settings.sensors)),
    )


def row_fault(place: int, cause: str) -> InputError:
    """The error for the row at a position."""
    return InputError(f"readings: row {place}: {cause}. {_ADVICE}.")


def _column(frame: pd.DataFrame, name: str) -> "pd.Index[Any]":
    if (count := list(frame.columns).count(name)) == 1:
        column: pd.Index[Any] = pd.Index(frame[name])
        return column
    if count:
        raise InputError(f"readings: {count} columns are named {name}")
    if name in frame.index.names:
        return frame.index.get_level_values(name)
    if name == "time" and isinstance(frame.index, pd.DatetimeIndex):
        return frame.index
    raise InputError(f"readings: there is no {name} column. {_ADVICE}.")


def _refuse_any(faulty: ArrayLike, cause: Callable[[int], str]) -> None:
    if np.any(faulty):
        place = int(np.argmax(faulty))
        raise row_fault(place, cause(place))


def _rows(units: "pd.Index[Any]", fleet: Fleet) -> NDArray[np.int64]:
    codes, names = pd.factorize(units)
    _refuse_any(codes < 0, lambda _: "unit is missing")
    rows = pd.Index(list(fleet)).get_indexer(names.astype(str)).astype(np.int64)[codes]
    _refuse_any(rows < 0, lambda place: unknown_unit(str(units[place])))
    return rows


def _times_ms(times: "pd.Index[Any]", settings: Settings) -> NDArray[np.int64]:
    if not isinstance(times, pd.DatetimeIndex):
        raise InputError(f"readings: time holds {times.dtype}, not datetimes. {_ADVICE}.")
    _refuse_any(times.isna(), lambda _: "time is missing")
    zoned = times
    if times.tz is None:
        zoned = times.tz_localize(settings.tzinfo, ambiguous="NaT", nonexistent="NaT")
        changed = f"is skipped or repeated by the clocks of {settings.zone}"
        _refuse_any(zoned.isna(), lambda place: f"{times[place]} {changed}")
    times_ms = zoned.tz_convert(None).to_numpy("M8[ms]", copy=True).view(np.int64)
    outside = (times_ms < 0) | (times_ms >= END_MS)
    _refuse_any(outside, lambda place: f"{times[place]} is outside the years 1970 to 2199")
    return times_ms


def _numbers(column: "pd.Index[Any]", lowest: float, highest: float) -> NDArray[np.float64]:
    if column.dtype.kind not in "iuf":
        raise InputError(f"readings: {column.name} holds {column.dtype}, not numbers. {_ADVICE}.")
    values: NDArray[np.float64] = column.to_numpy(np.float64, copy=True, na_value=np.nan)
    _refuse_any(
        ~((values >= lowest) & (values <= highest)),
        lambda place: f"{column.name} must be from {lowest:g} to {highest:g}, not {values[place]}",
    )
    return values

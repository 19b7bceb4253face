"""The Python API: the engine over pandas data frames."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, field
from os import PathLike, fspath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from topoil.files.csv_output import Columns
from topoil.files.formats.fleet import fleet_in
from topoil.files.formats.load_profiles import profiles_in, row_fault
from topoil.files.formats.network_models import with_networks
from topoil.files.formats.readings import ColumnChoices
from topoil.files.settings import GivenSetting, build_settings, flatten
from topoil.files.tables.frames import FrameSource
from topoil.files.tables.sources import TableSource, open_source
from topoil.processors import heating
from topoil.processors.engine import Engine
from topoil.processors.nameplate import nameplates
from topoil.replaying.run import Replay, join_columns
from topoil.schemas.settings import Settings
from topoil.schemas.tables import ABSENT, LIST_COLUMNS, TIME_COLUMNS
from topoil.schemas.times import NEVER

_Input = pd.DataFrame | str | PathLike[str]


@dataclass(frozen=True, eq=False)
class Results:
    """What `replay` found. Each frame has the columns of the command's file of that name."""

    thermal: pd.DataFrame
    """A row for each accepted reading, in order of time."""
    units: pd.DataFrame
    """A row for each unit of the fleet."""
    alerts: pd.DataFrame
    """A row for each raise, change and clear."""
    caps: pd.DataFrame
    """A row for each EV cap that was issued."""
    ranking: pd.DataFrame
    """A row for each off bank, at each change of its network."""
    rejected: pd.DataFrame
    """A row for each reading or event that could not be used."""
    _engine: Engine = field(repr=False)


def as_settings(settings: Settings | Mapping[str, Any] | None) -> Settings:
    """Settings from a dict that is shaped like `topoil.toml`."""
    if isinstance(settings, Settings):
        return settings
    return build_settings(GivenSetting(*pair, "settings") for pair in flatten(settings or {}))


def replay(
    readings: _Input,
    fleet: _Input,
    *,
    events: _Input | None = None,
    inspections: _Input | None = None,
    settings: Settings | Mapping[str, Any] | None = None,
) -> Results:
    """Run the engine over readings. Each input is a data frame or the path of a file.

    Raises `InputError` for a faulty fleet or settings, and when no reading can be used.

    >>> fleet = pd.DataFrame({"unit": ["T1"], "rating_kva": [500]})
    >>> hours = pd.date_range("2025-07-19", periods=3, freq="h", tz="UTC")
    >>> readings = pd.DataFrame({"unit": "T1", "time": hours, "hot_spot_c": 110})
    >>> replay(readings, fleet).thermal["aging_factor"].tolist()
    [1.0, 1.0, 1.0]
    """
    settings = as_settings(settings)
    parts: dict[str, list[Columns]] = {}

    def keep(name: str, columns: Columns) -> None:
        parts.setdefault(name, []).append(columns)

    with ExitStack() as stack:
        units = fleet_in(stack.enter_context(_open(fleet, "fleet", settings)), settings)
        replaying = Replay(*with_networks(units, settings), settings, keep)
        replaying.run(
            stack.enter_context(_open(readings, "readings", settings)),
            [
                stack.enter_context(_open(given, name, settings))
                for name, given in (("events", events), ("inspections", inspections))
                if given is not None
            ],
            ColumnChoices(),
        )
    names = [name for name in Results.__dataclass_fields__ if not name.startswith("_")]
    return Results(**{name: _frame(parts[name]) for name in names}, _engine=replaying.engine)


def thermal(
    readings: pd.DataFrame,
    fleet: _Input,
    *,
    settings: Settings | Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Temperatures and aging from `unit`, `time`, `load_pu` and `ambient_c`, and nothing else.

    The result has the index of `readings`, and the figures that `replay` gives for those columns.
    Raises `InputError` for any reading that `replay` would have to mend or set aside.

    >>> fleet = pd.DataFrame({"unit": ["T1"], "rating_kva": [500]})
    >>> hours = pd.date_range("2025-07-19", periods=3, freq="h", tz="UTC")
    >>> readings = pd.DataFrame({"unit": "T1", "load_pu": [1, 1, 1.4], "ambient_c": 32}, hours)
    >>> thermal(readings, fleet)["hot_spot_c"].round(1).tolist()
    [110.0, 110.0, 135.8]
    """
    settings = as_settings(settings)
    with _open(fleet, "fleet", settings) as source:
        units = fleet_in(source, settings)
    profiles = profiles_in(readings, units, settings)
    plates = nameplates(units.values(), settings.alerts)
    try:
        results = heating.heat_and_age(plates, *profiles, settings.thermal)
    except heating.RepeatedReadingError as error:
        raise row_fault(error.place, "its unit has another reading of that time") from None
    return pd.DataFrame(results.T, readings.index, list(heating.COLUMNS), copy=False)


def _open(given: _Input, name: str, settings: Settings) -> AbstractContextManager[TableSource]:
    if isinstance(given, pd.DataFrame):
        return nullcontext(FrameSource(name, given))
    if not isinstance(given, str | PathLike):
        raise TypeError(f"{name} must be a DataFrame or a path, not {type(given).__name__}")
    return open_source(fspath(given), settings.files)


def _frame(parts: Sequence[Columns]) -> pd.DataFrame:
    columns = join_columns(parts)
    return pd.DataFrame({name: _values(name, column) for name, column in columns.items()})


def _values(name: str, column: NDArray[Any]) -> Any:
    if name in TIME_COLUMNS:
        times = np.where(column == NEVER, np.datetime64("NaT", "ms"), column.astype("M8[ms]"))
        return pd.DatetimeIndex(times).tz_localize("UTC")
    if column.dtype == object and name not in LIST_COLUMNS:
        return np.where(column == "", np.array(None), column)
    if column.dtype.kind == "i" and (absent := column == ABSENT).any():
        return pd.arrays.IntegerArray(column, absent)
    return column

"""The Python API: the engine over pandas data frames."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from os import PathLike, fspath
from typing import Any

import pandas as pd

from topoil.files.formats.fleet import fleet_in
from topoil.files.formats.load_profiles import profiles_in, row_fault
from topoil.files.formats.network_models import with_networks
from topoil.files.formats.readings import ColumnChoices
from topoil.files.settings import GivenSetting, build_settings, flatten
from topoil.files.tables.frames import FrameSource
from topoil.files.tables.objects import ObjectSource
from topoil.files.tables.sources import TableSource, open_source
from topoil.models.grid import Grid
from topoil.models.nameplate import nameplates
from topoil.processors.thermal import standalone
from topoil.replaying.results import Results
from topoil.replaying.run import Gathered, Replay
from topoil.schemas.fleet import Fleet
from topoil.schemas.settings import Settings

Input = pd.DataFrame | Sequence[Mapping[str, Any]] | str | PathLike[str]
"""A data frame, a list of dicts or the path of a file."""


def as_settings(settings: Settings | Mapping[str, Any] | None) -> Settings:
    """Settings from a dict that is shaped like `topoil.toml`."""
    if isinstance(settings, Settings):
        return settings
    return build_settings(GivenSetting(*pair, "settings") for pair in flatten(settings or {}))


def replay(
    readings: Input,
    fleet: Input,
    *,
    events: Input | None = None,
    inspections: Input | None = None,
    settings: Settings | Mapping[str, Any] | None = None,
) -> Results:
    """Run the engine over readings. Each input is a data frame, a list of dicts or a path.

    Raises `InputError` for a faulty fleet or settings, and when no reading can be used.

    >>> fleet = pd.DataFrame({"unit": ["T1"], "rating_kva": [500]})
    >>> hours = pd.date_range("2025-07-19", periods=3, freq="h", tz="UTC")
    >>> readings = pd.DataFrame({"unit": "T1", "time": hours, "hot_spot_c": 110})
    >>> replay(readings, fleet).thermal["aging_factor"].tolist()
    [1.0, 1.0, 1.0]
    """
    settings = as_settings(settings)
    gathered = Gathered()
    replaying = Replay(*read_models(fleet, settings), settings, gathered.add)
    with ExitStack() as stack:
        replaying.run(
            stack.enter_context(open_input(readings, "readings", settings)),
            [
                stack.enter_context(open_input(given, name, settings))
                for name, given in (("events", events), ("inspections", inspections))
                if given is not None
            ],
            ColumnChoices(),
        )
    return Results(gathered.take(), replaying.engine)


def thermal(
    readings: pd.DataFrame,
    fleet: Input,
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
    with open_input(fleet, "fleet", settings) as source:
        units = fleet_in(source, settings)
    profiles = profiles_in(readings, units, settings)
    plates = nameplates(units.values(), settings.alerts)
    try:
        results = standalone.heat_and_age(plates, *profiles, settings.thermal)
    except standalone.RepeatedReadingError as error:
        raise row_fault(error.place, "its unit has another reading of that time") from None
    return pd.DataFrame(results.T, readings.index, list(standalone.COLUMNS), copy=False)


def read_models(fleet: Input, settings: Settings) -> tuple[Fleet, dict[str, Grid]]:
    """The fleet, and the models of its networks and sites that the settings name."""
    with open_input(fleet, "fleet", settings) as source:
        return with_networks(fleet_in(source, settings), settings)


def open_input(given: Input, name: str, settings: Settings) -> AbstractContextManager[TableSource]:
    """The rows of the argument that is called `name`."""
    if isinstance(given, pd.DataFrame):
        return nullcontext(FrameSource(name, given))
    if isinstance(given, list | tuple):
        return nullcontext(ObjectSource(name, given))
    if not isinstance(given, str | PathLike):
        kinds = "a DataFrame, a list of dicts or a path"
        raise TypeError(f"{name} must be {kinds}, not {type(given).__name__}")
    return open_source(fspath(given), settings.files)

"""The Python API's `Monitor`: the engine, a step at a time."""

import weakref
from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from topoil.api import Input, as_settings, open_input, read_models
from topoil.engine.engine import Engine
from topoil.files.reader_warnings import warning_once
from topoil.files.results import replace_file
from topoil.processors.assembly import build_engine
from topoil.processors.solving import models_of
from topoil.replaying.results import Results
from topoil.replaying.run import Gathered, Replay
from topoil.schemas.charging import Modelled
from topoil.schemas.fleet import Fleet
from topoil.schemas.settings import Settings
from topoil.schemas.snapshot import Snapshot


class Monitor:
    """Follows a fleet as its readings come, with the code that `replay` runs.

    >>> monitor = Monitor([{"unit": "T1", "rating_kva": 500}])
    >>> for time, hot_spot_c in ("2025-07-19 12:00", 110), ("2025-07-19 12:15", 145):
    ...     results = monitor.step([{"unit": "T1", "time": time, "hot_spot_c": hot_spot_c}])
    ...     print(results.alerts["severity"].tolist())
    []
    ['critical']
    """

    def __init__(
        self,
        fleet: Input,
        *,
        settings: Settings | Mapping[str, Any] | None = None,
        state: "Results | Monitor | str | PathLike[str] | None" = None,
    ) -> None:
        """Start afresh, or from a copy of `state`, which may be an export or a replay's folder.

        Raises `InputError` for a faulty fleet or settings, and `StateError` for damaged state.
        """
        self._settings = as_settings(settings)
        units, grids = read_models(fleet, self._settings)
        self._modelled = models_of(grids)
        self._gathered = Gathered()
        self._replay = Replay(units, grids, self._settings, self._gathered.add)
        if state is not None:
            self._replay.resume(_snapshot_of(state))
        self._latest: weakref.ref[Results] | None = None
        self._warned: set[str] = set()

    def step(self, readings: Input | None, *, events: Input | None = None) -> Results:
        """Take the next readings and events, in any order, and return what came of them.

        Rows that cannot be used are in the results' `rejected`. A fault in a table as a whole
        raises `InputError`, and the state stays as it was.
        """
        engine = self._replay.engine
        if self._latest and (earlier := self._latest()):
            parts = engine.fleet, self._settings, self._modelled, engine.snapshot()
            earlier._part_from_engine(partial(_restored, *parts))
        self._latest = None
        with ExitStack() as stack:
            stack.enter_context(warning_once(self._warned))
            sources = [
                stack.enter_context(open_input(_or_nothing(given), name, self._settings))
                for name, given in (("readings", readings), ("events", events))
            ]
            try:
                self._replay.step(*sources)
            finally:
                tables = self._gathered.take()
        results = Results(tables, engine)
        self._latest = weakref.ref(results)
        return results

    def save(self, path: str | PathLike[str]) -> None:
        """Write the state as `topoil state export` does. An earlier file is replaced only whole."""
        from topoil.streams.state import FleetState  # Kafka's client is slow to import

        replace_file(Path(path), FleetState.of(self._replay.engine, self._settings).to_json())


def _or_nothing(given: Input | None) -> Input:
    """A frame without rows need not have the columns either."""
    return [] if given is None or getattr(given, "shape", (1,))[0] == 0 else given


def _snapshot_of(state: Results | Monitor | str | PathLike[str]) -> Snapshot:
    if isinstance(state, Results):
        return state._engine.snapshot()
    if isinstance(state, Monitor):
        return state._replay.engine.snapshot()
    if not isinstance(state, str | PathLike):
        raise TypeError(f"state must be Results, a Monitor or a path, not {type(state).__name__}")
    from topoil.streams.state import FleetState

    return FleetState.from_file(Path(state)).snapshot


def _restored(
    fleet: Fleet, settings: Settings, modelled: Mapping[str, Modelled], snapshot: Snapshot
) -> Engine:
    engine = build_engine(fleet, settings, modelled)
    engine.restore(snapshot)
    return engine

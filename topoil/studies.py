"""The Python API of the planning studies."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from topoil.api import as_settings
from topoil.engine.engine import Engine
from topoil.planning import run_study
from topoil.planning.report import Report
from topoil.planning.study import StudyFile
from topoil.planning.writing import write_report
from topoil.replaying.results import Results
from topoil.schemas.settings import Settings


class Findings:
    """What `plan` found."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self.tables = {name: pd.DataFrame(rows) for name, rows in report.tables.items()}
        """The tables of the command's JSON, by name. The first is the main one."""
        self.summary = list(report.summary)
        """The findings, in sentences."""
        self.assumptions = [*report.assumptions, *report.notes]
        """The method's parameters, and whatever was assumed or left out."""

    def write(self, path: str | PathLike[str]) -> list[Path]:
        """Write a .json, .csv or .html report, and return the files written."""
        return write_report(self._report, Path(path))

    def __repr__(self) -> str:
        return "\n".join([*self.summary, f"Tables: {', '.join(self.tables)}"])


def plan(
    kind: str,
    study: Mapping[str, Any] | str | PathLike[str],
    *,
    state: Results | str | PathLike[str] | None = None,
    live: bool = False,
    settings: Settings | Mapping[str, Any] | None = None,
) -> Findings:
    """Run a study: its TOML file, or a dict of the same shape whose tables may be data frames.

    Conditions, failure rates and loads come from `state` (a replay's results or folder, or an
    export), or with `live` from the pipeline that `settings` name. Raises `InputError`.
    """
    settings = as_settings(settings)
    file = StudyFile(study if isinstance(study, Mapping) else Path(study), settings)
    return Findings(run_study(kind, file, _engine(state, live, settings)))


def _engine(
    state: Results | str | PathLike[str] | None, live: bool, settings: Settings
) -> Engine | None:
    if live and state is not None:
        raise ValueError("give either state or live, not both")
    if isinstance(state, Results):
        return state._engine
    if state is None and not live:
        return None
    from topoil.streams.state import FleetState, read_state

    return (read_state(settings) if state is None else FleetState.from_file(Path(state))).engine()

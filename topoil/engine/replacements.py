"""The record of the transformers that a unit's id has had before its present one."""

from typing import Any

import numpy as np

from topoil.engine.processor import Columns, Rows
from topoil.engine.state import UnitTables
from topoil.schemas.events import Replacement
from topoil.schemas.tables import Table, records, text_column
from topoil.schemas.times import NEVER

_NOTE = "former_units"
_MOST_KEPT = 10
_KEPT = (
    *("rating_kva", "aged_hours", "elapsed_hours", "loss_of_life_pct", "max_hot_spot_c"),
    *("condition_score", "grade", "worst_criteria", "alerts"),
)


class Replacements:
    """The last state of each is a row of the `replacements` table, and in short a unit's note."""

    def __init__(self, state: UnitTables) -> None:
        self._state = state

    def latest_ms(self, unit: str) -> int:
        """When a unit's transformer was last replaced, or `NEVER`."""
        former = self._former(unit)
        return int(former[-1]["until_ms"]) if former else NEVER

    def record(self, event: Replacement, last_state: Table) -> Table:
        """Make the old transformer's record its unit's only note, and give the row to store."""
        [row] = records(last_state)
        brief = {"until_ms": event.time_ms, "by": event.by, **{name: row[name] for name in _KEPT}}
        self._state.notes[event.unit] = {_NOTE: [*self._former(event.unit), brief][-_MOST_KEPT:]}
        signed = {"by": text_column([event.by]), "note": text_column([event.note])}
        columns = {**last_state.columns, "time": np.array([event.time_ms]), **signed}
        return Table("replacements", last_state.keys, columns)

    def columns(self, rows: Rows) -> Columns:
        """When each unit's present transformer took over."""
        units = self._state.units
        return {"replaced_at": np.array([self.latest_ms(units[row]) for row in rows], np.int64)}

    def _former(self, unit: str) -> list[dict[str, Any]]:
        former: list[dict[str, Any]] = self._state.notes.get(unit, {}).get(_NOTE, [])
        return former

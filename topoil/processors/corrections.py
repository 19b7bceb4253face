"""Keeps who put something right about a unit, and when."""

from datetime import datetime
from typing import Any

import numpy as np

from topoil.engine.context import Context
from topoil.engine.processor import Columns, Rows
from topoil.schemas.events import Correction
from topoil.schemas.tables import table_of, text_column
from topoil.schemas.times import NEVER

_COLUMNS: dict[str, type] = {
    "unit": str,
    "time": datetime,
    **dict.fromkeys(("subject", "state"), str),
    **dict.fromkeys(("aged_hours", "previous_aged_hours"), float),
    **dict.fromkeys(("by", "note", "network"), str),
}


class Signatures:
    """Each unit's latest correction of one kind. `name` is stored, and begins its two columns."""

    def __init__(self, context: Context, name: str) -> None:
        self._context = context
        self._name = name

    def latest_ms(self, unit: str) -> int:
        """When the unit was last corrected, or `NEVER`."""
        return int(self._of(unit).get("time_ms", NEVER))

    def record(self, event: Correction, **what: Any) -> None:
        """Keep a correction's author, and give its row of the `corrections` table."""
        context, notes = self._context, self._context.state.notes
        if event.time_ms >= self.latest_ms(event.unit):
            signature = {"by": event.by, "time_ms": event.time_ms}
            notes[event.unit] = notes.get(event.unit, {}) | {self._name: signature}
        row = {"unit": event.unit, "time": event.time, "by": event.by, "note": event.note, **what}
        row["network"] = context.roster.fleet[event.unit].network
        keys = ("unit", "network", "subject")
        context.outputs.corrections = table_of("corrections", keys, _COLUMNS, [row])

    def columns(self, rows: Rows) -> Columns:
        """Who last corrected some units, and when."""
        signed = [self._of(unit) for unit in self._context.roster.units[rows]]
        return {
            f"{self._name}_by": text_column([each.get("by") for each in signed]),
            f"{self._name}_at": np.array([each.get("time_ms", NEVER) for each in signed], np.int64),
        }

    def _of(self, unit: str) -> dict[str, Any]:
        signature: dict[str, Any] = self._context.state.notes.get(unit, {}).get(self._name, {})
        return signature

"""Raises the alert for a unit that has gone silent, and gives out the reliability indices."""

import numpy as np

from topoil.engine.context import Context
from topoil.engine.latches import STEP, Level
from topoil.engine.processor import Columns, Processor, Rows
from topoil.processors.late.processor import LateReadings
from topoil.processors.telemetry.reliability import (
    LINK,
    note_reports,
    reliability_columns,
    telemetry_table,
)
from topoil.processors.telemetry.silences import end_silences
from topoil.processors.thermal.processor import Thermal
from topoil.schemas.alert_kinds import SILENT
from topoil.schemas.readings import Records
from topoil.schemas.times import MINUTE_MS, NEVER

_INDEX_EVERY_MS = 15 * MINUTE_MS


class Telemetry(Processor):
    """A silence is the same alert whether a tick sees it or only the reading that ends it."""

    layouts = {"contact": LINK}
    alert_kinds = (SILENT,)
    outlasts_transformer = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._indexed_ms = NEVER

    def on_samples(self, samples: Records) -> None:
        """End silences, and count what was missed."""
        alerts, steps = self.context.alerts, np.empty(2 * len(samples), STEP)
        alerts.send(SILENT, steps[: end_silences(samples, alerts.latches(SILENT), steps)])
        note_reports(samples, self.context.roster.filed, self.tables["contact"])

    def on_tick(self, now_ms: int) -> None:
        """Raise the silences that are due, and give the indices every 15 minutes."""
        context = self.context
        self._raise_silences(now_ms)
        if now_ms >= self._indexed_ms + _INDEX_EVERY_MS:
            self._indexed_ms = now_ms
            context.outputs.telemetry = telemetry_table(
                self.tables["contact"], context.roster, now_ms
            )

    def columns(self, rows: Rows) -> Columns:
        """Each unit's reliability indices."""
        rating_kva = self.context.roster.filed["rating_kva"][rows]
        return reliability_columns(self.tables["contact"][rows], rating_kva)

    def _raise_silences(self, now_ms: int) -> None:
        alerts, latest = self.context.alerts, self.context.peer(Thermal).latest
        latches, due_ms = alerts.latches(SILENT), latest["silent_from_ms"]
        own_now_ms = now_ms - self.context.peer(LateReadings).lag_ms()
        quiet = self.context.roster.active & (due_ms > NEVER) & (due_ms < own_now_ms)
        rows = np.flatnonzero(quiet & (latches["level"] == Level.NORMAL))
        latches["level"][rows], latches["raised_ms"][rows] = Level.WARNING, due_ms[rows]
        steps = np.zeros(len(rows), STEP)
        steps["unit"], steps["after"] = rows, Level.WARNING
        steps["time_ms"] = steps["raised_ms"] = due_ms[rows]
        heard_ms = latest["time_ms"][rows] - latest["quiet_ms"][rows]
        steps["value"] = steps["limit"] = (due_ms[rows] - heard_ms) / MINUTE_MS
        alerts.send(SILENT, steps)

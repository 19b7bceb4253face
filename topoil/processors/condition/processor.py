"""Keeps each unit's inspections and duty, and the alert that is up while any criterion has failed.

That alert moves only at an inspection, a correction or a reading, and takes that one's time.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from topoil.engine.context import Context
from topoil.engine.latches import STEP, Level
from topoil.engine.processor import ClockSetBack, Columns, Processor, Rows
from topoil.engine.state import shift_times
from topoil.models.condition_score import PLACE
from topoil.processors.condition.evidence import DUTY, INSPECTIONS
from topoil.processors.condition.model import ConditionModel
from topoil.processors.condition.report import condition_columns, criteria_rows
from topoil.processors.thermal.processor import AgingCorrected, Thermal
from topoil.schemas.alert_kinds import CONDITION
from topoil.schemas.events import Inspection
from topoil.schemas.inspections import CRITERIA
from topoil.schemas.readings import Records
from topoil.schemas.tables import Table, records
from topoil.schemas.times import NEVER

_NAMES = np.array(list(CRITERIA))


class Condition(Processor):
    """The score is worked out from the evidence whenever it is asked for."""

    layouts = {"inspections": INSPECTIONS, "duty": DUTY}
    alert_kinds = (CONDITION,)
    stored_settings = ("condition",)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._model = ConditionModel(self.tables, context.roster, self.settings.condition)

    def report(self, unit: str, now_ms: int = NEVER) -> dict[str, Any]:
        """One unit's condition columns, with each of its twenty criteria under "criteria"."""
        roster, model = self.context.roster, self._model
        rows = np.array([roster.row_of[unit]])
        found = model.assess(rows, now_ms)
        columns = {"unit": roster.units[rows], **condition_columns(found, model)}
        [report] = records(Table("condition", ("unit",), columns))
        return report | {"criteria": criteria_rows(found, self.tables["inspections"][rows], model)}

    def failure_rate(self, row: int) -> float:
        """One unit's failures a year."""
        return float(self._model.assess(np.array([row])).failure_rate[0])

    def failure_scale(self, rows: Rows) -> dict[str, float]:
        """Failure rates over that of a healthy unit, for the units where that is above 1."""
        return self._model.failure_scale(rows)

    def handlers(self) -> Mapping[type, Callable[[Any], None]]:
        """An inspection, and a correction of the life that a unit has used."""
        return {Inspection: self._inspect, AgingCorrected: self._follow_correction}

    def on_samples(self, samples: Records) -> None:
        """Follow the duty, and judge a unit that has just worn out or is back from retirement."""
        model, rows = self._model, samples["unit"]
        model.follow(samples)
        spent = (samples["aged_hours"] >= model.spent_hours) & (model.weights[PLACE["age"]] > 0)
        alerted = self.tables["inspections"]["alerted"][rows]
        if not spent.any() and not alerted.any():
            return
        named = (alerted >> PLACE["age"]) % 2 == 1
        levels = self.context.alerts.latches(CONDITION)["level"][rows]
        lapsed = (alerted != 0) & (levels == Level.NORMAL)
        # Readings only add to aging, so only a unit's first on each side of the limit can matter.
        due = np.flatnonzero(np.isin(rows, rows[(spent != named) | lapsed]))
        firsts = due[np.unique(rows[due] * 2 + spent[due], return_index=True)[1]]
        for index in sorted(firsts.tolist()):
            row, time_ms, aged_hours = samples[["unit", "time_ms", "aged_hours"]][index].item()
            self._judge(row, time_ms, aged_hours, index)

    def on_clock(self, news: ClockSetBack) -> None:
        """The duty goes by the unit's clock, and inspections do not."""
        shift_times(self.tables["duty"], *news, kept=())

    def columns(self, rows: Rows) -> Columns:
        """The score and what follows from it."""
        return condition_columns(self._model.assess(rows), self._model)

    def join(self, kept: dict[str, Records], other: Mapping[str, Records]) -> None:
        """Of two results for one criterion, the later stands."""
        self._model.keep_latest(kept["inspections"], other["inspections"])

    def on_adopt(self, rows: Rows) -> None:
        """The two histories together may have failed where neither had."""
        self._follow_aging(rows)
        inspected_ms = self.tables["inspections"]["time_ms"][rows].max(axis=1)
        due = (inspected_ms > NEVER) & self.context.roster.active[rows]
        for row, time_ms in zip(rows[due].tolist(), inspected_ms[due].tolist(), strict=True):
            self._judge_as_it_is(row, time_ms)

    def _inspect(self, event: Inspection) -> None:
        row = self.context.roster.row_of[event.unit]
        self._model.record(row, event)
        self._judge_as_it_is(row, event.time_ms)

    def _follow_correction(self, corrected: AgingCorrected) -> None:
        self._follow_aging(np.array([corrected.row]))
        self._judge_as_it_is(corrected.row, corrected.time_ms)

    def _follow_aging(self, rows: Rows) -> None:
        self.tables["duty"]["aged_hours"][rows] = self.context.peer(Thermal).own_aged_hours(rows)

    def _judge_as_it_is(self, row: int, time_ms: int) -> None:
        [aged_hours] = self._model.aged_hours(np.array([row]))
        self._judge(row, time_ms, aged_hours, sample=0)

    def _judge(self, row: int, time_ms: int, aged_hours: float, sample: int) -> None:
        """Raise, change or clear one unit's alert, so that it names what has failed."""
        model, settings, alerts = self._model, self.settings.condition, self.context.alerts
        inspections, latch = (
            self.tables["inspections"][row : row + 1],
            alerts.latches(CONDITION)[row],
        )
        inspected = model.inspected(inspections)
        [failures] = model.failures(inspected, np.array([aged_hours]))
        places = np.flatnonzero(~np.isnan(failures))
        named, was_named = int((1 << places).sum()), int(inspections["alerted"][0])
        before, after = int(latch["level"]), Level.WARNING if named else Level.NORMAL
        if (inspected[0, places] < settings.critical_below).any():
            after = Level.CRITICAL
        inspections["alerted"] = named
        if before == after and (named == was_named or not named):
            return
        if not before:
            latch["raised_ms"] = time_ms
        latch["level"], raised_ms = after, int(latch["raised_ms"])
        critical = (after or before) == Level.CRITICAL
        least, limit = (
            np.fmin.reduce(failures),
            settings.critical_below if critical else settings.failed_below,
        )
        step = (sample, row, max(time_ms, raised_ms), raised_ms, before, after, least, limit, False)
        detail = " ".join(_NAMES[((named or was_named) >> np.arange(len(_NAMES))) % 2 == 1])
        alerts.send(CONDITION, np.array([step], STEP), [detail])

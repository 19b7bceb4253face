"""The condition alert, which is up for as long as any criterion has failed.

It moves only at an inspection or a reading, and takes that one's time.
"""

import numpy as np

from topoil.processors import alerts
from topoil.processors.condition.model import ConditionModel
from topoil.processors.condition.scoring import PLACE
from topoil.processors.latches import STEP, Level
from topoil.processors.roster import Roster
from topoil.processors.state import UnitTables
from topoil.schemas.inspections import CRITERIA
from topoil.schemas.outputs import Alert
from topoil.schemas.readings import Records

_LATCHES = alerts.TABLE_OF["condition"]
_NAMES = np.array(list(CRITERIA))


def on_samples(
    samples: Records, model: ConditionModel, state: UnitTables, roster: Roster
) -> list[tuple[int, Alert]]:
    """Judge a unit whose insulation has just worn out, or that is back from retirement."""
    spent = (samples["aged_hours"] >= model.spent_hours) & (model.weights[PLACE["age"]] > 0)
    rows = samples["unit"]
    alerted = state["inspections"]["alerted"][rows]
    if not spent.any() and not alerted.any():
        return []
    named = (alerted >> PLACE["age"]) % 2 == 1
    lapsed = (alerted != 0) & (state[_LATCHES]["level"][rows] == Level.NORMAL)
    # Readings only add to aging, so only a unit's first on each side of the limit can matter.
    due = np.flatnonzero(np.isin(rows, rows[(spent != named) | lapsed]))
    firsts = due[np.unique(rows[due] * 2 + spent[due], return_index=True)[1]]
    found = []
    for index in sorted(firsts.tolist()):
        row, time_ms, aged_hours = samples[["unit", "time_ms", "aged_hours"]][index].item()
        found += [(index, each) for each in judge(row, time_ms, aged_hours, model, state, roster)]
    return found


def judge(
    row: int,
    time_ms: int,
    aged_hours: float,
    model: ConditionModel,
    state: UnitTables,
    roster: Roster,
) -> list[Alert]:
    """Raise, change or clear one unit's alert, so that it names what has failed."""
    inspections, latch = state["inspections"][row : row + 1], state[_LATCHES][row]
    inspected = model.inspected(inspections)
    [failures] = model.failures(inspected, np.array([aged_hours]))
    places = np.flatnonzero(~np.isnan(failures))
    named, was_named = int((1 << places).sum()), int(inspections["alerted"][0])
    least, settings = float(np.fmin.reduce(failures)), model.settings
    before, after = int(latch["level"]), Level.WARNING if named else Level.NORMAL
    if (inspected[0, places] < settings.critical_below).any():
        after = Level.CRITICAL
    inspections["alerted"] = named
    if before == after and (named == was_named or not named):
        return []
    if not before:
        latch["raised_ms"] = time_ms
    latch["level"], raised_ms = after, int(latch["raised_ms"])
    critical = (after or before) == Level.CRITICAL
    limit = settings.critical_below if critical else settings.failed_below
    step = (0, row, max(time_ms, raised_ms), raised_ms, before, after, least, limit, False)
    detail = " ".join(_NAMES[((named or was_named) >> np.arange(len(_NAMES))) % 2 == 1])
    return [a for _, a in alerts.messages("condition", np.array([step], STEP), roster, [detail])]

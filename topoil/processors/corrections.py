"""What operators put right: faulty sensors, and aged hours. Each is kept with its author."""

from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from topoil.processors.roster import Roster
from topoil.processors.sensors.floors import distrust_hot_spot, distrust_oil
from topoil.processors.sensors.learned import Learned
from topoil.processors.sensors.marks import SENSORS
from topoil.processors.state import UnitTables
from topoil.schemas.events import AgingCorrection, SensorMark
from topoil.schemas.tables import Table, table_of, text_column
from topoil.schemas.times import NEVER

_COLUMNS: dict[str, type] = {
    "unit": str,
    "time": datetime,
    **dict.fromkeys(("subject", "state"), str),
    **dict.fromkeys(("aged_hours", "previous_aged_hours"), float),
    **dict.fromkeys(("by", "note", "network"), str),
}
_SENSORS, _AGING = "sensors_marked", "aging_corrected"
_TABLES_OF = {
    "oil": ("signal.oil", "departure.oil"),
    "hot_spot": ("signal.hot_spot", "departure.hot_spot"),
    "load": ("doubted_inputs",),
    "ambient": ("doubted_inputs",),
}
_LEARNED = (
    "model",
    "history",
    "signal.oil",
    "signal.hot_spot",
    "departure.oil",
    "departure.hot_spot",
    "doubted_inputs",
    "held",
)


def mark_sensor(event: SensorMark, state: UnitTables, roster: Roster) -> Table | None:
    """Take a mark, unless a later one stands. What was made of that sensor is forgotten."""
    row, place = roster.row_of[event.unit], SENSORS.index(event.sensor)
    marks, faulty = state["marks"][row], event.state == "faulty"
    if event.time_ms < marks["told_ms"][place]:
        return None
    if faulty != marks["faulty"][place] or event.time_ms > marks["told_ms"][place]:
        learned = Learned(*(state[name][row] for name in _LEARNED))
        distrust = {"oil": distrust_oil, "hot_spot": distrust_hot_spot}.get(event.sensor)
        if faulty and distrust:
            distrust(roster.nameplates[row], learned)
        state.forget([row], (*_TABLES_OF[event.sensor], "held"))
    marks["faulty"][place], marks["told_ms"][place] = faulty, event.time_ms
    _sign(state, _SENSORS, event)
    return _record(event, roster, subject=f"{event.sensor}_sensor", state=event.state)


def correct_aging(event: AgingCorrection, state: UnitTables, roster: Roster) -> Table | None:
    """Set a unit's aged hours, unless this correction or a later one has been made already.

    Hours that are taken off come first from earlier additions, then from the aging that topoil
    counted. Hours that are added are history, and leave the rate of aging alone.
    """
    if event.time_ms <= state.notes.get(event.unit, {}).get(_AGING, {}).get("time_ms", NEVER):
        return None
    row = roster.row_of[event.unit]
    track, starting_hours = state["track"][row], roster.nameplates["starting_aged_hours"][row]
    previous_hours = starting_hours + track["corrected_hours"] + track["aged_hours"]
    own_hours = event.aged_hours - starting_hours
    track["aged_hours"] = np.clip(
        own_hours - min(track["corrected_hours"], 0), 0, track["aged_hours"]
    )
    track["corrected_hours"] = own_hours - track["aged_hours"]
    track["estimated_aged_hours"] = min(track["estimated_aged_hours"], track["aged_hours"])
    track["gap_aged_hours"], state["duty"][row]["aged_hours"] = 0.0, own_hours
    state.forget([row], ["held"])
    _sign(state, _AGING, event)
    hours = {"aged_hours": event.aged_hours, "previous_aged_hours": previous_hours}
    return _record(event, roster, subject="aged_hours", **hours)


def correction_columns(rows: NDArray[Any], state: UnitTables, roster: Roster) -> dict[str, Any]:
    """Each unit's faulty sensors, and who last corrected it."""
    faulty = np.full(len(rows), "", object)
    for index in np.flatnonzero(state["marks"]["faulty"][rows].any(axis=1)):
        faulty[index] = " ".join(np.array(SENSORS)[state["marks"]["faulty"][rows[index]] > 0])
    columns: dict[str, Any] = {"faulty_sensors": faulty}
    notes = [state.notes.get(unit, {}) for unit in roster.units[rows]]
    for what in (_SENSORS, _AGING):
        signed = [note.get(what, {}) for note in notes]
        columns[f"{what}_by"] = text_column([each.get("by") for each in signed])
        columns[f"{what}_at"] = np.array([each.get("time_ms", NEVER) for each in signed], np.int64)
    return columns


def keep_latest_marks(kept: Any, other: Any) -> None:
    """Join two histories of the same units by which was told last."""
    later = other["told_ms"] > kept["told_ms"]
    for name in ("faulty", "told_ms"):
        kept[name][later] = other[name][later]


def _sign(state: UnitTables, what: str, event: SensorMark | AgingCorrection) -> None:
    notes = state.notes.get(event.unit, {})
    if event.time_ms >= notes.get(what, {}).get("time_ms", NEVER):
        state.notes[event.unit] = notes | {what: {"by": event.by, "time_ms": event.time_ms}}


def _record(event: SensorMark | AgingCorrection, roster: Roster, **what: Any) -> Table:
    row = {"unit": event.unit, "time": event.time, "by": event.by, "note": event.note, **what}
    row["network"] = roster.fleet[event.unit].network
    return table_of("corrections", ("unit", "network", "subject"), _COLUMNS, [row])

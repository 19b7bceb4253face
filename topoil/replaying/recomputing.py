"""Runs a unit's stored history through an engine again, as under a corrected nameplate."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from topoil.console.history import Archive
from topoil.errors import InputError
from topoil.processors.assembly import build_engine
from topoil.schemas.fleet import Unit
from topoil.schemas.measures import PHASE_SUFFIXES
from topoil.schemas.readings import STATUS_NAMES, Batch, Status
from topoil.schemas.settings import Settings
from topoil.schemas.tables import records
from topoil.schemas.times import to_iso

AUTHOR = "topoil recompute"
"""The `by` of the corrections that come of it."""

_MEASURED = {
    "ambient_c": "ambient_c",
    "measured_top_oil_c": "top_oil_c",
    "measured_hot_spot_c": "hot_spot_c",
    "measured_rise_c": "hot_spot_rise_c",
}
_PHASES = tuple(f"load_pu{suffix}" for suffix in PHASE_SUFFIXES)
_REPORTED = ("status", "load_pu", *_PHASES, *_MEASURED)
_Rows = list[dict[str, Any]]


class Recomputed(NamedTuple):
    """A unit's books over its stored history, as they are and as they would have been."""

    unit: str
    first: str
    last: str
    readings: int
    stored_aged_hours: float
    aged_hours: float
    stored_max_hot_spot_c: float
    max_hot_spot_c: float


async def recompute(
    archive: Archive, unit: Unit, settings: Settings, load_in: str | None
) -> Recomputed:
    """Go over what was stored since the unit was last replaced, or corrected by an operator.

    `load_in` is "kva" or "percent": what the unit's loads were sent in. Raises `InputError` if
    that matters and is not given, or if nothing is stored.
    """
    name = unit.unit
    corrections = await archive.rows("corrections", ("subject", "by"), name)
    settled = [row for row in corrections if row["subject"] == "aged_hours" and row["by"] != AUTHOR]
    settled += await archive.rows("replacements", ("aged_hours",), name)
    start_ms = max((row["time"] for row in settled), default=0)
    stored = await archive.rows("thermal", (*_REPORTED, "aged_hours", "hot_spot_c"), name, start_ms)
    if not stored:
        raise InputError(f"no history is stored for unit {name!r}: check --influx or --store")
    late = await archive.rows("late", _REPORTED, name, stored[0]["time"])
    batch = _readings(name, sorted([*stored, *late], key=lambda row: row["time"]))
    ratings = await archive.rows("units", ("rating_kva",), name, start_ms)
    batch.rows["load"] *= _load_scale(batch.rows["time_ms"], ratings, unit, load_in)[:, None]

    opening = unit.model_copy(update={"aged_hours": stored[0]["aged_hours"]})
    engine = build_engine({name: opening}, settings)
    engine.step(batch)
    engine.flush(engine.latest_ms, is_end=True)
    [state] = records(engine.summary())
    return Recomputed(
        *(name, to_iso(stored[0]["time"]), to_iso(stored[-1]["time"]), state["readings"]),
        *(stored[-1]["aged_hours"], state["aged_hours"]),
        *(max(row["hot_spot_c"] for row in stored), state["max_hot_spot_c"]),
    )


def _readings(unit: str, rows: _Rows) -> Batch:
    def numbers(names: Sequence[str]) -> Any:
        return np.array([[row[name] for name in names] for row in rows], float)

    batch, codes = Batch.blank([unit], len(rows)), dict(zip(STATUS_NAMES, Status, strict=False))
    batch.rows["time_ms"] = [row["time"] for row in rows]
    batch.rows["status"] = [codes.get(row["status"], Status.UNSTATED) for row in rows]
    for field, values in zip(_MEASURED.values(), numbers(list(_MEASURED)).T, strict=True):
        batch.rows[field] = values
    # The phases are as they were reported, and stand only where they were believed.
    phases, used = numbers(_PHASES), numbers(["load_pu"])[:, 0]
    believed = np.isclose(np.fmax.reduce(abs(phases), axis=1), used)
    batch.rows["load"][:, 0] = used
    batch.rows["load"][believed] = phases[believed]
    return batch


def _load_scale(times_ms: Any, ratings: _Rows, unit: Unit, load_in: str | None) -> Any:
    """Loads are stored per unit of the rating of their time, which may be what was wrong."""
    ratings_kva = np.array([row["rating_kva"] for row in ratings], float)
    if load_in is None and len(others := ratings_kva[ratings_kva != unit.rating_kva]):
        raise InputError(
            f"unit {unit.unit!r} was rated {others[-1]:g} kVA and is now {unit.rating_kva:g}. Add "
            "--load-in kva if its loads came in kVA, kW or amps, or else --load-in percent"
        )
    if load_in != "kva":
        return np.ones(len(times_ms))
    if not ratings:
        raise InputError(f"the table `units` does not say what unit {unit.unit!r} was rated at")
    places = np.searchsorted([row["time"] for row in ratings], times_ms, side="right") - 1
    return ratings_kva[np.maximum(places, 0)] / unit.rating_kva

"""The `units` table: the latest state of each unit, with the life that it has left."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from topoil.processors import alerts
from topoil.processors.condition.model import HOURS_A_YEAR, ConditionModel
from topoil.processors.condition.report import condition_columns
from topoil.processors.contact import contact_columns
from topoil.processors.corrections import correction_columns
from topoil.processors.learning.columns import learned_columns
from topoil.processors.roster import Roster
from topoil.processors.samples import SOURCES, STATUSES, forecast_columns, spelled
from topoil.processors.state import UnitTables
from topoil.schemas.flags import flag_text
from topoil.schemas.readings import Records
from topoil.schemas.settings import Settings
from topoil.schemas.settings.engine import ThermalSettings
from topoil.schemas.tables import Table
from topoil.schemas.times import NEVER


def units_table(
    rows: NDArray[Any],
    state: UnitTables,
    roster: Roster,
    model: ConditionModel,
    settings: Settings,
) -> Table:
    """The columns of `UnitState` for some rows."""
    tracks, plates = state["track"][rows], roster.nameplates[rows]
    heard, banks = tracks["readings"] > 0, state["bank"][rows]

    def tracked(*names: str) -> dict[str, NDArray[Any]]:
        return {name: tracks[name] for name in names}

    columns = {
        "unit": roster.units[rows],
        "network": roster.networks[rows],
        "feeder": roster.feeders[rows],
        "rating_kva": plates["rating_kva"],
        "derated_kva": roster.derated_kva[rows],
        "time": tracks["time_ms"],
        "status": np.where(heard, STATUSES[tracks["status"]], ""),
        "opened_at": np.where(banks["closed"], NEVER, banks["switched_ms"]),
        **tracked("load_pu", "ambient_c", "top_oil_c", "hot_spot_c"),
        "worst_top_oil_c": np.fmax(tracks["worst_top_oil_c"], tracks["top_oil_c"]),
        "worst_hot_spot_c": np.fmax(tracks["worst_hot_spot_c"], tracks["hot_spot_c"]),
        "source": np.where(heard, SOURCES[tracks["source"]], ""),
        "flags": spelled(tracks["flags"], flag_text),
        "alerts": alerts.active(state, rows),
        "hot_spot_limit_c": plates["hot_spot_warning_c"],
        "top_oil_limit_c": plates["top_oil_warning_c"],
        **tracked("max_hot_spot_c", "aging_factor"),
        **_life(tracks, plates, settings.thermal),
        **forecast_columns(tracks),
        **learned_columns(rows, state, plates, settings.learning),
        **condition_columns(model.assess(rows, roster), model),
        **contact_columns(state["contact"][rows], plates["rating_kva"]),
        **tracked("readings", "duplicates", "late"),
        **correction_columns(rows, state, roster),
    }
    return Table("units", ("unit", "network"), columns)


def _life(tracks: Records, plates: Records, settings: ThermalSettings) -> dict[str, NDArray[Any]]:
    aged_hours = plates["starting_aged_hours"] + tracks["corrected_hours"] + tracks["aged_hours"]
    remaining_hours = np.maximum(settings.normal_life_hours - aged_hours, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        equivalent = tracks["aged_hours"] / tracks["elapsed_hours"]
        remaining_years = remaining_hours / equivalent / HOURS_A_YEAR
    return {
        "aged_hours": aged_hours,
        "elapsed_hours": tracks["elapsed_hours"],
        "estimated_hours": tracks["estimated_hours"],
        "estimated_aged_hours": tracks["estimated_aged_hours"],
        "equivalent_aging": equivalent,
        "loss_of_life_pct": 100 * aged_hours / settings.normal_life_hours,
        "remaining_life_hours": remaining_hours,
        "remaining_life_years": np.minimum(remaining_years, settings.life_horizon_years),
    }

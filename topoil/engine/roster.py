"""The fleet, as columns that line up with the rows of the state tables."""

from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from topoil.engine.state import UnitTables
from topoil.models.nameplate import NAMEPLATE, nameplates
from topoil.schemas.fleet import Fleet
from topoil.schemas.readings import Records
from topoil.schemas.settings.engine import AlertSettings
from topoil.schemas.tables import text_column
from topoil.schemas.times import DAY_MS, NEVER

_EPOCH = date(1970, 1, 1)


class Roster:
    """Who each row is. A row whose unit is not in the fleet is dormant: it only keeps state."""

    def __init__(self, state: UnitTables, settings: AlertSettings) -> None:
        self._state = state
        self._settings = settings
        self.fleet: Fleet = {}
        self.networks = text_column([])
        self.feeders = text_column([])
        self.installed_ms = np.full(0, NEVER)
        self.filed: Records = np.zeros(0, NAMEPLATE)
        """Each unit's constants and limits, as the fleet gives them."""
        self.set_fleet({})

    def set_fleet(self, fleet: Fleet) -> None:
        """Follow a new fleet. Every limit returns to the one that is filed."""
        changed = [unit for unit in fleet.values() if self.fleet.get(unit.unit) is not unit]
        self.fleet, rows = dict(fleet), self._state.rows(fleet)
        self.row_of = dict(zip(fleet, rows.tolist(), strict=True))
        self.units = text_column(self._state.units)
        self.active = np.zeros(len(self.units), bool)
        self.active[rows] = True

        added = len(self.units) - len(self.filed)
        self.networks = np.append(self.networks, np.full(added, "", object))
        self.feeders = np.append(self.feeders, np.full(added, "", object))
        self.installed_ms = np.append(self.installed_ms, np.full(added, NEVER))
        self.filed = np.concatenate([self.filed, np.zeros(added, NAMEPLATE)], dtype=NAMEPLATE)
        rows = self._state.rows(unit.unit for unit in changed)
        self.networks[rows] = text_column([unit.network for unit in changed])
        self.feeders[rows] = text_column([unit.feeder for unit in changed])
        self.installed_ms[rows] = [
            (unit.installed - _EPOCH).days * DAY_MS if unit.installed else NEVER for unit in changed
        ]
        self.filed[rows] = nameplates(changed, self._settings)
        self.nameplates = self.filed.copy()
        """The same, with the limits that are in force. A processor may lower those."""

        names, codes = np.unique(self.networks, return_inverse=True)
        self.network_names: list[str] = names.tolist()
        self.network_codes = codes.astype(np.int64)

    def columns(self, rows: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """Who some units are, as columns of the `units` table."""
        return {
            "unit": self.units[rows],
            "network": self.networks[rows],
            "feeder": self.feeders[rows],
            "rating_kva": self.filed["rating_kva"][rows],
        }

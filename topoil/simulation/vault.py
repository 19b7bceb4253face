"""The air around each unit: warmed by its losses, and cooled by a vent and a slow wall."""

import numpy as np
from numpy.random import Generator

from topoil.schemas.arrays import Floats
from topoil.schemas.times import DAY_MS, MINUTE_MS
from topoil.simulation.chance import scatter

_RATED_RISE_C = (10, 25)  # of the air, if the vent alone took the rated losses
_WALL_SHARE = (0.3, 0.8)  # the wall's conductance, beside the vent's at that rise
_SOIL_SHARE = 0.3  # the soil's conductance, beside the wall's
_SOIL_C = (22, 28)
_BREEZE = 0.3  # the share of the vent's rated flow that needs no warm air to drive it
_AIR_TAU_MIN = 30
_WALL_TAU_DAYS = (2, 8)


class Vaults:
    """A vault for each unit, sized to its rated losses. Warmer air draws harder on the vent."""

    def __init__(self, rng: Generator, rated_w: Floats, street_c: float) -> None:
        count = len(rated_w)
        self.air_c = np.full(count, street_c)
        self.wall_c = np.full(count, street_c)
        self._rated_rise_c = rng.uniform(*_RATED_RISE_C, count)
        self._vent_w_per_c = rated_w / self._rated_rise_c
        self._wall_w_per_c = self._vent_w_per_c * rng.uniform(*_WALL_SHARE, count)
        self._soil_c = rng.uniform(*_SOIL_C, count)
        air_tau_min = _AIR_TAU_MIN * scatter(rng, 0.3, count)
        self._air_w_min_per_c = air_tau_min * (self._vent_w_per_c + self._wall_w_per_c)
        self._wall_tau_min = rng.uniform(*_WALL_TAU_DAYS, count) * DAY_MS / MINUTE_MS

    def step(self, minutes: float, heat_w: Floats, street_c: Floats) -> None:
        """Take the unit's heat for a minute or so."""
        draught = np.sqrt(np.maximum(self.air_c - street_c, 0) / self._rated_rise_c)
        vent_w_per_c = self._vent_w_per_c * (_BREEZE + (1 - _BREEZE) * draught)
        net_w = heat_w - vent_w_per_c * (self.air_c - street_c)
        net_w -= self._wall_w_per_c * (self.air_c - self.wall_c)
        self.air_c = self.air_c + net_w * minutes / self._air_w_min_per_c
        self.wall_c += (self._steady_wall_c() - self.wall_c) * minutes / self._wall_tau_min

    def settle_wall(self) -> None:
        """Put the wall where weeks of the present air would leave it."""
        self.wall_c = self._steady_wall_c()

    def _steady_wall_c(self) -> Floats:
        wall_c: Floats = (self.air_c + _SOIL_SHARE * self._soil_c) / (1 + _SOIL_SHARE)
        return wall_c

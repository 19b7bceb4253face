"""What the customers around each bank draw."""

import math

import numpy as np
from numpy.random import Generator

from topoil.schemas.arrays import Floats
from topoil.schemas.times import DAY_MS, HOUR_MS
from topoil.simulation.chance import Wander, scatter
from topoil.simulation.weather import hour_of_day

# Shares of a mild weekday's peak, every two hours from midnight.
_HOURS = np.arange(0, 24, 2)
_HOMES_WEEKDAY = (0.55, 0.42, 0.40, 0.58, 0.76, 0.62, 0.60, 0.62, 0.74, 0.95, 1.00, 0.80)
_HOMES_WEEKEND = (0.60, 0.46, 0.40, 0.44, 0.62, 0.78, 0.74, 0.72, 0.78, 0.93, 0.97, 0.82)
_SHOPS_WEEKDAY = (0.38, 0.35, 0.35, 0.45, 0.78, 0.96, 1.00, 1.00, 0.96, 0.76, 0.56, 0.44)
_SHOPS_WEEKEND = (0.38, 0.35, 0.35, 0.37, 0.45, 0.56, 0.62, 0.62, 0.59, 0.52, 0.45, 0.40)
_SATURDAY_MS = 2 * DAY_MS  # 1970 began on a Thursday
_WEEKEND_LAG_MS = 3 * HOUR_MS  # the night belongs to the day before

_TYPICAL_PEAK_PU = 0.46
_BETWEEN_BANKS = 0.22
_COOLING_FROM_C = 20
_COOLING_PER_C = 0.026
_BUILDING_LAG_MS = 2 * HOUR_MS
_HABITS_H = 0.5
_PHASE_IMBALANCE = 0.04
_FLICKER = 0.01


class Demand:
    """A mix of homes and businesses for each bank, with air conditioning and chance on top."""

    def __init__(self, rng: Generator, rating_kva: Floats) -> None:
        count = len(rating_kva)
        self.peak_kva = rating_kva * _TYPICAL_PEAK_PU * scatter(rng, _BETWEEN_BANKS, count)
        """Each bank's peak on a mild weekday."""
        self.commercial = rng.beta(0.4, 0.5, count)
        """The share of it that is not residential. Most banks serve mainly one kind."""
        self._rng = rng
        self._cooling_per_c = _COOLING_PER_C * scatter(rng, 0.15, count)
        self._shift_h = rng.normal(0, _HABITS_H, count)
        phases = scatter(rng, _PHASE_IMBALANCE, (count, 3))
        self._phase_share = phases / phases.sum(axis=1, keepdims=True)
        self._hourly = Wander(rng, count, 0.03, 2 * HOUR_MS)
        self._weekly = Wander(rng, count, 0.03, 5 * DAY_MS)
        self._felt_c: Floats | None = None

    def step(self, time_ms: int, step_ms: int, air_c: Floats) -> Floats:
        """The kVA on each of three phases, for each bank, over the step that ends at `time_ms`."""
        before_c = air_c if self._felt_c is None else self._felt_c
        self._felt_c = air_c + (before_c - air_c) * math.exp(-step_ms / _BUILDING_LAG_MS)
        cooling = 1 + self._cooling_per_c * np.maximum(self._felt_c - _COOLING_FROM_C, 0)
        chance = np.exp(self._hourly.step(step_ms) + self._weekly.step(step_ms))
        total_kva = self.peak_kva * self._shape(time_ms - step_ms // 2) * cooling * chance
        flicker = self._rng.normal(1, _FLICKER, self._phase_share.shape)
        kva: Floats = total_kva[:, None] * self._phase_share * flicker
        return kva

    def _shape(self, time_ms: int) -> Floats:
        weekend = (time_ms - _SATURDAY_MS - _WEEKEND_LAG_MS) // DAY_MS % 7 < 2
        shapes = (_HOMES_WEEKEND, _SHOPS_WEEKEND) if weekend else (_HOMES_WEEKDAY, _SHOPS_WEEKDAY)
        hours = hour_of_day(time_ms) + self._shift_h
        homes, shops = (np.interp(hours, _HOURS, shape, period=24) for shape in shapes)
        mixed: Floats = homes + self.commercial * (shops - homes)
        return mixed

"""From the truth to what is reported: the sensors, and the link that carries their readings."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from topoil.schemas.arrays import Floats, Mask
from topoil.schemas.readings import Batch, Status
from topoil.schemas.times import DAY_MS, HOUR_MS, NEVER
from topoil.simulation.chance import happens
from topoil.simulation.truth import Truth

_WITH_OIL_SENSOR = 0.8
_WITH_BOTH_SENSORS = 0.45
_DEAD_OIL_SENSORS = 0.01
_LOAD_NOISE_PU = 0.005
_OIL_NOISE_C = 0.25
_RISE_NOISE_C = 0.2
_AIR_NOISE_C = 0.3
_NO_LOAD_V = 126
_DROP_AT_RATING_V = 4
_VOLTAGE_NOISE_V = 0.4
_BAD_VOLTAGE_SAMPLES = 0.0005
_BAD_VOLTAGE_FACTOR = 2.2

_LOST_READINGS = 0.01
_BLACKOUT_EVERY_MS = 30 * DAY_MS
_MEAN_BLACKOUT_MS = 2 * HOUR_MS


class Instruments:
    """Noisy, rounded measurements. The public masks may be changed between steps."""

    def __init__(
        self, rng: Generator, units: Sequence[str], *, faults: bool, absolute_share: float
    ) -> None:
        self._rng, self._units, self._faults = rng, units, faults
        fitted = rng.random(len(units))
        self.has_oil = fitted < _WITH_OIL_SENSOR
        self.has_hot_spot = fitted < _WITH_BOTH_SENSORS
        self.absolute_hot_spot = fitted < _WITH_BOTH_SENSORS * absolute_share
        """Who reports the hot spot itself, and not its rise over the oil."""
        self.dead_oil = self.has_oil & (rng.random(len(units)) < _DEAD_OIL_SENSORS) & faults
        self.has_ambient = np.zeros(len(units), bool)
        """Who reports the air of its vault. At first nobody does."""

    def read(self, truth: Truth) -> Batch:
        """A reading of every unit."""
        batch = Batch.blank(self._units, len(self._units))
        rows = batch.rows
        rows["unit"] = np.arange(len(rows))
        rows["time_ms"], rows["status"] = truth.time_ms, truth.status
        rows["load"] = abs(self._measure(truth.load_pu, _LOAD_NOISE_PU, 2))
        rows["load"][truth.status != Status.CLOSED] = 0
        rows["voltage_v"] = self._voltage_v(truth.load_pu)

        off = truth.status == Status.BANK_OFF
        rows["voltage_v"][off] = 0
        oil_c = self._measure(truth.top_oil_c, _OIL_NOISE_C, 1)
        rise_c = abs(self._measure(truth.hot_spot_c - truth.top_oil_c, _RISE_NOISE_C, 1))
        hot_spot_c = (truth.top_oil_c + rise_c).round(1)
        oil_c[off | self.dead_oil] = rise_c[off] = hot_spot_c[off] = 0
        rows["top_oil_c"] = np.where(self.has_oil, oil_c, np.nan)
        absolute = self.absolute_hot_spot
        rows["hot_spot_c"] = np.where(self.has_hot_spot & absolute, hot_spot_c, np.nan)
        rows["hot_spot_rise_c"] = np.where(self.has_hot_spot & ~absolute, rise_c, np.nan)
        vault_c = truth.vault_c[self.has_ambient]
        rows["ambient_c"][self.has_ambient] = self._measure(vault_c, _AIR_NOISE_C, 1)
        return batch

    def _measure(self, values: Floats, noise: float, decimals: int) -> Floats:
        return (values + self._rng.normal(0, noise, values.shape)).round(decimals)

    def _voltage_v(self, load_pu: Floats) -> Floats:
        voltage_v = self._measure(_NO_LOAD_V - _DROP_AT_RATING_V * load_pu, _VOLTAGE_NOISE_V, 0)
        bad = np.flatnonzero(self._rng.random(len(load_pu)) < _BAD_VOLTAGE_SAMPLES)
        phases = self._rng.integers(3, size=len(bad))
        if self._faults:
            voltage_v[bad, phases] = (voltage_v[bad, phases] * _BAD_VOLTAGE_FACTOR).round()
        return voltage_v


class Link:
    """Loses single readings, and now and then all of a unit's for hours."""

    def __init__(self, rng: Generator, units: int, *, faults: bool) -> None:
        self._rng, self._faults = rng, faults
        self._down_until_ms = np.full(units, NEVER)

    def step(self, time_ms: int, step_ms: int) -> Mask:
        """Whose reading at `time_ms` gets through."""
        count = len(self._down_until_ms)
        if not self._faults:
            return np.ones(count, bool)
        failing = happens(self._rng, _BLACKOUT_EVERY_MS, step_ms, count)
        lasts_ms = self._rng.exponential(_MEAN_BLACKOUT_MS, int(failing.sum()))
        self._down_until_ms[failing] = time_ms + lasts_ms
        return (time_ms > self._down_until_ms) & (self._rng.random(count) >= _LOST_READINGS)

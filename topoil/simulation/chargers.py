"""Electric vehicles, and the chargers that hold them to a bank's cap."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from topoil.schemas.arrays import Floats, Mask
from topoil.schemas.charging import Cap
from topoil.schemas.times import DAY_MS, HOUR_MS, NEVER, to_ms
from topoil.simulation.chance import Wander, scatter
from topoil.simulation.weather import hour_of_day

_INSTALLED_PU = 0.6
_BETWEEN_BANKS = 0.25
_FULL_POWER_H_A_DAY = 7
_DAY_TO_DAY = 0.15
# Hours of the day, at home and at work. Vehicles come evenly over some hours, and leave together.
_FIRST_ARRIVAL_H = np.array([16, 7])
_ARRIVING_H = np.array([5, 3])
_LEAVING_H = np.array([7, 18])


class Chargers:
    """The chargers that each bank alone supplies, and the energy that their vehicles wait for.

    They run free until their first cap. The public arrays may be changed between steps.
    """

    def __init__(
        self, rng: Generator, units: Sequence[str], rating_kva: Floats, commercial: Floats
    ) -> None:
        count = len(units)
        self._row_of = {unit: row for row, unit in enumerate(units)}
        self._turn = rng.random(count)
        self._typical_kw = rating_kva * _INSTALLED_PU * scatter(rng, _BETWEEN_BANKS, count)
        self._place_share = np.column_stack([1 - commercial, commercial])
        self._turnout = Wander(rng, count, _DAY_TO_DAY, DAY_MS)
        self._waiting_kwh = np.zeros((count, 2))
        self._capped_ms = np.full(count, NEVER)
        self.installed_kw = np.zeros(count)
        """The most that each bank's chargers can draw."""
        self.cap_kw = np.full(count, np.inf)
        self.valid_until_ms = np.full(count, NEVER)
        self.fallback_kw = np.full(count, np.inf)

    def install(self, share: float) -> None:
        """Give chargers to about this share of the banks, and none to the others."""
        self.installed_kw = self._typical_kw * (self._turn < share)

    def obey(self, cap: Cap) -> None:
        """Follow a bank's cap from the next step on, unless a later one has come already."""
        row, time_ms = self._row_of.get(cap.unit), to_ms(cap.time)
        if cap.kind == "bank" and row is not None and time_ms >= self._capped_ms[row]:
            self._capped_ms[row], self.valid_until_ms[row] = time_ms, to_ms(cap.valid_until)
            self.cap_kw[row], self.fallback_kw[row] = cap.cap_kw, cap.fallback_kw

    def step(self, time_ms: int, step_ms: int, supplied: Mask) -> Floats:
        """The mean kW drawn at each bank over the step that ends at `time_ms`."""
        step_h, start_h = step_ms / HOUR_MS, hour_of_day(time_ms - step_ms)
        arrived = _arrived_by(start_h + step_h) - _arrived_by(start_h)
        daily_kwh = self.installed_kw * _FULL_POWER_H_A_DAY * np.exp(self._turnout.step(step_ms))
        self._waiting_kwh[:, (_LEAVING_H - start_h) % 24 < step_h] = 0
        self._waiting_kwh += daily_kwh[:, None] * self._place_share * arrived

        valid = np.clip((self.valid_until_ms - (time_ms - step_ms)) / step_ms, 0, 1)
        capped_kw, expired_kw = np.minimum([self.cap_kw, self.fallback_kw], self.installed_kw)
        allowed_kwh = supplied * step_h * (valid * capped_kw + (1 - valid) * expired_kw)
        waiting_kwh = self._waiting_kwh.sum(axis=1)
        drawn_kwh: Floats = np.minimum(waiting_kwh, allowed_kwh)
        self._waiting_kwh *= 1 - (drawn_kwh / np.where(waiting_kwh > 0, waiting_kwh, 1))[:, None]
        return drawn_kwh / step_h


def _arrived_by(hour: float) -> Floats:
    """The share of the day's vehicles that have come, at home and at work."""
    share: Floats = np.clip((hour - _FIRST_ARRIVAL_H) / _ARRIVING_H, 0, 1)
    return share

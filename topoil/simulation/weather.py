"""Summer weather with a heat wave. The simulated city keeps UTC as its local time."""

import math
from dataclasses import dataclass

from numpy.random import Generator

from topoil.schemas.arrays import Floats
from topoil.schemas.times import DAY_MS, HOUR_MS
from topoil.simulation.chance import Wander

_MEAN_C = 24.0
_DAILY_SWING_C = 4.5
_WARMEST_HOUR = 15.5
_FRONTS_C = 1.2
_BETWEEN_NETWORKS_C = 0.6


@dataclass(frozen=True)
class HeatWave:
    """A bell-shaped rise in air temperature."""

    peak_after_h: float = 64
    """From the start of the simulation to the top of the bell."""
    rise_c: float = 9
    """Its height."""
    days: float = 4
    """How long it stays above half of that."""

    def excess_c(self, elapsed_ms: int) -> float:
        """What it adds, this long after the start."""
        half_widths = 2 * (elapsed_ms - self.peak_after_h * HOUR_MS) / (self.days * DAY_MS)
        return self.rise_c * math.pow(0.5, half_widths**2)


def hour_of_day(time_ms: int) -> float:
    """From 0 up to 24."""
    return time_ms % DAY_MS / HOUR_MS


class Climate:
    """The outdoor air of each network."""

    def __init__(
        self, rng: Generator, networks: int, start_ms: int, heat_wave: HeatWave | None
    ) -> None:
        self._start_ms, self._heat_wave = start_ms, heat_wave
        self._local_c = rng.normal(0, _BETWEEN_NETWORKS_C, networks)
        self._fronts_c = Wander(rng, 1, _FRONTS_C, 2 * DAY_MS)

    def step(self, time_ms: int, step_ms: int) -> Floats:
        """Each network's air temperature over the step that ends at `time_ms`."""
        daily = math.cos(math.tau * (hour_of_day(time_ms) - _WARMEST_HOUR) / 24)
        city_c = _MEAN_C + _DAILY_SWING_C * daily
        if self._heat_wave:
            city_c += self._heat_wave.excess_c(time_ms - self._start_ms)
        return city_c + self._fronts_c.step(step_ms) + self._local_c

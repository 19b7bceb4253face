"""Runs one way of capping EV load through a simulated heat wave, and scores it on the truth."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np

from benchmarks.charging_methods import Method, hot_spot_limits_c, no_control, plates_of
from topoil.schemas.arrays import Floats, Mask
from topoil.simulation import HeatWave, Simulator

INTERVAL_MIN = 5
_STEP_H = INTERVAL_MIN / 60
_HALVINGS = 6


@dataclass(frozen=True)
class History:
    """The truth, with a row for each interval and a column for each unit."""

    ev_kw: Floats
    excess_c: Floats
    """How far the hot spot or the top oil, whichever is worse, is over its limit."""
    aging_factor: Floats


@dataclass(frozen=True)
class Score:
    """What charging did, with a value for each unit."""

    energy_kwh: Floats
    caused_min: Floats
    """Time over the limit in which the unit would have been under it with no charging at all."""
    first_day_min: Floats
    """The part of that time that is in the first 24 hours."""
    worst_c: Floats
    """The largest excess in that time."""
    aged_hours: Floats
    """The life used beyond what the base load alone uses."""

    @staticmethod
    def joined(scores: Sequence["Score"]) -> "Score":
        """The scores of several fleets as one."""
        return Score(*map(np.concatenate, zip(*map(astuple, scores), strict=True)))


@dataclass(frozen=True)
class Trial:
    """A fleet with chargers at every bank. Every method meets the same weather, load and noise."""

    units: int
    seed: int
    days: float = 7
    faults: bool = False

    def simulator(self, ev_share: float = 1) -> Simulator:
        """The fleet at the start. The heat wave peaks half way."""
        return Simulator(
            units=self.units,
            seed=self.seed,
            interval_min=INTERVAL_MIN,
            heat_wave=HeatWave(peak_after_h=12 * self.days),
            faults=self.faults,
            ev_share=ev_share,
        )

    @cached_property
    def base(self) -> History:
        """What happens with no charging."""
        return self.run(no_control, ev_share=0)

    @property
    def base_min(self) -> Floats:
        """Each unit's time over the limit with no charging."""
        return np.asarray(INTERVAL_MIN * (self.base.excess_c > 0).sum(axis=0), float)

    @cached_property
    def groups(self) -> dict[str, Mask]:
        """The units, by their working sensors."""
        sensors = self.simulator().sensors
        oil = sensors.has_oil & ~sensors.dead_oil
        return {
            "Oil and hot spot": oil & sensors.has_hot_spot,
            "Oil only": oil & ~sensors.has_hot_spot,
            "No sensor": ~oil,
        }

    def run(self, method: Method, ev_share: float = 1) -> History:
        """Close the loop: each interval's readings set the next one's caps."""
        simulator, truths = self.simulator(ev_share), []
        control, plates = method(simulator), plates_of(simulator)
        for _ in range(round(self.days * 24 / _STEP_H)):
            control(*simulator.advance())
            truth = simulator.truth
            truths.append((truth.ev_kw, truth.top_oil_c, truth.hot_spot_c))
        ev_kw, oil_c, hot_c = np.swapaxes(truths, 0, 1)
        over_c = hot_c - hot_spot_limits_c(plates), oil_c - plates["top_oil_warning_c"]
        return History(ev_kw, np.maximum(*over_c), _aging_factor(hot_c, plates["kraft"]))

    def score(self, method: Method) -> Score:
        """Run a method, and set it against the same days with no charging."""
        history = self.run(method)
        caused = (history.excess_c > 0) & (self.base.excess_c <= 0)
        return Score(
            _STEP_H * history.ev_kw.sum(axis=0),
            INTERVAL_MIN * caused.sum(axis=0),
            INTERVAL_MIN * caused[: round(24 / _STEP_H)].sum(axis=0),
            (history.excess_c * caused).max(axis=0),
            _STEP_H * (history.aging_factor - self.base.aging_factor).sum(axis=0),
        )

    def least_safe_margin(self, method_with: Callable[[float], Method], most: float) -> float:
        """With hindsight, the least margin at which a method causes no minute, or else `most`."""
        low, high = 0.0, most
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            unsafe = self.score(method_with(middle)).caused_min.any()
            low, high = (middle, high) if unsafe else (low, middle)
        return high


def _aging_factor(hot_spot_c: Floats, kraft: Mask) -> Floats:
    """By IEC 60076-7 for kraft paper and IEEE C57.91 for upgraded, apart from the engine's code."""
    upgraded = np.exp(15_000 / 383 - 15_000 / (hot_spot_c + 273))
    return np.where(kraft, 2 ** ((hot_spot_c - 98) / 6), upgraded)

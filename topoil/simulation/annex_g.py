"""The heat balance of IEEE C57.91 Annex G, for copper windings in oil that is not pumped.

Unlike the standard's clause 7, it has the oil's viscosity, the resistance of hot copper, and oil
at the bottom of the tank and in the winding's ducts. Here each phase has a winding of its own.
The equations are taken second-hand, and tested against the annex's worked example.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from topoil.schemas.arrays import Floats

COPPER_MELTS_C = 1085
"""No temperature goes higher. The equations mean little long before, but they stay finite."""

_COPPER_ZERO_C = -234.5  # where its resistance would vanish
_KELVIN = 273
_VISCOSITY_K = 2797.3
_STIFFEST_FILM = 2  # bounds the slope of the film's heat flow, as a multiple of its conductance


@dataclass(frozen=True)
class Design:
    """Each unit at its rated load. Rises are over `ambient_c`, and the hot spot is at the top."""

    ambient_c: float
    resistive_w: Floats
    eddy_w: Floats
    stray_w: Floats
    core_w: Floats
    loss_rise_c: Floats
    """The winding's rise for which the losses are given."""
    hot_spot_eddy_share: Floats
    """Eddy loss over resistive loss, at the hot spot."""
    winding_rise_c: Floats
    hot_spot_rise_c: Floats
    top_oil_rise_c: Floats
    bottom_oil_rise_c: Floats
    oil_exponent: Floats
    """The annex's y: 0.8 without fans and 0.9 with them. Its x and z are 0.5 for both."""
    winding_tau_min: Floats
    oil_w_min_per_c: Floats
    """The heat capacity of oil, tank and core."""

    @property
    def total_w(self) -> Floats:
        """All the losses."""
        return self.resistive_w + self.eddy_w + self.stray_w + self.core_w

    @property
    def oil_rise_c(self) -> Floats:
        """The mean of top and bottom oil, in the tank as in the ducts."""
        return (self.top_oil_rise_c + self.bottom_oil_rise_c) / 2


class Losses(NamedTuple):
    """Multiples of the rated losses, at rated temperature. The first three have a row per phase."""

    resistive: Floats
    eddy: Floats
    stray: Floats
    core: Floats


class Transformers:
    """The temperatures of many units, which start at their rated values.

    Those of the windings have a row for each phase and a column for each unit.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        air_c, phases = design.ambient_c, np.ones((3, 1))
        self.top_oil_c = air_c + design.top_oil_rise_c
        self.bottom_oil_c = air_c + design.bottom_oil_rise_c
        self.winding_c = phases * (air_c + design.winding_rise_c)
        self.hot_spot_c = phases * (air_c + design.hot_spot_rise_c)
        self.shed_w = design.total_w
        """The heat that the tank gives to the air."""
        self._oil_c = air_c + design.oil_rise_c
        self._rated_spread_c = design.top_oil_rise_c - design.bottom_oil_rise_c
        self._duct_rise_c = phases * self._rated_spread_c

        self._loss_c = air_c + design.loss_rise_c
        winding_w = design.resistive_w + design.eddy_w
        self._winding = _Film(winding_w, self.winding_c[0], self._oil_c)
        self._hot_resistive_w = design.resistive_w * _resistance(self.hot_spot_c[0], self._loss_c)
        hot_spot_w = self._hot_resistive_w * (1 + design.hot_spot_eddy_share)
        self._hot_spot = _Film(hot_spot_w, self.hot_spot_c[0], self.top_oil_c)
        self._copper_w_min_per_c = winding_w * design.winding_tau_min / self._winding.rated_gap_c

    def step(
        self,
        minutes: float,
        losses: Losses,
        air_c: Floats,
        rise_factor: Floats | float = 1.0,
        extra_w: Floats | float = 0.0,
    ) -> None:
        """Take one of the annex's explicit steps, of a minute or so.

        `rise_factor` multiplies the oil's steady rises, and `extra_w` goes straight into the oil.
        """
        design = self.design
        resistance = _resistance(self.winding_c, self._loss_c)
        to_oil_w = self._step_windings(minutes, losses, resistance)
        self._step_hot_spots(minutes, losses)
        to_oil_w += losses.stray * design.stray_w / resistance
        gained_w = to_oil_w.mean(axis=0) + losses.core * design.core_w + extra_w
        self._step_oil(minutes, gained_w, air_c, rise_factor)

    def _step_windings(self, minutes: float, losses: Losses, resistance: Floats) -> Floats:
        design = self.design
        made_w = losses.resistive * design.resistive_w * resistance
        made_w += losses.eddy * design.eddy_w / resistance
        winding_c = np.maximum(self.winding_c, self.bottom_oil_c)
        duct_c = self.bottom_oil_c + self._duct_rise_c / 2
        lost_w, w_per_c = self._winding.carries(winding_c, duct_c)
        self.winding_c = self._warmed_c(winding_c, made_w - lost_w, w_per_c, minutes)
        # Half way only: at light load the duct oil and its heat would chase each other for ever.
        duct_rise_c = self._rated_spread_c * np.sqrt(lost_w / self._winding.rated_w)
        self._duct_rise_c = (self._duct_rise_c + duct_rise_c) / 2
        return lost_w

    def _step_hot_spots(self, minutes: float, losses: Losses) -> None:
        design = self.design
        beside_c = np.maximum(self.bottom_oil_c + self._duct_rise_c, self.top_oil_c)
        hot_spot_c = np.maximum(self.hot_spot_c, np.maximum(self.winding_c, beside_c))
        resistance = _resistance(hot_spot_c, design.ambient_c + design.hot_spot_rise_c)
        made = losses.resistive * resistance + losses.eddy * design.hot_spot_eddy_share / resistance
        lost_w, w_per_c = self._hot_spot.carries(hot_spot_c, beside_c)
        net_w = made * self._hot_resistive_w - lost_w
        self.hot_spot_c = self._warmed_c(hot_spot_c, net_w, w_per_c, minutes)

    def _warmed_c(self, copper_c: Floats, net_w: Floats, w_per_c: Floats, minutes: float) -> Floats:
        """Euler's step, shortened where thin, hot oil would make it overshoot."""
        inertia_w_per_c = np.maximum(self._copper_w_min_per_c / minutes, _STIFFEST_FILM * w_per_c)
        return np.minimum(copper_c + net_w / inertia_w_per_c, COPPER_MELTS_C)

    def _step_oil(
        self, minutes: float, gained_w: Floats, air_c: Floats, rise_factor: Floats | float
    ) -> None:
        design = self.design
        rise_pu = (self._oil_c - air_c) / (rise_factor * design.oil_rise_c)
        shed_pu = abs(rise_pu) ** (1 / design.oil_exponent)
        self.shed_w = np.copysign(shed_pu, rise_pu) * design.total_w  # hotter air warms the oil
        warming_c = (gained_w - self.shed_w) * minutes / design.oil_w_min_per_c
        self._oil_c = np.minimum(self._oil_c + warming_c, COPPER_MELTS_C)
        half_spread_c = rise_factor * self._rated_spread_c * np.sqrt(shed_pu * (rise_pu > 0)) / 2
        self.top_oil_c = np.minimum(self._oil_c + half_spread_c, COPPER_MELTS_C)
        self.bottom_oil_c = np.maximum(self._oil_c - half_spread_c, np.minimum(air_c, self._oil_c))


class _Film:
    """The oil that carries heat off copper. It does so better when it is hot and thin."""

    def __init__(self, rated_w: Floats, copper_c: Floats, oil_c: Floats) -> None:
        self.rated_w, self.rated_gap_c = rated_w, copper_c - oil_c
        self._rated_log_viscosity = _log_viscosity((copper_c + oil_c) / 2)

    def carries(self, copper_c: Floats, oil_c: Floats) -> tuple[Floats, Floats]:
        """The heat flow in watts, and that flow for each degree between copper and oil."""
        gap_c = np.maximum(copper_c - oil_c, 0)
        thinning = np.exp(self._rated_log_viscosity - _log_viscosity((copper_c + oil_c) / 2))
        # The flow goes as the gap to the power 1.25, and as the viscosity to the power -0.25.
        ease = np.sqrt(np.sqrt(gap_c / self.rated_gap_c * thinning))
        w_per_c = self.rated_w / self.rated_gap_c * ease
        return w_per_c * gap_c, w_per_c


def _log_viscosity(oil_c: Floats) -> Floats:
    return _VISCOSITY_K / (oil_c + _KELVIN)


def _resistance(copper_c: Floats, base_c: Floats) -> Floats:
    return (copper_c - _COPPER_ZERO_C) / (base_c - _COPPER_ZERO_C)

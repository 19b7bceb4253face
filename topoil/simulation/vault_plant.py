"""The true temperatures by IEEE C57.91 Annex G, in vaults. Their form is not the engine's."""

import math
from functools import partial

import numpy as np
from numpy.random import Generator

from topoil.schemas.arrays import Floats, Mask
from topoil.schemas.times import HOUR_MS, MINUTE_MS
from topoil.simulation.annex_g import Design, Losses, Transformers
from topoil.simulation.chance import Wander, scatter
from topoil.simulation.city import City
from topoil.simulation.faults import Harm
from topoil.simulation.vault import Vaults

_LONGEST_STEP_MS = MINUTE_MS
_SETTLING_HOURS = 12

_RATED_AMBIENT_C = 30.0
_LOAD_LOSS_W_PER_KVA = 10
_EDDY_SHARE = (0.03, 0.08)  # of the resistive loss, as is the next
_STRAY_SHARE = (0.05, 0.15)
_EDDY_CROWDING = (2, 4)  # at the hot spot, over the winding's mean
_BOTTOM_OIL_SHARE = (0.5, 0.7)  # of the top oil's rise
_HOT_SPOT_FACTOR = (1.1, 1.4)  # the hot spot's rise over its oil, over the mean winding's

_TYPICAL_DISTORTION = 0.08
_ORDERS = np.array([5, 7, 11, 13])  # a six-pulse rectifier's, each with a current of 1 / order
_EDDY_WEIGHT, _STRAY_WEIGHT = (
    float(np.average(_ORDERS**power, weights=1 / _ORDERS**2)) for power in (2, 0.8)
)


class VaultPlant:
    """Units that differ from their nameplates, carry harmonics and warm their own vaults."""

    def __init__(self, rng: Generator, city: City) -> None:
        self.units = Transformers(_as_built(rng, city))
        self.vaults = Vaults(rng, self.units.design.total_w, _RATED_AMBIENT_C)
        self.distortion = _TYPICAL_DISTORTION * scatter(rng, 0.4, len(city))
        """Each unit's usual harmonic current, over the fundamental that it reports as its load."""
        self._distortion_swing = Wander(rng, len(city), 0.2, 6 * HOUR_MS)
        self._settled = False

    def step(
        self,
        step_ms: int,
        load_pu: Floats,
        energised: Mask,
        air_c: Floats,
        harm: Harm | None = None,
    ) -> tuple[Floats, Floats, Floats]:
        """Vault air, top oil and the hottest phase's hot spot after holding a load for `step_ms`.

        The first step starts close to steady state.
        """
        harm = harm or Harm.none(len(air_c))
        losses = self._losses(step_ms, load_pu, energised)
        if not self._settled:
            for _ in range(_SETTLING_HOURS):
                self._hold(HOUR_MS, losses, air_c, harm)
                self.vaults.settle_wall()
            self._settled = True
        self._hold(step_ms, losses, air_c, harm)
        oil_c = self.units.top_oil_c
        hot_spot_c = np.maximum(self.units.hot_spot_c.max(axis=0), oil_c)
        return self.vaults.air_c + harm.vault_rise_c, oil_c, hot_spot_c

    def _losses(self, step_ms: int, load_pu: Floats, energised: Mask) -> Losses:
        harmonic = (self.distortion * np.exp(self._distortion_swing.step(step_ms))) ** 2
        squared = np.ascontiguousarray(load_pu.T) ** 2
        return Losses(
            resistive=squared * (1 + harmonic),
            eddy=squared * (1 + _EDDY_WEIGHT * harmonic),
            stray=squared * (1 + _STRAY_WEIGHT * harmonic),
            core=energised.astype(float),
        )

    def _hold(self, step_ms: int, losses: Losses, street_c: Floats, harm: Harm) -> None:
        units, design = self.units, self.units.design
        steps = math.ceil(step_ms / _LONGEST_STEP_MS)
        minutes = step_ms / steps / MINUTE_MS
        faulty_pu = (1 + harm.extra_rise_c / design.top_oil_rise_c) ** (1 / design.oil_exponent)
        fault_w = losses.core * (faulty_pu - 1) * design.total_w
        fire_w_per_c = design.oil_w_min_per_c * -np.expm1(-harm.fire_per_min * minutes) / minutes
        for _ in range(steps):
            fire_w = fire_w_per_c * np.maximum(harm.flame_c - units.top_oil_c, 0)
            vault_c = self.vaults.air_c + harm.vault_rise_c
            units.step(minutes, losses, vault_c, harm.rise_factor, fault_w + fire_w)
            self.vaults.step(minutes, units.shed_w, street_c)


def _as_built(rng: Generator, city: City) -> Design:
    true = partial(city.as_built, rng)

    def between(bounds: tuple[float, float]) -> Floats:
        return rng.uniform(*bounds, len(city))

    load_w = _LOAD_LOSS_W_PER_KVA * city.column("rating_kva")
    core_w = load_w / true("loss_ratio", 0.12)
    eddy_share, stray_share = between(_EDDY_SHARE), between(_STRAY_SHARE)
    resistive_w = load_w / (1 + eddy_share + stray_share)
    top_c, gradient_c = true("top_oil_rise_c", 0.08), true("hot_spot_rise_c", 0.10)
    bottom_c = top_c * between(_BOTTOM_OIL_SHARE)
    oil_c = (top_c + bottom_c) / 2
    winding_c = oil_c + gradient_c / between(_HOT_SPOT_FACTOR)
    return Design(
        ambient_c=_RATED_AMBIENT_C,
        resistive_w=resistive_w,
        eddy_w=resistive_w * eddy_share,
        stray_w=resistive_w * stray_share,
        core_w=core_w,
        loss_rise_c=winding_c,
        hot_spot_eddy_share=eddy_share * between(_EDDY_CROWDING),
        winding_rise_c=winding_c,
        hot_spot_rise_c=top_c + gradient_c,
        top_oil_rise_c=top_c,
        bottom_oil_rise_c=bottom_c,
        oil_exponent=true("oil_exponent", 0.04),
        winding_tau_min=true("winding_tau_min", 0.18),
        oil_w_min_per_c=true("oil_tau_min", 0.18) * (load_w + core_w) / oil_c,
    )

"""The true temperatures. Each unit differs from its nameplate, and stands in a warm vault."""

import numpy as np
from numpy.random import Generator

from topoil.schemas.arrays import Floats, Mask
from topoil.schemas.times import MINUTE_MS
from topoil.simulation.chance import scatter
from topoil.simulation.city import City
from topoil.simulation.faults import Harm

_VAULT_EXCESS_C = (1, 8)
_VAULT_TAU_MIN = 120


class Plant:
    """Three lags in a row: vault air behind the street, oil behind both, windings behind the load.

    The public arrays are the true constants, named as in the fleet file. They may be changed
    between steps.
    """

    def __init__(self, rng: Generator, city: City) -> None:
        self.top_oil_rise_c = city.as_built(rng, "top_oil_rise_c", 0.08)
        self.hot_spot_rise_c = city.as_built(rng, "hot_spot_rise_c", 0.10)
        self.loss_ratio = city.as_built(rng, "loss_ratio", 0.12)
        self.oil_exponent = city.as_built(rng, "oil_exponent", 0.04)
        self.winding_exponent = city.as_built(rng, "winding_exponent", 0.04)
        self.oil_tau_min = city.as_built(rng, "oil_tau_min", 0.18)
        self.winding_tau_min = city.as_built(rng, "winding_tau_min", 0.18)
        self.vault_excess_c = rng.uniform(*_VAULT_EXCESS_C, len(city))
        self.vault_tau_min = _VAULT_TAU_MIN * scatter(rng, 0.3, len(city))
        self._state: tuple[Floats, Floats, Floats] | None = None

    def step(
        self,
        step_ms: int,
        load_pu: Floats,
        energised: Mask,
        air_c: Floats,
        harm: Harm | None = None,
    ) -> tuple[Floats, Floats, Floats]:
        """Vault air, top oil and hot spot after holding three phases' load for `step_ms`.

        The first step starts from steady state.
        """
        harm = harm or Harm.none(len(air_c))
        heating = (load_pu**2).mean(axis=1)
        losses_pu = energised * (1 + self.loss_ratio * heating) / (1 + self.loss_ratio)
        oil_rise_c = harm.rise_factor * self.top_oil_rise_c * losses_pu**self.oil_exponent
        oil_rise_c += energised * harm.extra_rise_c
        final_vault_c = air_c + self.vault_excess_c + harm.vault_rise_c
        final_gradient_c = self.hot_spot_rise_c * load_pu.max(axis=1) ** self.winding_exponent
        steady = (final_vault_c, final_vault_c + oil_rise_c, final_gradient_c)
        vault_before_c, oil_c, gradient_c = self._state or steady

        minutes = step_ms / MINUTE_MS
        vault_c = _approach(vault_before_c, final_vault_c, minutes / self.vault_tau_min)
        final_oil_c = (vault_before_c + vault_c) / 2 + oil_rise_c
        fire = harm.fire_per_min * self.oil_tau_min  # its pull on the oil, beside the cooling's
        final_oil_c += np.maximum(harm.flame_c - final_oil_c, 0) * fire / (1 + fire)
        oil_c = _approach(oil_c, final_oil_c, (1 + fire) * minutes / self.oil_tau_min)
        gradient_c = _approach(gradient_c, final_gradient_c, minutes / self.winding_tau_min)
        self._state = (vault_c, oil_c, gradient_c)
        return vault_c, oil_c, oil_c + gradient_c


def _approach(now: Floats, final: Floats, time_constants: Floats) -> Floats:
    return final + (now - final) * np.exp(-time_constants)

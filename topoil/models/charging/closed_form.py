"""The dissertation's closed form for an EV limit (section 4.1.2), and the exact steady limit.

The closed form heats the EV load apart from the base load, so it is too high at half load and too
low near the rating. It is for comparison only. `unit` is a `NAMEPLATE` row.
"""

import math
from bisect import bisect_right
from typing import NamedTuple

from topoil.jit import Record
from topoil.models.aging import hot_spot_for_factor
from topoil.models.thermal import hot_spot_c, steady

_OIL_EXPONENT = 0.8  # The form is derived for this one, whatever the unit's own.


class Quadratic(NamedTuple):
    """The hot-spot rise put down to n vehicles: gamma + alpha n² + beta n, in kelvins."""

    gamma: float
    alpha: float
    beta: float

    def vehicles(self, headroom_c: float) -> int:
        """The largest whole n with gamma + alpha n² + beta n ≤ headroom, in K (equation 4.17)."""
        spare_c = max(headroom_c - self.gamma, 0)
        return int(2 * spare_c / (self.beta + math.sqrt(self.beta**2 + 4 * self.alpha * spare_c)))


def quadratic(unit: Record, charger_kva: float) -> Quadratic:
    """The closed form's coefficients, in K (dissertation 4.1.2).

    With p the charger over the rating and R the loss ratio: gamma = rated oil rise / (R + 1)^0.8,
    alpha = 0.8 · gamma · R · p², and beta = rated hot-spot rise · p. The dissertation takes a
    charger's kW as its kVA.
    """
    vehicle_pu, ratio = charger_kva / float(unit["rating_kva"]), float(unit["loss_ratio"])
    gamma = float(unit["top_oil_rise_c"]) / (ratio + 1) ** _OIL_EXPONENT
    alpha = _OIL_EXPONENT * gamma * ratio * vehicle_pu**2
    return Quadratic(gamma, alpha, float(unit["hot_spot_rise_c"]) * vehicle_pu)


def steady_headroom_c(unit: Record, load_pu: float, ambient_c: float, max_factor: float) -> float:
    """`hot_spot_for_factor` less the `steady` hot spot, in K (dissertation 4.1)."""
    limit_c = hot_spot_for_factor(max_factor, bool(unit["kraft"]))
    return float(limit_c - hot_spot_c(steady(unit, load_pu, load_pu, ambient_c, True)))


def closed_form_vehicles(
    unit: Record, base_pu: float, ambient_c: float, max_factor: float, charger_kva: float
) -> int:
    """The vehicles that the closed form allows in the `steady_headroom_c` of a base load."""
    headroom_c = steady_headroom_c(unit, base_pu, ambient_c, max_factor)
    return quadratic(unit, charger_kva).vehicles(headroom_c)


def exact_vehicles(
    unit: Record, base_pu: float, ambient_c: float, max_factor: float, charger_kva: float
) -> int:
    """The largest n that leaves a `steady_headroom_c` of 0 or more at the total load.

    That load is base + n · charger / rating, per unit. This is topoil's own check on the closed
    form.
    """

    def excess_c(vehicles: int) -> float:
        load_pu = base_pu + vehicles * charger_kva / float(unit["rating_kva"])
        return -steady_headroom_c(unit, load_pu, ambient_c, max_factor)

    return bisect_right(range(1, 2**31), 0.0, key=excess_c)

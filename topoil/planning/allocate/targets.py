"""Least-cost hazard targets for a required SAIDI (dissertation, section 3.2)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from topoil.schemas.arrays import Floats

_LOG_TOLERANCE = 1e-14


@dataclass(frozen=True)
class Zone:
    """Components that are maintained together. Cutting their hazard by x costs `cost` x²."""

    cost: float
    hazards: Floats
    floors: Floats
    """None is above its hazard."""
    hours_per_fault: Floats
    """What one fault of each adds to SAIDI."""

    def saidi_h(self, hazards: Floats) -> float:
        """The zone's part of SAIDI at these hazards."""
        return float(self.hours_per_fault @ hazards)


def allocate(zones: list[Zone], target_saidi_h: float) -> list[Floats]:
    """Each zone's hazard targets. Out of reach, they are those of the lowest SAIDI.

    At the optimum each zone's cut is one multiplier times a/c, where a is its SAIDI over its
    hazard (equation 3.5), or all that its floors allow. SAIDI falls as the multiplier grows.

    >>> zone = Zone(1.0, np.array([0.3, 0.1]), np.array([0.0, 0.08]), np.array([5.0, 5.0]))
    >>> allocate([zone], 1.0)[0].round(6).tolist()
    [0.12, 0.08]
    """
    now = [zone.saidi_h(zone.hazards) for zone in zones]
    if (excess_h := sum(now) - target_saidi_h) <= 0:
        return [zone.hazards for zone in zones]
    gains = [s / z.hazards.sum() / z.cost if s else 0.0 for z, s in zip(zones, now, strict=True)]

    def targets(log_multiplier: float) -> list[Floats]:
        cuts = np.exp(log_multiplier) * np.array(gains)
        return [share_cut(z.hazards, z.floors, cut) for z, cut in zip(zones, cuts, strict=True)]

    def shortfall_h(log_multiplier: float) -> float:
        return sum(map(Zone.saidi_h, zones, targets(log_multiplier))) - target_saidi_h

    # Costs may differ by many powers of ten, so the search is on the multiplier's logarithm.
    pairs = [(zone, gain) for zone, gain in zip(zones, gains, strict=True) if gain]
    low = np.log(excess_h / sum(gain * zone.hours_per_fault.max() for zone, gain in pairs)) - 1
    high = np.log(max(zone.hazards.sum() / gain for zone, gain in pairs)) + 1
    if shortfall_h(high) >= 0:
        return targets(high)
    if shortfall_h(low) <= 0:  # The excess is within rounding.
        return targets(low)
    return targets(brentq(shortfall_h, low, high, xtol=_LOG_TOLERANCE, maxiter=1000))


def share_cut(hazards: Floats, floors: Floats, cut: float) -> Floats:
    """Lower hazards in proportion by `cut` in all, pinning each that reaches its floor."""
    wanted, free = hazards.sum() - cut, hazards > floors
    while free.any():
        scaled = hazards * min(1.0, (wanted - floors[~free].sum()) / hazards[free].sum())
        if not (pinned := free & (scaled <= floors)).any():
            return np.where(free, scaled, floors)
        free &= ~pinned
    return floors

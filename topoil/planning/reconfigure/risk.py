"""The risk of a derated component, from five weighted terms (dissertation, section 3.3.2)."""

from collections.abc import Sequence

import numpy as np

from topoil.planning.radial.feeder import Amount
from topoil.planning.radial.outages import FaultImpact
from topoil.schemas.base import Contract

_RAMP = (-1.0, 0.0, 0.0, 1.0)


class Weights(Contract):
    """The risk for one unit of each term. The terms' units differ, so none has a default."""

    hazard: Amount
    caidi: Amount
    revenue: Amount
    emergency: Amount
    penalty: Amount


def hazard_excess(hazard: float, target_hazard: float | None) -> float:
    """How far a hazard is above its target, as a share of the target."""
    return 0.0 if target_hazard is None else hazard / target_hazard - 1


def caidi_h(outage: FaultImpact) -> float:
    """How long the customers whom a fault interrupts wait, on average."""
    return outage.hours / outage.share if outage.share else 0.0


def penalty(saidi_h: float, marks_h: Sequence[float] | None) -> float:
    """From the full reward, -1, through a dead band between the middle marks, to the full fine.

    >>> [penalty(saidi_h, (1, 2, 3, 5)) for saidi_h in (0, 1.5, 2.5, 4, 9)]
    [-1.0, -0.5, 0.0, 0.5, 1.0]
    """
    return 0.0 if marks_h is None else float(np.interp(saidi_h, marks_h, _RAMP))

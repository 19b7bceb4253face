"""What really happened, for tests and benchmarks to judge the pipeline by."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from topoil.schemas.arrays import Floats


@dataclass(frozen=True)
class Truth:
    """The interval that ends at `time_ms`, with a row for each unit in the fleet's order."""

    time_ms: int
    status: NDArray[np.int8]
    """A `Status`."""
    load_pu: Floats
    """The load on each of three phases, held through the interval."""
    air_c: Floats
    """The outdoor air of the unit's network."""
    vault_c: Floats
    """The air around the unit. Only a unit with an ambient sensor reports it."""
    top_oil_c: Floats
    """Top oil at the end of the interval."""
    hot_spot_c: Floats
    """The hot spot at the end of the interval."""
    ev_kw: Floats
    """What its chargers drew through the interval. It is part of `load_pu`."""

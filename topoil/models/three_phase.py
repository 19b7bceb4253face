"""Power and current in a balanced three-phase circuit."""

import math

import numpy as np
from numpy.typing import ArrayLike

from topoil.schemas.arrays import Floats


def kva_per_ampere(line_kv: ArrayLike) -> Floats:
    """S / I = √3 · V, the textbook relation, for a voltage V in kV from line to line.

    >>> round(float(500 / kva_per_ampere(0.208)))
    1388
    """
    return np.asarray(np.multiply(math.sqrt(3), line_kv))

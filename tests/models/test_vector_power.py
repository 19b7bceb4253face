import numpy as np
import pytest

from topoil.jit import kernel
from topoil.models.vector_power import PAIRS_AT_ONCE, raise_pairs


@kernel
def raise_compiled(pairs, count, first_power, second_power):
    raise_pairs(pairs, count, first_power, second_power)


@pytest.mark.parametrize("powers", [(0.8, 1.6), (1.0, 2.0), (0.01, 3.0)])
def test_powers_agree_with_the_c_library(powers):
    bases = 10 ** np.random.default_rng(0).uniform(-12, 3, (1000 * PAIRS_AT_ONCE, 2))
    bases[:4] = [[0, 0], [1, 1], [-1, np.nan], [np.sqrt(0.5), np.sqrt(2)]]
    with np.errstate(invalid="ignore"):
        expected = np.where(bases < 0, np.nan, bases**powers)
    raise_compiled(bases.ravel(), len(bases), *powers)
    np.testing.assert_allclose(bases, expected, rtol=1e-13, atol=0)

from math import comb

import numpy as np
import pytest

from tests.support.grids import out, points, varied_network
from topoil.models.grid import Grid, NotConverged, PowerFlow

GRID = Grid.of(varied_network(banks=60, feeders=10))


def test_estimates_are_near_full_flows():
    flow, off, gone = PowerFlow(GRID), GRID.banks[:2], GRID.feeders[-1]
    cases = flow.feeder_contingencies(out(off, [gone]), GRID.loads, 2)
    assert len(set(cases.sets)) == 1 + 9 + comb(9, 2)
    assert cases.sets[0] == frozenset()
    assert frozenset(GRID.feeders[:2]) in cases.sets  # The spot network loses both its feeders.
    for feeders, kva, amps in zip(cases.sets, cases.bank_kva, cases.feeder_a, strict=True):
        full = flow.solve(out(off, {gone, *feeders}), GRID.loads)
        limit = 0.05 if feeders else 1e-4
        assert points(GRID, kva, full.bank_kva[0]) < limit * points(GRID, full.bank_kva[0], 0)
        assert amps == pytest.approx(full.feeder_a[0], rel=limit)


def test_a_collapse_shows_as_finite_overloads():
    flow, loads = PowerFlow(GRID), 20 * GRID.loads
    with pytest.raises(NotConverged):
        flow.solve(out(), loads)
    cases = flow.feeder_contingencies(out(), loads, 2)
    worst = (cases.bank_kva / GRID.bank_rating_kva).max(axis=1)
    assert ((worst > 3) & (worst < 100)).all()
    assert np.isfinite(cases.feeder_a).all()


@pytest.mark.parametrize("left", [0, 1, 3])
def test_losing_the_last_feeder_leaves_nothing(left):
    cases = PowerFlow(GRID).feeder_contingencies(out((), GRID.feeders[left:]), GRID.loads / 4, 5)
    assert len(cases.sets) == 2**left
    assert cases.bank_kva.max() <= GRID.load_kva / 4
    assert not cases.bank_kva[-1].any()
    assert not cases.feeder_a[-1].any()

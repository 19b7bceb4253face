import math

import numpy as np
import pytest

from tests.support.grids import out, points, varied_network
from topoil.models.grid import Grid, PowerFlow
from topoil.schemas.ranking import Reports

NETWORK = varied_network(banks=60, feeders=8)
GRID = Grid.of(NETWORK)
FLOW = PowerFlow(GRID)


def reported(loads, outages=None):
    return dict(zip(GRID.banks, FLOW.solve(outages or out(), loads).bank_kva[0], strict=True))


def uneven_loads(seed):
    """From half to 1.3 times the file across the map, with 20% of noise on each load."""
    x = np.array([bus.x or 0 for bus in NETWORK.buses])
    noise = np.random.default_rng(seed).lognormal(0, 0.2, len(x))
    return GRID.loads * np.interp(x, [x.min(), x.max()], [0.5, 1.3]) * noise


def worst_prediction(loads, truth):
    """The largest error in any loading, with each of ten banks off in turn."""
    cases = [out([bank]) for bank in GRID.banks[::6]]
    return max(
        points(GRID, FLOW.solve(case, loads).bank_kva, FLOW.solve(case, truth).bank_kva)
        for case in cases
    )


@pytest.mark.parametrize("scale", [0.1, 1.0, 1.6])
def test_one_factor_is_recovered(scale):
    outages = out(GRID.banks[:2], GRID.feeders[3:4])
    fit = FLOW.fit(Reports(reported(scale * GRID.loads, outages), outages))
    assert fit.load_scale == pytest.approx(scale, rel=0.005)
    assert fit.mismatch_pct < 0.1
    assert fit.wild == ()


@pytest.mark.parametrize("seed", range(3))
def test_uneven_loads_predict_a_further_outage(seed):
    truth = uneven_loads(seed)
    fit = FLOW.fit(Reports(reported(truth), out()))
    assert fit.mismatch_pct < 0.3
    assert fit.wild == ()
    assert worst_prediction(fit.loads, truth) < 2
    assert worst_prediction(fit.load_scale * GRID.loads, truth) > 10


def test_missing_reports_are_filled_in_from_neighbours():
    truth = uneven_loads(0)
    kva = {bank: kva for i, (bank, kva) in enumerate(reported(truth).items()) if i % 4}
    fit = FLOW.fit(Reports(kva, out()))
    one_factor = fit.load_scale * GRID.loads
    assert worst_prediction(fit.loads, truth) < worst_prediction(one_factor, truth) / 2


@pytest.mark.parametrize("factor", [0, 3, 1000, 1e200])
def test_a_wild_report_moves_no_load_but_shows_in_the_mismatch(factor):
    truth, bank = uneven_loads(1), GRID.banks[30]
    kva = reported(truth)
    fit = FLOW.fit(Reports(kva | {bank: factor * kva[bank]}, out()))
    assert fit.wild == (bank,)
    assert worst_prediction(fit.loads, truth) < 5
    error_pct = 100 * abs(factor - 1) * kva[bank] / GRID.bank_rating_kva[30]
    assert fit.mismatch_pct == pytest.approx(error_pct / math.sqrt(len(kva)), rel=0.1)


def test_a_real_local_surge_is_followed():
    truth = GRID.loads.copy()
    truth[GRID.buses.index("riser")] *= 3
    fit = FLOW.fit(Reports(reported(truth), out()))
    assert fit.wild == ()
    assert worst_prediction(fit.loads, truth) < 2


def test_without_a_usable_report_the_file_stands():
    off, blank, negative = GRID.banks[:3]
    fit = FLOW.fit(Reports({off: 300, blank: math.nan, negative: -5, "other": 9}, out([off])))
    assert (fit.load_scale, fit.mismatch_pct) == (None, None)
    assert np.array_equal(fit.loads, GRID.loads)


def test_reports_of_nothing_leave_loads_small_and_positive():
    fit = FLOW.fit(Reports(dict.fromkeys(GRID.banks, 0.0), out()))
    assert 0 < fit.load_scale < 0.05
    assert (fit.loads.real >= 0).all()

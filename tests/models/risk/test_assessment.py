import random
from dataclasses import replace

import numpy as np
import pytest

from topoil.models.grid import Grid, PowerFlow
from topoil.models.risk import assess
from topoil.models.risk.assessment import rank_mains
from topoil.models.risk.failures import on_curve
from topoil.schemas.ranking import Outages, Reports, Situation
from topoil.schemas.settings.risk import RiskSettings
from topoil.simulation import street_grid

SETTINGS = RiskSettings()


@pytest.fixture(scope="module")
def network():
    return street_grid(banks=48, feeders=8, seed=2)


@pytest.fixture(scope="module")
def grid(network):
    return Grid.of(network)


def terms_from_scratch(grid, outages, load_factor, collapse):
    """Equations 3 to 9, unit by unit, on a power flow that has solved nothing else."""
    flow = PowerFlow(grid)
    loads = flow.base_loads() * load_factor
    flows = flow.solve(outages, loads)
    banks = sum(
        on_curve(SETTINGS.bank_curve, kva / rating) * collapse.get(grid.feeders[feeder], 0)
        for bank, kva, rating, feeder in zip(
            grid.banks, flows.bank_kva[0], grid.bank_rating_kva, grid.bank_feeder, strict=True
        )
        if bank not in outages.banks
    )
    multipliers = on_curve(SETTINGS.feeder_curve, flows.feeder_a[0] / grid.feeder_rating_a)
    feeders = SETTINGS.feeder_failure_probability * sum(
        multiplier * collapse.get(feeder, 0)
        for feeder, multiplier in zip(grid.feeders, multipliers, strict=True)
    )
    dropped_share = flow.burnout(outages, loads, [], flows)[0] / (grid.load_kva * load_factor)
    return grid.customers * np.array([banks, feeders, dropped_share])


def test_each_benefit_is_the_fall_in_risk_between_two_separate_flows(grid):
    flow, seen = PowerFlow(grid), np.zeros(3, bool)
    for seed in range(6):
        pick = random.Random(seed).sample
        counts = {grid.banks: 7, grid.feeders: seed % 3, grid.mains: 6}
        outages = Outages(*(frozenset(pick(ids, count)) for ids, count in counts.items()))
        situation = Situation(outages, load_factor=1.3)
        assessment = assess(flow, situation, SETTINGS)
        collapse = assessment.collapse_probability
        all_out = terms_from_scratch(grid, outages, 1.3, collapse)
        assert assessment.risk == pytest.approx(all_out.sum(), rel=1e-4)
        for kind, benefits in [
            ("banks", assessment.banks),
            ("mains", rank_mains(flow, situation, SETTINGS)),
        ]:
            assert {each.unit for each in benefits} == getattr(outages, kind)
            for each in benefits:
                back = replace(outages, **{kind: getattr(outages, kind) - {each.unit}})
                spared = all_out - terms_from_scratch(grid, back, 1.3, collapse)
                parts = [each.transformers, each.feeders, each.mains]
                assert parts == pytest.approx(spared, rel=1e-3, abs=1e-5 * all_out.sum())
                assert each.total == pytest.approx(sum(parts))
                seen |= spared > 0.1
    assert seen.all(), "each of the three terms should have been tried"


def test_a_bank_among_overloaded_neighbours_far_outranks_one_among_idle_ones(grid):
    off = Outages(frozenset([grid.banks[20]]))
    busy, idle = (assess(PowerFlow(grid), Situation(off, None, x), SETTINGS) for x in (1.7, 0.5))
    assert busy.banks[0].relieves_banks[0].before_pct > 100 > max(idle.loading_pct.values())
    assert busy.banks[0].transformers > 100 * abs(idle.banks[0].total)


def test_banks_on_a_feeder_that_is_out_gain_nothing_and_go_by_id(network, grid):
    dead = [bank.id for bank in network.banks if bank.feeder == grid.feeders[0]]
    outages = Outages(frozenset(dead), frozenset(grid.feeders[:1]))
    assessment = assess(PowerFlow(grid), Situation(outages), SETTINGS)
    assert [(each.unit, each.total, each.relieves_banks) for each in assessment.banks] == [
        (bank, 0, ()) for bank in sorted(dead)
    ]
    assert {assessment.loading_pct[bank] for bank in dead} == {0}


def test_heat_and_a_frail_neighbour_raise_the_benefit(grid):
    flow, usual = PowerFlow(grid), Situation(Outages(frozenset([grid.banks[20]])), load_factor=1.4)
    [plain] = assess(flow, usual, SETTINGS).banks
    frail = {plain.relieves_banks[0].id: 5.0}
    for worse in (replace(usual, ambient_c=40), replace(usual, failure_scale=frail)):
        assert assess(flow, worse, SETTINGS).banks[0].transformers > 1.5 * plain.transformers > 0


def test_the_load_factor_applies_on_top_of_the_fitted_loads(grid):
    flow, off = PowerFlow(grid), Outages(frozenset(grid.banks[:2]))
    kva = flow.solve(Outages(), flow.base_loads() * 0.6).bank_kva[0]
    reports = Reports(dict(zip(grid.banks, kva.tolist(), strict=True)), Outages())
    fitted = assess(flow, Situation(off, reports, 2.0), SETTINGS)
    direct = assess(flow, Situation(off, None, 1.2), SETTINGS)
    assert fitted.load_scale == pytest.approx(0.6, abs=0.005)
    assert fitted.loading_pct == pytest.approx(direct.loading_pct, abs=0.5)
    assert (direct.load_scale, direct.mismatch_pct) == (None, None)

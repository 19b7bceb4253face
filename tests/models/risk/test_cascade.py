import math
import random
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pytest

from topoil.models.grid import Grid, PowerFlow
from topoil.models.risk import assess
from topoil.models.risk.cascade import collapse_probabilities
from topoil.schemas.ranking import Outages, Situation
from topoil.schemas.settings.risk import RiskSettings
from topoil.simulation import street_grid

TRIALS = 20_000


def solved(flow, outages, loads, depth):
    """The loadings with more feeders out, each from a full AC power flow."""

    def loadings(failed):
        flows = flow.solve(replace(outages, feeders=outages.feeders | failed), loads)
        return flows.feeder_a[0], flows.bank_kva[0]

    return loadings


def estimated(flow, outages, loads, depth):
    """The same, as the quick estimates that the chain is given."""
    cases = flow.feeder_contingencies(outages, loads, depth)
    return dict(zip(cases.sets, zip(cases.feeder_a, cases.bank_kva, strict=True), strict=True)).get


def trip_rates(grid, situation, settings, failed, feeder_a, bank_kva):
    """Each surviving feeder's trips an hour, added up unit by unit."""
    out = situation.outages

    def hazard(curve, load_pu, times=1.0):
        lines = (line for line in pairwise(curve) if load_pu <= line[1][0])
        (x0, y0), (x1, y1) = next(lines, curve[-2:])
        return -math.log(1 - times * (y0 + (y1 - y0) * (load_pu - x0) / (x1 - x0))) / 72

    rates = {}
    for k, feeder in enumerate(grid.feeders):
        load_pu = feeder_a[k] / grid.feeder_rating_a[k]
        rates[feeder] = hazard(settings.feeder_curve, load_pu, settings.feeder_failure_probability)
    for j, bank in enumerate(grid.banks):
        if bank not in out.banks:
            own = hazard(settings.bank_curve, bank_kva[j] / grid.bank_rating_kva[j])
            rates[grid.feeders[grid.bank_feeder[j]]] += own * situation.failure_scale.get(bank, 1)
    heat = 2 ** ((situation.ambient_c - 30) / 10)
    return {
        feeder: heat * rate for feeder, rate in rates.items() if feeder not in out.feeders | failed
    }


def collapses(rates_with, first, spare, settings, chance):
    """One heat wave, event by event: every feeder races to its own next trip or repair."""
    failed, hour = frozenset([first]), 0.0
    while len(failed) <= spare:
        rates = rates_with(failed) | dict.fromkeys(sorted(failed), 1 / settings.feeder_repair_h)
        wait_h, feeder = min((chance.expovariate(rate), name) for name, rate in rates.items())
        hour += wait_h
        if hour > settings.horizon_h:
            return False
        failed ^= {feeder}
    return True


@pytest.mark.parametrize(("source", "allowance"), [(estimated, 0), (solved, 0.25)])
@pytest.mark.parametrize("already_out", [0, 1, 2])
def test_the_chain_agrees_with_a_monte_carlo_simulation(already_out, source, allowance):
    """On the same loadings only chance parts them. The estimates add an error of their own."""
    flow = PowerFlow(Grid.of(street_grid(banks=48, feeders=8, seed=1)))
    grid, settings, chance = flow.grid, RiskSettings(), random.Random(already_out)
    outages = Outages(frozenset(grid.banks[5::20]), frozenset(grid.feeders[:already_out]))
    frail = dict.fromkeys(grid.banks[::3], 2.0)
    situation = Situation(outages, ambient_c=60 - 12 * already_out, failure_scale=frail)
    spare = settings.collapse_feeders - 1 - already_out
    loadings = source(flow, outages, flow.base_loads(), spare)
    rates_with = cache(lambda it: trip_rates(grid, situation, settings, it, *loadings(it)))
    chain = assess(flow, situation, settings).collapse_probability
    assert list(chain) == list(grid.feeders[already_out:])
    for feeder in grid.feeders[-2:]:
        hits = sum(collapses(rates_with, feeder, spare, settings, chance) for _ in range(TRIALS))
        assert 200 < hits < TRIALS - 200, "too few of one outcome to tell anything"
        share = hits / TRIALS
        noise = 4 * math.sqrt(share * (1 - share) / TRIALS)
        assert chain[feeder] == pytest.approx(share, abs=noise + allowance * share)


@pytest.mark.parametrize("rate_per_h", [1e-7, 0.001, 0.02])
def test_thirty_feeders_without_repair_follow_the_binomial_law(rate_per_h):
    sets = [failed for size in range(4) for failed in combinations(range(30), size)]
    chain = collapse_probabilities(sets, np.full((len(sets), 30), rate_per_h), 1e15, 72)
    p = -math.expm1(-72 * rate_per_h)
    three_more = sum(math.comb(29, n) * p**n * (1 - p) ** (29 - n) for n in range(3, 30))
    assert chain == pytest.approx(np.full(30, three_more), rel=1e-8, abs=0)


@pytest.mark.parametrize(("feeders", "out"), [(8, 3), (8, 4), (3, 2)])
def test_on_the_brink_or_past_it_any_failure_is_a_collapse(feeders, out):
    flow = PowerFlow(Grid.of(street_grid(banks=24, feeders=feeders, seed=1)))
    situation = Situation(Outages(feeders=frozenset(flow.grid.feeders[:out])), load_factor=0.4)
    chain = assess(flow, situation, RiskSettings()).collapse_probability
    assert list(chain.values()) == [1] * (feeders - out)


def test_a_small_network_collapses_when_it_loses_every_feeder():
    flow = PowerFlow(Grid.of(street_grid(banks=24, feeders=3, seed=1)))
    usual, all_three = (
        assess(flow, Situation(load_factor=0.7), RiskSettings(collapse_feeders=count))
        for count in (4, 3)
    )
    assert usual == all_three
    assert all(0 < p < 1 for p in usual.collapse_probability.values())

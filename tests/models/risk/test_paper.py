"""Tables III to VI of Hardowar et al., Prioritizing the Restoration of Network Transformers."""

import numpy as np
import pytest
from pydantic import ValidationError

from topoil.models.risk.assessment import benefit_of, best_first
from topoil.models.risk.failures import (
    bank_rate_per_h,
    failure_probability,
    feeder_rate_per_h,
    on_curve,
)
from topoil.models.risk.index import customers_cut_off, customers_in_collapse
from topoil.schemas.settings.risk import RiskSettings

SETTINGS = RiskSettings()
CUSTOMERS = 38_275
FEEDER_RATING_A = np.array([757, 830, 723, 455, 450, 450])
FEEDER_A = np.array(
    [[1003.6, 1117.8, 1044.1, 723.5, 586.5, 536.7], [1009.3, 1118.8, 1083.0, 710.6, 577.5, 533.5]]
)


def test_table_3_falls_in_the_probability_of_failure():
    load_pct = np.array([[165, 111, 157, 122, 166, 148, 110], [154, 103, 155, 117, 160, 142, 106]])
    off, restored = failure_probability(bank_rate_per_h(load_pct / 100, SETTINGS), SETTINGS)
    assert off - restored == pytest.approx([0.011, 0.008, 0.002, 0.005, 0.006, 0.006, 0.004])


def test_table_4_multipliers_and_their_ratios():
    off, restored = on_curve(SETTINGS.feeder_curve, FEEDER_A / FEEDER_RATING_A)
    assert off == pytest.approx([6.21, 6.55, 8.11, 10.44, 5.85, 4.08], abs=0.01)
    assert restored == pytest.approx([6.33, 6.57, 8.97, 9.99, 5.53, 3.97], abs=0.01)
    assert restored / off == pytest.approx([1.02, 1.0, 1.11, 0.96, 0.95, 0.97], abs=0.01)


def test_table_4_is_a_cost_by_equation_2():
    """The paper books this rise in feeder risk as a benefit."""
    rates = feeder_rate_per_h(FEEDER_A / FEEDER_RATING_A, SETTINGS)
    failure = failure_probability(rates, SETTINGS)
    assert (failure[1] / failure[0])[2] == pytest.approx(1.11, abs=0.01)
    off, restored = customers_in_collapse(CUSTOMERS, failure, np.full(6, 0.07))
    assert off - restored < 0


def test_table_5_customers_from_dropped_load():
    customers = customers_cut_off(np.array([20, 0, 8, 12]), 9.05)
    assert customers == pytest.approx([2.21, 0, 0.88, 1.33], abs=0.01)


def test_table_6_totals_and_order():
    parts = {
        "VS426": (0, 0, 0),
        "V2544": (3.94, 0.07, 0.88),
        "V1278": (0, 0, 0),
        "V508": (7.88, 0, 0),
        "VS7769": (126.12, 16.23, 1.33),
    }
    ranked = best_first(benefit_of(unit, spared) for unit, spared in parts.items())
    assert [(each.rank, each.unit, round(each.total)) for each in ranked] == [
        (1, "VS7769", 144),
        (2, "V508", 8),
        (3, "V2544", 5),
        (4, "V1278", 0),
        (5, "VS426", 0),
    ]


@pytest.mark.parametrize("rate", [bank_rate_per_h, feeder_rate_per_h])
def test_rates_are_positive_and_rise_from_no_load_to_far_beyond_the_tables(rate):
    rates = rate(np.linspace(0, 6, 121), SETTINGS)
    assert rates[0] > 0
    assert (np.diff(rates) > 0).all()
    assert np.isfinite(rate(1e6, SETTINGS))


@pytest.mark.parametrize(
    ("curve", "cause"),
    [
        ([[0, 0.1]], "at least two points"),
        ([[0.5, 0.1], [1, 0.2]], "start at a load of 0"),
        ([[0, 0.1], [1, 0.05]], "must rise"),
        ([[0, 0.1], [1, 0.2], [1, 0.3]], "must rise"),
        ([[0, 1], [1, 5]], "holds probabilities"),
    ],
)
def test_a_bad_curve_is_refused(curve, cause):
    with pytest.raises(ValidationError, match=cause):
        RiskSettings(bank_curve=curve)

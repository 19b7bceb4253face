"""The dissertation's section 5.1, and Liang's failure rates."""

import numpy as np
import pytest

from tests.support.engine import at, engine_of, state_of
from topoil.models import weibull
from topoil.models.condition_score import unit_reliability
from topoil.models.failure_rate import failure_rate, rate_curve
from topoil.processors.condition.processor import Condition
from topoil.schemas.events import Inspection
from topoil.schemas.inspections import CRITERIA

TABLE_9 = [0.8, 0.9, 0.8, 0.76, 0.9, 0.8, 0.82, 0.8, 0.88, 0.91]
TABLE_9 += [0.95, 0.92, 0.87, 0.89, 0.9, 0.92, 0.9, 0.8, 0.8, 0.03]
WEIGHTS = np.array([criterion.weight for criterion in CRITERIA.values()])


def inspected(criterion, value, measure, engine):
    event = Inspection(time=at(0), unit="T1", criterion=criterion, value=value, measure=measure)
    engine.apply(event)


@pytest.mark.parametrize(
    ("criterion", "value", "measure", "expected"),
    [
        ("age", 18, "years", 0.757),
        ("gas_in_oil", 1.8, "ppk", 0.915),
        ("gas_in_oil", 4000, "ppm", 0.115),
        ("experience", 60, "count", 0.033),
    ],
)
def test_the_worked_reliabilities(criterion, value, measure, expected):
    engine = engine_of()
    inspected(criterion, value, measure, engine)
    rows = {row["criterion"]: row for row in engine.processor(Condition).report("T1")["criteria"]}
    assert rows[criterion]["reliability"] == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(
    ("gas", "reliability", "score", "sub_grade"),
    [(0.92, 0.598, 67.7, "satisfactory"), (0.12, 0.457, 45.0, "serious")],
)
def test_table_9(gas, reliability, score, sub_grade):
    """Its text prints 67.5, 0.464 and 44.8, which its own table does not give."""
    table, engine = dict(zip(CRITERIA, TABLE_9, strict=True)) | {"gas_in_oil": gas}, engine_of()
    found = unit_reliability(np.array(list(table.values())), WEIGHTS)
    assert found == pytest.approx(reliability, abs=5e-4)
    for criterion, value in table.items():
        inspected(criterion, value, "reliability", engine)
    state = state_of(engine)
    assert state["condition_score"] == pytest.approx(score, abs=0.05)
    assert (state["grade"], state["sub_grade"]) == ("defective", sub_grade)


def test_the_best_and_worst_reliabilities():
    best = np.array([0.99, 0.9, *[0.95] * 17, 0.01])
    worst = np.array([0.1, 0.9, *[0.1] * 17, 0.01])
    found = unit_reliability(np.array([best, worst]), WEIGHTS)
    assert found == pytest.approx([0.8, 0.176], abs=1e-3)


def test_the_three_fits():
    years = np.arange(2.0, 30)
    history = weibull.fit_history(years, 10 ** (-6.04 + 3.92 * np.log10(years)))
    assert (history.scale, history.shape) == pytest.approx((23.35, 4.92), abs=0.01)
    assert weibull.fit_limit(4.63, 0.02, 4).scale == pytest.approx(3.3, abs=0.01)
    experience = weibull.fit_experience(90, 40, 10)
    assert (experience.scale, experience.shape) == pytest.approx((0.44, 0.25), abs=0.005)


@pytest.mark.parametrize(
    ("rates", "constants"),
    [
        ((0.0075, 0.04, 0.14), (0.01565, 2.2478622, -0.008148148)),
        ((0.01, 0.1, 0.6), (0.01976, 3.4295969, -0.009756098)),
    ],
)
def test_liangs_failure_rates(rates, constants):
    curve = rate_curve(*rates)
    assert curve == pytest.approx(constants, rel=3e-4)
    assert failure_rate([0, 0.5, 1], curve) == pytest.approx(rates)

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.support import thermal_figures as printed
from tests.support.engine import TRUSTING, batch_of, engine_of, reading, state_of, thermal
from topoil.models.aging import aging_factor

LEE = {
    "model": "simplified",
    "top_oil_rise_c": 45,
    "hot_spot_rise_c": 40,
    "loss_ratio": 1,
    "oil_exponent": 0.42,
    "winding_exponent": 1.6,
}


def lee_day(field, values, hour_17=None):
    """Hours 1 to 24, after a reading at hour 0 that only starts the unit."""
    values = [values[-1], *values]
    values[17] = hour_17 or values[17]
    engine = engine_of(**LEE)
    documents = [reading(60 * h, ambient_c=25, **{field: v}) for h, v in enumerate(values)]
    return engine.step(batch_of(documents)).thermal.columns["hot_spot_c"][1:], state_of(engine)


def test_lee_measured_days():
    _, mild = lee_day("hot_spot_c", printed.LEE_MEASURED_C)
    _, emergency = lee_day("hot_spot_c", printed.LEE_MEASURED_C, hour_17=180)
    assert mild["aged_hours"] == pytest.approx(25.86, abs=0.05)
    assert mild["equivalent_aging"] == pytest.approx(25.86 / 24, abs=0.002)
    assert round(mild["loss_of_life_pct"], 3) == 0.014
    assert emergency["aged_hours"] == pytest.approx(446.4, abs=0.05)
    assert round(emergency["loss_of_life_pct"], 3) == 0.248


def test_lee_simplified_days():
    hot_spots, mild = lee_day("load_pu", printed.LEE_LOAD_PU)
    assert hot_spots.tolist() == pytest.approx(printed.LEE_SIMPLIFIED_C, abs=0.5)
    assert mild["aged_hours"] == pytest.approx(25.24, abs=0.05)
    hot_spots, emergency = lee_day("load_pu", printed.LEE_LOAD_PU, hour_17=1.69)
    assert hot_spots[16] == pytest.approx(176.9, abs=0.5)
    assert emergency["aged_hours"] == pytest.approx(358.0, abs=0.05)


def test_aging_factors_of_the_standards():
    def factors(temperatures, kraft):
        return [aging_factor(float(c), kraft) for c in temperatures]

    assert factors(range(80, 141, 6), True) == pytest.approx(printed.IEC_KRAFT)
    assert factors(range(80, 141, 6), False) == pytest.approx(printed.IEC_UPGRADED, rel=0.005)
    expected = pytest.approx(printed.IEEE_UPGRADED, abs=1e-4, rel=5e-5)
    assert factors(range(60, 201, 10), False) == expected


@pytest.mark.parametrize("paper", ["upgraded", "kraft"])
@pytest.mark.parametrize("model", ["ieee", "iec", "simplified"])
@pytest.mark.parametrize("seed", range(3))
def test_modelled_aging_does_not_depend_on_the_reporting_rate(seed, model, paper):
    rng = np.random.default_rng(seed)
    loads, ambients = rng.uniform(0, 1.8, 13).tolist(), rng.uniform(10, 40, 13).tolist()

    def aged(step_min, settings=None):
        blocks = [(m, -(-m // 180)) for m in range(0, 12 * 180 + 1, step_min)]
        documents = [reading(m, load_pu=loads[b], ambient_c=ambients[b]) for m, b in blocks]
        rows = thermal(documents, settings, model=model, paper=paper, cooling="ONAF")
        return rows.aged_hours.iloc[-1]

    # At 180 minutes each load is a lone reading, and some would use a whole life.
    assert [aged(15), aged(60), aged(180, TRUSTING)] == pytest.approx([aged(1)] * 3, rel=0.002)


def test_aging_equals_an_independent_integration():
    def slopes(_, state):
        oil, first, second, _ = state
        rise = 26 * 1.6**1.3
        return [
            (30 + 52 * ((1 + 6 * 1.6**2) / 7) ** 0.8 - oil) / (0.5 * 150),
            (2 * rise - first) / (2 * 7),
            (rise - second) / (150 / 2),
            np.exp(15000 / 383 - 15000 / (oil + first - second + 273)) / 60,
        ]

    start = [30 + 52 / 7**0.8, 0, 0, 0]
    expected = solve_ivp(slopes, (0, 120), start, rtol=1e-9, atol=1e-12).y[3, -1]
    documents = [reading(0, load_pu=0, ambient_c=30), reading(120, load_pu=1.6, ambient_c=30)]
    rows = thermal(documents, model="iec", cooling="ONAF")
    assert rows.aged_hours.tolist() == pytest.approx([0, expected], rel=0.002)


def test_measured_oil_ages_as_the_model_does_when_it_agrees_with_the_model():
    loads = [0.4, 1.5, 1.5, 0.2, 1.2]
    documents = [reading(60 * i, load_pu=load, ambient_c=30) for i, load in enumerate(loads)]
    modelled = thermal(documents)
    measured = thermal(
        [d | {"top_oil_c": oil} for d, oil in zip(documents, modelled.top_oil_c, strict=True)]
    )
    assert set(measured.source) == {"measured_oil"}
    assert measured.aged_hours.tolist() == pytest.approx(modelled.aged_hours.tolist())


@pytest.mark.parametrize(("paper", "reference_c"), [("upgraded", 110), ("kraft", 98)])
@pytest.mark.parametrize("life_hours", [65_000, 135_000, 150_000, 180_000])
def test_remaining_life_counts_the_fleets_starting_age(paper, reference_c, life_hours):
    settings = {"thermal": {"normal_life_hours": life_hours}}
    engine = engine_of(settings=settings, paper=paper, aged_hours=9_998)
    engine.step(batch_of([reading(60 * h, hot_spot_c=reference_c) for h in range(3)]))
    state = state_of(engine)
    assert state["aged_hours"] == pytest.approx(10_000)
    assert state["loss_of_life_pct"] == pytest.approx(1e6 / life_hours)
    assert state["remaining_life_years"] == pytest.approx((life_hours - 10_000) / 8760)

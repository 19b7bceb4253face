import numpy as np
import pandas as pd
import pytest
from transformer_thermal_model.cooler import CoolerType
from transformer_thermal_model.model import Model
from transformer_thermal_model.schemas import InputProfile, UserTransformerSpecifications
from transformer_thermal_model.schemas.thermal_model.initial_state import InitialLoad
from transformer_thermal_model.transformer import PowerTransformer

from tests.support import thermal_figures as printed
from tests.support.engine import TRUSTING, reading, thermal
from topoil.models.nameplate import constants_of
from topoil.schemas.fleet import Unit

IEC_EXAMPLE = {
    "model": "iec",
    "oil_exponent": 0.8,
    "winding_exponent": 1.3,
    "k11": 0.5,
    "k21": 2,
    "k22": 2,
    "oil_tau_min": 150,
    "winding_tau_min": 7,
}


def profile(step_min, loads, ambients):
    pairs = zip(loads, np.broadcast_to(ambients, len(loads)).tolist(), strict=True)
    return [reading(i * step_min, load_pu=k, ambient_c=a) for i, (k, a) in enumerate(pairs)]


def iec_difference_example(substeps=1):
    loads, ambients = (
        np.repeat(series, substeps)[substeps - 1 :].tolist()
        for series in (printed.IEC_LOAD_PU, printed.IEC_AMBIENT_C)
    )
    documents = profile(3 / substeps, loads, ambients)
    rows = thermal(documents, top_oil_rise_c=45, hot_spot_rise_c=35, loss_ratio=8, **IEC_EXAMPLE)
    return rows[::substeps]


@pytest.mark.parametrize("substeps", [1, 6])
def test_iec_example_matches_its_exact_solution_at_any_step(substeps):
    rows = iec_difference_example(substeps)
    assert rows.hot_spot_c.tolist() == pytest.approx(printed.IEC_EXACT_C, abs=0.001)
    assert rows.top_oil_c[0] == pytest.approx(63.9, abs=0.05)


def test_iec_example_differs_from_the_printed_table_only_by_eulers_error():
    rows = iec_difference_example()
    assert np.abs(rows.hot_spot_c - printed.IEC_PRINTED_C).max() == pytest.approx(3.67, abs=0.06)
    assert (3 * rows.aging_factor[1:]).sum() == pytest.approx(7914.4, abs=0.5)


def test_iec_step_load_example():
    steps = zip([190, 365, 500, 705, 730, 745], [1, 0.6, 1.5, 0.3, 2.1, 0], strict=True)
    documents = [reading(0, load_pu=0, ambient_c=25.6, top_oil_c=38.3)]
    documents += [reading(end, load_pu=load, ambient_c=25.6) for end, load in steps]
    rows = thermal(
        documents, top_oil_rise_c=38.3, hot_spot_rise_c=20.3, loss_ratio=1000, **IEC_EXAMPLE
    )[1:]
    assert rows.top_oil_c.tolist() == pytest.approx([61.9, 44.4, 89.2, 35, 67.9, 60.3], abs=1.5)
    assert rows.hot_spot_c.tolist() == pytest.approx([83.8, 54, 127, 37.54, 138.6, 75.3], abs=1.5)
    recomputed = [83.78, 54.06, 128.05, 37.57, 138.64, 75.28]
    assert rows.hot_spot_c.tolist() == pytest.approx(recomputed, abs=0.01)


def test_ieee_187_mva_day():
    # The guide's load holds for the hour after its row, and sets that row's gradient at once.
    documents = [reading(0, load_pu=0.52, ambient_c=30, top_oil_c=30 + 19.2)]
    for hour in range(1, 25):
        before, now = printed.IEEE_LOAD_PU[hour - 1 : hour + 1]
        documents.append(reading(60 * hour - 0.05, load_pu=before, ambient_c=30))
        documents.append(reading(60 * hour, load_pu=now, ambient_c=30))
    rows = thermal(
        documents,
        top_oil_rise_c=36,
        hot_spot_rise_c=28.6,
        loss_ratio=4.87,
        oil_tau_min=210,
        winding_tau_min=0.001,
        cooling="ODAF",
    )[::2]
    assert (rows.top_oil_c - 30).tolist() == pytest.approx(printed.IEEE_OIL_RISE_C, abs=0.2)
    assert rows.hot_spot_c.tolist() == pytest.approx(printed.IEEE_HOT_SPOT_C, abs=0.25)


@pytest.mark.parametrize("seed", range(12))
def test_iec_model_agrees_with_transformer_thermal_model(seed):
    rng = np.random.default_rng(seed)
    step_min = int(rng.choice([1, 5, 15, 60]))
    loads = np.repeat(rng.uniform(0, 1.7, 60), 5)
    ambients = 15 + np.cumsum(rng.normal(0, 0.5, len(loads)))
    oil_rise, gradient, ratio = rng.uniform(35, 60), rng.uniform(15, 30), rng.uniform(3, 9)
    oil_tau, winding_tau = rng.uniform(90, 240), rng.uniform(4, 10)
    k11, k21, k22 = rng.choice([0.5, 1]), int(rng.integers(1, 4)), int(rng.integers(1, 3))
    x, y = rng.uniform(0.8, 1), rng.uniform(1.3, 2)

    specifications = UserTransformerSpecifications(
        load_loss=1000 * ratio,
        no_load_loss=1000,
        nom_load_sec_side=1000,
        amb_temp_surcharge=0,
        top_oil_temp_rise=oil_rise,
        winding_oil_gradient=gradient / 1.2,
        hot_spot_fac=1.2,
        time_const_oil=oil_tau,
        time_const_windings=winding_tau,
        oil_const_k11=k11,
        winding_const_k21=k21,
        winding_const_k22=k22,
        oil_exp_x=x,
        winding_exp_y=y,
    )
    times = pd.date_range("2026-07-19", periods=len(loads), freq=f"{step_min}min")
    theirs = Model(
        temperature_profile=InputProfile.create(times, 1000 * loads, ambients),
        transformer=PowerTransformer(specifications, CoolerType.ONAN),
        initial_condition=InitialLoad(initial_load=1000 * loads[0]),
    ).run()

    ours = thermal(
        profile(step_min, loads.tolist(), ambients),
        TRUSTING,
        model="iec",
        top_oil_rise_c=oil_rise,
        hot_spot_rise_c=gradient,
        loss_ratio=ratio,
        oil_tau_min=oil_tau,
        winding_tau_min=winding_tau,
        k11=k11,
        k21=k21,
        k22=k22,
        oil_exponent=x,
        winding_exponent=y,
    )
    assert np.abs(ours.top_oil_c - theirs.top_oil_temp_profile.to_numpy()).max() < 0.1
    assert np.abs(ours.hot_spot_c - theirs.hot_spot_temp_profile.to_numpy()).max() < 0.1


def test_ieee_oil_follows_ambient_at_once_and_iec_oil_lags():
    documents = profile(1, [1, 1], [20, 30])
    assert thermal(documents).top_oil_c.diff()[1] == pytest.approx(10)
    assert thermal(documents, model="iec").top_oil_c.diff()[1] == pytest.approx(10 / 180, rel=0.01)


def test_hottest_phase_sets_the_winding_rise_and_all_phases_heat_the_oil():
    (row,) = thermal([reading(0, load_pct=[20, -120, 80], ambient_c=20)]).itertuples()
    mean_square = (0.2**2 + 1.2**2 + 0.8**2) / 3
    assert row.top_oil_c == pytest.approx(20 + 55 * ((5 * mean_square + 1) / 6) ** 0.8)
    assert row.hot_spot_c - row.top_oil_c == pytest.approx(23 * 1.2**1.6)


@pytest.mark.parametrize(
    "load",
    [{"load_pct": 90}, {"load_pu": -0.9}, {"load_kva": 450}, {"load_kva": [150, 150, 150]}],
)
def test_every_form_of_load_heats_alike(load):
    expected = thermal([reading(0, load_pu=0.9)]).hot_spot_c[0]
    assert thermal([reading(0, **load)]).hot_spot_c[0] == pytest.approx(expected)


def test_an_open_unit_keeps_its_core_loss_and_an_off_bank_cools_to_ambient():
    assert thermal([reading(0, status="open", ambient_c=20)]).top_oil_c[0] == pytest.approx(
        20 + 55 / 6**0.8
    )
    assert thermal([reading(0, status="BANKOFF", ambient_c=20)]).hot_spot_c[0] == 20


@pytest.mark.parametrize(
    ("cooling", "rating_kva", "model", "expected"),
    [
        ("ONAN", 500, "iec", (55, 23, 5, 0.8, 1.6, 180, 4, 1, 1, 2)),
        ("ONAN", 20_000, "iec", (52, 26, 6, 0.8, 1.3, 210, 10, 0.5, 2, 2)),
        ("ONAF", 20_000, "iec", (52, 26, 6, 0.8, 1.3, 150, 7, 0.5, 2, 2)),
        ("OF", 20_000, "iec", (56, 22, 6, 1, 1.3, 90, 7, 1, 1.3, 1)),
        ("OD", 20_000, "iec", (49, 29, 6, 1, 2, 90, 7, 1, 1, 1)),
        ("ONAN", 500, "ieee", (55, 23, 5, 0.8, 1.6, 180, 4, 1, 1, 1)),
        ("ONAF", 20_000, "ieee", (52, 26, 6, 0.9, 1.6, 150, 7, 1, 1, 1)),
        ("OFAF", 20_000, "ieee", (56, 22, 6, 0.9, 1.6, 90, 7, 1, 1, 1)),
        ("ODAF", 20_000, "ieee", (49, 29, 6, 1, 2, 90, 7, 1, 1, 1)),
    ],
)
def test_defaults_are_the_standards_figures(cooling, rating_kva, model, expected):
    unit = Unit(unit="T1", rating_kva=rating_kva, cooling=cooling, model=model)
    assert constants_of(unit) == expected

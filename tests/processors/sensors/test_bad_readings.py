"""Ways in which bad readings could use up a sound unit's life, or call it faulty."""

import numpy as np
import pandas as pd
import pytest

from tests.support.hot_copper import TEMPERATURES, Run, daily, history

OIL, RISE, HOT_SPOT = "top_oil_c", "hot_spot_rise_c", "hot_spot_c"
any_rate = pytest.mark.parametrize("step_min", [1, 15, 60])
any_paper = pytest.mark.parametrize("paper", ["upgraded", "kraft"])


@any_rate
@any_paper
@pytest.mark.parametrize("sensors", [(OIL, HOT_SPOT), (OIL, RISE)])
@pytest.mark.parametrize(
    "wild", [{"load_pu": 3.99}, {OIL: 200, HOT_SPOT: 250, RISE: 150}], ids=["load", "full scale"]
)
def test_one_wild_reading_ages_nothing_and_raises_nothing(wild, sensors, paper, step_min):
    clean, _ = history(60, step_min, sensors=sensors)
    rows, wild = clean.copy(), {field: wild[field] for field in wild if field in clean}
    rows.loc[50, list(wild)] = list(wild.values())
    run = Run(rows, paper=paper)
    assert run.unit.aged_hours == pytest.approx(Run(clean, paper=paper).unit.aged_hours, rel=0.02)
    assert run.alerts.empty
    assert run.unit.max_hot_spot_c < 90
    assert set(run.thermal["flags"].drop(50)) == {""}
    assert run.cap_kw_at(50) <= 25 < run.cap_kw_at(60)


@pytest.mark.parametrize("step_min", [1, 15])
def test_a_load_that_both_sensors_go_on_denying_is_a_faulty_sensor(step_min):
    clean, _ = history(60, step_min, sensors=(OIL, HOT_SPOT))
    run = Run(clean.assign(load_pu=clean.load_pu.where(clean.index < 50, 3.99)))
    assert run.unit.aged_hours == pytest.approx(Run(clean).unit.aged_hours, rel=0.02)
    assert list(run.open_at(60, ["sensor", *TEMPERATURES]).detail) == ["faulty_load_sensor"]


@any_rate
@pytest.mark.parametrize("false_pu", [1.8, 3.99])
def test_a_load_that_one_proven_sensor_denies_alerts_as_unconfirmed_and_ages_nothing(
    false_pu, step_min
):
    clean, _ = history(100, step_min)
    run = Run(clean.assign(load_pu=clean.load_pu.where(clean.index < 76, false_pu)))
    assert run.unit.aged_hours == pytest.approx(Run(clean).unit.aged_hours, rel=0.3)
    assert set(run.open_at(100).detail) == {"unconfirmed"}


@any_paper
@pytest.mark.parametrize("wild_pu", [2.5, 3.99])
@pytest.mark.parametrize("hour", [0, 24])
def test_a_wild_load_is_not_carried_on_through_readings_that_have_none(hour, wild_pu, paper):
    rows, _ = history(30, 5, sensors=())
    rows.loc[rows.index % 1 > 0, "load_pu"] = np.nan
    rows.loc[hour, "load_pu"] = wild_pu
    run = Run(rows, paper=paper)
    assert run.unit.loss_of_life_pct < 0.1
    assert len(run.open_at(hour + 0.9))
    assert run.open_at(30).empty


def test_oil_that_bears_out_a_true_load_does_not_bear_out_a_wild_hot_spot_beside_it():
    rows, _ = history(120, 240, lambda hour: np.where(hour > 72, 1.0, 0.2), sensors=(OIL, HOT_SPOT))
    rows.loc[76, HOT_SPOT] = 249
    assert Run(rows).unit.loss_of_life_pct < 0.1


def test_oil_that_settles_on_one_value_after_a_step_is_not_stuck():
    rows, truth = history(
        200,
        15,
        lambda hour: np.where(hour > 150, 0.55, 0.15),
        lambda hour: -3 * np.sin(2 * np.pi * (hour - 9) / 24),
    )
    assert Run(rows.assign(top_oil_c=truth[OIL].round(1), ambient_c=25)).alerts.empty


@pytest.mark.parametrize("shown_c", [180, 245])
def test_oil_that_the_hot_spot_and_the_model_both_contradict_raises_no_temperature_alert(shown_c):
    clean, _ = history(72, sensors=(OIL, HOT_SPOT))
    run = Run(clean.assign(top_oil_c=clean[OIL].where(clean.index < 60, clean[OIL] + shown_c - 55)))
    assert list(run.alerts.kind) == ["sensor"]
    assert run.unit.aged_hours == pytest.approx(Run(clean).unit.aged_hours, rel=0.02)


@any_paper
@pytest.mark.parametrize("days", [3, 300])
def test_a_first_reading_dated_early_ages_next_to_nothing(days, paper):
    clean, _ = history(12, load=daily(1.1, 0), sensors=())
    rows = clean.copy()
    rows.loc[0, "time"] -= pd.Timedelta(days=days)
    lost_pct = [Run(each, paper=paper).unit.loss_of_life_pct for each in (rows, clean)]
    assert lost_pct[0] - lost_pct[1] < (0.4 if days == 3 else 0.001)


@pytest.mark.parametrize("sensors", [(), (OIL,), (OIL, HOT_SPOT)])
def test_a_bank_that_is_off_and_silent_does_not_age_and_comes_back_cold(sensors):
    def load(hour):
        return np.where((hour >= 72) & (hour <= 552), 0, daily(1.0, 0.05)(hour))

    rows, _ = history(600, 15, load, lambda hour: -12.0 * (load(hour) == 0), sensors)
    rows["status"] = np.where(rows.load_pu == 0, "bankOff", "closed")
    run = Run(rows[(rows.index <= 72) | (rows.index > 552)])
    assert run.thermal.aged_hours[552.25] - run.thermal.aged_hours[72] < 0.5
    assert run.thermal.top_oil_c[552.25] < 40
    assert set(run.alerts.kind) == {"bank_off"}


@any_rate
@pytest.mark.parametrize("noise_c", [0, 0.2])
@pytest.mark.parametrize("ambient", ["reported", "absent", "outdoors"])
@pytest.mark.parametrize("swing_pu", [0, 0.03, 0.1])
def test_steady_oil_read_to_a_degree_is_not_stuck(swing_pu, ambient, noise_c, step_min):
    def shelter_c(hour):
        return -2.5 * np.sin(2 * np.pi * (hour - 9) / 24) + 0.7 * np.sin(hour / 40)

    rows, truth = history(24 * 14, step_min, daily(0.2, swing_pu), shelter_c)
    rows[OIL] = (truth[OIL] + np.random.default_rng(0).normal(0, noise_c, len(rows))).round()
    if ambient == "absent":
        del rows["ambient_c"]
    elif ambient == "outdoors":
        rows["ambient_c"] = 25 + 2 * (rows.ambient_c - 25)
    run = Run(rows)
    assert not run.thermal["flags"].str.contains("stuck").any()
    assert run.alerts.empty


@any_paper
def test_an_overload_that_the_next_reading_bears_out_ages_in_full(paper):
    rows, _ = history(12, 60, lambda hour: np.where((hour > 3) & (hour <= 5), 2.8, 0.6), sensors=())
    minutes, _ = history(12, 1, lambda hour: rows.load_pu.to_numpy()[np.ceil(hour).astype(int)])
    run, finely = (Run(each[["unit", "time", "load_pu"]], paper=paper) for each in (rows, minutes))
    assert "held_back" in run.thermal["flags"][4]
    assert run.open_at(4, ["hot_spot"]).detail.tolist() == ["unconfirmed"]
    assert run.open_at(5, ["hot_spot"]).detail.isna().all()
    assert run.unit.aged_hours == pytest.approx(finely.unit.aged_hours, rel=0.01)


@pytest.mark.parametrize("seed", range(150))
def test_no_single_reading_changes_life_used_by_half_a_percent(seed):
    rng = np.random.default_rng(seed)
    step_min = int(rng.choice([1, 5, 15, 60, 180]))
    sensors = [(), (OIL,), (RISE,), (OIL, RISE), (OIL, HOT_SPOT), (HOT_SPOT,)][seed % 6]
    before_h = rng.choice([0, 0, 3, 48])
    clean, _ = history(before_h + 15, step_min, daily(rng.uniform(0.2, 0.8)), sensors=sensors)
    if rng.random() < 0.3:
        clean = clean[(clean.index <= before_h) | (clean.index > before_h + 9)]
    rows, highest = (
        clean.copy(),
        {"load_pu": 4, "ambient_c": 70, OIL: 200, HOT_SPOT: 250, RISE: 150},
    )
    for field, top in highest.items():
        if rng.random() < 0.5:
            rows.loc[before_h, field] = rng.choice([top, rng.uniform(-0.2, 1.2) * top, 1e9, 0])
    if rng.random() < 0.2:
        rows.loc[before_h, "time"] += pd.Timedelta(days=rng.uniform(-400, 400))
    nameplate = {
        "paper": rng.choice(["upgraded", "kraft"]),
        "model": rng.choice(["ieee", "iec", "simplified"]),
    }
    lost_pct = [Run(each, **nameplate).unit.loss_of_life_pct for each in (rows, clean)]
    assert abs(lost_pct[0] - lost_pct[1]) <= 0.5

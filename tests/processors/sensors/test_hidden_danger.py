"""Ways in which a unit in danger could be shown as safe."""

import numpy as np
import pandas as pd
import pytest

from tests.support.hot_copper import START, TEMPERATURES, Run, daily, history

OIL, RISE, HOT_SPOT = "top_oil_c", "hot_spot_rise_c", "hot_spot_c"
any_rate = pytest.mark.parametrize("step_min", [1, 15, 60])
young_or_old = pytest.mark.parametrize("onset_h", [2, 72])


def burning(step_min, onset_h, sensors=(OIL,), flame_c=315, tau_h=0.5):
    rows, truth = history(onset_h + 4, step_min, sensors=sensors)
    added_c = (flame_c - truth[OIL]) * -np.expm1(-np.maximum(rows.index - onset_h, 0) / tau_h)
    for frame in (rows, truth):
        for field in {OIL, HOT_SPOT} & set(frame):
            frame[field] = (frame[field] + added_c).round(1)
    return rows, truth


@any_rate
@young_or_old
@pytest.mark.parametrize("sensors", [(OIL,), (OIL, RISE), (OIL, HOT_SPOT), (HOT_SPOT,)])
def test_a_fire_is_critical_from_its_second_reading(step_min, onset_h, sensors):
    rows, truth = burning(step_min, onset_h, sensors)
    run = Run(rows)
    run.assert_shown_in_danger(truth if OIL in sensors else truth[truth[HOT_SPOT] >= 130])
    assert "hot_spot:critical" in run.unit.alerts
    assert run.unit.worst_hot_spot_c == pytest.approx(truth[HOT_SPOT].iloc[-1], abs=5)
    assert run.unit.rating_15min_pu == run.unit.time_to_limit_min == 0


@young_or_old
@pytest.mark.parametrize("left", [np.nan, 0, -999, 20])
def test_a_fire_that_destroys_its_sensor_does_not_put_out_its_own_alert(onset_h, left):
    rows, truth = burning(15, onset_h)
    rows.loc[rows.index > onset_h + 1, OIL] = left
    run = Run(rows)
    run.assert_shown_in_danger(truth)
    assert set(run.open_at(onset_h + 4).detail) == {"unconfirmed"}


def test_a_fire_that_trips_its_bank_stays_critical_while_the_bank_reports_zeros():
    rows, truth = history(84)
    rows["status"] = np.where(rows.index > 73, "bankOff", "closed")
    rows.loc[rows.index > 72, OIL] = truth.loc[rows.index > 72, OIL] = 280
    rows.loc[rows.index > 73, [OIL, "load_pu"]] = 0
    Run(rows).assert_shown_in_danger(truth)


@pytest.mark.parametrize(("since_h", "noise_c"), [(120, 0), (60, 0.2)])
def test_a_hot_spot_sensor_that_froze_does_not_contradict_a_fire(since_h, noise_c):
    rows, truth = burning(15, 120, (OIL, HOT_SPOT), flame_c=160)
    frozen = rows.index > since_h
    wobble_c = np.random.default_rng(0).normal(0, noise_c, frozen.sum())
    rows.loc[frozen, HOT_SPOT] = rows[HOT_SPOT][since_h] + wobble_c
    Run(rows).assert_shown_in_danger(truth)


@pytest.mark.parametrize(("c_an_hour", "full_scale_c"), [(0.5, 999), (150, 999), (150, 160)])
def test_cool_oil_does_not_overrule_a_hot_winding(c_an_hour, full_scale_c):
    rows, truth = history(72 + 100 / c_an_hour + 12, sensors=(OIL, HOT_SPOT))
    added_c = np.clip(c_an_hour * (rows.index - 72), 0, 300)
    rows[HOT_SPOT] = np.minimum(rows[HOT_SPOT] + added_c, full_scale_c)
    truth[HOT_SPOT] += added_c
    Run(rows).assert_shown_in_danger(truth)


@pytest.mark.parametrize("step_min", [5, 60])
@pytest.mark.parametrize("sensors", [(OIL,), (OIL, RISE), (OIL, HOT_SPOT), (HOT_SPOT,)])
@pytest.mark.parametrize("c_a_day", [6, 10, 15, 20])
def test_a_vault_that_warms_steadily_is_heat_and_ages_the_unit(c_a_day, sensors, step_min):
    def vault_c(hour):
        return c_a_day * np.maximum(hour - 72, 0) / 24

    rows, truth = history(72 + 24 * 80 / c_a_day, step_min, vault_c=vault_c, sensors=sensors)
    run = Run(rows)
    run.assert_shown_in_danger(truth)
    assert list(run.alerts[run.alerts.kind.isin(["cooling", "sensor"])].state) == ["raised"]
    assert "cooling" in run.unit.alerts
    factors = np.exp(15000 / 383 - 15000 / (truth[HOT_SPOT] + 273))
    assert run.unit.aged_hours == pytest.approx(factors.sum() * step_min / 60, rel=0.3)


@pytest.mark.parametrize("step_min", [1, 15, 60, 480])
@pytest.mark.parametrize("air_c", [75, 110])
def test_air_beyond_its_sensors_range_still_heats_the_unit(step_min, air_c):
    def vault_c(hour):
        return (air_c - 28) * ((hour > 6) & (hour <= 24))

    rows, truth = history(30, step_min, daily(0.9, 0), vault_c, sensors=())
    rows["ambient_c"] += 3 + vault_c(rows.index)
    run = Run(rows)
    run.assert_shown_in_danger(truth)
    assert run.raised("hot_spot").detail.iloc[0] == "unconfirmed"


@any_rate
@pytest.mark.parametrize("sensors", [(), (OIL,), (OIL, RISE)])
def test_hours_at_over_four_per_unit(step_min, sensors):
    def load(hour):
        return np.where(hour > 48, 4.3, 0.6)

    rows, truth = history(51, step_min, load, sensors=sensors)
    Run(rows).assert_shown_in_danger(truth)


@young_or_old
def test_a_gauge_beyond_its_range_is_an_unconfirmed_critical_alert_and_ages_nothing(onset_h):
    clean, _ = history(onset_h + 8)
    rows, spell = clean.copy(), (clean.index > onset_h) & (clean.index <= onset_h + 2.5)
    rows.loc[spell, OIL] = np.resize([245, 243, 244], spell.sum())
    run = Run(rows)
    alerts = run.raised(*TEMPERATURES)
    assert list(alerts.index) == [onset_h + 0.5] * 2
    assert set(zip(alerts.severity, alerts.detail, strict=True)) == {("critical", "unconfirmed")}
    assert run.open_at(onset_h + 3.5).empty
    assert run.unit.aged_hours == pytest.approx(Run(clean).unit.aged_hours, rel=0.1)
    during = run.thermal.loc[onset_h + 1]
    assert during.top_oil_c < 70 < 240 < during.worst_top_oil_c


@any_rate
@pytest.mark.parametrize("quiet_days", [0, 5])
@pytest.mark.parametrize("fault", ["rise", "rise alone", "probe", "half-wet probe", "hot spot"])
def test_a_sensor_that_is_too_low_from_the_first_reading_hides_nothing(fault, quiet_days, step_min):
    def load(hour):
        return np.where(hour < 24 * quiet_days, daily(0.3, 0.1)(hour), daily(1.2, 0.05)(hour))

    sensors = {"rise": (OIL, RISE), "rise alone": (RISE,), "hot spot": (HOT_SPOT,)}
    rows, truth = history(24 * quiet_days + 60, step_min, load, sensors=sensors.get(fault, (OIL,)))
    if RISE in rows:
        rows[RISE] = 0.0
    else:
        field, wet = HOT_SPOT if HOT_SPOT in rows else OIL, 0.3 if "wet" in fault else 0.05
        rows[field] = (rows.ambient_c + 3 + wet * (rows[field] - rows.ambient_c)).round(1)
    run, settled = Run(rows), truth[truth.index >= 24 * quiet_days + 12]
    run.assert_shown_in_danger(settled)
    assert "low_" in run.unit["flags"] or "dead_" in run.unit["flags"]
    assert "sensor" in run.unit.alerts
    assert min(run.unit.oil_gain, run.unit.gradient_gain) > 0.9
    assert run.unit.hot_spot_c > 120


def test_a_probe_that_falls_out_of_a_hot_unit_does_not_clear_its_alert():
    rows, truth = history(80, 15, daily(0.9, 0.05), lambda hour: 40.0 * (hour > 50))
    rows.loc[rows.index > 70, OIL] -= 75
    Run(rows).assert_shown_in_danger(truth)


@pytest.mark.parametrize("noise_c", [0, 0.2])
def test_a_sensor_that_sticks_as_the_load_rises_hides_nothing(noise_c):
    rows, truth = history(80, 15, lambda hour: daily(0.55)(hour) + 0.9 * (hour > 72))
    rows.loc[rows.index > 72, OIL] = rows[OIL][72] + np.random.default_rng(0).normal(0, noise_c, 32)
    Run(rows).assert_shown_in_danger(truth)


def test_a_status_that_is_stuck_at_off_does_not_hide_the_load():
    rows, truth = history(12, 15, daily(1.4, 0), sensors=())
    Run(rows.assign(status="bankOff")).assert_shown_in_danger(truth)


def test_a_cold_start_is_not_taken_for_a_probe_out_of_the_oil():
    rows, _ = history(30, 15, lambda hour: 1.0 * (hour > 0), lambda hour: -10.0 * (hour == 0))
    rows.loc[0, "load_pu"] = 1.0
    assert set(Run(rows).thermal["flags"]) == {""}


@pytest.mark.parametrize("seed", range(60))
def test_a_sensor_ten_over_its_limit_twice_running_alerts_whatever_came_before(seed):
    rng = np.random.default_rng(seed)
    step_min = int(rng.choice([1, 5, 15, 60]))
    sensors = [(OIL,), (OIL, RISE), (OIL, HOT_SPOT), (HOT_SPOT,)][seed % 4]
    rows, _ = history(rng.choice([1, 10, 60]) + 2, step_min, sensors=sensors, seed=seed)
    rows = rows.assign(status="closed").reset_index(drop=True)
    for _ in range(rng.integers(6)):
        start = rng.integers(len(rows))
        spell = rows.index[start : start + int(rng.choice([1, 2, 10, 1000]))]
        field = rng.choice([*sensors, "load_pu", "ambient_c"])
        ramp = np.linspace(0, rng.uniform(-60, 60), len(spell))
        spoiled = [np.nan, 0.0, 9999.0, rows[field][start], rows[field][spell] + ramp]
        rows.loc[spell, field] = spoiled[rng.integers(len(spoiled))]
        rows.loc[spell, "status"] = rng.choice(["closed", "closed", "open", "bankOff"])
    oil_c = rng.choice([115, rng.uniform(115, 400)]) + np.array([0, rng.choice([0, 0.3, 30])])
    for field in sensors:
        rows.loc[rows.index[-2:], field] = {OIL: oil_c, HOT_SPOT: oil_c + 15, RISE: 15}[field]
    run, end_h = Run(rows), (rows.time.iloc[-1] - START) / pd.Timedelta(hours=1)
    assert len(run.open_at(end_h))
    assert run.cap_kw_at(end_h) == 0

"""Each case runs a plant of this file's own, which is not its nameplate, at several cadences."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import topoil

FAULT_DAY = 2.5


@dataclass(frozen=True)
class Site:
    step_min: int = 15
    noise_c: float = 0.3
    decimals: int = 1
    ambient: bool = True
    hot_spot: str | None = None
    swing_pu: float = 0.25


SITES = {
    **{f"{minutes} min": Site(minutes) for minutes in (1, 5, 15, 60)},
    "whole degrees": Site(decimals=0),
    "whole degrees, 1 min": Site(1, noise_c=0, decimals=0),
    "whole degrees, 60 min": Site(60, decimals=0),
    "noise-free": Site(noise_c=0, decimals=6),
    "no ambient": Site(ambient=False),
    "no ambient, 60 min": Site(60, ambient=False),
    "with rise": Site(hot_spot="hot_spot_rise_c"),
    "with hot spot": Site(hot_spot="hot_spot_c"),
}
everywhere = pytest.mark.parametrize("site", SITES.values(), ids=SITES)
both_forms = pytest.mark.parametrize("field", ["hot_spot_c", "hot_spot_rise_c"])


def lagged(values, step_min, tau_min):
    kept = np.exp(-step_min / tau_min)
    return lfilter([1 - kept], [1, -kept], values - values[0]) + values[0]


def since(day):
    return np.maximum(day - FAULT_DAY - 1e-9, 0)


def plant(site, days, cooling=None, heat_c=None, overload=None):
    """Readings, with the truth beside them. A fault is a function of the days since it began."""
    rng = np.random.default_rng(1)
    day = np.arange(1, days * 1440 // site.step_min + 1) * site.step_min / 1440
    after = since(day)
    load = 0.75 - site.swing_pu * (np.cos(2 * np.pi * (day - 0.15)) + 0.2 * np.sin(1.3 * day))
    load *= 1 + overload(after) if overload else 1
    air_c = 24 + 4 * np.sin(2 * np.pi * (day - 0.4)) + np.sin(0.9 * day)
    rise_c = 59 * ((5 * load**2 + 1) / 6) ** 0.8 * (1 + cooling(after) if cooling else 1)
    oil_c = lagged(air_c + 4 + rise_c + (heat_c(after) if heat_c else 0), site.step_min, 160)
    gradient_c = lagged(25 * load**1.6, site.step_min, 5)
    time = pd.Timestamp("2026-07-01", tz="UTC") + pd.to_timedelta(np.round(day * 1440), "min")
    rows = pd.DataFrame({"unit": "T1", "time": time, "load_pu": load}, index=day)
    true_c = {"top_oil_c": oil_c, "hot_spot_c": oil_c + gradient_c, "hot_spot_rise_c": gradient_c}
    for field in filter(None, ("top_oil_c", site.hot_spot)):
        rows[field] = (true_c[field] + rng.normal(0, site.noise_c, len(day))).round(site.decimals)
    if site.ambient:
        rows["ambient_c"] = air_c
    return rows, pd.DataFrame(true_c, index=day)


def run(rows):
    """The thermal rows by day, and the cooling and sensor alerts as (what, state, hours after)."""
    result = topoil.replay(rows, pd.DataFrame({"unit": ["T1"], "rating_kva": [500]}))
    day_of = dict(zip(rows.time, rows.index, strict=True))
    alerts = [
        (a.detail if pd.notna(a.detail) else a.kind, a.state, 24 * (day_of[a.time] - FAULT_DAY))
        for a in result.alerts.itertuples()
        if a.kind in ("cooling", "sensor")
    ]
    return result.thermal.set_index(rows.index), alerts


def assert_only(alerts, what, within_h):
    assert [alert[:2] for alert in alerts] == [(what, "raised")]
    assert 0 < alerts[0][2] <= within_h


def assert_modelled(thermal, truth, within_c=3):
    last_day = thermal.index > thermal.index[-1] - 1
    assert (thermal.hot_spot_c - truth.hot_spot_c)[last_day].abs().max() < within_c


def drifted(rows, site, field, c_a_day):
    return rows.assign(**{field: (rows[field] + c_a_day * since(rows.index)).round(site.decimals)})


@everywhere
def test_a_sound_unit_has_no_alert_and_loses_no_reading(site):
    rows, _ = plant(site, 21)
    thermal, alerts = run(rows)
    assert alerts == []
    assert set(thermal["flags"]) <= {"", "ambient_assumed"}


@everywhere
def test_lost_cooling_is_caught_in_a_day_and_stays_up_for_weeks(site):
    rows, _ = plant(site, 35, cooling=lambda after: 0.2 * (after > 0))
    thermal, alerts = run(rows)
    assert_only(alerts, "cooling", 24)
    assert np.allclose(thermal.top_oil_c, rows.top_oil_c, atol=0.01)


@everywhere
def test_gradually_lost_cooling_is_never_blamed_on_the_sensor(site):
    rows, _ = plant(site, 14, cooling=lambda after: 0.06 * np.minimum(after, 6))
    assert_only(run(rows)[1], "cooling", 120)


@pytest.mark.parametrize("noise_c", [0, 0.3])
def test_a_slow_rise_under_a_steady_load_cannot_be_told_from_heat_and_is_believed(noise_c):
    site = Site(swing_pu=0, noise_c=noise_c)
    rows = drifted(plant(site, 9)[0], site, "top_oil_c", 3)
    thermal, alerts = run(rows)
    assert_only(alerts, "cooling", 72)
    assert np.allclose(thermal.top_oil_c, rows.top_oil_c, atol=0.01)


@everywhere
@pytest.mark.parametrize("c_a_day", [-4, 4])
def test_a_drifting_oil_sensor_is_named_and_the_model_takes_over(site, c_a_day):
    rows, truth = plant(site, 10)
    thermal, alerts = run(drifted(rows, site, "top_oil_c", c_a_day))
    if c_a_day < 0 or site.hot_spot == "hot_spot_c":
        assert_only(alerts, "drifting_oil_sensor", 96)
        assert_modelled(thermal, truth, 4)
    else:  # It cannot be told from a vault that warms, and the model alone never overrules it.
        assert_only(alerts, "cooling", 96)
        assert (thermal.top_oil_c - truth.top_oil_c).iloc[-1] > 25


@both_forms
@pytest.mark.parametrize("c_a_day", [-4, 4])
def test_a_drifting_hot_spot_sensor_is_named(field, c_a_day):
    site = Site(hot_spot=field)
    rows, truth = plant(site, 7)
    thermal, alerts = run(drifted(rows, site, field, c_a_day))
    assert_only(alerts, "drifting_hot_spot_sensor" if c_a_day > 0 else "low_hot_spot_sensor", 96)
    assert_modelled(thermal, truth)


def test_a_straight_rise_that_both_sensors_show_is_heat():
    rows, _ = plant(Site(hot_spot="hot_spot_c"), 8, heat_c=lambda after: 4 * after)
    assert_only(run(rows)[1], "cooling", 48)


def spoiled(rows, field, failure):
    values, after = rows[field].to_numpy(copy=True), since(rows.index) > 0
    if failure == "spiking":
        spikes = np.flatnonzero(after & (np.round(rows.index * 1440) % 240 == 0))
        values[spikes] += np.resize([40, -30], len(spikes))
    else:
        values[after] = values[~after][-1] if failure == "stuck" else 0
    return rows.assign(**{field: values})


@everywhere
@pytest.mark.parametrize("failure", ["stuck", "spiking", "dead"])
def test_a_failed_oil_sensor_is_named_and_drives_nothing(site, failure):
    rows, truth = plant(site, 6)
    thermal, alerts = run(spoiled(rows, "top_oil_c", failure))
    assert_only(alerts, f"{failure}_oil_sensor", 24)
    assert_modelled(thermal, truth, 4)


@both_forms
@pytest.mark.parametrize("failure", ["stuck", "spiking", "dead"])
def test_a_failed_hot_spot_sensor_is_named_and_drives_nothing(field, failure):
    rows, truth = plant(Site(hot_spot=field), 6)
    thermal, alerts = run(spoiled(rows, field, failure))
    assert_only(alerts, f"{failure}_hot_spot_sensor", 24)
    assert_modelled(thermal, truth)


@everywhere
@pytest.mark.parametrize(
    "fault",
    [
        {"overload": lambda after: 1.0 * ((after > 0) & (after < 0.085))},
        {"heat_c": lambda after: 60 * (after > 0)},
    ],
    ids=["overload", "internal fault"],
)
def test_a_true_fast_rise_is_never_thrown_out(site, fault):
    rows, truth = plant(site, 3, **fault)
    thermal, alerts = run(rows)
    assert truth.top_oil_c.max() > 100
    held = thermal["flags"].str.contains("held_back")  # a load that the oil has yet to bear out
    assert held.sum() <= ("overload" in fault)
    assert np.allclose(thermal.top_oil_c[~held], rows.top_oil_c[~held], atol=0.01)
    assert (thermal.worst_top_oil_c >= rows.top_oil_c - 0.01).all()
    assert [alert[0] for alert in alerts] == ["cooling"] * ("heat_c" in fault)


@pytest.mark.parametrize(("hot_spot", "held"), [(None, 1), ("hot_spot_c", 0)])
def test_a_leap_is_held_back_for_one_reading_unless_both_sensors_show_it(hot_spot, held):
    rows, _ = plant(
        Site(hot_spot=hot_spot), 3, heat_c=lambda after: 300 * ((after > 0) & (after < 0.022))
    )
    thermal, alerts = run(rows)
    assert (abs(thermal.top_oil_c - rows.top_oil_c) > 0.01).sum() == held
    assert_only(alerts, "cooling", 3)


@pytest.mark.parametrize("step_min", [1, 15, 60])
@pytest.mark.parametrize("ambient", [True, False])
def test_a_new_sensor_that_is_constant_under_a_constant_load_is_believed(step_min, ambient):
    rows, _ = plant(replace(Site(step_min, swing_pu=0), ambient=ambient), 7)
    thermal, alerts = run(rows.assign(top_oil_c=98.0, **{"ambient_c": 25.0} if ambient else {}))
    assert alerts == []
    assert set(thermal.top_oil_c) == {98.0}


def test_a_repair_clears_the_cooling_alert():
    rows, _ = plant(Site(), 9, cooling=lambda after: 0.2 * ((after > 0) & (after < 4)))
    (_, raised, _), (_, cleared, hours) = run(rows)[1]
    assert (raised, cleared) == ("raised", "cleared")
    assert 96 < hours < 120


@pytest.mark.parametrize(("hours", "dead"), [(6, False), (18, True)])
def test_messages_with_only_the_oil_take_longer_to_call_the_hot_spot_dead(hours, dead):
    rows, _ = plant(Site(hot_spot="hot_spot_c"), 5)
    others = rows.columns.difference(["unit", "time", "top_oil_c"])
    rows.loc[3 : 3 + hours / 24, others] = np.nan
    _, alerts = run(rows)
    assert any(what == "dead_hot_spot_sensor" for what, *_ in alerts) == dead


def test_a_hot_spot_far_over_its_limit_does_not_speak_against_the_oil():
    site = Site(hot_spot="hot_spot_c", swing_pu=0.05)
    rows, _ = plant(site, 5, overload=lambda days: 0.9 * (days > 0))
    rows.loc[4:, "top_oil_c"] += 18  # Thin oil takes more of the winding's heat.
    thermal, alerts = run(rows)
    assert rows.hot_spot_c.loc[4:].min() > 140
    assert all(what != "drifting_oil_sensor" for what, *_ in alerts)
    assert thermal.top_oil_c.iloc[-1] == pytest.approx(rows.top_oil_c.iloc[-1])

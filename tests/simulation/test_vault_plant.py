from datetime import date

import numpy as np
import pytest

from topoil.schemas.times import DAY_MS, HOUR_MS, MINUTE_MS
from topoil.simulation.annex_g import COPPER_MELTS_C
from topoil.simulation.city import build_city
from topoil.simulation.vault_plant import VaultPlant

UNITS = 200
CITY = build_city(np.random.default_rng(4), UNITS, 1, date(2025, 7, 1))


def plant(distortion=0.0):
    made = VaultPlant(np.random.default_rng(4), CITY)
    made.distortion[:] = distortion
    return made


def hold(made, step_ms, phases_pu, air_c=30.0):
    """Vault air, top oil and hot spot."""
    load_pu = np.full((UNITS, 3), phases_pu, float)
    return np.array(made.step(step_ms, load_pu, load_pu.any(axis=1), np.full(UNITS, air_c)))


def test_rated_load_gives_rises_that_scatter_around_nameplate():
    vault_c, oil_c, hot_spot_c = hold(plant(), DAY_MS, 1, air_c=18)
    rises_c = {"top_oil_rise_c": oil_c - vault_c, "hot_spot_rise_c": hot_spot_c - oil_c}
    for field, rise_c in rises_c.items():
        ratio = rise_c / CITY.column(field)
        assert np.median(ratio) == pytest.approx(1, abs=0.03)
        assert 0.05 < ratio.std() < 0.15


def test_the_reading_interval_does_not_change_the_truth():
    def after_an_hour(step_ms):
        made = plant()
        hold(made, HOUR_MS, 0.4)
        return [hold(made, step_ms, 1.5) for _ in range(HOUR_MS // step_ms)][-1]

    hourly = after_an_hour(HOUR_MS)
    for step_ms in (6_000, 150_000, 15 * MINUTE_MS):
        assert after_an_hour(step_ms) == pytest.approx(hourly, abs=0.6)


@pytest.mark.parametrize("load_pu", [0.02, 4.5, 30])
def test_any_load_warms_it_smoothly_and_it_cools_again(load_pu):
    made = plant()
    hold(made, HOUR_MS, 0)
    hot_spot_c = np.array([hold(made, MINUTE_MS, load_pu)[2] for _ in range(360)])
    assert np.diff(hot_spot_c, axis=0).min() > -0.05
    assert hot_spot_c.max() <= COPPER_MELTS_C
    assert hold(made, 3 * DAY_MS, 0) == pytest.approx(35, abs=15)


def test_an_unbalanced_load_heats_its_hottest_winding_more_than_the_oil():
    balanced = hold(plant(), HOUR_MS, 1)
    _, oil_c, hot_spot_c = hold(plant(), HOUR_MS, np.sqrt([1.4, 0.8, 0.8])) - balanced
    assert abs(oil_c).max() < 1
    assert hot_spot_c.min() > 4


def test_harmonics_heat_the_oil_and_the_hot_spot_more():
    _, oil_c, hot_spot_c = hold(plant(0.2), HOUR_MS, 1) - hold(plant(), HOUR_MS, 1)
    assert (hot_spot_c > oil_c).all()
    assert np.median(oil_c) > 4


def test_a_vault_follows_the_losses_in_hours_and_its_wall_for_days():
    made = plant()
    light_c = hold(made, HOUR_MS, 0.3)[0]
    first_day_c, week_c = hold(made, DAY_MS, 1)[0], hold(made, 6 * DAY_MS, 1)[0]
    assert (first_day_c - light_c).min() > 4
    assert (week_c - first_day_c).min() > 0.2

"""The worked example of IEEE C57.91 Annex G.

Its figures are as Ildar Daminov's Receding-horizon-algorithm-for-dynamic-transformer-rating (MIT)
gives them.
"""

import numpy as np
import pytest

from topoil.simulation.annex_g import Design, Losses, Transformers

HOURS = [0, 1, 6, 7, 10, 13, 14, 15, 16, 18, 21, 24]
LOAD_PU = [0.73, 0.64, 0.56, 0.62, 0.88, 1.03, 1.07, 1.1, 1.1, 1.04, 0.88, 0.73]
AMBIENT_C = [30, 29.5, 28.2, 29.8, 35.9, 39.6, 40, 40, 39.6, 36.8, 32.5, 30]
HOT_SPOT_C = [
    *(89.9, 82.7, 77.9, 74.5, 71.9, 69.7, 67.8, 68.7, 73.7, 82.4, 92.3, 100.4, 108),
    *(115.7, 122.3, 127.7, 130, 128.4, 125.7, 121, 115.1, 108.6, 102.1, 95.9, 89.9),
]
TOP_OIL_C = [
    *(74.1, 69.5, 65.4, 62.5, 60.3, 58.6, 57.2, 56.6, 58.5, 62.7, 68.5, 74.9, 80.9),
    *(86.6, 92, 96.6, 99.8, 100.8, 99.6, 96.7, 92.6, 87.9, 83, 78.4, 74.1),
]


def example():
    """52,267 kVA with fans. Its losses were measured at 28,000 kVA and 75 °C."""
    scale, hotter = (52267 / 28000) ** 2, (234.5 + 30 + 65) / (234.5 + 75)
    resistive_w = 51690 * scale * hotter
    copper_lb = resistive_w * 5 / (63 - 40) / 2.91
    figures = {
        "resistive_w": resistive_w,
        "eddy_w": 0,
        "stray_w": 21078 * scale / hotter,
        "core_w": 36986,
        "loss_rise_c": 65,
        "hot_spot_eddy_share": 0,
        "winding_rise_c": 63,
        "hot_spot_rise_c": 80,
        "top_oil_rise_c": 55,
        "bottom_oil_rise_c": 25,
        "oil_exponent": 0.9,
        "winding_tau_min": 5,
        "oil_w_min_per_c": 3.51 * (31400 + 75600 - copper_lb) + 13.92 * 4910 * 231 * 0.031621,
    }
    return Transformers(Design(30, **{name: np.array([v], float) for name, v in figures.items()}))


def losses(load_pu):
    squared = np.full((3, 1), load_pu**2)
    return Losses(squared, squared, squared, np.ones(1))


def second_day(minutes):
    """The hot spot and top oil at each step, from midnight to midnight."""
    unit, steps, seen = example(), round(24 * 60 / minutes), []
    for hour in np.tile(np.linspace(0, 24, steps + 1)[1:], 2):
        air_c = np.interp([hour], HOURS, AMBIENT_C)
        unit.step(minutes, losses(np.interp(hour, HOURS, LOAD_PU)), air_c)
        seen.append((unit.hot_spot_c.max(), unit.top_oil_c[0]))
    return np.array(seen[steps - 1 :]).T


@pytest.mark.parametrize(("minutes", "within_c"), [(0.5, 0.07), (1, 0.1)])
def test_the_example_gives_its_hourly_table(minutes, within_c):
    """Half-minute steps as in the annex are within 0.05 K. Damping the duct oil adds 0.015 K."""
    hot_spot_c, top_oil_c = second_day(minutes)[:, :: round(60 / minutes)]
    assert hot_spot_c == pytest.approx(HOT_SPOT_C, abs=within_c)
    assert top_oil_c == pytest.approx(TOP_OIL_C, abs=within_c)


def test_the_example_ages_36_hours():
    hot_spot_c = second_day(0.5)[0, 1:]
    factor = np.exp(15000 / 383 - 15000 / (hot_spot_c + 273))
    assert 24 * factor.mean() == pytest.approx(36.22, abs=0.05)


def test_cold_oil_is_thick_and_cools_the_winding_less():
    def heat_flow_for_each_degree(air_c):
        unit = example()
        for _ in range(24 * 60):
            unit.step(1, losses(0.8), np.array([air_c]))
        return (unit.hot_spot_c.max() + 234.5) / (unit.hot_spot_c.max() - unit.top_oil_c[0])

    assert heat_flow_for_each_degree(-20) < 0.8 * heat_flow_for_each_degree(40)

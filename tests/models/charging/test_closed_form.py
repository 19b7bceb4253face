"""The dissertation's EV example: 50 K of oil rise, 30 K of hot-spot rise, R = 3.2, 2.5 kW."""

import pytest

from topoil.models.aging import hot_spot_for_factor
from topoil.models.charging import closed_form
from topoil.models.charging.emissions import most_vehicles, vehicle_emissions
from topoil.models.nameplate import nameplates
from topoil.schemas.events import GenerationMix
from topoil.schemas.fleet import Unit
from topoil.schemas.settings.engine import AlertSettings


def plate(rating_kva=300):
    rises = {"top_oil_rise_c": 50, "hot_spot_rise_c": 30, "loss_ratio": 3.2}
    return nameplates([Unit(unit="T", rating_kva=rating_kva, **rises)], AlertSettings())[0]


@pytest.mark.parametrize(
    ("rating_kva", "alpha", "beta"),
    [(225, 0.00501, 0.333), (300, 0.00282, 0.25), (500, 0.00102, 0.15), (750, 0.00045, 0.1)],
)
def test_the_coefficients(rating_kva, alpha, beta):
    found = closed_form.quadratic(plate(rating_kva), 2.5)
    assert tuple(map(round, found, (2, 5, 3))) == (15.86, alpha, beta)


def test_the_first_hour():
    headroom_c = hot_spot_for_factor(3, False) - 40 - 49.74
    assert headroom_c == pytest.approx(31.31, abs=0.005)  # The source prints 31.26.
    assert closed_form.quadratic(plate(), 2.5).vehicles(headroom_c) == 41
    assert most_vehicles(2.5, 0.419) == 5
    mix = GenerationMix(time=1_784_419_200_000, coal=0.45, oil=0.01, gas=0.23)  # our own choice
    assert vehicle_emissions(mix, 2.5) == pytest.approx(0.419, abs=0.0005)


@pytest.mark.parametrize(
    ("base_pu", "closed", "exact", "excess_c"),
    [(0.2, 90, 97, -6.4), (0.5, 67, 61, 5.4), (0.64, 49, 44, 4.3), (0.9, 0, 13, -11.6)],
)
def test_the_closed_form_against_the_steady_state(base_pu, closed, exact, excess_c):
    assert closed_form.closed_form_vehicles(plate(), base_pu, 40, 3, 2.5) == closed
    assert closed_form.exact_vehicles(plate(), base_pu, 40, 3, 2.5) == exact
    left_c = closed_form.steady_headroom_c(plate(), base_pu + closed * 2.5 / 300, 40, 3)
    assert -left_c == pytest.approx(excess_c, abs=0.05)


def test_an_overloaded_unit_takes_no_vehicle():
    assert closed_form.closed_form_vehicles(plate(), 1.4, 40, 3, 2.5) == 0
    assert closed_form.exact_vehicles(plate(), 1.4, 40, 3, 2.5) == 0

import numpy as np
import pytest

from tests.support.engine import at, batch_of, engine_of, frame, reading, state_of
from tests.support.vault import Vault
from topoil.schemas.events import FleetChange, Recalibration
from topoil.schemas.fleet import Unit


def taught(vault, days, **options):
    engine = engine_of()
    engine.step(batch_of(vault.days(days, **options)))
    return engine


@pytest.mark.parametrize("step_min", [2, 15, 60])
@pytest.mark.parametrize(("gain", "tau_min"), [(1.2, 130), (0.85, 240)])
def test_the_true_constants_are_found(gain, tau_min, step_min):
    vault = Vault(gain, tau_min, offset_c=7, swing_c=2)
    state = state_of(taught(vault, 14, step_min=step_min))
    assert state["model_basis"] == "calibrated"
    assert state["oil_gain"] == pytest.approx(gain, abs=0.05)
    assert state["oil_tau_min"] == pytest.approx(tau_min, rel=0.12)
    assert state["vault_offset_c"] == pytest.approx(7, abs=2)
    assert state["vault_swing_c"] == pytest.approx(2, abs=0.8)


def test_a_few_hours_leave_the_nameplate_standing():
    engine = engine_of()
    engine.step(batch_of(Vault(1.3, 100, offset_c=9).days(1)[:24]))
    state = state_of(engine)
    assert (state["model_basis"], state["oil_gain"], state["oil_tau_min"]) == ("nameplate", 1, 180)


def test_a_steady_load_says_nothing_of_the_time_constant():
    vault, rng, engine = Vault(1, 90), np.random.default_rng(0), engine_of()
    engine.step(batch_of([vault.report(0.6, 15, rng.normal(0, 0.3)) for _ in range(2000)]))
    assert state_of(engine)["oil_tau_min"] == pytest.approx(180, rel=0.02)


def test_nonsense_cannot_push_the_constants_out_of_bounds():
    rng, engine = np.random.default_rng(0), engine_of()
    loads = rng.uniform(0, 2, 3000).tolist()
    engine.step(
        batch_of([reading(15 * i, load_pu=k, top_oil_c=150 - 70 * k) for i, k in enumerate(loads)])
    )
    state = state_of(engine)
    assert 0.19 < state["oil_gain"] < 1.81
    assert 59 < state["oil_tau_min"] < 541
    assert 0 <= state["rating_1h_pu"] <= 1.5


def test_the_calibrated_model_takes_over_from_a_lost_sensor():
    vault = Vault(1.2, 130, offset_c=7)
    engine = taught(vault, 10)
    rows = frame(engine.step(batch_of([vault.report(0.9, 15) for _ in range(96)])).thermal)
    assert set(rows.source) == {"model"}
    assert rows.top_oil_c.iloc[-1] == pytest.approx(vault.top_oil_c, abs=1.5)


@pytest.mark.parametrize(
    ("event", "basis"),
    [
        (Recalibration(time=at(0), unit="T1"), "nameplate"),
        (FleetChange(time=at(0), units=[Unit(unit="T1", rating_kva=750)]), "nameplate"),
        (
            FleetChange(time=at(0), units=[Unit(unit="T1", rating_kva=500, feeder="F")]),
            "calibrated",
        ),
    ],
)
def test_learning_starts_again_only_when_the_unit_itself_has_changed(event, basis):
    engine = taught(Vault(1.2), 3)
    aged_hours = state_of(engine)["aged_hours"]
    engine.apply(event)
    assert (state_of(engine)["model_basis"], state_of(engine)["aged_hours"]) == (basis, aged_hours)

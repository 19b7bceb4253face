import math

import numpy as np
import pytest

from tests.support.caps import NO_ALLOWANCE, caps_of, issued, steady
from tests.support.engine import at, batch_of, engine_of
from tests.support.vault import Vault
from topoil.schemas.events import Recalibration
from topoil.schemas.fleet import Unit

STEP_MIN = 10
A_DAY = 1440 // STEP_MIN
PEAK_HOUR = 15
ONLY_RESERVE = NO_ALLOWANCE | {"reserve_c": 25}
HALF_HOURS = range(0, 1500, 30)


def wave(peak_pu):
    return lambda hour: peak_pu * (0.7 + 0.3 * math.cos(2 * math.pi * (hour - PEAK_HOUR) / 24))


def bump(peak_pu):
    return lambda hour: 0.44 + (peak_pu - 0.44) * math.exp(-((hour - PEAK_HOUR) ** 2) / 2)


def run(days, most_pu=0.6, truth=None, **settings):
    """Each day's base load is a function of the hour. From the second, chargers take all they may.

    Returns the EV load and the true hot spot, each with a row for each day.
    """
    vault = Vault(load_pu=days[0](0), air_c=35, **truth or {})
    engine, rng = engine_of(settings={"caps": settings}), np.random.default_rng(0)
    cap_pu, found = 0, []
    for day, base_pu in enumerate(days):
        for step in range(A_DAY):
            ev_pu = min(cap_pu, most_pu) if day else 0
            load_pu = base_pu(step * STEP_MIN / 60) + ev_pu
            document = vault.report(load_pu, STEP_MIN, rng.normal(0, 0.2))
            for cap in issued(engine.step(batch_of([document | {"ev_kw": 495 * ev_pu}]))):
                cap_pu = cap.cap_kw / 495
            found.append((ev_pu, vault.hot_spot_c))
    return np.transpose(found).reshape(2, len(days), A_DAY)


def last_cap(documents, settings=None, **nameplate):
    return caps_of(documents, {"caps": ONLY_RESERVE | (settings or {})}, **nameplate)[-1]


def heat_left_c(cap, vault, base_pu, minutes=60):
    return vault.trial(base_pu + cap.cap_kw / 495, minutes)[1] - vault.trial(base_pu, minutes)[1]


@pytest.mark.parametrize("seed", range(4))
def test_charging_adds_no_heat_to_a_day_that_the_base_load_takes_over_the_limit(seed):
    rng = np.random.default_rng(seed)
    truth = {"gain": rng.uniform(0.95, 1.1), "tau_min": rng.uniform(140, 220)}
    days = [wave(0.97), wave(0.97), wave(1.17)]
    _, alone_c = run(days, 0, truth)
    assert alone_c[1].max() < 120 < alone_c[2].max()

    def added_c(**settings):
        return (run(days, truth=truth, **settings)[1] - alone_c)[alone_c > 120].max()

    assert added_c() < 0.01
    assert added_c(reserve_c=0) > 0.1


def test_a_sharp_peak_that_is_higher_than_ever_by_less_than_the_reserve_stays_under_the_limit():
    days = [bump(1.1)] * 7 + [bump(1.37)]
    assert run(days)[1][-1].max() < 120 < run(days, reserve_c=0)[1][-1].max()


def test_a_bank_that_only_charging_makes_hot_loses_nothing_to_the_reserve():
    ev_pu, hot_spot_c = run([wave(0.4)] * 3, 1)
    assert hot_spot_c[1].max() > 105
    assert ev_pu[2].sum() == pytest.approx(run([wave(0.4)] * 3, 1, reserve_c=0)[0][2].sum(), 0.01)


def test_a_bank_that_peaks_near_its_reserve_charges_after_the_peak_and_not_before():
    hourly_pu = run([wave(0.9)] * 3)[0][2].reshape(24, -1).mean(axis=1)
    assert hourly_pu[PEAK_HOUR - 6 : PEAK_HOUR + 1].max() < 0.02
    assert hourly_pu[PEAK_HOUR + 6] > 0.2


def test_a_hot_day_holds_charging_back_for_one_day_only():
    ev_pu, _ = run([wave(1.1), wave(0.5), wave(0.5)])
    assert ev_pu[1, : A_DAY // 2].max() < 0.01
    assert ev_pu[2].min() > 0.3


@pytest.mark.parametrize("horizon_min", [15, 60, 240])
def test_chargers_that_the_reserve_holds_back_settle_without_oscillating(horizon_min):
    ev_pu = run([lambda _: 0.7] * 3, horizon_min=horizon_min)[0][2]
    assert 0.1 < ev_pu.mean() < 0.25
    assert np.ptp(ev_pu) < 0.03


@pytest.mark.parametrize("horizon_min", [60, 120, 240])
def test_the_heat_that_a_cap_leaves_is_what_the_reserve_has_room_for(horizon_min):
    cap = last_cap(steady(HALF_HOURS, 0.77), {"horizon_min": horizon_min})
    vault = Vault(load_pu=0.77, air_c=35)
    assert cap.limited_by == "base_load"
    room_c = 120 - 25 - vault.hot_spot_c
    assert heat_left_c(cap, vault, 0.77, horizon_min) == pytest.approx(room_c, rel=0.04)


def test_so_it_is_for_a_plant_that_differs_from_its_nameplate():
    vault = Vault(1.25, 120, air_c=25)
    documents = vault.days(10, level=0.7)
    documents += [vault.report(0.75, 15, 0.2 * (-1) ** step) for step in range(150)]
    room_c = 120 - 25 - vault.hot_spot_c
    assert heat_left_c(last_cap(documents), vault, 0.75) == pytest.approx(room_c, rel=0.08)


def test_and_for_a_winding_that_runs_hotter_than_its_nameplate():
    vault = Vault()
    documents = vault.days(10, level=0.7)
    documents += [vault.report(0.83, 15, 0.2 * (-1) ** step) for step in range(150)]
    for document in documents:
        document["hot_spot_rise_c"] = 1.3 * 23 * document["load_pu"] ** 1.6
    room_c = 120 - 25 - vault.top_oil_c - 1.3 * vault.gradient_c
    cap = last_cap(documents, {"margin_sigmas": 0})
    assert heat_left_c(cap, vault, 0.83) == pytest.approx(room_c, rel=0.04)


def test_the_hottest_phase_is_what_must_fit():
    phases = [0.8, 0.7, 0.7]
    rms_pu = math.sqrt(np.mean(np.square(phases)))
    vault = Vault(load_pu=rms_pu, air_c=35)
    room_c = 120 - 25 - vault.top_oil_c - 23 * 0.8**1.6
    cap = last_cap(steady(HALF_HOURS, phases))
    assert heat_left_c(cap, vault, rms_pu) == pytest.approx(room_c, rel=0.04)


def test_top_oil_has_its_share_of_the_reserve():
    vault = Vault(load_pu=0.6, air_c=35)
    cap = last_cap(steady(HALF_HOURS, 0.6), top_oil_limit_c=vault.top_oil_c + 25 * 55 / 78 + 4)
    assert heat_left_c(cap, vault, 0.6) == pytest.approx(4, rel=0.04)


def test_a_unit_with_no_sensor_has_its_margins_added_as_squares():
    vault = Vault(load_pu=0.65, air_c=35)
    cap = last_cap(steady(HALF_HOURS, 0.65), {"unmeasured_margin": 0.25, "unmeasured_vault_c": 8})
    room_c = 120 - math.hypot(25, 0.25 * 78 + 8) - vault.hot_spot_c
    assert heat_left_c(cap, vault, 0.65) == pytest.approx(room_c, rel=0.04)


@pytest.mark.parametrize("model", ["ieee", "iec", "simplified"])
@pytest.mark.parametrize(
    "minutes", [range(0, 1440, 10), [*range(0, 600, 10), *range(720, 1440, 10)]]
)
def test_heat_from_charging_is_not_remembered_as_base_load(model, minutes):
    engine = engine_of(model=model)
    charging = {"load_pu": 1.0, "ev_kw": 0.5 * 495}
    documents = steady(minutes, 0.5)
    engine.step(batch_of([d | charging if at(120) < d["time"] < at(660) else d for d in documents]))
    [reserve] = engine.snapshot().tables["reserve"]
    seen_c = reserve["hot_spot_c"][reserve["seen_h"] > 0]
    assert len(seen_c) >= 22
    assert np.ptp(seen_c) < 2  # Charging adds over 35 K.


def test_an_hour_is_remembered_by_its_mean():
    documents = steady(range(1500), 0.7)
    sound = last_cap(documents)
    documents[119] |= {"load_pu": 1.5}
    assert last_cap(documents).cap_kw > 0.9 * sound.cap_kw


@pytest.mark.parametrize("status", ["bankOff", "open"])
def test_time_out_of_service_is_not_taken_for_a_cool_day(status):
    documents = steady(range(0, 1440, 30), 0.9) + steady(range(1440, 2880, 30), 0, status=status)
    cap = last_cap(documents + steady([2880, 2910], 0.5))
    assert (cap.limited_by, cap.vehicles) == ("base_load", 0)


def test_an_hour_that_is_not_seen_again_is_forgotten_after_three_days():
    hot = steady(range(0, 1440, 60), 1.1)
    assert last_cap(hot + steady(range(1440, 3 * 1440, 120), 0.3)).vehicles == 0
    assert last_cap(hot + steady(range(1440, 5 * 1440, 120), 0.3)).vehicles > 100


@pytest.mark.parametrize("change", ["rating", "recalibration", None])
def test_a_changed_unit_is_not_held_to_the_old_ones_day(change):
    engine = engine_of(settings={"caps": ONLY_RESERVE})
    engine.step(batch_of(steady(range(0, 1440, 30), 0.9)))
    if change == "rating":
        engine.set_fleet({"T1": Unit(unit="T1", rating_kva=1000)})
    if change == "recalibration":
        engine.apply(Recalibration(time=at(1440), unit="T1"))
    cap = issued(engine.step(batch_of(steady(range(1440, 1800, 30), 0.45))))[-1]
    assert (cap.vehicles > 50) == bool(change)

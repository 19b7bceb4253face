import math

import numpy as np
import pytest

from tests.support.caps import NO_ALLOWANCE, caps_of, issued, steady
from tests.support.engine import batch_of, engine_of
from tests.support.vault import Vault

STEP_MIN = 10
A_DAY = 1440 // STEP_MIN
PEAK_HOUR = 15


def settings_of(reserve_c):
    return {"caps": NO_ALLOWANCE | {"reserve_c": reserve_c}}


def base_pu(minute, peak_pu):
    return peak_pu * (0.7 + 0.3 * math.cos(2 * math.pi * (minute / 60 - PEAK_HOUR) / 24))


def run(peaks_pu, reserve_c=25, most_pu=0.6, **truth):
    """A day for each peak, with chargers that take all they may from the second day.

    Returns the EV load and the true hot spot, each with a row for each day.
    """
    vault, engine = Vault(air_c=35, **truth), engine_of(settings=settings_of(reserve_c))
    cap_pu, found = 0, []
    for day, peak_pu in enumerate(peaks_pu):
        for _ in range(A_DAY):
            ev_pu = min(cap_pu, most_pu) if day else 0
            document = vault.report(base_pu(vault.minute, peak_pu) + ev_pu, STEP_MIN, 0)
            for cap in issued(engine.step(batch_of([document | {"ev_kw": 495 * ev_pu}]))):
                cap_pu = cap.cap_kw / 495
            found.append((ev_pu, vault.hot_spot_c))
    return np.transpose(found).reshape(2, len(peaks_pu), A_DAY)


@pytest.mark.parametrize("seed", range(4))
def test_charging_adds_no_heat_to_a_day_that_the_base_load_takes_over_the_limit(seed):
    rng = np.random.default_rng(seed)
    truth = {"gain": rng.uniform(0.95, 1.1), "tau_min": rng.uniform(140, 220)}
    peaks_pu = [0.97, 0.97, 1.17]
    _, alone_c = run(peaks_pu, most_pu=0, **truth)
    assert alone_c[1].max() < 120 < alone_c[2].max()

    def added_c(reserve_c):
        return (run(peaks_pu, reserve_c, **truth)[1] - alone_c)[alone_c > 120].max()

    assert added_c(25) < 0.01
    assert added_c(0) > 0.5


def test_a_bank_that_only_charging_makes_hot_loses_nothing_to_the_reserve():
    ev_pu, hot_spot_c = run([0.5] * 3, most_pu=1)
    assert hot_spot_c[1].max() > 110
    assert ev_pu[2].sum() == pytest.approx(run([0.5] * 3, 0, most_pu=1)[0][2].sum(), rel=0.01)


def test_a_bank_that_peaks_near_its_reserve_charges_after_the_peak_and_not_before():
    ev_pu, _ = run([0.9] * 3)
    hourly_pu = ev_pu[2].reshape(24, -1).mean(axis=1)
    assert hourly_pu[PEAK_HOUR - 6] < 0.02
    assert hourly_pu[PEAK_HOUR + 5] > 0.2


def test_a_hot_day_holds_charging_back_for_one_day_only():
    ev_pu, _ = run([1.1, 0.5, 0.5])
    assert ev_pu[1, : A_DAY // 2].max() < 0.01
    assert ev_pu[2].min() > 0.3


@pytest.mark.parametrize("horizon_min", [60, 120, 240])
def test_the_heat_that_a_cap_leaves_is_what_the_reserve_has_room_for(horizon_min):
    settings = {"caps": settings_of(25)["caps"] | {"horizon_min": horizon_min}}
    cap = caps_of(steady(range(0, 1500, 30)), settings)[-1]
    charged, alone = Vault(load_pu=0.8, air_c=35), Vault(load_pu=0.8, air_c=35)
    charged.hold(0.8 + cap.cap_kw / 495, horizon_min)
    charged.hold(0.8, 300 - cap.time.minute - horizon_min)  # to the first whole hour after four
    assert cap.limited_by == "base_load"
    spare_c = 120 - 25 - alone.hot_spot_c
    assert charged.top_oil_c - alone.top_oil_c == pytest.approx(spare_c, abs=0.3)


def test_top_oil_has_its_share_of_the_reserve():
    def limit(top_oil_limit_c):
        day = steady(range(0, 1500, 30), 0.6)
        return caps_of(day, settings_of(25), top_oil_limit_c=top_oil_limit_c)[-1].limited_by

    oil_c = Vault(load_pu=0.6, air_c=35).top_oil_c
    assert limit(oil_c + 25 * 55 / 78) == "base_load"
    assert limit(oil_c + 45) != "base_load"


@pytest.mark.parametrize("fields", [{"status": "bankOff"}, {"status": "open"}])
def test_time_out_of_service_is_not_taken_for_a_cool_day(fields):
    documents = steady(range(0, 1440, 30), 0.9) + steady(range(1440, 2880, 30), 0, **fields)
    cap = caps_of(documents + steady([2880, 2910], 0.5), settings_of(25))[-1]
    assert (cap.limited_by, cap.vehicles) == ("base_load", 0)


def test_one_wild_load_reading_does_not_stop_a_day_of_charging():
    documents = steady(range(1500), 0.4)
    documents[300] |= {"load_pu": 3.9}
    assert "base_load" not in {cap.limited_by for cap in caps_of(documents, settings_of(25))[-30:]}

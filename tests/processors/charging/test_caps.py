import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.support.caps import NO_ALLOWANCE, caps_of, issued, steady
from tests.support.engine import at, batch_of, engine_of, reading
from tests.support.vault import Vault
from topoil.models.nameplate import constants_of
from topoil.schemas.events import GenerationMix
from topoil.schemas.fleet import Unit

HORIZON_ONLY = {"caps": NO_ALLOWANCE | {"unmeasured_margin": 0.08, "aftermath_min": 0}}
NO_MARGIN = {"caps": NO_ALLOWANCE | {"margin_sigmas": 0, "ramp_pu_per_min": 1e3}}


def integrate(plate, ambient_c, steps):
    """The highest hot spot and top oil in the last of some (load, minutes), by 3-second Euler."""
    k11, k21, k22 = (plate[k] if plate["model"] == "iec" else 1 for k in ("k11", "k21", "k22"))

    def targets(load):
        losses = (1 + plate["loss_ratio"] * load**2) / (1 + plate["loss_ratio"])
        rise = plate["hot_spot_rise_c"] * load ** plate["winding_exponent"]
        oil = ambient_c + plate["top_oil_rise_c"] * losses ** plate["oil_exponent"]
        return np.array([oil, k21 * rise, (k21 - 1) * rise])

    oil_tau, winding_tau = plate["oil_tau_min"], plate["winding_tau_min"]
    left = 1 - 0.05 / np.array([k11 * oil_tau, k22 * winding_tau, oil_tau / k22])
    state = targets(steps[0][0])
    for load, minutes in steps[1:]:
        path = (
            targets(load)
            + (state - targets(load)) * left ** np.arange(1, 20 * minutes + 1)[:, None]
        )
        state = path[-1]
    return (path @ [1, 1, -1]).max(), path[:, 0].max()


@pytest.mark.parametrize("seed", range(150))
def test_a_cap_holds_for_its_horizon_and_leaves_little_unused(seed):
    rng = np.random.default_rng(seed)
    plate = {
        "model": str(rng.choice(["ieee", "iec"])),
        "paper": str(rng.choice(["upgraded", "kraft"])),
        "top_oil_rise_c": rng.uniform(40, 60),
        "hot_spot_rise_c": rng.uniform(12, 35),
        "loss_ratio": rng.uniform(3, 8),
        "oil_exponent": rng.uniform(0.8, 1),
        "winding_exponent": rng.uniform(1.3, 2),
        "oil_tau_min": rng.uniform(90, 240),
        "winding_tau_min": rng.uniform(3, 10),
        "k11": rng.choice([0.5, 1]),
        "k21": rng.choice([1, 2, 3]),
        "k22": rng.choice([1, 2]),
        "top_oil_limit_c": rng.uniform(85, 110),
        "max_load_pu": rng.uniform(1.3, 2.5),
    }
    horizon_min, ambient_c = int(rng.choice([15, 60, 240])), rng.uniform(-10, 40)
    before, base, flowing = rng.uniform(0.1, 1.1), rng.uniform(0.1, 0.8), rng.uniform(0, 0.3)
    past = [(before, 0), (base + flowing, int(rng.choice([5, 15, 45])))]
    documents = [
        reading(0, load_pu=before, ambient_c=ambient_c),
        reading(past[1][1], load_pu=past[1][0], ev_kw=flowing * 495, ambient_c=ambient_c),
    ]
    settings = {"caps": NO_MARGIN["caps"] | {"horizon_min": horizon_min}}
    cap = caps_of(documents, settings, **plate)[-1]

    def excess_c(ev_pu):
        hot_spot_c, oil_c = integrate(plate, ambient_c, [*past, (base + ev_pu, horizon_min)])
        limit_c = 120 if plate["paper"] == "upgraded" else 98 + 6 * math.log2(3)
        return max(hot_spot_c - limit_c, oil_c - plate["top_oil_limit_c"])

    most_pu, cap_pu = plate["max_load_pu"] - base, cap.cap_kw / 495
    if excess_c(0) > 0:
        assert cap_pu == 0
        return
    largest_pu = most_pu if excess_c(most_pu) <= 0 else brentq(excess_c, 0, most_pu)
    assert excess_c(cap_pu) <= 0.5
    assert 0.95 * largest_pu <= cap_pu <= most_pu


@pytest.mark.parametrize(
    ("plate", "limit"),
    [
        ({}, "hot_spot"),
        ({"hot_spot_limit_c": 130}, "aging_factor"),
        ({"top_oil_limit_c": 85}, "top_oil"),
        ({"max_load_pu": 0.9}, "peak_load"),
    ],
)
def test_a_cap_names_what_binds(plate, limit):
    (cap,) = caps_of(steady([0]), HORIZON_ONLY, **plate)
    assert (cap.limited_by, cap.vehicles) == (limit, cap.cap_kw // 2.5)
    assert (cap.valid_until - cap.time).total_seconds() == 3600
    assert cap.fallback_kw == 0.05 * 495


def test_a_calibrated_unit_gets_a_cap_that_its_true_plant_can_hold():
    vault, engine = (
        Vault(1.25, 120, offset_c=8, air_c=32),
        engine_of(settings=HORIZON_ONLY, max_load_pu=3),
    )
    documents = vault.days(10)[:-30]
    cap = issued(engine.step(batch_of(documents)))[-1]
    vault = Vault(1.25, 120, offset_c=8, air_c=32)
    for document in documents:
        vault.hold(document["load_pu"], 15)
    assert 108 < vault.trial(documents[-1]["load_pu"] + cap.cap_kw / 495, 60)[0] < 120
    unmeasured = [{k: v for k, v in d.items() if k != "top_oil_c"} for d in documents]
    by_nameplate = caps_of(unmeasured, NO_MARGIN, max_load_pu=3)[-1]
    assert vault.trial(documents[-1]["load_pu"] + by_nameplate.cap_kw / 495, 60)[0] > 130


def test_only_a_unit_with_no_sensor_is_given_the_allowance_for_its_vault():
    def cap_kw(vault_c, **fields):
        settings = {"caps": NO_MARGIN["caps"] | {"unmeasured_vault_c": vault_c}}
        return caps_of(steady([0], **fields), settings)[0].cap_kw

    assert cap_kw(8) == pytest.approx(cap_kw(0, ambient_c=43), rel=0.01)
    assert cap_kw(8) < 0.9 * cap_kw(0)
    assert cap_kw(8, top_oil_c=76) == cap_kw(0, top_oil_c=76)


@pytest.mark.parametrize("minute", [300, 301])  # The forecast is scored on the hour.
def test_one_wild_load_reading_does_not_hold_a_cap_down_for_a_day(minute):
    documents = steady(range(1500), 0.4)
    sound = caps_of(documents)[-1]
    documents[minute] |= {"load_pu": 3.9}
    assert caps_of(documents)[-1].cap_kw > 0.7 * sound.cap_kw


def test_chargers_that_obey_the_cap_settle_without_oscillating():
    vault, engine, cap_kw, loads = Vault(air_c=35), engine_of(settings=HORIZON_ONLY), 0, []
    for _ in range(400):
        document = vault.report(0.6 + cap_kw / 495, 2, 0) | {"ev_kw": cap_kw}
        cap_kw = next((cap.cap_kw for cap in issued(engine.step(batch_of([document])))), cap_kw)
        loads.append(cap_kw)
        assert vault.hot_spot_c < 120
    assert np.ptp(loads[-100:]) < 0.03 * 495
    assert vault.hot_spot_c > 113


def test_a_cap_leaves_no_heat_that_the_base_load_will_need_room_for():
    def cap_kw(base_pu, aftermath_min):
        settings = {"caps": NO_MARGIN["caps"] | {"aftermath_min": aftermath_min}}
        return caps_of(steady([0], 0.3) + steady([5], base_pu), settings)[-1].cap_kw

    assert cap_kw(0.8, 180) == cap_kw(0.8, 0)
    assert 0 < cap_kw(1.15, 180) < 0.8 * cap_kw(1.15, 0)
    plate = constants_of(Unit(unit="T1", rating_kva=500))._asdict() | {"model": "ieee"}
    for aftermath_min, holds in ((180, True), (0, False)):
        charged = (1.15 + cap_kw(1.15, aftermath_min) / 495, 60)
        hot_spot_c, _ = integrate(plate, 35, [(0.3, 0), (1.15, 5), charged, (1.15, 180)])
        assert (hot_spot_c <= 120) == holds


def test_a_cap_falls_at_once_and_rises_gradually():
    caps = caps_of(steady([0], 0.5) + steady([1], 1.3) + steady(range(2, 60), 0.5))
    assert caps[1].cap_kw < 0.3 * caps[0].cap_kw
    for before, after in pairwise(caps[1:]):
        minutes = (after.time - before.time).total_seconds() / 60
        assert after.cap_kw - before.cap_kw <= (0.02 * minutes + 0.04) * 495
    assert caps[5].limited_by == "ramp"
    assert caps[-1].cap_kw > 0.9 * caps[0].cap_kw


def test_a_steady_cap_is_reissued_only_to_keep_it_valid():
    assert [cap.time.minute for cap in caps_of(steady(range(100)))] == [0, 30, 0, 30]


def test_a_bank_back_from_retirement_has_its_cap_issued_again_at_its_next_reading():
    engine = engine_of(("T1", "T2"))
    fleet = engine.fleet

    def capped(minute):
        documents = [*steady([minute], 0.3), *steady([minute], 0.3, unit="T2")]
        return [cap.unit for cap in issued(engine.step(batch_of(documents)))]

    assert capped(0) == ["T1", "T2"]
    engine.set_fleet({"T2": fleet["T2"]})
    engine.set_fleet(fleet)
    assert (capped(1), capped(2)) == (["T1"], [])


@pytest.mark.parametrize("ticking", [True, False])
def test_without_a_load_reading_a_cap_sinks_to_its_fallback(ticking):
    engine = engine_of()
    caps = issued(engine.step(batch_of(steady(range(5), 0.7))))
    for minute in range(5, 130):
        outputs = engine.tick(at(minute)) if ticking else engine.step(batch_of([reading(minute)]))
        caps += issued(outputs)
        assert caps[-1].valid_until.timestamp() * 1000 >= at(minute)
    kw = [cap.cap_kw for cap in caps]
    assert kw == sorted(kw, reverse=True)
    assert 5 < len(set(kw)) < 15
    assert (caps[-1].cap_kw, caps[-1].limited_by) == (caps[0].fallback_kw, "stale")


@pytest.mark.parametrize(
    ("fields", "limit", "at_most"),
    [
        ({"status": "bankOff", "load_pu": 0}, "bank_off", 0),
        ({"status": "open", "load_pu": 0}, "protector_open", 0.15),
        ({"top_oil_c": 999}, "suspect", 0.6),
        ({"hot_spot_c": 125}, "hot_spot", 0),
        ({"load_pu": 3.9}, "hot_spot", 0),
        ({"load_pu": "x"}, "suspect", 0.6),
        ({"load_pu": None}, None, 1),
        ({"load_pu": None, "top_oil_c": 110}, "hot_spot", 0),
    ],
)
def test_fail_safes(fields, limit, at_most):
    first, *later = caps_of(steady([0]) + steady([1], **fields), HORIZON_ONLY)
    assert [cap.limited_by for cap in later] == ([limit] if limit else [])
    assert all(cap.fallback_kw <= cap.cap_kw <= at_most * first.cap_kw for cap in later)


def test_a_unit_that_has_never_given_a_load_is_allowed_nothing():
    (cap,) = caps_of([reading(0, top_oil_c=50)])
    assert (cap.cap_kw, cap.limited_by) == (0, "stale")


def test_the_emission_limit_applies_while_there_is_a_mix_and_says_when_there_is_none():
    engine = engine_of(settings={"caps": HORIZON_ONLY["caps"] | {"emission_limit": 2.5}})
    (without,) = issued(engine.step(batch_of(steady([0]))))
    engine.apply(GenerationMix(time=at(1), coal=0.45, oil=0.01, gas=0.23))
    (limited,) = issued(engine.step(batch_of(steady([1]))))
    expired = issued(engine.step(batch_of(steady(range(170, 260)))))[-1]
    assert (without.dropped, expired.dropped, limited.dropped) == ("emissions", "emissions", None)
    assert (limited.vehicles, limited.limited_by) == (5, "emissions")
    assert expired.cap_kw == pytest.approx(without.cap_kw, rel=0.1)


def test_no_input_gives_a_cap_that_is_negative_or_unbounded():
    rng = np.random.default_rng(0)
    choices = [None, 0, -3.9, 3.9, 1e-9, 0.7, 1e9, "x", 150, -50]
    names = ("load_pu", "ev_kw", "top_oil_c", "hot_spot_c", "ambient_c")
    documents = [
        reading(minute, **{name: choices[rng.integers(len(choices))] for name in names})
        for minute in np.cumsum(rng.choice([0.01, 1, 30, 5000], 3000)).tolist()
    ]
    caps = caps_of(documents)
    assert len(caps) > 500
    assert all(0 <= cap.fallback_kw <= cap.cap_kw <= 1.5 * 495 for cap in caps)
    assert all(cap.valid_until > cap.time for cap in caps)

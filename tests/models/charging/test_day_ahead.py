from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from tests.support.engine import at
from topoil.models.charging.day_ahead import plan_charging
from topoil.schemas.charging import PlanRequest, Session, Start
from topoil.schemas.settings.plan import PlanSettings
from topoil.schemas.times import to_ms

KW, KVA = 9.9, 10  # of one vehicle


def session(name, arrives_h, leaves_h, hours):
    times = {"arrival": at(60 * arrives_h), "departure": at(60 * leaves_h)}
    return Session(id=name, unit="T1", kwh=hours * KW, **times)


def request_of(sessions, hours=6, **fields):
    usual = PlanRequest(
        "T1", None, at(0), tuple(sessions), (), 100, 150, (50,) * hours, 0.02, (10,) * hours, 10, 99
    )
    return replace(usual, **fields)


def hours_of(plan):
    return {start.id: (to_ms(start.start) - at(0)) // 3_600_000 for start in plan.sessions}


def judge(request, settings, stays, starts):
    """The unserved and the SAIDI of some starts, or None if they break a rule."""
    served = [
        (*stay, start) for stay, start in zip(stays, starts, strict=True) if start is not None
    ]
    weights = [2 ** (kva / 100 / 0.2) for kva in request.base_kva]
    saidi = 0
    for hour, price in enumerate(request.prices):
        charging = sum(start <= hour < start + length for _, _, length, start in served)
        starting = sum(start == hour for *_, start in served)
        waiting = sum(arrives <= hour < start for arrives, _, _, start in served)
        if (
            (charging and request.base_kva[hour] + KVA * charging > request.peak_kva)
            or charging > request.most_vehicles
            or price / request.lowest_price * starting > settings.price_limit
            or waiting > settings.max_queue
        ):
            return None
        saidi += charging * weights[hour] / np.mean(weights) * 0.02 / 8760 * 4
    return len(stays) - len(served), saidi


@pytest.mark.parametrize("seed", range(80))
def test_a_plan_is_as_good_as_brute_force(seed):
    rng = np.random.default_rng(seed)
    stays = [
        (arrives, int(rng.integers(max(arrives + 1, 4), 7)), int(rng.integers(1, 4)))
        for arrives in rng.integers(0, 3, 5).tolist()
    ]
    request = request_of(
        [session(f"s{n}", *stay) for n, stay in enumerate(stays)],
        base_kva=tuple(rng.uniform(95, 152, 6).tolist()),
        prices=tuple(rng.integers(-2, 30, 6).tolist()),
        most_vehicles=int(rng.integers(2, 5)),
    )
    settings = PlanSettings(price_limit=rng.uniform(2, 5), max_queue=int(rng.integers(0, 5)))
    choices = [[None, *range(arrives, leaves - length + 1)] for arrives, leaves, length in stays]
    outcomes = (judge(request, settings, stays, starts) for starts in product(*choices))
    unserved, saidi = min(filter(None, outcomes))

    plan = plan_charging(request, settings, KW)
    starts = [hours_of(plan).get(f"s{n}") for n in range(5)]
    assert all(start in allowed for start, allowed in zip(starts, choices, strict=True))
    assert judge(request, settings, stays, starts) == (unserved, pytest.approx(plan.saidi))
    assert (len(plan.unserved), plan.saidi) == (unserved, pytest.approx(saidi, rel=1e-4))
    assert all("solver" not in each.reason for each in plan.unserved)


@pytest.mark.parametrize(
    ("leaves_h", "fields", "settings", "reason"),
    [
        (2, {"peak_kva": 65}, {}, "the peak limit"),
        (2, {"most_vehicles": 1}, {}, "emissions"),
        (2, {}, {"price_limit": 1.5}, "the price limit"),
        (4, {"peak_kva": 65}, {"max_queue": 0}, "the peak limit and the queue"),
    ],
)
def test_whoever_is_not_served_is_told_why(leaves_h, fields, settings, reason):
    request = request_of([session(name, 0, leaves_h, 2) for name in "ab"], **fields)
    plan = plan_charging(request, PlanSettings(**settings), KW)
    assert [(each.id, each.reason) for each in plan.unserved] == [("b", reason)]


def test_a_charge_starts_on_the_hour_and_must_end_before_the_vehicle_leaves():
    stays = [session("fits", 0.3, 2.5, 1.5), session("short", 0.3, 2.5, 1.6), session("z", 5, 9, 2)]
    plan = plan_charging(request_of(stays), PlanSettings(), KW)
    assert (hours_of(plan), plan.charging) == ({"fits": 1}, (0, 1, 1, 0, 0, 0))
    assert [each.reason for each in plan.unserved] == [
        "too short a stay: it needs 1.6 h and has 1.5 h",
        "it would end after the plan does",
    ]


def test_a_started_session_keeps_its_place_and_its_room():
    started = (Start(id="old", start=at(-60), hours=3),)
    request = request_of([session("new", 0, 6, 2)], started=started, peak_kva=65)
    plan = plan_charging(request, PlanSettings(), KW)
    assert (hours_of(plan), plan.charging) == ({"old": -1, "new": 2}, (1, 1, 1, 1, 0, 0))


@pytest.mark.parametrize(
    ("fields", "dropped"),
    [
        ({"prices": (None,) * 6}, "prices: there are none"),
        ({"prices": (None, *[10] * 5)}, "prices: there is none for 1"),
        ({"lowest_price": None}, "prices: the lowest"),
        ({"lowest_price": -3}, "prices: the lowest"),
        ({"base_kva": None, "prices": (1,) * 6}, "base load"),
        ({"most_vehicles": None, "prices": (1,) * 6}, "emissions"),
    ],
)
def test_a_constraint_without_its_data_is_dropped_and_named(fields, dropped):
    request = request_of([session(name, 0, 2, 2) for name in "ab"], **fields)
    plan = plan_charging(request, PlanSettings(price_limit=1), KW)
    assert not plan.unserved
    assert [note[: len(dropped)] for note in plan.dropped] == [dropped]


def crowd():
    rng = np.random.default_rng(1)
    stays = zip(*(rng.uniform(*span, 400) for span in ((0, 24), (6, 20), (1, 5))), strict=True)
    sessions = [session(f"s{n}", at_h, at_h + h, need) for n, (at_h, h, need) in enumerate(stays)]
    return request_of(sessions, 48, base_kva=tuple(rng.uniform(40, 140, 48)), peak_kva=400)


def test_hundreds_of_sessions_give_one_plan_in_any_order():
    request, settings = crowd(), PlanSettings(time_limit_s=200)
    plan = plan_charging(request, settings, KW)
    assert plan == plan_charging(replace(request, sessions=request.sessions[::-1]), settings, KW)
    assert len(plan.sessions) + len(plan.unserved) == 400 > len(plan.sessions) > 300


def test_a_search_that_is_cut_short_still_gives_a_safe_plan_and_says_so():
    request = crowd()
    plan = plan_charging(request, PlanSettings(time_limit_s=1e-6), KW)
    assert len(plan.sessions) > 200
    assert (np.array(request.base_kva) + KVA * np.array(plan.charging)).max() <= 400
    assert plan.dropped[-1].startswith("optimality")

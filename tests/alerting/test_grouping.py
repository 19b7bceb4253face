"""Feeder trips and telemetry outages."""

import random
from collections import Counter

import orjson
import pytest

from tests.support.alerts import TOPICS, Desk, at, cleared, raised
from topoil.processors.assembly import build_engine
from topoil.schemas.alert_kinds import ALERT_KINDS
from topoil.schemas.ranking import Ranking
from topoil.schemas.settings import Settings
from topoil.schemas.tables import records
from topoil.schemas.times import DAY_MS, HOUR_MS, to_ms
from topoil.simulation import Simulator, Trip


@pytest.fixture
def desk():
    return Desk()


def ranking(minute, **tripped_min):
    return Ranking(
        key="N1",
        network="N1",
        time=at(minute),
        cause="feeders",
        feeders_out=tuple(tripped_min),
        tripped_at={name: at(since) for name, since in tripped_min.items()},
    )


def kinds(desk):
    return Counter(incident.kind for incident in desk.board.incidents(at(0)))


def test_a_reported_trip_takes_its_off_banks_but_no_temperature_or_older_fault(desk):
    units = desk.feeder("F1")
    desk.publish(rankings=[ranking(100, F1=100)])
    trip = desk.only()
    assert (trip.kind, trip.feeder, trip.count) == ("feeder_trip", "F1", 0)
    desk.publish(raised(units[0], "bank_off", 0), raised(units[1], "hot_spot", 101))
    desk.publish(raised(units[1], "bank_off", 101), raised(units[2], "silent", 130))
    assert kinds(desk) == {"feeder_trip": 1, "bank_off": 1, "hot_spot": 1}
    assert desk.board.find(trip.id, at(0)).count == 2


def test_an_acknowledgement_lasts_for_one_trip(desk):
    desk.publish(rankings=[ranking(0, F1=0)])
    desk.act(name := desk.only().id, "acknowledge", 500)
    desk.publish(rankings=[ranking(30, F1=0)])
    assert desk.restarted().find(name, at(501)).acknowledged
    desk.publish(rankings=[ranking(40)])
    assert not kinds(desk)
    desk.publish(rankings=[ranking(50, F1=50)])
    assert not desk.board.find(name, at(501)).acknowledged


def test_a_trip_is_inferred_only_from_banks_that_go_together(desk):
    desk.publish(*(raised(unit, "bank_off", 60 * n) for n, unit in enumerate(desk.feeder("F1"))))
    assert kinds(desk) == {"bank_off": 10}
    desk.publish(*(raised(unit, "bank_off", n) for n, unit in enumerate(desk.feeder("F2")[:6])))
    assert kinds(desk) == {"bank_off": 10, "feeder_trip": 1}


def test_an_outage_keeps_its_id_and_acknowledgement_as_members_come_and_go(desk):
    silences = [raised(unit, "silent", 100 + n) for n, unit in enumerate(desk.feeder("F1"))]
    desk.publish(*silences[:6])
    first = desk.only()
    assert first.title == "Telemetry outage on feeder F1 in N1"
    desk.act(first.id, "acknowledge", 110)
    desk.publish(*silences[6:], raised(desk.feeder("F2")[0], "silent", 110))
    desk.publish(*map(cleared, silences[:4]))
    (later,) = desk.restarted().incidents(at(120))
    assert (later.id, later.count, later.feeder) == (first.id, 7, None) and later.acknowledged
    desk.publish(*(raised(unit, "silent", 200) for unit in desk.feeder("F3")))
    assert desk.only().id == first.id and not desk.only().acknowledged


def test_a_unit_that_is_long_dead_does_not_carry_an_acknowledgement_to_the_next_outage(desk):
    dead, *units = desk.feeder("F1")
    first = [raised(unit, "silent", 100) for unit in units]
    desk.publish(raised(dead, "silent", 0), *first)
    name = desk.board.incidents(0)[0].id
    desk.act(name, "acknowledge", 101)
    desk.publish(*map(cleared, first), *(raised(unit, "silent", 2000) for unit in units))
    assert kinds(desk) == {"silent": 1, "telemetry_outage": 1}
    assert not desk.board.find(name, at(2001)).acknowledged


def test_outages_apart_in_time_are_apart(desk):
    for minute, network in ((0, "N1"), (600, "N2"), (900, "N3"), (901, "N4")):
        units = desk.feeder("F1", network=network)
        desk.publish(*(raised(unit, "silent", minute, network=network) for unit in units))
    found = {incident.network: incident.count for incident in desk.board.incidents(0)}
    assert found == {"N1": 10, "N2": 10, None: 20}


@pytest.mark.parametrize("seed", range(20))
def test_each_alert_is_in_one_incident_and_a_restart_finds_the_same(desk, seed):
    rng, alerts = random.Random(seed), []
    for network in ("N1", "N2", None):
        for name in ("F1", "F2"):
            for unit in desk.feeder(name, rng.randint(1, 12), network):
                alerts += [
                    raised(unit, kind, rng.uniform(0, 5 * seed), network=network)
                    for kind in (row.name for row in ALERT_KINDS)
                    if rng.random() < 0.6
                ]
    desk.publish(*alerts, rankings=[ranking(9, F1=9)])
    incidents = desk.board.incidents(0)
    assert sorted(a.id for each in incidents for a in each.alerts) == sorted(a.id for a in alerts)
    assert len({each.id for each in incidents}) == len(incidents)
    assert {a.kind for each in incidents if not each.unit for a in each.alerts} <= {
        "silent",
        "bank_off",
    }
    assert desk.restarted().incidents(0) == incidents


def test_a_simulated_trip_is_found_without_its_event_and_then_the_fleet_falls_silent(desk):
    simulator = Simulator(units=200, networks=2, seed=3)
    engine, now_ms = build_engine(simulator.fleet, Settings()), simulator.truth.time_ms
    feeder = next(iter(simulator.fleet.values())).feeder
    simulator.switching.trip(Trip(feeder, now_ms + HOUR_MS, now_ms + DAY_MS))
    while simulator.truth.time_ms < now_ms + 2 * HOUR_MS:
        desk.publish(*engine.step(simulator.advance()[1]).alerts)
    for row in records(engine.summary()):
        desk.board.take(TOPICS.units, row["unit"].encode(), orjson.dumps(row))
    (trip,) = (each for each in desk.board.incidents(0) if each.unit is None)
    assert trip.feeder == feeder and HOUR_MS < to_ms(trip.raised_at) - now_ms < 1.5 * HOUR_MS

    desk.publish(*engine.tick(engine.latest_ms + DAY_MS).alerts)
    assert kinds(desk)["telemetry_outage"] == 1 and not kinds(desk)["silent"]

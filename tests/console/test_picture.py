"""The picture, and the feed that keeps it."""

import asyncio
import random
import time
from typing import get_args

import numpy as np
import orjson
import pytest

from tests.support.engine import at, batch_of, engine_of, reading, state_of
from tests.support.town import Town
from topoil.console import feed, flows
from topoil.console.freshness import Freshness
from topoil.console.maps import geometry_of, lay_out
from topoil.console.picture import Picture
from topoil.console.questions import Column, Supposition, UnitFilter
from topoil.console.refusals import NotServedError
from topoil.schemas.settings import Settings
from topoil.schemas.times import DAY_MS, MINUTE_MS
from topoil.streams.kafka import embedded
from topoil.streams.kafka.link import Record, open_link
from topoil.streams.kafka.topics import Topics, ensure_topics

TOPICS = Topics("topoil")


@pytest.fixture(scope="module")
def message():
    """Makes a message of the units topic, from one that the engine gave."""
    engine = engine_of()
    engine.step(batch_of([reading(0, load_kva=300)]))
    state = state_of(engine)
    return lambda unit, **fields: orjson.dumps(state | {"unit": unit} | fields)


def live_picture():
    picture = Picture(Settings())
    picture.freshness.caught_up, picture.freshness.heartbeat_ms = True, at(10_000)
    return picture


def test_any_changes_leave_the_fleet_sorted_as_python_sorts_it(message):
    chance, picture, expected = random.Random(1), live_picture(), {}
    for step in range(1500):
        name = f"Ü{chance.randrange(400)}"
        if chance.random() < 0.2:
            expected.pop(name, None)
            picture.take(TOPICS.units, name.encode(), None, at(0))
        else:
            hot_spot_c, feeder = chance.choice([None, 80, 90.5, -3]), chance.choice([None, *"aBc"])
            expected[name] = {"unit": name, "hot_spot_c": hot_spot_c, "feeder": feeder}
            picture.take(TOPICS.units, name.encode(), message(**expected[name]), at(0))
        if step % 50 == 0:
            sort, order = chance.choice(["hot_spot_c", "feeder"]), chance.choice(["asc", "desc"])
            chosen = [expected[name] for name in sorted(expected) if "Ü1" in name]
            known = [row for row in chosen if row[sort] is not None]
            known.sort(key=lambda row, sort=sort: row[sort], reverse=order == "desc")
            stale = picture.stale(at(0))
            rows = picture.fleet.matching(UnitFilter(q="ü1", sort=sort, order=order), stale)
            found = picture.fleet.rows(rows, stale)
            assert [row.model_dump(include={"unit", "hot_spot_c", "feeder"}) for row in found] == (
                known + [row for row in chosen if row[sort] is None]
            )
    for column in get_args(Column):
        rows = picture.fleet.matching(UnitFilter(sort=column), picture.stale(at(0)))
        assert len(rows) == len(expected)


def test_stale_units_bad_records_and_caps(message):
    picture = live_picture()
    cap = {"kind": "bank", "network": None, "time": at(0), "valid_until": at(60), "vehicles": 1}
    cap |= {"fallback_kw": 0, "limited_by": "hot_spot"}
    for key, fields in [("a", {"cap_kw": 50}), ("b", {"cap_kw": 80}), ("site:a", {"cap_kw": 1})]:
        picture.take(TOPICS.caps, key.encode(), orjson.dumps(cap | fields | {"unit": key}), at(0))
    off = cap | {"unit": "new", "cap_kw": 0, "limited_by": "bank_off"}
    picture.take(TOPICS.caps, b"new", orjson.dumps(off), at(0))
    for name, fields in {
        "a": {"time": at(100)},
        "b": {"time": at(20), "rating_kva": 1000},
        "silent": {"time": at(60), "alerts": "silent:warning"},
        "new": {"time": None},
    }.items():
        picture.take(TOPICS.units, name.encode(), message(name, **fields), at(100))
    for junk in (b"{", b"{}", message("a", rating_kva=0)):
        picture.take(TOPICS.units, b"a", junk, at(100))
    assert picture.unreadable == 3
    assert picture.stale(at(101)).tolist() == [False, True, True, True]
    caps = [picture.fleet.cap_row(row, at(59)) for row in picture.fleet.tightest()]
    shares = [(it.unit, it.share) for it in caps]
    assert shares == [("b", 0.08), ("a", 0.1), ("site:a", None), ("new", 0)]
    assert (caps[0].expired, picture.fleet.cap_row(0, at(60)).expired) == (False, True)


@pytest.mark.parametrize(
    ("data_min", "received_min", "reason", "is_replay"),
    [
        (1, 0, None, False),
        (21, 20, "No new reading for 21 min", False),
        (180, 0, "Readings are arriving 180 min late", False),
        (500_000, 0, None, True),
        (500_000, 21, "No new reading for 21 min", True),
        (2 * DAY_MS // MINUTE_MS, 2 * DAY_MS // MINUTE_MS, "No new reading for 2,880 min", False),
    ],
)
def test_freshness_by_either_clock(data_min, received_min, reason, is_replay):
    freshness = Freshness(Settings(), caught_up=True, heartbeat_ms=at(0))
    freshness.note_reading(at(-data_min), at(-received_min))
    freshness.note_reading(at(-data_min), at(0))  # published again, which is no news
    assert (freshness.stale_reason(at(0)), freshness.is_replay) == (reason, is_replay)


def test_readings_that_wait_make_it_stale_and_quiet_or_rejects_do_not():
    freshness = Freshness(Settings(), caught_up=True)
    freshness.note_reading(at(0), at(0))

    def reason(minute, *, taken, published):
        freshness.heartbeat_ms = at(minute)
        freshness.stall.note(taken=taken, published=published, now_ms=at(minute))
        return freshness.stale_reason(at(minute))

    assert reason(0, taken=9, published=5) is reason(1, taken=9, published=5) is None
    assert reason(2, taken=10, published=5) is None, "a reading, whose reject is not seen yet"
    assert reason(3, taken=7, published=5) is None, "it had three faults"
    assert reason(4, taken=8, published=5) is None
    assert "held up" in reason(4.5, taken=8, published=5)
    assert reason(5, taken=20, published=6) is reason(6, taken=20, published=6) is None


def test_a_bank_that_has_just_gone_off_loads_its_neighbours_before_they_report(message, tmp_path):
    town, picture = Town(tmp_path), live_picture()
    settings, lost = Settings(networks=town.path), town.banks[5]

    def report(readings):
        for each in readings:
            rating_kva = town.fleet[each["unit"]].rating_kva
            state = {"rating_kva": rating_kva, "load_pu": each.get("load_kva", 0) / rating_kva}
            state |= {
                "time": each["time"],
                "status": each.get("status", "closed"),
                "network": "Town",
            }
            picture.take(TOPICS.units, each["unit"].encode(), message(each["unit"], **state), at(0))

    async def look():
        flow_solver = flows.FlowSolver(flows.read_models(settings), settings)
        report(town.readings(0))
        shared = await asyncio.gather(*(flow_solver.flow(picture, "Town") for _ in range(20)))
        assert all(flow is shared[0] for flow in shared)
        report([reading(1, lost, status="bankOff")])
        flow = await flow_solver.flow(picture, "Town")
        asked = (flow_solver.what_if(picture, Supposition(network="Town")) for _ in range(12))
        answers = await asyncio.gather(*asked, return_exceptions=True)
        assert {it.status for it in answers if isinstance(it, NotServedError)} == {429}
        return flow

    true_pct = {
        each["unit"]: 100 * each.get("load_kva", 0) / town.fleet[each["unit"]].rating_kva
        for each in town.readings(1, lost)
    }
    assert asyncio.run(look()).banks == pytest.approx(true_pct, abs=0.1)


def test_a_network_without_coordinates_is_laid_out_like_its_streets(tmp_path):
    network = Town(tmp_path).network
    blank = tuple(bus.model_copy(update={"x": None}) for bus in network.buses)
    real, made = geometry_of(network), geometry_of(network.model_copy(update={"buses": blank}))
    assert (real.laid_out, made.laid_out) == (False, True)
    places = [np.array(it.buses.x) + 1j * np.array(it.buses.y) for it in (real, made)]
    distances = [np.abs(place[:, None] - place).ravel() for place in places]
    assert np.corrcoef(distances)[0, 1] > 0.9
    islands = lay_out(8, [0, 2, 2, 2], [1, 3, 4, 5])
    assert np.isfinite(islands).all()
    assert len(np.unique(islands, axis=0)) == 8


def test_the_feed_waits_for_kafka_and_for_topics_and_outlives_both(message, monkeypatch):
    port = embedded._free_port()
    monkeypatch.setattr(embedded, "_free_port", lambda: port)
    monkeypatch.setattr(feed, "_RETRY_S", 0.1)
    monkeypatch.setattr(feed, "_ANSWER_S", 1)
    settings = Settings(kafka={"brokers": f"127.0.0.1:{port}", "connect_timeout_s": 0.5})
    followed = feed.Feed(settings)

    def units():
        return followed.picture.fleet.units["unit"].tolist()

    async def until(is_so):
        deadline = time.monotonic() + 60
        while not is_so(followed.picture.freshness):
            assert time.monotonic() < deadline, followed.picture.freshness
            await asyncio.sleep(0.02)

    async def story():
        following = asyncio.create_task(followed.run())
        await until(lambda it: "Cannot reach Kafka" in it.fault)
        for name in ("first", "second"):
            with embedded.embedded_broker():
                await until(lambda it: it.connected and "Waiting for a worker" in it.fault)
                await asyncio.to_thread(ensure_topics, settings)
                async with open_link(settings) as link:
                    await link.write([Record(TOPICS.units, name.encode(), message(name))])
                await until(lambda it, name=name: it.caught_up and units() == [name])
            await until(lambda it: not it.connected)
            assert units() == [name], "the last picture stays up"
            assert followed.picture.stale(at(0)).all()
        following.cancel()

    asyncio.run(story())


def test_a_unit_stands_by_its_worst_credible_temperature(message):
    picture = live_picture()
    for name, best_c, worst_c, left_min in (
        ("warm", 110, 110, 30),
        ("doubted", 50, 245, None),
        ("earlier release", 115, None, None),
    ):
        heat = {"hot_spot_c": best_c, "worst_hot_spot_c": worst_c, "time_to_limit_min": left_min}
        picture.take(TOPICS.units, name.encode(), message(name, network="N", **heat), at(0))
    fleet, stale = picture.fleet, picture.stale(at(0))
    hottest = fleet.rows(fleet.hottest(3), stale)
    assert [(row.hot_spot_c, row.worst_hot_spot_c, row.margin_c) for row in hottest] == [
        (50, 245, -125),
        (115, 115, 5),
        (110, 110, 10),
    ]
    assert [row.unit for row in fleet.rows(fleet.closest(2), stale)] == ["doubted", "warm"]
    (network,) = picture.networks(set())
    assert (network.max_hot_spot_c, network.over_limit) == (245, ["doubted"])

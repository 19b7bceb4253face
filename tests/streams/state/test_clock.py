from topoil.schemas.times import HOUR_MS, NEVER
from topoil.streams.state.clock import EventClock
from topoil.streams.state.entries import Heartbeat

WALL_MS = 1_784_419_200_000
PAST_MS = 1_467_331_200_000  # 2016-07-01
SETTLE_MS = 5_000


def beat(clock, second, latest_ms, sources=(-1, 0, 1), lag_s=0):
    wall_ms = WALL_MS + second * 1000
    heartbeat = Heartbeat(
        wall_ms=wall_ms,
        latest_ms=latest_ms,
        drained_ms=dict.fromkeys(sources, wall_ms - lag_s * 1000),
        readings_partitions=2,
        events_partitions=1,
    )
    return clock.advance(heartbeat, NEVER, SETTLE_MS)


def test_there_is_no_time_before_the_first_reading():
    clock = EventClock()
    assert {beat(clock, second, NEVER) for second in range(20)} == {None}


def test_a_time_settles_and_then_runs_on_with_the_wall():
    clock = EventClock()
    times = [beat(clock, second, PAST_MS) for second in (0, 4, 5, 65)]
    assert times == [None, None, PAST_MS, PAST_MS + 60_000]


def test_a_fast_backfill_is_followed_a_few_seconds_behind():
    clock = EventClock()
    times = [beat(clock, second, PAST_MS + second * HOUR_MS) for second in range(30)]
    assert times[5:] == [PAST_MS + hour * HOUR_MS for hour in range(25)]


def test_a_backlog_stops_the_clock_and_takes_bounded_room():
    clock = EventClock()
    assert [beat(clock, second, PAST_MS) for second in (0, 5)][-1] == PAST_MS
    behind = {beat(clock, s, PAST_MS + s * HOUR_MS, lag_s=s - 5) for s in range(6, 3600)}
    assert behind == {PAST_MS}
    assert len(clock.waiting) <= 64
    assert beat(clock, 3604, PAST_MS) == PAST_MS + 3599 * HOUR_MS


def test_a_dead_router_stops_the_clock():
    clock = EventClock()
    beat(clock, 0, PAST_MS)
    before = beat(clock, 10, PAST_MS)
    assert beat(clock, 7200, PAST_MS, sources=(-1, 0)) == before
    assert beat(clock, 7200, PAST_MS, sources=(1,)) == PAST_MS + 7_195_000


def test_a_reading_from_a_fast_clock_does_not_take_it_past_the_wall():
    clock = EventClock()
    beat(clock, 0, WALL_MS + 240_000)
    assert beat(clock, 60, NEVER) == WALL_MS + 60_000

"""An operator is told whenever a correction does not take effect."""

import asyncio

import orjson
import pytest

from tests.support.engine import at, engine_of, state_of
from topoil.console import corrections
from topoil.console.picture import Picture
from topoil.console.refusals import NotServedError
from topoil.errors import ServiceError
from topoil.schemas.events import AgingCorrection
from topoil.schemas.settings import Settings
from topoil.schemas.times import to_datetime, to_ms
from topoil.streams.kafka.topics import Topics

MINE = AgingCorrection(time=at(0), unit="T1", aged_hours=10, by="ana")


class EngineFeed:
    """A feed whose events go straight to an engine, which takes `instead` if that is given."""

    def __init__(self, instead=None):
        self.picture, self.sent, self._instead = Picture(Settings()), [], instead
        self.picture.freshness.heartbeat_ms = at(0)

    async def send(self, event):
        self.sent.append(event)
        engine = engine_of()
        for each in [event] if self._instead is None else self._instead:
            engine.apply(each)
        self.picture.take(Topics("topoil").units, b"T1", orjson.dumps(state_of(engine)), at(0))


def test_a_correction_follows_the_last_unless_workers_would_refuse_its_time():
    def time_ms(latest_min):
        return to_ms(corrections.time_after(to_datetime(at(latest_min)), at(0), Settings()))

    assert [time_ms(-1), time_ms(0), time_ms(4)] == [at(0), at(0) + 1, at(4) + 1]
    with pytest.raises(NotServedError, match="nothing was changed: the unit's last correction"):
        time_ms(6)


def test_nothing_is_sent_while_no_worker_runs():
    feed = EngineFeed()
    with pytest.raises(ServiceError, match="no worker is running"):
        asyncio.run(corrections.correct(feed, MINE, at(60)))
    assert feed.sent == []
    assert asyncio.run(corrections.correct(feed, MINE, at(0))).aged_hours == 10


def test_one_that_is_overtaken_or_never_applied_is_an_error(monkeypatch):
    theirs = MINE.model_copy(update={"by": "bo", "aged_hours": 99})
    with pytest.raises(NotServedError, match="theirs stands"):
        asyncio.run(corrections.correct(EngineFeed([theirs, MINE]), MINE, at(0)))
    monkeypatch.setattr(corrections, "APPLIED_WITHIN_S", 0)
    with pytest.raises(ServiceError, match="the unit does not show it"):
        asyncio.run(corrections.correct(EngineFeed([]), MINE, at(0)))

"""A subscription, while its broker goes away and comes back."""

import asyncio
import signal

import pytest
from aiokafka.errors import TopicAuthorizationFailedError

from topoil.delivery import following
from topoil.delivery.vitals import Vitals
from topoil.errors import ServiceError
from topoil.schemas.settings import Settings
from topoil.streams.kafka import embedded
from topoil.streams.kafka.link import KafkaLink, Record, open_link
from topoil.streams.kafka.topics import Topics, ensure_topics

CAPS = Topics("topoil").caps


def test_it_reports_an_outage_and_goes_on_even_with_a_new_topic(monkeypatch, caplog):
    port = embedded._free_port()
    monkeypatch.setattr(embedded, "_free_port", lambda: port)
    monkeypatch.setattr(following, "_PATIENCE_S", 1)
    monkeypatch.setattr(following, "_RETRY_S", 0.1)
    settings = Settings(kafka={"brokers": f"127.0.0.1:{port}"})
    vitals, seen = Vitals(settings.ops), []
    subscription = following.Subscription(settings, CAPS, vitals, 0.01)

    async def until(is_so):
        async with asyncio.timeout(60):
            while not is_so():
                await asyncio.sleep(0.02)

    async def write(*values):
        await asyncio.to_thread(ensure_topics, settings)
        async with open_link(settings) as link:
            for value in values:
                await link.write([Record(CAPS, b"T1", value)])

    def is_away():
        return vitals.why_unready() == [f"{CAPS} cannot be read, as Kafka does not answer"]

    async def story():
        with embedded.broker_process() as (_, broker):
            await write(b"replaced", b"first")
            task = asyncio.create_task(
                subscription.follow_changes(lambda c: seen.extend(c.values()))
            )
            await until(lambda: seen)
            broker.send_signal(signal.SIGSTOP)
            await until(is_away)
            broker.send_signal(signal.SIGCONT)
            await write(b"second")
            await until(lambda: b"second" in seen and not vitals.why_unready())
        await until(is_away)
        with embedded.embedded_broker():
            await write(b"anew")
            await until(lambda: b"anew" in seen and not vitals.why_unready())
            task.cancel()
            await asyncio.wait([task])

    asyncio.run(story())
    assert seen == [b"first", b"second", b"anew"]
    assert "does not answer. Nothing new is delivered" in caplog.text


def test_a_refusal_is_not_taken_for_an_outage(tansu, prefix, monkeypatch):
    async def refuse(*_):
        raise TopicAuthorizationFailedError

    settings = Settings(kafka={"brokers": tansu, "prefix": prefix})
    ensure_topics(settings)
    monkeypatch.setattr(KafkaLink, "ends", refuse)
    subscription = following.Subscription(settings, Topics(prefix).caps, Vitals(settings.ops), 0.01)
    with pytest.raises(ServiceError, match="TopicAuthorizationFailed"):
        asyncio.run(asyncio.wait_for(subscription.follow_changes(print), 30))

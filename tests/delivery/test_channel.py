"""A channel against a mock receiver, over real HTTP."""

import asyncio
import logging
from contextlib import asynccontextmanager
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

import pytest

from tests.delivery.receiving import cap, receiver
from topoil.delivery import caps
from topoil.delivery.caps import CapChannel
from topoil.delivery.endpoint import Endpoint, NotNowError, OutgoingRequest, UndeliverableError
from topoil.schemas.settings.delivery import DeliverySettings, EndpointSettings
from topoil.schemas.times import DAY_MS


@asynccontextmanager
async def running(url, pause_s=0.005, **options):
    settings = DeliverySettings(
        receivers={"depot": {"url": url, **options}}, first_pause_s=pause_s, longest_pause_s=9
    )
    channel = CapChannel("depot", settings)
    sender = asyncio.create_task(channel.outbox.run())
    try:
        yield channel
    finally:
        channel.outbox.close()
        await sender
        await channel.endpoint.close()


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.002)


def offer(channel, *sent):
    channel.offer({each.unit: each for each in sent})


async def settle(channel, *sent):
    offer(channel, *sent)
    await until(lambda: not len(channel.outbox))


def deliver(url, *rounds, **options):
    async def each_round():
        async with running(url, **options) as channel:
            for sent in rounds:
                await settle(channel, *sent)

    asyncio.run(each_round())


def limits(requests):
    return [(seen.body["unit"], seen.body["cap_kw"]) for seen in requests]


def test_after_an_outage_the_newest_caps_go_with_falls_first(caplog):
    caplog.set_level(logging.INFO)
    status, taken = [200], []

    def answer(seen):
        if (now := status[0]) == 200:
            taken.append(seen)
        return now, {}

    async def story(url, requests):
        async with running(url, connections=1) as channel:
            await settle(channel, cap("up", 50), cap("down", 50))
            status[0] = 429
            for kw in range(60, 90):
                offer(channel, cap("up", kw), cap("new", kw), cap("down", 100 - kw))
            await until(lambda: len(requests) >= 5)
            assert len(channel.outbox) == 3
            status[0] = 200
            await settle(channel)

    with receiver(answer) as served:
        asyncio.run(story(*served))
    assert limits(taken[2:]) == [("down", 11), ("new", 89), ("up", 89)]
    assert caplog.text.count("depot is not taking messages") == 1
    assert "depot answers again" in caplog.text


def test_a_cap_that_expires_while_it_waits_goes_as_its_fallback(monkeypatch, caplog):
    sent = cap()
    later_ms = caps.wall_ms() + DAY_MS

    def answer(seen):
        monkeypatch.setattr(caps, "wall_ms", lambda: later_ms)
        return (200 if seen.body["expired"] else 503), {}

    with receiver(answer) as (url, requests):
        deliver(url, [sent])
    assert limits(requests) == [("V 1", 100), ("V 1", 10)]
    assert "fallbacks for caps that have expired" in caplog.text


def test_one_failing_key_holds_up_no_other():
    async def story(url):
        async with running(url, pause_s=9, connections=1) as channel:
            offer(channel, cap("offline", 0), *(cap(f"V {n}") for n in range(9)))
            await until(lambda: len(channel.outbox) == 1)
            assert not channel.is_failing

    with receiver(lambda seen: (503 if seen.body["unit"] == "offline" else 200, {})) as served:
        asyncio.run(story(served[0]))
    assert len(served[1]) == 10


def test_a_receiver_that_fails_every_key_is_left_in_peace(caplog):
    async def story(url):
        async with running(url, pause_s=9, connections=1) as channel:
            offer(channel, *(cap(f"V {n}") for n in range(200)))
            await until(lambda: "is not taking messages" in caplog.text)
            await asyncio.sleep(0.05)
            assert len(channel.outbox) == 200 and channel.is_failing

    with receiver(lambda seen: (500, {})) as (url, requests):
        asyncio.run(story(url))
    assert len(requests) == 5


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ((422, "no such charger\x1b"), "422"),
        ((302, {}, ("Location", "/elsewhere")), "Redirects are not followed"),
        ((200, {"status": "Rejected"}), "the charger answers Rejected"),
    ],
)
def test_a_refusal_is_reported_and_only_a_newer_cap_is_tried(answer, words, caplog):
    with receiver(lambda seen: answer) as (url, requests):
        deliver(url, [cap()], [cap(kw=50)], format="ocpp1.6")
    assert len(requests) == 2
    assert "depot: V 1 is refused" in caplog.text and words in caplog.text


def test_a_fall_outlasts_a_proxy_whose_server_is_away():
    statuses = iter([200, 404, 404, 302, 200])
    with receiver(lambda seen: (next(statuses), {})) as (url, requests):
        deliver(url, [cap(kw=100)], [cap(kw=120)], [cap(kw=20)])
    assert [kw for _, kw in limits(requests)] == [100, 120, 20, 20, 20]


def test_ids_stay_text_in_the_url_and_headers():
    unit = "../V 1?a=b&c#é%41{kind}"
    with receiver() as (url, requests):
        deliver(url + "/{kind}/{unit}/limit?id={unit}", [cap(unit)])
    path, query = urlsplit(requests[0].path)[2:4]
    assert [unquote(part) for part in path.split("/")] == ["", "bank", unit, "limit"]
    assert parse_qs(query) == {"id": [unit]}
    assert unquote(requests[0].headers["Topoil-Unit"]) == unit


def test_a_refused_token_is_read_again_and_never_logged(caplog):
    file = Path("token")
    file.write_text("old-secret\n")

    def answer(seen):
        file.write_text("new-secret\r\n", "utf-8-sig")
        given = seen.headers["Authorization"]
        return (200 if given == "Bearer new-secret" else 401), f"{given} has expired"

    with receiver(answer) as (url, requests):
        deliver(url, [cap()], token_file=file)
    assert len(requests) == 2
    assert "[token] has expired" in caplog.text and "secret" not in caplog.text


def failure_of(url, **options):
    async def send():
        endpoint = Endpoint(EndpointSettings(url=url, **options), "test")
        with pytest.raises((NotNowError, UndeliverableError)) as caught:
            await endpoint.send(OutgoingRequest("POST", url, {}))
        await endpoint.close()
        return caught.value

    return asyncio.run(send())


def test_a_closed_port_pauses_the_receiver_and_its_url_is_not_shown(closed_port):
    failure = failure_of(f"http://127.0.0.1:{closed_port}/?key=secret")
    assert failure.affects_all and "secret" not in str(failure)


@pytest.mark.parametrize(("asked", "wait_s"), [("7", 7), ("86400", 300), ("soon", 0)])
def test_retry_after_is_honoured_within_reason(asked, wait_s):
    with receiver(lambda seen: (503, {}, ("Retry-After", asked))) as (url, _):
        assert failure_of(url).wait_s == wait_s


@pytest.mark.parametrize(
    ("version", "parameter"), [("openadr3.0", "targetValues"), ("openadr3.1", "targets")]
)
def test_a_vtn_keeps_one_event_through_lost_answers_restarts_and_deletion(version, parameter):
    events, made = {"theirs": {"id": "theirs", "eventName": "prices"}}, []

    def vtn(seen):
        event_id = seen.path.removeprefix("/events/")
        if seen.method == "GET":
            assert parse_qs(urlsplit(seen.path).query)[parameter] == ["V 1"]
            return 200, list(events.values())
        if seen.method == "POST":
            made.append(event_id := f"e{len(made)}")
        elif event_id not in events:
            return 404, {}
        events[event_id] = seen.body | {"id": event_id}
        is_lost = seen.method == "POST" and len(made) == 1
        return (504, {}) if is_lost else (200, events[event_id])

    def held():
        ours = [event for event in events.values() if event["id"] != "theirs"]
        return [(each["id"], *each["intervals"][0]["payloads"][0]["values"]) for each in ours]

    async def story(url):
        for kw in (100, 80):
            async with running(url, format=version, program_id="p") as channel:
                await settle(channel, cap(kw=kw))
                assert held() == [("e0", kw)]
        async with running(url, format=version, program_id="p") as channel:
            await settle(channel, cap(kw=70))
            del events["e0"]
            await settle(channel, cap(kw=60))
            await settle(channel, cap(kw=50))
        assert held() == [("e1", 50)]
        assert events["theirs"] == {"id": "theirs", "eventName": "prices"}

    with receiver(vtn) as (url, _):
        asyncio.run(story(url + "/events"))

import asyncio
import json
import random
from fractions import Fraction

import pytest
from ocpp.exceptions import OCPPError
from ocpp.messages import Call, validate_payload

from tests.delivery.receiving import cap
from topoil.delivery.caps import is_for, read_caps, request_for
from topoil.delivery.endpoint import UndeliverableError
from topoil.schemas.settings.delivery import ReceiverSettings
from topoil.schemas.times import DAY_MS, HOUR_MS, MINUTE_MS, parse_time

NOW = parse_time("2026-07-19T17:00:00Z")
URL = "http://127.0.0.1/caps"
SCHEDULED = [
    {"format": "ocpp1.6"},
    {"format": "ocpp2.0.1"},
    {"format": "ocpp1.6", "rate_unit": "A", "volts": 120},
    {"format": "ocpp2.0.1", "rate_unit": "A", "volts": 208, "phases": 1},
    {"format": "openadr3.0", "program_id": "p"},
    {"format": "openadr3.1", "program_id": "p"},
]


def body(sent, now_ms=NOW, **options):
    request = request_for(sent, ReceiverSettings(url=URL, **options), now_ms)
    return json.loads(json.dumps(request.body))


def obeyed_kw(message, time_ms, options):
    """The limit that a receiver reads from a message, exactly. `None` is no limit."""
    limit = None
    if "intervals" in message:
        for interval in message["intervals"]:
            start, length = interval["intervalPeriod"].values()
            length_ms = 10**15 if length == "P9999Y" else int(length[2:-1]) * 1000
            if 0 <= time_ms - parse_time(start) < length_ms:
                limit = Fraction(str(interval["payloads"][0]["values"][0]))
        return limit
    profile = message.get("csChargingProfiles") or message["chargingProfile"]
    schedule = profile["chargingSchedule"]
    schedule = schedule[0] if isinstance(schedule, list) else schedule
    assert "validTo" not in profile and "duration" not in schedule
    for period in schedule["chargingSchedulePeriod"]:
        if parse_time(schedule["startSchedule"]) + period["startPeriod"] * 1000 <= time_ms:
            watts_each = period.get("numberPhases", 1) * options.get("volts", 1)
            limit = Fraction(str(period["limit"])) * watts_each / 1000
    return limit


@pytest.mark.parametrize("options", SCHEDULED, ids=str)
def test_a_receiver_is_never_allowed_more_than_the_cap_nor_much_less(options):
    chance = random.Random(5)
    for _ in range(300):
        kw = chance.choice([0, 1e-9, 7.704, chance.uniform(0, 3000)])
        issued_ms = NOW + chance.randrange(-2 * HOUR_MS, 5 * MINUTE_MS)
        sent = cap(kw=kw, time_ms=issued_ms, fallback_kw=kw * chance.random())
        message, end_ms = body(sent, **options), issued_ms + HOUR_MS
        for time_ms in (NOW - MINUTE_MS, NOW, max(NOW, end_ms), NOW + 400 * DAY_MS):
            allowed = Fraction(str(kw if max(NOW, time_ms) < end_ms else sent.fallback_kw))
            limit = obeyed_kw(message, time_ms, options)
            assert 0 <= limit <= allowed
            assert limit > allowed - Fraction("0.036") or 0 < end_ms - NOW < 1000


@pytest.mark.parametrize("options", SCHEDULED[:4], ids=str)
def test_ocpp_messages_pass_the_validator(options):
    async def validate(message):
        version = options["format"].removeprefix("ocpp")
        await validate_payload(Call("1", "SetChargingProfile", message), version)

    async def check():
        for kw in (0, 7.704, 182.4, 1 / 3, 1e6):
            for issued_ms in (NOW, NOW - DAY_MS):
                await validate(body(cap(kw=kw, time_ms=issued_ms), **options))
        with pytest.raises(OCPPError):
            await validate(body(cap(time_ms=NOW), **options) | {"unit": "V 1"})

    asyncio.run(check())


def test_amps_are_per_phase_at_stack_level_zero():
    profile = body(cap(kw=7.739, time_ms=NOW), **SCHEDULED[2])["csChargingProfiles"]
    assert profile["stackLevel"] == 0
    assert profile["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"] == 21.4


def test_a_cap_from_the_future_holds_no_longer_than_its_validity():
    message = body(cap(time_ms=NOW + DAY_MS), format="ocpp1.6")
    assert obeyed_kw(message, NOW, {}) == 100
    assert obeyed_kw(message, NOW + HOUR_MS, {}) == 10


def test_openadr_targets_differ_by_version():
    site = cap("Depot", kind="site", time_ms=NOW)
    old, new = (body(site, **options) for options in SCHEDULED[4:])
    assert old.pop("targets") == [{"type": "RESOURCE_NAME", "values": ["site:Depot"]}]
    assert new.pop("targets") == ["site:Depot"]
    assert old == new
    assert old["payloadDescriptors"][0]["units"] == "KW"
    assert {each["payloads"][0]["type"] for each in old["intervals"]} == {"IMPORT_CAPACITY_LIMIT"}


def test_plain_json_gives_the_fallback_once_expired():
    sent = cap(kw=100.0009, time_ms=NOW)
    live, expired = body(sent), body(sent, NOW + HOUR_MS)
    assert (live["cap_kw"], live["vehicles"], live["expired"]) == (100, 40, False)
    assert (expired["cap_kw"], expired["vehicles"], expired["expired"]) == (10, 3, True)


def test_a_fallback_is_never_a_rise():
    assert body(cap(kw=5, fallback_kw=50, time_ms=NOW))["fallback_kw"] == 5


def test_an_id_of_dots_cannot_climb_the_path():
    with pytest.raises(UndeliverableError):
        request_for(cap(".."), ReceiverSettings(url=URL + "/{unit}/limit"), NOW)


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ({}, [0, 1, 2]),
        ({"units": ["A"]}, [0]),
        ({"sites": ["A"]}, [2]),
        ({"units": ["*"]}, [0, 1]),
        ({"networks": ["N01"]}, [0, 2]),
        ({"units": ["*"], "networks": ["N01"]}, [0]),
    ],
)
def test_a_receiver_chooses_its_caps(choice, expected):
    caps = [cap("A"), cap("B", network=None), cap("A", kind="site")]
    receiver = ReceiverSettings(url=URL, **choice)
    assert [n for n, each in enumerate(caps) if is_for(receiver, each)] == expected


def test_what_is_not_a_cap_is_reported_and_left_out(caplog):
    good = cap()
    negative = json.dumps(good.model_dump(mode="json") | {"cap_kw": -1}).encode()
    changes = {b"V 1": good.model_dump_json().encode(), b"a": negative, b"\xff": b"{", b"b": None}
    assert read_caps(changes) == {"V 1": good, "b": None}
    assert "'a' (cap_kw: should be greater than or equal to 0" in caplog.text

import tomllib
from pathlib import Path

import orjson
import pytest

from topoil.inputs.documents import reading_documents
from topoil.inputs.messages import Decoder
from topoil.inputs.objects import split_origin
from topoil.inputs.points import IGNORE, VALUE_FIELDS, Point
from topoil.inputs.unknown import Unknown, UnknownRation
from topoil.schemas.intake import Intake
from topoil.schemas.settings.messages import MessageSettings
from topoil.schemas.times import parse_time

S, ISO = 1_784_480_400, "2026-07-19T17:00:00Z"
NS = S * 10**9
AT = {"unit": "T1", "time": ISO}
OIL = AT | {"top_oil_c": 61.5}
POINTS = {
    "oil": Point("T1", "top_oil_c"),
    "ns=2;s=Oil": Point("T1", "top_oil_c"),
    "7.air": Point("T1", "ambient_c"),
    "T1.tenths": Point("T1", "top_oil_c", 0.1, 1.5),
    "rtu.tenths": Point("T1", "top_oil_c", 0.1, 1.5),
    "protector": Point("T1", "status"),
    "relay": Point("T1", "contact_buchholz", -1, 1),
    "door": Point("", IGNORE),
}
METRIC = {"name": "tx", "tags": {"unit": "T1"}, "fields": {"top_oil_c": 61.5}, "timestamp": S}


def decode(*messages, **paths):
    values = [m.encode() if isinstance(m, str) else orjson.dumps(m) for m in messages]
    decoder = Decoder(POINTS, MessageSettings(**paths))
    return decoder.take(values, range(len(values)), Intake(units={"T1", "V 1,a"}))


def read(*messages, **paths):
    decoded = decode(*messages, **paths)
    assert decoded.all_refusals() == []
    return reading_documents(decoded.batch)


def opcua(payload, **header):
    return {"MessageType": "ua-data", "Messages": [{"Payload": payload} | header]}


@pytest.mark.parametrize("time", [S * 10**6 + 250_999, NS + 250_999_999, str(NS + 250_000_000)])
def test_micro_and_nanoseconds(time):
    assert parse_time(time) == S * 1000 + 250


@pytest.mark.parametrize(
    "message",
    [
        {"tag": "oil", "time": ISO, "value": 61.5, "quality": "Good"},
        [{"TagName": " oil", "Timestamp": S, "Value": "61.5", "unit": "degC"}],
        {"tag": "T1.tenths", "ts": S * 1000, "v": 600},
        AT | {"name": "top_oil_c", "value": 61.5},
        METRIC,
        {"metrics": [METRIC]},
        [METRIC],
        f"tx,unit=T1,host=a top_oil_c=61.5 {NS}\n",
        f"# note\r\ntx,unit=T1 tenths=600i {S}\r\n",
        f"rtu tenths=600u {NS}",
        f"points,tag=oil value=6.15e1 {NS}",
        f'opcua,id=ns\\=2;s\\=Oil Temp=61.5,Quality="OK (0x0)" {NS}',
        f'opcua,id=ns\\=2;i\\=9,unit=T1 top_oil_c=61.5,Quality="Fine. StatusGood (0x0)" {NS}',
        {"timestamp": 1, "values": [{"id": "oil", "v": "61.5", "q": True, "t": S * 1000}]},
        opcua({"oil": {"Value": 61.5, "SourceTimestamp": "2026-07-19T17:00:00.0001234Z"}}),
        opcua({"oil": {"Value": {"Type": 11, "Body": 61.5}}}, Timestamp=ISO, DataSetWriterId=7),
        opcua({"oil": 61.5}, Timestamp=ISO),
    ],
    ids=str,
)
def test_every_form_gives_the_same_reading(message):
    assert read(message) == [OIL]
    assert read(OIL, message, OIL) == [OIL] * 3


@pytest.mark.parametrize(
    ("message", "fields"),
    [
        ({"tag": "oil", "time": S, "value": "I/O Timeout"}, {"top_oil_c": "unreadable"}),
        ({"tag": "oil", "time": S, "value": None}, {"top_oil_c": "unreadable"}),
        ({"tag": "oil", "time": S, "value": True}, {"top_oil_c": "unreadable"}),
        ({"tag": "oil", "time": S, "value": 9, "quality": "Bad"}, {"top_oil_c": "unreadable"}),
        ({"values": [{"id": "oil", "v": 9, "q": False, "t": S}]}, {"top_oil_c": "unreadable"}),
        (opcua({"oil": {"StatusCode": 2**31}}, Timestamp=S), {"top_oil_c": "unreadable"}),
        (f'o,id=oil Quality="Failed (0x808C0000)" {S}', {"top_oil_c": "unreadable"}),
        (
            opcua(
                {"air": {"Value": 9, "StatusCode": {"Code": 2**30}}}, Timestamp=S, DataSetWriterId=7
            ),
            {"ambient_c": 9, "quality": "uncertain"},
        ),
        (
            {"Name": "oil", "Timestamp": S, "Value": 9, "Good": True, "Questionable": True},
            {"top_oil_c": 9, "quality": "uncertain"},
        ),
        ({"tag": "protector", "time": S, "value": False}, {"status": "open"}),
        ({"tag": "protector", "time": S, "value": "1"}, {"status": "closed"}),
        ({"tag": "protector", "time": S, "value": "bankOff"}, {"status": "bankOff"}),
        ({"tag": "protector", "time": S, "value": 3}, {"status": "unreadable"}),
        ({"tag": "relay", "time": S, "value": False}, {"contact_buchholz": True}),
        ({"tag": "relay", "time": S, "value": 1}, {"contact_buchholz": False}),
        ({"tag": "relay", "time": S, "value": None}, {}),
        (AT | {"status": "open", "id": "m1", "v": 2}, {"status": "open"}),
        (AT, {}),
    ],
    ids=str,
)
def test_values_and_qualities(message, fields):
    assert read(message) == [AT | fields]


def test_keep_alives_and_ignored_tags_give_nothing():
    alive = {"Messages": [{"MessageType": "ua-keepalive"}]}
    assert read(alive, {"tag": "door", "time": S, "value": 1}) == []


def test_line_protocol_has_escapes_and_a_bad_line_costs_only_itself():
    good = f'a\\ b,unit=V\\ 1\\,a contacts="x \\"y\\",\nfan=1",load_pu=1 {NS}'
    decoded = decode(f"{good}\ntx,unit=T1 top_oil_c= {NS}\ntx,unit=T1 ev_kw=1\n{good}")
    reading = {"unit": "V 1,a", "time": ISO, "load_pu": 1, "contacts": ["cooling", "other"]}
    assert reading_documents(decoded.batch) == [reading] * 2
    line, time = (refusal.reason for refusal in decoded.refusals)
    assert (line[:7], time) == ("line 3 ", "time is missing")


def test_each_reading_of_a_message_has_its_own_origin_and_a_fault_keeps_its_item():
    both = {"metrics": [METRIC, METRIC]}
    decoded = decode([both, OIL | {"unit": "T9"}, both], both)
    origins = decoded.batch.rows["origin"].tolist()
    assert origins == sorted(set(origins))
    assert [split_origin(origin)[0] for origin in origins] == [0, 0, 0, 0, 1, 1]
    assert [split_origin(refusal.origin) for refusal in decoded.refusals] == [(0, 1)]


def test_a_message_of_too_many_values_stays_within_its_offset():
    decoded = decode({"values": [{"id": "oil", "v": 1, "t": S}] * 70_000})
    assert split_origin(int(decoded.batch.rows["origin"].max()))[0] == 0
    assert "more than 50000 values" in decoded.refusals[0].reason


@pytest.mark.parametrize(
    ("message", "kind", "advice"),
    [
        (AT | {"measurements": {"load_pct": 170}}, "measure", 'messages.values = "measurements"'),
        (AT | {"status": "closed", "m": {"load_pct": 170}}, "measure", 'messages.values = "m"'),
        ({"rows": [OIL]}, "measure", 'messages.items = "rows"'),
        (AT | {"oil_temp": 120}, "measure", "('oil_temp'): name them as topoil does"),
        ({"tag": "Oil", "time": S, "value": 1}, "tag", "'Oil': it is not in the point list"),
        (f"tx,unit=T1 temp=1 {S}", "tag", "'T1.temp'"),
        (f"tx,asset=T1 top_oil_c=1 {S}", "tag", "set messages.unit"),
        ("\0\0\0\0\7\2a", "schema", "set registry.url"),
    ],
    ids=str,
)
def test_unknown_names_are_set_aside_with_advice(message, kind, advice):
    decoded = decode(OIL, message)
    ((origin, unknown),) = decoded.unknown
    assert (len(decoded.batch), split_origin(origin)[0], unknown.kind) == (1, 1, kind)
    assert advice in unknown.reason


def test_an_extra_key_is_only_noted():
    decoded = decode(OIL | {"seq": 1})
    assert (len(decoded.batch), decoded.unknown, decoded.unused) == (1, [], {"seq"})


@pytest.mark.parametrize(
    ("message", "paths"),
    [
        (AT | {"m": {"top_oil_c": 61.5}}, {"values": "m"}),
        (AT | {"m": {"tenths": 600}}, {"values": "m"}),
        ({"ts": S, "m": {"oil": 61.5}}, {"values": "m"}),
        (AT | {"o": [{"t.c": 61.5}]}, {"fields": {"top_oil_c": "o.0.t.c"}}),
        (
            {"a": {"id": "T1"}, "s": [{"at": S, "top_oil_c": 61.5}]},
            {"items": "s", "unit": "a.id", "time": "at"},
        ),
        (
            {"d": {"x": {"timestamp": S, "p": [{"k": "oil", "n": {"f": 61.5}}]}}},
            {"items": "d.*.p", "tag": "k", "value": "n.f"},
        ),
        (
            f"tx,asset=T1 o=61.5 {NS}",
            {"unit": "tags.asset", "fields": {"top_oil_c": "fields.o"}},
        ),
    ],
    ids=str,
)
def test_paths_find_the_parts_and_leave_other_messages_alone(message, paths):
    assert (
        read(message, OIL, METRIC, {"tag": "oil", "time": S, "value": 61.5}, **paths) == [OIL] * 4
    )


def test_a_path_must_lead_to_a_field():
    with pytest.raises(ValueError, match="'oil' is not one of"):
        MessageSettings(fields={"oil": "a.b"})


def test_a_few_examples_of_each_name_pass_in_an_hour():
    now = [0]
    ration = UnknownRation(lambda: now[0])
    assert sum(ration.admits(Unknown("tag", "a", "")) for _ in range(99)) == 5
    assert sum(ration.admits(Unknown("tag", str(n), "")) for n in range(5000)) == 995
    now[0] = 3600
    assert ration.admits(Unknown("tag", "a", ""))


def test_the_telegraf_configurations_name_what_topoil_reads():
    folder = Path(__file__).parents[2] / "deploy" / "telegraf"
    mqtt, opc = (tomllib.loads((folder / f"{n}.conf").read_text()) for n in ("mqtt", "opcua"))
    assert mqtt["outputs"] == opc["outputs"]
    assert mqtt["outputs"]["kafka"][0]["topic"] == "topoil.readings"
    assert "unit" in mqtt["inputs"]["mqtt_consumer"][0]["topic_parsing"][0]["tags"].split("/")
    (group,) = opc["inputs"]["opcua"][0]["group"]
    assert "unit" in group["default_tags"]
    assert {node["name"] for node in group["nodes"]} <= set(VALUE_FIELDS)

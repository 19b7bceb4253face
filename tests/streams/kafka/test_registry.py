import json
from datetime import UTC, datetime

import pytest
from confluent_kafka.schema_registry import SchemaReference

from tests.support.registry import POINT, READING, FakeRegistry, record
from topoil.errors import ServiceError
from topoil.inputs.avro import record_reader, schema_id
from topoil.inputs.documents import reading_documents
from topoil.inputs.messages import Decoder
from topoil.inputs.points import Point
from topoil.schemas.intake import Intake
from topoil.schemas.settings.messages import MessageSettings, RegistrySettings
from topoil.streams.kafka.registry import Registry

OIL = {"unit": "T1", "time": "2023-11-14T22:13:20Z", "top_oil_c": 61.5}


@pytest.fixture
def server():
    with FakeRegistry() as server:
        yield server


def decode(server, *messages, **paths):
    registry = Registry(RegistrySettings(url=server.url))
    readers = {number: registry.reader(number) for number in map(schema_id, messages)}
    decoder = Decoder({"T1.oil": Point("T1", "top_oil_c")}, MessageSettings(**paths), readers)
    decoded = decoder.take(messages, range(len(messages)), Intake())
    return reading_documents(decoded.batch), [each.reason for each in decoded.all_refusals()]


def test_what_confluents_serialiser_writes_is_read(server):
    point = server.serialiser(POINT)({"tag": "T1.oil", "ts": 1_700_000_000_000, "v": 61.5})
    assert point[5:].hex() == "0c54312e6f696c80a0abfef962020000000000c04e40"
    moment = datetime.fromtimestamp(1_700_000_000, UTC)
    whole = server.serialiser(READING)(OIL | {"time": moment, "load_pct": None})
    readings, (short, long) = decode(server, point, whole, point[:-1], point + b"\0")
    assert readings == [OIL, OIL]
    assert "does not fit its Avro schema" in short
    assert "left over" in long


def test_references_are_followed(server):
    server.add("heat", {"schema": json.dumps(record("Heat", top_oil_c="double"))})
    outer = record("Outer", unit="string", time="string", heat="Heat")
    write = server.serialiser(outer, [SchemaReference("Heat", "heat", 1)])
    assert decode(server, write(OIL | {"heat": OIL}), values="heat") == ([OIL], [])


def test_a_json_schema_needs_only_its_header_taken_off(server):
    number = server.add("j", {"schema": "{}", "schemaType": "JSON"})
    assert decode(server, number.to_bytes(5) + json.dumps(OIL).encode()) == ([OIL], [])


@pytest.mark.parametrize(
    ("entry", "reason"),
    [
        (None, "does not have it"),
        ({"schema": "", "schemaType": "PROTOBUF"}, "it is PROTOBUF"),
        ({"schema": '{"type": "recod"}'}, "not an Avro schema"),
        ({"schema": json.dumps(record("A", next=["null", "A"]))}, "holds itself"),
        ({"schema": '{"type": "array", "items": "null"}'}, "array of empty items"),
    ],
)
def test_a_schema_that_cannot_be_used_is_unknown(server, entry, reason):
    if entry:
        server.add("s", entry)
    _, (found,) = decode(server, b"\0\0\0\0\1\2")
    assert found.startswith("unknown schema 1: ")
    assert reason in found


def test_a_count_beyond_the_message_ends_at_once():
    with pytest.raises(ValueError, match="does not fit"):
        record_reader('{"type": "array", "items": "boolean"}')(b"\xfe" + b"\xff" * 7 + b"\x01")


def test_a_failure_that_may_pass_is_not_an_unknown_schema(server, closed_port):
    server.login = "Basic bWU6c2VjcmV0"
    with pytest.raises(ServiceError, match=r"401: check registry\.username"):
        Registry(RegistrySettings(url=server.url)).reader(1)
    known = Registry(RegistrySettings(url=server.url, username="me", password="secret"))
    assert "0 subjects" in known.check()
    with pytest.raises(ServiceError, match="cannot reach"):
        Registry(RegistrySettings(url=f"http://127.0.0.1:{closed_port}")).reader(1)

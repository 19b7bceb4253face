"""A damaged message of any form is refused or read, and never costs its neighbours."""

import json
import random
from contextlib import suppress

import numpy as np
import pytest

from tests.support.files import put
from tests.support.mutation import SEEDS, damaged_bytes, damaged_document
from tests.support.registry import POINT, READING, FakeRegistry
from topoil.errors import InputError
from topoil.files.formats.mixed import read_contents
from topoil.files.formats.point_list import read_points
from topoil.files.formats.readings import ColumnChoices
from topoil.inputs.avro import record_reader
from topoil.inputs.documents import reading_documents
from topoil.inputs.messages import Decoder
from topoil.inputs.objects import split_origin
from topoil.schemas.intake import Intake
from topoil.schemas.settings import Settings
from topoil.streams.kafka.rejects import reject_message, rejected_record

S, TRIES = 1_784_480_400, 300
LIST = b"tag,unit,field,scale,offset\noil,T1,top_oil_c,2,1\nsw,T1,status,,\nb,T1,contact_trip,,\n"
GOOD = json.dumps({"unit": "T2", "time": S, "load_pu": 1}).encode()
PATHS = {"items": "s.*.r", "unit": "a.id", "values": "m", "fields": {"ev_kw": "e.0"}}
METRIC = {"name": "x", "tags": {"unit": "T1", "id": "n"}, "fields": {"load_pu": 1}, "timestamp": S}
VALUE = {"Value": {"Body": 5}, "StatusCode": {"Code": 0}, "SourceTimestamp": S}
DOCUMENTS = {
    "points": [{"tag": tag, "time": S, "value": 1, "quality": 192} for tag in ("oil", "sw", "b")],
    "telegraf": {"metrics": [METRIC, METRIC | {"tags": {"tag": "oil"}, "fields": {"value": 2}}]},
    "kepware": {"timestamp": S, "values": [{"id": "oil", "v": 5, "q": True, "t": S}] * 2},
    "opcua": {"Messages": [{"DataSetWriterId": 1, "Payload": {"oil": VALUE, "sw": VALUE}}]},
    "nested": {"a": {"id": "T1"}, "s": [{"r": [{"time": S, "m": {"load_pu": 1}, "e": [3]}]}]},
}
LINES = b'x,unit=T1 load_pu=1i,status="open",quality=t %d\nx\\ y,tag=oil v=2.5 %d\n' % (S, S)
ROWS = b"tag,time,value,quality\noil,2026-07-19 17:00,5,Good\nsw,2026-07-19 17:01,1,Bad\n"
TEXTS = {name: json.dumps(each).encode() for name, each in DOCUMENTS.items()} | {"lines": LINES}


@pytest.fixture
def settings():
    return Settings(points=put(LIST, "points.csv"), messages=PATHS)


@pytest.fixture
def decoder(settings):
    readers = {n: record_reader(json.dumps(each)) for n, each in enumerate((POINT, READING), 1)}
    return Decoder(read_points(settings), settings.messages, readers)


def is_taken_whole(decoder, message):
    decoded = decoder.take([GOOD, message, GOOD], [0, 1, 2], Intake(units={"T1", "T2"}))
    origins = decoded.batch.rows["origin"]
    assert (np.diff(origins) > 0).all()
    assert [split_origin(int(origin))[0] for origin in origins[[0, -1]]] == [0, 2]
    json.dumps(reading_documents(decoded.batch), allow_nan=False)
    refusals = decoded.all_refusals()
    assert {split_origin(origin)[0] for origin, _ in refusals} <= {1}
    reasons = [(split_origin(origin)[1], reason) for origin, reason in refusals]
    for rejected in reject_message(message, reasons, "fuzz", S, partition=0, offset=1):
        assert json.loads(rejected_record(rejected)[1])["reason"]
    return len(origins) > 2 and not refusals


def damaged(form, rng):
    if form in DOCUMENTS and rng.random() < 0.6:
        return json.dumps(damaged_document(DOCUMENTS[form], rng)).encode()
    return damaged_bytes(TEXTS[form], rng)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("form", TEXTS)
def test_damaged_text(decoder, form, seed):
    rng = random.Random(seed)
    assert is_taken_whole(decoder, TEXTS[form])
    assert {is_taken_whole(decoder, damaged(form, rng)) for _ in range(TRIES)} == {True, False}


@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_avro(decoder, seed):
    rng = random.Random(seed)
    with FakeRegistry() as registry:
        row = {"unit": "T1", "time": S * 10**6, "load_pct": 5, "top_oil_c": 6}
        messages = [
            registry.serialiser(POINT)({"tag": "oil", "ts": S, "v": 5}),
            registry.serialiser(READING)(row),
        ]
    for message in messages:
        assert is_taken_whole(decoder, message)
        assert False in {is_taken_whole(decoder, damaged_bytes(message, rng)) for _ in range(TRIES)}


@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_files_are_read_or_refused_in_words(settings, seed):
    rng, read = random.Random(seed), 0
    for _ in range(TRIES // 10):
        for content in (damaged_bytes(ROWS, rng), *(damaged(form, rng) for form in TEXTS)):
            with suppress(InputError):
                read += bool(list(read_contents(put(content), settings, ColumnChoices())))
        with suppress(InputError):
            read_points(Settings(points=put(damaged_bytes(LIST, rng), "list.csv")))
    assert read

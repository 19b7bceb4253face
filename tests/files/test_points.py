from pathlib import Path

import pandas as pd
import pytest

import topoil
from tests.support.files import csv_rows, put, workbook
from topoil.cli.main import main
from topoil.errors import InputError
from topoil.files.formats.mixed import read_contents
from topoil.files.formats.point_draft import guess_points
from topoil.files.formats.point_list import read_points
from topoil.files.formats.readings import ColumnChoices
from topoil.inputs.documents import reading_documents
from topoil.schemas.readings import Batch
from topoil.schemas.settings import Settings

LIST = "tag,unit,field\nT1.LOAD_PCT,T1,load_pct\nT1.TOP_OIL,T1,top_oil_c\n"
PI = """\
tag,timestamp,value,quality
T1.LOAD_PCT,2026-07-19 17:00:00,95.2,Good
T1.TOP_OIL,2026-07-19 17:00:07,88.1,Good
T1.LOAD_PCT,2026-07-19 17:15:00,I/O Timeout,Bad
T1.TOP_OIL,2026-07-19 17:15:04,150,Questionable
"""
NESTED = '{"unit": "T1", "time": "2026-07-19T08:15:00Z", "measurements": {"top_oil_c": 125}}\n'
OIL = {"unit": "T1", "time": "2026-07-19T17:00:00Z", "top_oil_c": 61.5}


@pytest.fixture(autouse=True)
def _files(_own_folder):
    put(LIST, "points.csv")
    put("unit,rating_kva\nT1,500\nT2,500\n", "fleet.csv")


def read(content, mapping=None, **settings):
    choices = list(map("=".join, (mapping or {}).items()))
    given = Settings(points="points.csv", files={"map": choices}, **settings)
    items = list(read_contents(put(content), given, ColumnChoices()))
    readings = [r for item in items if isinstance(item, Batch) for r in reading_documents(item)]
    return readings, [(item.line, item.reason) for item in items if not isinstance(item, Batch)]


def test_a_historians_rows_become_partial_readings():
    readings, rejected = read(PI + "T1.FAN,2026-07-19 17:16,1,Good\nT1.TOP_OIL,soon,1,Good\n")
    assert [{k: v for k, v in r.items() if k not in ("unit", "time")} for r in readings] == [
        {"load_pu": pytest.approx(0.952)},
        {"top_oil_c": 88.1},
        {"load_pu": "unreadable"},
        {"top_oil_c": 150, "quality": "uncertain"},
    ]
    assert [(line, reason[:11]) for line, reason in rejected] == [
        (6, "unknown tag"),
        (7, "time 'soon'"),
    ]


@pytest.mark.parametrize(
    ("content", "mapping"),
    [
        ("Export\nTagName;DateTime;Value;Status\nT1.TOP_OIL;19.07.2026 17:00;61,5;Good\n", {}),
        ("P,At,X\nT1.TOP_OIL,2026-07-19 17:00,61.5\n", {"tag": "P", "time": "At", "value": "X"}),
        (workbook([["Tag", "Time", "Value"], ["T1.TOP_OIL", "2026-07-19 17:00", 61.5]]), {}),
        ('{"tag": "T1.TOP_OIL", "time": 1784480400, "value": 61.5}', {}),
        ('{"values": [{"id": "T1.TOP_OIL", "v": 61.5, "q": true, "t": 1784480400000}]}', {}),
        ('{"tags": {"unit": "T1"}, "fields": {"top_oil_c": 61.5}, "timestamp": 1784480400}', {}),
        ("tx,unit=T1 top_oil_c=61.5 1784480400000000000\n", {}),
        ('{"Transformer": "T1", "name": "a", "v": 1, "time": 1784480400, "Top Oil": 61.5}', {}),
        ('{"data": [{"unit": "T1", "time": 1784480400, "top_oil_c": 61.5}]}', {}),
        ("Tag,Date,Time,Value,Quality\nT1.TOP_OIL,2026-07-19,17:00,61.5,192\n", {}),
    ],
    ids=range(10),
)
def test_every_kind_of_file(content, mapping):
    assert read(content, mapping) == ([OIL], [])


def test_a_unit_of_measure_that_the_list_does_not_convert_is_rejected():
    rows = "tag,time,value,UOM\nT1.TOP_OIL,1784480400,61.5,°C\nT1.TOP_OIL,1784480460,140,degF\n"
    readings, ((line, reason),) = read(rows)
    assert (readings, line) == ([OIL], 3)
    assert "is in 'degF', but gives top_oil_c" in reason
    put("tag,unit,field,scale\nT1.TOP_OIL,T1,top_oil_c,0.5\n", "points.csv")
    assert read(rows)[1] == []


def test_each_tag_goes_through_the_repeated_hour_by_itself():
    rows = [f"{t},2025-11-02 01:{m},5" for t in ("T1.TOP_OIL", "T1.LOAD_PCT") for m in (10, 40) * 2]
    readings, rejected = read("\n".join(["tag,time,value", *rows]), zone="America/New_York")
    assert rejected == []
    assert [r["time"][11:16] for r in readings[::2]] == ["05:10", "05:40", "06:10", "06:40"]


def test_nested_json_needs_its_path():
    readings, ((_, reason),) = read(NESTED)
    assert not readings
    assert 'messages.values = "measurements"' in reason
    assert read(NESTED, messages={"values": "measurements"})[0][0]["top_oil_c"] == 125


def test_replay_and_python_take_points(capsys):
    command = ["replay", str(put(PI)), "--fleet", "fleet.csv", "--out", "out"]
    assert main(command) == 2
    assert "--points FILE" in capsys.readouterr().err
    assert main([*command, "--points", "points.csv"]) == 0
    thermal = csv_rows("out/thermal.csv")
    assert "88.1" in [row["measured_top_oil_c"] for row in thermal]
    frame = pd.read_csv("input.csv")
    for given in (frame, frame.to_dict("records")):
        results = topoil.replay(given, "fleet.csv", settings={"points": "points.csv"})
        assert results.thermal["hot_spot_c"].tolist() == [float(r["hot_spot_c"]) for r in thermal]


def test_every_fault_of_a_list_is_named_by_its_line():
    rows = ["a,T1,top_oil,,", "b,T1,ev_kw,0,", "c,,ev_kw,,", "d,T1,ev_kw,,x", "e,T9,ev_kw,,"]
    rows += ["f,T1,ev_kw,,", "f,T1,load_pu,,", "g,T1,EV_KW,,", ",T1,load_pu,,", "h,,ignore,,"]
    path = put("\n".join(["tag,unit,field,scale,offset", *rows]))
    with pytest.raises(InputError) as caught:
        read_points(Settings(points=path), {"T1"})
    faults = str(caught.value).splitlines()[1:]
    assert [fault.partition(":")[0].strip() for fault in faults] == [
        *("line 2, field", "line 3, scale", "line 4, unit", "line 5, offset", "line 6, unit"),
        *("line 8, tag", "line 9, field", "line 10, tag"),
    ]
    assert "The nearest is top_oil_c" in faults[0]


@pytest.mark.parametrize(
    ("tag", "unit", "field"),
    [
        ("North.T1.TopOilTemp", "T1", "top_oil_c"),
        ("T10_AMPS_B", "T10", "load_amps_b"),
        ("v-01554/kVA", "V 01554", "load_kva"),
        ("T1.hot_spot_rise_c", "T1", "hot_spot_rise_c"),
        ("T1.LOAD", "T1", ""),
        ("T1.OIL_PRESSURE", "T1", ""),
        ("T11.KW", "", "load_kw"),
    ],
)
def test_a_draft_guesses_only_what_a_name_says(tag, unit, field):
    assert guess_points([tag], ["T1", "T10", "V 01554"])[tag] == (unit, field, 1, 0)


def test_check_shows_a_feed_and_drafts_a_list_that_reads_it(capsys):
    command = [
        "check",
        str(put(PI + "T1.AMBIENT_F,2026-07-19 17:00,212,\n")),
        "--fleet",
        "fleet.csv",
    ]
    assert main([*command, "--draft-points", "draft.csv"]) == 2
    assert "unmapped tags (3): 'T1.LOAD_PCT', 'T1.TOP_OIL'" in capsys.readouterr().out
    draft = Path("draft.csv").read_text()
    assert main([*command, "--draft-points", "draft.csv"]) == 2
    assert "draft.csv: cannot be written" in capsys.readouterr().out
    assert Path("draft.csv").read_text() == draft

    assert main([*command, "--points", "draft.csv"]) == 0
    out = capsys.readouterr().out
    assert 'line 3 is read as {"unit":"T1","time":"2026-07-19T17:00:07Z","top_oil_c":88.1}' in out
    assert '"ambient_c":100.0' in out
    assert "units that get nothing (1): 'T2'" in out

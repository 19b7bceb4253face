import gzip
import json
import os
from datetime import datetime

import pytest

from tests.support.files import read, values, workbook
from topoil import InputError, Settings
from topoil.files.formats.mixed import read_contents
from topoil.files.formats.readings import ColumnChoices
from topoil.files.tables.mapping import expecting, require_applied

CLEAN = """\
unit,time,load_kva,top_oil_c
00123,2025-07-09T17:00:00Z,1250.5,100
NA,2025-07-19T17:15:00Z,480,
Côte 7,2025-07-19T17:30:00Z,0.5,-5
"""
OBJECTS = [
    {"unit": "00123", "time": "2025-07-09T17:00:00Z", "load_kva": 1250.5, "top_oil_c": 100},
    {"unit": "NA", "time": "2025-07-19T17:15:00Z", "load_kva": 480},
    {"unit": "Côte 7", "time": "2025-07-19T17:30:00Z", "load_kva": 0.5, "top_oil_c": -5},
]
HEADER, *ROWS = CLEAN.splitlines()
SHEET = [
    ["Monthly export"],
    [],
    HEADER.split(","),
    [123, datetime.fromisoformat("2025-07-09 17:00"), 1250.5, 100],
    ["NA", datetime.fromisoformat("2025-07-19 17:15"), 480, "#N/A"],
    ["Côte 7", datetime.fromisoformat("2025-07-19 17:30"), "0.5", -5],
]
FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": "sep=;\n"
    + CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "units in cells": CLEAN.replace("1250.5", "1 250.5 kVA").replace("-5\n", "\u22125 °C\n"),
    "title": 'Export, "July"\nunit:,all\n\n' + CLEAN,
    "spaces": CLEAN.replace(",", " , ").replace("Côte 7", "Côte\xa07"),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "empty rows of full width": CLEAN + ",,,\n",
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in [HEADER, *ROWS]),
    "headings": CLEAN.replace(HEADER, " Transformer ,TIMESTAMP,Load (kVA),Top-Oil Temp [°C]"),
    "a row of units": CLEAN.replace(HEADER, "unit,time,load,top oil\n,,kVA,°C"),
    "marker": CLEAN.replace("480,", "480,N/A"),
    "guarded id": CLEAN.replace("00123", '="00123"'),
    "fahrenheit": CLEAN.replace("_c", " (°F)").replace(",100", ",212").replace(",-5", ",23"),
    "newest first": "\n".join([HEADER, *reversed(ROWS)]),
    "xlsx": workbook([["notes"]], [*SHEET[:3], ["00123", *SHEET[3][1:]], *SHEET[4:]]),
    "xlsx with a padded id": workbook(SHEET, formats=[("A4", "00000")]),
    "json lines": "\n".join(map(json.dumps, OBJECTS)),
    "json array": json.dumps(OBJECTS),
    "indented json": json.dumps(OBJECTS, indent=2),
}
RMS = """\
Transformers\tnby\tfdr\tm&s\tstatus\tLoads(%)\t\t\tVoltages\t\t\tTemperature\t
\t\t\t\t\tA\tB\tC\tA\tB\tC\tT/Oil\tH/Spot
V 01554\t6\tRM03\t7G\tclosed\t20\t36\t36\t124\t124\t124\t22\t1.4
VS02439\t6\tRM07\t3H\tbankOff\t0\t0\t0\t0\t0\t0\t0\t0
"""  # two rows of Hardowar's Table I


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_readings(form):
    readings, rejected = read(FORMS[form])
    assert rejected == []
    assert [reading | {"line": 0} for reading in readings] == [
        expected | {"line": 0} for expected in OBJECTS
    ]


def test_the_rms_export_is_read_with_a_given_time():
    (first, second), _ = read(RMS, time="2025-07-19T17:00:00Z")
    assert first == {
        "unit": "V 01554",
        "time": "2025-07-19T17:00:00Z",
        "status": "closed",
        "load_pu": [0.2, 0.36, 0.36],
        "voltage_v": [124, 124, 124],
        "top_oil_c": 22,
        "hot_spot_rise_c": 1.4,
        "line": 3,
    }
    assert second["status"] == "bankOff"


@pytest.mark.parametrize(
    ("content", "choices", "message"),
    [
        (RMS, {}, "no time column.*--time TIME"),
        ("date,OT\n", {}, r"(?s)no unit column.*--unit ID.*'date', 'OT'"),
        (CLEAN, {"unit": "T1"}, "has a unit column"),
        ("unit,time,load_pu,Load PU\n", {}, "both give load_pu"),
        (gzip.compress(CLEAN.encode())[:-12], {}, "gzip data is damaged"),
        (FORMS["xlsx"][:500], {}, "not an xlsx workbook"),
        (workbook(SHEET, SHEET), {}, "files.sheet"),
        (FORMS["indented json"][:-30], {}, "line 1[67]: not JSON, or cut short"),
        (b"\x7fELF\x02\x01\x01\x00\x00\x00", {}, "not a text file"),
    ],
    ids=range(9),
)
def test_a_file_that_cannot_be_used_names_the_cause(content, choices, message):
    with pytest.raises(InputError, match=message):
        read(content, **choices)


@pytest.mark.parametrize(
    ("content", "choice", "message"),
    [
        (CLEAN, "top_oil=OT", "no column 'OT'"),
        (FORMS["json lines"], "top_oil_c=OT", "no column 'OT'"),
        (CLEAN, "lod_pct=unit", "nearest is load_pct"),
    ],
    ids=range(3),
)
def test_a_choice_that_fits_no_column_names_the_cause(content, choice, message):
    with expecting([choice]):
        read(content, files={"map": [choice]})
        with pytest.raises(InputError, match=message):
            require_applied()


def test_a_sheet_and_a_code_page_can_be_chosen():
    book = workbook(SHEET, SHEET[:4])
    assert values("load_kva", book, files={"sheet": "Sheet1"}) == [1250.5]
    with pytest.raises(InputError, match="no sheet 'July'"):
        read(book, files={"sheet": "July"})
    text = CLEAN.replace("Côte", "Щит").encode("cp1251")
    assert values("unit", text, files={"encoding": "cp1251"})[2] == "Щит 7"


def test_a_mapped_column_outranks_the_fields_own_and_keeps_its_scale():
    content = "when,top_oil_c,Oil (°F),dT\n2025-07-19 17:00,1,248,9\n"
    choices = ["time=WHEN", "top_oil_c=oil (°F)", "hot_spot_rise_f=dT"]
    (reading,), _ = read(content, files={"map": choices}, unit="T1")
    assert (reading["unit"], reading["top_oil_c"], reading["hot_spot_rise_c"]) == ("T1", 120, 5)


def test_a_percentage_in_a_workbook_is_read_as_it_is_shown():
    book = workbook([["unit", "time", "load_pct"], ["T", 1e9, 0.445]], formats=[("C2", "0%")])
    assert values("load_pu", book) == [0.445]


def test_rejected_rows_have_their_own_line_and_text():
    lines = [
        "Title",
        "unit,time,load_pu,note",
        'A,1752944400,1,"two',
        'lines"',
        "",
        "B,yesterday,1,",
        'C,1752944400,1,"never closed',
        "D,1752944400,0,5,decimal comma",
        "E,1752944400,oops,",
        "F,1752944400,1",
    ]
    readings, rejected = read("\r\n".join(lines))
    assert [(row["unit"], row["line"]) for row in readings] == [("A", 3), ("E", 9)]
    assert readings[1]["load_pu"] == "unreadable"
    assert [(row.line, row.text) for row in rejected] == [(n, lines[n - 1]) for n in (6, 7, 8, 10)]
    for row, cause in zip(rejected, ["yesterday", "quotation", "5 cells", "ends"], strict=True):
        assert cause in row.reason


def test_bad_json_lines_spoil_only_themselves():
    good = json.dumps(OBJECTS[0])
    lines = [good, '{"unit": ', "", f"[{good}, 7]", '{"type": "weather"}', "[" * 5000]
    readings, rejected = read("\n".join(lines))
    assert [row["line"] for row in readings] == [1, 4]
    assert sorted(row.line for row in rejected) == [2, 4, 5, 6]


@pytest.mark.parametrize("as_json", [False, True])
def test_lines_stay_true_across_blocks(as_json):
    times = ["bad" if row % 997 == 0 else 1_700_000_000 - row for row in range(4_000)]
    note = "x" * 300
    if as_json:
        objects = [
            json.dumps({"unit": "T", "time": time, "load_pu": 1, "note": note}) for time in times
        ]
        content = "[\n" + ",\n".join(objects) + "\n]"
    else:
        content = "unit,time,load_pu,note\n" + "".join(f'T,{time},1,"{note}\n"\n' for time in times)
    readings, rejected = read(content)
    step = 1 if as_json else 2
    assert [row.line for row in rejected] == [2 + step * row for row in range(0, 4_000, 997)]
    assert len(readings) == 3_995
    assert readings[0]["line"] == 2 + step * 3_999


def test_what_is_not_used_or_not_found_is_said_once(caplog):
    read("unit,time,status,lod_pct,notes\nT,1752944400,open,1,\nT,1752944460,open,1\n")
    unused, short, no_load = caplog.messages
    assert "'lod_pct' (is it load_pct?), 'notes'" in unused
    assert "line 3" in short
    assert "no load or temperature column" in no_load


def test_a_pipe_is_read():
    out, into = os.pipe()
    os.write(into, CLEAN.encode())
    os.close(into)
    (batch,) = read_contents(f"/dev/fd/{out}", Settings(), ColumnChoices())
    os.close(out)
    assert len(batch) == 3

"""Files that a plain reader would take for something else."""

import io
import json

import openpyxl
import pytest

from tests.support.files import put, read, values, workbook
from tests.support.samples import understood
from topoil import InputError, Settings
from topoil.files.formats.fleet import read_fleet
from topoil.files.formats.readings import ColumnChoices, readings_in
from topoil.files.settings import load_settings
from topoil.files.tables.sources import open_source
from topoil.planning import run_study
from topoil.planning.study import StudyFile
from topoil.schemas.events import take_event
from topoil.schemas.intake import Intake

NOON = "2025-07-19T12:00:00Z"
ROW = f"T,{NOON},140\n"


@pytest.mark.parametrize(
    "content",
    [
        "unit,time,Temperature (°F)\n,,T/Oil\n" + ROW,
        f"unit,time,top oil\nT,{NOON},140 °F\n",
        workbook([["unit", "time", "top oil"], ["T", NOON, 140]], formats=[("C2", '0"°F"')]),
        f"Air at 95 °F\nunit,time,top oil\nT,{NOON},60\n",
        f"Oil in Fahrenheit\nunit,time,top oil (°C)\nT,{NOON},60\n",
    ],
    ids=["group", "cell", "cell format", "a value in the title", "the heading's own"],
)
def test_the_scale_is_found_where_it_stands(content):
    assert values("top_oil_c", content) == [60]


@pytest.mark.parametrize(
    "header",
    [
        "All in deg F\nunit,time,top oil\n",
        "unit,time,top oil\ntext,UTC,°F\n",
        "unit,time,top oil,ambient (°F)\n",
    ],
)
def test_a_scale_that_may_be_a_columns_is_asked_about(header):
    with pytest.raises(InputError, match="Fahrenheit, but the heading 'top oil'"):
        read(header + ROW)


@pytest.mark.parametrize(
    "cells", ["19/07/2025;0,75", "45857;0,75", "45857;18:00", "45857;45857,75", "19.07.2025;18.00"]
)
def test_a_date_and_a_time_of_day_as_a_spreadsheet_keeps_them(cells):
    assert values("time", f"unit;Date;Time;load_pu\nT;{cells};1\n") == ["2025-07-19T18:00:00Z"]


def test_a_bare_hour_is_not_seconds_since_1970():
    _, [rejected] = read("unit,Date,Time,load_pu\nT,2025-07-19,17,1\n")
    assert "'2025-07-19 at 17'" in rejected.reason
    with pytest.raises(InputError, match="start: 1730 is not a date"):
        log = "date,start,duration_min,customers\n2025-07-19,1730,9,1\n"
        understood("outages", put(log), Settings())


@pytest.mark.parametrize("days", [["25-07-19"], ["25/07/19", "25/07/20"]])
def test_a_year_that_may_come_first_is_asked_about(days):
    content = "unit,time,load_pu\n" + "".join(f"T,{day} 12:00,1\n" for day in days)
    with pytest.raises(InputError, match=r"line 2: '25.07.19 12:00' may have its year first"):
        read(content)
    assert values("time", content, files={"date_order": "ymd"})[0] == NOON
    assert values("time", content, files={"date_order": "dmy"})[0] == "2019-07-25T12:00:00Z"


def test_joined_files_must_have_the_same_columns():
    first = f"unit,time,load_pct,top_oil_c\nT,{NOON},1,2\n"
    assert [len(part) for part in read(first + first)] == [2, 1]
    with pytest.raises(InputError, match="line 3 is a second header, with 'top_oil_c' under"):
        read(first + first.replace("load_pct,top_oil_c", "top_oil_c,load_pct"))


def test_a_merged_cell_holds_for_each_of_its_rows():
    book = openpyxl.Workbook()
    for row in [["unit", "rating_kva", "network"], ["A", 1, "North"], ["B", 1], ["C", 1]]:
        book.active.append(row)
    book.active.merge_cells("C2:C3")
    book.save(content := io.BytesIO())
    fleet = read_fleet(put(content.getvalue()), Settings())
    assert [unit.network for unit in fleet.values()] == ["North", "North", None]


@pytest.mark.parametrize(("ratio", "network"), [("NA", None), ("5", "NA")])
def test_na_is_a_name_unless_it_also_stands_for_a_number(ratio, network):
    content = f"unit,rating_kva,network,loss_ratio\nA,500,NA,{ratio}\n"
    assert read_fleet(put(content), Settings())["A"].network == network


@pytest.mark.parametrize(("unit", "cause"), [("Total", "totals"), ("1.23457E+11", "rounded")])
@pytest.mark.parametrize("kind", ["fleet", "study"])
def test_an_id_that_a_spreadsheet_made_is_refused(kind, unit, cause):
    with pytest.raises(InputError, match=f"line 3, unit: .*{cause}"):
        understood(kind, put(f"unit,rating_kva\nA,500\n{unit},500\n"), Settings())


def test_lost_zeros_are_named_and_accents_match_however_they_are_stored():
    content = f"unit,time,load_pu\n123,{NOON},1\nCo\u0302te,{NOON},1\n"
    with open_source(put(content), Settings().files) as source:
        intake = Intake(units={"00123", "C\xf4te"})
        rejected, batch = readings_in(source, Settings(), intake, ColumnChoices())
    assert "which has '00123': one of the files has lost its leading zeros" in rejected.reason
    assert batch.units == ["C\xf4te"]


def test_true_is_not_one():
    change = {"type": "fleet", "time": NOON, "units": [{"unit": "A", "rating_kva": True}]}
    with pytest.raises(ValueError, match=r"units\.0\.rating_kva: should be a number, not true"):
        take_event(change, Intake())
    with pytest.raises(InputError, match="rating_kva: should be a number"):
        read_fleet(put(json.dumps(change["units"])), Settings())
    with pytest.raises(InputError, match="deadband_c: should be a number"):
        load_settings(put("alerts.deadband_c = true"), {})


def test_a_setting_in_two_letter_cases_is_refused():
    with pytest.raises(InputError, match="zone is given twice"):
        load_settings(put('zone = "UTC"\nZone = "Europe/Paris"'), {})


def test_a_guessed_code_page_is_said_once(caplog):
    read(f"unit,time,load_pu\nCôte,{NOON},1\n".encode("cp1252"))
    assert ["Windows-1252" in message for message in caplog.messages] == [True]


def test_the_readers_warnings_are_in_a_studys_report(caplog):
    log = put(f"start,duration_min,customers,équipe\n{NOON},9,1,x\n".encode("cp1252"))
    report = run_study("indices", StudyFile({"outages": log, "customers": 10}, Settings()))
    assert "Windows-1252" in report.notes[0]
    assert "columns not used: 'équipe'" in report.notes[1]
    assert not caplog.messages

"""Every kind of file, saved in every way, says what the clean one does."""

import gzip

import pytest

from tests.support.files import put
from tests.support.samples import DOCUMENTS, TABLES, ZONE, understood
from tests.support.saving import Habits
from topoil import Settings

SETTINGS = Settings(zone=ZONE)
AMERICAN, BRITISH, GERMAN = "%m/%d/%Y %I:%M %p", "%d/%m/%Y %H:%M", "%d.%m.%Y %H:%M"
WINDOWS = {"line_end": "\r\n", "title": True, "empty_rows": True, "headings": "title"}
HABITS = {
    **{name: Habits(encoding=name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "semicolons": Habits(delimiter=";"),
    "tabs": Habits(delimiter="\t"),
    "decimal commas": Habits(delimiter=";", marks=","),
    "quoted decimal commas": Habits(marks=","),
    "thousands": Habits(marks=".,"),
    "quoted": Habits(quoted=True),
    "title": Habits(title=True),
    "upper case": Habits(headings="upper"),
    "spaces": Habits(padding=" "),
    "empty rows": Habits(empty_rows=True),
    **{marker: Habits(missing=marker) for marker in ("N/A", "#N/A", "null", "-")},
    "day first": Habits(times=BRITISH),
    "month first": Habits(times=AMERICAN),
    "month names": Habits(times="%d-%b-%y %H:%M"),
    "serial days": Habits(times="serial"),
    "local times": Habits(times="%Y-%m-%d %H:%M"),
    "fahrenheit": Habits(fahrenheit=True),
    "newest first": Habits(order="newest", times=BRITISH),
    "unsorted": Habits(order="shuffled"),
    "gzip": Habits(zipped=True),
    "xlsx": Habits("xlsx", times="cell"),
    "json lines": Habits("jsonl"),
    "Excel, US, CSV": Habits(
        encoding="cp1252", marks=".,", times=AMERICAN, fahrenheit=True, missing="#N/A", **WINDOWS
    ),
    "Excel, UK, CSV UTF-8": Habits(encoding="utf-8-sig", times=BRITISH, order="newest", **WINDOWS),
    "Excel, German, CSV": Habits(
        encoding="cp1252", delimiter=";", marks=",.", times=GERMAN, missing="#NV", **WINDOWS
    ),
    "Excel, French, Unicode text": Habits(
        encoding="utf-16", delimiter="\t", marks=",\u202f", times=BRITISH, **WINDOWS
    ),
    "Excel, Swiss, gzipped": Habits(delimiter=";", marks=".'", times=GERMAN, zipped=True),
    "Excel, dates as numbers": Habits(delimiter=";", marks=",", times="serial", **WINDOWS),
    "Excel, workbook": Habits("xlsx", times="cell", fahrenheit=True, missing="#N/A", **WINDOWS),
    "Excel, workbook of serials": Habits("xlsx", times="serial", order="newest", zipped=True),
    "a sheet turned into JSON": Habits("jsonl", times="serial", headings="title", missing="N/A"),
    "PowerShell's JSON": Habits("jsonl", "utf-16", line_end="\r\n", times=AMERICAN, zipped=True),
}
WITH_TEMPERATURES = ("readings", "fleet", "events", "study")


def read(kind, habits):
    return understood(kind, put(habits.save(TABLES[kind])), SETTINGS)


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("kind", TABLES)
def test_a_table_says_what_the_clean_one_does(kind, habit):
    clean = read(kind, Habits())
    assert len(clean) >= len(TABLES[kind]) - 1
    assert read(kind, HABITS[habit]) == clean


@pytest.mark.parametrize("filler", ["", "-", "[-]"])
@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize("kind", WITH_TEMPERATURES)
def test_a_second_row_of_the_header_gives_the_scale(kind, form, filler):
    assert read(kind, Habits(form, fahrenheit=True, units_row=filler)) == read(kind, Habits())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", " \n\n"])
@pytest.mark.parametrize("kind", DOCUMENTS)
def test_a_document_says_what_the_clean_one_does(kind, line_end, encoding):
    text, reader = DOCUMENTS[kind]
    clean, saved = reader(put(text())), text().replace("\n", line_end).encode(encoding)
    assert "Côte" in repr(clean)
    assert reader(put(saved)) == clean == reader(put(gzip.compress(saved)))

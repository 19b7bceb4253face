"""Invented files, each after a kind that topoil once misread or refused."""

import json
import shutil
from pathlib import Path

import pytest

from tests.support.files import csv_rows, put
from topoil.cli.main import main
from topoil.files.formats.mixed import read_contents
from topoil.files.formats.readings import ColumnChoices
from topoil.inputs.documents import reading_documents
from topoil.schemas.settings import Settings

CASES = Path(__file__).parent / "cases"
REPLAY = "replay --fleet fleet.csv --out out"


@pytest.fixture
def run(capsys):
    def command(case, line, *words, code=0):
        shutil.copytree(CASES / case, ".", dirs_exist_ok=True)
        assert main([*line.split(), *words, "--json"]) == code
        out, err = capsys.readouterr()
        return err if code else json.loads(out)

    return command


def column(name, table="thermal"):
    return [row[name] for row in csv_rows(f"out/{table}.csv")]


@pytest.mark.parametrize(("file", "load_pu"), [("amps.csv", 1.51), ("kw.csv", 1.52)])
def test_amps_and_kilowatts(run, file, load_pu):
    run("feeds", REPLAY, file)
    assert {round(float(load), 2) for load in column("load_pu")} == {load_pu}


@pytest.mark.parametrize(
    ("case", "file"), [("feeds", "quality.csv"), ("bad-quality", "readings.csv")]
)
def test_a_bad_value_is_dropped_and_flagged(run, case, file):
    summary = run(case, REPLAY, file)
    assert (summary["alerts"], summary["flagged"]) == (0, 1)


def test_a_replay_says_when_it_cannot_use_amps(capsys):
    put("unit,rating_kva\nT1,500\n", "fleet.csv")
    assert main([*REPLAY.split(), str(CASES / "feeds/amps.csv")]) == 0
    assert "give them a secondary_v" in capsys.readouterr().err


def test_mva_is_read_and_is_never_taken_for_kva(run):
    run("mva", REPLAY, "kva.csv", "--unit", "TX7")
    expected = column("hot_spot_c")
    run("mva", REPLAY, "readings.csv", "--unit", "TX7")
    assert column("hot_spot_c") == expected
    words = "readings.csv", "--unit", "TX7", "--map", "load_kva=Load (MVA)"
    assert "'Load (MVA)' names another unit" in run("mva", REPLAY, *words, code=2)


def test_a_date_and_an_hour(run):
    summary = run("date-and-hour", REPLAY, "readings.csv", "--unit", "TX7")
    assert summary["accepted"] == 7
    assert summary["alerts"]


@pytest.mark.parametrize(("file", "units"), [("fleet.csv", 5), ("utility.csv", 3)])
def test_a_register(run, file, units):
    checks = {row["check"]: row for row in run("register", "check --fleet", file)["checks"]}
    assert f"{units} units" in checks["fleet"]["detail"]


def test_an_hour_of_the_day_is_not_a_time(run):
    assert "7.17 is not a time" in run("hour-as-epoch", "plan charging study.toml", code=2)
    report = run("hour-as-epoch", "plan charging study.toml --map arrival=Start")
    assert "2025-05-12" in str(report)


@pytest.mark.parametrize("case", ["date-and-time", "nested-json"])
def test_sessions_are_all_served(run, case):
    tables = run(case, "plan charging study.toml")
    assert not tables["set_aside"]
    assert [row["served"] for row in tables["transformers"]] == [5]


def test_an_outage_may_start_at_midnight(run):
    [indices] = run("midnight", "plan indices study.toml")["indices"]
    assert (indices["saifi"], indices["saidi_min"]) == pytest.approx((0.385, 33.3))


def test_stray_days_do_not_set_the_threshold(run):
    tables = run("storm-days", "plan indices study.toml")
    assert round(tables["thresholds"][0]["threshold_min"], 1) == 41.7
    assert len(tables["major_event_days"]) == 1
    assert round(tables["indices"][1]["saidi_min"], 1) == 30.9


def test_several_files_are_one_history_and_each_map_applies_where_its_column_is(run):
    put("Plant,Size\nTX7,5000\n", "plant.csv")
    put("when,LD\n2025-05-12 10:00,50\n2025-05-12 12:00,70\n", "load.csv")
    put("unit,time,Loading\nTX7,2025-05-12 11:00,60\nTX9,2025-05-12 11:00,1\n", "more.csv")
    put("type,time,ambient_c\nweather,2025-05-12 09:59,35\n", "weather.csv")
    maps = ["unit=Plant", "rating_kva=Size", "time=when", "load_pct=LD", "load_pct=Loading"]
    line = "replay load.csv more.csv weather.csv --fleet plant.csv --unit TX7 --out out --map "
    line += " --map ".join(maps)
    assert run("mva", line)["events"] == 1
    assert column("load_pu") == ["0.5", "0.6", "0.7"]
    assert (column("file", "rejected"), column("line", "rejected")) == (["more.csv"], ["3"])
    assert "no column 'OT'" in run("mva", line, "--map", "top_oil_c=OT", code=2)
    assert "nearest is top_oil_c" in run("mva", line, "--map", "top_oll_c=LD", code=2)


def test_several_files_are_given_out_for_publishing_in_order_of_time():
    late = put("unit,time,load_pu\nT1,2025-05-12 11:00,1\n", "late.csv")
    early = put("unit,time,top_oil_c\nT1,2025-05-12 10:00,50\nT1,then,50\n", "early.csv")
    weather = put("type,time,ambient_c\nweather,2025-05-12 12:00,35\n", "weather.csv")
    rejected, event, batch = read_contents([late, early, weather], Settings(), ColumnChoices())
    assert (rejected.file, rejected.line, event.type) == ("early.csv", 3, "weather")
    assert [row["time"][11:16] for row in reading_documents(batch)] == ["10:00", "11:00"]

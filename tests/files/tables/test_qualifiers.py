"""Columns that bear on the meaning of others are used, or stop the run."""

import pytest

from tests.support.files import put, read, values
from topoil.errors import InputError
from topoil.files.formats.fleet import read_fleet
from topoil.schemas.settings import Settings

FIVE_PM = "2025-07-19T17:00:00Z"


def table(headings, cells):
    return f"unit;load_kva;{headings}\nT1;400;{cells}\n"


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Date;Hour", "2025-07-19;17"),
        ("time;Hour Ending", "7/19/2025;HE17"),
        ("Date;HE", "2025-07-19 00:00:00;17:00"),
        ("Date;Hour", "20250719;1700"),
        ("Date;Hour;Minute", "2025-07-19;16;60"),
        ("Year;Month;Day;Hour", "2025;7;19;17"),
        ("Year;Month;Day;Time", "2025;7;19;17:00"),
        ("Date;Time;AM/PM", "2025-07-19;5:00;PM"),
        ("Date;Start Time;End Time", "2025-07-19;16:45;17:00"),
        ("Day;Time", "2025-07-19;17:00"),
        ("time;Hour;Day;Month;Year", f"{FIVE_PM};3;Saturday;7;2025"),
        ("time;Time Zone", "2025-07-19 13:00;EDT"),
        ("time;tz", "2025-07-19 19:00;Europe/Oslo"),
        ("Date;Time;UTC offset", "2025-07-19;22:30;5.5"),
        ("time;Offset", "2025-07-19 12:00;-05:00"),
        ("time;Zone", "2025-07-19 17:00;North"),
        ("time;tz", f"{FIVE_PM};America/Chicago"),
        ("Time (EST)", "2025-07-19 12:00"),
        *(
            ("time", cell)
            for cell in (
                *("Sat Jul 19 17:00:00 2025", "Sat Jul 19 13:00:00 EDT 2025", "19JUL2025:17:00:00"),
                *("July 19, 2025 at 5 PM", "17:00 19/07/2025", "20250719 1700", "19.07.2025 17h00"),
                *(
                    "Sat Jul 19 2025 19:00:00 GMT+0200 (CEST)",
                    "2025-07-19T19:00+02:00[Europe/Oslo]",
                ),
                *("/Date(1752944400000)/", "2025年7月19日 17:00", "2025-07-19_17-00-00"),
                *("7/19/2025 10:00 AM PDT", "Jul. 19, 2025 17:00", "2025-07-19 20:00 UTC+3"),
            )
        ),
    ],
)
def test_a_time_is_put_together(headings, cells):
    assert values("time", table(headings, cells)) == [FIVE_PM]


def test_hour_24_ends_its_day():
    assert values("time", table("Date;Hour", "2025-07-19;24")) == ["2025-07-20T00:00:00Z"]


@pytest.mark.parametrize(
    ("heading", "cell", "harmless"),
    [
        ("UOM", "MVA", "kVA"),
        ("Multiplier", "80", "1"),
        ("Load quality", "Suspect", "Good"),
        ("Questionable", "True", "False"),
        ("Tag status", "Bad input", "Active"),
        ("Time zone", "Eastern-ish", "UTC"),
    ],
)
def test_a_column_that_cannot_be_used_stops_the_run_until_it_is_ignored(heading, cell, harmless):
    content = table(f"time;{heading}", f"2025-07-19 17:00;{cell}")
    with pytest.raises(InputError, match=f"ignore={heading}"):
        read(content)
    assert values("load_kva", content, files={"map": [f"ignore={heading}"]}) == [400]
    assert values("load_kva", content.replace(cell, harmless)) == [400]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"unit,time,kWh,top_oil_c\nT1,{FIVE_PM},9,50\n", "may be an energy"),
        (f"unit,time,Load,top_oil_c\nT1,{FIVE_PM},9,50\n", "'Load' may be one"),
        (f"unit,time,Voltage\nT1,{FIVE_PM},120\n", "no load, temperature or status"),
        (f"unit,time,load_kva\nid,UTC,MVA\nT1,{FIVE_PM},9\n", "'MVA' names another unit"),
        (f"unit,time,top_oil_c,Units\nT1,{FIVE_PM},150,degF\n", "gives the unit 'degF'"),
        ("unit,Date,Period,load_pu\nT1,2025-07-19,1,1\nT1,2025-07-19,2,2\n", "'Period' tells"),
        (f"unit,time,load_pu,quality\nT1,{FIVE_PM},1,0\nT2,{FIVE_PM},1,1\n", "0 or 1"),
        (f"unit,time,kVA,Amps\nT1,{FIVE_PM},500,1\nT1,2025-07-20,500,2\n", "may be the rating"),
    ],
)
def test_a_file_that_would_be_misread_stops(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("heading", "good", "bad"), [("Status", "Good", "Bad"), ("Quality", 192, 0)]
)
def test_quality_as_historians_give_it(heading, good, bad):
    content = f"unit,time,load_pu,{heading}\nT1,{FIVE_PM},1,{good}\nT2,{FIVE_PM},3,{bad}\n"
    assert values("load_pu", content) == [1, "unreadable"]


@pytest.mark.parametrize("headings", ["Ia;Ib;Ic", "Current L1 (A);Current L2 (A);Current L3 (A)"])
def test_usual_headings_of_phase_currents(headings):
    assert values("load_amps", f"unit;time;{headings}\nT1;{FIVE_PM};1;2;3\n") == [[1, 2, 3]]


@pytest.mark.parametrize("factor", [0.8, -80])
def test_a_power_factor_gives_the_reactive_power(factor):
    [kvar] = values("load_kvar", f"unit,time,kW,PF\nT1,{FIVE_PM},400,{factor}\n")
    assert sum(kvar) == pytest.approx(300)


def test_a_usual_heading_gives_way_to_a_plainer_one():
    content = f"unit,time,Oil Temp (C),Top oil (C),Winding Temp (F)\nT1,{FIVE_PM},1,2,212\n"
    assert (values("top_oil_c", content), values("hot_spot_c", content)) == ([2], [100])


def test_json_may_wrap_its_rows():
    content = f'{{"unit": "T1", "data": {{"rows": [{{"time": "{FIVE_PM}", "load_pu": 1}}]}}}}'
    assert values("load_pu", content) == [1]


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("KVA;Cooling Class", "12,000/16,000/20,000;OA/FA/FOA", (12_000, "ONAN", None)),
        ("Rating (MVA);Cooling;LV kV", "7.5;KNAF;13.8", (7_500, "ONAF", 13_800)),
        ("kVA Rating;Secondary Voltage", "750 kVA;480Y/277", (750, "ONAN", 480)),
        ("rating_kva;MVA;Sec Volts", "500;9;120/208", (500, "ONAN", 208)),
    ],
)
def test_a_register_as_it_is_kept(headings, cells, expected):
    fleet = read_fleet(put(f"Name;Asset ID;{headings}\nElm St;T1;{cells}\n"), Settings())
    assert (fleet["T1"].rating_kva, fleet["T1"].cooling, fleet["T1"].secondary_v) == expected

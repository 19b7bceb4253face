"""Dates and numbers that only their column can explain."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.support.files import read, values
from topoil import InputError

NEW_YORK = "America/New_York"


def times(*cells):
    return "unit;time;load_pu\n" + "".join(f"T;{cell};1\n" for cell in cells)


def loads(*cells, delimiter=";"):
    rows = [("unit", "time", "load_kva"), *(("T", "1752944400", f'"{cell}"') for cell in cells)]
    return "".join(delimiter.join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    "cell",
    [
        "2025-07-19 18:00",
        "2025/7/19 18:00:00",
        "19/07/2025 18:00",
        "7/19/25 6:00 PM",
        "19.07.2025 18.00",
        "19-Jul-2025 18:00",
        "Sat, July 19, 2025 6:00:00 p.m.",
        "2025-07-19 14:00:00 -0400",
        "2025-07-19 18:00:00 UTC",
        "202507191800",
        "45857.75",
        "45857,75",
        "1752948000",
        "1752948000000",
    ],
)
def test_ways_of_writing_a_time(cell):
    assert values("time", times(cell)) == ["2025-07-19T18:00:00Z"]


def test_midnight_and_noon():
    content = times("2025-07-19 24:00", "7/19/2025 12:00 AM", "7/19/2025 12:00 PM")
    assert values("time", content) == [f"2025-07-{t}:00:00Z" for t in ("20T00", "19T00", "19T12")]


def test_a_date_column_and_a_time_column_are_joined():
    content = "unit,Date,Time,load_pu\nT,19/07/2025,18:00,1\nT,01/08/2025,6:30,1\n"
    assert values("time", content) == ["2025-07-19T18:00:00Z", "2025-08-01T06:30:00Z"]


def test_a_date_far_down_the_column_settles_the_order():
    content = times(*["01/02/2025" + " " * 1000] * 1500, "13/02/2025")
    assert values("time", content)[0] == "2025-02-01T00:00:00Z"


def test_an_order_that_nothing_shows_must_be_given():
    content = times("01/01/2025", "01/02/2025")
    with pytest.raises(InputError, match=r"line 3: '01/02/2025'.*files.date_order=dmy"):
        read(content)
    assert values("time", content, files={"date_order": "mdy"})[1] == "2025-01-02T00:00:00Z"


def test_a_column_with_both_orders_is_refused():
    with pytest.raises(InputError, match=r"line 2 has '13/02/2025' but line 3 has '02/13/2025'"):
        read(times("13/02/2025", "02/13/2025"))


def test_seconds_from_zero_are_not_serial_days():
    assert values("time", times(*range(0, 86_400, 3_600)))[12] == "1970-01-01T12:00:00Z"
    readings, rejected = read(times(0, 45857, 45858))
    assert (readings[0]["time"], rejected[0].line) == ("2025-07-19T00:00:00Z", 2)


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("order", ["oldest first", "newest first", "unit by unit"])
@pytest.mark.parametrize("day", ["2025-03-09", "2025-11-02"])
def test_local_times_across_a_clock_change(day, order, minutes):
    start = datetime.fromisoformat(day).replace(hour=3, tzinfo=UTC)
    rows = [(unit, start + timedelta(minutes=m)) for m in range(0, 360, minutes) for unit in "AB"]
    rows = {"oldest first": rows, "newest first": rows[::-1], "unit by unit": sorted(rows)}[order]
    content = "unit,time,load_pu\n" + "".join(
        f"{unit},{moment.astimezone(ZoneInfo(NEW_YORK)):%Y-%m-%d %H:%M},1\n"
        for unit, moment in rows
    )
    assert values("time", content, zone=NEW_YORK) == [f"{t:%Y-%m-%dT%H:%M:%SZ}" for _, t in rows]


@pytest.mark.parametrize("clocks", [["01:15", "01:30"], ["01:15", "01:15", "01:30", "01:30"]])
def test_a_repeated_hour_that_order_cannot_settle_is_rejected(clocks):
    cells = [f"2025-11-02 {clock}" for clock in ["00:45", *clocks, "02:00"]]
    readings, rejected = read(times(*cells), zone=NEW_YORK)
    assert len(readings) == 2
    assert ["happens twice" in row.reason for row in rejected] == [True] * len(clocks)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (loads("1,250", "0,5"), [1.25, 0.5]),
        (loads("1.250", "0,5"), [1250, 0.5]),
        (loads("1,250", "0.5"), [1250, 0.5]),
        (loads("1.250", "0.500"), [1.25, 0.5]),
        (loads("1,250", "1,250,000"), [1250, 1_250_000]),
        (loads("1.250", "7", delimiter=","), [1.25, 7]),
        (loads("(3.5)", "3.5-"), [-3.5, -3.5]),
    ],
    ids=range(7),
)
def test_other_numbers_settle_the_decimal_mark(content, expected):
    assert values("load_kva", content) == expected


@pytest.mark.parametrize("content", [loads("7", "1.250"), loads("7", "1,250", delimiter=",")])
def test_a_mark_that_nothing_shows_must_be_given(content):
    with pytest.raises(InputError, match=r"line 3: '1.250'.*files.decimal"):
        read(content)
    both = {values("load_kva", content, files={"decimal": mark})[1] for mark in ".,"}
    assert both == {1.25, 1250}


def test_one_stray_comma_does_not_turn_decimals_into_thousands():
    with pytest.raises(InputError, match=r"files\.decimal"):
        read(loads("27.125", "12,5", delimiter=","))


@pytest.mark.parametrize("cell", ["5 kW", "50%", "1_0", "1,2,3", "#DIV/0!", "about 4"])
def test_a_number_in_another_unit_or_form_is_not_guessed_at(cell):
    readings, _ = read(loads(cell))
    assert "load_kva" not in readings[0]
    assert readings[0]["load_pu"] == "unreadable"

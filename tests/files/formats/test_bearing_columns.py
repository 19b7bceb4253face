"""A further column changes nothing, is used, or stops the run with advice."""

import json

import pytest

from tests.support.files import read, values
from topoil.errors import InputError
from topoil.inputs.documents import reading_documents
from topoil.inputs.messages import Decoder
from topoil.schemas.intake import Intake

TIME = "2025-07-19T17:00:00Z"


def table(load, heading, *cells):
    rows = (f"T{number};{TIME};450;{cell}\n" for number, cell in enumerate(cells))
    return f"unit;time;{load};{heading}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("load", "heading", "cells"),
    [
        ("load_pct", "Air Quality", (40, 24)),
        ("load_pct", "Oil Quality", ("Fair", "Bad")),
        ("load_pct", "Power Quality", ("THD 3%", "Poor")),
        ("load_pct", "Build Quality", ("Fair", "A")),
        ("load_pct", "Q", (120, 192)),
        ("load_pct", "Valid", ("Y", "yes")),
        ("load_pct", "Quality", ("Good", "N/A")),
        ("load_pct", "Contacts", ("J. Smith 555-1234", "stefan@example.com")),
        ("load_pct", "Contacts", ("Ana Ruiz", "")),
        ("load_pct", "CT Ratio", ("600:5", "600:5")),
        ("load_kva", "Reactive Power", (300, 310)),
        ("load_kva", "Meter Constant", (1, "1.0")),
        ("load_kw", "kW Received", (0, "0.0")),
        ("load_kw", "Rated kVA", (500, 500)),
    ],
)
def test_a_harmless_column_changes_nothing(load, heading, cells):
    assert read(table(load, heading, *cells)) == read(table(load, "Notes", *cells))


@pytest.mark.parametrize(
    ("load", "heading", "cells"),
    [
        ("load_kva", "Quality", ("A", "B")),
        ("load_kva", "quality", (100, 98)),
        ("load_kva", "Data Quality", (100, 100)),
        ("load_kva", "quality", (80, 88)),
        ("load_kva", "Valid", ("Y", "perhaps")),
        ("load_kva", "Q", (192, 24)),
        ("load_kva", "Meter Constant", (100, 100)),
        ("load_amps", "CT Ratio", ("600:5", "600:5")),
        ("load_amps", "CTR", (120, 120)),
        ("load_kw", "kW Received", (0, 750)),
        ("load_kw", "Reactive Power", (600, 610)),
        ("load_kw", "Apparent Power", (750, 760)),
        ("load_kw", "Q", (600, 610)),
        ("load_kw", "PF A", (0.6, 0.7)),
    ],
)
def test_a_column_that_may_change_the_load_stops_the_run_until_it_is_ignored(load, heading, cells):
    content = table(load, heading, *cells)
    with pytest.raises(InputError, match=f"ignore={heading}"):
        read(content)
    assert values(load, content, files={"map": [f"ignore={heading}"]}) == [450, 450]


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [("Valid", "Y", "N"), ("Is Valid", 1, 0), ("Invalid", "false", "true"), ("Quality", 192, 26)],
)
def test_a_row_that_is_marked_invalid_is_bad(heading, good, bad):
    assert values("load_pu", table("load_pu", heading, good, bad)) == [450, "unreadable"]


def test_the_worse_of_quality_and_validity_counts():
    content = table("load_pu", "quality;valid", "good;N", "bad;Y", "good;Y")
    assert values("load_pu", content) == ["unreadable", "unreadable", 450]


@pytest.mark.parametrize("factor", ["0.6 lag", "0,6 Leading", "60%", "lag 0.6", ".6 (ind)"])
def test_a_power_factor_may_lag_or_lead(factor):
    [kvar] = values("load_kvar", table("kW", "power_factor", factor))
    assert sum(kvar) == pytest.approx(600)


@pytest.mark.parametrize("factor", ["low", "0", "250"])
def test_a_power_factor_that_cannot_be_read_is_flagged(factor):
    [reading], _ = read(table("kW", "PF", factor))
    assert (reading["load_kw"], reading["load_pu"]) == (450, "unreadable")


def test_a_power_factor_stands_in_where_a_row_has_no_kvar():
    found = values("load_kvar", table("kW", "PF;kvar", "0.6;30", "0.6;"))
    assert list(map(sum, found)) == pytest.approx([30, 600])


def test_a_power_factor_applies_to_each_phase():
    row = {"unit": "T1", "time": TIME, "load_kw": [3, 6, 9], "power_factor": 0.6}
    assert values("load_kvar", json.dumps(row)) == [pytest.approx([4, 8, 12])]


@pytest.mark.parametrize(
    ("heading", "cells"), [("Contacts", ("86T", "Buchholz")), ("Alarm contacts", ("86T", "86T"))]
)
def test_an_unknown_alarm_is_kept_in_a_column_of_alarms(heading, cells):
    assert values("contacts", table("load_pu", heading, *cells))[0] == ["other"]


@pytest.mark.parametrize(
    ("extra", "unused"),
    [
        *(({"quality": word}, {"quality"}) for word in ("A", "B", "high", 100, 98, 3, 0.97)),
        ({"contacts": "J. Smith 555-1234"}, set()),
    ],
)
def test_a_message_keeps_its_values_beside_a_field_that_means_something_else(extra, unused):
    reading = {"unit": "T1", "time": TIME, "load_pu": 1.5}
    decoded = Decoder().take([json.dumps(reading | extra).encode()], [0], Intake())
    assert (reading_documents(decoded.batch), decoded.unused) == ([reading], unused)

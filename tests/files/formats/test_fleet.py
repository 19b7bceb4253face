from datetime import date
from pathlib import Path

import pytest

from tests.support.files import put
from topoil import InputError, Settings
from topoil.files.formats.fleet import read_fleet, write_fleet
from topoil.schemas.fleet import Unit


def test_a_fleet_as_a_spreadsheet_saves_it():
    content = (
        "Unit ID;Rating (kVA);fdr;Network;Cooling;Hot spot limit °F;Top oil rise °F;Installed\n"
        "007;1.000;01;NA;oa;248;99;23.11.1998\n"
        "T2;112,5;;N/A;;-;;1987\n"
    )
    assert list(read_fleet(put(content), Settings()).values()) == [
        Unit(
            unit="007",
            rating_kva=1000,
            feeder="01",
            network="NA",
            hot_spot_limit_c=120,
            top_oil_rise_c=55,
            installed=date(1998, 11, 23),
        ),
        Unit(unit="T2", rating_kva=112.5, installed=date(1987, 1, 1)),
    ]


def test_every_fault_is_listed_by_line_and_column():
    content = (
        "unit,rating_kva,cooling,installed\n"
        "A,-5,water,\n\nB,,,86400000\nA,500,,31/02/2001\nC,5,,,7\nTotal,995,,\n"
    )
    with pytest.raises(InputError) as raised:
        read_fleet(put(content), Settings())
    heading, *faults = str(raised.value).splitlines()
    assert heading == "input.csv has 8 faults:"
    assert [fault.strip().partition(":")[0] for fault in faults] == [
        "line 2, rating_kva",
        "line 2, cooling",
        "line 4, rating_kva",
        "line 4, installed",
        "line 5, unit",
        "line 5, installed",
        "line 6",
        "line 7, unit",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [("", "no units"), ("unit,rating_kva\n", "no units"), ("unit,kw\nA,5\n", "no rating_kva col")],
)
def test_a_fleet_with_nothing_to_use(content, message):
    with pytest.raises(InputError, match=message):
        read_fleet(put(content), Settings())


def test_a_written_fleet_reads_back_the_same():
    names = ["=1+1", "'quoted", 'a "b", c', "007", "NA", "-5", "Ünit;1"]
    fleet = {name: Unit(unit=name, rating_kva=1.125, network=name) for name in names}
    fleet["full"] = Unit(unit="full", rating_kva=0.1 + 0.2, k11=0.5, installed=date(1961, 2, 3))
    write_fleet(Path("fleet.csv"), fleet)
    assert read_fleet("fleet.csv", Settings()) == fleet

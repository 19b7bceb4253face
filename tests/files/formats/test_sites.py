import json
from pathlib import Path

import pytest

from tests.support.town import Town
from topoil.cli.main import main
from topoil.errors import InputError
from topoil.files.formats.fleet import write_fleet
from topoil.files.formats.network_models import with_networks
from topoil.schemas.charging import Site
from topoil.schemas.settings import Settings


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path)


def sites_in(town, text, **settings):
    Path("sites.csv").write_text(text)
    settings = Settings(**{"networks": town.path, "caps": {"sites": "sites.csv"}} | settings)
    return with_networks(town.fleet, settings)[1]["Town"].sites


def test_a_spreadsheets_file_is_read(town):
    bus = town.network.loads[0].bus
    sites = sites_in(town, f"Site;Network;Bus;Max kW;Weight\n007;Town;{bus};22,5;\n")
    assert sites == (Site(site="007", network="Town", bus=bus, max_kw=22.5),)


def test_every_fault_is_named_by_line(town):
    bus = town.network.loads[0].bus
    rows = [f"A,Towne,{bus},5,", "B,Town,nowhere,5,", f"B,Town,{bus},-1,", f"C,Town,{bus},5,6"]
    with pytest.raises(InputError) as raised:
        sites_in(town, "\n".join(["site,network,bus,max_kw,fallback_kw", *rows]))
    for fault in (
        "line 2, network: 'Towne' has no model (is it 'Town'?)",
        "line 3, bus: network Town has no bus 'nowhere'",
        "line 4, site: 'B' is also on line 3",
        "line 4, max_kw",
        "line 5, fallback_kw: 6 is more than its max_kw of 5",
    ):
        assert fault in str(raised.value)


def test_sites_need_rows_and_a_model(town):
    with pytest.raises(InputError, match="has no sites"):
        sites_in(town, "site,network,bus,max_kw\n")
    with pytest.raises(InputError, match="--network"):
        sites_in(town, "site,network,bus,max_kw\n", networks=None)


@pytest.mark.parametrize(("kw", "code", "detail"), [(50, 0, "1 site, 1 network"), (0, 2, "line 2")])
def test_check_shows_them(town, capsys, kw, code, detail):
    write_fleet(Path("fleet.csv"), town.fleet)
    Path("s.csv").write_text(f"site,network,bus,max_kw\nA,Town,{town.network.loads[0].bus},{kw}\n")
    words = ["--fleet", "fleet.csv", "--network", str(town.path), "--set", "caps.sites=s.csv"]
    assert main(["check", *words, "--json"]) == code
    checks = {each["check"]: each for each in json.loads(capsys.readouterr().out)["checks"]}
    assert checks["networks"]["status"] == "ok"
    assert detail in checks["sites"]["detail"]

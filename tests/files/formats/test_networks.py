import gzip
import json
from pathlib import Path

import pytest
from jsonschema import validate

from tests.support.files import put
from topoil.errors import InputError
from topoil.files.formats.networks import (
    inspect_network,
    network_paths,
    read_network,
    write_network,
)
from topoil.files.json_schema import json_schema
from topoil.schemas.fleet import Unit
from topoil.simulation import street_grid


def cable(name, one, other):
    return {"id": name, "from_bus": one, "to_bus": other, "r_ohm": 0.01, "x_ohm": 0.02}


def bank(name, one, other, feeder):
    plate = {"rating_kva": 500, "r_pct": 1, "x_pct": 5}
    return {"id": name, "primary_bus": one, "secondary_bus": other, "feeder": feeder, **plate}


def document():
    levels = {"S": 13.8, "P1": 13.8, "P2": 13.8, "A": 0.208, "B": 0.208, "Spare": 0.208}
    return {
        "name": "Süd",
        "buses": [{"id": name, "kv": kv} for name, kv in levels.items()],
        "sources": [{"id": "grid", "bus": "S"}],
        "sections": [cable("s1", "S", "P1"), cable("s2", "P2", "S")],
        "feeders": [{"id": f"F{n}", "section": f"s{n}", "rating_a": 400} for n in (1, 2)],
        "banks": [bank("V1", "P1", "A", "F1"), bank("V2", "P2", "B", "F2")],
        "mains": [cable("m", "A", "B")],
        "loads": [{"id": "L", "bus": "A", "kw": 100, "customers": 9}],
    }


def saved(fields):
    return put(json.dumps(fields), "network.json")


@pytest.mark.parametrize("name", ["new/grid.json", "grid.json.gz"])
def test_what_is_written_is_read_back(name):
    network = street_grid(banks=8, feeders=2, seed=1)
    write_network(Path(name), network)
    assert read_network(Path(name)) == network


def test_the_file_has_its_version_one_element_a_line_and_fits_its_schema():
    write_network(path := Path("out.json"), read_network(saved(document())))
    text = path.read_text("utf-8")
    assert '  "version": 1,' in text.splitlines()
    assert '    {"id":"P1","kv":13.8},' in text.splitlines()
    validate(json.loads(text), json_schema("network"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(encoding):
    content = json.dumps(document(), ensure_ascii=False).encode(encoding)
    assert read_network(put(gzip.compress(content))).name == "Süd"


@pytest.mark.parametrize(
    ("key", "change", "fault"),
    [
        ("mains", {"to_bus": "Z"}, "main m: to_bus Z is not among the buses"),
        ("mains", {"r_ohm": 0, "x_ohm": 0}, "main m: has zero impedance"),
        ("mains", {"to_bus": "A"}, "main m: both ends are on bus A"),
        ("mains", {"to_bus": "P1"}, "main m: joins two voltage levels"),
        ("mains", {"r_ohm": True}, "main m: r_ohm: should be a valid number"),
        ("mains", {"id": None}, "mains, item 1: id: None is not text"),
        ("banks", {"r_pct": 0, "x_pct": 0}, "bank V1: has zero impedance"),
        ("banks", {"id": "V2"}, "bank V2: 2 banks have this id"),
        ("banks", {"feeder": "F9"}, "bank V1: feeder F9 is not among the feeders"),
        ("banks", {"feeder": "F2"}, "bank V1: is fed by feeder F1, not by F2"),
        ("banks", {"primary_bus": "S"}, "bank V1: feeder F1 does not feed bus S"),
        ("feeders", {"section": "m"}, "feeder F1: section m is not among the sections"),
        ("buses", {"kv": -1}, "bus S: kv: should be greater than 0, not -1"),
        ("loads", {"bus": "Spare"}, "load L: no source reaches bus Spare"),
        ("loads", {"customers": 0}, "loads: no load has customers"),
        ("loads", {"kw": float("nan")}, "load L: kw: should be a finite number"),
    ],
)
def test_one_mistake_is_one_fault(key, change, fault):
    fields = document()
    fields[key][0] |= change
    _, faults = inspect_network(saved(fields))
    assert [line[: len(fault)] for line in faults] == [fault]


def test_faults_of_fields_structure_and_fleet_are_listed_together():
    fields = document() | {"sources": [], "colour": "red"}
    fields["banks"][0]["rating_kva"] = "big"
    fields["mains"][0] |= {"from_bus": "Z", "r_ohm": 0, "x_ohm": 0}
    with pytest.raises(InputError) as error:
        read_network(saved(fields), {"V1": Unit(unit="V1", rating_kva=500)})
    places = [line.partition(":")[0].strip() for line in str(error.value).splitlines()[1:]]
    assert places == ["colour", "bank V1", "sources", "main m", "main m", "bank V2"]


def test_an_element_with_a_bad_field_is_still_checked_for_the_rest():
    fields = document()
    fields["mains"][0] |= {"rating_a": -1, "to_bus": "Z", "r_ohm": 0, "x_ohm": 0}
    assert len(inspect_network(saved(fields))[1]) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": "topoil-network", "version": 2, "nodes": []}', "version 2.*upgrade topoil"),
        ('{"buses": [\n{"id": "A", ', "line 2: not JSON, or cut short"),
        ('{"buses": [{"id": "A", "kv": 1, "kv": 2}]}', "element 'A': 'kv' is given twice"),
        ('{"_module": "pandapower.auxiliary"}', "not a network file: `topoil grid import`"),
        ('{"name":\n"é'.encode() + b'\xff"}', "line 2: holds a damaged character"),
        ("new circuit.a", "not a network file"),
        ('{"name": "a", "buses": 3}', "buses: should be a list"),
    ],
)
def test_other_files_are_explained(text, message):
    with pytest.raises(InputError, match=message):
        read_network(put(text))


def test_a_folder_stands_for_its_network_files():
    with pytest.raises(InputError, match="holds no network file"):
        network_paths(Path())
    for name in ("b.json", "a.json.gz", "._b.json", "fleet.csv"):
        put("", name)
    assert network_paths(Path()) == [Path("a.json.gz"), Path("b.json")]

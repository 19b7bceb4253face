import json
from pathlib import Path

import pytest

from tests.support.engine import batch_of, engine_of, reading
from tests.support.files import csv_rows, put
from topoil.cli.main import main
from topoil.files.formats.networks import read_network, write_network
from topoil.models.grid import Grid
from topoil.simulation import street_grid
from topoil.streams.state import FleetState
from topoil.streams.state.fleet import Listing


def saved(name, seed, load_factor=1.0):
    """A network whose banks are NAME0, NAME1 and so on. Feeders and mains keep their ids."""
    network = street_grid(banks=24, feeders=6, seed=seed)
    banks = [bank.model_copy(update={"id": f"{name}{n}"}) for n, bank in enumerate(network.banks)]
    loads = [load.model_copy(update={"kw": load.kw * load_factor}) for load in network.loads]
    changes = {"name": name, "banks": tuple(banks), "loads": tuple(loads)}
    write_network(Path("nets", f"{name}.json"), network := network.model_copy(update=changes))
    return network


@pytest.fixture
def risk(capsys):
    def run(*words):
        assert main(["risk", *words, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def totals(rows):
    return {row["unit"]: row["total"] for row in rows}


def test_the_order_across_networks_is_the_best_of_each_fresh_ranking(risk):
    saved("A", 1), saved("B", 2)
    off = ["A3", "A4", "A5", "A17", "B8", "B9", "B20"]
    what_if = ["nets", "--feeders-out", "a:n01-f01,B:N01-F02", "--load-factor", "1.1", "--off"]
    found = risk(*what_if, ",".join(off))
    assert len(found["loading_pct"]) == 48
    assert {found["loading_pct"][bank] for bank in off} == {0}
    assert totals(found["order"]) != totals(found["ranking"])
    for step in found["order"]:
        ranking = risk(*what_if, ",".join(off), "--steps", "0")["ranking"]
        assert ranking == sorted(ranking, key=lambda row: (-row["total"], row["unit"]))
        assert (step["unit"], step["total"]) == (ranking[0]["unit"], ranking[0]["total"])
        off.remove(step["unit"])
    assert off == []


def test_scenarios_equal_separate_runs_and_combine_by_weight(risk, capsys):
    saved("A", 1)
    text = """version = 1
        [[scenario]]
        name = "peak"
        weight = 3
        [[scenario]]
        name = "heat"
        off = ["A12"]
        load_factor = 1.25
        ambient_c = 38
    """
    flags = ["nets", "--off", "A3,A4", "--scenarios", str(put(text, "summer.toml"))]
    peak = totals(risk(*flags[:3])["ranking"])
    heat = risk(*flags[:3], "--off", "A12", "--load-factor", "1.25", "--ambient", "38")
    found = risk(*flags)
    assert found["scenarios"][1]["loading_pct"] == heat["loading_pct"]
    mean = {unit: (3 * peak.get(unit, 0) + it) / 4 for unit, it in totals(heat["ranking"]).items()}
    assert totals(found["ranking"]) == pytest.approx(mean, abs=1e-8)
    assert found["order"][0]["unit"] == max(mean, key=mean.get)
    assert main(["risk", *flags]) == 0
    assert ["combined", "peak", "heat"] in [
        line.split()[3:6] for line in capsys.readouterr().out.splitlines()
    ]


def test_no_impact_is_told_from_waiting_for_a_feeder(risk, capsys):
    network = saved("A", 1)
    dead = network.banks[0]
    idle = next(bank.id for bank in network.banks if bank.feeder != dead.feeder)
    flags = ["nets", "--off", f"{dead.id},{idle}", "--feeders-out", dead.feeder]
    found = risk(*flags, "--load-factor", "0.2")
    assert found["no_impact"] == [idle]
    assert risk(*flags, "--load-factor", "1.3")["no_impact"] == []
    put(f"[[scenario]]\n[[scenario]]\nname='out'\nfeeders_out=['{dead.feeder}']", "two.toml")
    assert risk(*flags[:3], "--load-factor", "0.2", "--scenarios", "two.toml")["no_impact"] == [
        idle
    ]
    assert main(["risk", *flags]) == 0
    assert f"nothing until feeder {dead.feeder} is back" in capsys.readouterr().out


def test_the_main_that_brings_back_cut_off_customers_ranks_first(risk):
    network = saved("A", 1)
    fed = {bank.secondary_bus for bank in network.banks}
    load = max((load for load in network.loads if load.bus not in fed), key=lambda it: it.kw)
    ties = [m.id for m in network.mains if load.bus in (m.from_bus, m.to_bus)]
    other = next(m.id for m in network.mains if m.id not in ties)
    flags = ["nets", "--mains-open", ",".join([*ties, other]), "--load-factor", "0.3"]
    found = risk(*flags)
    dropped_kva = found["scenarios"][0]["networks"][0]["dropped_kva"]
    assert dropped_kva >= 0.299 * abs(complex(load.kw, load.kvar))
    assert found["mains_ranking"][0]["main"] in ties
    assert found["mains_ranking"][0]["mains"] > 1
    assert risk(*flags, "--skip-mains")["mains_ranking"] is None


def test_the_flags_go_on_top_of_the_pipelines_state(risk):
    banks = [bank.id for bank in saved("A", 1).banks]
    engine = engine_of(banks, network="A")
    readings = [reading(0, bank, load_pu=0.4, status="closed") for bank in banks[1:]]
    engine.step(batch_of([reading(0, "A0", load_pu=0, status="bankOff"), *readings]))
    listings = [Listing(row=row) for row in engine.fleet.values()]
    put(FleetState(listings, engine.snapshot(), {}).to_json(), "state.json")
    found = risk("nets", "--state", "state.json", "--off", "A9")
    assert sorted(totals(found["ranking"])) == ["A0", "A9"]
    assert 0 < found["scenarios"][0]["networks"][0]["load_scale"] < 0.8


def test_a_report_that_the_others_contradict_is_named(risk, capsys):
    rating_kva = {bank.id: bank.rating_kva for bank in saved("A", 1).banks}
    loading_pct = risk("nets")["loading_pct"] | {"A7": 240}
    kva = {bank: pct / 100 * rating_kva[bank] for bank, pct in loading_pct.items()}
    engine = engine_of(list(kva), network="A", rating_kva=max(rating_kva.values()))
    engine.step(batch_of([reading(0, bank, load_kva=load) for bank, load in kva.items()]))
    listings = [Listing(row=row) for row in engine.fleet.values()]
    put(FleetState(listings, engine.snapshot(), {}).to_json(), "state.json")
    [network] = risk("nets", "--state", "state.json")["scenarios"][0]["networks"]
    assert network["doubted_reports"] == ["A7"]
    assert main(["risk", "nets", "--state", "state.json"]) == 0
    assert "does not follow the load reported by A7," in capsys.readouterr().out


def test_load_that_is_cut_off_is_told_from_load_behind_overloaded_mains(risk):
    customers = sum(load.customers for load in saved("A", 1).loads)
    found = risk("nets", "--off", "A3,A4,A5", "--load-factor", "1.8")
    [network] = found["scenarios"][0]["networks"]
    load_kva = 1.8 * Grid.of(read_network(Path("nets/A.json"))).load_kva
    assert network["dropped_kva"] == 0
    assert 0 < customers * network["burnout_kva"] / load_kva <= network["risk"]
    [calm] = risk("nets", "--load-factor", "0.2")["scenarios"][0]["networks"]
    assert calm["burnout_kva"] == 0


def test_an_empty_list_is_no_outage(risk):
    saved("A", 1)
    found = risk("nets/A.json", "--off", "", "--feeders-out", "")
    assert (found["ranking"], found["order"]) == ([], [])
    assert min(found["loading_pct"].values()) > 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--off", "A21x"], "no bank 'A21x'. The nearest: A21"),
        (["--feeders-out", "N01-F01"], "Write one of A:N01-F01, B:N01-F01"),
        (["--load-factor", "nan"], "load_factor: should be a finite number"),
        (["--load-factor", "-1"], "load_factor: should be greater than 0"),
        (["--ambient", "100"], "ambient_c: should be less than or equal to 70"),
        (["--scenarios", "new.toml"], "new.toml: is version 2"),
        (["--scenarios", "typo.toml"], "typo.toml: scenario 1, load: is not a known field"),
        (["copy.json"], "2 networks are named A"),
    ],
)
def test_bad_input_exits_2_with_the_cause(flags, message, capsys):
    write_network(Path("copy.json"), saved("A", 1))
    saved("B", 2)
    put("version = 2", "new.toml")
    put("[[scenario]]\nload = 2", "typo.toml")
    assert main(["risk", "nets", *flags]) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert out == ""


def test_a_network_that_does_not_converge_is_reported_and_not_ranked(capsys):
    saved("A", 1), saved("B", 2, load_factor=40)
    assert main(["risk", "nets/B.json", "--off", "B1", "--json"]) == 1
    out, err = capsys.readouterr()
    assert (out, "no ranking: network B" in err) == ("", True)
    assert main(["risk", "nets", "--off", "A1,B1", "--json"]) == 1
    found = json.loads(capsys.readouterr().out)
    assert (list(totals(found["ranking"])), list(found["failed"])) == (["A1"], ["B"])


@pytest.fixture
def lvnts(shared_data, capsys):
    """The folder of the IEEE 342-node system, which is imported as lvnts.json."""
    pytest.importorskip("opendssdirect")
    folder = shared_data / "lvnts"
    assert main(["grid", "import", str(folder / "Master.dss"), "--out", "lvnts.json"]) == 0
    capsys.readouterr()
    return folder


def test_a_bank_that_reconnects_a_dark_spot_network_has_an_impact(risk, lvnts, capsys):
    flags = ["lvnts.json", "--off", "7,8,9,47"]
    found = risk(*flags)
    dropped_kva = found["scenarios"][0]["networks"][0]["dropped_kva"]
    assert dropped_kva > 2000
    assert {row["unit"]: row["resupplied_kva"] for row in found["ranking"]} == pytest.approx(
        {"7": dropped_kva, "8": dropped_kva, "9": dropped_kva, "47": 0}
    )
    assert found["no_impact"] == ["47"]
    assert main(["risk", *flags]) == 0
    out = capsys.readouterr().out
    assert out.count(f"reconnects {dropped_kva:,.0f} kVA, but mains overload") == 3
    assert "no impact; " in out
    assert "Try --feeders-out" in out


def test_the_ieee_342_node_system_is_within_half_a_point_of_opendss(risk, lvnts):
    loadings = csv_rows(lvnts / "opendss_loadings.csv")
    for case in csv_rows(lvnts / "cases.csv"):
        off, out = case["banks_off"].split(), case["feeders_out"].split()
        found = risk("lvnts.json", "--off", ",".join(off), "--feeders-out", ",".join(out))
        rows = (row for row in loadings if row["case"] == case["case"])
        expected = {row["transformer"]: float(row["pct_kva"]) for row in rows}
        assert found["loading_pct"] == pytest.approx(expected, abs=0.5), case["case"]
        assert sorted(totals(found["ranking"])) == sorted(off)

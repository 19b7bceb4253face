import math
from copy import deepcopy
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import topoil
from tests.support.engine import batch_of, engine_of, reading
from topoil.files.formats.networks import write_network
from topoil.planning import run_study
from topoil.planning.monitoring import curtailment, eens
from topoil.planning.monitoring.curtailment import outage_states
from topoil.planning.monitoring.grid import DcGrid, Element, from_network
from topoil.planning.monitoring.pandapower_grid import from_pandapower
from topoil.planning.study import StudyFile
from topoil.schemas.network import Bank, Bus, Cable, Feeder, Load, Network, Source
from topoil.schemas.settings import Settings

PAIR = [{"first": "cooling", "second": "service_time", "times": 1}]


@pytest.fixture(scope="module")
def pandapower():
    return pytest.importorskip("pandapower", reason="needs the pandapower extra")


@pytest.fixture(scope="module")
def rts(pandapower):
    """The IEEE 24-bus case, with tight branches and an objective of serving the most load."""
    net = pandapower.networks.case24_ieee_rts()
    net.load["p_mw"] *= 1.1
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 55.0
    for table in (net.gen, net.sgen, net.ext_grid):
        table["min_p_mw"] = 0.0
    net.load = net.load.assign(controllable=True, min_p_mw=0.0, max_p_mw=net.load["p_mw"])
    net.load = net.load.assign(min_q_mvar=0.0, max_q_mvar=0.0)
    net.poly_cost = net.poly_cost.iloc[:0]
    pandapower.create_poly_costs(net, net.load.index, "load", cp1_eur_per_mw=-1)
    return net


def pandapower_curtailment(pandapower, net, out):
    """Its own DC OPF. It drops an island that has no slack, so those are balanced here."""
    net = deepcopy(net)
    for name in out:
        table, index = name.split("_")
        net[table].loc[int(index), "in_service"] = False
    pandapower.rundcopp(net)
    cut_off = pandapower.topology.unsupplied_buses(net)
    assert len(cut_off) <= 1
    is_cut = net.load["bus"].isin(cut_off)
    own_mw = sum(t.loc[t["bus"].isin(cut_off), "max_p_mw"].sum() for t in (net.gen, net.sgen))
    served_mw = net.res_load["p_mw"][~is_cut].sum() + min(own_mw, net.load["p_mw"][is_cut].sum())
    return net.load["p_mw"].sum() - served_mw


def test_curtailment_on_the_24_bus_case_is_that_of_pandapowers_dc_opf(pandapower, rts):
    grid, _ = from_pandapower(rts, "rts")
    states = outage_states(grid, 2)
    assert len(states) == 1 + 38 + math.comb(38, 2)
    rng, doubles = np.random.default_rng(0), [state for state in states if len(state.out) == 2]
    chosen = [state for state in states if len(state.out) < 2]
    chosen += [doubles[at] for at in rng.choice(len(doubles), 20, replace=False)]
    assert sum(state.curtailed_mw > 1 for state in chosen) > 20
    for out, found_mw in chosen:
        names = [grid.elements[at].id for at in out]
        expected_mw = pandapower_curtailment(pandapower, rts, names)
        assert found_mw == pytest.approx(expected_mw, abs=1e-3), names


def test_a_built_in_case_and_its_file_rank_alike_and_others_are_refused(pandapower):
    pandapower.to_json(pandapower.networks.case24_ieee_rts(), "rts.json")
    study = {"judgments": PAIR, "load_factor": 1.1, "rating_factor": 0.55}
    named, filed = (
        topoil.plan("monitoring", study | grid).tables["evidence"]
        for grid in ({"case": "case24_ieee_rts"}, {"pandapower": "rts.json"})
    )
    assert named["unit"].tolist() == filed["unit"].tolist()
    assert named["risk_benefit_mwh"].tolist() == pytest.approx(filed["risk_benefit_mwh"].tolist())
    assert named["risk_benefit_mwh"].max() > 0
    with pytest.raises(topoil.InputError, match=r"case: should be one of .*case24_ieee_rts"):
        topoil.plan("monitoring", study | {"case": "ieee24"})


def test_pandapowers_switches_three_windings_and_dead_buses_are_followed(pandapower):
    net = pandapower.create_empty_network()
    high, mid, low, far, dead = (pandapower.create_bus(net, kv) for kv in (110, 20, 10, 20, 20))
    net.bus.loc[dead, "in_service"] = False
    pandapower.create_ext_grid(net, high)
    pandapower.create_transformer3w(net, high, mid, low, "63/25/38 MVA 110/20/10 kV", name="T")
    for bus in (far, far, far, dead):
        pandapower.create_line(net, mid, bus, 1, "NA2XS2Y 1x240 RM/25 12/20 kV")
    net.line.loc[0, "in_service"] = False
    pandapower.create_switch(net, far, 1, "l", closed=False)
    pandapower.create_loads(net, [low, far, dead], [7, 5, 100])
    pandapower.create_sgen(net, far, 2)
    pandapower.create_storage(net, far, 0, 1)
    grid, notes = from_pandapower(net, "net")
    states = outage_states(grid, 1)
    shed = {grid.elements[out[0]].id: mw for out, mw in states if mw}
    assert shed == pytest.approx({"T": 10, "line_2": 3})
    assert notes == [
        "left out pandapower's storage elements: 1",
        "left out the load on buses that have no supply: 100 MW",
    ]


def random_grid(seed):
    rng, buses, branches = np.random.default_rng(seed), 5, 7
    ends = np.array([rng.choice(buses, 2, replace=False) for _ in range(branches)]).T
    lines = [Element(str(at), False, (at,)) for at in range(5)]
    return DcGrid(
        load_mw=rng.uniform(0, 10, buses) * (rng.random(buses) < 0.8),
        capacity_mw=rng.permutation([30.0, 8, 0, 0, 0]),
        ends=ends,
        reactance_pu=rng.uniform(0.01, 0.1, branches),
        limit_mw=rng.uniform(3, 12, branches),
        elements=(*lines, Element("shares a branch", False, (4, 5, 6))),
    )


def whole_programme(grid, out):
    """Equations 16 to 21 with every limit, and angles in place of sensitivities."""
    lost = {branch for at in out for branch in grid.elements[at].branches}
    kept, eye = [at for at in range(len(grid.limit_mw)) if at not in lost], np.eye(5)
    incidence = eye[grid.ends[0, kept]] - eye[grid.ends[1, kept]]
    flows = incidence / grid.reactance_pu[kept, None]
    limits = np.hstack([np.zeros((len(kept), 10)), flows])
    return linprog(
        np.repeat([0, 1, 0], 5),
        np.vstack([limits, -limits]),
        np.tile(grid.limit_mw[kept], 2),
        np.hstack([eye, eye, -incidence.T @ flows]),
        grid.load_mw,
        [(0, mw) for mw in (*grid.capacity_mw, *grid.load_mw)] + [(None, None)] * 5,
    ).fun


def brute_force_eens(shed_mw, unavailability):
    return 8760 * sum(
        mw * math.prod(u if out else 1 - u for out, u in zip(state, unavailability, strict=True))
        for state, mw in shed_mw.items()
    )


@pytest.mark.parametrize("seed", range(3))
def test_eens_and_its_slopes_are_those_of_brute_force_over_every_state(seed):
    grid, unavailability = random_grid(seed), np.random.default_rng(seed).uniform(1e-4, 4e-3, 6)
    shed_mw = {s: whole_programme(grid, np.flatnonzero(s)) for s in product((0, 1), repeat=6)}
    expected = brute_force_eens(shed_mw, unavailability)
    always, never = (
        np.array([brute_force_eens(shed_mw, np.where(i, u, unavailability)) for i in np.eye(6)])
        for u in (1, 0)
    )
    states = outage_states(grid, 6)
    assert eens.energies_mwh(states, unavailability).sum() == pytest.approx(expected, 1e-6)
    assert eens.slopes_mwh(states, unavailability) == pytest.approx(always - never, abs=1e-3)
    # What N-2 leaves out is at most all the load, for as long as three or more are out.
    most_left_out = 8760 * grid.load_mw.sum() * unavailability.sum() ** 3 / 6
    left_out = expected - eens.energies_mwh(outage_states(grid, 2), unavailability).sum()
    assert 0 < left_out < most_left_out


def spot_network(kw):
    """Banks A and B, of 1,000 and 500 kVA, on a feeder each. They share load by their ratings."""
    return Network(
        name="spot",
        buses=[*(Bus(id=bus, kv=13.8) for bus in "SAB"), Bus(id="spot", kv=0.48)],
        sources=[Source(id="S", bus="S")],
        sections=[Cable(id=f"S{n}", from_bus="S", to_bus=n, r_ohm=0, x_ohm=1e-3) for n in "AB"],
        feeders=[Feeder(id=f"F{n}", section=f"S{n}", rating_a=400) for n in "AB"],
        banks=[
            Bank(
                id=n,
                primary_bus=n,
                secondary_bus="spot",
                rating_kva=kva,
                r_pct=1,
                x_pct=5,
                feeder=f"F{n}",
            )
            for n, kva in (("A", 1000), ("B", 500))
        ],
        loads=[Load(id="tower", bus="spot", kw=kw, kvar=0.75 * kw, customers=1)],
    )


def test_a_networks_risk_benefits_are_those_of_brute_force_on_liangs_rates():
    write_network(Path("spot.json"), spot_network(900))
    rows = [{"unit": "A", "deterioration": 0.2}, {"unit": "B", "deterioration": 0.75}]
    study = {"judgments": PAIR, "network": "spot.json", "outages": 2, "transformers": rows}
    tables = topoil.plan("monitoring", study).tables
    shed_mw = {
        (a, b, feeder_a, feeder_b): max(
            0, 0.9 - 0.8 * (not a + feeder_a) - 0.4 * (not b + feeder_b)
        )
        for a, b, feeder_a, feeder_b in product((0, 1), repeat=4)
    }

    def rate(h):
        return 0.01565 * math.exp(2.2478622 * h) - 0.008148148

    def total(a_h=rate(0.2) * 702, b_h=rate(0.75) * 702):  # noqa: B008
        line_h = 30 * (0.01976 * math.exp(3.4295969 * 0.35) - 0.009756098)
        return brute_force_eens(shed_mw, np.array([a_h, b_h, line_h, line_h]) / 8760)

    expected = {
        "A": total(a_h=rate(0.8) * 702) - total(a_h=0.0075 * 702 * 0.3),
        "B": total(b_h=rate(0.8) * 702) - total(b_h=0.13 * rate(0.75) * 702 * 0.3),
    }
    found = tables["evidence"].set_index("unit")["risk_benefit_mwh"].to_dict()
    assert found == pytest.approx(expected, 1e-3)  # The printed constants have four digits.
    assert tables["grid"]["eens_mwh"].item() == pytest.approx(total(), 1e-3)
    with pytest.raises(topoil.InputError, match="the grid lacks C: it has A, B"):
        topoil.plan("monitoring", study | {"transformers": [{"unit": "C"}]})


def test_live_load_scales_the_network_to_what_its_banks_report():
    write_network(Path("spot.json"), spot_network(900))
    study = {"judgments": PAIR, "network": "spot.json", "live_load": True}
    engine = engine_of("AB", rating_kva=1000)
    with pytest.raises(topoil.InputError, match="loads from spot's banks"):
        run_study("monitoring", StudyFile(study, Settings()), engine)
    engine.step(batch_of([reading(0, "A", load_kva=400)]))
    [grid] = run_study("monitoring", StudyFile(study, Settings()), engine).tables["grid"]
    assert grid["load_mw"] == pytest.approx(0.8 * (0.4 + 0.2))


def test_states_with_no_overload_need_no_programme(monkeypatch):
    monkeypatch.delattr(curtailment, "milp")
    states = outage_states(from_network(spot_network(300)), 2)
    assert sorted(mw for _, mw in states) == pytest.approx([0] * 7 + [0.3] * 4)

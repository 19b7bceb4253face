"""Site caps, against pandapower's flow and the definition of max-min fairness."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.support.grids import out, varied_network
from topoil.models.charging.fairness import UNBOUND, Limits, fill
from topoil.models.charging.site_shares import TOLERANCE, share
from topoil.models.grid import Grid, PowerFlow
from topoil.schemas.charging import POWER_FACTOR, ShareRequest, Shares, Site
from topoil.schemas.ranking import Reports, Situation
from topoil.schemas.settings.caps import CapSettings

LOAD_FACTOR = 0.6
KVAR_PER_KW = math.tan(math.acos(POWER_FACTOR))
NOTHING = out()


def flow_with(network, buses, **fields):
    sites = tuple(
        Site(**{"site": f"S{i}", "network": "N", "bus": bus, "max_kw": 3000} | fields)
        for i, bus in enumerate(buses)
    )
    return PowerFlow(replace(Grid.of(network), sites=sites))


def some_buses(network, count, seed=0):
    buses = sorted({load.bus for load in network.loads} - {"riser"})
    return np.random.default_rng(seed).choice(buses, count, replace=False).tolist()


def carried_kva(flow, outages=NOTHING, shares=None):
    loads = flow.base_loads() * LOAD_FACTOR
    for site in flow.grid.sites if shares else ():
        loads[flow.grid.buses.index(site.bus)] += shares[site.site].kw * complex(1, KVAR_PER_KW)
    return dict(zip(flow.grid.banks, flow.solve(outages, loads).bank_kva[0].tolist(), strict=True))


def request_for(flow, outages=NOTHING, limit_pu=1.0, limits=(), reports=()):
    limit_kva = dict(zip(flow.grid.banks, limit_pu * flow.grid.bank_rating_kva, strict=True))
    situation = Situation(outages, Reports(carried_kva(flow) | dict(reports), NOTHING))
    return ShareRequest("N", 0, situation, limit_kva | dict(limits))


def caps(flow, *args, feeder_trip=False, **changes):
    settings = CapSettings(feeder_trip=feeder_trip)
    return share(flow, request_for(flow, *args, **changes), settings).sites


@pytest.mark.parametrize(("seed", "feeder_trip"), [(0, False), (1, True), (2, True)])
def test_pandapower_finds_the_caps_safe_and_tight_with_each_feeder_out(seed, feeder_trip):
    pp = pytest.importorskip("pandapower")
    from tests.support.peer_flow import switch_out, to_pandapower

    network = varied_network(seed)
    flow = flow_with(network, some_buses(network, 6, seed))
    grid, off = flow.grid, network.banks[seed].id
    shares = caps(flow, out([off]), feeder_trip=feeder_trip)
    cap_kw = np.array([each.kw for each in shares.values()])
    assert cap_kw.sum() > 300
    net = to_pandapower(network)
    net.load.scaling = LOAD_FACTOR
    chargers = pp.create_loads(net, [grid.buses.index(site.bus) for site in grid.sites], 0)
    cables = [*(feeder.section for feeder in network.feeders), *grid.mains]
    ratings = np.r_[grid.bank_rating_kva, grid.feeder_rating_a, grid.main_rating_a]
    names = [f"bank {each}" for each in grid.banks] + [f"feeder {each}" for each in grid.feeders]
    names += [f"main {each}" for each in grid.mains]

    def loading(kw):
        net.load.loc[chargers, ["p_mw", "q_mvar"]] = np.outer(kw / 1000, [1, KVAR_PER_KW])
        pp.runpp(net, numba=False, lightsim2grid=False, init="flat")
        banks = net.res_trafo[: len(grid.banks)].fillna(0)
        amps = net.res_line.i_from_ka.fillna(0).set_axis(net.line.name)[cables]
        return 1000 * np.r_[np.hypot(banks.p_lv_mw, banks.q_lv_mvar), amps] / ratings

    at_caps = {}
    for trip in [None, *grid.feeders * feeder_trip]:
        switch_out(net, network, out([off], [trip] if trip else []))
        allowed = np.maximum(1, loading(0 * cap_kw) + TOLERANCE) + 2e-4
        full = loading(cap_kw)
        assert (full <= allowed).all()
        assert (loading(cap_kw * (np.arange(6) % 2)) <= allowed).all()
        when = f" if feeder {trip} trips" if trip else ""
        at_caps |= {name + when: each for name, each in zip(names, full, strict=True)}
    # A main's limit also holds with the sites that relieve it idle, so it may look less than full.
    for each in shares.values():
        assert at_caps[each.detail] > (0.98 if each.detail.startswith("bank") else 0.7)


def test_slopes_are_the_derivatives_of_the_flow():
    network = varied_network()
    flow = flow_with(network, some_buses(network, 3))
    buses = flow.grid.locate("bus", [site.bus for site in flow.grid.sites])
    case = flow.sensitivity(out([network.banks[0].id], [network.feeders[2].id]), buses, 1 + 0.1j)
    loads, kw = flow.base_loads(), np.array([50.0, 100, 20])
    carried, slopes = case.tangent(loads, kw)
    busy = carried > 20
    for site, step in enumerate(np.eye(3)):
        change = (case.carried(loads, kw + step) - case.carried(loads, kw - step)) / 2
        np.testing.assert_allclose(slopes[busy, site], change[busy], atol=2e-3)


@pytest.mark.parametrize("seed", range(30))
def test_no_site_can_have_more_except_from_one_that_has_no_more(seed):
    rng = np.random.default_rng(seed)
    slopes = rng.random((12, 7)) * (rng.random((12, 7)) < 0.4)
    room, most_kw, weights = rng.uniform(0, 200, 12), rng.uniform(5, 150, 7), rng.uniform(1, 4, 7)
    kw, bound_by = fill(Limits(slopes, room, slopes < 0, np.zeros(12)), most_kw, weights)
    assert (slopes @ kw <= room + 1e-9).all()
    assert (kw <= most_kw).all()
    for site, row in enumerate(bound_by):
        if row == UNBOUND:
            assert kw[site] == most_kw[site]
        else:
            assert slopes[row] @ kw == pytest.approx(room[row])
            assert (kw / weights)[site] == pytest.approx((kw / weights)[slopes[row] > 0].max())


def test_sites_at_one_bus_share_by_weight_and_a_small_one_leaves_the_rest():
    network = varied_network()
    flow = flow_with(network, [network.banks[5].secondary_bus] * 3)
    light, heavy, small = flow.grid.sites
    sites = (light, heavy.model_copy(update={"weight": 3}), small.model_copy(update={"max_kw": 7}))
    shares = caps(PowerFlow(replace(flow.grid, sites=sites)))
    assert shares["S1"].kw == pytest.approx(3 * shares["S0"].kw)
    assert shares["S2"] == (7, "site", None)
    assert sum(each.kw for each in shares.values()) == pytest.approx(3 * caps(flow)["S0"].kw, 0.01)


def test_a_full_bank_stops_the_site_beside_it_and_not_a_far_one():
    network = varied_network()
    bank = network.banks[0]
    flow = flow_with(network, [bank.secondary_bus, "spot"], max_kw=200)
    shares = caps(flow, limits={bank.id: 0})
    assert shares["S0"] == (pytest.approx(0, abs=0.5), "bank", f"bank {bank.id}")
    assert shares["S1"].kw == 200
    added_kva = carried_kva(flow, shares=shares)[bank.id] - carried_kva(flow)[bank.id]
    assert added_kva <= TOLERANCE * bank.rating_kva


def test_a_report_that_the_fit_does_not_believe_still_takes_its_headroom():
    network = varied_network()
    bank = network.banks[5]
    flow = flow_with(network, [bank.secondary_bus])
    limits, reports = {bank.id: 3 * bank.rating_kva}, {bank.id: 3 * bank.rating_kva}
    assert flow.fit(request_for(flow, reports=reports).situation.reports).wild == (bank.id,)
    assert caps(flow, limits=limits, reports=reports)["S0"].kw < 0.5


def test_a_bank_with_no_cap_takes_only_its_fallback():
    network = varied_network()
    bank = network.banks[5]
    flow = flow_with(network, [bank.secondary_bus])
    shares = caps(flow, limits={bank.id: math.nan})
    added_kva = carried_kva(flow, shares=shares)[bank.id] - carried_kva(flow)[bank.id]
    assert 0.04 < added_kva / bank.rating_kva <= CapSettings().fallback_pu


def test_pickup_is_the_load_that_a_switching_has_moved():
    flow = flow_with(varied_network(), [])
    assert share(flow, request_for(flow), CapSettings()) == Shares({}, {})
    outages = out([flow.grid.banks[3]])
    pickup_kva = share(flow, request_for(flow, outages), CapSettings()).pickup_kva
    before = carried_kva(flow)
    for bank, kva in carried_kva(flow, outages).items():
        assert pickup_kva.get(bank, 0) == pytest.approx(max(kva - before[bank], 0), abs=0.1)


def test_no_supply_is_zero_and_no_solution_is_the_fallback():
    flow = flow_with(varied_network(), ["riser"], fallback_kw=11)
    assert caps(flow, out(["spot 0", "spot 1"]))["S0"] == (0, "bank_off", "bus riser has no supply")
    kw, limited_by, detail = caps(flow, out(flow.grid.banks[1:]))["S0"]
    assert (kw, limited_by) == (11, "unsolved")
    assert "does not converge" in detail


def test_limits_that_never_bind_give_a_cap_short_of_voltage_collapse():
    network = varied_network()
    mains = tuple(main.model_copy(update={"rating_a": None}) for main in network.mains)
    flow = flow_with(network.model_copy(update={"mains": mains}), ["riser"], max_kw=1e6)
    shares = caps(flow, limit_pu=1000)
    assert 0 < shares["S0"].kw < 1e6
    carried_kva(flow, shares=shares)

from itertools import combinations

import numpy as np
import pytest

from topoil.errors import InputError
from topoil.models.grid import Grid, PowerFlow
from topoil.schemas.network_faults import network_faults
from topoil.schemas.ranking import Outages, Reports
from topoil.schemas.readings import Status
from topoil.schemas.times import HOUR_MS, parse_time
from topoil.simulation import Outage, Simulator, Trip, paper_network, street_grid


@pytest.fixture(scope="module")
def paper():
    return paper_network()


@pytest.fixture(scope="module")
def flow(paper):
    return PowerFlow(Grid.of(paper))


def test_the_papers_network_has_its_size(paper):
    secondary = [bus for bus in paper.buses if bus.kv < 1]
    assert (len(paper.feeders), len(paper.banks)) == (16, 347)
    assert sum(load.customers for load in paper.loads) == 38_275
    assert 3900 < len(secondary) < 4100
    assert 2 < sum(bus.kv == 0.48 for bus in secondary) < 10
    assert network_faults(paper) == []


def test_nothing_is_overloaded_at_the_summer_peak(flow):
    grid, flows = flow.grid, flow.solve(Outages(), flow.base_loads())
    low, high = np.percentile(flows.bank_kva[0] / grid.bank_rating_kva, [5, 95])
    assert 0.5 < low < high < 0.85
    assert 0.95 < flows.voltage_pu.min() < flows.voltage_pu.max() < 1.05
    assert (flows.main_a < grid.main_rating_a).all()
    assert (flows.feeder_a < grid.feeder_rating_a).all()


def test_it_bears_any_two_feeders_out():
    flow = PowerFlow(Grid.of(street_grid(banks=100, feeders=8)))
    for pair in combinations(flow.grid.feeders, 2):
        flows = flow.solve(Outages(feeders=frozenset(pair)), flow.base_loads())
        assert flows.dropped_kva[0] == 0
        assert (flows.feeder_a < flow.grid.feeder_rating_a).all()


def test_fifteen_banks_off_in_a_heat_wave_overload_neighbours_and_cut_off_load(flow):
    grid, loads = flow.grid, 1.2 * flow.base_loads()
    spared_kva = []
    for seed in range(4):
        off = np.random.default_rng(seed).choice(grid.banks, 15, replace=False).tolist()
        outages = Outages(banks=frozenset(off))
        flows = flow.restorations(outages, loads, off)
        assert (flows.bank_kva[0] > grid.bank_rating_kva).sum() > 5
        assert 0 < (flows.main_a[0] > grid.main_rating_a).mean() < 0.02
        cut_off_kva = flow.burnout(outages, loads, off, flows)
        assert cut_off_kva[0] < 0.05 * grid.load_kva
        spared_kva.append(np.ptp(cut_off_kva))
    assert max(spared_kva) > 500


@pytest.mark.parametrize(("banks", "feeders"), [(1, 1), (2, 2), (7, 7), (13, 2), (50, 9), (65, 5)])
def test_a_grid_of_any_size_is_sound_and_follows_its_seed(banks, feeders):
    network = street_grid(banks=banks, feeders=feeders, seed=banks)
    assert (len(network.banks), len(network.feeders)) == (banks, feeders)
    assert network_faults(network) == []
    assert network == street_grid(banks=banks, feeders=feeders, seed=banks)
    assert network != street_grid(banks=banks, feeders=feeders)


def test_the_simulators_networks_match_its_fleet():
    simulator = Simulator(units=45, networks=2)
    assert [
        (bank.id, bank.rating_kva, bank.feeder, network.name)
        for network in simulator.networks
        for bank in network.banks
    ] == [(u.unit, u.rating_kva, u.feeder, u.network) for u in simulator.fleet.values()]


def test_the_truth_is_near_the_power_flow_of_the_file_but_is_not_it():
    noon_ms = parse_time("2025-07-16T12:00:00Z")  # when no protector is open
    plain, scripted = (
        Simulator(units=60, start_ms=noon_ms, faults=False, circuits=True) for _ in range(2)
    )
    flow = PowerFlow(Grid.of(plain.networks[0]))
    rating_kva, now_ms = flow.grid.bank_rating_kva, plain.truth.time_ms
    bank = flow.grid.banks[rating_kva.argmax()]
    scripted.switching.schedule(Outage(bank, now_ms, now_ms + HOUR_MS))
    for simulator in (plain, scripted):
        simulator.advance()
    before_pu, after_pu = (s.truth.load_pu.mean(axis=1) for s in (plain, scripted))

    reports = Reports(dict(zip(flow.grid.banks, before_pu * rating_kva, strict=True)), Outages())
    foreseen = flow.solve(Outages(banks=frozenset([bank])), flow.fit(reports).loads)
    error_pu = abs(foreseen.bank_kva[0] / rating_kva - after_pu).max()
    assert 0.001 < error_pu < (after_pu - before_pu).max() / 3


def test_a_tripped_feeder_is_reported_and_its_banks_shed_their_load():
    plain, scripted = (Simulator(units=24, faults=False, circuits=True) for _ in range(2))
    now_ms = plain.truth.time_ms
    scripted.switching.trip(Trip("N01-F02", now_ms, now_ms + HOUR_MS))
    on_it = np.array([unit.feeder == "N01-F02" for unit in plain.fleet.values()])
    plain.advance()
    events = scripted.advance()[0]
    assert (scripted.truth.status[on_it] == Status.OPEN).all()
    assert not scripted.truth.load_pu[on_it].any()
    before_kva, after_kva = (
        s.city.column("rating_kva") @ s.truth.load_pu for s in (plain, scripted)
    )
    assert after_kva == pytest.approx(before_kva, rel=0.01)

    events += [event for _ in range(6) for event in scripted.advance()[0]]
    assert [
        (event.network, event.id, event.state, (event.time_ms - now_ms) / HOUR_MS)
        for event in events
        if event.type == "feeder"
    ] == [("N01", "N01-F02", "open", 0.25), ("N01", "N01-F02", "closed", 1.25)]


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match=r"(?s)feeders must be.*not 9.*seed must"):
        street_grid(banks=3, feeders=9, seed=-1)
    switching = Simulator(units=3).switching
    with pytest.raises(InputError, match="unknown feeder 'F9'"):
        switching.trip(Trip("F9", 0, 1))
    with pytest.raises(InputError, match="must end after it starts"):
        switching.trip(Trip("N01-F01", 1, 1))

import pickle
import tracemalloc
from dataclasses import asdict, replace

import numpy as np
import pytest

from tests.support.grids import SPOT_KVA, out, varied_network
from topoil.errors import InputError
from topoil.models.grid import Grid, NotConverged, PowerFlow
from topoil.models.grid.flow import MAX_UPDATES
from topoil.schemas.network import Bus, Cable
from topoil.simulation import paper_network

NETWORK = varied_network()
GRID = Grid.of(NETWORK)
SPOT = ["spot 0", "spot 1"]


def assert_as_if_rebuilt(network, outages, flows, case):
    """Compare with a network whose file lacks the off banks, so that it needs no update."""
    kept = np.array([bank.id not in outages.banks for bank in network.banks])
    banks = tuple(bank for bank in network.banks if bank.id not in outages.banks)
    grid = Grid.of(network.model_copy(update={"banks": banks}))
    expected = PowerFlow(grid, 1e-10).solve(replace(outages, banks=frozenset()), grid.loads)
    close = np.testing.assert_allclose
    close(flows.bank_kva[case, kept], expected.bank_kva[0], atol=0.02)
    assert not flows.bank_kva[case, ~kept].any()
    close(flows.feeder_a[case], expected.feeder_a[0], atol=0.01)
    close(flows.main_a[case], expected.main_a[0], atol=0.05)
    close(flows.voltage_pu[case], expected.voltage_pu[0], atol=2e-6)
    close(flows.dropped_kva[case], expected.dropped_kva[0])


@pytest.mark.parametrize("seed", range(4))
def test_any_sequence_of_events_equals_a_fresh_start(seed):
    network = varied_network(seed)
    grid, rng = Grid.of(network), np.random.default_rng(seed)
    flow, outages = PowerFlow(grid), out()
    pools = {
        "banks": [*SPOT, *rng.choice(grid.banks, 3).tolist()],
        "feeders": grid.feeders[:2],
        "mains": ["riser", *rng.choice(grid.mains, 8).tolist()],
    }
    for kind in rng.choice(list(pools), 25, p=[0.5, 0.2, 0.3]):
        outages = replace(outages, **{kind: getattr(outages, kind) ^ {rng.choice(pools[kind])}})
        off = sorted(outages.banks)
        flows = flow.restorations(outages, grid.loads, off)
        fresh = PowerFlow(grid).restorations(outages, grid.loads, off)
        np.testing.assert_equal(asdict(flows), asdict(fresh))
        for case, back in enumerate([None, *off]):
            assert_as_if_rebuilt(
                network, replace(outages, banks=outages.banks - {back}), flows, case
            )


def test_more_banks_off_than_one_batch_holds():
    network = varied_network(banks=200, feeders=8)
    grid = Grid.of(network)
    off = [*grid.banks[:200:4], *SPOT]
    assert len(off) > MAX_UPDATES
    flows = PowerFlow(grid).restorations(out(off), grid.loads, off)
    assert len(flows.dropped_kva) == len(off) + 1
    for case in (0, 1, MAX_UPDATES, MAX_UPDATES + 1, len(off)):
        assert_as_if_rebuilt(network, out(set(off) - {[None, *off][case]}), flows, case)


def test_an_island_is_dropped_until_a_bank_brings_it_back():
    flows = PowerFlow(GRID).restorations(out(SPOT), GRID.loads, SPOT)
    assert flows.dropped_kva == pytest.approx([SPOT_KVA, 0, 0])
    assert flows.voltage_pu[0, GRID.buses.index("spot")] == 0
    assert flows.bank_kva[1:, -2:] == pytest.approx(SPOT_KVA * np.eye(2), rel=0.06)


def test_a_bank_whose_feeder_is_out_restores_nothing():
    flows = PowerFlow(GRID).restorations(out(SPOT, GRID.feeders[:1]), GRID.loads, SPOT)
    assert flows.dropped_kva == pytest.approx([SPOT_KVA, SPOT_KVA, 0])
    assert flows.bank_kva[1] == pytest.approx(flows.bank_kva[0])


@pytest.mark.parametrize("outages", [out(feeders=GRID.feeders), out(GRID.banks)])
def test_with_no_supply_all_load_is_dropped(outages):
    flows = PowerFlow(GRID).solve(outages, GRID.loads)
    assert flows.dropped_kva == pytest.approx([GRID.load_kva])
    assert flows.bank_kva.max() == 0
    assert flows.main_a.max() == 0


def test_a_collapse_names_its_bus():
    loads = GRID.loads.copy()
    loads[GRID.buses.index("riser")] *= 100
    with pytest.raises(NotConverged, match=r"network N01: .* collapses at bus riser"):
        PowerFlow(GRID).solve(out(), loads)
    with pytest.raises(NotConverged, match="with bank spot 1 restored"):
        PowerFlow(GRID).restorations(out(SPOT), loads, ["spot 1"])


def test_reactances_that_cancel_are_named():
    pair = [Cable(id=f"x{x}", from_bus="spot", to_bus="end", r_ohm=0, x_ohm=x) for x in (1, -1)]
    changes = {"mains": (*NETWORK.mains, *pair), "buses": (*NETWORK.buses, Bus(id="end", kv=0.48))}
    grid = Grid.of(NETWORK.model_copy(update=changes))
    with pytest.raises(NotConverged, match="cancel"):
        PowerFlow(grid).solve(out(), grid.loads)


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="there is no feeder 'F99'"):
        PowerFlow(GRID).solve(out(feeders=["F99"]), GRID.loads)
    with pytest.raises(InputError, match="load at bus riser is not finite"):
        PowerFlow(GRID).solve(out(), np.append(GRID.loads[:-1], np.nan))


def test_burnout_drops_only_what_loses_every_path():
    flow, off = PowerFlow(GRID), [*SPOT, GRID.banks[0]]
    riser = GRID.buses.index("riser")

    def dropped(riser_scale):
        loads = GRID.loads / 2
        loads[riser] = riser_scale * GRID.loads[riser]
        return flow.burnout(out(off), loads, off, flow.restorations(out(off), loads, off))

    assert dropped(1) == pytest.approx(SPOT_KVA * np.array([1, 0, 0, 1]))
    assert dropped(2) == pytest.approx([2 * SPOT_KVA] * 4)  # 1,200 A in a main rated for 900.


def test_burnout_equals_opening_the_overloaded_mains():
    grid = replace(GRID, main_rating_a=GRID.main_rating_a / 5)
    flow, off = PowerFlow(grid), list(grid.banks[:4])
    flows = flow.restorations(out(off), grid.loads, off)
    dropped = flow.burnout(out(off), grid.loads, off, flows)
    assert len(set(dropped)) > 1
    for case, back in enumerate([None, *off]):
        burned = np.array(grid.mains)[flows.main_a[case] > grid.main_rating_a]
        after = flow.solve(out(set(off) - {back}, mains=burned), grid.loads / 1000)
        assert dropped[case] == pytest.approx(1000 * after.dropped_kva[0])


def test_what_the_file_has_open_is_standing():
    def first_open(parts, flag):
        return (parts[0].model_copy(update={flag: True}), *parts[1:])

    sections = sorted(NETWORK.sections, key=lambda each: each.id != NETWORK.feeders[0].section)
    changes = {
        "banks": first_open(NETWORK.banks, "off"),
        "mains": first_open(NETWORK.mains, "open"),
        "sections": first_open(sections, "open"),
    }
    grid = pickle.loads(pickle.dumps(Grid.of(NETWORK.model_copy(update=changes))))
    assert grid.standing == out(GRID.banks[:1], GRID.feeders[:1], GRID.mains[:1])
    assert PowerFlow(grid).solve(out(), grid.loads).bank_kva.min() > 0


def test_little_is_kept_between_calls():
    grid = Grid.of(paper_network())
    PowerFlow(grid).restorations(out(grid.banks[:2]), grid.loads, grid.banks[:2])
    tracemalloc.start()
    flow = PowerFlow(grid)
    for feeder in grid.feeders[:5]:
        flow.restorations(out(grid.banks[:2], [feeder]), grid.loads, grid.banks[:2])
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 4e6

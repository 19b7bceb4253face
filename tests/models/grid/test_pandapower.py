"""Generated networks, against pandapower's Newton flow built from the same file."""

import numpy as np
import pytest

from tests.support.grids import out, random_outages, varied_network
from tests.support.peer_flow import switch_out, to_pandapower
from topoil.models.grid import Grid, PowerFlow

pp = pytest.importorskip("pandapower")


@pytest.mark.parametrize("seed", range(3))
def test_every_result_agrees(seed):
    network = varied_network(seed)
    grid, net, rng = Grid.of(network), to_pandapower(network), np.random.default_rng(seed)
    flow = PowerFlow(grid)
    heads = {feeder.id: feeder.section for feeder in network.feeders}
    for outages in [out(["spot 0", "spot 1"]), *(random_outages(rng, grid) for _ in range(4))]:
        switch_out(net, network, outages)
        pp.runpp(net, numba=False, lightsim2grid=False, init="flat")
        flows = flow.solve(outages, flow.base_loads())

        banks = net.res_trafo[: len(grid.banks)].fillna(0)
        amps = 1000 * net.res_line.i_from_ka.fillna(0).set_axis(net.line.name)
        dead = net.res_bus.vm_pu[net.load.bus].isna().to_numpy()
        close = np.testing.assert_allclose
        close(flows.bank_kva[0], 1000 * np.hypot(banks.p_lv_mw, banks.q_lv_mvar), atol=0.02)
        close(flows.feeder_a[0], amps[list(heads.values())], atol=0.01)
        close(flows.main_a[0], amps[list(grid.mains)], atol=0.05)
        close(flows.voltage_pu[0], net.res_bus.vm_pu.fillna(0), atol=2e-6)
        close(flows.dropped_kva[0], 1000 * np.hypot(net.load.p_mw, net.load.q_mvar)[dead].sum())

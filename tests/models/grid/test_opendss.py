"""The IEEE 342-node system, against OpenDSS's three-phase solution."""

import numpy as np
import pandas as pd
import pytest

from tests.support.grids import out, pick, points
from topoil.files.importers.opendss import import_opendss
from topoil.models.grid import Grid, PowerFlow

opendssdirect = pytest.importorskip("opendssdirect")
LIMIT_POINTS = 0.5


@pytest.fixture
def lvnts(shared_data):
    return shared_data / "lvnts"


@pytest.fixture
def flow(lvnts):
    return PowerFlow(Grid.of(import_opendss(lvnts / "Master.dss")[0]))


@pytest.fixture
def loadings(lvnts):
    return pd.read_csv(lvnts / "opendss_loadings.csv", dtype={"transformer": str})


def test_the_19_stored_cases(lvnts, flow, loadings):
    cases = pd.read_csv(lvnts / "cases.csv", dtype=str).fillna("")
    assert len(cases) == 19
    for case in cases.itertuples():
        expected = loadings[loadings.case == case.case].set_index("transformer").kva
        assert set(expected.index) == set(flow.grid.banks)
        flows = flow.solve(out(case.banks_off.split(), case.feeders_out.split()), flow.base_loads())
        error = points(flow.grid, flows.bank_kva[0], expected[list(flow.grid.banks)].to_numpy())
        assert error < LIMIT_POINTS, case.case


def test_random_outages_against_live_opendss(lvnts, flow, loadings):
    grid, rng = flow.grid, np.random.default_rng(0)
    banks = loadings[loadings.case == "base"].set_index("transformer")
    opendssdirect.dss.Basic.AllowChangeDir(False)
    dss = opendssdirect.dss.NewContext()
    for _ in range(12):
        outages = out(pick(rng, grid.banks, 8), pick(rng, grid.feeders, 2))
        dss(f'redirect "{lvnts / "Master.dss"}"')
        dss("batchedit load..* vminpu=0.5 vmaxpu=1.5")  # Constant power at any voltage.
        dss("set maxiterations=100 tolerance=1e-7")
        opened = banks[banks.index.isin(outages.banks) | banks.feeder.isin(outages.feeders)]
        breakers = [f"{4 + int(feeder[1:])}_sw" for feeder in outages.feeders]
        for switch in [*opened.protector, *breakers]:
            dss(f"open line.{switch} 1")
        dss("solve")
        assert dss.Solution.Converged()
        expected = np.array([_secondary_kva(dss, bank) for bank in grid.banks])
        flows = flow.solve(outages, flow.base_loads())
        assert points(grid, flows.bank_kva[0], expected) < LIMIT_POINTS, outages


def _secondary_kva(dss, bank):
    dss.Circuit.SetActiveElement(f"transformer.{bank}")
    return np.hypot(*np.reshape(dss.CktElement.Powers(), (2, -1, 2))[1].sum(axis=0))

"""The restore-one flows in lightsim2grid, by each of its fast routes."""

from collections.abc import Callable

import numpy as np
from lightsim2grid import lightsim2grid_cpp as ls

from topoil.models.grid import Grid
from topoil.schemas.arrays import Complexes, Floats, Indices

KVA_PER_MVA = 1000
MAX_ITERATIONS = 100
SOLVERS = {
    "Newton": ("NRSing_KLU", ls.RefactorPolicyType.AlwaysRefactor),
    "Newton, one Jacobian": ("NRSing_KLU", ls.RefactorPolicyType.Chord),
    "fast decoupled XB": ("FDPF_XB_KLU", None),
    "fast decoupled BX": ("FDPF_BX_KLU", None),
}
Route = Callable[[float], Complexes]
"""From a tolerance to voltages, [case, bus]."""


def routes(grid: Grid, off: Indices) -> dict[str, Route]:
    """Every solver, in a loop and as a contingency analysis. Models are built beforehand."""
    return {
        f"{name}, {how}": route(grid, off, *solver)
        for name, solver in SOLVERS.items()
        for how, route in (("loop", _loop), ("contingency analysis", _analysis))
    }


def bank_kva(grid: Grid, off: Indices, voltages: Complexes) -> Floats:
    """Bank loads, [case, bank], from a route's voltages."""
    banks, branches = slice(len(grid.banks)), grid.branches
    start, end, admittance = branches.start[banks], branches.end[banks], branches.admittance[banks]
    kva = np.abs(voltages[:, end] * (voltages[:, start] - voltages[:, end]) * admittance)
    kva[:, off] *= np.eye(len(off) + 1, len(off), k=-1)
    return np.asarray(kva)


def _loop(grid: Grid, off: Indices, solver: str, policy: object) -> Route:
    """Solve with all off, then start each restoration from that."""
    model, flat = _model(grid, solver, policy)
    for bank in off:
        model.deactivate_powerline(bank)

    def run(tolerance: float) -> Complexes:
        cases = [model.ac_pf(flat.copy(), MAX_ITERATIONS, tolerance)]
        for bank in off:
            model.reactivate_powerline(bank)
            cases.append(model.ac_pf(cases[0].copy(), MAX_ITERATIONS, tolerance))
            model.deactivate_powerline(bank)
        return np.array([case if case.size else 0 * flat for case in cases])

    return run


def _analysis(grid: Grid, off: Indices, solver: str, policy: object) -> Route:
    """The same in two analyses, which keep their base case and symbolic factors between runs."""
    model, flat = _model(grid, solver, policy)
    cases = [sorted(set(off.tolist()) - {bank}) for bank in off.tolist()]
    first, others = ls.ContingencyAnalysisCPP(model), ls.ContingencyAnalysisCPP(model)
    for analysis, outages in ((first, [off.tolist()]), (others, cases)):
        analysis.change_algorithm(getattr(ls.AlgorithmType, solver))
        if policy is not None:
            analysis.set_algo_config(model.get_ac_algo_config())
        for lines in outages:
            analysis.add_nk(lines)
    listed = [sorted(lines) for lines in others.my_defaults()]
    rows = [listed.index(case) for case in cases]

    def run(tolerance: float) -> Complexes:
        first.compute(flat, MAX_ITERATIONS, tolerance)
        all_off = first.get_voltages()[0].copy()
        others.compute(all_off if all_off.any() else flat, MAX_ITERATIONS, tolerance)
        return np.vstack([all_off, others.get_voltages()[rows]])

    return run


def _model(grid: Grid, solver: str, policy: object) -> tuple[ls.LSGrid, Complexes]:
    """A simulated network and its flat start. It has one source, and no taps or shunts."""
    (source,) = np.flatnonzero(grid.source_current)
    slack, voltage_pu = len(grid.buses), abs(grid.source_current[source] / grid.shunt[source])
    ohm = KVA_PER_MVA / np.append(grid.branches.admittance, grid.shunt[source])
    start = np.append(grid.branches.start, slack).astype(np.int32)
    end = np.append(grid.branches.end, source).astype(np.int32)
    loaded = np.flatnonzero(grid.loads).astype(np.int32)
    mva = grid.loads[loaded] / KVA_PER_MVA
    model = ls.LSGrid()
    model.set_sn_mva(1.0)
    model.init_bus(slack + 1, 1, np.append(grid.bus_kv, grid.bus_kv[source]), len(ohm), 0)
    model.init_powerlines(ohm.real, ohm.imag, np.zeros(len(ohm), complex), start, end)
    model.init_loads(mva.real, mva.imag, loaded)
    model.init_generators([0.0], [voltage_pu], [-1e9], [1e9], np.array([slack], np.int32))
    model.add_gen_slackbus(0, 1.0)
    model.deactivate_result_computation()
    model.change_algorithm(getattr(ls.AlgorithmType, solver))
    if policy is not None:
        config = model.get_ac_algo_config()
        scaling, _, *others = config.int_params
        config.int_params = [scaling, int(policy), *others]  # type: ignore[call-overload]
        model.set_ac_algo_config(config)
    return model, np.full(slack + 1, voltage_pu, complex)

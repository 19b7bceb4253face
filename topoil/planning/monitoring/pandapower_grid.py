"""A DC grid from pandapower. Unlike a network file, it may be meshed and have generators."""

from collections import Counter
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import numpy as np

from topoil.errors import InputError
from topoil.files.importers.circuit import import_extra
from topoil.planning.monitoring.grid import LEAST_REACTANCE_PU, DcGrid, Element
from topoil.schemas.arrays import Floats, Indices

# Columns of MATPOWER's case format, in which pandapower keeps its solved model.
_FROM, _TO, _REACTANCE, _RATING, _TAP, _SHIFT, _STATUS = 0, 1, 3, 5, 8, 9, 10
_BUS_TYPE, _ISOLATED = 1, 4

_FAILING = ("line", "trafo", "trafo3w")
_READ = (*_FAILING, "bus", "impedance", "load", "gen", "sgen", "ext_grid", "shunt", "controller")
_VECTOR_GROUP_DEGREES = 30


def built_in_net(name: str, place: str) -> Any:
    """One of pandapower's test cases."""
    module = import_extra("pandapower.networks.power_system_test_cases", "pandapower")
    cases = [each for each in dir(module) if each.startswith("case")]
    if name not in cases:
        raise InputError(f"{place}: case: should be one of {', '.join(cases)}, not {name!r:.60}")
    return getattr(module, name)()


def from_pandapower(net: Any, place: str) -> tuple[DcGrid, list[str]]:
    """The grid, in which lines and transformers can fail, and what was left out of it."""
    net = _modelled(net, place)
    model, spans = net._ppc, net._pd2ppc_lookups["branch"]
    table, is_live = model["branch"].real, model["bus"][:, _BUS_TYPE] != _ISOLATED
    ends = table[:, [_FROM, _TO]].T.astype(np.intp)
    kept = np.flatnonzero((table[:, _STATUS] > 0) & is_live[ends].all(axis=0))
    limit_mw = np.full(len(table), np.inf)
    for span in (slice(*spans[name]) for name in (*_FAILING, "impedance") if name in spans):
        limit_mw[span] = np.where(table[span, _RATING] > 0, table[span, _RATING], np.inf)
    reactance_pu = (table[:, _REACTANCE] * table[:, _TAP] / model["baseMVA"])[kept]
    if not np.isfinite(reactance_pu).all():
        raise InputError(f"{place}: a line or transformer has no reactance")
    load_mw, capacity_mw = _powers(net, place)
    grid = DcGrid(
        load_mw=load_mw * is_live,
        capacity_mw=capacity_mw,
        ends=ends[:, kept],
        reactance_pu=np.where(reactance_pu == 0, LEAST_REACTANCE_PU, reactance_pu),
        limit_mw=limit_mw[kept],
        elements=tuple(_elements(net, kept)),
    )
    notes = list(_left_out(net, table[kept, _SHIFT]))
    if dead_mw := load_mw[~is_live].sum():
        notes.append(f"left out the load on buses that have no supply: {dead_mw:g} MW")
    return grid, notes


def _modelled(net: Any, place: str) -> Any:
    """A copy that holds pandapower's own bus-branch model, with its switches and taps applied."""
    pandapower, net = import_extra("pandapower", "pandapower"), deepcopy(net)
    for name in _FAILING:
        given = net[name].reindex(columns=["max_loading_percent"]).astype(float)
        net[name]["max_loading_percent"] = given["max_loading_percent"].fillna(100)
    try:
        pandapower.rundcpp(net)
    except Exception as error:  # as above
        raise InputError(f"{place}: pandapower cannot model it: {error}") from None
    return net


def _powers(net: Any, place: str) -> tuple[Floats, Floats]:
    """Each bus's load and capacity. A negative load is capacity."""
    load_mw, capacity_mw = np.zeros((2, len(net._ppc["bus"])))
    for name in ("load", "gen", "sgen", "ext_grid"):
        rows = net[name][net[name]["in_service"].astype(bool)]
        columns = rows.reindex(columns=["p_mw", "scaling", "max_p_mw"]).astype(float)
        mw = columns["p_mw"] * columns["scaling"]
        if name != "load":
            is_slack = np.full(len(rows), rows.get("slack", name == "ext_grid"), bool)
            mw = -columns["max_p_mw"].fillna(mw.mask(is_slack, np.inf))
        if mw.isna().any():
            raise InputError(f"{place}: {name}_{mw.isna().idxmax()} has no p_mw")
        buses = net._pd2ppc_lookups["bus"][rows["bus"].to_numpy(int)]
        np.add.at(load_mw, buses, mw.clip(lower=0).to_numpy())
        np.add.at(capacity_mw, buses, (-mw).clip(lower=0).to_numpy())
    return load_mw, capacity_mw


def _elements(net: Any, kept: Indices) -> Iterator[Element]:
    """An id is a name or, where that is missing or shared, the table and index."""
    number = {row: at for at, row in enumerate(kept.tolist())}
    names = {table: net[table]["name"].fillna("").astype(str).str.strip() for table in _FAILING}
    for table, (start, stop) in net._pd2ppc_lookups["branch"].items():
        if table not in _FAILING:
            continue
        rivals = ("line",) if table == "line" else ("trafo", "trafo3w")
        uses = Counter(name for rival in rivals for name in names[rival])
        for at, (index, name) in enumerate(names[table].items()):
            rows = range(start + at, stop, len(names[table]))
            branches = tuple(number[row] for row in rows if row in number)
            is_named = name and uses[name] == 1
            yield Element(name if is_named else f"{table}_{index}", table != "line", branches)


def _left_out(net: Any, shifts_degree: Floats) -> Iterator[str]:
    for name, table in net.items():
        is_unread = name not in _READ and "in_service" in getattr(table, "columns", ())
        if is_unread and (count := int(table["in_service"].sum())):
            yield f"left out pandapower's {name} elements: {count:,}"
    if count := int(np.count_nonzero(shifts_degree % _VECTOR_GROUP_DEGREES)):
        yield f"left out the phase shift of transformers: {count:,}"

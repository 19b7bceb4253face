"""Reads the JSON that pandapower's `to_json` writes."""

import cmath
import json
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from topoil.errors import InputError
from topoil.files.importers.circuit import (
    ImportChoices,
    ImportedCircuit,
    ImportedLine,
    ImportedLoad,
    ImportedSource,
    ImportedTransformer,
    import_extra,
)
from topoil.files.importers.to_network import assemble
from topoil.files.text import read_text
from topoil.schemas.network import Network

_Row = dict[str, Any]
"""A row of a table, without its empty cells and with its `index` and `id`."""

_DRAWS = {"load": 1, "storage": 1, "sgen": -1}
"""The tables of constant powers, and the sign that makes each a load."""
_READ = ("bus", "ext_grid", "line", "trafo", "shunt", "controller", *_DRAWS)
_SWITCH_ANGLE = math.atan(1 / 2)
"""pandapower's power flow gives a switch an R/X of 2."""


def read_net(path: Path) -> Any:
    """The network in a file that pandapower's `to_json` wrote."""
    pandapower, text = import_extra("pandapower", "pandapower"), read_text(path)
    try:
        net = pandapower.from_json_string(text, convert=True)
    except Exception as error:  # it raises many kinds, warnings among them
        raise InputError(f"{path}: pandapower cannot read it: {error}") from None
    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError(f"{path}: does not hold a pandapower network")
    return net


def import_pandapower(
    path: Path, choices: ImportChoices | None = None
) -> tuple[Network, list[str]]:
    """The network in a file, and the assumptions made."""
    net = read_net(path)
    circuit = _NetReader(net, net.name or path.name.partition(".")[0]).read()
    return assemble(circuit, str(path), choices or ImportChoices())


class _NetReader:
    """Walks a net's tables. Each method reads one row."""

    def __init__(self, net: Any, name: str) -> None:
        self._net, self._circuit = net, ImportedCircuit(name)
        self._buses: dict[int, _Row] = {}
        self._open_at: dict[tuple[str, int], set[int]] = {}
        """For each line or transformer that has switches, the buses at which it is open."""

    def read(self) -> ImportedCircuit:
        """Every element, or a fault for each that cannot be represented."""
        readers = {
            "bus": self._bus,
            "switch": self._switch,
            "ext_grid": self._source,
            "line": self._line,
            "trafo": self._transformer,
            "shunt": self._shunt,
        } | dict.fromkeys(_DRAWS, self._draw)
        for table, read in readers.items():
            for row in self._rows(table):
                try:
                    read(row)
                except KeyError as error:
                    self._refuse(row, f"has no {error.args[0]}")
                except (ValueError, TypeError, ZeroDivisionError) as error:
                    self._refuse(row, str(error))
        self._name_the_rest()
        return self._circuit

    def _rows(self, table: str) -> Iterator[_Row]:
        """A row's id is its name or, where that is missing or shared, its table and index."""
        frame = self._net[table]
        rivals = {"switch": ("line",), "sgen": ("load",), "storage": ("load", "sgen")}
        names = Counter(
            str(name).strip()
            for other in (table, *rivals.get(table, ()))
            for name in self._net[other].get("name", ())
        )
        for index, cells in zip(frame.index, frame.to_dict("records"), strict=True):
            row = {key: cell for key, cell in cells.items() if pd.isna(cell) is not True}
            name = str(row.get("name", "")).strip()
            if name and names[name] > 1:
                self._circuit.assume("a shared name gives way to table and index", name)
            is_named = name and names[name] == 1
            yield row | {
                "table": table,
                "index": index,
                "id": name if is_named else f"{table}_{index}",
            }

    def _refuse(self, row: _Row, cause: str) -> None:
        self._circuit.faults.append(f"{row['table']} {row['id']}: {cause}")

    def _name_the_rest(self) -> None:
        for table, frame in self._net.items():
            if isinstance(frame, pd.DataFrame) and "in_service" in frame and table not in _READ:
                for row in self._rows(table):
                    if self._is_wanted(row):
                        self._refuse(row, "a network has no such element")
        for index in self._net.controller.index:
            self._circuit.assume("controllers do not act", f"controller_{index}")

    def _at(self, row: _Row, column: str) -> _Row:
        if row[column] not in self._buses:
            raise ValueError(f"{column} {row[column]} is not among the buses")
        return self._buses[row[column]]

    def _is_wanted(self, row: _Row, *columns: str) -> bool:
        """Whether it and its buses are in service. If not, it is named as left out."""
        if all(part["in_service"] for part in (row, *(self._at(row, c) for c in columns))):
            return True
        self._circuit.assume("elements that are out of service are left out", row["id"])
        return False

    def _ends(self, row: _Row, *columns: str) -> tuple[tuple[str, str], bool]:
        """A branch's buses, and whether it or one of them is out of service."""
        one, other = (self._at(row, column) for column in columns)
        is_out = not all(part.get("in_service", True) for part in (row, one, other))
        return (one["id"], other["id"]), is_out

    def _bus(self, row: _Row) -> None:
        self._buses[row["index"]] = row
        self._circuit.kv[row["id"]] = float(row["vn_kv"])
        if row["vn_kv"] <= 0:
            raise ValueError("vn_kv is not above 0")
        if point := json.loads(row.get("geo") or "null"):
            self._circuit.places[row["id"]] = point["coordinates"][0], point["coordinates"][1]

    def _switch(self, row: _Row) -> None:
        if row["et"] != "b":
            open_at = self._open_at.setdefault((row["et"], row["element"]), set())
            open_at.update([] if row["closed"] else [row["bus"]])
            return
        buses, is_out = self._ends(row, "bus", "element")
        z_ohm = cmath.rect(row.get("z_ohm", 0.0), _SWITCH_ANGLE)
        rating_a, is_open = 1e3 * row.get("in_ka", 0) or None, is_out or not row["closed"]
        self._circuit.lines.append(
            ImportedLine(row["id"], buses, z_ohm, 0.0, rating_a, is_open, True)
        )

    def _source(self, row: _Row) -> None:
        if self._is_wanted(row, "bus"):
            bus = self._at(row, "bus")
            kv = row["vm_pu"] * bus["vn_kv"]
            self._circuit.sources.append(ImportedSource(row["id"], bus["id"], kv, row["va_degree"]))

    def _line(self, row: _Row) -> None:
        buses, is_out = self._ends(row, "from_bus", "to_bus")
        km, count, key = row["length_km"], row["parallel"], ("l", row["index"])
        line = ImportedLine(
            row["id"],
            buses,
            complex(row["r_ohm_per_km"], row["x_ohm_per_km"]) * km / count,
            charging_us=2e-3 * math.pi * self._net.f_hz * row["c_nf_per_km"] * km * count,
            rating_a=1e3 * row.get("max_i_ka", 0) * row["df"] * count or None,
            open=is_out or bool(self._open_at.get(key)),
            has_switch=key in self._open_at,
        )
        self._circuit.lines.append(line)
        closed_at = {row["from_bus"], row["to_bus"]} - self._open_at.get(key, set())
        if len(closed_at) == 1 and line.charging_us and not is_out:
            bus = self._buses[closed_at.pop()]
            kva = -1e-3j * line.charging_us * bus["vn_kv"] ** 2
            self._circuit.shunts.append(ImportedLoad(f"{line.id} charging", bus["id"], kva))
            self._circuit.assume("a line open at one end charges as a shunt at the other", line.id)
        if row.get("g_us_per_km"):
            self._circuit.assume("the leakage conductance of lines is left out", line.id)

    def _transformer(self, row: _Row) -> None:
        name, circuit = row["id"], self._circuit
        buses, is_out = self._ends(row, "hv_bus", "lv_bus")
        if row["vkr_percent"] > row["vk_percent"]:
            raise ValueError("vkr_percent is above vk_percent")
        x_pct = math.sqrt(row["vk_percent"] ** 2 - row["vkr_percent"] ** 2)
        kva, z_pct = 1e3 * row["sn_mva"] * row["parallel"], complex(row["vkr_percent"], x_pct)
        off = is_out or bool(self._open_at.get(("t", row["index"])))
        lag = row.get("shift_degree", 0.0)
        circuit.transformers.append(
            ImportedTransformer(name, buses, _tapped_kv(row), kva, z_pct, lag, off)
        )
        if row["parallel"] > 1:
            circuit.assume("a transformer's parallel units are one, with their whole rating", name)
        core_kw, core_kva = row["pfe_kw"] * row["parallel"], row["i0_percent"] / 100 * kva
        if (core_kw or core_kva) and not off:
            core = complex(core_kw, math.sqrt(max(0.0, core_kva**2 - core_kw**2)))
            scale = (circuit.kv[buses[0]] / _tapped_kv(row)[0]) ** 2
            circuit.shunts.append(ImportedLoad(f"{name} core", buses[0], core * scale))
            circuit.assume("a transformer's no-load draw is a shunt on its primary bus", name)

    def _draw(self, row: _Row) -> None:
        if not self._is_wanted(row, "bus"):
            return
        kva = 1e3 * _DRAWS[row["table"]] * row["scaling"] * complex(row["p_mw"], row["q_mvar"])
        self._circuit.loads.append(ImportedLoad(row["id"], self._at(row, "bus")["id"], kva))
        if any(share for column, share in row.items() if column.startswith("const_")):
            self._circuit.assume(
                "loads that vary with voltage are taken as constant power", row["id"]
            )

    def _shunt(self, row: _Row) -> None:
        if not self._is_wanted(row, "bus"):
            return
        if row.get("step_dependency_table"):
            raise ValueError("steps from a table cannot be represented")
        bus = self._at(row, "bus")
        scale = 1e3 * row["step"] * (bus["vn_kv"] / row.get("vn_kv", bus["vn_kv"])) ** 2
        kva = scale * complex(row["p_mw"], row["q_mvar"])
        self._circuit.shunts.append(ImportedLoad(row["id"], bus["id"], kva))


def _tapped_kv(row: _Row) -> tuple[float, float]:
    """The windings' voltages. As in pandapower, a tap changer that has no type does nothing."""
    if row.get("tap_dependency_table"):
        raise ValueError("taps from a table cannot be represented")
    kv = {"hv": row["vn_hv_kv"], "lv": row["vn_lv_kv"]}
    for tap in ("tap", "tap2"):
        kind, neutral = row.get(f"{tap}_changer_type"), row.get(f"{tap}_neutral")
        steps = 0 if neutral is None else row.get(f"{tap}_pos", neutral) - neutral
        if not kind or not steps or row.get(f"{tap}_side") not in kv:
            continue
        if kind == "Ideal" or row.get(f"{tap}_step_degree"):
            raise ValueError("a tap that shifts the phase cannot be represented")
        kv[row[f"{tap}_side"]] *= 1 + steps * row.get(f"{tap}_step_percent", 0) / 100
    return kv["hv"], kv["lv"]

"""The latest state and cap of every unit."""

import io
import math
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from topoil.console.answers import CapRow, Row, UnitState
from topoil.console.columns import Columns, Rows, searchable
from topoil.console.questions import Column, UnitFilter
from topoil.files.csv_output import write_columns
from topoil.schemas.alert_kinds import SILENT
from topoil.schemas.charging import Cap
from topoil.schemas.times import NEVER, to_datetime, to_ms

Mask = NDArray[np.bool_]

_TEXTS = ("unit", "network", "feeder", "status", "grade", "alerts")
_DERIVED = ("time", "stale", "margin_c", "cap_kw")
_NUMBERS = (
    *(name for name in get_args(Column) if name not in _TEXTS + _DERIVED),
    "ambient_c",
    "failure_rate",
)
_UNIT_KINDS: dict[str, type] = {
    **dict.fromkeys((*_TEXTS, "search", "message"), object),
    **dict.fromkeys((*_NUMBERS, "margin_c", "cap_kw", "carried_pu"), float),
    **dict.fromkeys(("time", "switched_ms", "carried_ms"), np.int64),
    **dict.fromkeys(("silent", "off", "closed", "over_limit"), bool),
}
_CAP_KINDS: dict[str, type] = {
    **dict.fromkeys(("unit", "search", "message"), object),
    **dict.fromkeys(("cap_kw", "share", "off"), float),
}
_NOT_YET = {"switched_ms": NEVER, "carried_ms": NEVER, "carried_pu": math.nan}


class FleetTable:
    """The units and caps topics. Whole messages are kept as bytes, and decoded when asked for."""

    def __init__(self) -> None:
        self.units = Columns(_UNIT_KINDS)
        self.caps = Columns(_CAP_KINDS)

    def take_unit(self, state: UnitState, message: bytes) -> None:
        """Replace a unit's row."""
        time_ms = to_ms(state.time) if state.time else NEVER
        values: dict[str, Any] = {name: getattr(state, name) or "" for name in _TEXTS}
        values |= {name: getattr(state, name) for name in _NUMBERS}
        values |= _worst(state)
        values |= {
            "time": time_ms,
            "silent": f" {SILENT.name}:" in f" {state.alerts}",
            "off": state.status == "bankOff",
            "search": searchable(state.unit, state.network, state.feeder),
            "message": message,
        }
        self.units.put(state.unit, values | self._service(state, time_ms))
        self._pair(state.unit)

    def take_cap(self, key: str, cap: Cap, message: bytes) -> None:
        """Replace a bank's or a site's cap."""
        search = searchable(cap.unit, cap.network)
        values = {"unit": cap.unit, "cap_kw": cap.cap_kw, "search": search, "message": message}
        self.caps.put(key, values | {"off": cap.limited_by == "bank_off"})
        self._pair(key)

    def drop(self, table: Columns, key: str) -> None:
        """Forget a unit or a cap."""
        table.drop(key)
        self._pair(key)

    def state(self, row: int) -> UnitState:
        """A unit's whole message."""
        return UnitState.model_validate_json(self.units["message"][row])

    def matching(self, wanted: UnitFilter, stale: Mask) -> Rows:
        """The units that pass a filter, in its order. Equal ones go by id."""
        units = self.units
        rows = units.containing("search", wanted.q)
        if wanted.network:
            rows = rows[units["network"][rows] == wanted.network]
        keys = self._sort_keys(wanted.sort, stale)[rows]
        keys = -keys if wanted.order == "desc" else keys
        return rows[np.lexsort((units.ranks("unit")[rows], keys))]

    def hottest(self, count: int) -> Rows:
        """The units with the highest worst credible hot spots."""
        return self._heard(np.argsort(-self.units["worst_hot_spot_c"], kind="stable"))[:count]

    def closest(self, count: int) -> Rows:
        """The units that will reach a limit soonest, and then those with the least margin."""
        order = np.lexsort((self.units["margin_c"], self.units["time_to_limit_min"]))
        return self._heard(order)[:count]

    def columns(self, rows: Rows, stale: Mask) -> dict[str, NDArray[Any]]:
        """A copy of some units' columns."""
        return {name: (stale if name == "stale" else self.units[name])[rows] for name in _COLUMNS}

    def rows(self, rows: Rows, stale: Mask) -> list[Row]:
        """Some units, as the API lists them."""
        cells = [column.tolist() for column in self.columns(rows, stale).values()]
        return [_row(dict(zip(_COLUMNS, row, strict=True))) for row in zip(*cells, strict=True)]

    def tightest(self, text: str = "") -> Rows:
        """The caps whose names contain `text`: banks by share, sites by kW, then off banks."""
        caps = self.caps
        rows = caps.containing("search", text)
        keys = (caps.ranks("unit"), caps["cap_kw"], caps["share"], caps["off"])
        return np.asarray(rows[np.lexsort([key[rows] for key in keys])])

    def cap_row(self, row: int, clock_ms: int) -> CapRow:
        """A cap as it stands at a time of the readings' clock."""
        cap = Cap.model_validate_json(self.caps["message"][row])
        share = _present(float(self.caps["share"][row]))
        return CapRow(**dict(cap), expired=to_ms(cap.valid_until) <= clock_ms, share=share)

    def _heard(self, rows: Rows) -> Rows:
        return np.asarray(rows[~np.isnan(self.units["hot_spot_c"][rows])])

    def _sort_keys(self, column: str, stale: Mask) -> NDArray[np.float64]:
        if column in _TEXTS:
            return self.units.ranks(column)
        values = stale if column == "stale" else self.units[column]
        return np.where(values == NEVER, np.nan, values.astype(float))

    def _service(self, state: UnitState, time_ms: int) -> dict[str, Any]:
        """When a bank last switched and what it last carried, which a power flow is fitted to."""
        closed, row = state.status in ("closed", None), self.units.find(state.unit)
        values: dict[str, Any] = {"closed": closed}
        if row is None:
            values |= _NOT_YET
        elif self.units["time"][row] != NEVER and closed != self.units["closed"][row]:
            values["switched_ms"] = time_ms
        if closed and state.load_pu is not None and "load_assumed" not in state.flags:
            values |= {"carried_pu": state.load_pu, "carried_ms": time_ms}
        return values

    def _pair(self, key: str) -> None:
        """Join a bank to its cap, whichever came first."""
        unit, cap = self.units.find(key), self.caps.find(key)
        cap_kw = math.nan if cap is None else self.caps["cap_kw"][cap]
        if unit is not None:
            self.units["cap_kw"][unit] = cap_kw
        if cap is not None:
            rating_kva = math.nan if unit is None else self.units["rating_kva"][unit]
            self.caps["share"][cap] = cap_kw / rating_kva


_COLUMNS: tuple[str, ...] = get_args(Column)


def as_csv(columns: Mapping[str, NDArray[Any]]) -> bytes:
    """CSV with no cell that a spreadsheet would run, and a mark that tells it the encoding."""
    text = io.StringIO()
    stale = np.where(columns["stale"], "true", "false").astype(object)
    write_columns(text, {**columns, "stale": stale})
    return text.getvalue().encode("utf-8-sig")


def _worst(state: UnitState) -> dict[str, Any]:
    """How a unit stands at worst. Of a message from an earlier release, by its one estimate."""
    top_oil_c = _highest(state.top_oil_c, state.worst_top_oil_c)
    hot_spot_c = _highest(state.hot_spot_c, state.worst_hot_spot_c)
    over_limit = hot_spot_c >= state.hot_spot_limit_c or top_oil_c >= state.top_oil_limit_c
    return {
        "worst_top_oil_c": top_oil_c,
        "worst_hot_spot_c": hot_spot_c,
        "margin_c": state.hot_spot_limit_c - hot_spot_c,
        "over_limit": over_limit,
        "time_to_limit_min": 0 if over_limit else state.time_to_limit_min,
    }


def _highest(*values: float | None) -> float:
    return max((value for value in values if value is not None), default=math.nan)


def _present(value: Any) -> Any:
    return None if value == "" or value != value else value


def _row(cells: dict[str, Any]) -> Row:
    time = None if cells["time"] == NEVER else to_datetime(cells["time"])
    values = {name: _present(value) for name, value in cells.items()}
    return Row.model_validate(values | {"time": time, "alerts": cells["alerts"]})

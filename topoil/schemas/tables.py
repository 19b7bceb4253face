"""What the engine produces, as columns. Sinks and files store any table without knowing it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from topoil.schemas.charging import Plan, PlanRequest, ShareRequest, Shares
from topoil.schemas.outputs import Alert
from topoil.schemas.ranking import Benefit, Ranking, Request
from topoil.schemas.readings import Batch
from topoil.schemas.times import NEVER, to_iso, to_ms

TIME_COLUMNS = frozenset(
    {
        "time",
        "raised_at",
        "valid_until",
        "opened_at",
        "sensors_marked_at",
        "aging_corrected_at",
        "replaced_at",
    }
)
"""Columns whose integers are milliseconds since 1970, or `NEVER`."""

ABSENT = NEVER
"""Stands for no value in a column of integers."""

LIST_COLUMNS = frozenset({"flags", "alerts", "assumed_criteria", "faulty_sensors"})
"""Columns of words separated by spaces, where "" is an empty list and not an absent value."""

CAP_KEYS = ("unit", "network", "kind")
CAP_KINDS: dict[str, type] = {
    "unit": str,
    "time": datetime,
    "valid_until": datetime,
    "cap_kw": float,
    "vehicles": int,
    "limited_by": str,
    "fallback_kw": float,
    **dict.fromkeys(("kind", "network", "detail", "dropped"), str),
    **dict.fromkeys(("planned_vehicles", "deferred_vehicles"), int),
    "room_at": str,
    **dict.fromkeys(("extra_aged_hours", "extra_emissions"), float),
}
_PLANS: dict[str, type] = {
    "unit": str,
    "time": datetime,
    **dict.fromkeys(("starting", "charging", "unserved"), int),
    **dict.fromkeys(("dropped", "network"), str),
}
_RANKING: dict[str, type] = {
    "time": datetime,
    "network": str,
    "unit": str,
    "rank": int,
    **dict.fromkeys(
        ("total", "transformers", "feeders", "mains", "change", "resupplied_kva"), float
    ),
    **dict.fromkeys(("relieves_banks", "relieves_feeders", "reason"), str),
}
_NETWORKS: dict[str, type] = {
    "time": datetime,
    "network": str,
    "cause": str,
    **dict.fromkeys(("banks_off", "feeders_out", "mains_open"), int),
    **dict.fromkeys(("risk", "load_scale", "mismatch_pct"), float),
    "error": str,
}


@dataclass(frozen=True)
class Table:
    """Rows over time. `keys` and `time` identify a row, so writing it again changes nothing.

    A column is float64 (NaN is absent), int64 (`ABSENT`), or an object array of str ("" is
    absent), and has the same type in every table of that name.
    """

    name: str
    keys: tuple[str, ...]
    columns: Mapping[str, NDArray[Any]]

    def __len__(self) -> int:
        return len(self.columns["time"])


def text_column(values: Sequence[str | None]) -> NDArray[np.object_]:
    """A table's column of text."""
    return np.array([value or "" for value in values], object)


def spelled(codes: NDArray[Any], spell: Callable[[int], str]) -> NDArray[np.object_]:
    """A text column from a column of few distinct codes."""
    distinct, positions = np.unique(codes, return_inverse=True)
    return text_column([spell(code) for code in distinct.tolist()])[positions]


def records(table: Table) -> list[dict[str, Any]]:
    """A table's rows for JSON, with ISO times and `None` for what is absent."""
    columns = [_json_values(name, column) for name, column in table.columns.items()]
    return [dict(zip(table.columns, row, strict=True)) for row in zip(*columns, strict=True)]


def _json_values(name: str, column: NDArray[Any]) -> list[Any]:
    values: list[Any] = column.tolist()
    if name in TIME_COLUMNS:
        texts = {time_ms: None if time_ms == NEVER else to_iso(time_ms) for time_ms in set(values)}
        return [texts[time_ms] for time_ms in values]
    if column.dtype.kind == "f":
        return [value if math.isfinite(value) else None for value in values]
    if column.dtype.kind == "O" and name not in LIST_COLUMNS:
        return [value or None for value in values]
    if column.dtype.kind == "i":
        return [None if value == ABSENT else value for value in values]
    return values


def table_of(
    name: str, keys: tuple[str, ...], kinds: Mapping[str, type], rows: Sequence[Mapping[str, Any]]
) -> Table:
    """A table from a few rows. A kind is str, float, int or datetime. Any value may lack."""
    columns: dict[str, NDArray[Any]] = {}
    for column, kind in kinds.items():
        values = [row.get(column) for row in rows]
        if kind is str:
            columns[column] = text_column(values)
        elif kind is float:
            columns[column] = np.array(values, np.float64)
        else:
            whole: Any = to_ms if kind is datetime else int
            columns[column] = np.array(
                [ABSENT if v is None else whole(v) for v in values], np.int64
            )
    return Table(name, keys, columns)


def alert_table(alerts: Sequence[Alert]) -> Table:
    """Alerts as a table."""
    kinds = {"id": str, "unit": str, "time": datetime, "kind": str, "severity": str, "state": str}
    kinds |= {"value": float, "limit": float, "network": str, "raised_at": datetime, "detail": str}
    return table_of("alerts", ("unit", "network", "kind", "state"), kinds, list(map(vars, alerts)))


def cap_table(count: int, **columns: NDArray[Any]) -> Table:
    """Caps from their columns. Any column of text may be left out."""
    blank = np.full(count, "", object)
    return Table("caps", CAP_KEYS, {name: columns.get(name, blank) for name in CAP_KINDS})


def plan_table(plans: Sequence[Plan]) -> Table:
    """Plans as a row for each hour."""
    rows = [
        {
            "unit": plan.unit,
            "network": plan.network,
            "time": plan.time + timedelta(hours=hour),
            "starting": starting,
            "charging": charging,
            "unserved": len(plan.unserved),
            "dropped": " ".join(plan.dropped),
        }
        for plan in plans
        for hour, (starting, charging) in enumerate(zip(plan.starting, plan.charging, strict=True))
    ]
    return table_of("plans", ("unit", "network"), _PLANS, rows)


def ranking_tables(rankings: Sequence[Ranking]) -> tuple[Table, Table]:
    """Rankings as a row for each off bank, and a row for each network."""
    banks, networks = [], []
    for ranking in rankings:
        place = {"time": ranking.time, "network": ranking.network}
        banks += [place | vars(bank) | _reliefs(bank) for bank in ranking.banks]
        banks += [place | vars(bank) for bank in ranking.unranked]
        if ranking.network:
            counts = {
                "banks_off": len(ranking.banks) + len(ranking.unranked),
                "feeders_out": len(ranking.feeders_out),
                "mains_open": len(ranking.mains_open),
            }
            networks.append(vars(ranking) | counts)
    return (
        table_of("ranking", ("unit", "network"), _RANKING, banks),
        table_of("networks", ("network",), _NETWORKS, networks),
    )


def _reliefs(bank: Benefit) -> dict[str, str]:
    return {
        name: "; ".join(
            f"{r.id} {r.before_pct:.0f}>{r.after_pct:.0f}%" for r in getattr(bank, name)
        )
        for name in ("relieves_banks", "relieves_feeders")
    }


Job = Request | ShareRequest | PlanRequest
Answer = Ranking | Shares | Plan


@dataclass
class Outputs:
    """Everything that one call of the engine produced."""

    thermal: Table | None = None
    """A row for each accepted reading."""
    late: Table | None = None
    """The telemetry of each reading that was older than its unit's latest."""
    telemetry: Table | None = None
    """The telemetry reliability indices of each network and feeder."""
    corrections: Table | None = None
    """What an operator has just put right."""
    other_tables: list[Table] = field(default_factory=list)
    """Any further rows that a processor wants stored."""
    alerts: list[Alert] = field(default_factory=list)
    """Each raise, change and clear, in order of time for any one unit."""
    duplicates: int = 0
    """Readings that repeated the time of their unit's latest."""
    strays: Batch | None = None
    """Readings of units that are not in this engine's fleet. They changed nothing."""
    requests: list[Job] = field(default_factory=list)
    """Solving is slow, so the caller does it, and gives each answer back to the engine."""
    rankings: list[Ranking] = field(default_factory=list)
    """Rankings to publish."""
    caps: list[Table] = field(default_factory=list)
    """Each cap that was issued, in order for any one unit."""
    plans: list[Plan] = field(default_factory=list)
    """Charging plans to publish."""

    def tables(self) -> list[Table]:
        """The tables that have rows, for a sink."""
        alerts = alert_table(self.alerts) if self.alerts else None
        plans = plan_table(self.plans) if self.plans else None
        rankings = ranking_tables(self.rankings) if self.rankings else ()
        plain = (self.thermal, self.late, self.telemetry, self.corrections, *self.other_tables)
        tables = (*plain, alerts, *rankings, *self.caps, plans)
        return [table for table in tables if table]

"""Every metric of a worker, declared once. The table in the manual is written from here.

Each is touched once for a batch, or computed when it is scraped, and never for a single reading.
"""

from typing import Any, NamedTuple, TypeVar

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)

_SECONDS = (0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120)
_Metric = TypeVar("_Metric", Counter, Gauge, Histogram)


class Declared(NamedTuple):
    """What the documentation says of a metric."""

    name: str
    kind: str
    labels: tuple[str, ...]
    meaning: str


REGISTRY = CollectorRegistry()
DECLARED: list[Declared] = []
ProcessCollector(registry=REGISTRY)
disable_created_metrics()  # type: ignore[no-untyped-call]


def _declare(kind: type[_Metric], name: str, meaning: str, *labels: str) -> _Metric:
    DECLARED.append(Declared(name, kind.__name__.lower(), labels, meaning))
    options: dict[str, Any] = {"buckets": _SECONDS} if kind is Histogram else {}
    return kind(name, meaning, labels, registry=REGISTRY, **options)


INFO = _declare(Gauge, "topoil_build_info", "Always 1", "version")
HEALTHY = _declare(Gauge, "topoil_healthy", "1 while /healthz passes")
READY = _declare(Gauge, "topoil_ready", "1 while /readyz passes")
PARTITIONS = _declare(Gauge, "topoil_partitions", "Engines that this worker runs")
REBALANCES = _declare(Counter, "topoil_rebalances_total", "Times that it was given partitions")
LAG = _declare(
    Gauge,
    "topoil_lag_messages",
    "Messages in a partition that are not yet routed, or not yet applied and delivered",
    *("topic", "partition"),
)
LAG_SECONDS = _declare(
    Gauge,
    "topoil_lag_seconds",
    "Age of the last moment up to which all of a partition is dealt with",
    *("topic", "partition"),
)
READINGS = _declare(Counter, "topoil_readings_total", "Readings accepted and routed")
APPLIED = _declare(
    Counter, "topoil_applied_readings_total", "Readings that moved a unit on, outputs delivered"
)
EVENTS = _declare(Counter, "topoil_events_total", "Events accepted and routed")
REJECTS = _declare(Counter, "topoil_rejects_total", "Readings and events refused by the router")
UNKNOWN = _declare(
    Counter, "topoil_unknown_total", "Uses of an unknown tag, measure or schema", "kind"
)
HELD = _declare(Gauge, "topoil_held_messages", "Messages that wait for the schema registry")
REJECT_FLOOD = _declare(Gauge, "topoil_reject_flood", "1 during a flood of rejects")
DATA_LOST = _declare(Counter, "topoil_data_lost_total", "Gaps where messages expired unread")
ALERTS = _declare(Counter, "topoil_alerts_total", "Alerts published, clearings included")
STEP_SECONDS = _declare(Histogram, "topoil_step_seconds", "Time to step an engine over a batch")
CHECKPOINT_AGE = _declare(
    Gauge,
    "topoil_checkpoint_age_seconds",
    "Time since an engine was last checkpointed or restored",
    "partition",
)
CHECKPOINT_BYTES = _declare(
    Gauge, "topoil_checkpoint_bytes", "Size of an engine's last checkpoint", "partition"
)
SINK_ROWS = _declare(Counter, "topoil_sink_rows_total", "Rows stored")
SINK_REFUSED = _declare(Counter, "topoil_sink_refused_total", "Rows refused for good by the sink")
SINK_ERRORS = _declare(Counter, "topoil_sink_errors_total", "Writes that failed and are retried")
SINK_SECONDS = _declare(Histogram, "topoil_sink_write_seconds", "Time of a write, with its retries")
SOLVE_SECONDS = _declare(
    Histogram, "topoil_solve_seconds", "Time to solve a ranking, a network's caps or a plan"
)
SOLVE_FAILURES = _declare(
    Counter, "topoil_solve_failures_total", "Solves that left a network unranked, or gave no answer"
)
SOLVES_WAITING = _declare(Gauge, "topoil_solves_waiting", "Requests that wait for the solver")


def markdown_table() -> str:
    """The metrics, for docs/service/operations.md."""
    rows = [
        f"| `{name}` | {kind} | {', '.join(labels)} | {meaning} |"
        for name, kind, labels, meaning in DECLARED
    ]
    return "\n".join(["| Metric | Type | Labels | Meaning |", "|---|---|---|---|", *rows]) + "\n"

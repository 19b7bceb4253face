"""Telemetry reliability: missed reports, time without contact, and energy unserved meanwhile."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from topoil.engine.roster import Roster
from topoil.engine.state import Layout, Merge
from topoil.jit import Record, compiled, kernel
from topoil.schemas.readings import Records, Role, Status
from topoil.schemas.tables import Table, text_column
from topoil.schemas.times import MINUTE_MS, NEVER

_KEPT = 9
_QUANTILE = 1 / 3  # Losses only lengthen intervals, so the true one is among the shortest.

LINK = Layout(
    ("time_ms", "i8", NEVER),
    ("recent_min", f"({_KEPT},)f4", 0),
    ("intervals", "i8", 0),
    ("period_min", "f8", math.nan),
    ("off", "?", False),
    ("served_pu", "f8", 0),  # its load when it was last in service
    ("missed_reports", "f8", 0, Merge.SUM),
    ("lost_min", "f8", 0, Merge.SUM),
    ("unserved_pu_min", "f8", 0, Merge.SUM),
    ("unserved_lost_pu_min", "f8", 0, Merge.SUM),
)


@kernel
def note_reports(samples: Records, units: Records, links: Records) -> None:
    """Count what was missed before each accepted sample. A unit on change has no period to miss."""
    for index in range(len(samples)):
        sample = samples[index]
        link, off = links[sample["unit"]], sample["status"] == Status.BANK_OFF
        if link["time_ms"] != NEVER and not math.isinf(sample["interval_min"]):
            minutes = (sample["time_ms"] - link["time_ms"]) / MINUTE_MS
            missed, lost_min = 0, 0.0
            if units[sample["unit"]]["on_change"]:
                link["period_min"], lost_min = math.nan, minutes - sample["interval_min"]
            elif sample["role"] == Role.READING:
                _learn_period(link, minutes)
                missed = max(math.floor(minutes / link["period_min"] + 0.5) - 1, 0)
                lost_min = minutes - link["period_min"] if missed else 0.0
            link["missed_reports"] += missed
            link["lost_min"] += lost_min
            if off or link["off"]:
                link["unserved_lost_pu_min"] += link["served_pu"] * lost_min
                link["unserved_pu_min"] += link["served_pu"] * (minutes if off else lost_min)
        link["time_ms"], link["off"] = sample["time_ms"], off
        if not off:
            link["served_pu"] = sample["rms_load_pu"]


def reliability_columns(
    links: Records, rating_kva: NDArray[np.float64], now_ms: int = NEVER
) -> dict[str, NDArray[Any]]:
    """Each unit's indices up to its latest reading, or up to `now_ms` if that is later."""
    waited_min = (now_ms - links["time_ms"]) / MINUTE_MS
    missing = np.nan_to_num(np.maximum(np.floor(waited_min / links["period_min"] - 0.5), 0))
    losing_min = np.nan_to_num(missing * links["period_min"])
    unseen_pu_min = links["off"] * links["served_pu"] * losing_min
    unserved_kvah = (links["unserved_pu_min"] + unseen_pu_min) * rating_kva / 60
    unseen_kvah = (links["unserved_lost_pu_min"] + unseen_pu_min) * rating_kva / 60
    return {
        "missed_reports": links["missed_reports"] + missing,
        "no_contact_min": links["lost_min"] + losing_min,
        "unserved_kvah": unserved_kvah,
        "unserved_no_contact_share": _ratio(unseen_kvah, unserved_kvah),
    }


def telemetry_table(links: Records, roster: Roster, now_ms: int) -> Table:
    """The indices of each network, and each of its feeders, over the units that have reported."""
    rows = np.flatnonzero(roster.active & (roster.networks != "") & (links["time_ms"] > NEVER))
    rating_kva = roster.nameplates["rating_kva"][rows]
    units = reliability_columns(links[rows], rating_kva, now_ms)
    on_feeder = np.flatnonzero(roster.feeders[rows] != "")
    members = np.concatenate([np.arange(len(rows)), on_feeder])
    places = [(network, "") for network in roster.networks[rows]]
    places += zip(roster.networks[rows[on_feeder]], roster.feeders[rows[on_feeder]], strict=True)
    code_of = {place: code for code, place in enumerate(sorted(set(places)))}
    codes = np.array([code_of[place] for place in places], int)

    def total(values: NDArray[Any]) -> NDArray[np.float64]:
        return np.bincount(codes, values[members], len(code_of)).astype(np.float64)

    count, unserved_kvah = total(np.ones(len(rows))), total(units["unserved_kvah"])
    unseen_kvah = total(np.nan_to_num(units["unserved_no_contact_share"]) * units["unserved_kvah"])
    columns: dict[str, NDArray[Any]] = {
        "time": np.full(len(code_of), now_ms),
        "network": text_column([network for network, _ in code_of]),
        "feeder": text_column([feeder for _, feeder in code_of]),
        "units": count.astype(np.int64),
        "missed_reports": total(units["missed_reports"] * rating_kva) / total(rating_kva),
        "no_contact_min": total(units["no_contact_min"]) / count,
        "unserved_kvah": unserved_kvah,
        "unserved_no_contact_share": _ratio(unseen_kvah, unserved_kvah),
    }
    return Table("telemetry", ("network", "feeder"), columns)


def _ratio(part: NDArray[np.float64], whole: NDArray[np.float64]) -> NDArray[np.float64]:
    ratio: NDArray[np.float64] = np.divide(
        part, whole, np.full(len(whole), np.nan), where=whole > 0
    )
    return ratio


@compiled
def _learn_period(link: Record, minutes: float) -> None:
    recent = link["recent_min"]
    recent[link["intervals"] % _KEPT] = minutes
    link["intervals"] += 1
    count = min(link["intervals"], _KEPT)
    period_min = math.inf
    for candidate in range(count):
        no_longer = 0
        for other in range(count):
            no_longer += recent[other] <= recent[candidate]
        if no_longer >= _QUANTILE * count:
            period_min = min(period_min, recent[candidate])
    link["period_min"] = period_min

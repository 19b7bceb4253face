"""The alerts: a latch of each kind for each unit, and the messages that they give rise to."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from topoil.processors.latches import LATCH, STEP, Level, end_silences, judge
from topoil.processors.roster import Roster
from topoil.processors.samples import spelled
from topoil.processors.state import UnitTables
from topoil.processors.watches import watches
from topoil.schemas.alert_kinds import ALERT_KINDS
from topoil.schemas.outputs import UNCONFIRMED, Alert, Severity
from topoil.schemas.readings import Records
from topoil.schemas.settings.engine import AlertSettings
from topoil.schemas.times import MINUTE_MS, NEVER, to_datetime

KINDS = tuple(kind.name for kind in ALERT_KINDS)
TABLE_OF = {kind: f"alert.{kind}" for kind in KINDS}
LAYOUTS = dict.fromkeys(TABLE_OF.values(), LATCH)

_SEVERITIES: dict[int, Severity] = {Level.WARNING: "warning", Level.CRITICAL: "critical"}
_LEVEL_BITS = 2


def alert_id(unit: str, kind: str, raised_ms: int) -> str:
    """An id that depends only on the readings, so that every run gives the same one."""
    return hashlib.blake2b(f"{unit}\n{kind}\n{raised_ms}".encode(), digest_size=10).hexdigest()


def on_samples(
    samples: Records, state: UnitTables, roster: Roster, settings: AlertSettings
) -> list[tuple[int, Alert]]:
    """Judge accepted samples. Each alert comes after the index of the sample that caused it."""
    steps = np.empty(2 * len(samples), STEP)
    count = end_silences(samples, state[TABLE_OF["silent"]], steps)
    found = messages("silent", steps[:count], roster)
    for kind, watch, explain in watches(samples, roster, settings):
        if count := judge(samples, *watch, state[TABLE_OF[kind]], steps):
            details = explain(steps[:count], samples[steps["sample"][:count]]) if explain else None
            found += messages(kind, steps[:count], roster, details)
    return found


def on_tick(now_ms: int, tracks: Records, state: UnitTables, roster: Roster) -> list[Alert]:
    """Raise the silences that are due, and clear the alerts of units that have been retired."""
    latches, due_ms = state[TABLE_OF["silent"]], tracks["silent_from_ms"]
    quiet = roster.active & (due_ms > NEVER) & (due_ms < now_ms)
    rows = np.flatnonzero(quiet & (latches["level"] == Level.NORMAL))
    latches["level"][rows], latches["raised_ms"][rows] = Level.WARNING, due_ms[rows]
    steps = np.zeros(len(rows), STEP)
    steps["unit"], steps["after"] = rows, Level.WARNING
    steps["time_ms"] = steps["raised_ms"] = due_ms[rows]
    steps["value"] = steps["limit"] = (due_ms[rows] - tracks["time_ms"][rows]) / MINUTE_MS
    alerts = [alert for _, alert in messages("silent", steps, roster)]

    retired = np.flatnonzero(~roster.active)
    for kind, table in TABLE_OF.items() if len(retired) else ():
        alerts += _cleared(kind, state[table][retired], retired, now_ms, roster)
        state[table][retired] = LATCH.fresh(1)
    return alerts


def carry_over(
    newer: dict[str, Records],
    older: Mapping[str, Records],
    rows: NDArray[Any],
    time_ms: int,
    roster: Roster,
) -> list[Alert]:
    """Keep the older history's open alerts in the newer one. Those it has itself are cleared."""
    alerts = []
    for kind, table in TABLE_OF.items():
        vacant = newer[table]["level"] == Level.NORMAL
        distinct = ~vacant & (newer[table]["raised_ms"] != older[table]["raised_ms"])
        alerts += _cleared(kind, older[table][distinct], rows[distinct], time_ms, roster)
        carried = vacant & (older[table]["level"] != Level.NORMAL)
        newer[table][carried] = older[table][carried]
    return alerts


def active(state: UnitTables, rows: NDArray[Any]) -> NDArray[np.object_]:
    """Each unit's open alerts, as kind:severity separated by spaces."""
    codes = np.zeros(len(rows), np.int64)
    for place, table in enumerate(TABLE_OF.values()):
        codes |= state[table]["level"][rows].astype(np.int64) << place * _LEVEL_BITS

    def spell(code: int) -> str:
        levels = ((code >> place * _LEVEL_BITS) % 2**_LEVEL_BITS for place in range(len(KINDS)))
        pairs = zip(KINDS, levels, strict=True)
        return " ".join(f"{kind}:{_SEVERITIES[level]}" for kind, level in pairs if level)

    return spelled(codes, spell)


def standing(state: UnitTables, roster: Roster) -> list[Alert]:
    """Each open alert, as if raised at its present severity. A latch keeps no value or limit."""
    alerts = []
    for kind, table in TABLE_OF.items():
        rows = np.flatnonzero(roster.active & (state[table]["level"] != Level.NORMAL))
        steps = np.zeros(len(rows), STEP)
        steps["unit"], steps["after"] = rows, state[table]["level"][rows]
        steps["time_ms"] = steps["raised_ms"] = state[table]["raised_ms"][rows]
        steps["value"] = steps["limit"] = np.nan
        steps["unconfirmed"] = state[table]["unconfirmed"][rows]
        alerts += [alert for _, alert in messages(kind, steps, roster)]
    return alerts


def _cleared(
    kind: str, latches: Records, rows: NDArray[Any], time_ms: int, roster: Roster
) -> list[Alert]:
    """A clear for each of these latches that is up."""
    steps = np.zeros(len(rows), STEP)
    steps["unit"], steps["before"] = rows, latches["level"]
    steps["raised_ms"] = latches["raised_ms"]
    steps["time_ms"] = np.maximum(time_ms, latches["raised_ms"])
    steps["value"] = steps["limit"] = np.nan
    return [alert for _, alert in messages(kind, steps[steps["before"] != Level.NORMAL], roster)]


def messages(
    kind: str, steps: Records, roster: Roster, details: Sequence[str] | None = None
) -> list[tuple[int, Alert]]:
    """Each step's sample and message."""
    found = []
    for step, detail in zip(steps.tolist(), details or [""] * len(steps), strict=True):
        sample, row, time_ms, raised_ms, before, after, value, limit, unconfirmed = step
        unit = roster.units[row]
        alert = Alert.model_construct(
            id=alert_id(unit, kind, raised_ms),
            unit=unit,
            network=roster.networks[row] or None,
            time=to_datetime(time_ms),
            kind=kind,
            severity=_SEVERITIES[after or before],
            state="raised" if not before else "changed" if after else "cleared",
            value=None if math.isnan(value) else value,
            limit=None if math.isnan(limit) else limit,
            detail=UNCONFIRMED if unconfirmed else detail or None,
            raised_at=to_datetime(raised_ms),
        )
        found.append((sample, alert))
    return found

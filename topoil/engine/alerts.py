"""The alerts: a latch of each kind for each unit, and the messages that they give rise to."""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from topoil.engine.latches import LATCH, STEP, Level, Timing, judge
from topoil.engine.roster import Roster
from topoil.engine.state import Layout, UnitTables
from topoil.schemas.alert_kinds import ALERT_KINDS, AlertKind
from topoil.schemas.outputs import PAST, UNCONFIRMED, Alert, Severity
from topoil.schemas.readings import Records
from topoil.schemas.tables import spelled
from topoil.schemas.times import to_datetime

_SEVERITIES: dict[int, Severity] = {Level.WARNING: "warning", Level.CRITICAL: "critical"}
_LEVEL_BITS = 2


class Watch(NamedTuple):
    """What one kind of alert looks at. An array has a value for each sample."""

    values: NDArray[Any]
    """NaN leaves a latch alone. True and false count as 1 and 0."""
    timing: Timing
    warning: NDArray[np.float64] | float = 1.0
    critical: NDArray[np.float64] | float = math.inf
    believed: NDArray[np.float64] | None = None
    """The best estimates, if `values` may rest on doubted ones."""
    measured: NDArray[np.bool_] | bool = True
    """Where this is false, the last measured value stands for the clear delay if it is higher."""


def alert_id(unit: str, kind: str, raised_ms: int) -> str:
    """An id that depends only on the readings, so that every run gives the same one."""
    return hashlib.blake2b(f"{unit}\n{kind}\n{raised_ms}".encode(), digest_size=10).hexdigest()


def latch_layouts(kinds: Iterable[AlertKind]) -> dict[str, Layout]:
    """The state tables of some kinds of alert."""
    return {_table(kind): LATCH for kind in kinds}


class AlertBook:
    """Moves the latches, and gathers the messages until the engine takes them."""

    def __init__(self, kinds: Sequence[AlertKind], state: UnitTables, roster: Roster) -> None:
        self._kinds = [kind for kind in dict.fromkeys([*ALERT_KINDS, *kinds]) if kind in kinds]
        self._state = state
        self._roster = roster
        self._waiting: list[tuple[int, Alert]] = []

    def latches(self, kind: AlertKind) -> Records:
        """Each unit's latch, for a kind that does not move as `judge` would move it."""
        return self._state[_table(kind)]

    def judge(self, kind: AlertKind, samples: Records, watch: Watch) -> Records:
        """Move a kind's latches by some samples. Returns the `STEP`s, which are for `send`."""

        def each(given: Any, dtype: type = np.float64) -> NDArray[Any]:
            is_array = isinstance(given, np.ndarray)
            return (
                np.ascontiguousarray(given, dtype)
                if is_array
                else np.full(len(samples), given, dtype)
            )

        values, steps = each(watch.values), np.empty(len(samples), STEP)
        believed = values if watch.believed is None else each(watch.believed)
        limits = each(watch.warning), each(watch.critical)
        measured, latches = each(watch.measured, bool), self.latches(kind)
        timing = Timing(*map(float, watch.timing))  # One type, so that one loop is compiled.
        return steps[: judge(samples, values, believed, measured, limits, timing, latches, steps)]

    def watch(self, kind: AlertKind, samples: Records, watch: Watch) -> None:
        """Judge some samples, and send the steps as they are."""
        self.send(kind, self.judge(kind, samples, watch))

    def send(self, kind: AlertKind, steps: Records, details: Sequence[str] | None = None) -> None:
        """Give out a message for each `STEP`."""
        if len(steps):
            messages = self._messages(kind, steps, details)
            self._waiting += zip(steps["sample"].tolist(), messages, strict=True)

    def take(self) -> list[Alert]:
        """The messages that have been sent, in the order of the samples that caused them."""
        waiting, self._waiting = self._waiting, []
        return [alert for _, alert in sorted(waiting, key=lambda pair: pair[0])]

    def clear_retired(self, now_ms: int) -> None:
        """Clear the alerts of units that have left the fleet."""
        retired = np.flatnonzero(~self._roster.active)
        self.reset(self._kinds if len(retired) else (), retired, now_ms)

    def reset(self, kinds: Iterable[AlertKind], rows: NDArray[Any], time_ms: int) -> None:
        """Clear some units' alerts of some kinds, and forget what led up to them."""
        for kind in kinds:
            self._clear(kind, self.latches(kind)[rows], rows, time_ms)
            self.latches(kind)[rows] = LATCH.fresh(1)

    def carry_over(
        self,
        newer: dict[str, Records],
        older: Mapping[str, Records],
        rows: NDArray[Any],
        time_ms: int,
    ) -> None:
        """Keep an older history's open alerts in a newer one. Those it has itself are cleared."""
        for kind in self._kinds:
            new, old = newer[_table(kind)], older[_table(kind)]
            vacant = new["level"] == Level.NORMAL
            distinct = ~vacant & (new["raised_ms"] != old["raised_ms"])
            self._clear(kind, old[distinct], rows[distinct], time_ms)
            carried = vacant & (old["level"] != Level.NORMAL)
            new[carried] = old[carried]

    def column(self, rows: NDArray[Any]) -> NDArray[np.object_]:
        """Each unit's open alerts, as kind:severity separated by spaces. Past ones are left out."""
        codes, kinds = np.zeros(len(rows), np.int64), [k for k in self._kinds if not k.past]
        for place, kind in enumerate(kinds):
            codes |= self.latches(kind)["level"][rows].astype(np.int64) << place * _LEVEL_BITS

        def spell(code: int) -> str:
            levels = (
                (kind.name, (code >> place * _LEVEL_BITS) % 2**_LEVEL_BITS)
                for place, kind in enumerate(kinds)
            )
            return " ".join(f"{name}:{_SEVERITIES[level]}" for name, level in levels if level)

        return spelled(codes, spell)

    def standing(self) -> list[Alert]:
        """Each open alert, as if raised at its present severity. A latch keeps no value."""
        alerts = []
        for kind in self._kinds:
            latches = self.latches(kind)
            rows = np.flatnonzero(self._roster.active & (latches["level"] != Level.NORMAL))
            steps = _bare_steps(rows, latches[rows])
            steps["after"], steps["unconfirmed"] = (
                latches["level"][rows],
                latches["unconfirmed"][rows],
            )
            alerts += self._messages(kind, steps)
        return alerts

    def _clear(self, kind: AlertKind, latches: Records, rows: NDArray[Any], time_ms: int) -> None:
        """Send a clear for each of these latches that is up."""
        steps = _bare_steps(rows, latches)
        steps["before"], steps["time_ms"] = latches["level"], np.maximum(time_ms, steps["time_ms"])
        self.send(kind, steps[steps["before"] != Level.NORMAL])

    def _messages(
        self, kind: AlertKind, steps: Records, details: Sequence[str] | None = None
    ) -> list[Alert]:
        found = []
        for step, detail in zip(steps.tolist(), details or [""] * len(steps), strict=True):
            _, row, time_ms, raised_ms, before, after, value, limit, unconfirmed = step
            unit = self._roster.units[row]
            alert = Alert.model_construct(
                id=alert_id(unit, f"{PAST} {kind.name}" if kind.past else kind.name, raised_ms),
                unit=unit,
                network=self._roster.networks[row] or None,
                time=to_datetime(time_ms),
                kind=kind.name,
                severity=_SEVERITIES[after or before],
                state="raised" if not before else "changed" if after else "cleared",
                value=None if math.isnan(value) else value,
                limit=None if math.isnan(limit) else limit,
                detail=PAST if kind.past else UNCONFIRMED if unconfirmed else detail or None,
                raised_at=to_datetime(raised_ms),
            )
            found.append(alert)
        return found


def _table(kind: AlertKind) -> str:
    return f"alert.{PAST}.{kind.name}" if kind.past else f"alert.{kind.name}"


def _bare_steps(rows: NDArray[Any], latches: Records) -> Records:
    steps = np.zeros(len(rows), STEP)
    steps["unit"], steps["value"], steps["limit"] = rows, np.nan, np.nan
    steps["time_ms"] = steps["raised_ms"] = latches["raised_ms"]
    return steps

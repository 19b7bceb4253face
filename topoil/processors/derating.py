"""A derating holds a unit below its nameplate. It moves limits, and never the model's base."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from topoil.engine.alerts import Watch
from topoil.engine.latches import Timing
from topoil.engine.processor import Columns, Processor, Rows
from topoil.engine.state import Layout
from topoil.jit import Record
from topoil.models.nameplate import derate
from topoil.processors.thermal.processor import Thermal
from topoil.schemas.alert_kinds import OVERLOAD
from topoil.schemas.events import Derating, fleet_fault
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Records
from topoil.schemas.times import NEVER, to_ms

_OPEN_ENDED = np.iinfo(np.int64).max
_DEADBAND = 0.02  # of the derated rating
_ROUNDING = 1e-9

DERATING = Layout(
    ("rating_kva", "f8", math.nan),
    ("until_ms", "i8", _OPEN_ENDED),
    ("told_ms", "i8", NEVER),  # outlasts the derating, so that an older event cannot renew it
)


class LimitsChanged(NamedTuple):
    """Announces that a unit's derating has been set, or has ended."""

    row: int
    time_ms: int
    may_be_lower: bool


class Deratings(Processor):
    """Lowers the limits in the roster, where every other processor finds them."""

    layouts = {"derating": DERATING}
    timed_by_events = frozenset({"until_ms", "told_ms"})
    alert_kinds = (OVERLOAD,)

    def handlers(self) -> Mapping[type, Callable[[Any], None]]:
        """A derating, or its lifting."""
        return {Derating: self._take}

    def on_fleet(self) -> None:
        """Put every derating in force."""
        roster = self.context.roster
        roster.nameplates[:] = roster.filed
        for row in np.flatnonzero(~np.isnan(self.tables["derating"]["rating_kva"])).tolist():
            self._set_limits(row)

    def pause_before(self, readings: Records, rows: Rows) -> int:
        """A derating ends at its unit's first reading from `until`."""
        past = np.flatnonzero(readings["time_ms"] >= self.tables["derating"]["until_ms"][rows])
        return int(past[0]) if len(past) else len(rows)

    def on_pause(self, reading: Record, row: int) -> None:
        """End the derating, if that is why the engine has paused."""
        if reading["time_ms"] >= self.tables["derating"]["until_ms"][row]:
            self._lift(row)
            self._set_limits(row)
            self.context.announce(LimitsChanged(row, int(reading["time_ms"]), may_be_lower=False))

    def on_samples(self, samples: Records) -> None:
        """Hold the hottest phase to the derated rating. A unit with none is never over it."""
        alerts, rows = self.context.alerts, samples["unit"]
        derated_kva = self._derated_kva(rows)
        load_kva = samples["load_pu"] * self.context.roster.filed["rating_kva"][rows]
        assumed = samples["flags"] & Flag.LOAD_ASSUMED != 0
        shares = np.where(assumed, np.nan, load_kva / derated_kva - _ROUNDING)
        shares[np.isnan(derated_kva)] = 0.0
        timing = Timing.of(self.settings.alerts)._replace(deadband=_DEADBAND)
        steps = alerts.judge(OVERLOAD, samples, Watch(shares, timing, measured=~assumed))
        steps["value"], steps["limit"] = load_kva[steps["sample"]], derated_kva[steps["sample"]]
        alerts.send(OVERLOAD, steps)

    def columns(self, rows: Rows) -> Columns:
        """The rating that each unit is held to."""
        return {"derated_kva": self._derated_kva(rows)}

    def remembers(self) -> NDArray[np.bool_]:
        """Every unit that has had a derating."""
        return np.asarray(self.tables["derating"]["told_ms"] > NEVER)

    def join(self, kept: dict[str, Records], other: Mapping[str, Records]) -> None:
        """The derating that was told last stands."""
        later = other["derating"]["told_ms"] > kept["derating"]["told_ms"]
        kept["derating"][later] = other["derating"][later]

    def _take(self, event: Derating) -> None:
        """An event that is older than the unit's last changes nothing."""
        roster, deratings = self.context.roster, self.tables["derating"]
        if fleet_fault(event, roster.fleet):
            return
        row = roster.row_of[event.unit]
        if event.time_ms >= deratings["told_ms"][row]:
            until_ms = to_ms(event.until) if event.until else _OPEN_ENDED
            deratings[row] = event.rating_kva or math.nan, until_ms, event.time_ms
            if until_ms <= self.context.peer(Thermal).latest["time_ms"][row]:
                self._lift(row)
        before = roster.nameplates[row].copy()
        self._set_limits(row)
        may_be_lower = not event.lift and roster.nameplates[row] != before
        self.context.announce(LimitsChanged(row, event.time_ms, bool(may_be_lower)))

    def _lift(self, row: int) -> None:
        deratings = self.tables["derating"]
        deratings["rating_kva"][row], deratings["until_ms"][row] = math.nan, _OPEN_ENDED

    def _derated_kva(self, rows: Rows | int) -> NDArray[np.float64]:
        """A nameplate may have been lowered since its derating was set."""
        filed_kva = self.context.roster.filed["rating_kva"][rows]
        return np.asarray(np.minimum(self.tables["derating"]["rating_kva"][rows], filed_kva))

    def _set_limits(self, row: int) -> None:
        roster, rating_kva = self.context.roster, float(self._derated_kva(row))
        roster.nameplates[row] = roster.filed[row]
        if roster.active[row] and not math.isnan(rating_kva):
            derate(roster.nameplates[row], rating_kva)

"""Books the late readings that fill a gap, alerts on what they show, and follows a wrong clock."""

import base64
import logging
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from topoil.engine.context import Context
from topoil.engine.processor import ClockSetBack, Columns, Processor, Rows, Saved
from topoil.engine.state import record_of
from topoil.jit import Record
from topoil.models.thermal import steady
from topoil.processors.late import holes as report
from topoil.processors.late.clocks import (
    SEEN,
    SHORTEST_RUN_MS,
    ends_a_leap,
    first_pause,
    has_jumped,
    sort_late,
    was_ahead,
)
from topoil.processors.late.filling import MOST_WAITING, PEAKS, fill, loads_of
from topoil.processors.late.holes import (
    ARRIVALS,
    HOLE,
    NO_HOLE,
    hole_at,
    note_arrivals,
)
from topoil.processors.late.past_alerts import KINDS, PastAlerts
from topoil.processors.late.reports import drop_marked_sensors, lone_reactive_pu, reports_of
from topoil.processors.samples import SAMPLE
from topoil.processors.sensors.processor import Sensors
from topoil.processors.thermal.processor import AgingCorrected, Thermal
from topoil.processors.thermal.track import TRACK
from topoil.processors.weather import WeatherLog
from topoil.schemas.events import Replacement
from topoil.schemas.readings import Records, Status
from topoil.schemas.snapshot import ALL_NETWORKS
from topoil.schemas.times import HOUR_MS, MINUTE_MS, NEVER, to_iso

log = logging.getLogger(__name__)

_HOLES = ("hole.0", "hole.1", "hole.2")
_NOTE = "late_reports"
_FOUND = np.dtype([("slot", "i8"), ("hot_spot_c", "f8"), ("unseen", "?")], align=True)
_LEAST_OFFSET_MIN = 5.0  # Less may be only the time that a reading takes to come.


class LateReadings(Processor):
    """`holes.py` keeps the gaps, `filling.py` runs them again, and `clocks.py` judges the rest."""

    layouts = {"arrivals": ARRIVALS, **dict.fromkeys(_HOLES, HOLE)}
    network_keys = ("ticked_ms",)
    alert_kinds = KINDS
    stored_settings = ("thermal",)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._rules, self._alerts = record_of(self.settings.thermal), PastAlerts(context)
        self._room = TRACK.fresh(1), np.zeros(1, SAMPLE), np.zeros((3, report.TIME + 1))
        self._waiting = np.zeros((MOST_WAITING + 1, report.TIME + 1))
        self._late: tuple[Records, Records] | None = None
        self._seen, self._scans = np.zeros(0, SEEN), 0
        self._ticked_ms = NEVER

    def hold(self, late: Records, readings: Records) -> None:
        """Take late samples and their readings, to be dealt with after the accepted ones."""
        self._late = late, readings

    def lag_ms(self) -> NDArray[np.int64]:
        """How far each unit's latest reading was behind the engine's time when it came."""
        return np.asarray(self.tables["arrivals"]["lag_min"].astype(float) * MINUTE_MS, np.int64)

    def handlers(self) -> Mapping[type, Callable[[Any], None]]:
        """A correction of aged hours, and a new transformer."""
        return {AgingCorrected: self._settle_past, Replacement: self._disown_past}

    def on_fleet(self) -> None:
        """Make room for each unit."""
        self._seen = np.zeros(len(self.tables["arrivals"]), SEEN)

    def pause_before(self, readings: Records, rows: Rows) -> int:
        """Pause where a reading's fate may depend on the late ones before it."""
        self._scans += 1
        plates, tracks = self.context.roster.nameplates, self.context.peer(Thermal).latest
        tables = plates, tracks, self.tables["arrivals"]
        return first_pause(readings, rows, tables, self._holes, self._seen, self._scans)

    def on_pause(self, reading: Record, row: int) -> None:
        """Set the unit's clock back, if the reading shows that it was ahead."""
        time_ms, arrival = int(reading["time_ms"]), self.tables["arrivals"][row]
        latest_ms = int(self.context.peer(Thermal).latest["time_ms"][row])
        if time_ms >= latest_ms:
            return
        holes = self._holes
        slot = hole_at(holes, row, time_ms)
        unit, hole = self.context.roster.nameplates[row], holes[slot][row]
        if slot != NO_HOLE and was_ahead(unit, arrival, hole, latest_ms, reading):
            self._fill(row, slot, self._waiting[:0])
            self._undo(row, hole)
            self._set_back(row, latest_ms, int(hole["filled_ms"]))
        elif slot != NO_HOLE and ends_a_leap(hole, latest_ms, time_ms):
            self._undo(row, hole)
            self._set_back(row, latest_ms, int(hole["from_ms"]))
        elif has_jumped(holes, row, arrival, time_ms):
            self._set_back(row, latest_ms, int(arrival["run_to_ms"]))

    def on_samples(self, samples: Records) -> None:
        """Note the holes that accepted samples leave, then take the late ones."""
        arrivals, plates = self.tables["arrivals"], self.context.roster.nameplates
        if note_arrivals(samples, plates, self._ticked_ms, self._rules, arrivals, self._holes):
            for row in np.flatnonzero(arrivals["untidy"]).tolist():
                self._keep_waiting(row, {})
        self._alerts.clear_seen(samples)
        late, self._late = self._late, None
        if late is not None:
            self._take(late[0].copy(), late[1])

    def on_tick(self, now_ms: int) -> None:
        """Repeats come in a burst. A run that keeps pace with time is from a clock."""
        self._ticked_ms, arrivals = now_ms, self.tables["arrivals"]
        rows = np.flatnonzero(arrivals["run_to_ms"] > NEVER)
        runs = arrivals[rows]
        began_ms = np.where(runs["run_ticked_ms"] > NEVER, runs["run_ticked_ms"], now_ms)
        span_ms, waited_ms = runs["run_to_ms"] - runs["run_from_ms"], now_ms - began_ms
        in_step = (span_ms >= SHORTEST_RUN_MS) & (abs(waited_ms - span_ms) <= span_ms / 4)
        arrivals["run_ticked_ms"][rows] = began_ms
        arrivals["jumped"][rows] |= in_step & (runs["late"] > runs["ticked_late"])
        arrivals["ticked_late"][rows] = runs["late"]

    def columns(self, rows: Rows) -> Columns:
        """How far each unit's clock is from the engine's."""
        lag_min = self.tables["arrivals"]["lag_min"][rows].astype(float)
        return {"clock_offset_min": np.where(lag_min < _LEAST_OFFSET_MIN, 0.0, -lag_min.round())}

    def save(self) -> Saved:
        """The engine's time, which the next readings are compared with."""
        return {ALL_NETWORKS: {"ticked_ms": self._ticked_ms}} if self._ticked_ms > NEVER else {}

    def load(self, networks: Saved) -> None:
        """Take what `save` gave."""
        self._ticked_ms = networks.get(ALL_NETWORKS, {}).get("ticked_ms", self._ticked_ms)

    @property
    def _holes(self) -> tuple[Records, ...]:
        return tuple(self.tables[name] for name in _HOLES)

    def _take(self, late: Records, readings: Records) -> None:
        context, rows = self.context, late["unit"]
        latest = context.peer(Thermal).latest
        drop_marked_sensors(late, context.peer(Sensors).marks)
        found, peaks = np.zeros(len(late), _FOUND), np.zeros(len(late), PEAKS)
        sort_late(late, context.roster.nameplates, self.tables["arrivals"], self._holes, found)
        peaks["value_c"] = -np.inf
        if len(filling := np.flatnonzero(found["slot"] != NO_HOLE)):
            weather_c = context.peer(WeatherLog).ambient_c(rows, late["time_ms"])
            rating_kva = context.roster.nameplates["rating_kva"][rows]
            reactive_pu = lone_reactive_pu(readings, rating_kva, self.settings.sensors.max_load_pu)
            reports = reports_of(late, readings, reactive_pu, latest["flags"][rows], weather_c)
            keys = rows[filling] * len(_HOLES) + found["slot"][filling]
            order = np.argsort(keys, kind="stable")
            for some in np.split(filling[order], np.flatnonzero(np.diff(keys[order])) + 1):
                peaks[some] = self._fill(int(rows[some[0]]), found["slot"][some[0]], reports[some])
        shown_c = np.column_stack([found["hot_spot_c"], late["credible_oil_c"]])
        shown_c[(found["slot"] == NO_HOLE) & ~found["unseen"]] = np.nan
        self._alerts.judge(late, shown_c, peaks, latest["time_ms"][rows])
        self._alerts.judge_devices(late, found["slot"] != NO_HOLE, latest["time_ms"][rows])

    def _fill(self, row: int, slot: int, reports: NDArray[np.float64]) -> Records:
        context, thermal = self.context, self.context.peer(Thermal)
        hole, waiting = self.tables[_HOLES[slot]][row], self._waiting
        notes = context.state.notes.get(context.roster.units[row], {}).get(_NOTE, {})
        kept = np.frombuffer(base64.b64decode(notes.get(str(hole["to_ms"]), "")), "<f8")
        waiting.flat[: len(kept)], hole["waiting"] = kept, len(kept) // waiting.shape[1]
        gain = float(thermal.calibrations["gradient_gain"][row])
        given = context.roster.nameplates[row], gain, self._rules
        books, peaks = thermal.latest[row : row + 1].copy(), np.zeros(len(reports) or 1, PEAKS)
        fill(reports, given, self._room, hole, waiting, books[0], peaks)
        thermal.amend(row, books[0])
        packed = base64.b64encode(waiting[: hole["waiting"]].astype("<f8").tobytes())
        self._keep_waiting(row, {str(hole["to_ms"]): packed.decode()})
        return peaks

    def _keep_waiting(self, row: int, changed: dict[str, str]) -> None:
        """Put in a unit's notes the reports that wait for its holes, by each hole's end."""
        state, unit = self.context.state, self.context.roster.units[row]
        notes, ends = dict(state.notes.get(unit, {})), {str(t["to_ms"][row]) for t in self._holes}
        waiting = notes.pop(_NOTE, {}) | changed
        if waiting := {end: reports for end, reports in waiting.items() if end in ends}:
            notes[_NOTE] = waiting
        state.replace_notes([unit], {unit: notes} if notes else {})
        self.tables["arrivals"]["untidy"][row] = False

    def _forget_holes(self, row: int) -> None:
        arrivals = self.tables["arrivals"]
        ends_ms = (table["to_ms"][row] for table in self._holes)
        arrivals["covered_ms"][row] = max(arrivals["covered_ms"][row], *ends_ms)
        self.tables.forget([row], *_HOLES)
        self._keep_waiting(row, {})

    def _settle_past(self, corrected: AgingCorrected) -> None:
        """An operator's figure stands for all the time before it."""
        row = corrected.row
        self._forget_holes(row)
        [own_hours] = self.context.peer(Thermal).own_aged_hours(np.array([row]))
        starting_hours = self.context.roster.filed["starting_aged_hours"][row]
        self.tables["arrivals"]["aged_hours"][row] = starting_hours + own_hours

    def _disown_past(self, event: Replacement) -> None:
        """Whatever heat the old transformer's readings show is no news of the new one."""
        self.tables["arrivals"]["over_ms"][self.context.roster.row_of[event.unit]] = event.time_ms

    def _undo(self, row: int, hole: Record) -> None:
        """Take the unfilled part of a hole out of its unit's books, and put the model before it."""
        thermal, arrival = self.context.peer(Thermal), self.tables["arrivals"][row]
        books, opening = thermal.latest[row : row + 1].copy()[0], hole["report"].tolist()
        hole["elapsed_hours"] = min(
            hole["elapsed_hours"], (hole["to_ms"] - hole["filled_ms"]) / HOUR_MS
        )
        for name in ("aged_hours", "estimated_hours", "elapsed_hours"):
            books[name] = max(books[name] - hole[name], 0.0)
        if hole["estimated_hours"]:
            unbooked_hours = books["estimated_aged_hours"] - hole["aged_hours"]
            books["estimated_aged_hours"] = max(unbooked_hours, 0.0)
        load_pu, _ = loads_of(np.array(opening))
        energised = opening[report.STATUS] != Status.BANK_OFF
        heat = steady(self.context.roster.nameplates[row], load_pu, load_pu, 0.0, energised)
        books["oil_c"] = arrival["oil_c"] = hole["heat"][0]
        books["winding_c"], books["flow_c"] = heat.winding_c, heat.flow_c
        books["load_pu"] = books["rms_load_pu"] = load_pu
        books["status"], books["ambient_c"] = opening[report.STATUS], opening[report.AMBIENT]
        books["gap_aged_hours"], books["flags"] = 0.0, 0
        books["usual_interval_min"] = arrival["usual_interval_min"] = hole["usual_interval_min"]
        arrival["report"] = hole["report"]
        arrival["aged_hours"] -= hole["aged_hours"]
        arrival["estimated_hours"] = books["estimated_hours"]
        thermal.amend(row, books)

    def _set_back(self, row: int, latest_ms: int, time_ms: int) -> None:
        """Make `time_ms` the time of a unit's latest reading, for every processor."""
        context, arrivals = self.context, self.tables["arrivals"]
        self._forget_holes(row)
        context.announce(ClockSetBack(row, latest_ms, time_ms))
        arrivals["jumped"][row], arrivals["run_to_ms"][row] = False, NEVER
        if self._ticked_ms == latest_ms:
            self._ticked_ms = context.latest_ms
        times = to_iso(latest_ms), to_iso(time_ms)
        log.warning(
            "the clock of %s has gone back from %s to %s", context.roster.units[row], *times
        )

"""One replay: readings and events merged in order of time, through one engine."""

import logging
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import orjson

from topoil.clock import wall_ms
from topoil.engine.engine import Engine
from topoil.errors import InputError
from topoil.files.csv_output import Columns
from topoil.files.formats.events import events_in, mixed_documents, take_documents
from topoil.files.formats.readings import ColumnChoices, readings_in
from topoil.files.tables.blocks import BLOCK_ROWS, RejectedRow
from topoil.files.tables.sources import TableSource
from topoil.inputs.documents import reading_documents
from topoil.models.grid import Grid, PowerFlow
from topoil.processors.assembly import build_engine
from topoil.processors.solving import elements_of, models_of, solve
from topoil.replaying.tally import RejectionReasons, Tally
from topoil.schemas.events import (
    AlertAction,
    ChargingRequest,
    Correction,
    Derating,
    Event,
    FleetChange,
    fleet_fault,
    units_needed_by,
)
from topoil.schemas.fleet import Fleet
from topoil.schemas.intake import Intake, unknown_unit
from topoil.schemas.readings import Batch
from topoil.schemas.settings import Settings
from topoil.schemas.snapshot import Snapshot
from topoil.schemas.tables import (
    CAP_KEYS,
    CAP_KINDS,
    Outputs,
    Table,
    alert_table,
    ranking_tables,
    table_of,
    text_column,
)
from topoil.schemas.times import NEVER, SECOND_MS

log = logging.getLogger(__name__)

Item = Batch | RejectedRow | Event
_MOMENT_MS = 10 * SECOND_MS
_APART_C = 1.0


class Gathered:
    """Keeps in memory what a `Replay` writes."""

    def __init__(self) -> None:
        self._parts: dict[str, list[Columns]] = {}

    def add(self, name: str, columns: Columns) -> None:
        """Keep some rows of a table."""
        self._parts.setdefault(name, []).append(columns)

    def take(self) -> dict[str, list[Columns]]:
        """Give up the parts of each table."""
        parts, self._parts = self._parts, {}
        return parts


class Replay:
    """Hands its results to `write` by table name, and the engine's own tables to `store` too."""

    def __init__(
        self,
        fleet: Fleet,
        grids: Mapping[str, Grid],
        settings: Settings,
        write: Callable[[str, Columns], None],
        store: Callable[[Sequence[Table]], None] | None = None,
    ) -> None:
        self.tally = Tally()
        self.reasons = RejectionReasons()
        self.engine = build_engine(fleet, settings, models_of(grids))
        self.units: Columns = {}
        """The `units` table, once the replay has run."""
        self.doubted_peaks_c: dict[str, float] = {}
        """Each unit's highest worst credible hot spot, of those well above the best estimate."""
        self._grids = grids
        self._flows = {network: PowerFlow(grid) for network, grid in grids.items()}
        self._settings = settings
        self._write = write
        self._store = store
        self._tables: dict[str, list[Table]] = {}
        self._rejected: list[tuple[RejectedRow, str]] = []
        self._waiting_rows = 0
        self._elements = elements_of(grids)
        self._units = set(fleet)
        """Every unit that has been in the fleet, or that an event is to add."""
        self._has_solves = bool(grids)
        self._blanks = _blank_tables(self.engine)

    def resume(self, snapshot: Snapshot) -> None:
        """Start from saved state, which may hold charging requests that are yet to be planned."""
        self.engine.restore(snapshot)
        self._has_solves = True

    def run(
        self, readings: TableSource, events: Sequence[TableSource], choices: ColumnChoices
    ) -> None:
        """Take all the input. Raises `InputError` if a source has rows and none could be used."""
        self._feed(readings, events, choices, needs_events=True)
        if not self.tally.accepted:
            raise _nothing_usable(readings, "reading", self.reasons)
        self._take(self.engine.flush(self.engine.latest_ms, is_end=True), readings)
        self._catch_up(readings)
        self.units = self.engine.summary().columns
        self._write("units", self.units)

    def step(self, readings: TableSource, events: TableSource) -> None:
        """Take the next part of the input, of which nothing need be usable."""
        self._feed(readings, [events], ColumnChoices(is_part=True), needs_events=False)
        self._catch_up(readings)

    def _feed(
        self,
        readings: TableSource,
        events: Sequence[TableSource],
        choices: ColumnChoices,
        *,
        needs_events: bool,
    ) -> None:
        """Every source is read to its end before the engine is given any of it."""
        self._tables, self._rejected, self._waiting_rows = {}, [], 0
        for name, columns in self._blanks.items():
            self._write(name, columns)
        intake = replace(self._settings.intake(wall_ms()), elements=self._elements)
        self._units.update(_added_units([readings, *events], intake))
        intake = replace(intake, units=self._units)
        timeline = self._timeline(readings, events, intake, needs_events)
        items = merge_by_time(readings_in(readings, self._settings, intake, choices), timeline)
        self._has_solves |= any(isinstance(event, ChargingRequest) for event in timeline)
        if self._has_solves:
            items = self._settling(items, readings)
        for item in items:
            if isinstance(item, RejectedRow):
                self.tally.rows += 1
                self._reject_reading(item, readings)
            elif isinstance(item, Batch):
                self.tally.rows += len(item)
                self._take_readings(item, readings)
            elif isinstance(item, AlertAction):
                self._reject_event(item, "an alert_action is for a live incident: publish it")
            elif fault := _fault_in(item, self.engine.fleet):
                self._reject_event(item, f"{fault} at that time")
            else:
                self._apply(item, readings)

    def _take_readings(self, batch: Batch, source: TableSource) -> None:
        """Rows are counted as they come, though several may make one reading."""
        outputs = self.engine.step(batch)
        unused = outputs.duplicates + len(outputs.late or ()) + len(outputs.strays or ())
        self.tally.accepted += len(batch) - unused
        self._take(outputs, source)

    def _apply(self, event: Event, readings: TableSource) -> None:
        self._take(self.engine.flush(min(event.time_ms, self.engine.latest_ms)), readings)
        outputs = self.engine.apply(event)
        if isinstance(event, Correction) and not outputs.corrections:
            self._reject_event(event, event.overtaken)
        else:
            self.tally.events += 1
        self._take(outputs, readings)

    def _catch_up(self, readings: TableSource) -> None:
        """Let time pass up to the latest reading, answer what is waiting, and write it all."""
        if self.engine.latest_ms > NEVER:
            self._take(self.engine.tick(self.engine.latest_ms), readings)
        self._take(self.engine.settle(), readings)
        self._flush()

    def _settling(self, items: Iterable[Item], source: TableSource) -> Iterator[Item]:
        """Let the engine ask for its solves between one moment and the next, as a worker does."""
        moment = None
        for item in items:
            for part in _moments(item) if isinstance(item, Batch) else [item]:
                if not isinstance(part, RejectedRow):
                    time_ms = part.rows["time_ms"][0] if isinstance(part, Batch) else part.time_ms
                    if moment != (moment := time_ms // _MOMENT_MS):
                        self._take(self.engine.flush(self.engine.latest_ms), source)
                        self._take(self.engine.settle(), source)
                yield part

    def _timeline(
        self,
        readings: TableSource,
        events: Sequence[TableSource],
        intake: Intake,
        needs_events: bool,
    ) -> list[Event]:
        timeline: list[Event] = []
        for source in events:
            reasons = RejectionReasons()
            usable = list(self._usable(events_in(source, self._settings, intake), source, reasons))
            if needs_events and not usable and reasons.commonest():
                raise _nothing_usable(source, "event", reasons)
            timeline += usable
        mixed = take_documents(mixed_documents(readings), intake)
        timeline += self._usable(mixed, readings, RejectionReasons())
        return sorted(timeline, key=lambda event: event.time)

    def _usable(
        self, found: Iterable[Event | RejectedRow], source: TableSource, reasons: RejectionReasons
    ) -> Iterator[Event]:
        for item in found:
            if isinstance(item, RejectedRow):
                self.tally.events_rejected += 1
                reasons.add(item)
                self._set_aside(item, source)
            else:
                yield item

    def _take(self, outputs: Outputs, source: TableSource) -> None:
        self.tally.duplicates += outputs.duplicates
        self.tally.late += len(outputs.late or ())
        self.tally.alerts += sum(alert.state == "raised" for alert in outputs.alerts)
        if outputs.thermal:
            flags = Counter(outputs.thermal.columns["flags"].tolist())
            self.tally.flagged += sum(n for text, n in flags.items() if _drops_a_field(text))
            self._note_doubted_peaks(outputs.thermal.columns)
        if outputs.strays:
            lines = outputs.strays.rows["origin"].tolist()
            for line, reading in zip(lines, reading_documents(outputs.strays), strict=True):
                reason = f"{unknown_unit(reading['unit'])} at that time"
                row = RejectedRow(line, reason, orjson.dumps(reading).decode())
                self._reject_reading(row, source)
        for table in outputs.tables():
            self._tables.setdefault(table.name, []).append(table)
            self._hold(len(table))
        self.tally.caps += sum(map(len, outputs.caps))
        self.tally.rankings += len(outputs.rankings)
        for ranking in outputs.rankings:
            if ranking.error:
                log.warning("%s at %s is unranked: %s", ranking.key, ranking.time, ranking.error)
        for job in outputs.requests:
            self._take(self.engine.answered(job, solve(job, self._flows, self._settings)), source)

    def _note_doubted_peaks(self, thermal: Columns) -> None:
        peaks_c, worst_c = self.doubted_peaks_c, thermal["worst_hot_spot_c"]
        apart = worst_c - thermal["hot_spot_c"] >= _APART_C
        for unit, value_c in zip(thermal["unit"][apart], worst_c[apart].tolist(), strict=True):
            peaks_c[unit] = max(value_c, peaks_c.get(unit, value_c))

    def _reject_event(self, event: Event, reason: str) -> None:
        self.tally.events_rejected += 1
        self._set_aside(RejectedRow(0, reason, event.model_dump_json()), TableSource("events"))

    def _reject_reading(self, row: RejectedRow, source: TableSource) -> None:
        self.tally.rejected += 1
        self.reasons.add(row)
        self._set_aside(row, source)

    def _set_aside(self, row: RejectedRow, source: TableSource) -> None:
        self._rejected.append((row, row.file or source.name))
        self._hold(1)

    def _hold(self, rows: int) -> None:
        """Frequent events cut the readings into small steps. Their results are written together."""
        self._waiting_rows += rows
        if self._waiting_rows >= BLOCK_ROWS:
            self._flush()

    def _flush(self) -> None:
        self._write("rejected", _rejected_columns(self._rejected))
        tables = [
            replace(parts[0], columns=join_columns([part.columns for part in parts]))
            for parts in self._tables.values()
        ]
        for table in tables:
            self._write(table.name, table.columns)
        if self._store and tables:
            self._store(tables)
        self._tables, self._rejected, self._waiting_rows = {}, [], 0


def merge_by_time(rows: Iterable[Batch | RejectedRow], events: Iterable[Event]) -> Iterator[Item]:
    """Merge what is already in order. An event goes before the readings of its own time."""
    waiting = deque(events)
    for item in rows:
        if isinstance(item, RejectedRow):
            yield item
            continue
        times_ms, start = np.ascontiguousarray(item.rows["time_ms"]), 0
        while waiting and waiting[0].time_ms <= times_ms[-1]:
            end = int(np.searchsorted(times_ms, waiting[0].time_ms))
            if end > start:
                yield item.take(slice(start, end))
            start = end
            yield waiting.popleft()
        yield item.take(slice(start, None)) if start else item
    yield from waiting


def _blank_tables(engine: Engine) -> dict[str, Columns]:
    """The tables that are written even without rows."""
    thermal = engine.step(Batch.blank([], 0)).thermal
    caps = table_of("caps", CAP_KEYS, CAP_KINDS, [])
    tables = (thermal, alert_table([]), caps, *ranking_tables([]))
    return {table.name: table.columns for table in tables if table is not None}


def _fault_in(event: Event, fleet: Fleet) -> str | None:
    if isinstance(event, Derating):
        return fleet_fault(event, fleet)
    return next((unknown_unit(unit) for unit in units_needed_by(event) if unit not in fleet), None)


def _moments(batch: Batch) -> Iterator[Batch]:
    moments = batch.rows["time_ms"] // _MOMENT_MS
    edges = [0, *(np.flatnonzero(np.diff(moments)) + 1).tolist(), len(batch)]
    return (batch.take(slice(start, end)) for start, end in pairwise(edges) if end > start)


def join_columns(parts: Sequence[Columns]) -> Columns:
    """The rows of several parts of one table, one after another."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _added_units(sources: Iterable[TableSource], intake: Intake) -> Iterator[str]:
    for source in sources:
        changes = (d for d in mixed_documents(source) if "units" in d.fields)
        for event in take_documents(changes, intake):
            if isinstance(event, FleetChange):
                yield from (unit.unit for unit in event.units)


def _drops_a_field(flags: str) -> bool:
    return any(flag.startswith(("bad_", "dead_")) for flag in flags.split())


def _rejected_columns(rejected: Sequence[tuple[RejectedRow, str]]) -> Columns:
    return {
        "line": np.array([row.line for row, _ in rejected], np.int64),
        "reason": text_column([row.reason for row, _ in rejected]),
        "text": text_column([row.text for row, _ in rejected]),
        "file": text_column([name for _, name in rejected]),
    }


def _nothing_usable(source: TableSource, what: str, reasons: RejectionReasons) -> InputError:
    if reason := reasons.commonest():
        return InputError(f"{source.name}: no {what} could be used: {reason}")
    return InputError(f"{source.name}: has no {what}s")

"""The engine: runs a list of processors over the readings and events of some whole networks.

It is deterministic, knows only the time that its input carries, and knows no processor by name.
The worker, `replay` and the Python API all drive this one class.
"""

import logging
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import repeat
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from topoil.engine.alerts import AlertBook, latch_layouts
from topoil.engine.context import Context
from topoil.engine.fleet_changes import changed_rows
from topoil.engine.processor import ClockSetBack, FirstStage, Processor, Rows
from topoil.engine.replacements import Replacements
from topoil.engine.roster import Roster
from topoil.engine.state import UnitTables, shift_times
from topoil.schemas.charging import Modelled
from topoil.schemas.events import Event, FleetChange, Replacement
from topoil.schemas.fleet import Fleet
from topoil.schemas.outputs import Alert, UnitState
from topoil.schemas.packing import later_release
from topoil.schemas.readings import Batch, Records, Role
from topoil.schemas.settings import Settings
from topoil.schemas.snapshot import Snapshot
from topoil.schemas.tables import Answer, Job, Outputs, Table
from topoil.schemas.times import NEVER

log = logging.getLogger(__name__)

_P = TypeVar("_P", bound=Processor)
_K = TypeVar("_K")
_V = TypeVar("_V")
_STRAY = -1


class Engine:
    """The state of some units, and the processors that move it on."""

    def __init__(
        self,
        first_stage: Callable[[Context], FirstStage],
        processors: Sequence[type[Processor]],
        fleet: Fleet,
        settings: Settings,
        modelled: Mapping[str, Modelled],
    ) -> None:
        kinds = [kind for each in processors for kind in each.alert_kinds]
        layouts = [each.layouts for each in processors]
        layouts += [latch_layouts(each.alert_kinds) for each in processors]
        state = UnitTables(_without_clashes("the table", layouts))
        self._network_keys = _without_clashes(
            "the key", (dict.fromkeys(each.network_keys) for each in processors)
        )
        roster = Roster(state, settings.alerts)
        self._state, self._roster = state, roster
        self._alerts = AlertBook(kinds, state, roster)
        self._context = context = Context(settings, modelled, state, roster, self._alerts)
        self._processors = tuple(each(context) for each in processors)
        own_handlers: dict[type, Callable[[Any], None]] = {
            FleetChange: self._change_fleet,
            Replacement: self._replace,
            ClockSetBack: self._set_clock_back,
        }
        context.enrol(self, own_handlers.items())
        self._replacements = Replacements(state)
        for processor in self._processors:
            context.enrol(processor, processor.handlers().items())
        self._answer_handlers = _without_clashes(
            "the answer to", (each.answer_handlers() for each in self._processors)
        )
        self._first_stage = first_stage(context)
        self._ticked_ms = NEVER
        self.set_fleet(fleet)

    @property
    def fleet(self) -> Fleet:
        """The units that readings are accepted for."""
        return self._roster.fleet

    @property
    def latest_ms(self) -> int:
        """The time of the latest accepted reading, or `NEVER`."""
        return self._context.latest_ms

    @property
    def stored_settings(self) -> set[str]:
        """The sections of the settings that state is kept with, so that it reads the same."""
        return {"alerts"}.union(*(each.stored_settings for each in self._processors))

    def processor(self, kind: type[_P]) -> _P:
        """One of the processors, to ask it what the `units` table does not say."""
        return self._context.peer(kind)

    def step(self, batch: Batch) -> Outputs:
        """Take readings. For readings in order per unit, no result depends on the batching."""
        readings, rows = batch.rows, self._rows_of(batch)
        if (stray := rows == _STRAY).any():
            self._context.outputs.strays = batch.take(stray)
            readings, rows = readings[~stray], rows[~stray]
        readings = np.ascontiguousarray(readings)
        self._take(readings, rows, self._processors)
        self._first_stage.report()
        return self._outputs()

    def flush(self, now_ms: int, *, is_end: bool = False) -> Outputs:
        """Take the readings that are due by a time. At the end of the input nothing waits."""
        self._flush(now_ms, is_end)
        return self._outputs()

    def apply(self, event: Event) -> Outputs:
        """Take an event. One about a unit that is not in this engine's fleet changes nothing.

        Nor does one about a transformer that has been replaced since, or a repeat of a replacement.
        """
        unit = getattr(event, "unit", "")
        replaced_ms = self._replacements.latest_ms(unit) + isinstance(event, Replacement)
        if event.time_ms < replaced_ms and not event.outlasts_transformer:
            log.warning("a %s event is left out, as %s has been replaced since", event.type, unit)
        elif not unit or unit in self.fleet:
            self._context.announce(event)
        return self._outputs()

    def tick(self, now_ms: int) -> Outputs:
        """Let time pass."""
        self._ticked_ms = now_ms
        self._flush(now_ms, is_end=False)
        for processor in self._processors:
            processor.on_tick(now_ms)
        self._alerts.clear_retired(now_ms)
        return self._outputs()

    def settle(self) -> Outputs:
        """Ask for the solves that are waiting to see whether more readings of their time come."""
        for processor in self._processors:
            processor.on_settle(max(self.latest_ms, self._ticked_ms))
        return self._outputs()

    def answered(self, job: Job, answer: Answer) -> Outputs:
        """Take the answer to a request, and give what is to be published."""
        self._answer_handlers[type(job)](job, answer)
        return self._outputs()

    def set_fleet(self, fleet: Fleet) -> None:
        """Change the fleet. A unit that leaves it keeps its state, in case it returns."""
        self._roster.set_fleet(fleet)
        self._note_changed_units()

    def is_news(self, batch: Batch) -> NDArray[np.bool_]:
        """Whether each row is later than all that its unit has said of one of its fields."""
        known = [self._state.row_of.get(unit, _STRAY) for unit in batch.units]
        rows = np.array(known, np.int32)[batch.rows["unit"]]
        news: NDArray[np.bool_] = rows == _STRAY
        places = np.flatnonzero(~news)
        for processor in self._processors:
            news[places] |= processor.is_news(batch.rows[places], rows[places])
        return news

    def summary(self, units: Sequence[str] | None = None) -> Table:
        """The `units` table for the whole fleet, or for those of `units` that are in it."""
        row_of = self._roster.row_of
        wanted = row_of if units is None else units
        rows = np.array([row_of[unit] for unit in wanted if unit in row_of], int)
        own = {**self._roster.columns(rows), "alerts": self._alerts.column(rows)}
        own |= self._replacements.columns(rows)
        columns = _without_clashes(
            "the column", [own, *(each.columns(rows) for each in self._processors)]
        )
        published = {name: columns[name] for name in UnitState.model_fields if name in columns}
        return Table("units", ("unit", "network"), published | columns)

    def open_alerts(self) -> list[Alert]:
        """The alerts that are open now."""
        return self._alerts.standing()

    def snapshot(self) -> Snapshot:
        """A copy of all state. Units of the fleet are in it even before they have reported."""
        state, kept = self._state, self._roster.active.copy()
        kept[state.rows(state.notes)] = True
        networks: dict[str, dict[str, object]] = {}
        for processor in self._processors:
            kept |= processor.remembers()
            for network, saved in processor.save().items():
                networks.setdefault(network, {}).update(saved)
        rows = np.flatnonzero(kept)
        units = self._roster.units[rows].tolist()
        return Snapshot(units, state.read(rows), networks, dict(state.notes))

    def restore(self, snapshot: Snapshot) -> None:
        """Replace the state of the units and networks that `snapshot` holds."""
        tables = self._state.conform(snapshot)
        if unknown := sorted(set().union(*snapshot.networks.values()) - set(self._network_keys)):
            raise later_release("the state", f"the part {unknown[0]!r} of a network")
        self._state.write(self._make_room(snapshot), tables)
        self._state.replace_notes(snapshot.units, snapshot.notes)
        for processor in self._processors:
            processor.load(snapshot.networks)
        self._note_changed_units()

    def release(self, units: Collection[str]) -> Snapshot:
        """Give up the state of some units, for another engine to adopt."""
        released = self.snapshot().select(units, ())
        self._state.forget(self._state.rows(released.units))
        self._state.replace_notes(released.units, {})
        self._note_changed_units()
        return released

    def adopt(self, snapshot: Snapshot) -> Outputs:
        """Take over released state, adding its totals to whatever has accrued here meanwhile."""
        state = self._state
        older = state.conform(snapshot)
        rows = self._make_room(snapshot)
        newer = state.read(rows)
        swap = self._first_stage.latest_ms(older) >= self._first_stage.latest_ms(newer)
        for name in newer:
            newer[name][swap], older[name][swap] = older[name][swap], newer[name][swap]
        merged = {name: state.layouts[name].merge(newer[name], older[name]) for name in newer}
        for processor in self._processors:
            processor.join(merged, older)
        self._alerts.carry_over(merged, older, rows, self.latest_ms)
        state.write(rows, merged)
        for unit, notes in snapshot.notes.items():
            state.notes[unit] = notes | state.notes.get(unit, {})
        self._note_changed_units()
        for processor in self._processors:
            processor.on_adopt(rows)
        return self._outputs()

    def _flush(self, now_ms: int, is_end: bool) -> None:
        took = False
        for place, processor in enumerate(self._processors, 1):
            if due := processor.release(now_ms, is_end=is_end):
                self._take(*due, self._processors[place:])
                took = True
        if took:
            self._first_stage.report()

    def _take(self, readings: Records, rows: Rows, through: Sequence[Processor]) -> None:
        for processor in through:
            readings, rows = processor.on_readings(readings, rows)
        has_paused = False
        while (end := self._next_pause(readings, rows)) < len(rows):
            if end:
                self._follow(readings[:end], rows[:end])
            elif has_paused:
                raise RuntimeError("a processor has asked to pause twice before one reading")
            readings, rows, has_paused = readings[end:], rows[end:], True
            for processor in self._processors:
                processor.on_pause(readings[0], int(rows[0]))
        self._follow(readings, rows)

    def _next_pause(self, readings: Records, rows: Rows) -> int:
        end = len(rows)
        for processor in self._processors:
            end = processor.pause_before(readings[:end], rows[:end])
        return end

    def _follow(self, readings: Records, rows: NDArray[np.int32]) -> None:
        context, samples = self._context, self._first_stage.follow(readings, rows)
        previews = samples["role"] == Role.PREVIEW.value
        taken = samples.compress(~previews) if previews.any() else samples
        heard_ms = taken["time_ms"] - taken["quiet_ms"]
        context.latest_ms = int(heard_ms.max(initial=context.latest_ms))
        for processor in self._processors:
            processor.on_samples(samples if processor.takes_previews else taken)
        alerts = self._alerts.take()
        if taken is not samples:  # Places in two arrays give no order.
            alerts.sort(key=attrgetter("time"))
        context.outputs.alerts += alerts

    def _outputs(self) -> Outputs:
        outputs, self._context.outputs = self._context.outputs, Outputs()
        outputs.alerts += self._alerts.take()
        return outputs

    def _note_changed_units(self) -> None:
        self._context.latest_ms = int(self._first_stage.latest_ms(self._state).max(initial=NEVER))
        for processor in self._processors:
            processor.on_fleet()

    def _change_fleet(self, event: FleetChange | Replacement) -> None:
        rows = {**self.fleet, **changed_rows(event, self.fleet, self._context.modelled)}
        self.set_fleet({name: row for name, row in rows.items() if row is not None})

    def _replace(self, event: Replacement) -> None:
        """Record the old transformer, and forget all but what belongs to its place."""
        record = self._replacements.record(event, self.summary([event.unit]))
        self._context.outputs.other_tables.append(record)
        rows = np.array([self._roster.row_of[event.unit]])
        for processor in self._processors:
            if not processor.outlasts_transformer:
                self._alerts.reset(processor.alert_kinds, rows, event.time_ms)
                for name in processor.layouts:
                    processor.tables.forget(rows, name)
        self._change_fleet(event)

    def _set_clock_back(self, news: ClockSetBack) -> None:
        for processor in self._processors:
            processor.on_clock(news)
            for kind in processor.alert_kinds:
                shift_times(self._alerts.latches(kind), *news, kept={"raised_ms"})
        self._context.latest_ms = int(self._first_stage.latest_ms(self._state).max())

    def _rows_of(self, batch: Batch) -> NDArray[np.int32]:
        row_of = self._roster.row_of
        rows = np.array(list(map(row_of.get, batch.units, repeat(_STRAY))), np.int32)
        return rows.take(batch.rows["unit"])

    def _make_room(self, snapshot: Snapshot) -> Rows:
        rows = self._state.rows(snapshot.units)
        if len(self._state.units) > len(self._roster.units):
            self._roster.set_fleet(self.fleet)
        return rows


def _without_clashes(what: str, parts: Iterable[Mapping[_K, _V]]) -> dict[_K, _V]:
    """Join what the processors declare, so that none can take another's place unnoticed."""
    joined: dict[_K, _V] = {}
    for part in parts:
        if clashes := [name for name in part if name in joined]:
            raise ValueError(f"two processors declare {what} {clashes[0]!r}")
        joined |= part
    return joined

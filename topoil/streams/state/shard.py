"""One partition's engine, driven by its log. There is no I/O and no clock here.

The same log gives the same state and the same handovers, however it is cut into calls. Caps,
plans and the last ranking are apart: they also follow the solver's answers, which are not in it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from topoil.errors import StateError
from topoil.processors.assembly import build_engine
from topoil.schemas.charging import Modelled
from topoil.schemas.events import ChargingRequest, Correction, Event
from topoil.schemas.readings import Batch
from topoil.schemas.settings import Settings
from topoil.schemas.snapshot import Snapshot
from topoil.schemas.tables import Outputs
from topoil.schemas.times import SECOND_MS
from topoil.streams.state import entries
from topoil.streams.state.checkpoints import RESTORE_ADVICE, Checkpoint
from topoil.streams.state.entries import (
    Handover,
    Heartbeat,
    Imported,
    Placements,
    RoutedEvent,
    RoutedReadings,
)


@dataclass
class Effects:
    """What must be delivered before the state that caused it may be checkpointed."""

    outputs: list[Outputs] = field(default_factory=list)
    handovers: list[tuple[int, Handover]] = field(default_factory=list)
    """Each after the partition that it is for."""
    unclaimed: list[tuple[int, Batch]] = field(default_factory=list)
    """Readings of units that were retired while they travelled, after their entry's offset."""
    touched: dict[str, None] = field(default_factory=dict)
    """Units whose row in the units topic may have changed."""
    attended: list[str] = field(default_factory=list)
    """Units that an operator's event was about. Someone is waiting to see their rows."""
    outdated: list[tuple[int, Correction]] = field(default_factory=list)
    """Corrections that came too late to change anything, after their entry's offset."""
    overdue: list[str] = field(default_factory=list)
    """Units that go on without the state that they were waiting for."""
    changed: bool = False
    """Whether there was more to it than the passing of time."""


class Shard:
    """An engine, and the bookkeeping that makes each entry count once."""

    def __init__(
        self,
        partition: int,
        checkpoint: Checkpoint,
        settings: Settings,
        modelled: Mapping[str, Modelled] | None = None,
    ) -> None:
        self.partition = partition
        self.ledger = checkpoint.ledger
        self.members = self.ledger.members
        self.engine = build_engine(self.members.fleet, settings, modelled)
        self.ledger.settings = settings.model_dump(mode="json", include=self.engine.stored_settings)
        self.engine.restore(checkpoint.snapshot)
        self._settle_ms = round(settings.worker.settle_s * SECOND_MS)
        self._held = [checkpoint.held] if checkpoint.held else []
        self._ready: list[Batch] = []
        self._effects = Effects()
        self._fleet_is_stale = False

    def checkpoint(self) -> Checkpoint:
        """The present state. It shares the ledger, so store it before the next `take`."""
        return Checkpoint(self.ledger, self.engine.snapshot(), Batch.concat(self._held))

    def take(self, offsets: Sequence[int], values: Sequence[bytes | None]) -> Effects:
        """Apply the next entries of the log. Consecutive readings share one step."""
        for offset, value in zip(offsets, values, strict=True):
            if offset >= self.ledger.next_offset:
                self.ledger.next_offset = offset + 1
                self._apply(entries.decode(value))
        self._step()
        self._emit(self.engine.settle())
        effects, self._effects = self._effects, Effects()
        return effects

    def _apply(self, entry: entries.Entry) -> None:
        self._effects.changed |= not isinstance(entry, Heartbeat)
        match entry:
            case RoutedReadings():
                self._admit(self.ledger.marks.new_readings(entry, self._is_news))
            case RoutedEvent():
                if self.ledger.marks.is_new(entry):
                    self._take_event(entry.event)
            case Heartbeat():
                self._beat(entry)
            case Placements():
                self._post(entry)
            case Handover():
                self._receive(entry)
            case Imported():
                raise StateError(
                    "state was imported at this point, but this worker holds none of it. Start "
                    f"it again. If that does not help, the import did not finish. {RESTORE_ADVICE}"
                )

    def _take_event(self, event: Event) -> None:
        self._step()
        self._emit(outputs := self.engine.apply(event))
        if (unit := getattr(event, "unit", "")) not in self.engine.fleet:
            return
        self._effects.touched[unit] = None
        if isinstance(event, Correction) and not outputs.corrections:
            self._effects.outdated.append((self.ledger.next_offset - 1, event))
        elif not isinstance(event, ChargingRequest):
            self._effects.attended.append(unit)

    def _admit(self, batch: Batch) -> None:
        """Queue readings for the next step, except those whose unit's state is not here."""
        members = self.members
        if not members.awaited and all(map(members.rows.get, batch.units)):
            self._ready.append(batch)
            return
        held, unclaimed = -1, -2
        fates = [
            held
            if name in members.awaited
            else members.moved.get(name, self.partition if members.rows.get(name) else unclaimed)
            for name in batch.units
        ]
        fate_of_row = np.array(fates, int)[batch.rows["unit"]]
        for fate in np.unique(fate_of_row).tolist():
            part = batch.take(fate_of_row == fate)
            if fate == self.partition:
                self._ready.append(part)
            elif fate == held:
                self._held.append(part)
            elif fate == unclaimed:
                self._effects.unclaimed.append((self.ledger.next_offset - 1, part))
            else:
                for rows in entries.record_slices(part):
                    piece = part.take(rows)
                    self._send(fate, list(piece.units), readings=piece)

    def _step(self) -> None:
        """Bring the engine up to date with the fleet and with the readings that are queued."""
        if self._fleet_is_stale:
            self.engine.set_fleet(self.members.fleet)
            self._fleet_is_stale = False
        if self._ready:
            batch, self._ready = Batch.concat(self._ready), []
            self._effects.touched.update(dict.fromkeys(batch.units))
            self._emit(self.engine.step(batch))

    def _emit(self, outputs: Outputs) -> None:
        self._effects.outputs.append(outputs)
        self._effects.changed |= bool(outputs.alerts or outputs.caps)

    def _is_news(self, batch: Batch) -> NDArray[np.bool_]:
        self._step()
        return self.engine.is_news(batch)

    def _beat(self, beat: Heartbeat) -> None:
        if self.members.awaited and (overdue := self.members.give_up(beat.wall_ms)):
            self._effects.overdue += overdue
            self._effects.changed = True
            self._settle_moves()
        self._step()
        now_ms = self.ledger.clock.advance(beat, self.engine.latest_ms, self._settle_ms)
        if now_ms is not None:
            self._emit(outputs := self.engine.tick(now_ms))
            if outputs.thermal:
                self._effects.touched.update(dict.fromkeys(outputs.thermal.columns["unit"]))
                self._effects.changed = True

    def _post(self, entry: Placements) -> None:
        if self._ready:
            self._step()
        for placement in entry.postings:
            if self.members.post(placement, self.partition):
                self._effects.touched[placement.unit] = None
                self._fleet_is_stale = True
        self._settle_moves()

    def _receive(self, handover: Handover) -> None:
        if not self.members.receive(handover):
            return
        if handover.readings is not None:
            self._admit(handover.readings)
            return
        self._step()
        self._emit(self.engine.adopt(Snapshot.from_bytes(handover.state)))
        self._effects.touched.update(dict.fromkeys(handover.units))
        self._settle_moves()

    def _settle_moves(self) -> None:
        """Hand over the units that belong elsewhere, then let go of readings that need not wait."""
        for home, names in self.members.leavers().items():
            self._step()
            released = self.engine.release(names)
            for start in range(0, len(names), entries.NAMES_PER_ENTRY):
                some = names[start : start + entries.NAMES_PER_ENTRY]
                self._send(home, some, state=released.select(some, ()).to_bytes())
        if self._held:
            held, self._held = Batch.concat(self._held), []
            self._admit(held)

    def _send(
        self, home: int, names: list[str], state: bytes = b"", readings: Batch | None = None
    ) -> None:
        handover = Handover(self.partition, self.members.next_serial(home), names, state, readings)
        self._effects.handovers.append((home, handover))

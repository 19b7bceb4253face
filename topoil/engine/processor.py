"""What a processor is: one thing that topoil keeps up to date, and the hooks that move it on."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from topoil.engine.context import Context
from topoil.engine.state import Layout, OwnTables, shift_times
from topoil.jit import Record
from topoil.schemas.alert_kinds import AlertKind
from topoil.schemas.readings import Records

Rows = NDArray[Any]
"""Units, as rows of the state tables and of the roster."""

Columns = Mapping[str, NDArray[Any]]
Saved = Mapping[str, Mapping[str, Any]]
"""JSON state, by network and then by key."""


class ClockSetBack(NamedTuple):
    """Announces that the reading which a unit's clock dated `was_ms` is now of `now_ms`."""

    row: int
    was_ms: int
    now_ms: int


class Processor:
    """A processor declares what it keeps, and overrides only the hooks that it needs.

    The engine calls each hook on every processor, in the order of their list. A processor changes
    only its own `tables`. It learns of another's state by calling that one's methods, through
    `context.peer`, and tells others of a change through `context.announce`. It gives results by
    adding to `context.outputs`, and alerts through `context.alerts`.
    """

    layouts: ClassVar[Mapping[str, Layout]] = {}
    """Its state tables, with a row for every unit. Their names are stored, and never change."""
    network_keys: ClassVar[tuple[str, ...]] = ()
    """The keys that `save` may give a network."""
    alert_kinds: ClassVar[tuple[AlertKind, ...]] = ()
    """The alerts that it raises. The engine keeps a latch of each kind for every unit."""
    stored_settings: ClassVar[tuple[str, ...]] = ()
    """The sections of the settings that are stored with its state, as it reads by them."""
    outlasts_transformer: ClassVar[bool] = False
    """Whether its tables and alerts stay when a `replace` event brings a new transformer."""
    timed_by_events: ClassVar[frozenset[str]] = frozenset()
    """Its fields that end in `_ms` and yet do not go by the unit's own clock."""
    takes_previews: ClassVar[bool] = False
    """Whether `on_samples` is also to have previews. `AlertBook` lets those only raise alerts."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.settings = context.settings
        self.tables = OwnTables(context.state, self.layouts)

    def handlers(self) -> Mapping[type, Callable[[Any], None]]:
        """What it does with each type of event, or of another processor's announcement."""
        return {}

    def answer_handlers(self) -> Mapping[type, Callable[[Any, Any], None]]:
        """What it does with the answer to each type of request that it makes."""
        return {}

    def on_fleet(self) -> None:
        """The fleet has changed, or the state of some units has been replaced."""

    def on_readings(self, readings: Records, rows: Rows) -> tuple[Records, Rows]:
        """The readings that the next processor, and then the first stage, has in place of these."""
        return readings, rows

    def release(self, now_ms: int, *, is_end: bool) -> tuple[Records, Rows] | None:
        """The readings of its own that are due by a time, or because the input has ended."""
        return None

    def is_news(self, readings: Records, rows: Rows) -> NDArray[np.bool_] | bool:
        """The rows that it knows the engine has not been given before. This changes nothing."""
        return False

    def pause_before(self, readings: Records, rows: Rows) -> int:
        """The index of the first reading that `on_pause` must come before, or else their number.

        This changes nothing. It lets a processor act at an exact moment within a batch, so that no
        result depends on where batches begin. After `on_pause` it must let that reading pass.
        """
        return len(rows)

    def on_pause(self, reading: Record, row: int) -> None:
        """Every processor has had all that came before this reading. Any may have asked for it."""

    def on_samples(self, samples: Records) -> None:
        """Take accepted readings, as the first stage judged them."""

    def on_clock(self, news: ClockSetBack) -> None:
        """A unit's clock has been set back. The times in its tables move with it."""
        for name in self.layouts:
            shift_times(self.tables[name], *news, kept=self.timed_by_events)

    def on_tick(self, now_ms: int) -> None:
        """Let time pass."""

    def on_settle(self, now_ms: int) -> None:
        """No more input is waiting, so make the requests that are due."""

    def columns(self, rows: Rows) -> Columns:
        """Its columns of the `units` table."""
        return {}

    def remembers(self) -> NDArray[np.bool_] | bool:
        """The rows whose state is to be stored even while their units are out of the fleet."""
        return False

    def save(self) -> Saved:
        """Its state that is not in its tables."""
        return {}

    def load(self, networks: Saved) -> None:
        """Take what `save` gave."""

    def join(self, kept: dict[str, Records], other: Mapping[str, Records]) -> None:
        """Two engines have followed the same units. Put into `kept` what must survive of `other`.

        `kept` is the history with the later reading, and already has the layouts' `Merge` rules.
        """

    def on_adopt(self, rows: Rows) -> None:
        """These units have come from another engine."""


class FirstStage(Protocol):
    """Turns readings into samples. A sample has a `unit` row and a `role`.

    It also has a `time_ms`, a `quiet_ms` since its unit's last message, and an `interval_min`.
    """

    def latest_ms(self, tables: Mapping[str, Records]) -> NDArray[np.int64]:
        """The time of each row's latest accepted reading that came as a message, or `NEVER`."""

    def follow(self, readings: Records, rows: NDArray[np.int32]) -> Records:
        """Move the units on by their readings, and return the samples that were accepted."""

    def report(self) -> None:
        """Add to the outputs all that has been followed since the last report."""

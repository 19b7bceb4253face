"""Stands in front of the first stage, and gives it whole readings."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from topoil.engine.context import Context
from topoil.engine.processor import Processor, Rows
from topoil.processors.joining import gathering
from topoil.processors.joining.gathering import HOLD_STEP_MS, JOINING_RULES, Readings
from topoil.processors.joining.slots import JOIN
from topoil.processors.sensors.screening import as_numbers
from topoil.processors.thermal.processor import Thermal
from topoil.schemas.events import Replacement
from topoil.schemas.readings import READING, Records
from topoil.schemas.times import HOUR_MS, MINUTE_MS, NEVER, SECOND_MS

_FOREVER_MS = np.iinfo(np.int64).max


class Joining(Processor):
    """All that waits is in its table, and so is stored and handed over with the unit."""

    layouts = {"join": JOIN}
    stored_settings = ("thermal",)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        rules = self.settings.thermal
        spans_ms = (
            rules.join_within_s * SECOND_MS,
            rules.stale_after_min * MINUTE_MS,
            rules.hold_hours * HOUR_MS,
        )
        self._rules = np.array([tuple(map(round, spans_ms))], JOINING_RULES)[0]
        self._room = int(self._rules["hold_ms"]) // HOLD_STEP_MS + 1 + gathering.MOST_FOR_A_ROW

    def handlers(self) -> Mapping[type, Callable[[Any], None]]:
        """A new transformer."""
        return {Replacement: self._note_replacement}

    def on_readings(self, readings: Records, rows: Rows) -> tuple[Records, Rows]:
        """Whole readings are not even copied."""
        state = self.context.roster.filed, self._table(), self._rules
        whole = gathering.pass_whole((readings, as_numbers(readings), rows), *state)
        if whole == len(rows):
            return readings, rows

        def gather(start: int, made: Readings) -> tuple[int, int]:
            rest = Readings(readings[start:], as_numbers(readings[start:]), rows[start:])
            return gathering.gather(rest, *state, made, self._room)

        return self._made(gather, readings[:whole], rows[:whole], len(rows))

    def release(self, now_ms: int, *, is_end: bool) -> tuple[Records, Rows] | None:
        """The readings that have waited long enough for their parts, and those of held values."""
        roster, joins, rules = self.context.roster, self.tables["join"], self._rules
        begun_ms = _FOREVER_MS if is_end else now_ms - int(rules["within_ms"])
        due = joins["waiting"] & (joins["time_ms"] < begun_ms)
        if (on_change := roster.filed["on_change"]).any():
            now_ms = now_ms if is_end else self._borne_out_ms(now_ms)
            until_ms = np.minimum(now_ms - rules["within_ms"], joins["time_ms"] + rules["hold_ms"])
            due |= on_change & (until_ms // HOLD_STEP_MS > joins["given_ms"] // HOLD_STEP_MS)
        rows = np.flatnonzero(due & roster.active).astype(np.int32)
        if not len(rows):
            return None

        def release(start: int, made: Readings) -> tuple[int, int]:
            state = roster.filed, self._table(), rules
            return gathering.release(rows[start:], (begun_ms, now_ms), *state, made, self._room)

        readings, rows = self._made(release, np.zeros(0, READING), rows[:0], len(rows))
        order = np.argsort(readings["time_ms"], kind="stable")
        return readings[order], rows[order]

    def is_news(self, readings: Records, rows: Rows) -> NDArray[np.bool_]:
        """Whether each row says something later than all that its unit has said of that field."""
        news = np.zeros(len(rows), bool)
        given = Readings(readings, as_numbers(readings), rows)
        gathering.find_news(given, self.context.roster.filed, self._table(), self._rules, news)
        latest_ms = self.context.peer(Thermal).latest["time_ms"][rows]
        behind = self.tables["join"]["given_ms"][rows] < latest_ms  # as in an older release's state
        return np.where(behind, readings["time_ms"] > latest_ms, news)

    def _note_replacement(self, event: Replacement) -> None:
        self.tables["join"]["replaced_ms"][self.context.roster.row_of[event.unit]] = event.time_ms

    def _borne_out_ms(self, now_ms: int) -> int:
        """The time to hold values until, as time that they have been held for is not given back.

        A present that is only the latest reading's time may be a wrong date. A reading that leaps
        ahead counts once its unit's next one follows, or once most of the fleet is as far.
        """
        joins = self.tables["join"]
        heard = self.context.roster.active & (joins["time_ms"] > NEVER)
        if now_ms != self.context.latest_ms or not heard.any():
            return now_ms
        times_ms, before_ms = joins["time_ms"][heard], joins["before_ms"][heard]
        followed_ms = np.where(before_ms < times_ms - self._rules["stale_ms"], before_ms, times_ms)
        borne_ms = max(followed_ms.max(), np.quantile(times_ms, 0.5, method="lower"))
        return now_ms if now_ms <= borne_ms + self._rules["stale_ms"] else int(borne_ms)

    def _table(self) -> tuple[Records, NDArray[np.float64], NDArray[Any]]:
        numbers = as_numbers(joins := self.tables["join"])
        return joins, numbers, numbers.view(np.int64)

    def _made(
        self,
        make: Callable[[int, Readings], tuple[int, int]],
        first: Records,
        first_rows: Rows,
        total: int,
    ) -> tuple[Records, Rows]:
        """Call a loop with fresh room until it has taken `total` items. The `first` are done."""
        readings, rows, done = [first], [first_rows], len(first)
        while done < total:
            records = np.zeros(total - done + 4 * self._room, READING)
            made = Readings(records, as_numbers(records), np.empty(len(records), np.int32))
            taken, count = make(done, made)
            readings.append(records[:count])
            rows.append(made.rows[:count])
            done += taken
        return np.concatenate(readings, dtype=READING), np.concatenate(rows)

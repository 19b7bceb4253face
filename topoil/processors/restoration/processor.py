"""Watches what is out of service in each network, and asks for a ranking when that matters."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from topoil.engine.alerts import Watch
from topoil.engine.context import Context
from topoil.engine.latches import Timing
from topoil.engine.processor import Columns, Processor, Rows, Saved
from topoil.jit import Record
from topoil.processors.condition.processor import Condition
from topoil.processors.restoration.bank_status import (
    BANK,
    NETWORK_NEWS,
    NOT_DUE,
    first_overdue,
    note_banks,
    reported,
)
from topoil.processors.restoration.network_memory import (
    NOTHING_OUT,
    NetworkMemory,
    failure_rates_moved,
    what_drifted,
    what_switched,
)
from topoil.processors.weather import WeatherLog
from topoil.schemas.alert_kinds import BANK_OFF
from topoil.schemas.events import Inspection, Switching, Weather
from topoil.schemas.ranking import Outages, Ranking, Reports, Request, Situation
from topoil.schemas.readings import Records, Status
from topoil.schemas.times import MINUTE_MS, NEVER

_LONE = "unit:"
_FAST_CLOCK_MS = 30 * MINUTE_MS


class OutagesChanged(NamedTuple):
    """Announces that something has gone out or come back in a network that has a model."""

    network: str
    time_ms: int


class Restoration(Processor):
    """A unit that is in no network is watched as a network of its own.

    A network is looked at once a later reading closes its moment, so that it is seen exactly as it
    was then, however long the batch is.
    """

    layouts = {"bank": BANK}
    network_keys = ("switches", "totals")
    alert_kinds = (BANK_OFF,)
    outlasts_transformer = True
    stored_settings = ("ranking",)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._roster = context.roster
        self._modelled = {name: model.standing for name, model in context.modelled.items()}
        self._memories: dict[str, NetworkMemory] = {}

    @property
    def banks(self) -> Records:
        """Whether each bank is in service, and when it was heard: `BANK` rows, to be read only."""
        return self.tables.view("bank")

    def situation(self, key: str) -> Situation:
        """A network as it is now."""
        rows = self._rows(self._code_of[key]) if key in self._code_of else self._order[:0]
        memory = self._memories.get(key) or NetworkMemory()
        time_ms = int(self.tables["bank"]["seen_ms"][rows].max(initial=NEVER))
        return self._situation(key, rows, memory, self._outages(key, rows, memory), time_ms)

    def handlers(self) -> Mapping[type, Callable[[Any], None]]:
        """A switching, and the events that may change a ranking."""
        return {
            Switching: self._switch,
            Weather: self._note_weather,
            Inspection: self._note_inspection,
        }

    def answer_handlers(self) -> Mapping[type, Callable[[Any, Any], None]]:
        """A ranking."""
        return {Request: self._take_ranking}

    def on_fleet(self) -> None:
        """Follow a change of the fleet, which may have taken an off bank away or brought one."""
        roster = self._roster
        keys = np.where(roster.networks == "", _LONE + roster.units, roster.networks)
        self._keys: list[str] = list(dict.fromkeys([*keys[roster.active], *self._memories]))
        self._code_of = {key: code for code, key in enumerate(self._keys)}
        self._network_of = np.full(len(keys), len(self._keys))
        self._network_of[roster.active] = [self._code_of[key] for key in keys[roster.active]]
        self._order = np.argsort(self._network_of, kind="stable")
        self._starts = np.searchsorted(self._network_of[self._order], range(len(self._keys) + 1))
        self._news = np.zeros(len(self._keys), NETWORK_NEWS)
        self._news["due_ms"] = NOT_DUE
        self._news["has_filed_outages"] = [
            self._modelled.get(key, NOTHING_OUT) != NOTHING_OUT for key in self._keys
        ]
        off = self._network_of[roster.active & self.tables["bank"]["off"]].tolist()
        standing = [key for key, outages in self._modelled.items() if outages != NOTHING_OUT]
        known = (self._code_of[key] for key in (*self._memories, *standing) if key in self._code_of)
        self._mark_changed([*off, *known], NEVER)

    def pause_before(self, readings: Records, rows: Rows) -> int:
        """Pause at the first reading that closes a network's moment."""
        banks, networks = self.tables["bank"], self._news
        return first_overdue(
            readings, rows, self._network_of, banks, networks, networks["due_ms"].copy()
        )

    def on_pause(self, reading: Record, row: int) -> None:
        """Look at the reading's network, if it is due."""
        code, time_ms = int(self._network_of[row]), int(reading["time_ms"])
        if time_ms > max(self._news["due_ms"][code], self.tables["bank"]["seen_ms"][row]):
            self._look(code, time_ms)

    def on_samples(self, samples: Records) -> None:
        """Follow the banks, and alert on those that are off."""
        alerts, flap_ms = self.context.alerts, float(self.settings.ranking.flap_min * MINUTE_MS)
        note_banks(samples, self._network_of, flap_ms, self.tables["bank"], self._news)
        timing = Timing(0.0, 0.0, self.settings.alerts.clear_delay_min)
        steps = alerts.judge(BANK_OFF, samples, Watch(samples["status"] == Status.BANK_OFF, timing))
        steps["value"] = steps["limit"] = np.nan
        alerts.send(BANK_OFF, steps)

    def on_settle(self, now_ms: int) -> None:
        """Look at every network that has news, without waiting for a later reading."""
        networks = self._news
        due = networks["changed"] | (networks["heard"] & (networks["due_ms"] < NOT_DUE))
        for code in np.flatnonzero(due).tolist():
            self._look(code)

    def columns(self, rows: Rows) -> Columns:
        """When each bank that is not closed was seen to open."""
        banks = self.tables["bank"][rows]
        return {"opened_at": np.where(banks["closed"], NEVER, banks["switched_ms"])}

    def save(self) -> Saved:
        """Each network's switchings and last scores."""
        return {
            key: {
                "switches": {kind: dict(events) for kind, events in memory.switches.items()},
                "totals": dict(memory.totals),
            }
            for key, memory in self._memories.items()
            if not key.startswith(_LONE)
        }

    def load(self, networks: Saved) -> None:
        """Take saved state. Its networks are ranked anew, as a ranking may have been lost."""
        for key, saved in networks.items():
            if "switches" in saved:
                switches = {kind: dict(events) for kind, events in saved["switches"].items()}
                self._memories[key] = NetworkMemory(switches, dict(saved["totals"]), restarted=True)

    def _switch(self, event: Switching) -> None:
        """Take a feeder or main event. One that is older than its element's last is ignored.

        One that is dated well ahead of the network's readings counts as told at their time, so that
        a fast clock cannot hold an element out.
        """
        if event.network not in self._code_of:
            self._memories[event.network] = NetworkMemory()
            self.on_fleet()
        self._before_event(self._code_of[event.network], event.time_ms)
        switches = self._memories[event.network].switches.setdefault(event.type, {})
        is_open = event.state == "open"
        changed_ms, was_open, told_ms = switches.get(event.id, (NEVER, None, NEVER))
        if event.time_ms >= told_ms:
            changed_ms = changed_ms if is_open == was_open else event.time_ms
            rows = self._rows(self._code_of[event.network])
            seen_ms = int(self.tables["bank"]["seen_ms"][rows].max(initial=NEVER))
            is_ahead = seen_ms > NEVER and event.time_ms > seen_ms + _FAST_CLOCK_MS
            switches[event.id] = [changed_ms, is_open, seen_ms if is_ahead else event.time_ms]

    def _note_weather(self, event: Weather) -> None:
        """Look again at the ranked networks that the weather covers."""
        for key, memory in list(self._memories.items()):
            if self._follows_load(key, memory) and event.network in (None, key):
                self._before_event(self._code_of[key], event.time_ms)

    def _note_inspection(self, event: Inspection) -> None:
        """Look again at the unit's network, if it is ranked."""
        key = self._roster.fleet[event.unit].network or ""
        if key in self._memories and self._follows_load(key, self._memories[key]):
            self._before_event(self._code_of[key], event.time_ms)

    def _take_ranking(self, _: Request, ranking: Ranking) -> None:
        memory = self._memories.get(ranking.key) or NetworkMemory()
        self.context.outputs.rankings.append(memory.with_changes(ranking))

    def _mark_changed(self, codes: list[int], time_ms: int) -> None:
        self._news["changed"][codes] = True
        self._news["due_ms"][codes] = time_ms

    def _before_event(self, code: int, time_ms: int) -> None:
        """Close any earlier moment, and leave the event's own open for the readings of its time."""
        network = self._news[code]
        if network["changed"] and network["due_ms"] < time_ms:
            self._look(code)
        memory = self._memories.setdefault(self._keys[code], NetworkMemory())
        memory.event_ms = max(memory.event_ms, time_ms)
        self._mark_changed(
            [code], min(time_ms, network["due_ms"]) if network["changed"] else time_ms
        )

    def _look(self, code: int, next_ms: int = NEVER) -> None:
        """Compare a network with what was last asked for, and set when to look again."""
        key, rows = self._keys[code], self._rows(code)
        memory = self._memories.get(key) or NetworkMemory()
        time_ms = int(self.tables["bank"]["seen_ms"][rows].max(initial=memory.event_ms))
        outages = self._outages(key, rows, memory)
        request = self._request(key, rows, memory, outages, time_ms) if time_ms > NEVER else None
        if request:
            self._memories[key], memory.asked, memory.restarted = memory, request, False
            self.context.outputs.requests.append(request)
        memory.event_ms, due_ms = NEVER, NOT_DUE
        if self._follows_load(key, memory):
            recheck_ms = round(self.settings.ranking.recheck_min * MINUTE_MS)
            due_ms = max(memory.checked_ms + recheck_ms, time_ms, next_ms)
        network = self._news[code]
        network["due_ms"], network["changed"], network["heard"] = due_ms, False, False

    def _request(
        self, key: str, rows: NDArray[Any], memory: NetworkMemory, outages: Outages, time_ms: int
    ) -> Request | None:
        asked = memory.asked
        cause = "restart" if memory.restarted else what_switched(asked, outages)
        if cause is None and not self._may_recheck(key, memory, time_ms):
            return None
        memory.checked_ms = time_ms
        if cause and key in self._modelled:
            self.context.announce(OutagesChanged(key, time_ms))
        situation = self._situation(key, rows, memory, outages, time_ms)
        if cause is None and asked:
            cause = what_drifted(asked.situation, situation, self.settings.ranking)
            if failure_rates_moved(asked.situation, situation, self.settings.condition.rank_change):
                cause = cause or "condition"
        network = None if key.startswith(_LONE) else key
        return Request(key, network, time_ms, cause, situation) if cause else None

    def _may_recheck(self, key: str, memory: NetworkMemory, time_ms: int) -> bool:
        """The rest of a moment's readings, and events, do not wait for `recheck_min`."""
        waited_min = (time_ms - memory.checked_ms) / MINUTE_MS
        is_time = waited_min == 0 or waited_min >= self.settings.ranking.recheck_min
        return self._follows_load(key, memory) and (is_time or memory.event_ms > NEVER)

    def _follows_load(self, key: str, memory: NetworkMemory) -> bool:
        asked = memory.asked
        return key in self._modelled and bool(asked and asked.situation.outages != NOTHING_OUT)

    def _rows(self, code: int) -> NDArray[Any]:
        return self._order[self._starts[code] : self._starts[code + 1]]

    def _outages(self, key: str, rows: NDArray[Any], memory: NetworkMemory) -> Outages:
        standing, banks = self._modelled.get(key, NOTHING_OUT), self.tables["bank"]
        names = self._roster.units[rows]
        off = frozenset(names[banks["off"][rows]])
        if standing.banks:
            off |= standing.banks.difference(names[banks["seen_ms"][rows] > NEVER])
        feeders = memory.opened("feeder", standing.feeders)
        return Outages(off, feeders, memory.opened("main", standing.mains))

    def _situation(
        self, key: str, rows: NDArray[Any], memory: NetworkMemory, outages: Outages, time_ms: int
    ) -> Situation:
        if key not in self._modelled:
            return Situation(outages)
        banks, names = self.tables["bank"][rows], self._roster.units[rows].tolist()
        rating_kva = self._roster.nameplates["rating_kva"][rows]
        kva, idle, then_ms = reported(
            banks, names, rating_kva, self.settings.ranking.fresh_min * MINUTE_MS
        )
        standing = self._modelled[key]
        unheard = outages.banks.difference(self._roster.units[rows][banks["seen_ms"] > NEVER])
        then = Outages(
            banks=idle | unheard,
            feeders=memory.opened("feeder", standing.feeders, then_ms),
            mains=memory.opened("main", standing.mains, then_ms),
        )
        ambient_c = self.context.peer(WeatherLog).at(key, time_ms)
        known_c = banks["ambient_c"][~np.isnan(banks["ambient_c"]) & (banks["seen_ms"] >= then_ms)]
        if ambient_c is None and len(known_c):
            ambient_c = float(np.median(known_c))
        reports = Reports(kva, then) if kva else None
        failure_scale = self.context.peer(Condition).failure_scale(rows)
        return Situation(outages, reports, ambient_c=ambient_c, failure_scale=failure_scale)

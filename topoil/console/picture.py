"""The fleet as the output topics describe it. No I/O."""

import logging
from functools import cached_property

import numpy as np

from topoil.alerting.board import AlertBoard
from topoil.console.answers import NetworkRow, Ranked, UnitState, UnrankedBank
from topoil.console.fleet import FleetTable, Mask
from topoil.console.freshness import Freshness
from topoil.schemas.charging import Cap, Plan
from topoil.schemas.incidents import Incident
from topoil.schemas.ranking import Ranking, across_networks
from topoil.schemas.settings import Settings
from topoil.schemas.times import MINUTE_MS, NEVER, SECOND_MS, to_ms
from topoil.streams.kafka.topics import Topics

log = logging.getLogger(__name__)

_MOST_WARNINGS = 10


class Picture:
    """The latest record of each key, arranged for the API's questions."""

    def __init__(self, settings: Settings) -> None:
        self.fleet = FleetTable()
        self.freshness = Freshness(settings)
        self.board = AlertBoard(settings)
        self.rankings: dict[str, Ranking] = {}
        self.plans: dict[str, Plan] = {}
        self.unreadable = 0
        self._lag_ms = round(settings.console.unit_stale_after_min * MINUTE_MS)
        self._incidents: tuple[int, list[Incident]] | None = None
        topics = Topics(settings.kafka.prefix)
        self._readers = {
            topics.units: self._take_unit,
            topics.caps: self._take_cap,
            topics.plans: self._take_plan,
            topics.ranking: self._take_ranking,
        }
        self._board_topics = tuple(self.board.topics)
        self.topics = tuple(dict.fromkeys([*self._readers, *self._board_topics]))

    def take(self, topic: str, key: bytes | None, value: bytes | None, published_ms: int) -> None:
        """Take one record. One that cannot be read is counted, and changes nothing."""
        try:
            if reader := self._readers.get(topic):
                reader((key or b"").decode(), value, published_ms)
            if topic in self._board_topics:
                self.board.take(topic, key, value)
                self._incidents = None
        except ValueError as error:
            self.unreadable += 1
            if self.unreadable <= _MOST_WARNINGS:
                cause = " ".join(str(error).split())
                log.warning("%s: skipped the record with key %.200r: %.200s", topic, key, cause)

    def incidents(self, now_ms: int) -> list[Incident]:
        """Most urgent first, and the shelved last. Grouped once a second, or at a change."""
        second = now_ms // SECOND_MS
        if self._incidents is None or self._incidents[0] != second:
            self._incidents = second, self.board.incidents(now_ms)
        return self._incidents[1]

    def stale(self, now_ms: int) -> Mask:
        """For each unit, whether its figures may be out of date."""
        units = self.fleet.units
        if self.freshness.stale_reason(now_ms):
            return np.ones(len(units), bool)
        return np.asarray(units["silent"] | (units["time"] < self.freshness.data_ms - self._lag_ms))

    @cached_property
    def ranked(self) -> list[Ranked]:
        """Every scored bank, best first."""
        return [
            Ranked(**dict(bank) | {"rank": rank}, network=ranking.network, time=ranking.time)
            for rank, (ranking, bank) in enumerate(across_networks(self.rankings.values()), 1)
        ]

    def unranked(self) -> list[UnrankedBank]:
        """Every off bank that has no score."""
        return [
            UnrankedBank(**dict(bank), network=ranking.network)
            for _, ranking in sorted(self.rankings.items())
            for bank in ranking.unranked
        ]

    def networks(self, modelled: set[str]) -> list[NetworkRow]:
        """A summary of each network that has units or a model."""
        units, codes = self.fleet.units, self.fleet.units.ranks("network")
        members = dict.fromkeys(modelled, np.zeros(0, np.intp))
        placed = np.flatnonzero(~np.isnan(codes))
        placed = placed[np.argsort(codes[placed])]
        for rows in np.split(placed, np.flatnonzero(np.diff(codes[placed])) + 1):
            if len(rows):
                members[units["network"][rows[0]]] = rows

        def highest(column: str, name: str) -> float | None:
            value = float(np.fmax.reduce(units[column][members[name]], initial=np.nan))
            return None if np.isnan(value) else value

        return [
            NetworkRow(
                name=name,
                units=len(rows),
                banks_off=int(units["off"][rows].sum()),
                feeders_out=list(ranking.feeders_out) if ranking else [],
                max_load_pu=highest("load_pu", name),
                max_hot_spot_c=highest("worst_hot_spot_c", name),
                over_limit=sorted(units["unit"][rows[units["over_limit"][rows]]]),
                risk=ranking.risk if ranking else None,
                modelled=name in modelled,
            )
            for name, rows in sorted(members.items())
            for ranking in [self.rankings.get(name)]
        ]

    def _take_unit(self, key: str, value: bytes | None, published_ms: int) -> None:
        if value is None:
            self.fleet.drop(self.fleet.units, key)
            self.board.place(key, None, None)
            return
        state = UnitState.model_validate_json(value)
        if state.rating_kva <= 0:
            raise ValueError("rating_kva is not above 0")
        self.fleet.take_unit(state, value)
        self.board.place(state.unit, state.network, state.feeder, state.opened_at)
        self.freshness.note_reading(to_ms(state.time) if state.time else NEVER, published_ms)

    def _take_cap(self, key: str, value: bytes | None, _published_ms: int) -> None:
        if value is None:
            self.fleet.drop(self.fleet.caps, key)
        else:
            self.fleet.take_cap(key, Cap.model_validate_json(value), value)

    def _take_plan(self, key: str, value: bytes | None, _published_ms: int) -> None:
        if value is None:
            self.plans.pop(key, None)
        else:
            self.plans[key] = Plan.model_validate_json(value)

    def _take_ranking(self, key: str, value: bytes | None, _published_ms: int) -> None:
        if value is None:
            self.rankings.pop(key, None)
        else:
            self.rankings[key] = Ranking.model_validate_json(value)
        vars(self).pop("ranked", None)

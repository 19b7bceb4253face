"""Where each unit is, and which banks and feeders are out of service."""

from collections import Counter, defaultdict
from datetime import datetime
from typing import NamedTuple

from topoil.schemas.ranking import Ranking


class FeederKey(NamedTuple):
    """A feeder. Its id is unique only within its network."""

    network: str | None
    id: str


class FeederMap:
    """What grouping needs to know besides the alerts."""

    def __init__(self) -> None:
        self.feeder_of: dict[str, FeederKey] = {}
        self.sizes: Counter[FeederKey] = Counter()
        self.opened_at: dict[str, datetime] = {}
        """The banks that carry no load, being off or having an open protector, and since when."""
        self._trips: defaultdict[str, dict[FeederKey, datetime]] = defaultdict(dict)

    @property
    def tripped_at(self) -> dict[FeederKey, datetime]:
        """The feeders that an event has opened."""
        return {feeder: time for trips in self._trips.values() for feeder, time in trips.items()}

    def place(self, unit: str, feeder: FeederKey | None, opened_at: datetime | None) -> bool:
        """Note a unit, and return whether that changed anything."""
        if (feeder, opened_at) == (self.feeder_of.get(unit), self.opened_at.get(unit)):
            return False
        if former := self.feeder_of.pop(unit, None):
            self.sizes[former] -= 1
        self.opened_at.pop(unit, None)
        if feeder:
            self.feeder_of[unit] = feeder
            self.sizes[feeder] += 1
        if opened_at:
            self.opened_at[unit] = opened_at
        return True

    def take_ranking(self, key: str, ranking: Ranking | None) -> None:
        """Note the feeders that a network's latest ranking has out."""
        known = self._trips.pop(key, {})
        if ranking is None:
            return
        for name in ranking.feeders_out:
            feeder = FeederKey(ranking.network, name)
            if ranking.tripped_at is None:
                self._trips[key][feeder] = known.get(feeder, ranking.time)
            elif name in ranking.tripped_at:
                self._trips[key][feeder] = ranking.tripped_at[name]

"""What the pipeline has published, gathered from its output topics."""

from collections import Counter, deque
from collections.abc import Collection

from topoil.schemas.charging import Cap
from topoil.schemas.outputs import Alert, Rejected, UnitState
from topoil.schemas.ranking import Benefit, Ranking
from topoil.streams.kafka.topics import Topics

_RECENT_REJECTS = 3


class Board:
    """The latest state of each unit, cap and ranking, the active alerts, and counts.

    Delivery is at least once, so a repeated alert or reject is counted once.
    """

    def __init__(self, topics: Topics, charging: Collection[str] = ()) -> None:
        """Caps are kept for the `charging` banks, and only counted for the others."""
        self._topics, self._charging = topics, frozenset(charging)
        self.topics = (topics.units, topics.alerts, topics.rejected, topics.caps, topics.ranking)
        self.units: dict[str, UnitState] = {}
        self.active: dict[str, Alert] = {}
        self.caps: dict[str, Cap] = {}
        self.rankings: dict[str, Ranking] = {}
        self.recent_rejects: deque[Rejected] = deque(maxlen=_RECENT_REJECTS)
        self._alert_ids: set[str] = set()
        self._reject_ids: set[str] = set()
        self._messages: Counter[str] = Counter()

    def take(self, topic: str, value: bytes | None) -> None:
        """Note one message of one of `topics`."""
        if value is None:
            return
        self._messages[topic] += 1
        if topic == self._topics.units:
            unit = UnitState.model_validate_json(value)
            self.units[unit.unit] = unit
        elif topic == self._topics.alerts:
            self._take_alert(Alert.model_validate_json(value))
        elif topic == self._topics.rejected:
            self._take_reject(Rejected.model_validate_json(value))
        elif topic == self._topics.caps:
            self._take_cap(Cap.model_validate_json(value))
        elif topic == self._topics.ranking:
            ranking = Ranking.model_validate_json(value)
            self.rankings[ranking.key] = ranking

    def restore_next(self) -> list[tuple[str, Benefit]]:
        """The scored off banks of all networks, best first, each after its network."""
        scored = [(key, bank) for key, ranking in self.rankings.items() for bank in ranking.banks]
        return sorted(scored, key=lambda pair: (-pair[1].total, pair[1].unit))

    def tightest_caps(self) -> list[tuple[Cap, UnitState]]:
        """The caps of charging banks that are in service, lowest first for their rating."""
        known = [(cap, self.units[name]) for name, cap in self.caps.items() if name in self.units]
        serving = [(cap, unit) for cap, unit in known if unit.status == "closed"]
        return sorted(serving, key=lambda pair: (pair[0].cap_kw / pair[1].rating_kva, pair[0].unit))

    def counts(self) -> dict[str, int]:
        """Readings processed and rejected, alerts raised, and caps and rankings published."""
        units = self.units.values()
        return {
            "processed": sum(unit.readings + unit.duplicates + unit.late for unit in units),
            "rejected": len(self._reject_ids),
            "alerts": len(self._alert_ids),
            "caps": self._messages[self._topics.caps],
            "rankings": self._messages[self._topics.ranking],
        }

    def _take_alert(self, alert: Alert) -> None:
        self._alert_ids.add(alert.id)
        if alert.state == "cleared":
            self.active.pop(alert.id, None)
        else:
            self.active[alert.id] = alert

    def _take_cap(self, cap: Cap) -> None:
        latest = cap.time >= self.caps.get(cap.unit, cap).time
        if latest and cap.kind == "bank" and cap.unit in self._charging:
            self.caps[cap.unit] = cap

    def _take_reject(self, rejected: Rejected) -> None:
        if rejected.id not in self._reject_ids:
            self._reject_ids.add(rejected.id)
            self.recent_rejects.appendleft(rejected)

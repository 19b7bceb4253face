"""What is kept about one network between rankings, and what calls for a new one."""

from dataclasses import dataclass, field
from typing import Any

from topoil.processors.restoration.bank_status import NOT_DUE
from topoil.schemas.ranking import Cause, Outages, Ranking, Request, Situation
from topoil.schemas.settings.engine import RankingSettings
from topoil.schemas.times import NEVER, to_datetime

NOTHING_OUT = Outages()
_DECIMALS = 9


@dataclass
class NetworkMemory:
    """What is kept about one network. The first two fields are checkpointed."""

    switches: dict[str, dict[str, list[Any]]] = field(default_factory=dict)
    """By "feeder" or "main", then by id: when it changed, if it is open, and its last event."""
    totals: dict[str, float | None] = field(default_factory=dict)
    """Each off bank's score in the last ranking."""
    asked: Request | None = None
    checked_ms: int = NEVER
    """When its load and weather were last compared with those of `asked`."""
    event_ms: int = NEVER
    """The time of an event that has not been looked at yet."""
    restarted: bool = False

    def opened(self, kind: str, standing: frozenset[str], by_ms: int = NOT_DUE) -> frozenset[str]:
        """What was open at a time, going by each element's last event."""
        events = self.switches.get(kind, {})
        opened = {
            name for name, (time_ms, is_open, _) in events.items() if is_open == (time_ms <= by_ms)
        }
        return standing.difference(events).union(opened)

    def with_changes(self, ranking: Ranking) -> Ranking:
        """Add each bank's change since the last ranking, and make this one the last."""
        banks = tuple(
            bank
            if (before := self.totals.get(bank.unit)) is None
            else bank.model_copy(update={"change": round(bank.total - before, _DECIMALS)})
            for bank in ranking.banks
        )
        self.totals = {bank.unit: None for bank in ranking.unranked}
        self.totals |= {bank.unit: bank.total for bank in banks}
        feeders = self.switches.get("feeder", {})
        tripped_at = {f: to_datetime(feeders[f][0]) for f in ranking.feeders_out if f in feeders}
        return ranking.model_copy(update={"banks": banks, "tripped_at": tripped_at})


def what_switched(asked: Request | None, now: Outages) -> Cause | None:
    """The kind of element that has gone out or come back since the last request, if any."""
    before = asked.situation.outages if asked else NOTHING_OUT
    kinds: tuple[Cause, ...] = ("feeders", "mains", "banks")
    return next((kind for kind in kinds if getattr(before, kind) != getattr(now, kind)), None)


def failure_rates_moved(before: Situation, now: Situation, share: float) -> bool:
    """Whether any bank's failure rate has moved materially, either way."""
    old, new = before.failure_scale, now.failure_scale
    return any(abs(new.get(bank, 1) / old.get(bank, 1) - 1) > share for bank in {*old, *new})


def what_drifted(before: Situation, now: Situation, settings: RankingSettings) -> Cause | None:
    """The load or the weather, if either has moved materially."""
    old, new = (situation.reports.kva if situation.reports else {} for situation in (before, now))
    serving = [bank for bank in new if bank not in now.outages.banks]
    moved_kva = sum(abs(new[bank] - old.get(bank, 0.0)) for bank in serving)
    if moved_kva > settings.load_change * sum(old.values()):
        return "load"
    if now.ambient_c is not None and (
        before.ambient_c is None
        or abs(now.ambient_c - before.ambient_c) >= settings.ambient_change_c
    ):
        return "weather"
    return None

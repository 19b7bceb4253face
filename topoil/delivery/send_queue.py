"""What waits for one receiver, and whose turn it is. No I/O and no clock."""

import heapq
import math
from collections import OrderedDict, defaultdict
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

Item = TypeVar("Item")


class Turn(NamedTuple):
    """A place in the order of sending. The least goes first."""

    rank: int
    is_retry: bool


@dataclass
class _Queued(Generic[Item]):
    item: Item
    rank: int


class SendQueue(Generic[Item]):
    """The newest item of each key, so its size is bounded by the number of keys.

    A key is sent by one request at a time, so that an older item cannot overtake a newer. No
    item starts until those of a lower rank have had their first try. Retries get at most half
    of the connections, so that keys which always fail cannot starve the others.
    """

    def __init__(self, connections: int) -> None:
        self._connections = connections
        self._waiting: dict[str, _Queued[Item]] = {}
        self._lanes: defaultdict[Turn, OrderedDict[str, None]] = defaultdict(OrderedDict)
        self._sending: dict[str, tuple[Turn, _Queued[Item] | None]] = {}
        self._failures: dict[str, int] = {}
        self._resting: set[str] = set()
        self._alarms: list[tuple[float, str]] = []

    def __len__(self) -> int:
        return len(self._waiting.keys() | self._sending.keys())

    @property
    def next_due_s(self) -> float:
        """When the next key's pause ends."""
        return self._alarms[0][0] if self._alarms else math.inf

    @property
    def has_failures(self) -> bool:
        """Whether any key's last try failed."""
        return bool(self._failures)

    def failures(self, key: str) -> int:
        """How many times in a row the key has failed."""
        return self._failures.get(key, 0)

    def put(self, key: str, item: Item, rank: int) -> None:
        """Add an item, in place of any that waits. It keeps that one's place if their ranks tie."""
        if key in self._waiting and self._waiting[key].rank != rank:
            self._lanes[self._turn(key)].pop(key, None)
        self._waiting[key] = _Queued(item, rank)
        self._line_up(key)

    def drop(self, key: str) -> None:
        """Send nothing more for a key."""
        if key in self._waiting:
            self._lanes[self._turn(key)].pop(key, None)
            del self._waiting[key]
        if key in self._sending:
            self._sending[key] = (self._sending[key][0], None)
        self._failures.pop(key, None)

    def take(self, now_s: float) -> tuple[str, Item] | None:
        """The next item that may start. Follow it with `finish` or `put_back`."""
        self.wake(now_s)
        if len(self._sending) >= self._connections:
            return None
        turns = [turn for turn, _ in self._sending.values()]
        behind = [self._turn(key) for key in self._sending if key in self._waiting]
        last_rank = min((t.rank for t in (*turns, *behind) if not t.is_retry), default=math.inf)
        may_retry = sum(turn.is_retry for turn in turns) < max(1, self._connections // 2)
        for turn, lane in sorted(self._lanes.items(), key=lambda pair: pair[0]):
            if lane and turn.rank <= last_rank and (may_retry or not turn.is_retry):
                key, _ = lane.popitem(last=False)
                entry = self._waiting.pop(key)
                self._sending[key] = (turn, entry)
                return key, entry.item
        return None

    def finish(self, key: str) -> None:
        """The item was taken, or refused for good."""
        del self._sending[key]
        self._failures.pop(key, None)
        self._line_up(key)

    def put_back(self, key: str, until_s: float | None = None) -> None:
        """The item failed. With `until_s` the failure counts against its key, which rests."""
        _, entry = self._sending.pop(key)
        if entry is not None:
            self._waiting.setdefault(key, entry)
        if until_s is not None and key in self._waiting:
            self._failures[key] = self.failures(key) + 1
            self._resting.add(key)
            heapq.heappush(self._alarms, (until_s, key))
        self._line_up(key)

    def wake(self, now_s: float) -> None:
        """End the pauses that are over by then."""
        while self._alarms and self._alarms[0][0] <= now_s:
            _, key = heapq.heappop(self._alarms)
            self._resting.remove(key)
            self._line_up(key)

    def _turn(self, key: str) -> Turn:
        return Turn(self._waiting[key].rank, key in self._failures)

    def _line_up(self, key: str) -> None:
        if key in self._waiting and key not in self._sending and key not in self._resting:
            self._lanes[self._turn(key)][key] = None

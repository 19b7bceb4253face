"""What a decoder gives in place of a reading."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Literal, NamedTuple

_RATION_S = 3_600
_EXAMPLES_OF_A_NAME = 5
_EXAMPLES_IN_ALL = 1_000


class Fault(NamedTuple):
    """A part of a message that is malformed."""

    reason: str


class Unknown(NamedTuple):
    """A name that topoil has not been told the meaning of. It is likely to come again and again."""

    kind: Literal["tag", "measure", "schema"]
    name: str
    reason: str


class UnknownError(ValueError):
    """A whole message depends on something `Unknown`."""

    def __init__(self, unknown: Unknown) -> None:
        super().__init__(unknown.reason)
        self.unknown = unknown


class UnknownRation:
    """Lets a few examples of each unknown name into the rejected topic in an hour."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._renewal = clock() + _RATION_S
        self._examples: Counter[tuple[str, str]] = Counter()
        self._total = 0

    def admits(self, unknown: Unknown) -> bool:
        """Whether this use is one of the examples."""
        if (now := self._clock()) >= self._renewal:
            self._renewal, self._examples, self._total = now + _RATION_S, Counter(), 0
        key = unknown.kind, unknown.name
        if self._total >= _EXAMPLES_IN_ALL or self._examples[key] >= _EXAMPLES_OF_A_NAME:
            return False
        self._examples[key] += 1
        self._total += 1
        return True

"""Accounts for every row of a replay."""

import re
from collections import Counter
from dataclasses import dataclass

from topoil.files.tables.blocks import RejectedRow

_PARTICULARS = re.compile(r"'[^']*'|\"[^\"]*\"|\d+")
_MOST_KINDS = 1_000


@dataclass
class Tally:
    """`rows` is the sum of `accepted`, `duplicates`, `late` and `rejected`. Events count apart."""

    rows: int = 0
    accepted: int = 0
    duplicates: int = 0
    late: int = 0
    rejected: int = 0
    flagged: int = 0
    """Accepted readings of which a field was dropped."""
    events: int = 0
    events_rejected: int = 0
    alerts: int = 0
    """Alerts raised."""
    caps: int = 0
    rankings: int = 0


class RejectionReasons:
    """Finds the commonest reason for rejection, whatever value each reason quotes."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._first: dict[str, RejectedRow] = {}

    def add(self, row: RejectedRow) -> None:
        """Count one rejected row."""
        kind = _PARTICULARS.sub("", row.reason)
        if kind in self._first or len(self._first) < _MOST_KINDS:
            self._first.setdefault(kind, row)
            self._counts[kind] += 1

    def commonest(self) -> str | None:
        """The reason as its first row had it, or `None` if no row was rejected."""
        for kind, count in self._counts.most_common(1):
            line, reason, _, file, _ = self._first[kind]
            others = f" (and {count - 1:,} more like it)" if count > 1 else ""
            return f"{file}{', ' * bool(file)}line {line}: {reason}{others}"
        return None

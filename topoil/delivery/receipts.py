"""What each receiver of alerts has taken, kept in Kafka so that a restart can go on from there."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from topoil.errors import StateError
from topoil.schemas.incidents import Notice
from topoil.schemas.outputs import Output
from topoil.streams.kafka.link import Record


class _Receipt(Output):
    """A receiver's place in the log of alerts, or its last notice of one incident."""

    version: Literal[1] = 1
    receiver: str
    offset: int | None = None
    notice: Notice | None = None


@dataclass
class Receipts:
    """One receiver's account."""

    receiver: str
    offset: int | None = None
    """All before this in the log of alerts has been delivered. None for a new receiver."""
    held: dict[str, Notice] = field(default_factory=dict)
    """The last notice that it took of each incident that has not ended."""
    _unsaved: dict[str | None, _Receipt | None] = field(default_factory=dict)

    @classmethod
    def read(cls, receiver: str, values: Iterable[bytes], topic: str) -> "Receipts":
        """Pick out a receiver's entries. Raises `StateError` for any that cannot be read."""
        try:
            entries = [_Receipt.model_validate_json(value) for value in values]
        except ValueError:
            raise StateError(
                f"{topic} holds a record that is damaged or from a newer topoil. "
                "Delete the topic to send every open incident anew"
            ) from None
        receipts = cls(receiver)
        for entry in (entry for entry in entries if entry.receiver == receiver):
            if entry.notice:
                receipts.held[entry.notice.incident.id] = entry.notice
            else:
                receipts.offset = entry.offset
        return receipts

    def taken(self, notice: Notice) -> None:
        """Note that the receiver has a notice."""
        name = notice.incident.id
        if notice.state in ("resolved", "grouped"):
            self.held.pop(name, None)
            self._unsaved[name] = None
        elif self.held.get(name) != notice:
            self.held[name] = notice
            self._unsaved[name] = _Receipt(receiver=self.receiver, notice=notice)

    def advance(self, offset: int) -> None:
        """Note that the log has been delivered up to an offset."""
        if offset != self.offset:
            self.offset = offset
            self._unsaved.pop(None, None)  # It must be written after what it vouches for.
            self._unsaved[None] = _Receipt(receiver=self.receiver, offset=offset)

    def changes(self, topic: str) -> list[Record]:
        """The records that save what has changed since the last call."""
        unsaved, self._unsaved = self._unsaved, {}
        return [
            Record(
                topic,
                json.dumps([self.receiver, name]).encode(),
                entry.model_dump_json().encode() if entry else None,
            )
            for name, entry in unsaved.items()
        ]

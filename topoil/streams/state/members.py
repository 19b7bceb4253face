"""Which units one partition holds, and which are on their way in or out."""

from collections import defaultdict

from pydantic import BaseModel

from topoil.schemas.fleet import Unit
from topoil.schemas.times import MINUTE_MS
from topoil.streams.state.entries import Handover, Placement
from topoil.streams.state.rows import SharedRow

LONGEST_WAIT_MS = MINUTE_MS
"""How long a unit's readings are held for its state. After that the two are added up."""


class Members(BaseModel, extra="forbid"):
    """One partition's view of the fleet, as its log has told it."""

    rows: dict[str, SharedRow | None] = {}
    """The units whose state is here. One without a row is retired, or about to leave."""
    revisions: dict[str, int] = {}
    moved: dict[str, int] = {}
    """Where the units that were once here belong now."""
    awaited: dict[str, int | None] = {}
    """Units whose state is on its way, and the wall time when the wait began."""
    sent: dict[int, int] = {}
    received: dict[int, int] = {}
    """The last handover's serial, by the other partition."""

    @property
    def fleet(self) -> dict[str, Unit]:
        """The units that the engine follows."""
        return {name: row for name, row in self.rows.items() if row is not None}

    def post(self, placement: Placement, partition: int) -> bool:
        """Take a placement, and say whether it changed anything here."""
        name = placement.unit
        concerned = name in self.revisions or name in self.rows
        concerned |= partition in (placement.home, placement.former_home)
        if not concerned or placement.revision <= self.revisions.get(name, -1):
            return False
        self.revisions[name] = placement.revision
        if placement.home != partition:
            # A former home answers even if it never had the unit, as the new home is waiting.
            if name in self.rows or name not in self.moved:
                self.rows[name] = None
            self.moved[name] = placement.home
            return True
        if name not in self.rows and placement.former_home not in (None, partition):
            self.awaited[name] = None
        self.moved.pop(name, None)
        changed = name not in self.rows or self.rows[name] != placement.row
        self.rows[name] = placement.row
        return changed

    def leavers(self) -> dict[int, list[str]]:
        """Strike off the units that can be handed over now, and list them by their new home."""
        leaving = defaultdict(list)
        for name, home in self.moved.items():
            if name in self.rows and name not in self.awaited:
                del self.rows[name]
                leaving[home].append(name)
        return leaving

    def next_serial(self, receiver: int) -> int:
        """Count a handover that is being sent."""
        self.sent[receiver] = self.sent.get(receiver, 0) + 1
        return self.sent[receiver]

    def receive(self, handover: Handover) -> bool:
        """Count a handover that has arrived, and say whether it is not a repeat."""
        if handover.serial <= self.received.get(handover.sender, 0):
            return False
        self.received[handover.sender] = handover.serial
        for name in handover.units if handover.state else ():
            self.rows.setdefault(name, None)
            self.awaited.pop(name, None)
        return True

    def give_up(self, wall_ms: int) -> list[str]:
        """Stop waiting for the units whose state is overdue, and list them."""
        since = {name: began or wall_ms for name, began in self.awaited.items()}
        self.awaited = {name: ms for name, ms in since.items() if wall_ms - ms < LONGEST_WAIT_MS}
        return [name for name in since if name not in self.awaited]

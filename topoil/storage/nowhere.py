"""The sink of a worker that keeps no history."""

from collections.abc import Sequence

from topoil.schemas.tables import Table
from topoil.storage.base import RefusedLine


class NoSink:
    """Takes every row, and keeps none."""

    name = "no database"

    async def check(self) -> str:
        """Say why there is nothing to check."""
        return "no history is kept, as store.enabled is false"

    async def open(self) -> None:
        """There is nothing to open."""

    async def write(self, tables: Sequence[Table]) -> list[RefusedLine]:
        """Refuse nothing."""
        return []

    async def close(self) -> None:
        """There is nothing to close."""

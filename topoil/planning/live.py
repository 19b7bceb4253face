"""What studies take from the pipeline's state."""

from collections.abc import Iterable
from typing import Any

from topoil.engine.engine import Engine
from topoil.schemas.tables import records


def live_rows(live: Engine | None, names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The fields of `UnitState`, for each of these names that is a unit of the pipeline's fleet."""
    if live is None:
        return {}
    return {row["unit"]: row for row in records(live.summary(list(dict.fromkeys(names))))}

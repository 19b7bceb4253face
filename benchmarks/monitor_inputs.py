"""A simulator's fleet, readings and events, in the forms that `topoil.Monitor` takes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from topoil.schemas.events import Event
from topoil.schemas.measures import MEASURES, PHASE_SUFFIXES
from topoil.schemas.readings import STATUS_NAMES, Batch
from topoil.simulation import Simulator

Rows = list[dict[str, Any]]


def fleet_rows(simulator: Simulator) -> Rows:
    """A dict for each unit."""
    return [unit.model_dump(exclude_none=True) for unit in simulator.fleet.values()]


def step_inputs(events: Sequence[Event], batch: Batch) -> tuple[pd.DataFrame, Rows]:
    """One interval's readings, whose loads are per unit, and its events."""
    rows = batch.rows
    columns = {
        "unit": np.array(batch.units, object)[rows["unit"]],
        "time": rows["time_ms"],
        "status": np.array([*STATUS_NAMES, None], object)[rows["status"]],
    }
    for measure in MEASURES:
        name, values = measure.forms[0].name, rows[measure.name]
        if measure.phased:
            columns |= {name + suffix: values[:, at] for at, suffix in enumerate(PHASE_SUFFIXES)}
        else:
            columns[name] = values
    return pd.DataFrame(columns), [event.model_dump(exclude_none=True) for event in events]

"""What is kept about each unit's condition: its latest inspections, and its smoothed readings."""

import math

from topoil.engine.state import Layout
from topoil.jit import kernel
from topoil.schemas.flags import Flag
from topoil.schemas.inspections import CRITERIA
from topoil.schemas.readings import Records
from topoil.schemas.times import NEVER

_EACH = f"({len(CRITERIA)},)"

INSPECTIONS = Layout(
    ("time_ms", f"{_EACH}i8", NEVER),
    ("value", f"{_EACH}f8", math.nan),  # kept as measured, so that a new curve applies to it
    ("direct", f"{_EACH}?", False),  # whether the value is a reliability
    ("alerted", "i4", 0),  # a bit for each criterion that the condition alert names
)

DUTY = Layout(
    ("time_ms", "i8", NEVER),
    ("load_pu", "f8", math.nan),
    ("hot_spot_c", "f8", math.nan),
    ("excess_c", "f8", math.nan),  # counted only during a cooling fault
    ("aged_hours", "f8", 0),  # without the fleet's starting figure
)


@kernel
def smooth(samples: Records, plates: Records, smoothing_min: float, duties: Records) -> None:
    """Move each unit's averages on by its accepted samples."""
    for index in range(len(samples)):
        sample = samples[index]
        duty = duties[sample["unit"]]
        if duty["time_ms"] == NEVER:
            duty["load_pu"], duty["hot_spot_c"] = sample["load_pu"], sample["hot_spot_c"]
        share = -math.expm1(-sample["interval_min"] / smoothing_min)
        duty["load_pu"] += share * (sample["load_pu"] - duty["load_pu"])
        duty["hot_spot_c"] += share * (sample["hot_spot_c"] - duty["hot_spot_c"])
        duty["time_ms"] = sample["time_ms"]
        duty["aged_hours"] = sample["aged_hours"] - plates[sample["unit"]]["starting_aged_hours"]

        measured = sample["measured_top_oil_c"], sample["measured_hot_spot_c"]
        if math.isnan(duty["excess_c"]) and not (
            math.isnan(measured[0]) and math.isnan(measured[1])
        ):
            duty["excess_c"] = 0.0
        faulty = sample["flags"] & Flag.COOLING_FAULT.value and sample["excess_c"] > 0
        duty["excess_c"] += share * ((sample["excess_c"] if faulty else 0.0) - duty["excess_c"])

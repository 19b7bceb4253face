"""The sensors that an operator has marked faulty. Their values count for nothing."""

import math
from typing import get_args

from topoil.engine.state import Layout
from topoil.jit import Record, compiled
from topoil.processors.samples import flag
from topoil.schemas.flags import Flag, SensorName
from topoil.schemas.times import NEVER

SENSORS: tuple[SensorName, ...] = get_args(SensorName)
OIL, HOT_SPOT, LOAD, AMBIENT = range(len(SENSORS))

MARKS = Layout(
    ("faulty", f"({len(SENSORS)},)i1", 0),
    ("told_ms", f"({len(SENSORS)},)i8", NEVER),  # so that an older event changes nothing
)


@compiled
def drop_marked(marks: Record, sample: Record) -> None:
    """Take the values of faulty sensors out of a sample."""
    faulty = marks["faulty"]
    if faulty[OIL]:
        sample["measured_top_oil_c"] = sample["credible_oil_c"] = math.nan
        sample["flags"] &= ~Flag.BAD_TOP_OIL.value
    if faulty[HOT_SPOT]:
        sample["measured_hot_spot_c"] = sample["credible_hot_spot_c"] = math.nan
        sample["measured_rise_c"] = sample["credible_rise_c"] = math.nan
        sample["flags"] &= ~Flag.BAD_HOT_SPOT.value
    if faulty[AMBIENT]:
        sample["ambient_c"] = sample["credible_ambient_c"] = math.nan
    if faulty[LOAD]:
        sample["load_pu"] = sample["credible_load_pu"] = sample["credible_rms_pu"] = math.nan
    if faulty[OIL] or faulty[HOT_SPOT] or faulty[AMBIENT] or faulty[LOAD]:
        flag(sample, Flag.MARKED_FAULTY)

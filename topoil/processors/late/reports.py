"""What is believed of late samples, which the sensors' own checks never see."""

import numpy as np
from numpy.typing import NDArray

from topoil.jit import kernel
from topoil.processors.late.holes import (
    AMBIENT,
    HOT_SPOT,
    KVAR_A,
    OIL,
    PHASE_A,
    RISE,
    SCALE,
    STATUS,
    TIME,
)
from topoil.processors.sensors.marks import drop_marked
from topoil.processors.sensors.screening import PHASES
from topoil.schemas.arrays import Floats
from topoil.schemas.flags import SENSOR_FAULTS, Flag
from topoil.schemas.measures import REACTIVE
from topoil.schemas.readings import UNCERTAIN_BITS, LoadScale, Records, Status

_OIL_FAULTS = sum(flag for flag in Flag if flag & SENSOR_FAULTS and "OIL" in flag.name)
_HOT_SPOT_FAULTS = sum(flag for flag in Flag if flag & SENSOR_FAULTS and "HOT_SPOT" in flag.name)


@kernel
def drop_marked_sensors(samples: Records, marks: Records) -> None:
    """Take out the values of the sensors that operators have marked faulty."""
    for index in range(len(samples)):
        drop_marked(marks[samples[index]["unit"]], samples[index])


def lone_reactive_pu(readings: Records, rating_kva: Floats, most_pu: float) -> Floats:
    """The plausible reactive load of each phase, for readings that give it with no other load."""
    reactive_pu = abs(readings["load_kvar"]) / (rating_kva[:, None] / PHASES)
    doubted = readings["uncertain"] & UNCERTAIN_BITS[REACTIVE.name] != 0
    unused = doubted | ~np.isnan(readings["load"]).all(axis=1)
    return np.where(unused[:, None] | (reactive_pu > most_pu), np.nan, reactive_pu)


def reports_of(
    late: Records,
    readings: Records,
    reactive_pu: Floats,
    unit_flags: NDArray[np.int64],
    weather_c: Floats,
) -> Floats:
    """A report for each late sample, without zeros, or values of a sensor that is now at fault."""
    reports = np.empty((len(late), TIME + 1))
    unstated = (late["status"] == Status.UNSTATED) | (late["flags"] & Flag.BAD_STATUS != 0)
    reports[:, TIME], reports[:, STATUS] = (
        late["time_ms"],
        np.where(unstated, np.nan, late["status"]),
    )
    reports[:, PHASE_A:KVAR_A], reports[:, KVAR_A:AMBIENT] = abs(late["phase_load_pu"]), reactive_pu
    unbelieved = (unit_flags & Flag.FAULTY_LOAD_SENSOR != 0) | (late["status"] == Status.BANK_OFF)
    reports[np.isnan(late["load_pu"]), PHASE_A:KVAR_A] = np.nan
    reports[unbelieved, PHASE_A:AMBIENT] = np.nan
    is_apparent = ~np.isnan(readings["load_kvar"]).all(axis=1)
    reports[:, SCALE] = np.where(is_apparent, LoadScale.PER_UNIT, readings["load_scale"])
    reports[np.isnan(reports[:, PHASE_A:KVAR_A]).all(axis=1), SCALE] = np.nan
    # The weather goes with the load, so that it does not keep the parts of a reading apart.
    weather_c = np.where(np.isnan(reports[:, PHASE_A]), np.nan, weather_c)
    reports[:, AMBIENT] = np.where(np.isnan(late["ambient_c"]), weather_c, late["ambient_c"])
    for place, field, faults in (
        (OIL, "measured_top_oil_c", _OIL_FAULTS),
        (HOT_SPOT, "measured_hot_spot_c", _HOT_SPOT_FAULTS),
        (RISE, "measured_rise_c", _HOT_SPOT_FAULTS),
    ):
        unsound = (late[field] == 0) | (unit_flags & faults != 0)
        reports[:, place] = np.where(unsound, np.nan, late[field])
    return reports

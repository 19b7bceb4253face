"""What is believed of late samples, which the sensors' own checks never see."""

import numpy as np
from numpy.typing import NDArray

from topoil.jit import kernel
from topoil.processors.late.holes import AMBIENT, HOT_SPOT, OIL, PHASE_A, RISE, STATUS, TIME
from topoil.processors.sensors.marks import drop_marked
from topoil.schemas.arrays import Floats
from topoil.schemas.flags import SENSOR_FAULTS, Flag
from topoil.schemas.readings import Records, Status

_OIL_FAULTS = sum(flag for flag in Flag if flag & SENSOR_FAULTS and "OIL" in flag.name)
_HOT_SPOT_FAULTS = sum(flag for flag in Flag if flag & SENSOR_FAULTS and "HOT_SPOT" in flag.name)


@kernel
def drop_marked_sensors(samples: Records, marks: Records) -> None:
    """Take out the values of the sensors that operators have marked faulty."""
    for index in range(len(samples)):
        drop_marked(marks[samples[index]["unit"]], samples[index])


def reports_of(late: Records, unit_flags: NDArray[np.int64], weather_c: Floats) -> Floats:
    """A report for each late sample, without zeros, or values of a sensor that is now at fault."""
    reports = np.empty((len(late), TIME + 1))
    unstated = (late["status"] == Status.UNSTATED) | (late["flags"] & Flag.BAD_STATUS != 0)
    reports[:, TIME], reports[:, STATUS] = (
        late["time_ms"],
        np.where(unstated, np.nan, late["status"]),
    )
    reports[:, PHASE_A:AMBIENT] = abs(late["phase_load_pu"])
    unbelieved = np.isnan(late["load_pu"]) | (unit_flags & Flag.FAULTY_LOAD_SENSOR != 0)
    reports[unbelieved | (late["status"] == Status.BANK_OFF), PHASE_A:AMBIENT] = np.nan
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

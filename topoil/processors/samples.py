"""A sample: one reading as the processors judged it, and the tables made from samples."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from topoil.jit import Record, compiled
from topoil.schemas.flags import Flag, flag_text
from topoil.schemas.measures import AMBIENT, MEASURES, PHASE_SUFFIXES
from topoil.schemas.outputs import SourceName
from topoil.schemas.readings import STATUS_NAMES, Records
from topoil.schemas.tables import Table, spelled, text_column


class Verdict(IntEnum):
    """Where a reading falls against its unit's latest."""

    ACCEPTED = 0
    DUPLICATE = 1
    LATE = 2
    AMENDS = 3
    """It is the unit's first reading again, with more of its parts."""


class Evidence(IntEnum):
    """The evidence behind a hot spot, as an index into `SourceName`."""

    MODEL = 0
    MEASURED_OIL = 1
    MEASURED_RISE = 2
    MEASURED_HOT_SPOT = 3


PLAIN_MEASURES = (AMBIENT, *(each for each in MEASURES if not each.phased and each is not AMBIENT))
"""Those with one value, in the order of their stored columns."""

SAMPLE = np.dtype(
    [
        ("flags", "i8"),
        ("time_ms", "i8"),
        ("unit", "i4"),  # the unit's row in the state tables
        ("verdict", "i1"),
        ("role", "i1"),  # these two are as in the reading
        ("held", "i1"),
        ("status", "i1"),
        ("source", "i1"),
        ("awaiting", "?"),  # whether a high value waits for the next reading to bear it out
        ("contacts", "u2"),  # these two are as in the reading
        ("contacts_stated", "u2"),
        # What was reported and is believed. NaN is absent, but ambient is always filled in.
        ("phase_load_pu", "f8", 3),
        ("voltage_v", "f8", 3),
        *((measure.stored_as, "f8") for measure in PLAIN_MEASURES),
        # What was reported and cannot be ruled out, whether or not it is believed.
        ("credible_load_pu", "f8"),
        ("credible_rms_pu", "f8"),
        ("credible_ambient_c", "f8"),
        ("credible_oil_c", "f8"),
        ("credible_hot_spot_c", "f8"),
        ("credible_rise_c", "f8"),
        ("credible_level_pct", "f8"),
        # What was used, and what came of it.
        ("load_pu", "f8"),  # the hottest phase
        ("rms_load_pu", "f8"),
        ("interval_min", "f8"),  # the time that the reading describes; infinite at a start
        ("top_oil_c", "f8"),
        ("hot_spot_c", "f8"),
        ("worst_top_oil_c", "f8"),
        ("worst_hot_spot_c", "f8"),
        ("aging_factor", "f8"),
        ("aged_hours", "f8"),
        ("estimated_hours", "f8"),
        ("quiet_ms", "i8"),  # of held values: the time since the unit's last message
        ("heard_ms", "i8"),  # its last message before this
        ("previous_ms", "i8"),  # the unit's reading before this one
        ("silent_from_ms", "i8"),  # when the unit would have counted as silent after that
        ("excess_c", "f8"),  # over what the unit's history explains
        ("excess_limit_c", "f8"),
        ("forecast_c", "f8", (2, 2)),  # 1 h and 4 h ahead, of top oil and of hot spot
        ("band_c", "f8", (2, 2)),
        ("time_to_limit_min", "f8"),
        ("early_warning_c", "f8"),  # the hot spot that an early warning goes by
    ],
    align=True,
)

STATUSES = text_column((*STATUS_NAMES, ""))  # A late reading may be `Status.UNSTATED`.
SOURCES = text_column(get_args(SourceName))
_KEYS = ("unit", "network")


@compiled
def flag(sample: Record, bit: Flag) -> None:
    """Set one of a sample's flags."""
    sample["flags"] |= bit.value


def thermal_table(samples: Records, units: NDArray[Any], networks: NDArray[Any]) -> Table:
    """Accepted samples as the `thermal` table."""
    columns = {
        "unit": units[samples["unit"]],
        "time": samples["time_ms"],
        **_plain(samples, ["load_pu", "top_oil_c", "hot_spot_c"]),
        "source": SOURCES[samples["source"]],
        **_plain(samples, ["aging_factor", "aged_hours"]),
        "flags": spelled(samples["flags"], flag_text),
        **forecast_columns(samples),
        "estimated_hours": samples["estimated_hours"],
        **_telemetry(samples, networks),
        **_plain(samples, ["worst_top_oil_c", "worst_hot_spot_c"]),
    }
    return Table("thermal", _KEYS, columns)


def forecast_columns(rows: Records) -> dict[str, NDArray[Any]]:
    """The forecasts of samples, or of the tracks that keep their latest."""
    return {
        f"{kind}_{hours}{suffix}": rows[field][:, horizon, place]
        for field, suffix in (("forecast_c", "_c"), ("band_c", "_band_c"))
        for place, kind in enumerate(("top_oil", "hot_spot"))
        for horizon, hours in enumerate(("1h", "4h"))
    } | {"time_to_limit_min": rows["time_to_limit_min"]}


def late_table(samples: Records, units: NDArray[Any], networks: NDArray[Any]) -> Table:
    """Late samples as the `late` table: what they reported, and nothing derived."""
    columns = {
        "unit": units[samples["unit"]],
        "time": samples["time_ms"],
        "load_pu": samples["load_pu"],
        "flags": spelled(samples["flags"], flag_text),
        **_telemetry(samples, networks),
    }
    return Table("late", _KEYS, columns)


def _telemetry(samples: Records, networks: NDArray[Any]) -> dict[str, NDArray[Any]]:
    columns = {
        "network": networks[samples["unit"]],
        "status": STATUSES[samples["status"]],
        **_plain(samples, [measure.stored_as for measure in PLAIN_MEASURES]),
    }
    for name, field in (("load_pu", "phase_load_pu"), ("voltage_v", "voltage_v")):
        for phase, suffix in enumerate(PHASE_SUFFIXES):
            columns[name + suffix] = samples[field][:, phase]
    return columns


def _plain(samples: Records, fields: Sequence[str]) -> dict[str, NDArray[Any]]:
    return {field: samples[field] for field in fields}

"""Temperatures and aging from load and ambient alone: the engine's loop without the rest of it."""

import math

import numpy as np
from numpy.typing import NDArray

from topoil.engine.state import record_of
from topoil.jit import Record, kernel
from topoil.processors.samples import SAMPLE
from topoil.processors.thermal.estimate import age, course_of
from topoil.processors.thermal.gaps import catch_up, described_min
from topoil.processors.thermal.track import TRACK, remember
from topoil.schemas.readings import Records
from topoil.schemas.settings.engine import ThermalSettings

COLUMNS = ("top_oil_c", "hot_spot_c", "aging_factor", "aged_hours", "estimated_hours")

_UNMEASURED = ("measured_top_oil_c", "measured_hot_spot_c", "measured_rise_c", "ev_kw")
_NO_REPEAT = -1


class RepeatedReadingError(ValueError):
    """A unit has two readings of one time."""

    def __init__(self, place: int) -> None:
        super().__init__(place)
        self.place = place


def heat_and_age(
    units: Records,
    rows: NDArray[np.int64],
    times_ms: NDArray[np.int64],
    load_pu: NDArray[np.float64],
    ambient_c: NDArray[np.float64],
    settings: ThermalSettings,
) -> NDArray[np.float64]:
    """A row for each of `COLUMNS`, with a value for each reading. Readings come in any order.

    `rows` holds each reading's place in `units`, which are `NAMEPLATE` rows.
    """
    samples = np.zeros(1, SAMPLE)
    for field in _UNMEASURED:
        samples[field] = math.nan
    results = np.empty((len(COLUMNS), len(rows)))
    order = np.argsort(times_ms, kind="stable")
    readings = (rows, times_ms, load_pu, ambient_c)
    rules = record_of(settings)
    place = _follow(order, readings, units, TRACK.fresh(len(units)), rules, samples, results)
    if place != _NO_REPEAT:
        raise RepeatedReadingError(place)
    return results


@kernel
def _follow(
    order: NDArray[np.int64],
    readings: tuple[Records, ...],
    units: Records,
    tracks: Records,
    rules: Record,
    samples: Records,
    results: NDArray[np.float64],
) -> int:
    rows, times_ms, load_pu, ambient_c = readings
    sample = samples[0]
    for place in order:
        unit, track = units[rows[place]], tracks[rows[place]]
        if times_ms[place] == track["time_ms"]:
            return int(place)
        sample["time_ms"], sample["ambient_c"] = times_ms[place], ambient_c[place]
        sample["load_pu"] = sample["rms_load_pu"] = abs(load_pu[place])
        sample["flags"] = 0
        minutes = described_min(unit, track, sample, rules)
        catch_up(unit, track, sample, minutes, rules)
        age(unit, track, sample, course_of(unit, track, sample, minutes), math.nan, 1.0)
        remember(unit, track, sample, rules, 0.0)
        results[0, place], results[1, place] = sample["top_oil_c"], sample["hot_spot_c"]
        results[2, place], results[3, place] = sample["aging_factor"], sample["aged_hours"]
        results[4, place] = sample["estimated_hours"]
    return _NO_REPEAT

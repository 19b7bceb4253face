"""A simulated fleet's readings, whole and as a historian would give them."""

import numpy as np

from topoil.inputs.documents import reading_documents
from topoil.schemas.measures import PHASE_SUFFIXES
from topoil.schemas.readings import Batch
from topoil.schemas.times import HOUR_MS, MINUTE_MS
from topoil.simulation import Overload, Simulator

MOST_SKEW_MS = 9_000
_INTERVAL_MIN = 5


def overloaded_fleet(seed, units=8, hours=60):
    """The fleet, and its whole readings. Half of it is overloaded for six hours near the end."""
    simulator = Simulator(
        units=units, seed=seed, interval_min=_INTERVAL_MIN, faults=False, absolute_share=0.5
    )
    start_ms = simulator.truth.time_ms + (hours - 14) * HOUR_MS
    for unit in list(simulator.fleet)[::2]:
        overload = Overload(unit, start_ms, least_pu=1.65, end_ms=start_ms + 6 * HOUR_MS, factor=1)
        simulator.script.schedule(overload)
    batch = Batch.concat([simulator.advance()[1] for _ in range(hours * 12)])
    times_ms = batch.rows["time_ms"].tolist()
    documents = reading_documents(batch)
    return simulator.fleet, [d | {"time": t} for d, t in zip(documents, times_ms, strict=True)]


def as_points(readings, seed, *, thinned):
    """A message for each field and phase, seconds apart, and if thinned only when it changes.

    A periodic load describes the interval before it, so on change it is sent as that begins.
    """
    random, last, points = np.random.default_rng(seed), {}, []
    for reading in readings:
        unit = reading["unit"]
        for field, value in _numbers(reading):
            if not (thinned and last.get((unit, field)) == value):
                begins = thinned and field.startswith(("load", "status")) and (unit, field) in last
                time_ms = reading["time"] + int(random.integers(MOST_SKEW_MS))
                time_ms -= _INTERVAL_MIN * MINUTE_MS * begins
                points.append({"unit": unit, "time": time_ms, field: value})
            last[unit, field] = value
    return sorted(points, key=lambda point: point["time"])


def on_change(fleet):
    return {name: unit.model_copy(update={"reports": "on_change"}) for name, unit in fleet.items()}


def _numbers(reading):
    for field, value in reading.items():
        if isinstance(value, list):
            phases = zip(PHASE_SUFFIXES, value, strict=True)
            yield from ((field + suffix, each) for suffix, each in phases if each is not None)
        elif field not in ("unit", "time"):
            yield field, value

"""The engine's first stage: runs the compiled loop over readings, and reports what it made."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from topoil.engine.context import Context
from topoil.engine.state import record_of
from topoil.processors import reading_loop
from topoil.processors.charging.caps import ISSUE
from topoil.processors.charging.processor import Charging
from topoil.processors.forecasts.projection import PROJECTION
from topoil.processors.late.processor import LateReadings
from topoil.processors.samples import SAMPLE, Verdict, late_table, thermal_table
from topoil.processors.sensors.screening import as_numbers, ranges_of
from topoil.processors.sensors.signals import SIGNAL
from topoil.processors.thermal.response import TERMS
from topoil.processors.weather import WeatherLog
from topoil.schemas.readings import Records, Role


class ReadingLoop:
    """The loop is four processors' work fused for speed, so it alone is given all their tables."""

    def __init__(self, context: Context) -> None:
        self._context, settings = context, context.settings
        self._charging, self._weather = context.peer(Charging), context.peer(WeatherLog)
        sections = (settings.thermal, settings.sensors, settings.alerts, settings.learning)
        self._rules = (*map(record_of, sections), self._charging.banks.rules)
        self._ranges = ranges_of(settings.sensors)
        self._scratch = np.zeros((2, TERMS)), np.zeros(1, PROJECTION), SIGNAL.fresh(1)
        widest = max(context.state[name].itemsize for name in reading_loop.TABLES)
        self._spare = np.zeros((len(reading_loop.TABLES), widest), np.uint8)
        self._amended = False
        self._accepted: list[Records] = []
        self._late: list[Records] = []

    def latest_ms(self, tables: Mapping[str, Records]) -> NDArray[np.int64]:
        """The time of each row's latest accepted reading that came as a message, or `NEVER`."""
        return np.asarray(tables["track"]["time_ms"] - tables["track"]["quiet_ms"])

    def follow(self, readings: Records, rows: NDArray[np.int32]) -> Records:
        """Move the units on by their readings, and return the samples that were accepted."""
        context = self._context
        samples, issues = np.zeros(len(readings), SAMPLE), np.empty(len(readings), ISSUE)
        tables = tuple(context.state[name] for name in reading_loop.TABLES)
        has_previews = (readings["role"] == Role.PREVIEW.value).any()
        as_bytes = tuple(map(_as_bytes, tables)) if has_previews else (self._spare,) * len(tables)
        count = reading_loop.follow(
            (
                readings,
                as_numbers(readings),
                rows,
                self._weather.ambient_c(rows, readings["time_ms"]),
            ),
            context.roster.nameplates,
            tables,
            self._rules,
            self._ranges,
            self._scratch,
            (as_bytes, self._spare),
            (samples, as_numbers(samples), issues),
        )
        self._charging.publish(issues[:count])
        if (verdicts := samples["verdict"]).any():
            context.outputs.duplicates += int(np.count_nonzero(verdicts == Verdict.DUPLICATE))
            if len(late := samples[verdicts == Verdict.LATE]):
                self._late.append(late)
                context.peer(LateReadings).hold(late, readings[verdicts == Verdict.LATE])
            self._amended |= (amends := verdicts == Verdict.AMENDS).any()
            samples = samples.compress((verdicts == Verdict.ACCEPTED) | amends)
        self._accepted.append(samples[samples["role"] != Role.PREVIEW] if has_previews else samples)
        return samples

    def report(self) -> None:
        """Give the `thermal` and `late` tables."""
        outputs, roster = self._context.outputs, self._context.roster
        accepted = _joined(self._accepted)
        if self._amended:
            accepted = _without_amended(accepted)
        outputs.thermal = thermal_table(accepted, roster.units, roster.networks)
        if self._late:
            outputs.late = late_table(_joined(self._late), roster.units, roster.networks)
        self._accepted, self._late, self._amended = [], [], False


def _as_bytes(table: Records) -> NDArray[np.uint8]:
    return table.view(np.uint8).reshape(len(table), table.itemsize)


def _without_amended(samples: Records) -> Records:
    """Leave out each sample that its unit's next one replaces."""
    order = np.argsort(samples["unit"], kind="stable")
    units, verdicts = samples["unit"][order], samples["verdict"][order]
    replaced = (units[:-1] == units[1:]) & (verdicts[1:] == Verdict.AMENDS)
    return np.delete(samples, order[:-1][replaced])


def _joined(parts: list[Records]) -> Records:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, dtype=SAMPLE)

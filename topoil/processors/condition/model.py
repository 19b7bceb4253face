"""The condition of many units at once, worked out from their evidence when it is asked for."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from topoil.engine.roster import Roster
from topoil.engine.state import OwnTables
from topoil.models.condition_score import PLACE, score_of, unit_reliability
from topoil.models.failure_rate import (
    GRADE_DETERIORATION,
    deterioration_of,
    failure_rate,
    rate_curve,
)
from topoil.models.weibull import reliability, value_at
from topoil.processors.condition.evidence import smooth
from topoil.schemas.arrays import Floats
from topoil.schemas.events import Inspection
from topoil.schemas.inspections import BACKGROUND, CRITERIA, read_result
from topoil.schemas.readings import Records
from topoil.schemas.settings.condition import ConditionSettings
from topoil.schemas.times import DAY_MS, DAYS_A_YEAR, HOURS_A_YEAR, NEVER

CAN_FAIL = np.array([name not in BACKGROUND for name in CRITERIA])

_YEAR_MS = DAYS_A_YEAR * DAY_MS
_FORGOTTEN = 0.25  # the certainty under which a good result is shown as assumed again
_RESULT = ("time_ms", "value", "direct")
_AGE = PLACE["age"]


class AssessedUnits(NamedTuple):
    """A row for each unit. The first six have a column for each criterion."""

    reliability: Floats
    value: Floats
    """In the curve's measure. NaN where no curve was used."""
    certainty: Floats
    live: NDArray[np.bool_]
    assumed: NDArray[np.bool_]
    failed: NDArray[np.bool_]
    score: Floats
    deterioration: Floats
    failure_rate: Floats


class ConditionModel:
    """The criteria's weights and curves, over one engine's state."""

    def __init__(self, tables: OwnTables, roster: Roster, settings: ConditionSettings) -> None:
        self._tables = tables
        self._roster = roster
        self.settings = settings
        self.weights = np.array([settings.weights.get(n, c.weight) for n, c in CRITERIA.items()])
        curves = {name: each.curve or (np.nan, np.nan) for name, each in CRITERIA.items()}
        curves |= {name: (curve.scale, curve.shape) for name, curve in settings.curves.items()}
        self._scales, self._shapes = np.array(list(curves.values())).T.copy()
        self._best, self._assumed = np.array([(c.best, c.assumed) for c in CRITERIA.values()]).T
        self._rates = rate_curve(*settings.failure_rates)
        spent_years = value_at(settings.failed_below, self._scales[_AGE], self._shapes[_AGE])
        self.spent_hours = spent_years * HOURS_A_YEAR
        """The aged hours at which the insulation's age has failed."""

    def follow(self, samples: Records) -> None:
        """Take accepted samples."""
        smoothing_min = 60.0 * self.settings.smoothing_hours
        smooth(samples, self._roster.nameplates, smoothing_min, self._tables["duty"])

    def record(self, row: int, event: Inspection) -> None:
        """Take an inspection, unless a newer one is held."""
        held, place = self._tables["inspections"][row : row + 1], PLACE[event.criterion]
        given = held.copy()
        result = event.time_ms, *read_result(event.criterion, event.value, event.measure)
        for name, part in zip(_RESULT, result, strict=True):
            given[name][0, place] = part
        self.keep_latest(held, given)

    def keep_latest(self, held: Records, others: Records) -> None:
        """Put the later of each two results in `held`. Of two at one time, the worse stands."""
        worse = self.inspected(others) < self.inspected(held)
        times_ms, other_ms = held["time_ms"], others["time_ms"]
        wanted = (other_ms > times_ms) | ((other_ms == times_ms) & worse)
        for name in _RESULT:
            held[name][wanted] = others[name][wanted]

    def inspected(self, inspections: Records) -> Floats:
        """The reliability of each result on its own day. NaN where there is none."""
        values = inspections["value"]
        return np.where(inspections["direct"], values, self._on_curves(values))

    def failures(self, inspected: Floats, aged_hours: Floats) -> Floats:
        """The reliability of each criterion that has failed, and NaN for the others.

        Years alone fail no unit, and load, heat and cooling have alerts of their own.
        """
        found = inspected.copy()
        worn = reliability(aged_hours / HOURS_A_YEAR, self._scales[_AGE], self._shapes[_AGE])
        failed = found < self.settings.failed_below
        found[:, _AGE] = np.fmin(found[:, _AGE], worn)
        failed[:, _AGE] |= aged_hours >= self.spent_hours
        return np.where(failed & CAN_FAIL & (self.weights > 0), found, np.nan)

    def aged_hours(self, rows: NDArray[Any]) -> Floats:
        """Life used, as far as the samples have been followed."""
        starting_hours = self._roster.nameplates["starting_aged_hours"][rows]
        return np.asarray(starting_hours + self._tables["duty"]["aged_hours"][rows])

    def assess(self, rows: NDArray[Any], now_ms: int = NEVER) -> AssessedUnits:
        """Each unit as of its latest reading or inspection, or of `now_ms` if that is later."""
        inspections, duties = self._tables["inspections"][rows], self._tables["duty"][rows]
        at_ms = np.maximum(inspections["time_ms"].max(axis=1, initial=now_ms), duties["time_ms"])
        years = (at_ms[:, None] - inspections["time_ms"].astype(float)) / _YEAR_MS
        inspected = self.inspected(inspections)
        halvings, known = years / self.settings.half_life_years, ~np.isnan(inspected)
        certainty = np.exp2(-halvings, out=np.zeros_like(years), where=known)
        # A good result fades to the assumption. A bad one stands until the next inspection.
        earned = np.minimum(inspected, self._best)
        faded = earned - (1 - certainty) * np.maximum(earned - self._assumed, 0)

        aged_hours = self.aged_hours(rows)
        values = _live_values(duties, aged_hours, self._roster.installed_ms[rows], at_ms)
        streamed = np.minimum(self._on_curves(values), self._best)
        live = ~np.isnan(streamed) & ~(earned < streamed)
        assumed = ~live & (certainty < _FORGOTTEN) & ~(earned < self._assumed)
        found = np.where(live, streamed, np.where(np.isnan(faded), self._assumed, faded))

        score = score_of(unit_reliability(found, self.weights), self.settings)
        deterioration = deterioration_of(score, self.settings.grade_scores)
        return AssessedUnits(
            found,
            np.where(live, values, np.where(inspections["direct"], np.nan, inspections["value"])),
            np.where(live, 1.0, certainty),
            live,
            assumed,
            ~np.isnan(self.failures(inspected, aged_hours)),
            score,
            deterioration,
            failure_rate(deterioration, self._rates),
        )

    def failure_scale(self, rows: NDArray[Any]) -> dict[str, float]:
        """Failure rates over that of a healthy unit, for the units where that is above 1."""
        healthy = failure_rate(GRADE_DETERIORATION[0], self._rates)
        scales = (self.assess(rows).failure_rate / healthy).round(3)
        return dict(
            zip(self._roster.units[rows[scales > 1]], scales[scales > 1].tolist(), strict=True)
        )

    def _on_curves(self, values: Floats) -> Floats:
        found, known = np.full(values.shape, np.nan), np.nonzero(~np.isnan(values))
        found[known] = reliability(values[known], self._scales[known[1]], self._shapes[known[1]])
        return found


def _live_values(
    duties: Records, aged_hours: Floats, installed_ms: NDArray[np.int64], at_ms: NDArray[np.int64]
) -> Floats:
    """Age is the greater of the years in service and the years of life used."""
    values = np.full((len(duties), len(CRITERIA)), np.nan)
    values[:, PLACE["loading"]] = np.abs(duties["load_pu"])
    values[:, PLACE["hot_spot"]] = np.maximum(duties["hot_spot_c"], 0)
    values[:, PLACE["cooling"]] = duties["excess_c"]
    dated = (installed_ms > NEVER) & (at_ms > NEVER)
    served = np.where(dated, np.maximum(at_ms - installed_ms, 0) / _YEAR_MS, np.nan)
    values[:, _AGE] = np.fmax(served, np.where(aged_hours > 0, aged_hours / HOURS_A_YEAR, np.nan))
    return values

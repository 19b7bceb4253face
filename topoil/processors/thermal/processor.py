"""Keeps each unit's temperatures, aging and calibration, and raises the temperature alerts."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from topoil.engine.alerts import Watch
from topoil.engine.context import Context
from topoil.engine.latches import Timing
from topoil.engine.processor import Columns, Processor, Rows
from topoil.engine.state import Layout
from topoil.jit import Record
from topoil.models.nameplate import THERMAL_FIELDS
from topoil.models.thermal import steady
from topoil.processors.corrections import Signatures
from topoil.processors.samples import SOURCES, STATUSES, Evidence
from topoil.processors.thermal.calibration import MODEL
from topoil.processors.thermal.history import HISTORY, fall_back, fall_back_gradient, start_afresh
from topoil.processors.thermal.response import GAIN, LOG_TAU, OFFSET, SHAPE
from topoil.processors.thermal.track import TRACK, is_energised
from topoil.schemas.alert_kinds import HOT_SPOT, TOP_OIL
from topoil.schemas.events import AgingCorrection, Recalibration, Replacement
from topoil.schemas.flags import Flag, flag_text
from topoil.schemas.readings import Records
from topoil.schemas.tables import spelled
from topoil.schemas.times import HOURS_A_YEAR

_PLAIN_EXCESS_C = 10.0  # A temperature this far over its limit alerts without delay.
_MODEL_AGAINST_SENSOR = (
    Flag.LOW_OIL_SENSOR
    | Flag.LOW_HOT_SPOT_SENSOR
    | Flag.DRIFTING_OIL_SENSOR
    | Flag.DRIFTING_HOT_SPOT_SENSOR
)
_CONSTANTS = Layout(("constants", f"({len(THERMAL_FIELDS)},)f8", math.nan))
"""The nameplate that the calibration is relative to. It travels with a unit that moves."""


class CalibrationLost(NamedTuple):
    """Announces that all that was learned about some units no longer holds."""

    rows: Rows


class AgingCorrected(NamedTuple):
    """Announces that an operator has set a unit's aged hours."""

    row: int
    time_ms: int


class Thermal(Processor):
    """The loop over readings moves its tables. `estimate.py` and `calibration.py` say how."""

    layouts = {"track": TRACK, "model": MODEL, "history": HISTORY, "basis": _CONSTANTS}
    alert_kinds = (HOT_SPOT, TOP_OIL)
    outlasts_transformer = True  # `_start_anew` keeps only when the unit was last heard.
    stored_settings = ("thermal", "learning")
    takes_previews = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._signatures = Signatures(context, "aging_corrected")

    @property
    def latest(self) -> Records:
        """Each unit as of its latest reading: `TRACK` rows, to be read only."""
        return self.tables.view("track")

    @property
    def calibrations(self) -> Records:
        """Each unit's learned response: `MODEL` rows, to be read only."""
        return self.tables.view("model")

    def own_aged_hours(self, rows: Rows) -> NDArray[np.float64]:
        """Life used, less the fleet's starting figure."""
        tracks = self.tables["track"]
        return np.asarray(tracks["aged_hours"][rows] + tracks["corrected_hours"][rows])

    def is_calibrated(self, rows: Rows) -> NDArray[np.bool_]:
        """Whether units have been measured for long enough to stand on their own constants."""
        learned_hours = self.tables["model"]["learned_hours"][rows]
        return np.asarray(learned_hours >= self.settings.learning.history_hours)

    def amend(self, row: int, track: Record) -> None:
        """Replace a unit's `latest` row, as late readings have shown it to be wrong."""
        self.tables["track"][row] = track

    def unlearn(self, row: int, *, oil: bool, gradient: bool) -> None:
        """Drop what a faulty sensor may have taught, and the heat that it put into the oil."""
        model, history = self.tables["model"][row], self.tables["history"][row]
        if oil:
            fall_back(self.context.roster.nameplates[row], model, history)
            track = self.tables["track"][row]
            track["oil_c"] = np.fmin(
                track["oil_c"], history["lagged_ambient_c"] + history["rise_c"]
            )
        if gradient:
            fall_back_gradient(model, history)

    def relearn_oil(self, row: int) -> None:
        """The oil's sensor is right and the unit's history is not, so learn that anew."""
        start_afresh(self.tables["model"][row], self.tables["history"][row])

    def assume_usual_load(self, row: int) -> None:
        """Drop the heat from a faulty load sensor, and go on at the daily mean, at most rated."""
        plate, track = self.context.roster.nameplates[row], self.tables["track"][row]
        load_pu = track["load_pu"] = track["rms_load_pu"] = np.fmin(track["daily_load_pu"], 1.0)
        if track["readings"]:
            heat = steady(plate, load_pu, load_pu, track["ambient_c"], is_energised(track))
            track["oil_c"], track["winding_c"], track["flow_c"] = heat
            self.tables["history"][row]["rise_c"] = heat.top_oil_c - track["ambient_c"]
            self.unlearn(row, oil=True, gradient=False)

    def handlers(self) -> Mapping[type, Callable[[Any], None]]:
        """A recalibration, a correction of aged hours, and a new transformer."""
        return {
            Recalibration: self._recalibrate,
            AgingCorrection: self._correct_aging,
            Replacement: self._start_anew,
        }

    def on_fleet(self) -> None:
        """What is learned about a unit is relative to its nameplate, and goes when that changes."""
        roster, known = self.context.roster, self.tables["basis"]["constants"]
        rows = np.flatnonzero(roster.active)
        filed = np.column_stack([roster.filed[name][rows] for name in THERMAL_FIELDS])
        self._forget(rows[(abs(known[rows] - filed) > 0).any(axis=1)])
        known[rows] = filed

    def on_samples(self, samples: Records) -> None:
        """Hold the worst credible temperatures to their limits."""
        plates, rows = self.context.roster.nameplates, samples["unit"]
        timing = Timing.of(self.settings.alerts, plain_excess=_PLAIN_EXCESS_C)
        disputed = samples["flags"] & _MODEL_AGAINST_SENSOR != 0
        for kind, measured in (
            (HOT_SPOT, samples["source"] == Evidence.MEASURED_HOT_SPOT),
            (TOP_OIL, ~np.isnan(samples["measured_top_oil_c"])),
        ):
            watch = Watch(
                samples[f"worst_{kind.name}_c"],
                timing,
                warning=plates[f"{kind.name}_warning_c"][rows],
                critical=plates[f"{kind.name}_critical_c"][rows],
                believed=np.where(disputed & ~measured, -np.inf, samples[f"{kind.name}_c"]),
                measured=measured,
            )
            self.context.alerts.watch(kind, samples, watch)

    def columns(self, rows: Rows) -> Columns:
        """The latest reading, the life that is left, and the calibration."""
        tracks, plates = self.tables["track"][rows], self.context.roster.nameplates[rows]
        heard = tracks["readings"] > 0
        plain = ("load_pu", "ambient_c", "top_oil_c", "hot_spot_c", "max_hot_spot_c")
        return {
            "time": tracks["time_ms"],
            "status": np.where(heard, STATUSES[tracks["status"]], ""),
            "source": np.where(heard, SOURCES[tracks["source"]], ""),
            "flags": spelled(tracks["flags"], flag_text),
            **{name: tracks[name] for name in (*plain, "readings", "duplicates", "late")},
            "worst_top_oil_c": np.fmax(tracks["worst_top_oil_c"], tracks["top_oil_c"]),
            "worst_hot_spot_c": np.fmax(tracks["worst_hot_spot_c"], tracks["hot_spot_c"]),
            "hot_spot_limit_c": plates["hot_spot_warning_c"],
            "top_oil_limit_c": plates["top_oil_warning_c"],
            **self._life_columns(tracks, plates),
            **self._calibration_columns(rows, plates),
            **self._signatures.columns(rows),
        }

    def remembers(self) -> NDArray[np.bool_]:
        """Every unit that has reported."""
        return np.asarray(self.tables["track"]["readings"] > 0)

    def _recalibrate(self, event: Recalibration) -> None:
        self._forget(np.array([self.context.roster.row_of[event.unit]]))

    def _start_anew(self, event: Replacement) -> None:
        """So a repeat of the old transformer's readings is late, and the unit can fall silent."""
        rows, tracks = np.array([self.context.roster.row_of[event.unit]]), self.tables["track"]
        heard = tracks[rows]
        self.tables.forget(rows, "track")
        for name in ("time_ms", "quiet_ms", "silent_from_ms", "usual_interval_min", "status"):
            tracks[name][rows] = heard[name]
        self.context.alerts.reset(self.alert_kinds, rows, event.time_ms)
        self._forget(rows)

    def _forget(self, rows: Rows) -> None:
        self.tables.forget(rows, "model", "history")
        self.context.announce(CalibrationLost(rows))

    def _correct_aging(self, event: AgingCorrection) -> None:
        """Set a unit's aged hours, unless this correction or a later one has been made already.

        Hours that are taken off come first from earlier additions, then from the aging that topoil
        counted. Hours that are added are history, and leave the rate of aging alone.
        """
        if event.time_ms <= self._signatures.latest_ms(event.unit):
            return
        row = self.context.roster.row_of[event.unit]
        track = self.tables["track"][row]
        starting_hours = self.context.roster.filed["starting_aged_hours"][row]
        previous_hours = starting_hours + track["corrected_hours"] + track["aged_hours"]
        own_hours = event.aged_hours - starting_hours
        counted_hours = own_hours - min(track["corrected_hours"], 0)
        track["aged_hours"] = np.clip(counted_hours, 0, track["aged_hours"])
        track["corrected_hours"], track["gap_aged_hours"] = own_hours - track["aged_hours"], 0.0
        track["estimated_aged_hours"] = min(track["estimated_aged_hours"], track["aged_hours"])
        hours = {"aged_hours": event.aged_hours, "previous_aged_hours": previous_hours}
        self._signatures.record(event, subject="aged_hours", **hours)
        self.context.announce(AgingCorrected(row, event.time_ms))

    def _life_columns(self, tracks: Records, plates: Records) -> Columns:
        settings = self.settings.thermal
        aged_hours = (
            plates["starting_aged_hours"] + tracks["corrected_hours"] + tracks["aged_hours"]
        )
        remaining_hours = np.maximum(settings.normal_life_hours - aged_hours, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            equivalent = tracks["aged_hours"] / tracks["elapsed_hours"]
            remaining_years = remaining_hours / equivalent / HOURS_A_YEAR
        return {
            "aging_factor": tracks["aging_factor"],
            "aged_hours": aged_hours,
            "elapsed_hours": tracks["elapsed_hours"],
            "estimated_hours": tracks["estimated_hours"],
            "estimated_aged_hours": tracks["estimated_aged_hours"],
            "equivalent_aging": equivalent,
            "loss_of_life_pct": 100 * aged_hours / settings.normal_life_hours,
            "remaining_life_hours": remaining_hours,
            "remaining_life_years": np.minimum(remaining_years, settings.life_horizon_years),
        }

    def _calibration_columns(self, rows: Rows, plates: Records) -> Columns:
        """A unit that has been measured too little shows its nameplate."""
        models, formed = self.tables["model"], self.is_calibrated(rows)
        terms = np.where(formed[:, None], models["terms"][rows], 0.0)
        return {
            "model_basis": np.where(formed, "calibrated", "nameplate").astype(object),
            "oil_gain": 1 + terms[:, GAIN],
            "oil_tau_min": plates["oil_tau_min"] * np.exp(terms[:, LOG_TAU]),
            "gradient_gain": np.where(formed, models["gradient_gain"][rows], 1.0),
            "vault_offset_c": terms[:, OFFSET],
            "vault_swing_c": np.hypot(terms[:, SHAPE], terms[:, SHAPE + 1]),
        }

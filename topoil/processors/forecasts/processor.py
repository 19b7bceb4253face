"""Keeps each unit's daily habits and forecast errors, and raises the early warning."""

import numpy as np

from topoil.engine.alerts import Watch
from topoil.engine.latches import Timing
from topoil.engine.processor import Columns, Processor, Rows
from topoil.processors.forecasts.bands import FORECAST
from topoil.processors.forecasts.habits import HABITS
from topoil.processors.forecasts.ratings import ratings_pu
from topoil.processors.samples import forecast_columns
from topoil.processors.thermal.processor import Thermal
from topoil.schemas.alert_kinds import EARLY_WARNING
from topoil.schemas.readings import Records


class Forecasts(Processor):
    """The loop over readings moves its tables. `projection.py` and `bands.py` say how."""

    layouts = {"habits": HABITS, "forecast": FORECAST}
    alert_kinds = (EARLY_WARNING,)
    stored_settings = ("learning",)

    @property
    def habits(self) -> Records:
        """How each unit's load and ambient usually move: `HABITS` rows, to be read only."""
        return self.tables.view("habits")

    def on_samples(self, samples: Records) -> None:
        """At the limit it is too late for an early warning, but one that is up stays up."""
        limit_c = self.context.roster.nameplates["hot_spot_warning_c"][samples["unit"]]
        timing, worst_c = Timing.of(self.settings.alerts), samples["worst_hot_spot_c"]
        ahead_c = np.where(worst_c >= limit_c - timing.deadband, np.nan, samples["early_warning_c"])
        doubt_c = worst_c - samples["hot_spot_c"]
        watch = Watch(ahead_c + doubt_c, timing, warning=limit_c, believed=ahead_c)
        self.context.alerts.watch(EARLY_WARNING, samples, watch)

    def columns(self, rows: Rows) -> Columns:
        """The latest forecasts, and the dynamic ratings."""
        thermal, plates = self.context.peer(Thermal), self.context.roster.nameplates[rows]
        latest = thermal.latest[rows]
        ratings = ratings_pu(
            plates, latest, thermal.calibrations[rows], self.tables["habits"][rows]
        )
        return forecast_columns(latest) | {
            "rating_15min_pu": ratings[:, 0],
            "rating_1h_pu": ratings[:, 1],
            "rating_4h_pu": ratings[:, 2],
        }

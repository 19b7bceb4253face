"""Keeps what is known of each unit's sensors, and raises the cooling and sensor alerts."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from topoil.engine.alerts import Watch
from topoil.engine.context import Context
from topoil.engine.latches import Timing
from topoil.engine.processor import Columns, Processor, Rows
from topoil.processors.corrections import Signatures
from topoil.processors.sensors.costly_readings import HELD
from topoil.processors.sensors.departures import DEPARTURE, forget_drift
from topoil.processors.sensors.doubted_inputs import DOUBTED_INPUTS
from topoil.processors.sensors.marks import MARKS, SENSORS
from topoil.processors.sensors.signals import SIGNAL
from topoil.processors.thermal.processor import AgingCorrected, CalibrationLost, Thermal
from topoil.schemas.alert_kinds import COOLING, SENSOR
from topoil.schemas.events import SensorMark
from topoil.schemas.flags import SENSOR_FAULTS, Flag, flag_text
from topoil.schemas.readings import Records
from topoil.schemas.tables import spelled

_LEARNED = {
    "signal.oil": SIGNAL,
    "signal.hot_spot": SIGNAL,
    "departure.oil": DEPARTURE,
    "departure.hot_spot": DEPARTURE,
    "doubted_inputs": DOUBTED_INPUTS,
    "held": HELD,
}
_TABLES_OF = {
    "oil": ("signal.oil", "departure.oil"),
    "hot_spot": ("signal.hot_spot", "departure.hot_spot"),
    "load": ("doubted_inputs",),
    "ambient": ("doubted_inputs",),
}


class Sensors(Processor):
    """The loop over readings moves its tables. `diagnosis.py` and `worst.py` say how."""

    layouts = {"marks": MARKS, **_LEARNED}
    alert_kinds = (COOLING, SENSOR)
    stored_settings = ("sensors", "learning")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._signatures = Signatures(context, "sensors_marked")

    def handlers(self) -> Mapping[type, Callable[[Any], None]]:
        """An operator's mark, and whatever makes its evidence void."""
        return {
            SensorMark: self._mark,
            CalibrationLost: self._forget_learned,
            AgingCorrected: self._forget_held,
        }

    def on_samples(self, samples: Records) -> None:
        """Turn the flags of lost cooling and of faulty sensors into alerts."""
        alerts, settings, flags = self.context.alerts, self.settings.alerts, samples["flags"]
        watch = Watch(flags & Flag.COOLING_FAULT != 0, Timing(0.0, 0.0, settings.clear_delay_min))
        steps = alerts.judge(COOLING, samples, watch)
        steps["value"] = samples["excess_c"][steps["sample"]]
        steps["limit"] = samples["excess_limit_c"][steps["sample"]]
        alerts.send(COOLING, steps)

        faults, delay_min = flags & SENSOR_FAULTS, settings.sensor_delay_min
        steps = alerts.judge(SENSOR, samples, Watch(faults != 0, Timing(0.0, delay_min, delay_min)))
        steps["value"] = steps["limit"] = np.nan
        alerts.send(SENSOR, steps, list(map(flag_text, faults[steps["sample"]].tolist())))

    def columns(self, rows: Rows) -> Columns:
        """The oil's excess over its history, and the sensors that are marked faulty."""
        formed = self.context.peer(Thermal).is_calibrated(rows)
        bits = self.tables["marks"]["faulty"][rows] @ (1 << np.arange(len(SENSORS)))
        return {
            "excess_c": np.where(formed, self.tables["departure.oil"]["excess_c"][rows], np.nan),
            "faulty_sensors": spelled(bits, _names),
            **self._signatures.columns(rows),
        }

    def join(self, kept: dict[str, Records], other: Mapping[str, Records]) -> None:
        """Of two marks on one sensor, the later stands."""
        later = other["marks"]["told_ms"] > kept["marks"]["told_ms"]
        for name in ("faulty", "told_ms"):
            kept["marks"][name][later] = other["marks"][name][later]

    def _forget_learned(self, lost: CalibrationLost) -> None:
        self.tables.forget(lost.rows, *_LEARNED)

    def _forget_held(self, corrected: AgingCorrected) -> None:
        self.tables.forget([corrected.row], "held")

    def _mark(self, event: SensorMark) -> None:
        """Take a mark, unless a later one stands. What was made of that sensor is forgotten."""
        row, place = self.context.roster.row_of[event.unit], SENSORS.index(event.sensor)
        marks, faulty = self.tables["marks"][row], event.state == "faulty"
        if event.time_ms < marks["told_ms"][place]:
            return
        if faulty != marks["faulty"][place] or event.time_ms > marks["told_ms"][place]:
            if faulty:
                self._unlearn(row, event.sensor)
            self.tables.forget([row], *_TABLES_OF[event.sensor], "held")
        marks["faulty"][place], marks["told_ms"][place] = faulty, event.time_ms
        self._signatures.record(event, subject=f"{event.sensor}_sensor", state=event.state)

    def _unlearn(self, row: int, sensor: str) -> None:
        """The hot spot's sensor also stands for the oil's, in a unit that has none."""
        gradient = sensor == "hot_spot"
        oil = sensor == "oil" or (gradient and self.tables["signal.oil"]["hours"][row] == 0)
        self.context.peer(Thermal).unlearn(row, oil=oil, gradient=gradient)
        if oil:
            forget_drift(self.tables["departure.oil"][row])


def _names(bits: int) -> str:
    return " ".join(name for place, name in enumerate(SENSORS) if bits >> place & 1)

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
from topoil.processors.sensors.departures import DEPARTURE, forget_drift, is_drift
from topoil.processors.sensors.doubted_inputs import DOUBTED_INPUTS, forget_air, forget_load
from topoil.processors.sensors.marks import MARKS, SENSORS
from topoil.processors.sensors.signals import SIGNAL, acquit
from topoil.processors.thermal.processor import AgingCorrected, CalibrationLost, Thermal
from topoil.schemas.alert_kinds import COOLING, SENSOR
from topoil.schemas.events import SensorMark
from topoil.schemas.flags import SENSOR_FAULTS, Flag, SensorName, flag_text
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


class Sensors(Processor):
    """The loop over readings moves its tables. `diagnosis.py` and `worst.py` say how."""

    layouts = {"marks": MARKS, **_LEARNED}
    timed_by_events = frozenset({"told_ms"})
    alert_kinds = (COOLING, SENSOR)
    stored_settings = ("sensors", "learning")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._signatures = Signatures(context, "sensors_marked")

    @property
    def marks(self) -> Records:
        """The sensors that operators have marked: `MARKS` rows, to be read only."""
        return self.tables.view("marks")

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
        """Take a mark, unless a later one stands. Only a new one acts."""
        row, place = self.context.roster.row_of[event.unit], SENSORS.index(event.sensor)
        marks, faulty = self.tables["marks"][row], event.state == "faulty"
        if event.time_ms < marks["told_ms"][place]:
            return
        if faulty != marks["faulty"][place] or event.time_ms > marks["told_ms"][place]:
            (self._distrust if faulty else self._trust)(row, event.sensor)
        marks["faulty"][place], marks["told_ms"][place] = faulty, event.time_ms
        self._signatures.record(event, subject=f"{event.sensor}_sensor", state=event.state)

    def _distrust(self, row: int, sensor: SensorName) -> None:
        """Forget all that rests on a sensor, and nothing that rests on another."""
        thermal, inputs = self.context.peer(Thermal), self.tables["doubted_inputs"][row]
        if sensor == "ambient":
            forget_air(inputs)
            return
        self.tables.forget([row], "held")
        if sensor == "load":
            forget_load(inputs)
            inputs["before_pu"] = np.nan
            thermal.assume_usual_load(row)
            forget_drift(self.tables["departure.oil"][row])
            return
        shows_oil = self._shows_oil(row, sensor)
        thermal.unlearn(row, oil=shows_oil, gradient=sensor == "hot_spot")
        self.tables.forget([row], f"signal.{sensor}", f"departure.{sensor}")
        if shows_oil:
            self.tables.forget([row], "departure.oil")

    def _trust(self, row: int, sensor: SensorName) -> None:
        """Withdraw the verdicts against a sensor. Heat that it has shown stands."""
        if sensor not in ("oil", "hot_spot"):
            return
        departure = self.tables["departure.oil"][row]
        if self._shows_oil(row, sensor) and is_drift(departure):
            self.context.peer(Thermal).relearn_oil(row)
            forget_drift(departure)
        forget_drift(self.tables[f"departure.{sensor}"][row])
        acquit(self.tables[f"signal.{sensor}"][row])

    def _shows_oil(self, row: int, sensor: SensorName) -> bool:
        """The hot spot's sensor stands for the oil's in a unit that has none."""
        return bool(sensor == "oil" or self.tables["signal.oil"]["hours"][row] == 0)


def _names(bits: int) -> str:
    return " ".join(name for place, name in enumerate(SENSORS) if bits >> place & 1)

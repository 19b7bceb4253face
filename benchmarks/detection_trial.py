"""Runs a simulated fleet with scripted faults through the engine, and keeps truth and outputs."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from topoil.processors.engine import Engine
from topoil.schemas.outputs import Alert
from topoil.schemas.readings import Status
from topoil.schemas.settings import Settings
from topoil.schemas.times import DAY_MS, HOUR_MS, to_ms
from topoil.simulation import (
    CoolingLoss,
    HeatWave,
    InternalFault,
    Outage,
    Overload,
    SensorFault,
    Simulator,
)
from topoil.simulation.faults import Fault
from topoil.simulation.reading_faults import Failure, Sensor

Array = NDArray[Any]

STEPS_AN_HOUR = 4
STEPS_A_DAY = 24 * STEPS_AN_HOUR
STEP_MS = HOUR_MS // STEPS_AN_HOUR
SOUND, DEAD_ON_ARRIVAL = "sound", "dead from the start"
SUDDEN, GRADUAL = "20% cooling loss", "20% cooling loss over 5 days"
INTERNAL, OVERLOAD = "internal fault", "overload"
COLUMNS = (
    "top_oil_c",
    "hot_spot_c",
    *(
        f"{name}_{h}h{band}_c"
        for name in ("top_oil", "hot_spot")
        for h in (1, 4)
        for band in ("", "_band")
    ),
)

_HEAVIER = 1.3
_OFF_SHARE = 0.1
_QUIET_DAYS = 3  # at each end, no fault starts
_FAULT_SHARES = {SUDDEN: 0.2, GRADUAL: 0.03, INTERNAL: 0.02, OVERLOAD: 0.02}
_SENSOR_FAULT_SHARE = 0.25
_DRIFT_C_A_DAY = (1.5, 6)


@dataclass
class Trial:
    """Arrays have a row for each step and a column for each unit, or one value for each unit."""

    simulator: Simulator
    labels: Array
    onsets: Array
    """The first step of each unit's fault, or the number of steps if it has none."""
    truth: dict[str, Array]
    outputs: dict[str, Array]
    alerts: list[tuple[int, int, Alert]]
    """With the step and the unit."""
    summary: dict[str, Array]

    def up(self, kind: str) -> Array:
        """Whether an alert of this kind was up."""
        up = np.zeros(self.truth["load_pu"].shape, bool)
        for step, unit, alert in self.alerts:
            if alert.kind == kind:
                up[step:, unit] = alert.state != "cleared"
        return up

    def raised(self, *kinds: str) -> list[tuple[int, int, Alert]]:
        """The alerts of these kinds, as they were raised."""
        return [each for each in self.alerts if each[2].kind in kinds and each[2].state == "raised"]


def run_trial(units: int, days: int, seed: int) -> Trial:
    """A heavily loaded fleet, with a heat wave half way and the engine's default settings."""
    wave = HeatWave(peak_after_h=12 * days)
    simulator = Simulator(units=units, seed=seed, heat_wave=wave, absolute_share=0.5)
    simulator.demand.peak_kva *= _HEAVIER
    rng, steps, start_ms = np.random.default_rng(seed), days * STEPS_A_DAY, simulator.truth.time_ms
    _schedule_outages(simulator, rng, days)
    labels, onsets = _schedule_faults(simulator, rng, steps)

    engine, row_of = (
        Engine(simulator.fleet, Settings()),
        {u: i for i, u in enumerate(simulator.fleet)},
    )
    truth: dict[str, Array] = defaultdict(lambda: np.zeros((steps, units), np.float32))
    outputs = {name: np.full((steps, units), np.nan, np.float32) for name in COLUMNS}
    outputs["spike"], alerts = np.zeros((steps, units), bool), []
    for step in range(steps):
        events, batch = simulator.advance()
        for event in events:
            engine.apply(event)
        found, now = engine.step(batch), simulator.truth
        assert found.thermal is not None
        rows = [row_of[unit] for unit in found.thermal.columns["unit"]]
        for name in COLUMNS:
            outputs[name][step, rows] = found.thermal.columns[name]
        outputs["spike"][step, rows] = ["_spike" in text for text in found.thermal.columns["flags"]]
        alerts += [
            ((to_ms(a.time) - start_ms) // STEP_MS - 1, row_of[a.unit], a) for a in found.alerts
        ]
        truth["top_oil_c"][step], truth["hot_spot_c"][step] = now.top_oil_c, now.hot_spot_c
        truth["load_pu"][step] = now.load_pu.mean(axis=1)
        truth["off"][step] = now.status == Status.BANK_OFF
    summary = {
        name: np.asarray(values) for name, values in engine.summary(list(row_of)).columns.items()
    }
    return Trial(simulator, labels, onsets, dict(truth), outputs, alerts, summary)


def _schedule_outages(simulator: Simulator, rng: np.random.Generator, days: int) -> None:
    for unit in simulator.fleet:
        if rng.random() < _OFF_SHARE:
            start_ms = simulator.truth.time_ms + int(rng.integers(days * DAY_MS))
            simulator.switching.schedule(Outage(unit, start_ms, start_ms + DAY_MS))


def _schedule_faults(
    simulator: Simulator, rng: np.random.Generator, steps: int
) -> tuple[Array, Array]:
    sensors, quiet = simulator.sensors, _QUIET_DAYS * STEPS_A_DAY
    labels = np.where(sensors.dead_oil, DEAD_ON_ARRIVAL, SOUND).astype(object)
    onsets = np.where(sensors.dead_oil, 0, steps)
    for row, unit in enumerate(simulator.fleet):
        onset = int(rng.integers(quiet, steps - quiet))
        start_ms = simulator.truth.time_ms + onset * STEP_MS
        drawn = _draw(rng, unit, start_ms, bool(sensors.has_hot_spot[row]))
        if drawn and sensors.has_oil[row] and not sensors.dead_oil[row]:
            labels[row], onsets[row] = drawn[0], onset
            simulator.script.schedule(drawn[1])
    return labels, onsets


def _draw(
    rng: np.random.Generator, unit: str, start_ms: int, has_hot_spot: bool
) -> tuple[str, Fault] | None:
    faults: dict[str, Fault] = {
        SUDDEN: CoolingLoss(unit, start_ms),
        GRADUAL: CoolingLoss(unit, start_ms, over_h=120),
        INTERNAL: InternalFault(unit, start_ms, 150, end_ms=start_ms + HOUR_MS),
        OVERLOAD: Overload(unit, start_ms, 2, end_ms=start_ms + HOUR_MS),
    }
    for sensor, failure, sign in product(
        get_args(Sensor)[: 1 + has_hot_spot], get_args(Failure), (1, -1)
    ):
        way = "" if failure != "drifting" else " up" if sign > 0 else " down"
        label, rate = f"{sensor} {failure}{way}", sign * rng.uniform(*_DRIFT_C_A_DAY)
        faults[label] = SensorFault(unit, start_ms, sensor, failure, rate)
    each = _SENSOR_FAULT_SHARE / (len(faults) - len(_FAULT_SHARES))
    shares = dict.fromkeys(faults, each) | _FAULT_SHARES
    shares[SOUND] = 1 - sum(shares.values())
    label = str(rng.choice(list(shares), p=list(shares.values())))
    return None if label == SOUND else (label, faults[label])

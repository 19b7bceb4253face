"""Runs a simulated fleet with scripted faults through the engine, and keeps truth and outputs.

It steps the engine itself. Through `topoil.Monitor`, which reads and builds data frames, the
figures are the same and the trial takes about 1.7 times as long.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.detection_cases import OVER_RANGE, SILENT, Case, Fate, Kind, schedule_cases
from topoil.processors.assembly import build_engine
from topoil.schemas.events import Event
from topoil.schemas.outputs import Alert
from topoil.schemas.readings import Batch, Status, numbered
from topoil.schemas.settings import Settings
from topoil.schemas.times import DAY_MS, HOUR_MS
from topoil.simulation import HeatWave, Simulator

Array = NDArray[Any]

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


@dataclass
class Trial:
    """Arrays have a row for each step and a column for each unit, or one value for each unit."""

    simulator: Simulator
    fates: list[Fate]
    onsets: Array
    """The first step of each unit's case."""
    truth: dict[str, Array]
    """With "heard": whether the unit's reading reached the engine."""
    outputs: dict[str, Array]
    alerts: list[tuple[int, int, Alert]]
    """With the step at which the engine gave it, and the unit."""
    summary: dict[str, Array]
    unspoiled_life_pct: dict[int, float]
    """For some units, the life used by an engine that got their readings unspoiled."""

    @property
    def steps(self) -> int:
        """How many readings each unit made."""
        return len(self.truth["heard"])

    @property
    def steps_an_hour(self) -> int:
        """And how many in an hour."""
        return HOUR_MS // self.simulator.interval_ms

    @cached_property
    def units(self) -> list[str]:
        """The ids."""
        return list(self.simulator.fleet)

    @property
    def measured(self) -> Array:
        """Who starts with an oil sensor that is not dead."""
        return np.asarray(self.simulator.sensors.has_oil & ~self.simulator.sensors.dead_oil)

    def having(self, case: Case) -> Array:
        """Whose case this is."""
        return np.array([fate.case is case for fate in self.fates])

    def up(self, kind: str) -> Array:
        """Whether an alert of this kind was up."""
        up = np.zeros(self.truth["heard"].shape, bool)
        for step, unit, alert in self.alerts:
            if alert.kind == kind:
                up[step:, unit] = alert.state != "cleared"
        return up

    def raised(self, *kinds: str) -> list[tuple[int, int, Alert]]:
        """The alerts of these kinds, as they were raised."""
        return [each for each in self.alerts if each[2].kind in kinds and each[2].state == "raised"]


def run_trial(units: int, days: int, seed: int, interval_min: int = 15) -> Trial:
    """A heavily loaded Annex G fleet, a heat wave half way, and the engine's default settings."""
    simulator = Simulator(
        units=units,
        seed=seed,
        interval_min=interval_min,
        heat_wave=HeatWave(peak_after_h=12 * days),
        absolute_share=0.5,
        plant="annex_g",
    )
    simulator.demand.peak_kva *= _HEAVIER
    fates = schedule_cases(simulator, np.random.default_rng(seed), days)
    onsets = (
        np.array([f.start_ms for f in fates]) - simulator.truth.time_ms
    ) // simulator.interval_ms

    shape, row_of = (days * DAY_MS // simulator.interval_ms, units), numbered(simulator.fleet)
    engine, twin = build_engine(simulator.fleet, Settings()), _Twin(simulator, fates)
    truth: dict[str, Array] = defaultdict(lambda: np.zeros(shape, np.float32))
    truth["heard"], truth["off"] = np.zeros(shape, bool), np.zeros(shape, bool)
    outputs = {name: np.full(shape, np.nan, np.float32) for name in COLUMNS}
    outputs["held_back"], alerts = np.zeros(shape, bool), []
    for step in range(shape[0]):
        events, batch = simulator.advance()
        for event in events:
            engine.apply(event)
        found, now = engine.step(batch), simulator.truth
        twin.step(events, simulator.unspoiled)
        assert found.thermal is not None
        columns = found.thermal.columns
        rows = [row_of[unit] for unit in columns["unit"]]
        for name in COLUMNS:
            outputs[name][step, rows] = columns[name]
        outputs["held_back"][step, rows] = [
            "held_back" in f or "_spike" in f for f in columns["flags"]
        ]
        alerts += [(step, row_of[alert.unit], alert) for alert in found.alerts]
        truth["top_oil_c"][step], truth["hot_spot_c"][step] = now.top_oil_c, now.hot_spot_c
        truth["load_pu"][step] = now.load_pu.mean(axis=1)
        truth["off"][step] = now.status == Status.BANK_OFF
        truth["heard"][step, [row_of[unit] for unit in batch.units]] = True
    summary = {
        name: np.asarray(values) for name, values in engine.summary(list(row_of)).columns.items()
    }
    return Trial(simulator, fates, onsets, dict(truth), outputs, alerts, summary, twin.life_pct())


class _Twin:
    """A second engine, for the units whose spoiled readings should leave their life used alone."""

    def __init__(self, simulator: Simulator, fates: list[Fate]) -> None:
        self._followed = np.array(
            [fate.case.kind is Kind.WILD or fate.case in (OVER_RANGE, SILENT) for fate in fates]
        )
        self._engine = build_engine(simulator.fleet, Settings())
        self._units = list(simulator.fleet)

    def step(self, events: list[Event], unspoiled: Batch) -> None:
        for event in events:
            self._engine.apply(event)
        self._engine.step(unspoiled.take(self._followed[unspoiled.rows["unit"]]))

    def life_pct(self) -> dict[int, float]:
        life_pct = self._engine.summary(self._units).columns["loss_of_life_pct"]
        return {row: float(life_pct[row]) for row in np.flatnonzero(self._followed).tolist()}

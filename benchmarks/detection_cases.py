"""What befalls the detection benchmark's units: one case each, of a random size and speed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Literal

import numpy as np

from topoil import simulation as sim
from topoil.schemas.times import DAY_MS, HOUR_MS
from topoil.simulation.faults import Fault
from topoil.simulation.reading_faults import Failure, Sensor

Kit = Literal["any", "oil", "hot_spot", "rise", "absolute", "no_absolute"]
"""The sensors that a case needs. All but "any" include an oil sensor."""


class Kind(Enum):
    """What is wrong, if anything."""

    SOUND = "sound"
    PLANT = "faulty transformer or vault"
    SENSOR = "faulty sensor"
    WILD = "one wild reading"


@dataclass(frozen=True)
class Draw:
    """The unit and time of one fault, and the chance that sizes it."""

    unit: str
    start_ms: int
    rng: np.random.Generator

    @property
    def at(self) -> tuple[str, int]:
        """The first two arguments of every fault."""
        return self.unit, self.start_ms

    def size(self, least: float, most: float) -> float:
        """Any ratio within the bounds is as likely as another, so small sizes are well tried."""
        return float(f"{least * (most / least) ** self.rng.random():.3g}")

    def end_ms(self, least_h: float, most_h: float) -> int:
        """The end of something that lasts between these hours."""
        return self.start_ms + round(self.size(least_h, most_h) * HOUR_MS)


Scripted = Fault | sim.Outage


@dataclass(frozen=True)
class Case:
    """One thing that can befall a unit."""

    label: str
    kind: Kind
    share: float
    """Of the fleet. A unit that draws it and lacks its sensors stays sound."""
    needs: Kit
    script: Callable[[Draw], list[Scripted]]
    names: tuple[str, ...] = ()
    """A cooling or sensor alert is right if its kind or detail holds one of these."""
    spoils: Sensor | None = None
    from_start: bool = False


def _sudden(d: Draw) -> list[Scripted]:
    return [sim.CoolingLoss(*d.at, d.size(0.15, 0.6))]


def _gradual(d: Draw) -> list[Scripted]:
    return [sim.CoolingLoss(*d.at, d.size(0.15, 0.6), over_h=d.size(24, 240))]


def _internal(d: Draw) -> list[Scripted]:
    return [sim.InternalFault(*d.at, d.size(60, 250), end_ms=d.end_ms(1, 6))]


def _fire(d: Draw) -> list[Scripted]:
    return [sim.Fire(*d.at, d.size(220, 500), d.size(15, 120), end_ms=d.end_ms(2, 8))]


def _clogged(d: Draw) -> list[Scripted]:
    return [sim.CloggedVent(*d.at, d.size(3, 30), most_c=d.size(50, 90))]


def _hot_vault(d: Draw) -> list[Scripted]:
    return [sim.HotVault(*d.at, d.size(45, 75), d.size(0.25, 12), end_ms=d.end_ms(24, 96))]


def _overload(d: Draw) -> list[Scripted]:
    return [sim.Overload(*d.at, d.size(1.5, 2.5), end_ms=d.end_ms(1, 12))]


def _extreme(d: Draw) -> list[Scripted]:
    return [sim.Overload(*d.at, 1, d.size(4.1, 6), end_ms=d.end_ms(1, 4))]


def _over_range(d: Draw) -> list[Scripted]:
    return [sim.OverRange(*d.at, "oil", d.size(200, 300), d.size(0.25, 6), d.size(24, 120))]


def _probe(d: Draw) -> list[Scripted]:
    return [sim.ProbeOutOfOil(*d.at, d.size(0.02, 0.3))]


def _wild_load(d: Draw) -> list[Scripted]:
    return [sim.WildLoad(*d.at, d.size(2.5, 6))]


def _full_scale(d: Draw) -> list[Scripted]:
    oil_c = d.size(130, 200)
    return [sim.FullScale(*d.at, oil_c, oil_c + 50, d.size(40, 100))]


def _early(d: Draw) -> list[Scripted]:
    return [sim.EarlyClock(*d.at, d.size(10, 1000))]


def _silent(d: Draw) -> list[Scripted]:
    return [sim.Outage(*d.at, d.end_ms(24, 480)), sim.Silence(*d.at, when_off=True)]


def _temperature_only(d: Draw) -> list[Scripted]:
    return [sim.Outage(*d.at, d.end_ms(6, 72)), sim.TemperatureOnly(*d.at, d.size(0.1, 0.7))]


def _coarse(d: Draw) -> list[Scripted]:
    return [sim.CoarseSensors(*d.at)]


def _failed(sensor: Sensor, failure: Failure, way: str = "") -> Case:
    def script(d: Draw) -> list[Scripted]:
        sign = -1 if way == "down" else 1
        return [sim.SensorFault(*d.at, sensor, failure, sign * d.size(1.5, 20))]

    names = [f"{failure}_{sensor}_sensor"]
    if failure == "dead" or way == "down":
        names.append(f"low_{sensor}_sensor")
    label = f"{sensor} {failure} {way}".strip()
    return Case(label, Kind.SENSOR, 0.015, sensor, script, tuple(names), sensor)


_COOLING, _LOW_OIL = ("cooling",), ("low_oil_sensor",)
_OIL_UP = _failed("oil", "drifting", "up")
_PROBE = Case("probe out of the oil", Kind.SENSOR, 0.015, "oil", _probe, _LOW_OIL, "oil")

SOUND = Case("no fault", Kind.SOUND, 0, "any", lambda _: [])
DEAD_ON_ARRIVAL = replace(_failed("oil", "dead"), label="oil dead from the start", from_start=True)
SUDDEN = Case("cooling loss", Kind.PLANT, 0.08, "oil", _sudden, _COOLING)
GRADUAL = Case("gradual cooling loss", Kind.PLANT, 0.03, "oil", _gradual, _COOLING)
INTERNAL = Case("internal fault", Kind.PLANT, 0.02, "oil", _internal, _COOLING)
FIRE = Case("fire", Kind.PLANT, 0.02, "any", _fire, _COOLING)
HOT_VAULT = Case("hot vault, with an ambient sensor", Kind.PLANT, 0.02, "any", _hot_vault)
OVERLOAD = Case("overload", Kind.SOUND, 0.02, "any", _overload)
EXTREME = Case("over 4 per unit", Kind.PLANT, 0.015, "any", _extreme)
SILENT = Case("off and silent", Kind.SOUND, 0.015, "any", _silent)
OVER_RANGE = Case("oil over range", Kind.SENSOR, 0.015, "oil", _over_range, ("_oil_sensor",), "oil")

CASES = (
    *(SUDDEN, GRADUAL, INTERNAL, FIRE, HOT_VAULT, EXTREME),
    Case("clogged vent", Kind.PLANT, 0.03, "any", _clogged, _COOLING),
    *(_failed(s, f) for s in ("oil", "hot_spot") for f in ("stuck", "spiking", "dead")),
    replace(_OIL_UP, needs="absolute", share=0.03),
    replace(_OIL_UP, label="oil drifting up, no second", needs="no_absolute", names=_COOLING),
    _failed("oil", "drifting", "down"),
    _failed("hot_spot", "drifting", "up"),
    _failed("hot_spot", "drifting", "down"),
    replace(
        _failed("hot_spot", "dead"),
        label="rise dead from the start",
        needs="rise",
        share=0.04,
        from_start=True,
    ),
    _PROBE,
    replace(_PROBE, label="probe out from the start", from_start=True),
    OVER_RANGE,
    Case("wild load", Kind.WILD, 0.02, "any", _wild_load),
    Case("sensors at full scale", Kind.WILD, 0.02, "oil", _full_scale),
    Case("first reading dated early", Kind.WILD, 0.015, "any", _early, from_start=True),
    OVERLOAD,
    SILENT,
    Case("temperature-only messages", Kind.SOUND, 0.015, "oil", _temperature_only),
    Case("coarse sensors", Kind.SOUND, 0.04, "oil", _coarse, from_start=True),
)

_QUIET_MS = 3 * DAY_MS  # at each end, no fault starts
_OFF_SHARE = 0.1
_AMBIENT_SHARE = 0.1
_OVERLOADED_SHARE = 0.5  # of the units with a faulty sensor, so that it has some danger to hide


@dataclass(frozen=True)
class Fate:
    """A unit's case, when it begins, and all that was scheduled for it."""

    case: Case
    start_ms: int
    scripted: list[Scripted]


def schedule_cases(simulator: sim.Simulator, rng: np.random.Generator, days: int) -> list[Fate]:
    """Draw each unit's fate, and tell the simulator. A tenth of the banks are off for a day too."""
    fates = [_fate(simulator, rng, days, row, unit) for row, unit in enumerate(simulator.fleet)]
    for row, fate in enumerate(fates):
        simulator.sensors.has_ambient[row] = rng.random() < _AMBIENT_SHARE or fate.case is HOT_VAULT
        for each in fate.scripted:
            if isinstance(each, sim.Outage):
                simulator.switching.schedule(each)
            else:
                simulator.script.schedule(each)
    return fates


def _fate(
    simulator: sim.Simulator, rng: np.random.Generator, days: int, row: int, unit: str
) -> Fate:
    first_ms, shares = simulator.truth.time_ms, [case.share for case in CASES]
    last_start_ms = first_ms + days * DAY_MS - _QUIET_MS

    def draw(after_ms: int) -> Draw:
        """It starts with an interval."""
        start_ms = int(rng.integers(max(after_ms, first_ms + _QUIET_MS), last_start_ms + 1))
        return Draw(unit, start_ms - (start_ms - first_ms) % simulator.interval_ms, rng)

    case = (*CASES, SOUND)[rng.choice(len(CASES) + 1, p=[*shares, 1 - sum(shares)])]
    if simulator.sensors.dead_oil[row]:
        case = DEAD_ON_ARRIVAL
    elif not _is_fitted(simulator, row, case.needs):
        case = SOUND
    drawn = Draw(unit, first_ms, rng) if case.from_start else draw(first_ms)
    scripted = case.script(drawn)
    if case.kind is Kind.SENSOR and rng.random() < _OVERLOADED_SHARE:
        scripted += _overload(draw(drawn.start_ms))
    if rng.random() < _OFF_SHARE:
        off_ms = first_ms + int(rng.integers(days * DAY_MS))
        scripted.append(sim.Outage(unit, off_ms, off_ms + DAY_MS))
    return Fate(case, drawn.start_ms, scripted)


def _is_fitted(simulator: sim.Simulator, row: int, kit: Kit) -> bool:
    sensors = simulator.sensors
    oil, hot_spot = sensors.has_oil[row], sensors.has_hot_spot[row]
    absolute = sensors.absolute_hot_spot[row]
    kits = {
        "any": True,
        "oil": oil,
        "hot_spot": hot_spot,
        "rise": hot_spot and not absolute,
        "absolute": absolute,
        "no_absolute": oil and not absolute,
    }
    return bool(kits[kit])

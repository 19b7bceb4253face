"""Scripted faults of sensors and messages. They change what is reported, and never the truth."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, get_args

import numpy as np
from numpy.random import Generator

from topoil.schemas.measures import MEASURES
from topoil.schemas.readings import Status
from topoil.schemas.times import DAY_MS, HOUR_MS
from topoil.simulation.faults import Fault
from topoil.simulation.truth import Truth

Sensor = Literal["oil", "hot_spot"]
Failure = Literal["stuck", "spiking", "dead", "drifting"]

_SPIKE_EVERY_MS = 4 * HOUR_MS
_MOST_SPIKES = 0.1  # of the readings
_SPIKES_C = (-25, 40)
_LARGEST_DRIFT_C = 40


@dataclass
class OutgoingReading:
    """One unit's reading on its way out, as a fault finds it."""

    reading: np.void
    """A `READING` row, to be changed in place."""
    fields: dict[Sensor, str]
    """The field of each sensor that the unit has."""
    delivered: bool
    truth: Truth
    row: int
    step_ms: int
    rng: Generator
    memory: dict[str, Any]
    """What this fault keeps from one reading to the next."""

    @property
    def is_off(self) -> bool:
        """Whether the bank is off, and so reports zeros."""
        return bool(self.truth.status[self.row] == Status.BANK_OFF)

    def is_first(self) -> bool:
        """True once for each fault: when it first asks about a reading that will arrive."""
        time_ms = self.truth.time_ms
        return self.delivered and self.memory.setdefault("first_ms", time_ms) == time_ms


class ReadingFault(Fault, ABC):
    """A fault that changes the readings."""

    _NEEDS: ClassVar[tuple[Sensor, ...]] = ()

    def needs(self) -> tuple[Sensor, ...]:
        """The sensors that its unit must have."""
        return self._NEEDS

    @abstractmethod
    def spoil(self, outgoing: OutgoingReading) -> None:
        """Change one reading."""


class _OneSensorFault(ReadingFault):
    """A fault of one temperature sensor. An off bank keeps its zeros."""

    sensor: Sensor

    def needs(self) -> tuple[Sensor, ...]:
        """That sensor."""
        return (self.sensor,)

    def spoil(self, outgoing: OutgoingReading) -> None:
        """Replace the sensor's value."""
        if not outgoing.is_off:
            field = outgoing.fields[self.sensor]
            outgoing.reading[field] = round(self._reads_c(outgoing.reading[field], outgoing), 1)

    @abstractmethod
    def _reads_c(self, sound_c: float, outgoing: OutgoingReading) -> float: ...


@dataclass(frozen=True)
class SensorFault(_OneSensorFault):
    """A sensor that repeats one value, spikes, reads 0, or drifts by up to 40 K."""

    sensor: Sensor
    failure: Failure
    drift_c_a_day: float = 3

    def rules(self) -> dict[str, bool]:
        """Those of any fault, and that its failure is known."""
        known = self.failure in get_args(Failure)
        return super().rules() | {f"unknown failure {self.failure!r}": known}

    def _reads_c(self, sound_c: float, outgoing: OutgoingReading) -> float:
        match self.failure:
            case "stuck":
                return float(outgoing.memory.setdefault("stuck_c", sound_c))
            case "spiking":
                spikes = outgoing.rng.random() < min(
                    outgoing.step_ms / _SPIKE_EVERY_MS, _MOST_SPIKES
                )
                return sound_c + outgoing.rng.choice(_SPIKES_C) if spikes else sound_c
            case "dead":
                return 0.0
            case "drifting":
                drift_c = self.drift_c_a_day * (outgoing.truth.time_ms - self.start_ms) / DAY_MS
                return sound_c + min(max(drift_c, -_LARGEST_DRIFT_C), _LARGEST_DRIFT_C)


@dataclass(frozen=True)
class OverRange(_OneSensorFault):
    """A gauge that reads about `reads_c` for the first `spell_h` of every `every_h`."""

    sensor: Sensor = "oil"
    reads_c: float = 245
    spell_h: float = 2
    every_h: float = 48

    _POSITIVE = ("reads_c", "spell_h", "every_h")

    def _reads_c(self, sound_c: float, outgoing: OutgoingReading) -> float:
        into_ms = (outgoing.truth.time_ms - self.start_ms - 1) % (self.every_h * HOUR_MS)
        return outgoing.rng.normal(self.reads_c) if into_ms < self.spell_h * HOUR_MS else sound_c


@dataclass(frozen=True)
class ProbeOutOfOil(_OneSensorFault):
    """An oil probe that reads the vault's air, and only `share` of the oil's rise over it."""

    share: float = 0.1
    sensor = "oil"

    _SHARES = ("share",)

    def _reads_c(self, sound_c: float, outgoing: OutgoingReading) -> float:
        rise_c = outgoing.truth.top_oil_c[outgoing.row] - outgoing.truth.vault_c[outgoing.row]
        return float(sound_c - (1 - self.share) * rise_c)


@dataclass(frozen=True)
class CoarseSensors(ReadingFault):
    """Sound temperature sensors that read in steps of `step_c`."""

    step_c: float = 1

    _POSITIVE = ("step_c",)

    def spoil(self, outgoing: OutgoingReading) -> None:
        """Round each temperature."""
        for field in outgoing.fields.values():
            outgoing.reading[field] = np.rint(outgoing.reading[field] / self.step_c) * self.step_c


@dataclass(frozen=True)
class WildLoad(ReadingFault):
    """One reading of a closed bank has `load_pu` on every phase."""

    load_pu: float = 3.99

    _NOT_NEGATIVE = ("load_pu",)

    def spoil(self, outgoing: OutgoingReading) -> None:
        """Replace the load, once."""
        if outgoing.truth.status[outgoing.row] == Status.CLOSED and outgoing.is_first():
            outgoing.reading["load"] = self.load_pu


@dataclass(frozen=True)
class FullScale(ReadingFault):
    """In one reading each temperature sensor is at the top of its scale."""

    top_oil_c: float = 150
    hot_spot_c: float = 200
    hot_spot_rise_c: float = 60

    _NEEDS = ("oil",)
    _POSITIVE = ("top_oil_c", "hot_spot_c", "hot_spot_rise_c")

    def spoil(self, outgoing: OutgoingReading) -> None:
        """Replace the temperatures, once."""
        if not outgoing.is_off and outgoing.is_first():
            for field in outgoing.fields.values():
                outgoing.reading[field] = getattr(self, field)


@dataclass(frozen=True)
class EarlyClock(ReadingFault):
    """One reading is dated `days` too early."""

    days: float = 300

    _POSITIVE = ("days",)

    def spoil(self, outgoing: OutgoingReading) -> None:
        """Move the time, once."""
        if outgoing.is_first():
            outgoing.reading["time_ms"] -= round(self.days * DAY_MS)


@dataclass(frozen=True)
class Silence(ReadingFault):
    """No reading arrives. With `when_off`, only those of an off bank are lost, but its first."""

    when_off: bool = False

    def spoil(self, outgoing: OutgoingReading) -> None:
        """Lose the reading."""
        if self.when_off and not outgoing.is_off:
            outgoing.memory.clear()
        elif not (self.when_off and outgoing.is_first()):
            outgoing.delivered = False


@dataclass(frozen=True)
class TemperatureOnly(ReadingFault):
    """`share` of the messages hold the top oil and nothing else, even when the bank is off."""

    share: float = 0.5

    _NEEDS = ("oil",)
    _SHARES = ("share",)

    def spoil(self, outgoing: OutgoingReading) -> None:
        """Blank the other fields."""
        if outgoing.rng.random() >= self.share:
            return
        if outgoing.is_off:
            outgoing.reading["top_oil_c"] = outgoing.truth.top_oil_c[outgoing.row].round(1)
        outgoing.reading["status"] = Status.UNSTATED
        for field in {measure.name for measure in MEASURES} - {"top_oil_c"}:
            outgoing.reading[field] = np.nan

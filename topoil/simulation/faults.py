"""Scripted faults of a transformer, its load or its vault. They change what really happens."""

import math
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from topoil.schemas.arrays import Floats
from topoil.schemas.times import DAY_MS, HOUR_MS


@dataclass(frozen=True)
class Fault:
    """It acts on the steps after `start_ms`. With no `end_ms` it is never repaired."""

    unit: str
    start_ms: int
    _: KW_ONLY
    end_ms: int | None = None

    _NOT_NEGATIVE: ClassVar[tuple[str, ...]] = ()
    _POSITIVE: ClassVar[tuple[str, ...]] = ()
    _SHARES: ClassVar[tuple[str, ...]] = ()

    def acts_at(self, time_ms: int) -> bool:
        """Whether it acts on the step that ends then."""
        return self.start_ms < time_ms and (self.end_ms is None or time_ms <= self.end_ms)

    def rules(self) -> dict[str, bool]:
        """What must be true of it, and whether each is."""
        rules = {"it must end after it starts": self.end_ms is None or self.end_ms > self.start_ms}
        for name, value in vars(self).items():
            if name in self._NOT_NEGATIVE:
                rules[f"{name} must be 0 or more, not {value}"] = 0 <= value < math.inf
            elif name in self._POSITIVE:
                rules[f"{name} must be above 0, not {value}"] = 0 < value < math.inf
            elif name in self._SHARES:
                rules[f"{name} must be from 0 to 1, not {value}"] = 0 <= value <= 1
        return rules


@dataclass(frozen=True)
class Harm:
    """What the faults do in one step, with a value for each unit."""

    load_factor: Floats
    least_load_pu: Floats
    rise_factor: Floats
    """Multiplies the oil's steady rise."""
    extra_rise_c: Floats
    """Is added to it."""
    vault_rise_c: Floats
    flame_c: Floats
    fire_per_min: Floats
    """How fast the oil is drawn toward `flame_c`."""

    @classmethod
    def none(cls, units: int) -> "Harm":
        """That of a sound fleet."""
        return cls(
            load_factor=np.ones(units),
            least_load_pu=np.zeros(units),
            rise_factor=np.ones(units),
            extra_rise_c=np.zeros(units),
            vault_rise_c=np.zeros(units),
            flame_c=np.zeros(units),
            fire_per_min=np.zeros(units),
        )


class PlantFault(Fault, ABC):
    """A fault that changes the truth."""

    @abstractmethod
    def add_to(self, harm: Harm, row: int, elapsed_ms: int) -> None:
        """Add what it does to its unit, this long after its start."""


@dataclass(frozen=True)
class CoolingLoss(PlantFault):
    """The oil's steady rise grows by `share`, at once or evenly over some hours."""

    share: float = 0.2
    over_h: float = 0

    _NOT_NEGATIVE = ("share", "over_h")

    def add_to(self, harm: Harm, row: int, elapsed_ms: int) -> None:
        """Multiply the oil's rise."""
        harm.rise_factor[row] *= 1 + _ramp(self.share, self.over_h, elapsed_ms)


@dataclass(frozen=True)
class InternalFault(PlantFault):
    """Heat that no load shows. Left alone, it would add about `rise_c` to the oil."""

    rise_c: float = 100

    _NOT_NEGATIVE = ("rise_c",)

    def add_to(self, harm: Harm, row: int, elapsed_ms: int) -> None:
        """Add to the oil's rise."""
        harm.extra_rise_c[row] += self.rise_c


@dataclass(frozen=True)
class Fire(PlantFault):
    """Flames draw the oil toward `flame_c` with the time constant `tau_min`, as cooling goes on."""

    flame_c: float = 350
    tau_min: float = 35

    _POSITIVE = ("flame_c", "tau_min")

    def add_to(self, harm: Harm, row: int, elapsed_ms: int) -> None:
        """Set the unit alight."""
        harm.flame_c[row] = max(harm.flame_c[row], self.flame_c)
        harm.fire_per_min[row] += 1 / self.tau_min


@dataclass(frozen=True)
class CloggedVent(PlantFault):
    """The vault's air warms by `c_a_day`, until it is `most_c` warmer."""

    c_a_day: float = 10
    most_c: float = 70

    _NOT_NEGATIVE = ("c_a_day", "most_c")

    def add_to(self, harm: Harm, row: int, elapsed_ms: int) -> None:
        """Warm the vault."""
        harm.vault_rise_c[row] += min(self.c_a_day * elapsed_ms / DAY_MS, self.most_c)


@dataclass(frozen=True)
class HotVault(PlantFault):
    """The vault's air is `rise_c` warmer, at once or over some hours, as from a leak of steam."""

    rise_c: float = 50
    over_h: float = 0

    _NOT_NEGATIVE = ("rise_c", "over_h")

    def add_to(self, harm: Harm, row: int, elapsed_ms: int) -> None:
        """Warm the vault."""
        harm.vault_rise_c[row] += _ramp(self.rise_c, self.over_h, elapsed_ms)


@dataclass(frozen=True)
class Overload(PlantFault):
    """The bank carries `factor` times its load, or `least_pu` if that is more, and reports it."""

    factor: float = 2
    least_pu: float = 0

    _NOT_NEGATIVE = ("factor", "least_pu")

    def add_to(self, harm: Harm, row: int, elapsed_ms: int) -> None:
        """Raise the load."""
        harm.load_factor[row] *= self.factor
        harm.least_load_pu[row] = max(harm.least_load_pu[row], self.least_pu)


def _ramp(size: float, over_h: float, elapsed_ms: int) -> float:
    elapsed_h = elapsed_ms / HOUR_MS
    return size * elapsed_h / max(elapsed_h, over_h)

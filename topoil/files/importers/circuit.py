"""A model as its own program sees it, before banks, feeders and mains are told apart."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from topoil.errors import InputError

_NAMES_SHOWN = 12
_NEGLIGIBLE_OHM = 1e-5
_NEGLIGIBLE_OHM_PER_KV2 = 1e-5
"""An impedance that drops 0.001% of the voltage for each MVA."""


@dataclass(frozen=True)
class ImportChoices:
    """What the user knows and the model does not say."""

    name: str | None = None
    customers: int | None = None
    """The network's customers, to be shared among its loads."""
    feeders: Mapping[str, str] = field(default_factory=dict)
    """Each feeder's breaker or first line, by the feeder's id. Empty to find them by topology."""


@dataclass(eq=False)
class ImportedLine:
    """A line, or a switch."""

    id: str
    buses: tuple[str, str]
    z_ohm: complex
    charging_us: float = 0.0
    rating_a: float | None = None
    open: bool = False
    is_switch: bool = False
    has_switch: bool = False
    """Whether it is a line with a switch at an end."""


@dataclass(eq=False)
class ImportedTransformer:
    """A two-winding transformer, primary first."""

    id: str
    buses: tuple[str, str]
    kv: tuple[float, float]
    """The windings' voltages at their taps."""
    rating_kva: float
    z_pct: complex
    lag_degrees: float = 0.0
    off: bool = False


@dataclass
class ImportedSource:
    """A source."""

    id: str
    bus: str
    kv: float
    degrees: float
    z_ohm: complex = 0j


@dataclass
class ImportedLoad:
    """A load or a shunt."""

    id: str
    bus: str
    kva: complex
    customers: int = 0


@dataclass
class ImportedCircuit:
    """Everything that was read from a model, and what has to be said about it."""

    name: str
    kv: dict[str, float] = field(default_factory=dict)
    """Each bus's nominal voltage."""
    places: dict[str, tuple[float, float]] = field(default_factory=dict)
    sources: list[ImportedSource] = field(default_factory=list)
    lines: list[ImportedLine] = field(default_factory=list)
    transformers: list[ImportedTransformer] = field(default_factory=list)
    loads: list[ImportedLoad] = field(default_factory=list)
    shunts: list[ImportedLoad] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    _notes: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def assume(self, statement: str, *elements: str) -> None:
        """Record an assumption, and any elements that it was made about."""
        self._notes[statement] += elements

    def assumptions(self) -> list[str]:
        """One line for each assumption, with its first few elements."""
        lines = []
        for statement, names in self._notes.items():
            more = f" and {len(names) - _NAMES_SHOWN:,} more" if names[_NAMES_SHOWN:] else ""
            shown = ", ".join(names[:_NAMES_SHOWN])
            lines.append(f"{statement}: {shown}{more}" if names else statement)
        return lines

    def negligible_ohm(self, bus: str) -> float:
        """The impedance at a bus's voltage below which a switch makes no difference."""
        return max(_NEGLIGIBLE_OHM, _NEGLIGIBLE_OHM_PER_KV2 * self.kv[bus] ** 2)

    def is_negligible(self, line: ImportedLine) -> bool:
        """Whether a line's two buses are in effect one."""
        limit = self.negligible_ohm(line.buses[0]) if line.is_switch else _NEGLIGIBLE_OHM
        return abs(line.z_ohm) < limit


def import_extra(module: str, extra: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"reading this model needs the {extra} extra: pip install 'topoil[{extra}]' ({error})"
        ) from None

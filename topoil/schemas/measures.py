"""The table of what a reading can measure.

The reading's contract and rows, its intake, the headings that files may have and the manual all
follow from `MEASURES`, so a new plain field is one more row at its end.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from topoil.schemas.flags import Flag

PHASE_SUFFIXES = ("_a", "_b", "_c")

Bound = float | str
"""A number, or the name of a setting in `[sensors]`, which may have a minus sign before it."""


class LoadScale(IntEnum):
    """What the numbers in a row's `load` are. Stored rows hold these values."""

    PER_UNIT = 0
    KVA = 1
    KVA_PER_PHASE = 2
    AMPS = 3
    KW = 4
    KW_PER_PHASE = 5


_IN_KVA = LoadScale.KVA, LoadScale.KVA_PER_PHASE
_IN_KW = LoadScale.KW, LoadScale.KW_PER_PHASE


class Form(NamedTuple):
    """A field of a reading that gives a measure in one unit."""

    name: str
    unit: str
    meaning: str
    headings: tuple[str, ...] = ()
    """What other systems' files call it."""
    divisor: float = 1
    """How many of its unit make one of the measure's."""
    scales: tuple[LoadScale, LoadScale] = (LoadScale.PER_UNIT, LoadScale.PER_UNIT)
    """Of a load: what its numbers then are, if there is one and if they are given by phase."""


@dataclass(frozen=True)
class Measure:
    """One quantity that a unit can report."""

    name: str
    """Its field in a `READING` row and, unless it has `alternatives`, in a reading."""
    unit: str
    meaning: str
    lowest: Bound
    highest: Bound
    flag: Flag
    """Marks a value that was dropped, as unreadable or out of bounds."""
    stored_as: str
    """Its column in the `thermal` and `late` tables. A phase adds its suffix. Empty if none."""
    phased: bool = False
    """Whether it may have a value for each of three phases."""
    bounds_per_kva: bool = False
    """Whether the bounds are multiplied by the unit's rating."""
    headings: tuple[str, ...] = ()
    alternatives: tuple[Form, ...] = ()
    """The fields that can give it, if there are several. The first that has a value is read."""

    @property
    def forms(self) -> tuple[Form, ...]:
        """The fields of a reading that can give it."""
        return self.alternatives or (Form(self.name, self.unit, self.meaning, self.headings),)

    @property
    def suffixes(self) -> tuple[str, ...]:
        """What may follow a field's name in the name of a column."""
        return ("", *PHASE_SUFFIXES) if self.phased else ("",)

    def bounds(self, sensors: object) -> tuple[float, float]:
        """The lowest and highest plausible value, given the settings of `[sensors]`."""
        return _resolved(self.lowest, sensors), _resolved(self.highest, sensors)


def _resolved(bound: Bound, sensors: object) -> float:
    if not isinstance(bound, str):
        return float(bound)
    value = float(getattr(sensors, bound.removeprefix("-")))
    return -value if bound.startswith("-") else value


LOAD = Measure(
    "load",
    "pu",
    "The load on the unit.",
    lowest="-max_load_pu",
    highest="max_load_pu",
    flag=Flag.BAD_LOAD,
    stored_as="load_pu",
    phased=True,
    alternatives=(
        Form(
            "load_pu",
            "pu",
            "Load per unit of rating: one value or three phases. Negative is reverse flow.",
        ),
        Form(
            "load_pct",
            "%",
            "Load in percent of rating. Read when there is no load_pu.",
            headings=("Loads(%)", "Loading (%)", "% Load", "% Loading", "Load percent"),
            divisor=100,
        ),
        Form(
            "load_kva",
            "kVA",
            "Load in kVA: the total, or each phase's own. Read when there is none above.",
            headings=("kVA", "Apparent power (kVA)", "S (kVA)", "Demand (kVA)", "Total kVA"),
            scales=_IN_KVA,
        ),
        Form(
            "load_mva",
            "MVA",
            "The same in MVA.",
            headings=("MVA", "Apparent power (MVA)", "S (MVA)", "Demand (MVA)", "Total MVA"),
            divisor=0.001,
            scales=_IN_KVA,
        ),
        Form(
            "load_amps",
            "A",
            "Secondary line current. It needs the fleet's secondary_v.",
            headings=("Amps", "Amperes", "Current", "Current (amps)", "Load current"),
            scales=(LoadScale.AMPS, LoadScale.AMPS),
        ),
        Form(
            "load_kw",
            "kW",
            "Real power: the total, or each phase's own. Without load_kvar it counts as kVA.",
            headings=(
                "kW",
                "Active power (kW)",
                "Real power (kW)",
                "Power (kW)",
                "P (kW)",
                "Demand (kW)",
                "Total kW",
            ),
            scales=_IN_KW,
        ),
        Form(
            "load_mw",
            "MW",
            "The same in MW.",
            headings=(
                "MW",
                "Active power (MW)",
                "Real power (MW)",
                "Power (MW)",
                "P (MW)",
                "Demand (MW)",
                "Total MW",
            ),
            divisor=0.001,
            scales=_IN_KW,
        ),
    ),
)
REACTIVE = Measure(
    "load_kvar",
    "kvar",
    "Reactive power. A row holds each phase's own, and a total as three equal parts.",
    lowest="-max_load_pu",
    highest="max_load_pu",
    bounds_per_kva=True,
    flag=Flag.BAD_LOAD,
    stored_as="",
    phased=True,
    alternatives=(
        Form(
            "load_kvar",
            "kvar",
            "Reactive power: the total, or each phase's own. Read with load_kw or load_mw.",
            headings=("kvar", "Reactive power (kvar)", "Q (kvar)", "Total kvar"),
        ),
        Form(
            "load_mvar",
            "Mvar",
            "The same in Mvar.",
            headings=("Mvar", "Reactive power (Mvar)", "Q (Mvar)", "Total Mvar"),
            divisor=0.001,
        ),
    ),
)
VOLTAGE = Measure(
    "voltage_v",
    "V",
    "Secondary voltage: one value or three phases.",
    lowest=0,
    highest=2e6,
    flag=Flag.BAD_VOLTAGE,
    stored_as="voltage_v",
    phased=True,
    headings=("Voltages", "Voltage"),
)
AMBIENT = Measure(
    "ambient_c",
    "°C",
    "Air temperature at the unit.",
    lowest="min_temperature_c",
    highest="max_ambient_c",
    flag=Flag.BAD_AMBIENT,
    stored_as="ambient_c",
)

MEASURES = (
    LOAD,
    VOLTAGE,
    Measure(
        "top_oil_c",
        "°C",
        "Measured top-oil temperature.",
        lowest="min_temperature_c",
        highest="max_top_oil_c",
        flag=Flag.BAD_TOP_OIL,
        stored_as="measured_top_oil_c",
        headings=("T/Oil",),
    ),
    Measure(
        "hot_spot_c",
        "°C",
        "Measured winding hot-spot temperature.",
        lowest="min_temperature_c",
        highest="max_hot_spot_c",
        flag=Flag.BAD_HOT_SPOT,
        stored_as="measured_hot_spot_c",
    ),
    Measure(
        "hot_spot_rise_c",
        "K",
        "Measured hot-spot rise over top oil. Read when there is no hot_spot_c.",
        lowest="-hot_spot_below_oil_c",
        highest=150,
        flag=Flag.BAD_HOT_SPOT,
        stored_as="measured_rise_c",
        headings=("H/Spot",),
    ),
    AMBIENT,
    Measure(
        "ev_kw",
        "kW",
        "The part of the load that is EV charging.",
        lowest=0,
        highest="max_load_pu",
        bounds_per_kva=True,
        flag=Flag.BAD_EV,
        stored_as="ev_kw",
    ),
    REACTIVE,
    Measure(
        "oil_level_pct",
        "%",
        "The oil level, in percent of its gauge's range.",
        lowest=-10,
        highest=150,
        flag=Flag.BAD_OIL_LEVEL,
        stored_as="oil_level_pct",
        headings=("Oil level", "Liquid level (%)"),
    ),
)

PHASE_COLUMNS = frozenset(
    form.name + suffix
    for measure in MEASURES
    for form in measure.forms
    for suffix in measure.suffixes[1:]
)
"""The columns that hold one phase. Those that end in `_c` are not temperatures."""

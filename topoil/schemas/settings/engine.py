"""Settings that change what the engine computes."""

from typing import Self

from pydantic import Field, model_validator

from topoil.schemas.base import Contract


class ThermalSettings(Contract):
    """Temperature and aging."""

    default_ambient_c: float = Field(30, ge=-60, le=70)
    """The air temperature when neither the reading nor the weather gives one."""
    ambient_valid_min: float = Field(360, gt=0, le=1e6)
    """How long a weather event, or a unit's own last ambient, stays in use."""
    normal_life_hours: float = Field(180_000, gt=0)
    """Insulation life at an aging factor of 1."""
    life_horizon_years: float = Field(100, gt=0)
    """The longest remaining life that is reported."""
    gap_after_min: float = Field(120, gt=0, le=1e6)
    """The shortest interval that counts as a gap."""
    missed_reports: float = Field(4, ge=1, le=1000)
    """A gap or a silence also lasts more than this many of the unit's usual intervals."""
    join_within_s: float = Field(30, ge=0, le=240)
    """How far apart in time the parts of one reading may be."""
    stale_after_min: float = Field(120, ge=0, le=1e6)
    """How long a periodic unit's phase or field stays in use when it is not repeated."""
    hold_hours: float = Field(24, gt=0, le=744)
    """How long a unit that reports on change may be quiet before it counts as silent."""
    longest_gap_days: float = Field(366, gt=0, le=1e5)
    """After a longer gap the unit restarts at steady state, and the gap ages nothing."""
    lone_aging_pct: float = Field(0.4, gt=0)
    """The share of normal life that a reading may use before the next one has borne it out."""


class SensorSettings(Contract):
    """What a sensor can plausibly report. A value outside these bounds is not believed."""

    max_load_pu: float = Field(4, gt=0, le=10)
    """The highest load, in either direction."""
    min_temperature_c: float = Field(-60, ge=-100)
    """The lowest temperature of any kind."""
    max_ambient_c: float = Field(70, le=150)
    """The highest air temperature."""
    max_top_oil_c: float = Field(200, le=500)
    """The highest top oil."""
    max_hot_spot_c: float = Field(250, le=500)
    """The highest hot spot."""
    hot_spot_below_oil_c: float = Field(10, ge=0)
    """How far a measured hot spot may be below measured top oil."""
    voltage_spread: float = Field(0.25, gt=0)
    """How far one phase's voltage may be from the median of the three, as a fraction."""
    dead_zero_c: float = Field(5, ge=0)
    """A temperature of exactly 0 is a dead sensor when the oil was expected further from 0."""


class AlertSettings(Contract):
    """When alerts are raised and cleared."""

    hot_spot_warning_c: float = 120
    """The hot-spot warning limit of units that have none of their own."""
    hot_spot_critical_c: float = 140
    """The hot-spot critical limit."""
    oil_level_warning_pct: float = Field(25, ge=0, le=100)
    """An oil level at or below this raises a warning."""
    oil_level_critical_pct: float = Field(10, ge=0, le=100)
    """An oil level at or below this is critical."""
    top_oil_warning_c: float = 105
    """The top-oil warning limit of units that have none of their own."""
    top_oil_critical_c: float = 115
    """The top-oil critical limit."""
    deadband_c: float = Field(3, ge=0)
    """How far below its limit a temperature must fall to count as back."""
    raise_delay_min: float = Field(5, ge=0, le=1e6)
    """Time over the limit before a warning. A critical alert is never delayed."""
    clear_delay_min: float = Field(10, ge=0, le=1e6)
    """Time back below the limit, or back in service, before an alert eases or clears."""
    sensor_delay_min: float = Field(30, ge=0, le=1e6)
    """How long a sensor must be faulty, or sound again, before its alert is raised or cleared."""
    silent_after_min: float = Field(30, gt=0, le=1e6)
    """The shortest time without a reading that counts as silence."""

    @model_validator(mode="after")
    def _critical_is_higher(self) -> Self:
        for name in ("hot_spot", "top_oil"):
            if getattr(self, f"{name}_critical_c") <= getattr(self, f"{name}_warning_c"):
                raise ValueError(f"{name}_critical_c must be above {name}_warning_c")
        return self


class RankingSettings(Contract):
    """When a network with something out of service is ranked again."""

    flap_min: float = Field(30, ge=0, le=1e6)
    """A bank that goes off again this soon after returning stays off until it is on this long."""
    recheck_min: float = Field(5, gt=0, le=1e6)
    """The least time between rankings that only a change of load calls for."""
    load_change: float = Field(0.1, gt=0)
    """The change in the banks' loads that is material, as a fraction of their sum."""
    ambient_change_c: float = Field(2, gt=0)
    """The change in air temperature that is material."""
    fresh_min: float = Field(60, gt=0, le=1e6)
    """A bank's load is ignored once it is this much older than its network's latest reading."""

"""Settings of the live EV caps."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from topoil.schemas.base import Contract


class CapSettings(Contract):
    """Live EV charging caps."""

    horizon_min: int = Field(60, ge=15, le=240, multiple_of=15)
    """How long a cap could be held, and so how long it is valid."""
    aftermath_min: int = Field(180, ge=0, le=225, multiple_of=15)
    """How long after the horizon the base load alone must stay within limits, to 4 hours in all."""
    reserve_c: float = Field(25, ge=0, le=100)
    """How much hotter than the day before the base load may make the hot spot. 0 keeps no room."""
    max_aging_factor: float = Field(3, gt=0)
    """The fastest aging that charging may cause."""
    charger_kw: float = Field(2.5, gt=0)
    """One vehicle's charging power."""
    margin_sigmas: float = Field(3, ge=0, le=10)
    """The margin for the model's and the load forecast's errors, in standard deviations."""
    unmeasured_margin: float = Field(0.25, ge=0, le=1)
    """The margin on whatever part of a unit's temperature rise no sensor measures, as a share."""
    unmeasured_vault_c: float = Field(8, ge=0, le=50)
    """How much warmer than the reported air the vault of a unit with no sensor may be."""
    ramp_pu_per_min: float = Field(0.02, gt=0)
    """How fast a cap may rise. It falls at once."""
    fallback_pu: float = Field(0.05, ge=0, le=1)
    """The EV load that is taken as safe without telemetry."""
    stale_after_min: float = Field(10, gt=0, le=1e6)
    """The least time without a load reading before a cap is lowered toward its fallback."""
    policy: Literal["defer", "serve"] = "defer"
    """When fewer vehicles fit than were planned: hold the limits (1), or serve the plan (2)."""
    emission_limit: float | None = Field(None, ge=0)
    """The most that one unit's vehicles may emit, in petrol cars. It needs a generation mix."""
    emission_weight: float = Field(1, gt=0)
    """Scales each vehicle's emissions."""
    mix_valid_min: float = Field(180, gt=0, le=1e6)
    """How long a generation mix stays in use."""
    sites: Path | None = None
    """The file of charging sites."""
    site_ramp_per_min: float = Field(0.05, gt=0)
    """How fast a site's cap may rise, as a share of its most."""
    feeder_trip: bool = False
    """Whether site caps stay safe when any one more feeder trips."""

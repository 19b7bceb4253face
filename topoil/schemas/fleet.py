"""The fleet: each unit's nameplate, place and limits."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from topoil.schemas.base import Contract, Name, any_case

Cooling = Annotated[
    Literal["ONAN", "ONAF", "OFAF", "ODAF"],
    any_case("ONAN", "ONAF", "OFAF", "ODAF", oa="ONAN", fa="ONAF", of="OFAF", od="ODAF"),
]
ModelName = Annotated[Literal["ieee", "iec", "simplified"], any_case("ieee", "iec", "simplified")]
Paper = Annotated[Literal["upgraded", "kraft"], any_case("upgraded", "kraft")]
Reports = Annotated[Literal["periodic", "on_change"], any_case("periodic", "on_change")]


class Unit(Contract):
    """One transformer. A thermal constant that is left out takes its cooling type's default."""

    unit: Name
    """The id that its readings carry."""
    rating_kva: float = Field(gt=0, le=2e6)
    """Nameplate rating."""
    network: Name | None = None
    """The meshed network that it feeds."""
    feeder: Name | None = None
    """The primary feeder that supplies it."""
    cooling: Cooling = "ONAN"
    """Cooling type."""
    model: ModelName = "ieee"
    """Thermal model."""
    paper: Paper = "upgraded"
    """Insulating paper: thermally upgraded, or plain kraft."""
    top_oil_rise_c: float | None = Field(None, gt=0, le=120)
    """Top-oil rise over ambient at rated load."""
    hot_spot_rise_c: float | None = Field(None, gt=0, le=120)
    """Hot-spot rise over top oil at rated load."""
    loss_ratio: float | None = Field(None, gt=0, le=10_000)
    """Load loss at rated load over no-load loss (R)."""
    oil_exponent: float | None = Field(None, gt=0, le=2)
    """IEEE's n, or IEC's x."""
    winding_exponent: float | None = Field(None, gt=0, le=3)
    """IEEE's 2m, or IEC's y."""
    oil_tau_min: float | None = Field(None, ge=0.1, le=10_000)
    """Oil time constant."""
    winding_tau_min: float | None = Field(None, ge=0.001, le=1_000)
    """Winding time constant."""
    k11: float | None = Field(None, ge=0.01, le=10)
    """IEC's correction to the oil time constant. Read by the iec model only, as are k21, k22."""
    k21: float | None = Field(None, ge=0.01, le=10)
    """IEC's hot-spot overshoot."""
    k22: float | None = Field(None, ge=0.01, le=10)
    """IEC's correction to the overshoot's time constants."""
    hot_spot_limit_c: float | None = Field(None, ge=30, le=250)
    """Its own warning limit for the hot spot."""
    top_oil_limit_c: float | None = Field(None, ge=20, le=200)
    """Its own warning limit for top oil."""
    max_load_pu: float | None = Field(None, gt=0, le=5)
    """The highest load that it may be given."""
    installed: date | None = None
    """The day that it entered service."""
    aged_hours: float = Field(0.0, ge=0, le=1e7)
    """Insulation life used before its first reading."""
    secondary_v: float | None = Field(None, ge=100, le=1.2e6)
    """Rated secondary voltage, line to line. A load in amps cannot be used without it."""
    reports: Reports = "periodic"
    """How it reports. With on_change, a value holds from its time until the next."""


Fleet = Mapping[str, Unit]
"""Units by id."""


def with_columns(row: Unit, columns: Mapping[str, object]) -> Unit:
    """A row with some columns changed. `None` returns one to its default."""
    blanked = {name for name in Unit.model_fields if columns.get(name, "") is None}
    merged = row.model_dump(exclude_unset=True) | dict(columns)
    return Unit.model_validate({name: merged[name] for name in merged if name not in blanked})

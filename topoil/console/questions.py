"""What the API takes: query strings and request bodies."""

from typing import Literal, Self

from pydantic import Field, model_validator

from topoil.schemas.base import MAX_NAME_LENGTH, Contract, Name, Time
from topoil.schemas.flags import SensorName
from topoil.schemas.outputs import Severity

MOST_ROWS = 1000
MOST_HOURS = 31 * 24
_MOST_SWITCHED = 200
_LONGEST_NOTE = 500

Column = Literal[
    "unit",
    "network",
    "feeder",
    "rating_kva",
    "time",
    "stale",
    "status",
    "load_pu",
    "top_oil_c",
    "hot_spot_c",
    "hot_spot_limit_c",
    "margin_c",
    "hot_spot_1h_c",
    "time_to_limit_min",
    "aging_factor",
    "loss_of_life_pct",
    "condition_score",
    "grade",
    "cap_kw",
    "alerts",
    "worst_top_oil_c",
    "worst_hot_spot_c",
]


class Nothing(Contract):
    """The query of a route that takes none."""


class Page(Contract):
    """A part of a list."""

    offset: int = Field(0, ge=0, le=10**9)
    """How many to skip."""
    limit: int = Field(100, ge=0, le=MOST_ROWS)
    """The most to give."""


class Search(Contract):
    """Words to look for."""

    q: str = Field("", max_length=MAX_NAME_LENGTH)
    """Text that a name must contain, in any letter case."""


class UnitFilter(Search):
    """Which units, in what order."""

    network: str = Field("", max_length=MAX_NAME_LENGTH)
    """Only this network's units."""
    sort: Column = "unit"
    """The column to sort by. Absent values come last in either order."""
    order: Literal["asc", "desc"] = "asc"


class UnitPage(UnitFilter, Page):
    """A page of the fleet."""


class CapPage(Search, Page):
    """A page of the caps."""


class OneUnit(Contract):
    """A unit."""

    id: Name


class OneNetwork(Contract):
    """A network that has a model."""

    name: Name


class UnitPast(Contract):
    """One unit's past."""

    unit: Name


class Span(UnitPast):
    """A stretch of one unit's history."""

    hours: float = Field(24, gt=0, le=MOST_HOURS)
    """How far back from the unit's newest reading."""


class Action(Contract):
    """What an operator does about an incident."""

    alert: Name
    """The incident's id."""
    action: Literal["acknowledge", "shelve", "unshelve"]
    minutes: float | None = Field(None, ge=0.01, le=1e6)
    """How long to shelve it."""
    note: str | None = Field(None, max_length=_LONGEST_NOTE)
    by: Name | None = None
    """Who acts. It counts only on a console without authentication."""
    seen_severity: Severity | None = None
    """As the operator saw it. If it has become critical since, the action is refused."""
    seen_changed_at: Time | None = None
    """Its `changed_at` as the operator saw it. If there is news since, the action is refused."""

    @model_validator(mode="after")
    def _shelving_is_limited(self) -> Self:
        if (self.action == "shelve") != (self.minutes is not None):
            raise ValueError("minutes goes with shelve, which needs it, and with no other action")
        return self


class UnitChange(Contract):
    """What an operator puts right about a unit."""

    unit: Name
    note: str | None = Field(None, max_length=_LONGEST_NOTE)
    by: Name | None = None
    """Who acts. It counts only on a console without authentication."""


class SensorChange(UnitChange):
    """A sensor to mark faulty, or sound again."""

    sensor: SensorName
    state: Literal["faulty", "sound"]


class AgingChange(UnitChange):
    """The life that a unit has truly used."""

    aged_hours: float = Field(ge=0, le=1e7, strict=True)
    """Its whole life used, with the fleet's starting figure."""


class Supposition(Contract):
    """Changes to a network as it is now."""

    network: Name
    restore: tuple[Name, ...] = Field((), max_length=_MOST_SWITCHED)
    """Off banks to bring back."""
    lose: tuple[Name, ...] = Field((), max_length=_MOST_SWITCHED)
    """Banks to take off."""
    feeders_out: tuple[Name, ...] = Field((), max_length=_MOST_SWITCHED)
    """Feeders to take out, beside those that are out already."""
    load_factor: float = Field(1, gt=0, le=5)
    """Multiplies every load."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if both := sorted(set(self.restore) & set(self.lose)):
            raise ValueError(f"bank {both[0]!r} is in both restore and lose")
        return self

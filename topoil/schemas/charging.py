"""EV charging: sites, sessions, plans and caps."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from topoil.schemas.base import Contract, Name, Time
from topoil.schemas.outputs import Output
from topoil.schemas.ranking import Outages, Situation
from topoil.schemas.times import DAY_MS, to_ms

POWER_FACTOR = 0.99
"""Of every charger."""

LimitName = Literal[
    "hot_spot",
    "aging_factor",
    "top_oil",
    "peak_load",
    "base_load",
    "emissions",
    "ramp",
    "plan",
    "suspect",
    "stale",
    "protector_open",
    "bank_off",
    "neighbour",
    "bank",
    "site",
    "unsolved",
]


class Cap(Output):
    """The EV load that a bank or a site may take. It replaces the last with the same key."""

    unit: str
    """The bank, or the site."""
    kind: Literal["bank", "site"]
    network: str | None
    time: Time
    """From when it holds, by the readings' clock."""
    valid_until: Time
    """When to go to `fallback_kw`, unless a newer cap has come."""
    cap_kw: float = Field(ge=0)
    """The total EV load allowed, with what is already flowing."""
    fallback_kw: float = Field(ge=0)
    """Never more than `cap_kw`."""
    vehicles: int = Field(ge=0)
    """How many chargers of the configured power that is."""
    limited_by: LimitName
    """What keeps it from being higher."""
    detail: str | None = None
    """For a site: the bank that binds, and the feeder trip that it is kept safe from."""
    dropped: str | None = None
    """A constraint that was left out for want of data."""
    planned_vehicles: int | None = None
    """How many the plan has charging at this time."""
    deferred_vehicles: int | None = None
    """How many of those do not fit."""
    room_at: str | None = None
    """Banks of the same network with room for them, as "V 1: 4; V 2: 3"."""
    extra_aged_hours: float | None = None
    """Under policy 2: the life that the plan uses over the horizon, beyond the safe cap's."""
    extra_emissions: float | None = None
    """Under policy 2: how far the plan is over the emission limit."""


def cap_key(kind: str, unit: str) -> str:
    """A cap's key in its topic: a bank's id, or "site:" and a site's."""
    return unit if kind == "bank" else f"site:{unit}"


class Site(Contract):
    """Chargers at one bus of a meshed network, which several banks supply."""

    site: Name
    network: Name
    bus: Name
    max_kw: float = Field(gt=0, le=1e6)
    """The most that its chargers can draw."""
    weight: float = Field(1.0, gt=0, le=1e6)
    """Its claim on headroom, against other sites'."""
    fallback_kw: float = Field(0.0, ge=0)
    """What it may draw without a valid cap."""


class Modelled(NamedTuple):
    """What an engine knows of a network that has a model."""

    standing: Outages = Outages()
    """What its file has out of service."""
    sites: tuple[Site, ...] = ()
    banks: frozenset[str] = frozenset()


@dataclass(frozen=True)
class ShareRequest:
    """A call to share one network's headroom among its sites."""

    key: str
    """The network."""
    time_ms: int
    situation: Situation
    """Its reports are of the load without EV charging."""
    limit_kva: Mapping[str, float]
    """The whole load that each bank can carry over the horizon. One with no cap is left out."""
    switched: bool = False
    """Whether a switching called for it."""


class Share(NamedTuple):
    """One site's part."""

    kw: float
    limited_by: Literal["bank", "site", "bank_off", "unsolved"]
    """A bank's headroom; its own `max_kw`; no supply at all; or a flow that did not converge."""
    detail: str | None = None


@dataclass(frozen=True)
class Shares:
    """The answer to a `ShareRequest`."""

    sites: Mapping[str, Share]
    pickup_kva: Mapping[str, float]
    """What each bank now carries beyond its report, through a switching since it was made."""


class Session(Contract):
    """One vehicle's wish to charge."""

    id: Name
    unit: Name
    """The transformer that supplies it."""
    arrival: Time
    departure: Time | None = None
    """Without one: a day after it arrives."""
    kwh: float | None = Field(None, gt=0, le=2000)
    """Without it: a charge of the configured length."""

    @model_validator(mode="after")
    def _leaves_after_arriving(self) -> Self:
        if self.departure is not None and self.departure <= self.arrival:
            raise ValueError("the session ends before it starts")
        return self


def departure_ms(session: Session) -> int:
    """When a session ends: a day after it arrives, unless it says."""
    return to_ms(session.departure) if session.departure else to_ms(session.arrival) + DAY_MS


class Start(Output):
    """When one session charges."""

    id: str
    start: Time
    hours: int


class Unserved(Output):
    """A session that the plan has no place for."""

    id: str
    reason: str


class Plan(Output):
    """One transformer's charging for the hours ahead. It replaces that unit's last plan."""

    unit: str
    network: str | None
    time: Time
    """The start of its first hour."""
    starting: tuple[int, ...]
    """The vehicles that start in each hour."""
    charging: tuple[int, ...]
    """The vehicles that charge in each hour."""
    sessions: tuple[Start, ...]
    unserved: tuple[Unserved, ...] = ()
    saidi: float
    """The objective: the vehicles' expected hours of interruption."""
    dropped: tuple[str, ...] = ()
    """Constraints that were left out for want of data."""


@dataclass(frozen=True)
class PlanRequest:
    """A call to plan one transformer's charging. Each series has a value for each hour."""

    key: str
    """The unit."""
    network: str | None
    time_ms: int
    """The start of the first hour."""
    sessions: tuple[Session, ...]
    """Those that have not started."""
    started: tuple[Start, ...]
    """Those that have. They keep their places."""
    rating_kva: float
    peak_kva: float
    base_kva: tuple[float, ...] | None
    """Null for a unit that has never reported."""
    failure_rate: float
    """Failures a year, from its condition. The plan scales it by each hour's load."""
    prices: tuple[float | None, ...]
    lowest_price: float | None
    """The lowest of the day before."""
    most_vehicles: int | None = None
    """What the emission limit allows at once."""

"""What the API gives. Later releases may add fields."""

from typing import Literal

from pydantic import ConfigDict, Field

from topoil.schemas import outputs
from topoil.schemas.alert_kinds import AlertKind
from topoil.schemas.base import Time
from topoil.schemas.charging import Cap, Plan
from topoil.schemas.incidents import Incident
from topoil.schemas.outputs import Output
from topoil.schemas.ranking import Benefit, Unranked
from topoil.schemas.readings import StatusName

Role = Literal["viewer", "operator"]


class ResponseModel(Output):
    """A part of an answer. Every field is always there."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)


class Problem(ResponseModel):
    """Why a request was not served."""

    error: str


class Health(ResponseModel):
    """A probe that passed."""

    status: Literal["ok"] = "ok"


class AlertCounts(ResponseModel):
    """Incidents. The first three leave out the shelved."""

    critical: int
    warning: int
    unacknowledged: int
    shelved: int


class Status(ResponseModel):
    """Who is asking, and how far the picture can be trusted."""

    user: str | None
    """Null on a console without authentication."""
    role: Role
    now: Time
    data_time: Time | None
    """The time of the newest reading."""
    data_age_s: float | None
    """`now` less `data_time`."""
    received_age_s: float | None
    """Since a worker published a reading newer than all before."""
    stale: bool
    stale_reason: str | None
    replay: bool
    """The readings are over a day old, as in a simulation. They are fresh while they advance."""
    connected: bool
    """Whether Kafka answers."""
    caught_up: bool
    """Whether the topics have been read to their ends since it last did not."""
    workers_running: bool
    """Whether any worker's heartbeat has been seen lately."""
    unreadable: int
    """Records that were skipped because they are not what their topic should hold."""
    units: int
    reporting: int
    """Units that are not stale."""
    stale_units: int
    banks_off: int
    alerts: AlertCounts
    max_shelve_min: float


class Row(ResponseModel):
    """A unit in a list. The fields are those of its state, and three more."""

    unit: str
    network: str | None
    feeder: str | None
    rating_kva: float
    time: Time | None
    stale: bool
    """It has never reported, is silent, or lags the fleet; or the whole picture is stale."""
    status: StatusName | None
    load_pu: float | None
    top_oil_c: float | None
    hot_spot_c: float | None
    worst_top_oil_c: float | None
    worst_hot_spot_c: float | None
    hot_spot_limit_c: float
    margin_c: float | None
    """The limit less the worst credible hot spot."""
    hot_spot_1h_c: float | None
    time_to_limit_min: float | None
    """0 once a worst credible temperature is at its limit."""
    aging_factor: float | None
    loss_of_life_pct: float
    condition_score: float
    grade: str
    cap_kw: float | None
    """Its latest EV cap."""
    alerts: str


class Ranked(Benefit):
    """An off bank, whose `rank` is its place across all networks."""

    network: str | None
    time: Time


class UnrankedBank(Unranked):
    """An off bank that has no score."""

    network: str | None


class CapRow(Cap):
    """A cap as it stands."""

    expired: bool
    """Whether `fallback_kw` is in force instead."""
    share: float | None
    """`cap_kw` over the bank's rating in kVA. Null for a site."""


class Overview(ResponseModel):
    """What needs action now."""

    incidents: list[Incident]
    """The most urgent that are not shelved, each with its first alerts."""
    incident_total: int
    hottest: list[Row]
    """By the worst credible hot spot."""
    closest: list[Row]
    """Those forecast to reach a limit, soonest first, and then by margin."""
    restore: list[Ranked]
    caps: list[CapRow]


class Units(ResponseModel):
    """A page of the fleet."""

    total: int
    rows: list[Row]


class UnitState(outputs.UnitState):
    """The latest state of one unit, with any further columns that its worker publishes."""

    model_config = ConfigDict(extra="allow")


class UnitDetail(ResponseModel):
    """All that is known of one unit now."""

    state: UnitState
    stale: bool
    cap: CapRow | None
    plan: Plan | None
    incidents: list[Incident]
    restore: Ranked | None


class CapHistory(ResponseModel):
    """A bank's caps, each of which holds until the next. Thinning keeps the lowest."""

    time_ms: list[int]
    cap_kw: list[float | None]


class History(ResponseModel):
    """A unit's readings, oldest first. Thinning keeps each column's peaks."""

    time_ms: list[int]
    load_pu: list[float | None]
    top_oil_c: list[float | None]
    hot_spot_c: list[float | None]
    aging_factor: list[float | None]
    worst_top_oil_c: list[float | None]
    worst_hot_spot_c: list[float | None]
    """Both are null in rows from a release that did not keep them."""
    cap: CapHistory
    source: Literal["influxdb", "sqlite"]


class Correction(ResponseModel):
    """What an operator put right about a unit."""

    time: Time
    subject: str
    """`aged_hours`, or a sensor, such as `oil_sensor`."""
    state: str | None
    """What a sensor was marked: faulty or sound."""
    aged_hours: float | None
    previous_aged_hours: float | None
    by: str | None
    note: str | None


class Corrections(ResponseModel):
    """A unit's stored corrections, newest first."""

    corrections: list[Correction]


class AlertKinds(ResponseModel):
    """What to say of each kind of incident. One that is not listed goes by its name."""

    kinds: list[AlertKind]
    unconfirmed_advice: str
    """What to say of an alert whose `detail` is "unconfirmed"."""


class Incidents(ResponseModel):
    """A page of the incidents, most urgent first and the shelved last."""

    total: int
    incidents: list[Incident]


class Restoration(ResponseModel):
    """Every off bank, best first."""

    ranking: list[Ranked]
    unranked: list[UnrankedBank]


class Caps(ResponseModel):
    """A page of the caps: banks by share, and then sites by kW."""

    total: int
    caps: list[CapRow]


class NetworkRow(ResponseModel):
    """A network in a list."""

    name: str
    units: int
    banks_off: int
    feeders_out: list[str]
    max_load_pu: float | None
    max_hot_spot_c: float | None
    """The highest of its units' worst credible hot spots."""
    over_limit: list[str]
    """The units whose worst credible hot spot or top oil is at its limit or over."""
    risk: float | None
    """From its latest ranking."""
    modelled: bool
    """Whether the console has its network file."""


class Networks(ResponseModel):
    """Every network, by name."""

    networks: list[NetworkRow]


class Buses(ResponseModel):
    """Where the buses of the secondary grid are, in any unit."""

    x: list[float]
    y: list[float]


class MapBank(ResponseModel):
    """A bank on the map."""

    id: str
    bus: int
    """An index into the buses."""
    feeder: str


class Mains(ResponseModel):
    """The mains, with their ends as indices into the buses."""

    id: list[str]
    start: list[int] = Field(serialization_alias="from")
    to: list[int]


class Geometry(ResponseModel):
    """A network's map."""

    name: str
    buses: Buses
    banks: list[MapBank]
    mains: Mains
    laid_out: bool
    """Whether the places were made up from the connections, as the file lacks coordinates."""


class Flow(ResponseModel):
    """A solved network."""

    time: Time | None
    """Of its newest reading."""
    fitted: bool
    """Whether the loads follow the banks' reports. Otherwise they are those of the file."""
    banks: dict[str, float]
    """Modelled loading in percent of rating."""
    off: list[str]
    feeders_out: list[str]
    mains_pct: list[float | None]
    """In the order of the geometry. Null for a main that is unrated or open."""
    mains_open: list[str]
    risk: float
    """Expected customers interrupted over the horizon."""
    dropped_kva: float
    overloaded_banks: int
    overloaded_mains: int
    ranking: list[Benefit]


class WhatIf(ResponseModel):
    """A network as it is, and as it would be."""

    before: Flow
    after: Flow

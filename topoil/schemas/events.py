"""Events: everything other than a reading that topoil is told."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from topoil.schemas.base import (
    Contract,
    Name,
    Time,
    any_case,
    faults_of,
    parse_name,
    truths_as_numbers,
)
from topoil.schemas.charging import Session
from topoil.schemas.flags import SensorName
from topoil.schemas.fleet import Fleet, Unit, with_columns
from topoil.schemas.inspections import CRITERIA, CriterionName, read_result
from topoil.schemas.intake import Intake, unknown_unit
from topoil.schemas.outputs import Severity
from topoil.schemas.times import to_ms


class BaseEvent(Contract):
    """What every event has."""

    outlasts_transformer: ClassVar[bool] = False  # whether it holds after a later `replace`

    time: Time
    """When it happened: ISO 8601, or epoch s, ms, µs or ns."""

    @property
    def time_ms(self) -> int:
        """`time` in milliseconds since 1970."""
        return to_ms(self.time)


class Weather(BaseEvent):
    """The air temperature from `time` on, for units that report none of their own."""

    type: Literal["weather"] = "weather"
    ambient_c: float = Field(ge=-60, le=70)
    """Air temperature."""
    network: Name | None = None
    """Where it holds. Without one: everywhere."""


def _some_columns(given: dict[str, Any]) -> dict[str, Any]:
    """Check them as part of a row, and spell them as a row does."""
    try:
        row = with_columns(Unit(unit="any", rating_kva=1), {"unit": None} | given)
    except ValidationError as error:
        raise ValueError("; ".join(faults_of(error))) from None
    return row.model_dump(mode="json", include=set(given))


class FleetChange(BaseEvent):
    """Adds, changes or retires units. A unit keeps its state through any of these."""

    type: Literal["fleet"] = "fleet"
    units: tuple[Unit, ...] = ()
    """Each unit's whole new row."""
    update: tuple[Annotated[dict[str, Any], AfterValidator(_some_columns)], ...] = ()
    """Each has a `unit` of the fleet, and only the columns that change. Null blanks one."""
    retire: tuple[Name, ...] = ()
    """Units that are no longer expected to report."""

    @model_validator(mode="before")
    @classmethod
    def _update_as_a_switch(cls, given: Any) -> Any:
        """`"update": true` says the same of the rows in `units`."""
        if isinstance(given, dict) and isinstance(given.get("update"), bool):
            rows = given.get("units", ())
            return given | ({"units": (), "update": rows} if given["update"] else {"update": ()})
        return given

    @property
    def needed_units(self) -> list[str]:
        """Those that must be in the fleet already."""
        added = {row.unit for row in self.units}
        return [columns["unit"] for columns in self.update if columns["unit"] not in added]


class Replacement(BaseEvent):
    """A new transformer under the same id. It starts with no aging, findings or alerts."""

    type: Literal["replace"] = "replace"
    unit: Name
    """The unit."""
    by: Name | None = None
    """Who says so."""
    note: str | None = Field(None, max_length=1000)
    """Why, or which transformers."""


class Switching(BaseEvent):
    """A feeder or main going out of service, or coming back."""

    type: Literal["feeder", "main"]
    network: Name
    """Its network."""
    id: Name
    """Its id in the network file."""
    state: Annotated[Literal["open", "closed"], any_case("open", "closed")]
    """Open is out of service."""


class Recalibration(BaseEvent):
    """Forgets what was learned about a unit, after work that changed it or its sensors."""

    type: Literal["recalibrate"] = "recalibrate"
    unit: Name
    """The unit. It keeps its aging."""


class Correction(BaseEvent):
    """What an operator puts right about a unit."""

    unit: Name
    """The unit."""
    by: Name
    """Who did it."""
    note: str | None = Field(None, max_length=1000)
    """Why."""

    @property
    def overtaken(self) -> str:
        """The reason that is given when it comes too late to change anything."""
        return f"unit {self.unit!r} has a correction as late as this one"


class SensorMark(Correction):
    """Marks a sensor faulty, or sound again. Of a sensor's marks, the latest by `time` stands."""

    type: Literal["sensor"] = "sensor"
    sensor: Annotated[SensorName, any_case(*get_args(SensorName), top_oil="oil")]
    """Which of the unit's sensors. hot_spot covers a sensor of the rise over oil too."""
    state: Annotated[Literal["faulty", "sound"], any_case("faulty", "sound")]
    """A faulty sensor's values count for nothing, and the model stands in."""


class AgingCorrection(Correction):
    """Sets the life that a unit has used. One no later than the unit's last changes nothing."""

    type: Literal["aging"] = "aging"
    aged_hours: float = Field(ge=0, le=1e7)
    """Its whole life used, with the fleet's starting figure. Aging goes on from there."""


class Derating(BaseEvent):
    """Holds a unit below its nameplate. Of a unit's deratings, the latest by `time` stands."""

    type: Literal["derate"] = "derate"
    unit: Name
    """The unit."""
    rating_kva: float | None = Field(None, ge=0.1)
    """The load to stay within, at most its nameplate rating."""
    until: Time | None = None
    """It ends at the unit's first reading from this time. Without one: when it is lifted."""
    lift: bool = False
    """Returns the unit to its nameplate."""

    @model_validator(mode="after")
    def _sets_or_lifts(self) -> Self:
        if self.lift and (self.rating_kva or self.until):
            raise ValueError("lift takes no rating_kva or until")
        if not self.lift and self.rating_kva is None:
            raise ValueError("give a rating_kva, or lift")
        if self.until is not None and self.until <= self.time:
            raise ValueError("until should be later than the derating's time")
        return self

    def excess(self, nameplate_kva: float) -> str | None:
        """Why a unit with this nameplate cannot take it, if it cannot."""
        if self.rating_kva is None or self.rating_kva <= nameplate_kva:
            return None
        return (
            f"unit {self.unit!r} cannot be derated to {self.rating_kva:.10g} kVA: "
            f"its nameplate is {nameplate_kva:.10g} kVA"
        )


def fleet_fault(event: Derating, fleet: Fleet) -> str | None:
    """Why a fleet cannot take a derating, if it cannot."""
    unit = fleet.get(event.unit)
    return event.excess(unit.rating_kva) if unit else unknown_unit(event.unit)


def _result(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"{value!r:.60} is not a number or a word")
    if not isinstance(value, str) and not abs(value) < 1e300:
        raise ValueError(f"{value!r:.60} is impossible")
    return parse_name(value) if isinstance(value, str) else value


class Inspection(BaseEvent):
    """The result of a test or check of one criterion. `time` is when it was sampled or seen."""

    type: Literal["inspection"] = "inspection"
    unit: Name
    """The unit."""
    criterion: CriterionName = Field(examples=list(CRITERIA))
    """What was tested."""
    value: Annotated[float | str, BeforeValidator(_result)]
    """A number, or good, fair, poor or bad."""
    measure: Name | None = None
    """What a number is in, such as ppm, or "reliability"."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        read_result(self.criterion, self.value, self.measure)
        return self


class GenerationMix(BaseEvent):
    """The shares of generation, from 0 to 1, that burn each fuel. The rest emits nothing."""

    type: Literal["generation_mix"] = "generation_mix"
    coal: float = Field(0, ge=0, le=1)
    oil: float = Field(0, ge=0, le=1)
    gas: float = Field(0, ge=0, le=1)

    @model_validator(mode="after")
    def _is_at_most_all(self) -> Self:
        if round(total := self.coal + self.oil + self.gas, 2) > 1:
            raise ValueError(f"the shares add up to {total:g}, which is more than 1")
        return self


class Prices(BaseEvent):
    """The price of energy in each of some hours."""

    type: Literal["prices"] = "prices"
    start: Time
    """The first hour, which may be in the future."""
    prices: tuple[float, ...] = Field(min_length=1, max_length=24 * 8)
    """In any one currency and measure."""
    network: Name | None = None
    """Where they hold. Without one: everywhere."""


class ChargingRequest(BaseEvent, Session):
    """A session to plan for. It replaces any earlier request with its id at that unit."""

    outlasts_transformer: ClassVar[bool] = True
    type: Literal["charging_request"] = "charging_request"
    cancel: bool = False
    """Withdraws it."""


class AlertAction(BaseEvent):
    """What an operator did about an incident. `time` is by the wall clock."""

    type: Literal["alert_action"] = "alert_action"
    alert: Name
    """The incident's id."""
    action: Annotated[
        Literal["acknowledge", "shelve", "unshelve"], any_case("acknowledge", "shelve", "unshelve")
    ]
    """What was done."""
    by: Name
    """Who did it."""
    until: Time | None = None
    """When a shelving ends. It is cut to `alerting.max_shelve_min`."""
    note: str | None = Field(None, max_length=1000)
    """Why, or what happens next."""
    seen_changed_at: Time | None = None
    """The incident's `changed_at` as they saw it. Without it, `time` stands in."""
    seen_severity: Severity | None = None
    """Its severity as they saw it. An action on a warning never covers a critical incident."""
    seen_count: int | None = Field(None, ge=0, le=10**9)
    """Its count as they saw it."""

    @model_validator(mode="after")
    def _only_shelving_ends(self) -> Self:
        if self.action == "shelve" and (self.until is None or self.until <= self.time):
            raise ValueError("shelve needs an until that is later than its time")
        if self.action != "shelve" and self.until is not None:
            raise ValueError(f"until is for shelve, not {self.action}")
        return self


Event = (
    Weather
    | FleetChange
    | Replacement
    | Switching
    | Recalibration
    | SensorMark
    | AgingCorrection
    | Derating
    | Inspection
    | GenerationMix
    | Prices
    | ChargingRequest
    | AlertAction
)
EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="type")])


def units_needed_by(event: Event) -> list[str]:
    """The units that must be in the fleet for an event to be taken."""
    if isinstance(event, FleetChange):
        return event.needed_units
    return [event.unit] if hasattr(event, "unit") else []


def take_event(document: object, intake: Intake) -> Event:
    """Validate one decoded JSON event. Raises `ValueError` with every cause."""
    try:
        event = EVENT.validate_python(
            document, context={"zone": intake.zone, "now_ms": intake.now_ms}
        )
    except ValidationError as error:
        raise ValueError("; ".join(faults_of(error))) from None
    if faults := truths_as_numbers(document, event):
        raise ValueError("; ".join(faults))
    intake.time(event.time)
    for unit in units_needed_by(event):
        intake.unit(unit)
    if isinstance(event, Derating) and (
        fault := event.excess(intake.ratings_kva.get(event.unit, math.inf))
    ):
        raise ValueError(fault)
    if isinstance(event, Switching):
        known = intake.elements.get((event.network, event.type))
        if known is not None and event.id not in known:
            raise ValueError(f"network {event.network!r} has no {event.type} {event.id!r}")
    return event

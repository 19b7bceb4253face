"""The kinds of alert. One row says all that people are told of a kind, wherever they meet it."""

from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import WithJsonSchema


def _spelled(name: str) -> str:
    return name.replace("_", " ").capitalize()


@dataclass(frozen=True)
class AlertKind:
    """One kind of alert, or of a group of alerts."""

    name: str
    """What messages, tables and stored state call it."""
    title: str
    """What is wrong, in one line."""
    unit: str = ""
    """What its value and limit are in. Empty when they are bare numbers, or there are none."""
    urgency: int = 50
    """Among incidents of one severity, the higher comes first."""
    advice: str = ""
    """What to do first."""
    label: str = ""
    """The title in a word or two, for a table's cell. Left empty, it is made from the name."""
    finding: str = "{value}, limit {limit}"
    """How its value and limit read. Empty when its detail says all that there is to say."""
    past: bool = False
    """Whether it is for what late readings show. It has a latch apart from the present one's."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.label or _spelled(self.name))


HOT_SPOT = AlertKind(
    "hot_spot",
    "Hot spot over its limit",
    unit="°C",
    urgency=100,
    advice="Take load off the unit, or restore a bank near it.",
)
TOP_OIL = AlertKind(
    "top_oil",
    "Top oil over its limit",
    unit="°C",
    urgency=90,
    advice="Take load off the unit, and check its oil level and the vault's air flow.",
)
PAST_HOT_SPOT, PAST_TOP_OIL = replace(HOT_SPOT, past=True), replace(TOP_OIL, past=True)
BANK_OFF = AlertKind(
    "bank_off",
    "Bank off",
    urgency=40,
    advice="Its neighbours carry its load. The restoration ranking says how soon it is needed.",
    finding="",
)
SILENT = AlertKind(
    "silent",
    "No readings",
    unit="min",
    urgency=10,
    advice="Check its telemetry. Its figures are those of its last reading.",
    label="Not reporting",
    finding="Silent for {value}",
)
EARLY_WARNING = AlertKind(
    "early_warning",
    "Hot spot forecast to reach its limit",
    unit="°C",
    urgency=45,
    advice="Plan now to take load off the unit before it gets there.",
    label="Nearing limit",
    finding="Limit {limit}",
)
COOLING = AlertKind(
    "cooling",
    "Hotter than its history explains",
    unit="°C",
    urgency=30,
    advice="Check its vents, radiators and oil level.",
    label="Poor cooling",
    finding="{value} hotter than expected",
)
SENSOR = AlertKind(
    "sensor",
    "Sensor fault",
    urgency=20,
    advice="Check the sensor on site. If it is wrong, mark it faulty.",
    label="Sensor fault",
    finding="",
)
CONDITION = AlertKind(
    "condition",
    "Condition criterion failed",
    urgency=25,
    advice="Inspect the unit, and repeat the test that failed.",
    finding="",
)
OVERLOAD = AlertKind(
    "overload",
    "Load over its derated rating",
    unit="kVA",
    urgency=60,
    advice="Bring its load under the derated rating.",
    finding="{value}, derated to {limit}",
)
CONTACT = AlertKind(
    "contact",
    "Alarm contact set",
    urgency=95,
    advice="Follow the procedure for the device that has operated.",
    label="Alarm contact",
    finding="",
)
OIL_LEVEL = AlertKind(
    "oil_level",
    "Oil level low",
    unit="%",
    urgency=85,
    advice="Look for a leak. Its oil sensor may be out of the oil, and read too low.",
)
PAST_CONTACT, PAST_OIL_LEVEL = replace(CONTACT, past=True), replace(OIL_LEVEL, past=True)
UNRATED_AMPS = AlertKind(
    "unrated_amps",
    "Load in amps cannot be used",
    urgency=22,
    advice="Give the unit a secondary_v in the fleet. Until then its load is not known.",
    label="Load unknown",
    finding="",
)
ALERT_KINDS = (
    HOT_SPOT,
    TOP_OIL,
    BANK_OFF,
    SILENT,
    EARLY_WARNING,
    COOLING,
    SENSOR,
    CONDITION,
    OVERLOAD,
    CONTACT,
    OIL_LEVEL,
    UNRATED_AMPS,
)
"""The kinds that one unit can have."""

FEEDER_TRIP = AlertKind(
    "feeder_trip",
    "Feeder tripped",
    urgency=80,
    advice="Watch the banks of the other feeders, which now carry its load.",
)
TELEMETRY_OUTAGE = AlertKind(
    "telemetry_outage",
    "Telemetry outage",
    urgency=70,
    advice="Check the link that these units share. Their figures are not current.",
)
INCIDENT_KINDS = (*ALERT_KINDS, FEEDER_TRIP, TELEMETRY_OUTAGE)
"""Those, and the kinds that stand for many alerts with one cause."""

_BY_NAME = {kind.name: kind for kind in INCIDENT_KINDS}


def kind_named(name: str) -> AlertKind:
    """The row of a kind. One that is not in the table gets a row made from its name.

    >>> kind_named("silent").title, kind_named("low_oil").title
    ('No readings', 'Low oil')
    """
    return _BY_NAME.get(name) or AlertKind(name, _spelled(name))


def _listing(kinds: tuple[AlertKind, ...]) -> WithJsonSchema:
    known = {"type": "string", "enum": [kind.name for kind in kinds]}
    return WithJsonSchema({"anyOf": [known, {"type": "string"}]})


AlertKindName = Annotated[str, _listing(ALERT_KINDS)]
IncidentKindName = Annotated[str, _listing(INCIDENT_KINDS)]

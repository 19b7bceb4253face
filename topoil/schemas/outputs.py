"""The messages that topoil publishes."""

from typing import Literal

from pydantic import ConfigDict

from topoil.schemas.alert_kinds import AlertKindName
from topoil.schemas.base import Contract, Time
from topoil.schemas.readings import StatusName

Severity = Literal["warning", "critical"]
SourceName = Literal["model", "measured_oil", "measured_rise", "measured_hot_spot"]
UNCONFIRMED = "unconfirmed"
"""The `detail` of an alert that rests on a doubted value."""
PAST = "past"
"""The `detail` of an alert for a limit that late readings show to have been passed."""


class Output(Contract):
    """A published message. Later releases may add fields, so readers ignore unknown ones."""

    model_config = ConfigDict(extra="ignore")


class Alert(Output):
    """An alert being raised, changing severity, or clearing."""

    id: str
    """The same from raise to clear, and whenever the same readings are processed again."""
    unit: str
    """The unit."""
    network: str | None
    """The unit's network."""
    time: Time
    """When this step happened, by the readings' clock."""
    kind: AlertKindName
    """What is wrong. A later release or an added processor may raise other kinds."""
    severity: Severity
    """The severity after this step. On a clear: the last that it had."""
    state: Literal["raised", "changed", "cleared"]
    """The step."""
    value: float | None
    """Degrees Celsius, kVA, minutes of silence, or the least reliability of a failed criterion."""
    limit: float | None
    """The limit for that severity."""
    detail: str | None = None
    """A sensor alert's flags; a condition alert's criteria; "unconfirmed", for a temperature
    alert that rests on a doubted value; or "past", for one that late readings raised."""
    raised_at: Time
    """When the alert was raised."""


class UnitState(Output):
    """The latest state of one unit. Values are null until it has reported."""

    unit: str
    """The unit."""
    network: str | None
    """Its network."""
    feeder: str | None
    """Its feeder."""
    rating_kva: float
    """Its nameplate rating."""
    derated_kva: float | None = None
    """The lower rating that a `derate` event holds it to. Null when there is none."""
    time: Time | None
    """The time of its latest reading."""
    status: StatusName | None
    """Its latest status."""
    opened_at: Time | None = None
    """When it was seen to go from closed to open or off. Null while it is closed."""
    load_pu: float | None
    """Load on its hottest phase."""
    ambient_c: float | None
    """The air temperature that was used."""
    top_oil_c: float | None
    """Top-oil temperature: the best estimate, which drives aging and forecasts."""
    hot_spot_c: float | None
    """Hot-spot temperature, likewise."""
    worst_top_oil_c: float | None = None
    """The worst credible top oil, which drives alerts, caps and ratings. Never below top_oil_c."""
    worst_hot_spot_c: float | None = None
    """The worst credible hot spot, likewise."""
    source: SourceName | None
    """The evidence behind hot_spot_c."""
    flags: str
    """What was doubted or assumed in the latest reading, separated by spaces."""
    alerts: str
    """Its active alerts as kind:severity, separated by spaces."""
    hot_spot_limit_c: float
    """Its warning limit for the hot spot, which a derating lowers."""
    top_oil_limit_c: float
    """Its warning limit for top oil, likewise."""
    max_hot_spot_c: float | None
    """The highest hot spot at any reading."""
    aging_factor: float | None
    """Hours of life used in an hour at the latest hot spot."""
    aged_hours: float
    """Life used, with the fleet's starting figure."""
    elapsed_hours: float
    """Hours that topoil has followed it."""
    estimated_hours: float
    """The part of elapsed_hours that the model bridged across gaps."""
    estimated_aged_hours: float
    """The part of aged_hours that fell in those gaps."""
    equivalent_aging: float | None
    """Life used for each hour followed."""
    loss_of_life_pct: float
    """aged_hours as a share of normal life."""
    remaining_life_hours: float
    """Normal life less aged_hours, never below zero."""
    remaining_life_years: float | None
    """How long that lasts at the equivalent aging so far, up to the configured horizon."""
    top_oil_1h_c: float | None
    """Top oil, forecast one hour ahead."""
    top_oil_4h_c: float | None
    """The same, four hours ahead."""
    hot_spot_1h_c: float | None
    """The hot spot, forecast one hour ahead."""
    hot_spot_4h_c: float | None
    """The same, four hours ahead."""
    top_oil_1h_band_c: float | None
    """Nine outcomes in ten are within this of the forecast. So for the next three."""
    top_oil_4h_band_c: float | None
    hot_spot_1h_band_c: float | None
    hot_spot_4h_band_c: float | None
    time_to_limit_min: float | None
    """Until the hot spot or top oil is forecast to reach its limit. Null if not in four hours."""
    rating_15min_pu: float | None
    """The steady load that it could hold from now for 15 minutes, within its limits."""
    rating_1h_pu: float | None
    """The same, for an hour."""
    rating_4h_pu: float | None
    """The same, for four hours."""
    model_basis: Literal["nameplate", "calibrated"]
    """Whether it has been measured for long enough to stand on its own constants."""
    oil_gain: float
    """Its oil rise as a multiple of the nameplate's."""
    oil_tau_min: float
    """Its oil time constant."""
    gradient_gain: float
    """Its hot-spot rise over oil as a multiple of the nameplate's."""
    vault_offset_c: float
    """How much warmer its surroundings are than the ambient that is reported."""
    vault_swing_c: float
    """The amplitude of that offset's daily cycle."""
    excess_c: float | None
    """How much hotter its oil runs than its own history explains."""
    condition_score: float
    """From 0 to 100, over the twenty criteria."""
    grade: Literal["normal", "defective", "faulty", "failed"]
    """The score's grade."""
    sub_grade: str | None
    """How defective, from slight to extremely critical."""
    deterioration: float
    """H, from 0.1 when surely normal to 0.9 when surely failed."""
    failure_rate: float
    """Failures a year at that deterioration."""
    action: str
    """What to do about its condition."""
    worst_criteria: str | None
    """Up to three criteria whose reliability is below 0.9, in words, worst first."""
    assumed_criteria: str
    """The criteria that have no evidence, or only an old good result, separated by spaces."""
    missed_reports: float
    """Reports that were due and did not come."""
    no_contact_min: float
    """The time that they would have covered."""
    unserved_kvah: float
    """Its last load in service, times its time off."""
    unserved_no_contact_share: float | None
    """The share of that which fell while contact was lost."""
    readings: int
    """Readings accepted."""
    duplicates: int
    """Readings that repeated the time of the latest."""
    late: int
    """Readings older than the latest."""
    clock_offset_min: float = 0.0
    """Its latest reading's time, less the fleet's when it came. 0 unless 5 minutes behind."""
    faulty_sensors: str = ""
    """The sensors that operators have marked faulty, separated by spaces. The model stands in."""
    sensors_marked_by: str | None = None
    """Who last marked one of its sensors, as faulty or as sound."""
    sensors_marked_at: Time | None = None
    """When."""
    aging_corrected_by: str | None = None
    """Who last corrected its aged hours."""
    aging_corrected_at: Time | None = None
    """When."""
    replaced_at: Time | None = None
    """When a `replace` event last gave it a new transformer."""


class Rejected(Output):
    """Input that was set aside, or a line that the database refused."""

    id: str
    """The same whenever the same input is refused again."""
    time: Time
    """When it was refused."""
    reason: str
    """Why."""
    source: str
    """The topic, file or database that it came from."""
    partition: int | None = None
    """Its partition, in a topic."""
    offset: int | None = None
    """Its offset, in a topic."""
    item: int | None = None
    """Its place from 0 in a message that is an array. The other items were judged apart."""
    line: int | None = None
    """Its line, in a file."""
    text: str
    """The start of it, for people to read."""
    original_base64: str
    """Its original bytes."""

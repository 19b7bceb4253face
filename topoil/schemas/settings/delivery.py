"""Settings for `topoil deliver`."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from topoil.schemas.base import Contract, Name

EVERY = "*"
"""In a list of ids: all of them."""

_PLACEHOLDER = re.compile(r"\{(unit|kind|network)\}")
_LabelName = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]
_ALERTMANAGER_PATH = "/api/v2/alerts"
_FORMAT_OF = {
    "rate_unit": "ocpp",
    "volts": "ocpp",
    "phases": "ocpp",
    "stack_level": "ocpp",
    "profile_id": "ocpp",
    "program_id": "openadr",
}


class EndpointSettings(Contract):
    """An HTTP server that takes messages of any kind."""

    url: str
    """Where to post."""
    token_env: str | None = Field(None, min_length=1)
    """The environment variable that holds its token."""
    token_file: Path | None = None
    """The file that holds its token. It is read again whenever the token is refused."""
    token_header: str | None = Field(None, pattern=r"^[A-Za-z0-9-]+$")
    """A header for the bare token. Without one: `Authorization: Bearer`."""
    ca_file: Path | None = None
    """The certificates to trust for https, in PEM. Without it: the system's."""
    timeout_s: float = Field(10, gt=0, le=3600)
    """How long to wait for an answer."""
    connections: int = Field(8, ge=1, le=256)
    """The most requests at once."""

    @field_validator("url")
    @classmethod
    def _is_url(cls, url: str) -> str:
        # The URL is never quoted back, as it may hold a secret.
        try:
            parts = urlsplit(url.strip())
            is_server = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_server = False
        if not is_server or not url.strip().isprintable():
            raise ValueError("is not a URL such as http://127.0.0.1:8080/caps")
        if "@" in parts.netloc:
            raise ValueError("takes no user or password: set token_env or token_file")
        if "#" in url:
            raise ValueError("holds a #, after which nothing would be sent: write it as %23")
        if re.search("[{}]", parts.netloc + _PLACEHOLDER.sub("", parts.path + parts.query)):
            raise ValueError("takes only {unit}, {kind} and {network}, and only after the host")
        return url.strip()

    @model_validator(mode="after")
    def _has_one_token(self) -> Self:
        if self.token_env and self.token_file:
            raise ValueError("give token_env or token_file, but not both")
        if self.token_header and not (self.token_env or self.token_file):
            raise ValueError("token_header needs token_env or token_file")
        return self


class ReceiverSettings(EndpointSettings):
    """A server that takes caps."""

    format: Literal["json", "ocpp1.6", "ocpp2.0.1", "openadr3.0", "openadr3.1"] = "json"
    """What it is sent."""
    units: frozenset[Name] | None = None
    """The banks whose caps it gets. With neither this nor `sites`, it gets every cap."""
    sites: frozenset[Name] | None = None
    """The sites whose caps it gets."""
    networks: frozenset[Name] | None = Field(None, min_length=1)
    """Narrows those to these networks."""
    rate_unit: Literal["W", "A"] = "W"
    """Watts in all, or amps on each phase."""
    volts: float | None = Field(None, ge=100, le=1000)
    """For amps: line to neutral with three phases, or across the charger with one."""
    phases: Literal[1, 3] = 3
    """For amps: the phases that the chargers draw on."""
    stack_level: int = Field(0, ge=0, lt=2**31)
    """The profile's stack level."""
    profile_id: int = Field(1, ge=0, lt=2**31)
    """The profile's id. Each cap replaces the profile that has it."""
    program_id: str | None = Field(None, pattern=r"^[A-Za-z0-9_-]{1,128}$")
    """The OpenADR program that the events belong to."""

    @model_validator(mode="after")
    def _suits_its_format(self) -> Self:
        for name, family in _FORMAT_OF.items():
            if name in self.model_fields_set and not self.format.startswith(family):
                raise ValueError(f"{name} is for the {family} formats, not {self.format}")
        if self.rate_unit == "A" and self.volts is None:
            raise ValueError('rate_unit = "A" needs volts, such as 120 on a 120/208 V network')
        if self.rate_unit == "W" and self.model_fields_set & {"volts", "phases"}:
            raise ValueError('volts and phases need rate_unit = "A"')
        if self.format.startswith("openadr") and not self.program_id:
            raise ValueError(f"{self.format} needs program_id")
        return self

    @model_validator(mode="after")
    def _gets_something(self) -> Self:
        if (self.units, self.sites) != (None, None) and not (self.units or self.sites):
            raise ValueError(f'units and sites name nothing. ["{EVERY}"] stands for all')
        return self


class AlertReceiverSettings(EndpointSettings):
    """A server that takes alerts."""

    format: Literal["json", "alertmanager"] = "json"
    """What it is sent."""
    networks: frozenset[Name] | None = Field(None, min_length=1)
    """The networks whose incidents it gets. Without them, it gets all."""
    labels: dict[_LabelName, Name] = Field(default_factory=dict)
    """Alertmanager: labels to add to every alert."""
    resend_s: float = Field(60, gt=0, le=3600)
    """Alertmanager: the time between re-sends. An alert expires after four."""
    linger_s: float = Field(360, gt=0, le=86_400)
    """Alertmanager: how long an alert fires that cleared before it could be delivered."""

    @model_validator(mode="after")
    def _suits_its_format(self) -> Self:
        if _PLACEHOLDER.search(self.url):
            raise ValueError("the url of a receiver of alerts takes nothing in braces")
        if self.format == "json":
            for name in sorted(self.model_fields_set & {"labels", "resend_s", "linger_s"}):
                raise ValueError(f'{name} needs format = "alertmanager"')
        elif not urlsplit(self.url).path.endswith(_ALERTMANAGER_PATH):
            raise ValueError(f"the url of an Alertmanager ends in {_ALERTMANAGER_PATH}")
        return self


class DeliverySettings(Contract):
    """Posting to other systems."""

    receivers: dict[Name, ReceiverSettings] = Field(default_factory=dict)
    """Who gets caps: a table `[delivery.receivers.NAME]` for each.
    See docs/charging/delivery.md."""
    alert_receivers: dict[Name, AlertReceiverSettings] = Field(default_factory=dict)
    """Who gets alerts: a table `[delivery.alert_receivers.NAME]` for each.
    See docs/operating/alerts.md."""
    group_wait_s: float = Field(10, ge=0, le=3600)
    """How long a new warning waits for others that share its cause. A critical one never waits."""
    first_pause_s: float = Field(0.5, gt=0, le=3600)
    """The pause after a failed request. It doubles with each further failure."""
    longest_pause_s: float = Field(30, gt=0, le=3600)
    """Where the doubling stops."""

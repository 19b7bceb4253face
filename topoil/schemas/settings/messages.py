"""Settings for reading messages that are not topoil's own JSON."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from topoil.schemas.base import Contract, Name
from topoil.schemas.measures import PHASE_COLUMNS
from topoil.schemas.readings import Reading
from topoil.schemas.settings.urls import server_url

JsonPath = Annotated[str, Field(min_length=1, max_length=500)]


class MessageSettings(Contract):
    """Where the parts of a reading are in nested JSON. A path is keys joined by dots."""

    items: JsonPath | None = None
    """The path to a list of readings or points. The other paths start from each item of it."""
    unit: JsonPath | None = None
    """The path to the unit's id, such as `asset.id`, or `tags.asset` for Telegraf."""
    time: JsonPath | None = None
    """The path to the time."""
    quality: JsonPath | None = None
    """The path to the quality."""
    values: JsonPath | None = None
    """The path to an object whose keys are a reading's fields, or tags of the point list."""
    fields: dict[str, JsonPath] = Field(default_factory=dict)
    """The path to each field that has another name, as in `{top_oil_c = "oil.temp"}`."""
    tag: JsonPath | None = None
    """The path to a point's tag."""
    value: JsonPath | None = None
    """The path to a point's value."""

    @field_validator("fields")
    @classmethod
    def _are_fields(cls, fields: dict[str, str]) -> dict[str, str]:
        for name in fields.keys() - PHASE_COLUMNS - Reading.model_fields.keys():
            raise ValueError(f"{name!r} is not one of {', '.join(Reading.model_fields)}")
        return fields

    @property
    def paths(self) -> dict[str, str]:
        """The path to each single part of a reading or point that has one."""
        parts = self.model_dump(exclude={"items", "values", "fields"}, exclude_none=True)
        return self.fields | parts


class RegistrySettings(Contract):
    """A Confluent schema registry, for readings in Avro."""

    url: str | None = None
    """The registry. It needs topoil's `avro` extra."""
    username: Name | None = None
    """The user or API key, for basic authentication."""
    password: SecretStr | None = None
    """Its password or secret."""
    ca_file: Path | None = None
    """The certificates to trust for https, in PEM. Without it: the system's."""
    timeout_s: float = Field(5, gt=0, le=60)
    """How long to wait for an answer before asking again."""
    hold_mb: float = Field(64, gt=0, le=4096)
    """How much may wait in a worker for a registry that is down. The rest is rejected."""

    @field_validator("url")
    @classmethod
    def _is_server(cls, url: str | None) -> str | None:
        return server_url(url, "registry.username and password", "http://127.0.0.1:8081")

    @model_validator(mode="after")
    def _has_whole_login(self) -> Self:
        if bool(self.username) != bool(self.password):
            raise ValueError("give both a username and a password, or neither")
        return self

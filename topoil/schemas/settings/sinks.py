"""Settings for where history is stored."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from topoil.schemas.base import Contract, Name
from topoil.schemas.settings.urls import server_url


class InfluxSettings(Contract):
    """InfluxDB."""

    url: str | None = None
    """The server. Without one, the embedded store is used."""
    database: Name = "topoil"
    """The database or bucket."""
    api: Literal["auto", "v1", "v2"] = "auto"
    """v1 is /write and v2 is /api/v2/write. auto goes by the version that the server reports."""
    org: Name | None = None
    """The organisation, on InfluxDB 2."""
    token: SecretStr | None = None
    """The API token, on InfluxDB 2 and 3."""
    username: Name | None = None
    """The user, on InfluxDB 1."""
    password: SecretStr | None = None
    """That user's password."""
    ca_file: Path | None = None
    """The certificates to trust for https, in PEM. Without it: the system's."""
    timeout_s: float = Field(30, gt=0, le=3600)
    """How long to wait for an answer before sending a request again."""
    request_lines: int = Field(5000, ge=1, le=100_000)
    """The most lines in one request."""

    @field_validator("url")
    @classmethod
    def _is_server(cls, url: str | None) -> str | None:
        return server_url(url, "influx.username, password or token", "http://127.0.0.1:8086")

    @model_validator(mode="after")
    def _has_one_identity(self) -> Self:
        if self.token and self.username:
            raise ValueError("give a token, or a username and password, but not both")
        if self.password and not self.username:
            raise ValueError("a password needs a username")
        if self.token and not self.token.get_secret_value().strip().isprintable():
            raise ValueError("the token holds a control character")
        return self


class StoreSettings(Contract):
    """The embedded SQLite store."""

    enabled: bool = True
    """With false, and no InfluxDB, no history is kept. The topics and the state are the same."""
    path: Path = Path("topoil.db")
    """Its file."""
    retention_days: float | None = Field(None, gt=0, le=100_000)
    """How far back from its newest row each table is kept. Without it: everything is kept."""

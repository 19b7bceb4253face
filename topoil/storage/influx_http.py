"""Single requests to InfluxDB, of any version, and what their answers mean."""

import base64
import os
import ssl
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

import aiohttp
import orjson
from influxdb_client.client.influxdb_client_async import InfluxDBClientAsync

from topoil.errors import InputError
from topoil.redaction import redacted
from topoil.retry_after import asked_pause_s
from topoil.schemas.settings.sinks import InfluxSettings
from topoil.storage.base import NotStoredError

CONNECT_TIMEOUT_S = 5
_ANSWER_BYTES = 2**16
_REASON_CHARACTERS = 1_000
_ADVICE = {
    401: "Check influx.token, or influx.username and influx.password",
    403: "Give that token or user the right to write to influx.database",
    404: "Check influx.url and influx.api, and that influx.database exists (in influx.org)",
}


@dataclass(frozen=True)
class InfluxReply:
    """What the server said."""

    status: int
    reason: str
    headers: Mapping[str, str]
    content: bytes = b""

    @property
    def retry_after_s(self) -> float:
        """The pause that it asked for, in seconds or as a date, within reason."""
        return asked_pause_s(self.headers.get("Retry-After", ""))


class InfluxConnection:
    """A pool of connections. Make it inside the event loop, and close it."""

    def __init__(self, settings: InfluxSettings, name: str) -> None:
        self._settings = settings
        self._name = name
        self._client = InfluxDBClientAsync(
            settings.url,
            ssl_context=_tls(settings),
            timeout=aiohttp.ClientTimeout(settings.timeout_s, sock_connect=CONNECT_TIMEOUT_S),
            allow_redirects=False,  # a redirected POST turns into a GET, which stores nothing
        )

    async def request(
        self,
        method: str,
        path: str,
        query: Mapping[str, str],
        body: bytes | None = None,
        most_bytes: int = _ANSWER_BYTES,
    ) -> InfluxReply:
        """Send one request. Raises `NotStoredError` when no answer comes."""
        # The client's own writers reach only /api/v2/write, and hide the answer's status.
        try:
            response = await self._client.api_client.call_api(
                path,
                method,
                query_params=list(query.items()),
                header_params={"Content-Type": "text/plain; charset=utf-8", **self._identity()},
                body=body or b"",
                _preload_content=False,
            )
            async with response:
                content = await _start_of(response.content, most_bytes)
        except (aiohttp.ClientError, OSError) as error:
            cause = self._shown(_cause(error))
            raise NotStoredError(f"cannot reach {self._name}: {cause}") from None
        reason = self._shown(_reason(content) or response.reason or "")
        return InfluxReply(response.status, reason, response.headers, content)

    def failure(self, answer: InfluxReply) -> NotStoredError:
        """The error for an answer that is not the lines' fault."""
        message = f"{self._name} answers {answer.status}: {answer.reason}"
        if advice := _ADVICE.get(answer.status):
            message += f". {advice}"
        elif answer.status < HTTPStatus.BAD_REQUEST:
            message += ". InfluxDB answers a write with 204: check influx.url"
        passing = answer.status >= HTTPStatus.INTERNAL_SERVER_ERROR or answer.status in (
            HTTPStatus.REQUEST_TIMEOUT,
            HTTPStatus.TOO_MANY_REQUESTS,
        )
        return NotStoredError(message, wait_s=answer.retry_after_s, needs_person=not passing)

    async def close(self) -> None:
        """Close every connection."""
        await self._client.close()

    def _shown(self, text: str) -> str:
        """Words from the server on one short line, without the secrets that a proxy may echo."""
        settings = self._settings
        secrets = [each.get_secret_value() for each in (settings.token, settings.password) if each]
        secrets += [header.partition(" ")[2] for header in self._identity().values()]
        return " ".join(redacted(text, secrets).split())[:_REASON_CHARACTERS]

    def _identity(self) -> dict[str, str]:
        settings = self._settings
        if settings.token:
            return {"Authorization": f"Token {settings.token.get_secret_value().strip()}"}
        if settings.username:
            password = settings.password.get_secret_value() if settings.password else ""
            pair = base64.b64encode(f"{settings.username}:{password}".encode()).decode()
            return {"Authorization": f"Basic {pair}"}
        return {}


def _tls(settings: InfluxSettings) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"influx.ca_file: {settings.ca_file}: {error.strerror}") from None


async def _start_of(stream: aiohttp.StreamReader, most_bytes: int) -> bytes:
    content = b""
    while more := await stream.read(most_bytes - len(content)):
        content += more
    return content


def _reason(content: bytes) -> str:
    """The error in an answer. Each version has its own place for it."""
    reason: Any = content.decode(errors="replace")
    with suppress(ValueError, TypeError, LookupError, AttributeError):
        document = orjson.loads(content)
        document = document.get("results", [document])[0]
        reason = document.get("message") or document["error"]
        if details := document.get("data"):
            reason = f"{reason}: {details}"
    return str(reason).strip()


def _cause(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "it did not answer in time"
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return f"its certificate is not trusted ({error.certificate_error}). Set influx.ca_file"
    if isinstance(error, aiohttp.ClientConnectorError):
        if isinstance(error.os_error, ConnectionRefusedError):
            return f"{os.strerror(error.os_error.errno or 0)}. Check that it is running"
        return str(error.os_error)
    return " ".join(str(error).split()) or type(error).__name__

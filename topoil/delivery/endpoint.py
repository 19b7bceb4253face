"""Single JSON requests to a receiver, and what their answers mean."""

import json
import os
import ssl
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any
from urllib.parse import quote, urlsplit

import aiohttp
from yarl import URL

from topoil.errors import InputError
from topoil.files.text import read_text
from topoil.retry_after import asked_pause_s
from topoil.schemas.settings.delivery import EndpointSettings
from topoil.version import __version__

_ANSWER_BYTES = 2**22
_REASON_CHARACTERS = 200
_URL_SYNTAX = "%/?&=:@!$'()*+,;{}"
_ABOUT_THE_SERVER = (HTTPStatus.UNAUTHORIZED, HTTPStatus.TOO_MANY_REQUESTS)
_ABOUT_THE_TOKEN = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)
_ABOUT_THE_MESSAGE = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
)
_MAY_PASS = (
    *_ABOUT_THE_SERVER,
    *_ABOUT_THE_TOKEN,
    HTTPStatus.REQUEST_TIMEOUT,
    HTTPStatus.CONFLICT,
    HTTPStatus.TOO_EARLY,
)


class UndeliverableError(Exception):
    """A message that will never be taken as it is."""

    def __init__(self, reason: str, status: int | None = None) -> None:
        super().__init__(reason)
        self.status = status

    @property
    def may_be_a_proxy(self) -> bool:
        """A proxy answers 404 or redirects while its server is away, whatever the message."""
        return self.status is not None and self.status not in _ABOUT_THE_MESSAGE


class NotNowError(Exception):
    """A message that may be taken later."""

    def __init__(self, reason: str, *, affects_all: bool = False, wait_s: float = 0) -> None:
        super().__init__(reason)
        self.affects_all = affects_all
        """Whether any other message would have failed too."""
        self.wait_s = wait_s
        """The pause that the receiver asked for."""


@dataclass(frozen=True)
class OutgoingRequest:
    """One request, without its token."""

    method: str
    url: str
    """Already percent-encoded."""
    body: Any = None
    headers: Mapping[str, str] = field(default_factory=dict)


def escaped(text: str) -> str:
    """Text that stays text in any part of a URL, and in a header.

    >>> escaped("V 1/2?é")
    'V%201%2F2%3F%C3%A9'
    """
    return quote(text, safe="")


def fill_url(template: str, **ids: str) -> str:
    """Put an id for each `{name}`. Raises `UndeliverableError` for one that would move the path.

    >>> fill_url("http://h/new caps/{unit}", unit="../{kind}")
    'http://h/new%20caps/..%2F%7Bkind%7D'
    """
    parts = urlsplit(template)
    texts = {name: escaped(text) for name, text in ids.items()}
    path, query = (quote(part, _URL_SYNTAX).format(**texts) for part in (parts.path, parts.query))
    # Servers resolve these segments even when their dots are percent-encoded.
    if {".", ".."} & set(path.split("/")):
        raise UndeliverableError("a name of only dots cannot stand in the path of a URL")
    return parts._replace(path=path, query=query).geturl()


class Endpoint:
    """A pool of connections to one receiver. Close it."""

    def __init__(self, settings: EndpointSettings, place: str) -> None:
        """Raises `InputError`, naming `place`, when the token or certificates cannot be read."""
        self._settings = settings
        self._place = place
        self._token = self._read_token()
        self._tls = self._read_certificates()
        self._session: aiohttp.ClientSession | None = None

    async def send(self, request: OutgoingRequest) -> Any:
        """The answer's JSON, if it has any. Raises `UndeliverableError` or `NotNowError`."""
        token = self._token
        try:
            async with self._open().request(
                request.method,
                URL(request.url, encoded=True),
                json=request.body,
                headers={**request.headers, **self._identity(token)},
                allow_redirects=False,  # a redirected POST turns into a GET, or leaks the token
            ) as response:
                content = await _start_of(response.content)
        except (aiohttp.ClientError, OSError) as error:
            is_down = isinstance(
                error, aiohttp.ClientConnectorError | aiohttp.ConnectionTimeoutError
            )
            raise NotNowError(_shown(_cause(error), token), affects_all=is_down) from None
        if response.status >= HTTPStatus.MULTIPLE_CHOICES:
            raise self._failure(response, _shown(content.decode(errors="replace"), token))
        try:
            return json.loads(content)
        except (ValueError, RecursionError):
            return None

    async def close(self) -> None:
        """Close every connection."""
        if self._session:
            await self._session.close()

    def _open(self) -> aiohttp.ClientSession:
        if self._session is None:
            timeout_s = self._settings.timeout_s
            self._session = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(limit=self._settings.connections, ssl=self._tls),
                timeout=aiohttp.ClientTimeout(timeout_s, sock_connect=timeout_s / 2),
                headers={"User-Agent": f"topoil/{__version__}"},
            )
        return self._session

    def _identity(self, token: str | None) -> dict[str, str]:
        if token is None:
            return {}
        header = self._settings.token_header
        return {header: token} if header else {"Authorization": f"Bearer {token}"}

    def _failure(self, response: aiohttp.ClientResponse, said: str) -> Exception:
        status = response.status
        reason = f"it answers {status}" + (f": {said}" if said else "")
        if status in _ABOUT_THE_TOKEN:
            reason += ". Check token_env or token_file"
            with suppress(InputError):  # the file may be in the middle of being replaced
                self._token = self._read_token()
        elif status < HTTPStatus.BAD_REQUEST:
            reason += ". Redirects are not followed: set url to where it points"
        is_server_fault = status >= HTTPStatus.INTERNAL_SERVER_ERROR
        if status in _MAY_PASS or (is_server_fault and status != HTTPStatus.NOT_IMPLEMENTED):
            wait_s = asked_pause_s(response.headers.get("Retry-After", ""))
            return NotNowError(reason, affects_all=status in _ABOUT_THE_SERVER, wait_s=wait_s)
        return UndeliverableError(reason, status)

    def _read_token(self) -> str | None:
        settings = self._settings
        if settings.token_file:
            source = f"token_file: {settings.token_file}"
            try:
                token = read_text(settings.token_file).strip()
            except InputError as error:
                raise InputError(f"{self._place}.token_file: {error}") from None
        elif settings.token_env:
            # Not named, in case the token itself was written there.
            source = "token_env: the variable that it names"
            token = os.environ.get(settings.token_env, "").strip()
        else:
            return None
        if not token:
            raise InputError(f"{self._place}.{source} holds no token")
        if not (token.isascii() and token.isprintable()):
            raise InputError(f"{self._place}.{source} should hold one line of ASCII")
        return token

    def _read_certificates(self) -> ssl.SSLContext:
        file = self._settings.ca_file
        try:
            return ssl.create_default_context(cafile=file)
        except OSError as error:
            raise InputError(f"{self._place}.ca_file: {file}: {error.strerror}") from None


async def _start_of(stream: aiohttp.StreamReader) -> bytes:
    content = bytearray()
    while more := await stream.read(_ANSWER_BYTES - len(content)):
        content += more
    return bytes(content)


def _shown(text: str, token: str | None) -> str:
    """A receiver's words, fit for a log: one short line, without the token that it may echo."""
    if token:
        in_json = json.dumps(token)[1:-1]
        for spelling in (token, in_json, in_json.replace("/", "\\/"), escaped(token)):
            text = text.replace(spelling, "[token]")
    line = " ".join(text.split())[:_REASON_CHARACTERS]
    return "".join(letter for letter in line if letter.isprintable())


def _cause(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "it did not answer in time"
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return f"its certificate is not trusted ({error.certificate_error}). Set ca_file"
    if isinstance(error, aiohttp.ClientConnectorError):
        if isinstance(error.os_error, ConnectionRefusedError):
            return "it refuses connections. Check that it is running"
        return f"it cannot be reached: {error.os_error}"
    # The error's own text may quote the URL, which may hold a secret.
    return f"the exchange broke off ({type(error).__name__})"

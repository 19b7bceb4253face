"""Asks a Confluent schema registry for the schemas that messages name."""

import base64
import json
import ssl
from collections.abc import Iterator
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from importlib.util import find_spec
from typing import Any
from urllib.parse import quote, urlsplit

from topoil.errors import InputError, ServiceError
from topoil.inputs.avro import RecordReader, record_reader, unknown_schema
from topoil.inputs.objects import parse_json
from topoil.inputs.unknown import Unknown
from topoil.schemas.settings.messages import RegistrySettings

_MOST_BYTES = 4 * 2**20
_MOST_REFERENCES = 100


class Registry:
    """Every call blocks, and raises `ServiceError` where asking again may help."""

    def __init__(self, settings: RegistrySettings) -> None:
        """Raises `InputError` if the settings cannot work."""
        if find_spec("fastavro") is None:
            raise InputError("registry.url needs the avro extra: pip install 'topoil[avro]'")
        self.name = f"the schema registry at {settings.url}"
        self._url = urlsplit(settings.url or "")
        self._timeout_s = settings.timeout_s
        self._headers = {"Accept": "application/vnd.schemaregistry.v1+json, application/json"}
        if settings.password:
            login = f"{settings.username}:{settings.password.get_secret_value()}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        try:
            self._tls = ssl.create_default_context(cafile=settings.ca_file)
        except OSError as error:
            raise InputError(f"registry.ca_file: cannot read {settings.ca_file}: {error}") from None

    def check(self) -> str:
        """Say that it answers."""
        if not isinstance(subjects := self._get("/subjects"), list):
            raise ServiceError(f"{self.name} has no list of subjects: check registry.url")
        return f"{self.name} answers, with {len(subjects):,} subjects"

    def reader(self, number: int) -> RecordReader | Unknown:
        """What reads the messages of a schema, or why nothing will."""
        if (entry := self._get(f"/schemas/ids/{number}")) is None:
            return unknown_schema(number, f"{self.name} does not have it")
        try:
            kind = entry.get("schemaType") or "AVRO"
            if kind not in ("AVRO", "JSON"):
                return unknown_schema(number, f"it is {kind!s:.20}; topoil reads Avro and JSON")
            if kind == "JSON":
                return parse_json
            return record_reader(entry["schema"], list(self._referred_to(entry, set())))
        except (AttributeError, KeyError, TypeError):
            raise ServiceError(f"{self.name} answered with no schema: check registry.url") from None
        except ValueError as error:
            return unknown_schema(number, str(error))

    def _referred_to(self, entry: dict[str, Any], seen: set[str]) -> Iterator[str]:
        """The schemas that one refers to, each after those that it needs itself."""
        for reference in entry.get("references") or ():
            subject, version = quote(reference["subject"], safe=""), int(reference["version"])
            if (path := f"/subjects/{subject}/versions/{version}") in seen:
                continue
            seen.add(path)
            if len(seen) > _MOST_REFERENCES or (other := self._get(path)) is None:
                raise ValueError(f"its reference to {subject:.60} cannot be followed")
            yield from self._referred_to(other, seen)
            yield other["schema"]

    def _get(self, path: str) -> Any:
        """The JSON at a path, or `None` if there is none. No redirect gets the login."""
        try:
            with closing(self._connection()) as connection:
                connection.request("GET", self._url.path + path, headers=self._headers)
                response = connection.getresponse()
                status, body = response.status, response.read(_MOST_BYTES)
            if status == HTTPStatus.OK:
                return json.loads(body)
        except (OSError, HTTPException) as error:
            raise ServiceError(f"cannot reach {self.name}: {error}") from None
        except (ValueError, RecursionError):
            raise ServiceError(f"{self.name} did not answer in JSON: check registry.url") from None
        if status == HTTPStatus.NOT_FOUND:
            return None
        is_login = status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)
        advice = ": check registry.username and registry.password" if is_login else ""
        raise ServiceError(f"{self.name} answered {status}{advice}")

    def _connection(self) -> HTTPConnection:
        if self._url.scheme == "https":
            return HTTPSConnection(self._url.netloc, timeout=self._timeout_s, context=self._tls)
        return HTTPConnection(self._url.netloc, timeout=self._timeout_s)

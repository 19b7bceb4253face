"""The InfluxDB sink: it waits out every failure, and gives up only lines refused for good."""

import asyncio
import re
from collections.abc import Iterator, Sequence
from functools import partial
from http import HTTPStatus

from topoil.errors import ServiceError
from topoil.schemas.settings.sinks import InfluxSettings
from topoil.schemas.tables import Table
from topoil.storage.base import RefusedLine, persist
from topoil.storage.influx_http import CONNECT_TIMEOUT_S, InfluxConnection, InfluxReply
from topoil.storage.lines import format_lines

REQUESTS_AT_ONCE = 2
_BAD_LINES = (HTTPStatus.BAD_REQUEST, HTTPStatus.UNPROCESSABLE_ENTITY)
_TOO_LARGE = HTTPStatus.REQUEST_ENTITY_TOO_LARGE
# InfluxDB 3 and early 2.0 refuse a write of no lines, but only after checking all the rest.
_ONLY_EMPTY = re.compile("write was empty|requires points")
_BEYOND_RETENTION = re.compile(r"points beyond retention policy dropped=(\d+)$")


class InfluxSink:
    """Writes each table as a measurement whose tags are its keys."""

    _connection: InfluxConnection

    def __init__(self, settings: InfluxSettings, deadline_s: float | None = None) -> None:
        self.name = f"InfluxDB at {settings.url}"
        self._settings = settings
        self._deadline_s = deadline_s
        self._is_v1 = settings.api == "v1"
        self._request_lines = settings.request_lines

    async def check(self) -> str:
        """Describe the server and database, and change nothing."""
        try:
            version, exists = await self._connect()
        finally:
            await self.close()
        path, database = self._endpoint()[0], self._settings.database
        state = "takes writes" if exists else "does not exist yet; topoil will try to create it"
        return f"{self.name} ({version}, {path}): {database} {state}"

    async def open(self) -> None:
        """Make sure that writes are taken. On InfluxDB 1, create the database if it is absent."""
        try:
            _, exists = await self._connect()
            if not exists:
                await self._create_database()
        except BaseException:
            await self.close()
            raise

    async def write(self, tables: Sequence[Table]) -> list[RefusedLine]:
        """Return once every row is stored or refused for good."""
        requests = self._requests(tables)
        refused: list[RefusedLine] = []

        async def send_rest() -> None:
            for lines in requests:
                refused.extend(await self._send(lines))

        senders = [asyncio.create_task(send_rest()) for _ in range(REQUESTS_AT_ONCE)]
        try:
            await asyncio.gather(*senders)
        finally:
            for sender in senders:
                sender.cancel()
        return refused

    async def close(self) -> None:
        """Close every connection."""
        if hasattr(self, "_connection"):
            await self._connection.close()

    async def _connect(self) -> tuple[str, bool]:
        """Return the server's version, and whether the database exists."""
        self._connection = InfluxConnection(self._settings, self.name)
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                ping = await self._connection.request("GET", "/ping", {})
        except TimeoutError:
            message = f"cannot reach {self.name}: no answer within {CONNECT_TIMEOUT_S} s"
            raise ServiceError(message) from None
        version = ping.headers.get("X-Influxdb-Version", "").removeprefix("v")
        if self._settings.api == "auto":
            self._is_v1 = version.startswith("1.")
        answer = await self._post([])
        is_absent = self._is_v1 and "database not found" in answer.reason
        if not is_absent:
            self._require_taken(answer)
        return f"version {version or 'not given'}", not is_absent

    async def _create_database(self) -> None:
        database = self._settings.database
        quoted = database.replace("\\", "\\\\").replace('"', '\\"')
        statement = {"q": f'CREATE DATABASE "{quoted}"'}
        creation = await self._connection.request("POST", "/query", statement)
        answer = await self._post([])
        if answer.status == HTTPStatus.NOT_FOUND:
            raise ServiceError(
                f"{self.name} has no database {database} and will not create it: {creation.reason}"
            )
        self._require_taken(answer)

    def _requests(self, tables: Sequence[Table]) -> Iterator[list[bytes]]:
        """Format lines only as they are needed, so that a large table takes little memory."""
        lines: list[bytes] = []
        for table in tables:
            done = 0
            while done < len(table):
                room = max(self._request_lines - len(lines), 1)
                lines += format_lines(table, slice(done, done + room))
                done += room
                if len(lines) >= self._request_lines:
                    yield lines
                    lines = []
        if lines:
            yield lines

    async def _send(self, lines: list[bytes]) -> list[RefusedLine]:
        """Store lines, halving them to find those at fault. A line stored twice is one point."""
        answer = await persist(partial(self._judge, lines), self._deadline_s)
        if answer.status == HTTPStatus.NO_CONTENT:
            return []
        too_old = _BEYOND_RETENTION.search(answer.reason)
        if len(lines) == 1 or (too_old and int(too_old[1]) == len(lines)):
            reason = f"InfluxDB answered {answer.status}: {answer.reason}"
            return [RefusedLine(line.decode(), reason) for line in lines]
        half = len(lines) // 2
        refused = await self._send(lines[:half]) + await self._send(lines[half:])
        if answer.status == _TOO_LARGE and not refused:
            self._request_lines = min(self._request_lines, half)
        return refused

    async def _judge(self, lines: list[bytes]) -> InfluxReply:
        """The server's verdict on these lines. Any other answer raises `NotStoredError`."""
        answer = await self._post(lines)
        if answer.status in (*_BAD_LINES, _TOO_LARGE):
            # A server that refuses a request without lines too is not judging the lines.
            self._require_taken(await self._post([]))
        elif answer.status != HTTPStatus.NO_CONTENT:
            raise self._connection.failure(answer)
        return answer

    def _require_taken(self, to_empty_write: InfluxReply) -> None:
        if to_empty_write.status == HTTPStatus.NO_CONTENT:
            return
        if to_empty_write.status not in _BAD_LINES or not _ONLY_EMPTY.search(to_empty_write.reason):
            raise self._connection.failure(to_empty_write)

    async def _post(self, lines: list[bytes]) -> InfluxReply:
        return await self._connection.request("POST", *self._endpoint(), b"\n".join(lines))

    def _endpoint(self) -> tuple[str, dict[str, str]]:
        settings = self._settings
        if self._is_v1:
            return "/write", {"db": settings.database, "precision": "ms"}
        org = {"org": settings.org} if settings.org else {}
        return "/api/v2/write", {"bucket": settings.database, "precision": "ms", **org}

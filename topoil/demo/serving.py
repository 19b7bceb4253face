"""Starts `topoil console` for the demo, on a loopback port that it can have."""

import re
import socket
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from topoil.demo.children import Child, running
from topoil.errors import InputError
from topoil.schemas.settings.console import ConsoleSettings
from topoil.streams.kafka.embedded import HOST

_ANY_PORT = 0
_ANNOUNCED = re.compile(r"the console is at (\S+)\n")
_START_TIMEOUT_S = 120
_POLL_S = 0.05


def ports_to_try(chosen: int | None) -> list[int]:
    """The chosen port, or else the usual one and then any. Raises `InputError` if it is taken."""
    port = ConsoleSettings().port if chosen is None else chosen
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        if chosen is None:
            return [_ANY_PORT]
        raise InputError(f"--port {port} is taken or not allowed. 0 picks a free one") from None
    # Another program may yet take the usual port before the console has it.
    return [port, _ANY_PORT] if chosen is None else [port]


@contextmanager
def running_console(
    folder: Path, settings: Mapping[str, object], ports: Sequence[int]
) -> Iterator[tuple[Child, str]]:
    """Yield the console and its URL, once it listens on one of `ports`."""
    for port in ports:
        listening = {**settings, "console.listen": f"{HOST}:{port}"}
        with running("console", folder, listening) as console:
            if url := _announced(console):
                yield console, url
                return
    raise console.failure("did not start")


def _announced(console: Child) -> str | None:
    deadline = time.monotonic() + _START_TIMEOUT_S
    while console.process.poll() is None and time.monotonic() < deadline:
        if found := _ANNOUNCED.search(console.said()):
            return found[1]
        time.sleep(_POLL_S)
    return None

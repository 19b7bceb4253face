"""Serves /healthz, /readyz and /metrics from threads, so that a blocked event loop is reported."""

import errno
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, Protocol

from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from topoil.errors import ServiceError
from topoil.ops import metrics
from topoil.schemas.settings.ops import OFF, parse_listen
from topoil.version import __version__

log = logging.getLogger(__name__)

_TEXT = "text/plain; charset=utf-8"
_REQUEST_TIMEOUT_S = 10
_STOP_POLL_S = 0.1


class Checks(Protocol):
    """The causes of each check's failure. They are asked for from another thread."""

    def why_stuck(self) -> list[str]:
        """For /healthz."""

    def why_unready(self) -> list[str]:
        """For /readyz."""


class _Server(ThreadingTCPServer):
    """Not `HTTPServer`, which looks up its own name and can wait long for DNS."""

    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, host: str, port: int, health: Checks, registry: CollectorRegistry) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.health = health
        self.registry = registry
        super().__init__((host, port), _Handler)

    def handle_error(self, *_: Any) -> None:
        log.debug("a request for health or metrics failed", exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = _REQUEST_TIMEOUT_S

    def do_GET(self) -> None:
        status, kind, body = self._answer(self.path.partition("?")[0])
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    def do_HEAD(self) -> None:
        self.do_GET()

    def log_message(self, *_: Any) -> None:
        """Probes come every few seconds, and are not news."""

    def _answer(self, path: str) -> tuple[HTTPStatus, str, bytes]:
        health = self.server.health
        if path == "/metrics":
            encode, kind = choose_encoder(self.headers.get("Accept", ""))
            return HTTPStatus.OK, kind, encode(self.server.registry)
        if judge := {"/healthz": health.why_stuck, "/readyz": health.why_unready}.get(path):
            causes = judge()
            status = HTTPStatus.SERVICE_UNAVAILABLE if causes else HTTPStatus.OK
            return status, _TEXT, "".join(f"{line}\n" for line in causes or ["ok"]).encode()
        return HTTPStatus.NOT_FOUND, _TEXT, b"this port serves /healthz, /readyz and /metrics\n"


@contextmanager
def serving(listen: str, health: Checks) -> Iterator[str | None]:
    """Serve a worker's checks and metrics, as `listening` does."""
    metrics.INFO.labels(__version__).set(1)
    metrics.HEALTHY.set_function(lambda: not health.why_stuck())
    metrics.READY.set_function(lambda: not health.why_unready())
    with listening(listen, health, metrics.REGISTRY) as url:
        yield url


@contextmanager
def listening(listen: str, health: Checks, registry: CollectorRegistry) -> Iterator[str | None]:
    """Serve until the block ends. Gives the URL, or `None` when `listen` is off."""
    if listen == OFF:
        yield None
        return
    with _bind(listen, health, registry) as server:
        threading.Thread(target=server.serve_forever, args=[_STOP_POLL_S], daemon=True).start()
        try:
            yield f"http://{listen.rpartition(':')[0]}:{server.server_address[1]}"
        finally:
            server.shutdown()


def _bind(listen: str, health: Checks, registry: CollectorRegistry) -> _Server:
    host, ports = parse_listen(listen)
    for port in ports:
        try:
            return _Server(host, port, health, registry)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise ServiceError(f"ops.listen: cannot use {listen}: {error.strerror}") from None
    raise ServiceError(
        f"ops.listen: {listen} is in use. For several processes on one machine, give a range of "
        "ports with one for each, as in 127.0.0.1:9480-9489"
    )

"""Sends log records to standard error, a line each, as text or JSON, and without secrets."""

from __future__ import annotations

import json
import logging
import sys
import time
from collections.abc import Iterable
from datetime import UTC, datetime
from operator import attrgetter
from typing import TYPE_CHECKING

from topoil.redaction import redacted

if TYPE_CHECKING:
    from topoil.schemas.settings import Settings

log = logging.getLogger(__name__)

_REPEAT_AFTER_S = 30
_NO_COORDINATOR = 15
"""Kafka's COORDINATOR_NOT_AVAILABLE, which a new cluster gives until it has an offsets topic."""
_USUAL_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime", "data"}


class _Throttle(logging.Filter):
    """Kafka's clients complain at every retry. Let each complaint through now and then."""

    def __init__(self) -> None:
        super().__init__()
        self._quiet_until: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name.startswith("topoil"):
            return True
        if any(map(_is_no_coordinator, record.args or ())):
            return False
        origin, now = (record.pathname, record.lineno), time.monotonic()
        if now < self._quiet_until.get(origin, 0):
            return False
        self._quiet_until[origin] = now + _REPEAT_AFTER_S
        return True


def _is_no_coordinator(part: object) -> bool:
    """By its code, as importing a client for the error's type would slow every command."""
    return not isinstance(part, OSError) and getattr(part, "errno", None) == _NO_COORDINATOR


class _Text(logging.Formatter):
    """For people. topoil logs no secret, but cannot answer for the libraries beneath it."""

    def __init__(self, secrets: Iterable[str]) -> None:
        super().__init__("topoil: %(message)s")
        self._secrets = list(secrets)

    def format(self, record: logging.LogRecord) -> str:
        return redacted(super().format(record), self._secrets)


class _Json(_Text):
    """For programs: one object a line, with whatever topoil passed as `extra`."""

    def format(self, record: logging.LogRecord) -> str:
        created = datetime.fromtimestamp(record.created, UTC)
        line: dict[str, object] = {
            "time": created.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": redacted(record.getMessage(), self._secrets),
        }
        if record.name.startswith("topoil"):
            line |= {key: value for key, value in vars(record).items() if key not in _USUAL_FIELDS}
        if record.exc_info:
            line["exception"] = redacted(self.formatException(record.exc_info), self._secrets)
        return json.dumps(line, default=str)


def log_to_stderr(settings: Settings | None = None) -> None:
    """Show topoil's progress, and only the errors of the libraries beneath it."""
    as_json = settings is not None and settings.ops.log_format == "json"
    handler = logging.StreamHandler()
    handler.addFilter(_Throttle())
    handler.setFormatter((_Json if as_json else _Text)(_secrets_of(settings) if settings else []))
    logging.basicConfig(level=logging.ERROR, handlers=[handler], force=True)
    logging.getLogger("topoil").setLevel(logging.INFO)
    if as_json:
        logging.captureWarnings(True)
        logging.getLogger("py.warnings").setLevel(logging.WARNING)
    if settings is not None:
        sys.excepthook = lambda *failure: log.critical("unexpected failure", exc_info=failure)


def report_failure(error: Exception) -> None:
    """Write the cause that ends a command, in the form that its other lines have."""
    if any(isinstance(handler.formatter, _Json) for handler in logging.getLogger().handlers):
        log.critical("%s", error, extra={"event": "failed"})
    else:
        print(f"topoil: {error}", file=sys.stderr)


def _secrets_of(settings: Settings) -> list[str]:
    from topoil.files.settings import secret_keys

    secrets = (attrgetter(key)(settings) for key in secret_keys())
    return [secret.get_secret_value() for secret in secrets if hasattr(secret, "get_secret_value")]

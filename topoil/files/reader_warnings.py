"""The reader's warnings, which go to the log unless a caller is gathering them for a report."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger(__name__)

_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)


def note(text: str) -> None:
    """Warn of something that was guessed at or left out."""
    if (notes := _gathered.get()) is None:
        log.warning("%s", text)
    elif text not in notes:
        notes.append(text)


@contextmanager
def warnings_into(notes: list[str]) -> Iterator[None]:
    """Gather the warnings. After a failure there is no report, so they are logged after all."""
    token = _gathered.set(notes)
    try:
        yield
    except Exception:
        for text in notes:
            log.warning("%s", text)
        raise
    finally:
        _gathered.reset(token)


@contextmanager
def warning_once(given: set[str]) -> Iterator[None]:
    """Log only the warnings that are not among those `given` before, and add them to those."""
    notes: list[str] = []
    token = _gathered.set(notes)
    try:
        yield
    finally:
        _gathered.reset(token)
        for text in notes:
            if text not in given:
                given.add(text)
                note(text)

"""Reads a file that may hold readings, events or both."""

from collections.abc import Iterator
from pathlib import Path

from topoil.clock import wall_ms
from topoil.files.formats.events import events_in, holds_events, mixed_documents, take_documents
from topoil.files.formats.readings import ColumnChoices, readings_in
from topoil.files.tables.blocks import RejectedRow
from topoil.files.tables.sources import open_source
from topoil.schemas.events import Event
from topoil.schemas.readings import Batch
from topoil.schemas.settings import Settings


def read_contents(
    path: Path, settings: Settings, choices: ColumnChoices, *, only_events: bool = False
) -> Iterator[RejectedRow | Event | Batch]:
    """Every row once, whatever its unit: events before readings, and each in order of time.

    A fault in the file as a whole raises `InputError` before any event or reading is given.
    """
    intake = settings.intake(wall_ms())
    with open_source(path, settings.files) as source:
        if only_events or holds_events(source):
            yield from events_in(source, settings, intake)
            return
        events = take_documents(mixed_documents(source), intake)
        for item in readings_in(source, settings, intake, choices):
            if isinstance(item, Batch):
                yield from events  # all of them, the first time
            yield item
        yield from events

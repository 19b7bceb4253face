"""Reads files that may hold readings, events or both."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from topoil.clock import wall_ms
from topoil.files.formats.events import events_in, holds_events, mixed_documents, take_documents
from topoil.files.formats.readings import ColumnChoices, readings_in
from topoil.files.tables.blocks import RejectedRow
from topoil.files.tables.sources import TableSource, open_source, together
from topoil.schemas.events import Event
from topoil.schemas.readings import Batch
from topoil.schemas.settings import Settings


def read_contents(
    paths: Path | str | Sequence[Path],
    settings: Settings,
    choices: ColumnChoices,
    *,
    only_events: bool = False,
) -> Iterator[RejectedRow | Event | Batch]:
    """Every row once, whatever its unit: events before readings, and each in order of time.

    A fault in a file as a whole raises `InputError` before any event or reading is given.
    """
    intake = settings.intake(wall_ms())
    with ExitStack() as stack:
        listed = [paths] if isinstance(paths, Path | str) else paths
        sources = [stack.enter_context(open_source(path, settings.files)) for path in listed]
        of_events, of_readings = (sources, []) if only_events else events_apart(sources)
        events: list[Event] = []
        for source in sources:
            if source in of_events:
                found = events_in(source, settings, intake)
            else:
                found = take_documents(mixed_documents(source), intake)
            for event in found:
                if isinstance(event, RejectedRow):
                    yield event._replace(file=source.name) if len(sources) > 1 else event
                else:
                    events.append(event)
        in_order = iter(sorted(events, key=lambda event: event.time))
        if of_readings:
            for item in readings_in(together(of_readings), settings, intake, choices):
                if isinstance(item, Batch):
                    yield from in_order  # all of them, the first time
                yield item
        yield from in_order


def events_apart(sources: Sequence[TableSource]) -> tuple[list[TableSource], list[TableSource]]:
    """The files that hold only events or inspections, and the others."""
    of_events = [source for source in sources if holds_events(source)]
    return of_events, [source for source in sources if source not in of_events]

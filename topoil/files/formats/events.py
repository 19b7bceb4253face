"""Reads events: JSON objects, or the rows of a table that has a `type` column or inspections."""

from collections.abc import Iterable, Iterator
from typing import Any, get_args

from topoil.files.formats.inspections import holds_inspections, inspection_documents
from topoil.files.tables.blocks import RejectedRow
from topoil.files.tables.cells import texts_in
from topoil.files.tables.headings import TableLayout, heading_key
from topoil.files.tables.json_rows import Document
from topoil.files.tables.model_rows import column_kinds, table_documents
from topoil.files.tables.sources import JsonSource, TableSource, apart
from topoil.files.text import DAMAGED
from topoil.schemas.events import Event, take_event
from topoil.schemas.intake import Intake
from topoil.schemas.settings import Settings

TYPE_KEY = "type"
"""What an event has and a reading has not."""

_TELLING_ROWS = 50
_TYPES = frozenset(
    name for model in get_args(Event) for name in get_args(model.model_fields[TYPE_KEY].annotation)
)
_LAYOUT = TableLayout(
    column_kinds(get_args(Event)), {"time": "", TYPE_KEY: f" ({', '.join(sorted(_TYPES))})"}
)


def events_in(
    source: TableSource, settings: Settings, intake: Intake
) -> Iterator[Event | RejectedRow]:
    """The rows that cannot be used, then the events in order of time."""
    is_typed = _is_typed(source)
    if isinstance(source, JsonSource):
        is_typed = is_typed or any(mixed_documents(source))
        if is_typed and not all(map(_fits_a_row, _objects(source))):
            return take_documents(source.documents(), intake)
    if not is_typed and holds_inspections(source):
        return take_documents(inspection_documents(source, settings), intake)
    return take_documents(table_documents(source, _LAYOUT, settings), intake)


def take_documents(
    documents: Iterable[Document | RejectedRow], intake: Intake
) -> Iterator[Event | RejectedRow]:
    """Validate events, and put them in order of time after those that are refused."""
    events = []
    for document in documents:
        if isinstance(document, RejectedRow):
            yield document
            continue
        if DAMAGED in document.text:
            yield RejectedRow(document.line, "it has a damaged character", document.text)
            continue
        fields = document.fields
        if "criterion" in fields:
            fields = {TYPE_KEY: "inspection"} | fields
        if isinstance(kind := fields.get(TYPE_KEY), str):
            fields = fields | {TYPE_KEY: kind.lower()}
        try:
            events.append(take_event(fields, intake))
        except ValueError as error:
            yield RejectedRow(document.line, str(error), document.text)
    yield from sorted(events, key=lambda event: event.time)


def mixed_documents(source: TableSource) -> Iterator[Document]:
    """The events that stand among a JSON file's readings."""
    for part in (part for part in apart(source) if isinstance(part, JsonSource)):
        for document in part.documents(holding=f'"{TYPE_KEY}"'):
            if isinstance(document, Document) and TYPE_KEY in document.fields:
                yield document


def holds_events(source: TableSource) -> bool:
    """Whether a file holds events or inspections, and no readings."""
    if not _is_typed(source):
        return holds_inspections(source, may_be_readings=True) and not any(mixed_documents(source))
    objects = _objects(source) if isinstance(source, JsonSource) else ()
    return all(TYPE_KEY in map(heading_key, fields) for fields in objects)


def _objects(source: JsonSource) -> Iterator[dict[str, Any]]:
    return (found.fields for found in source.documents() if isinstance(found, Document))


def _fits_a_row(fields: dict[str, Any]) -> bool:
    """Whether an event could be a row of a table, whose dates and numbers are then understood."""
    is_flat = not any(isinstance(value, list | dict) for value in fields.values())
    return is_flat and all(map(_LAYOUT.recognises, fields))


def _is_typed(source: TableSource) -> bool:
    for block in source.blocks(_LAYOUT):
        keys = [heading_key(heading) for heading in block.headings]
        if TYPE_KEY not in keys:
            break
        if block.lines:
            kinds = texts_in(block.column(keys.index(TYPE_KEY))[:_TELLING_ROWS])
            return any(kind.strip().lower() in _TYPES for kind in kinds)
    return False

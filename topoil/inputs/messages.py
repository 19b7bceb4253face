"""Kafka messages to readings and events, whichever form each message has."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby, islice
from typing import Any

from topoil.inputs.avro import HEADER_BYTES, RecordReader, schema_id, unknown_schema
from topoil.inputs.columns import COLUMNS, Refusal, take_columns
from topoil.inputs.line_protocol import is_line_protocol, metrics_in
from topoil.inputs.objects import (
    MAX_ITEMS,
    MAX_MESSAGE_BYTES,
    objects_in,
    parse_json,
    place,
    split_origin,
)
from topoil.inputs.points import Part, PointList
from topoil.inputs.quality import stated_quality
from topoil.inputs.shapes import MEASURED, READING_KEYS, Reshaper, hides_values, unknown_values
from topoil.inputs.unknown import Fault, Unknown, UnknownError
from topoil.schemas.events import Event, take_event
from topoil.schemas.intake import Intake
from topoil.schemas.readings import Batch
from topoil.schemas.settings.messages import MessageSettings

_RUN = 750  # messages whose objects stay in the processor's cache while their columns are read
_NO_REGISTRY = "the message looks like Avro: set registry.url"
_Object = dict[str, Any]


@dataclass
class Decoded:
    """What some messages hold. A refusal's origin is its message, or its item of an array."""

    batch: Batch = field(default_factory=lambda: Batch.blank([], 0))
    refusals: list[Refusal] = field(default_factory=list)
    unknown: list[tuple[int, Unknown]] = field(default_factory=list)
    """Each use of an unknown name, after its origin."""
    unused: set[str] = field(default_factory=set)
    """The keys that were passed over in readings."""

    def all_refusals(self) -> list[Refusal]:
        """The refusals, and one for each use of an unknown name, in order."""
        return sorted([*self.refusals, *(Refusal(at, each.reason) for at, each in self.unknown)])


class Decoder:
    """Reads topoil's own JSON, other JSON, line protocol and Avro, mixed in any way."""

    def __init__(
        self,
        points: PointList | None = None,
        settings: MessageSettings | None = None,
        schemas: Mapping[int, RecordReader | Unknown] | None = None,
    ) -> None:
        """`schemas` is looked at for each message, so its owner may add to it."""
        self._reshaper = Reshaper(points or {}, settings or MessageSettings())
        self._schemas = schemas

    def take(
        self, values: Sequence[bytes | None], offsets: Sequence[int], intake: Intake
    ) -> Decoded:
        """Validate messages. The origins of the rows grow, and each tells its message's offset."""
        decoded = Decoded()
        runs = (slice(start, start + _RUN) for start in range(0, len(values), _RUN))
        batches = [self._take_run(values[run], offsets[run], intake, decoded) for run in runs]
        decoded.batch = Batch.concat(batches)
        decoded.refusals.sort()
        return decoded

    def _take_run(
        self, values: Sequence[bytes | None], offsets: Sequence[int], intake: Intake, into: Decoded
    ) -> Batch:
        documents, origins, faults = objects_in(values, offsets, self._parse)
        for origin, error in faults:
            if isinstance(error, UnknownError):
                into.unknown.append((origin, error.unknown))
            else:
                into.refusals.append(Refusal(origin, str(error)))
        present = set().union(*documents)
        sources: dict[int, int] = {}
        if self._reshaper.has_paths or (
            not present <= READING_KEYS and any(map(MEASURED.isdisjoint, documents))
        ):
            documents, sources = self._reshaped(documents, origins, into)
            present, origins = set().union(*documents), list(sources)
        into.unused |= present - READING_KEYS
        names = [name for name in COLUMNS if name in present]
        columns = {name: [document.get(name) for document in documents] for name in names}
        words = {str(word) for word in columns.get("quality", ()) if word is not None}
        if None in map(stated_quality, words):
            into.unused.add("quality")
        batch, refused = take_columns(columns, origins, intake)
        into.refusals += [Refusal(sources.get(at, at), reason) for at, reason in refused]
        return batch

    def _reshaped(
        self, documents: list[_Object], origins: list[int], into: Decoded
    ) -> tuple[list[_Object], dict[int, int]]:
        """Readings, and for each an origin of its own with that of the object it came from."""
        readings: list[_Object] = []
        sources: dict[int, int] = {}
        pairs = zip(origins, documents, strict=True)
        for offset, objects in groupby(pairs, lambda pair: split_origin(pair[0])[0]):
            own, last = place(offset) - 1, place(offset, MAX_ITEMS - 1)
            for origin, part in self._parts(objects):
                if isinstance(part, Unknown):
                    into.unknown.append((origin, part))
                elif isinstance(part, Fault):
                    into.refusals.append(Refusal(origin, part.reason))
                elif (own := max(own + 1, origin)) > last:
                    reason = f"the message has more than {MAX_ITEMS} values; the rest are not read"
                    into.refusals.append(Refusal(origin, reason))
                    break
                else:
                    readings.append(part)
                    sources[own] = origin
        return readings, sources

    def _parts(self, objects: Iterator[tuple[int, _Object]]) -> Iterator[tuple[int, Part]]:
        for origin, document in objects:
            if (parts := self._reshaper.reshape(document)) is None:
                parts = [unknown_values(document) if hides_values(document) else document]
            for part in parts:
                yield origin, part

    def _parse(self, value: bytes | None) -> Any:
        if not value or len(value) > MAX_MESSAGE_BYTES or value[0] in b"{[":
            return parse_json(value)
        if (number := schema_id(value)) is not None:
            return self._record(number, value)
        with suppress(UnicodeError):
            if is_line_protocol(text := value.decode()):
                metrics = list(islice(metrics_in(text), MAX_ITEMS + 1))
                if len(metrics) > MAX_ITEMS:
                    raise ValueError(f"the message has more than {MAX_ITEMS} lines")
                return {"metrics": metrics}
        return parse_json(value)

    def _record(self, number: int, value: bytes) -> Any:
        read = None if self._schemas is None else self._schemas.get(number)
        if callable(read):
            return read(value[HEADER_BYTES:])
        with suppress(ValueError):
            return parse_json(value)  # which starts with a zero byte too, in UTF-16 or UTF-32
        raise UnknownError(read or unknown_schema(number, _NO_REGISTRY))


def take_messages(
    values: Sequence[bytes | None], offsets: Sequence[int], intake: Intake
) -> tuple[Batch, list[Refusal]]:
    """Validate messages of the readings topic that need no setting."""
    decoded = Decoder().take(values, offsets, intake)
    return decoded.batch, decoded.all_refusals()


def take_events(
    value: bytes | None, offset: int, intake: Intake
) -> tuple[list[Event], list[Refusal]]:
    """Validate one message of the events topic."""
    documents, origins, faults = objects_in([value], [offset])
    events, refusals = [], [Refusal(origin, str(error)) for origin, error in faults]
    for document, origin in zip(documents, origins, strict=True):
        try:
            events.append(take_event(document, intake))
        except ValueError as error:
            refusals.append(Refusal(origin, str(error)))
    return events, sorted(refusals)

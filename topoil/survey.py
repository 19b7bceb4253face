"""What `topoil check` learns of a feed: how it is read, what is unknown, and who gets nothing."""

import asyncio
from collections import Counter
from collections.abc import Collection, Iterable

import orjson

from topoil.clock import wall_ms
from topoil.files.formats.point_list import current_points
from topoil.inputs.avro import schema_id
from topoil.inputs.documents import reading_documents
from topoil.inputs.messages import Decoder
from topoil.inputs.objects import split_origin
from topoil.inputs.unknown import Unknown
from topoil.schemas.readings import Batch
from topoil.schemas.settings import Settings
from topoil.streams.kafka.registry import Registry
from topoil.streams.kafka.sample import newest_readings

_READINGS_SHOWN = 5
_NAMES_SHOWN = 10
_MOST_SCHEMAS = 100


class Survey:
    """Gathers what one file or topic holds."""

    def __init__(self) -> None:
        self.tags: dict[str, None] = {}
        """The tags that the point list lacks, in the order in which they came."""
        self._units: set[str] = set()
        self._shown: list[str] = []

    def add_readings(self, batch: Batch, places: Iterable[str]) -> None:
        """Note some readings. `places` says where each is, and is not read to its end."""
        self._units.update(batch.units)
        first = reading_documents(batch.take(slice(_READINGS_SHOWN - len(self._shown))))
        for reading, place in zip(first, places, strict=False):
            self._shown.append(f"{place} is read as {orjson.dumps(reading).decode()}")

    def add_unknown(self, unknown: Unknown) -> None:
        """Note the use of an unknown name."""
        if unknown.kind == "tag":
            self.tags[unknown.name] = None

    def told_after(self, summary: str, fleet: Collection[str] | None) -> str:
        """The summary, and below it a line for each finding."""
        lines = [summary, *self._shown]
        if self.tags:
            lines.append(f"unmapped tags {_listed(self.tags)}. --draft-points FILE lists them")
        if (self._units or self.tags) and (unfed := set(fleet or ()) - self._units):
            lines.append(f"units that get nothing {_listed(sorted(unfed))}")
        return "\n".join(lines)


def survey_topic(
    survey: Survey, settings: Settings, partitions: int, count: int, units: set[str] | None
) -> tuple[str, int]:
    """Decode the newest messages as a worker would. Returns a summary, and how much is refused."""
    sample = asyncio.run(newest_readings(settings, partitions, count))
    decoder = _decoder(settings, [value for some in sample.values() for value in some.values()])
    intake = settings.intake(wall_ms(), units)
    readings, reasons, unused = 0, Counter[str](), set[str]()
    for partition, messages in sample.items():
        decoded = decoder.take(list(messages.values()), list(messages), intake)
        offsets = (split_origin(origin)[0] for origin in decoded.batch.rows["origin"].tolist())
        survey.add_readings(decoded.batch, [f"offset {partition}:{at}" for at in offsets])
        for _, unknown in decoded.unknown:
            survey.add_unknown(unknown)
        readings += len(decoded.batch)
        reasons.update(refusal.reason for refusal in decoded.all_refusals())
        unused |= decoded.unused
    summary = f"messages sampled: {sum(map(len, sample.values())):,}; readings: {readings:,}"
    for reason, _ in reasons.most_common(1):
        summary += f"; {reasons.total():,} rejected, such as: {reason}"
    if unused:
        summary += f"\nkeys not used {_listed(sorted(unused))}"
    return summary, reasons.total()


def _decoder(settings: Settings, values: list[bytes | None]) -> Decoder:
    readers = None
    if settings.registry.url:
        registry, numbers = Registry(settings.registry), Counter(map(schema_id, values))
        commonest = (number for number, _ in numbers.most_common(_MOST_SCHEMAS))
        readers = {number: registry.reader(number) for number in commonest if number is not None}
    return Decoder(current_points(settings), settings.messages, readers)


def _listed(names: Collection[str]) -> str:
    shown = [f"{name!r:.130}" for name in list(names)[:_NAMES_SHOWN]]
    return f"({len(names):,}): {', '.join(shown)}{', ...' * (len(names) > _NAMES_SHOWN)}"

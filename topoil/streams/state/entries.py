"""The entries of a by-network partition's log: everything that moves its engine.

An entry's `kind` and its fields' names are stored, so they stay when a class is renamed.
"""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import Field, TypeAdapter, ValidationError

from topoil.errors import StateError
from topoil.schemas.base import Contract, faults_of
from topoil.schemas.events import Event
from topoil.schemas.packing import conform, pack, require_version, unpack
from topoil.schemas.readings import READING, Batch, Records
from topoil.streams.kafka.link import PART_BYTES
from topoil.streams.state.rows import SharedRow

VERSION = 1
HEARTBEAT_S = 1
NAMES_PER_ENTRY = 250
"""How many units' rows or state fit in one record, however long their ids are."""

_SOURCE = np.dtype([("source", "i4")])
_NOTHING_MEASURED = Batch.blank([], 1).rows


def events_source(partition: int) -> int:
    """A source is a partition of the readings topic or, below zero, of the events topic."""
    return -1 - partition


def schema_source(partition: int, schema: int) -> int:
    """The messages of one registry schema in a partition of the readings are a source apart."""
    return (schema % 2**20 + 1) * 2**10 + partition


class RoutedReadings(NamedTuple):
    """Validated readings, and the source of each."""

    batch: Batch
    sources: NDArray[np.int32]

    def take(self, selection: NDArray[Any] | slice) -> "RoutedReadings":
        """The selected rows."""
        return RoutedReadings(self.batch.take(selection), self.sources[selection])


class RoutedEvent(Contract):
    """A validated event, and its place in its source."""

    kind: Literal["event"] = "event"
    source: int
    origin: int
    event: Annotated[Event, Field(discriminator="type")]


class Heartbeat(Contract):
    """How far one router has come. It follows everything that it vouches for."""

    kind: Literal["heartbeat"] = "heartbeat"
    wall_ms: int
    latest_ms: int
    """The latest time of any reading that the router has passed on."""
    drained_ms: dict[int, int]
    """For each of its sources, a wall time before which nothing remains to be routed."""
    readings_partitions: int
    events_partitions: int


class Placement(Contract):
    """Where one unit belongs, as of one revision of the fleet topic."""

    unit: str
    revision: int
    home: int
    former_home: int | None = None
    row: SharedRow | None = None
    """Given only to its home, and not when it is retired."""


class Placements(Contract):
    """Fleet changes. A router sends them before any reading that relies on them."""

    kind: Literal["postings"] = "postings"
    postings: list[Placement]


class Handover(NamedTuple):
    """What one partition passes to another: the state of units, or readings that missed them."""

    sender: int
    serial: int
    """Counts one sender's handovers to one receiver, so that a repeat is known."""
    units: list[str]
    state: bytes = b""
    readings: Batch | None = None


class Imported(Contract):
    """Marks where `state import` replaced the state. No engine may carry older state past it."""

    kind: Literal["imported"] = "imported"


_Plain = RoutedEvent | Heartbeat | Placements | Imported
Entry = RoutedReadings | Handover | _Plain
_PLAIN: TypeAdapter[_Plain] = TypeAdapter(Annotated[_Plain, Field(discriminator="kind")])


def record_slices(batch: Batch) -> list[slice]:
    """Cut readings into runs that each fit in a record, even with a new id on every row."""
    longest_id = max(map(len, map(orjson.dumps, batch.units)), default=0)
    step = PART_BYTES // (READING.itemsize + _SOURCE.itemsize + longest_id + 1)
    return [slice(start, start + step) for start in range(0, len(batch), step)]


def as_array(data: bytes) -> Records:
    """Bytes in the form that `pack` takes."""
    return np.frombuffer(data, np.dtype([("byte", "u1")]))


def stored_readings(units: list[str], rows: Records) -> Batch:
    """Readings as any release has packed them. A measure that it did not know is absent."""
    return Batch(units, conform("a stored reading", rows, _NOTHING_MEASURED))


def encode(entry: Entry) -> bytes:
    """An entry as a record's value."""
    header: dict[str, Any]
    if isinstance(entry, RoutedReadings):
        header = {"kind": "frame", "units": list(entry.batch.units)}
        arrays = {"rows": entry.batch.rows, "sources": entry.sources.view(_SOURCE)}
    elif isinstance(entry, Handover):
        readings = entry.readings or Batch.blank(entry.units, 0)
        header = {"kind": "parcel", "units": list(readings.units)}
        header |= {"sender": entry.sender, "serial": entry.serial}
        arrays = {"rows": readings.rows, "state": as_array(entry.state)}
    else:
        header, arrays = entry.model_dump(mode="json", exclude_none=True), {}
    return pack({"version": VERSION, **header}, arrays, compress=isinstance(entry, Placements))


def decode(value: bytes | None) -> Entry:
    """Read `encode`. Raises `StateError` for a value that is damaged, foreign or too new."""
    header, arrays = unpack(value or b"")
    require_version("the entry", header.pop("version", None), VERSION)
    match header.get("kind"):
        case "frame":
            batch = stored_readings(header["units"], arrays["rows"])
            return RoutedReadings(batch, arrays["sources"]["source"])
        case "parcel":
            readings = stored_readings(header["units"], arrays["rows"]) or None
            state = arrays["state"].tobytes()
            return Handover(header["sender"], header["serial"], header["units"], state, readings)
    try:
        return _PLAIN.validate_python(header)
    except ValidationError as error:
        raise StateError(
            f"the entry is damaged or of a later release: {faults_of(error)[0]}"
        ) from None

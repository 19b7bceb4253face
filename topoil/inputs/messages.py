"""Kafka messages to readings and events."""

import json
from collections.abc import Sequence
from typing import Any

import orjson

from topoil.inputs.columns import COLUMNS, Refusal, take_columns
from topoil.inputs.nesting import SHALLOW_BYTES, TOO_DEEP, is_too_deep
from topoil.schemas.events import Event, take_event
from topoil.schemas.intake import Intake
from topoil.schemas.readings import Batch

MAX_MESSAGE_BYTES = 8 * 2**20
MAX_ITEMS = 50_000
"""The longest array that a message may be."""

_ITEM_BITS = 16
_RUN = 750  # messages whose objects stay in the processor's cache while their columns are read


def place(offset: int, item: int | None = None) -> int:
    """One number for a message's offset and an item's index in it. It grows along a partition."""
    return offset << _ITEM_BITS | (0 if item is None else item + 1)


def split_origin(origin: int) -> tuple[int, int | None]:
    """The offset and item that `place` was given.

    >>> split_origin(place(7)), split_origin(place(7, 0))
    ((7, None), (7, 0))
    """
    offset, item = divmod(origin, 1 << _ITEM_BITS)
    return offset, item - 1 if item else None


def parse_json(value: bytes | None) -> Any:
    """Decode one message. Raises `ValueError` with the cause."""
    if not value:
        raise ValueError("the message is empty")
    if len(value) > MAX_MESSAGE_BYTES:
        raise ValueError(f"the message is larger than {MAX_MESSAGE_BYTES} bytes")
    if len(value) > SHALLOW_BYTES and is_too_deep(value):
        raise ValueError(f"the message is refused: {TOO_DEEP}")
    try:
        return orjson.loads(value)
    except orjson.JSONDecodeError as strict_error:
        # Many producers write NaN for a failed sensor, or start with a byte-order mark. Neither
        # is JSON, but neither should cost the good fields.
        try:
            return json.loads(value, parse_constant=str)
        except (ValueError, RecursionError):
            raise ValueError(f"the message is not JSON: {strict_error}") from None


def take_messages(
    values: Sequence[bytes | None], offsets: Sequence[int], intake: Intake
) -> tuple[Batch, list[Refusal]]:
    """Validate messages of the readings topic. Each row's origin is its `place`."""
    runs = (slice(start, start + _RUN) for start in range(0, len(values), _RUN))
    taken = [_take_run(values[run], offsets[run], intake) for run in runs]
    refusals = [refusal for _, some in taken for refusal in some]
    return Batch.concat([batch for batch, _ in taken]), refusals


def _take_run(
    values: Sequence[bytes | None], offsets: Sequence[int], intake: Intake
) -> tuple[Batch, list[Refusal]]:
    documents, origins, refusals = _documents(values, offsets)
    present = set().union(*documents)
    columns = {
        name: [document.get(name) for document in documents] for name in COLUMNS if name in present
    }
    batch, refused_rows = take_columns(columns, origins, intake)
    return batch, sorted(refusals + refused_rows)


def take_events(
    value: bytes | None, offset: int, intake: Intake
) -> tuple[list[Event], list[Refusal]]:
    """Validate one message of the events topic."""
    documents, origins, refusals = _documents([value], [offset])
    events = []
    for document, origin in zip(documents, origins, strict=True):
        try:
            events.append(take_event(document, intake))
        except ValueError as error:
            refusals.append(Refusal(origin, str(error)))
    return events, sorted(refusals)


def _documents(
    values: Sequence[bytes | None], offsets: Sequence[int]
) -> tuple[list[dict[str, Any]], list[int], list[Refusal]]:
    """The JSON objects in some messages, their places, and whatever was not an object."""
    documents, origins, refusals = [], [], []
    for value, offset in zip(values, offsets, strict=True):
        try:
            content = parse_json(value)
            if type(content) is dict:
                documents.append(content)
                origins.append(offset << _ITEM_BITS)
                continue
            _check_array(content)
        except ValueError as error:
            refusals.append(Refusal(place(offset), str(error)))
            continue
        for item, document in enumerate(content):
            if type(document) is dict:
                documents.append(document)
                origins.append(place(offset, item))
            else:
                refusals.append(Refusal(place(offset, item), "the item is not a JSON object"))
    return documents, origins, refusals


def _check_array(content: object) -> None:
    if not isinstance(content, list):
        raise ValueError("the message is not a JSON object or an array of them")
    if not content:
        raise ValueError("the message is an empty array")
    if len(content) > MAX_ITEMS:
        raise ValueError(f"the message has {len(content)} items; the limit is {MAX_ITEMS}")

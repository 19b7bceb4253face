"""The JSON objects in Kafka messages, and the place of each."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import orjson

from topoil.inputs.nesting import SHALLOW_BYTES, TOO_DEEP, is_too_deep

MAX_MESSAGE_BYTES = 8 * 2**20
MAX_ITEMS = 50_000
"""The longest array that a message may be."""

_ITEM_BITS = 16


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


def objects_in(
    values: Sequence[bytes | None],
    offsets: Sequence[int],
    parse: Callable[[bytes | None], Any] = parse_json,
) -> tuple[list[dict[str, Any]], list[int], list[tuple[int, ValueError]]]:
    """The objects in some messages, their places, and whatever was not an object."""
    if (documents := _small_objects(values)) is not None:
        return documents, [offset << _ITEM_BITS for offset in offsets], []
    documents, origins, faults = [], [], []
    for value, offset in zip(values, offsets, strict=True):
        try:
            content = parse(value)
            if type(content) is dict:
                documents.append(content)
                origins.append(offset << _ITEM_BITS)
                continue
            _check_array(content)
        except ValueError as error:
            faults.append((place(offset), error.with_traceback(None)))
            continue
        for item, document in enumerate(content):
            if type(document) is dict:
                documents.append(document)
                origins.append(place(offset, item))
            else:
                faults.append((place(offset, item), ValueError("the item is not a JSON object")))
    return documents, origins, faults


def _small_objects(values: Sequence[Any]) -> list[dict[str, Any]] | None:
    """The usual case at the parser's own speed: every message is one small JSON object."""
    with suppress(TypeError, ValueError):
        if max(map(len, values)) <= SHALLOW_BYTES:
            documents = list(map(orjson.loads, values))
            return documents if set(map(type, documents)) == {dict} else None
    return None


def _check_array(content: object) -> None:
    if not isinstance(content, list):
        raise ValueError("the message is not a JSON object or an array of them")
    if not content:
        raise ValueError("the message is an empty array")
    if len(content) > MAX_ITEMS:
        raise ValueError(f"the message has {len(content)} items; the limit is {MAX_ITEMS}")

"""Reads Confluent's wire format: a zero byte, a schema's id in four bytes, and then the record."""

import io
import json
from collections.abc import Callable, Sequence
from typing import Any

from topoil.inputs.unknown import Unknown

HEADER_BYTES = 5
RecordReader = Callable[[bytes], Any]
"""Decodes what follows the header. Raises `ValueError` with the cause."""

_DEEPEST = 50
_MOST_TYPES = 100_000


def schema_id(message: bytes | None) -> int | None:
    """The id of a message's schema, or `None` if it is not in this format.

    >>> schema_id(bytes.fromhex("00000000070c")), schema_id(b"{}")
    (7, None)
    """
    if message and message[0] == 0 and len(message) >= HEADER_BYTES:
        return int.from_bytes(message[1:HEADER_BYTES])
    return None


def unknown_schema(number: int, cause: str) -> Unknown:
    """Why the messages of a schema cannot be read."""
    return Unknown("schema", str(number), f"unknown schema {number}: {cause}")


def record_reader(schema: str, references: Sequence[str] = ()) -> RecordReader:
    """A reader for a schema, given those that it refers to. Raises `ValueError` with the cause."""
    import fastavro

    named: dict[str, Any] = {}
    try:
        for text in (*references, schema):
            parsed = fastavro.parse_schema(json.loads(text), named)
        _Bounds(named).takes_bytes(parsed, 0)
    except Exception as error:  # fastavro's faults have no class in common
        raise ValueError(f"it is not an Avro schema that can be read: {error!s:.200}") from None

    def read(record: bytes) -> Any:
        stream = io.BytesIO(record)
        try:
            content = fastavro.schemaless_reader(stream, parsed, None)
        except Exception as error:
            cause = f"{error!s:.200}" or "it is cut short"
            raise ValueError(f"the message does not fit its Avro schema: {cause}") from None
        if stream.tell() < len(record):
            raise ValueError("the message does not fit its Avro schema: bytes are left over")
        return _without_nulls(content) if type(content) is dict else content

    return read


def _without_nulls(record: dict[str, Any]) -> dict[str, Any]:
    """A record has all of its schema's fields. Only a point's value means something when null."""
    return {k: v for k, v in record.items() if v is not None or k.lower() in ("value", "v", "val")}


class _Bounds:
    """Refuses a schema under which a few damaged bytes could take any time or memory to read."""

    def __init__(self, named: dict[str, Any]) -> None:
        self._named = named
        self._types = 0

    def takes_bytes(self, schema: Any, depth: int) -> bool:
        """Whether every value of a type takes at least a byte."""
        self._types += 1
        if depth > _DEEPEST or self._types > _MOST_TYPES:
            raise ValueError("it holds itself, or is too large")
        if isinstance(schema, str):
            is_named = schema in self._named
            return (
                self.takes_bytes(self._named[schema], depth + 1) if is_named else schema != "null"
            )
        kind = "union" if isinstance(schema, list) else schema["type"]
        inner = [self.takes_bytes(each, depth + 1) for each in _inner_types(schema, kind)]
        if kind == "array" and not any(inner):
            raise ValueError("it has an array of empty items")
        if kind in ("record", "error"):
            return any(inner)
        return kind != "null" and (kind != "fixed" or schema["size"] > 0)


def _inner_types(schema: Any, kind: str) -> list[Any]:
    if kind == "union":
        return list(schema)
    if kind in ("array", "map"):
        return [schema["items" if kind == "array" else "values"]]
    return [field["type"] for field in schema.get("fields", ())]

"""Builds the records of the rejected topic."""

import base64
import hashlib
import json
import re
from collections.abc import Iterator, Sequence

from topoil.schemas.outputs import Rejected
from topoil.schemas.times import to_datetime

MAX_ORIGINAL_BYTES = 1_400_000
"""Above a broker's default limit on a message, and within the rejected topic's in base64."""
_SHORT_BASE64 = 800_000
_TEXT_BYTES = 500
_REASON_CHARACTERS = 2_000
_LEAST_READING_BYTES = 32
_ALWAYS_LISTED = 100
_SEPARATOR = re.compile(r"[ \t\r\n]*[\[,][ \t\r\n]*")


def reject(
    original: bytes | None,
    reason: str,
    source: str,
    now_ms: int,
    *,
    partition: int | None = None,
    offset: int | None = None,
    item: int | None = None,
    line: int | None = None,
) -> Rejected:
    """Describe refused input. Its id depends only on its place and its bytes."""
    original = original or b""
    place = repr((source, partition, offset, item, line)).encode()
    reason = reason[:_REASON_CHARACTERS].encode(errors="replace").decode()
    if len(original) > MAX_ORIGINAL_BYTES:
        reason += f" (the first {MAX_ORIGINAL_BYTES:,} of its {len(original):,} bytes are kept)"
    return Rejected(
        id=hashlib.blake2b(place + original, digest_size=10).hexdigest(),
        time=to_datetime(now_ms),
        reason=reason,
        source=source,
        partition=partition,
        offset=offset,
        item=item,
        line=line,
        text=original[:_TEXT_BYTES].decode(errors="replace"),
        original_base64=base64.b64encode(original[:MAX_ORIGINAL_BYTES]).decode(),
    )


def reject_message(
    message: bytes | None,
    reasons: Sequence[tuple[int | None, str]],
    source: str,
    now_ms: int,
    *,
    partition: int,
    offset: int,
) -> Iterator[Rejected]:
    """Describe the refusals in one message, each given as its item (or None) and its reason.

    An item keeps its own bytes. More items than the message could hold readings are set aside
    together as the whole message, so that a message cannot be multiplied many times over.
    """
    message = message or b""
    if len(reasons) > max(_ALWAYS_LISTED, len(message) // _LEAST_READING_BYTES):
        first, cause = reasons[0]
        reasons = [(None, f"{len(reasons):,} items were refused. The first, item {first}: {cause}")]
    items = _items(message) if any(item is not None for item, _ in reasons) else []
    for index, (item, reason) in enumerate(reasons):
        if item is not None and item < len(items):
            original = items[item]
        else:
            original = message if index == 0 else b""
        yield reject(
            original, reason, source, now_ms, partition=partition, offset=offset, item=item
        )


def shortened(rejected: Rejected) -> Rejected:
    """The same with only the start of its bytes, for a topic with a broker's default limit."""
    kept = _SHORT_BASE64 // 4 * 3
    return rejected.model_copy(
        update={
            "original_base64": rejected.original_base64[:_SHORT_BASE64],
            "reason": f"{rejected.reason} (only the first {kept:,} bytes fit the topic)",
        }
    )


def rejected_record(rejected: Rejected) -> tuple[bytes, bytes]:
    """Its key and value in the rejected topic."""
    return rejected.id.encode(), rejected.model_dump_json().encode()


def _items(message: bytes) -> list[bytes]:
    """The exact bytes of each item of a JSON array, as far as it can be read."""
    text = message.decode("utf-8-sig", errors="surrogateescape")
    decoder = json.JSONDecoder(parse_int=str)
    items, end = [], 0
    while separator := _SEPARATOR.match(text, end):
        try:
            _, end = decoder.raw_decode(text, separator.end())
        except (ValueError, RecursionError):
            break
        items.append(text[separator.end() : end].encode(errors="surrogateescape"))
    return items

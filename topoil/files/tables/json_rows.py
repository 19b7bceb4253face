"""Reads JSON Lines, and JSON arrays of any length."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import IO, Any, NamedTuple

import orjson

from topoil.errors import InputError
from topoil.files.limits import MAX_ITEM_BYTES
from topoil.files.tables.blocks import BLOCK_CHARACTERS, BLOCK_ROWS, Block, RejectedRow
from topoil.files.tables.headings import heading_key
from topoil.inputs.nesting import SHALLOW_BYTES, TOO_DEEP, is_too_deep

_STARTS_AS_JSON = re.compile(r'\s*(\[\s*\]|(\[\s*)?\{\s*["}])')
_BETWEEN_ITEMS = re.compile(r"[\s,]*")


class Document(NamedTuple):
    """One JSON object of a file, the line where it starts, and how it was written."""

    line: int
    fields: dict[str, Any]
    text: str


def is_json(start: str, name: str) -> bool:
    """Whether a file with this start and name holds JSON."""
    suffixes = (".json", ".jsonl", ".ndjson")
    return bool(_STARTS_AS_JSON.match(start)) or name.removesuffix(".gz").endswith(suffixes)


def spans_lines(start: str) -> bool:
    """Whether JSON with this start is one long array or is indented, and so is not JSON Lines."""
    first, _, rest = start.lstrip().partition("\n")
    first = first.strip()
    if first.startswith("["):
        with suppress(ValueError):
            orjson.loads(first)
            return False
        return True
    return first.endswith(("{", "[")) or (first.endswith(",") and rest.lstrip().startswith('"'))


def line_documents(text: IO[str], holding: str = "") -> Iterator[Document | RejectedRow]:
    """The objects of JSON Lines. A line without the text `holding` is passed over unparsed."""
    for line, written in enumerate(text, 1):
        if holding not in written or not (written := written.strip()):
            continue
        try:
            value = _loads(written)
        except (ValueError, RecursionError) as error:
            yield RejectedRow(line, f"not JSON: {_cause(error)}", written)
            continue
        if isinstance(value, list):
            yield from (document_of(line, item, json.dumps(item)) for item in value)
        else:
            yield document_of(line, value, written)


def _is_too_deep(text: str) -> bool:
    return len(text) > SHALLOW_BYTES and is_too_deep(text.encode(errors="replace"))


def _loads(written: str) -> Any:
    if _is_too_deep(written):
        raise ValueError(TOO_DEEP)
    try:
        return orjson.loads(written)
    except ValueError:
        return json.loads(written)  # which also takes NaN, as Python and pandas write it


def _cause(error: Exception) -> str:
    return TOO_DEEP if isinstance(error, RecursionError) else error.args[0]


def document_of(line: int, value: Any, text: str) -> Document | RejectedRow:
    """A JSON value as a document, if it is an object."""
    if isinstance(value, dict):
        return Document(line, value, text)
    return RejectedRow(line, "not a JSON object", text)


def array_documents(text: IO[str], name: str) -> Iterator[Document | RejectedRow]:
    """The items of an array, or objects one after another, without holding the whole file."""
    decoder = json.JSONDecoder()
    buffer, start, line, in_array = "", 0, 1, False
    while True:
        gap = _BETWEEN_ITEMS.match(buffer, start)
        line += buffer.count("\n", start, start := gap.end() if gap else start)
        if buffer.startswith("]" if in_array else "[", start):
            start, in_array = start + 1, not in_array
            continue
        try:
            value, end = decoder.raw_decode(buffer, start)
        except (ValueError, RecursionError) as error:
            if len(buffer) - start < MAX_ITEM_BYTES and (more := text.read(BLOCK_CHARACTERS)):
                buffer, start = buffer[start:] + more, 0
                continue
            if start == len(buffer) and not in_array:
                return
            line += buffer.count("\n", start, getattr(error, "pos", start))
            cause = getattr(error, "msg", None) or _cause(error)
            raise InputError(f"{name}, line {line}: not JSON, or cut short: {cause}") from None
        if _is_too_deep(item := buffer[start:end]):
            yield RejectedRow(line, TOO_DEEP, item)
        else:
            yield document_of(line, value, item)
        line += buffer.count("\n", start, end)
        start = end


def document_blocks(
    documents: Iterable[Document | RejectedRow], foreign_key: str | None
) -> Iterator[Block]:
    """Objects as rows, with their keys as headings."""
    remaining = iter(documents)
    while part := list(islice(remaining, BLOCK_ROWS)):
        rows = [row for row in part if isinstance(row, Document) and foreign_key not in row.fields]
        yield _block(rows, [row for row in part if isinstance(row, RejectedRow)])


def _block(rows: list[Document], rejected: list[RejectedRow]) -> Block:
    objects = [row.fields for row in rows]
    spellings: dict[str, list[str]] = {}
    for key in dict.fromkeys(chain.from_iterable(objects)):
        spellings.setdefault(heading_key(key), []).append(key)
    groups = list(spellings.values())

    def column(place: int) -> list[Any]:
        first, *others = groups[place]
        cells = [fields.get(first) for fields in objects]
        for key in others:
            pairs = zip(objects, cells, strict=True)
            cells = [fields.get(key) if cell is None else cell for fields, cell in pairs]
        return cells

    headings = [keys[0] for keys in groups]
    return Block(headings, [row.line for row in rows], column, lambda at: rows[at].text, rejected)

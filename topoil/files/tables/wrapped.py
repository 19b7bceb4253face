"""Finds the rows of JSON that wraps them in an object, as the answer of a web API does."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain, count
from typing import Any

from topoil.files.tables.blocks import RejectedRow
from topoil.files.tables.headings import TableLayout
from topoil.files.tables.json_rows import Document, document_of

_DEEPEST = 3


def unwrapped(
    documents: Iterable[Document | RejectedRow], layout: TableLayout
) -> Iterator[Document | RejectedRow]:
    """The documents, or the items within them if the first is a wrapper. Items are numbered."""
    remaining = iter(documents)
    if (first := next(remaining, None)) is None:
        return
    if not isinstance(first, Document) or not _items(first.fields, layout):
        yield from chain([first], remaining)
        return
    numbers = count(1)
    for document in chain([first], remaining):
        if not isinstance(document, Document) or not (items := _items(document.fields, layout)):
            yield document
            continue
        shared = _known(document.fields, layout)
        for item in items:
            row = shared | _lifted(item) if isinstance(item, dict) else item
            yield document_of(next(numbers), row, json.dumps(item))


def _items(fields: dict[str, Any], layout: TableLayout) -> list[Any]:
    """The array whose objects have the most known keys, if they have more than the wrapper."""

    def score(items: list[Any]) -> int:
        return len(_known(_lifted(items[0]), layout).keys() - own)

    own = _known(fields, layout).keys()
    if layout.foreign_key in fields or _has_required(own, layout):
        return []
    best = max(_arrays(fields, _DEEPEST), key=score, default=[])
    return best if best and score(best) else []


def _has_required(keys: Iterable[str], layout: TableLayout) -> bool:
    return bool(layout.required) and not layout.missing(filter(None, map(layout.meaning_of, keys)))


def _arrays(fields: dict[str, Any], depth: int) -> Iterator[list[Any]]:
    for value in fields.values():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield value
        elif isinstance(value, dict) and depth:
            yield from _arrays(value, depth - 1)


def _known(fields: dict[str, Any], layout: TableLayout) -> dict[str, Any]:
    plain = ((key, value) for key, value in fields.items() if not isinstance(value, dict | list))
    return {key: value for key, value in plain if layout.recognises(key)}


def _lifted(item: dict[str, Any]) -> dict[str, Any]:
    """GeoJSON and ArcGIS keep a row's cells one level down."""
    inner = item.get("properties", item.get("attributes"))
    return inner if isinstance(inner, dict) else item

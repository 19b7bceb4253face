"""Reads a list of dicts as if it were JSON Lines. An object's line is its position, from 0."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from topoil.files.tables.blocks import RejectedRow
from topoil.files.tables.frames import as_json
from topoil.files.tables.json_rows import Document, document_of
from topoil.files.tables.sources import JsonSource


@dataclass
class ObjectSource(JsonSource):
    """Dicts, whose values may also be datetimes and NumPy's or pandas' own. None is changed."""

    objects: Sequence[object]

    def documents(self, holding: str = "") -> Iterator[Document | RejectedRow]:
        """Every object."""
        return iter(self._documents)

    @cached_property
    def _documents(self) -> list[Document | RejectedRow]:
        return [
            document_of(place, value, json.dumps(value, default=str, ensure_ascii=False))
            for place, value in enumerate(map(as_json, self.objects))
        ]

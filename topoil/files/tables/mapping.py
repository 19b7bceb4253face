"""The user's choice of columns, `files.map`. Each applies to every table that has its column."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from itertools import islice

from topoil.errors import InputError
from topoil.files.settings import nearest
from topoil.files.tables.headings import TableLayout, heading_key, listed
from topoil.files.tables.sources import JsonSource, TableSource

IGNORE = "ignore"
"""Stands in the place of a field, to say that a column has no bearing on the others."""


@dataclass
class _Expected:
    waiting: list[tuple[str, str]]
    tables: dict[str, tuple[TableLayout, list[str]]] = field(default_factory=dict)


_expected: ContextVar[_Expected | None] = ContextVar("expected", default=None)


def mapped(layout: TableLayout, source: TableSource, choices: Sequence[str]) -> TableLayout:
    """The layout with those of the choices, each FIELD=COLUMN, that are for this table."""
    if not choices:
        return layout
    pairs = [pair for pair in _pairs(choices) if _has_field(layout, pair[0])]
    fields = {column: _field(layout, name) for name, column in pairs if name != IGNORE}
    blocks = source.blocks(replace(layout, fallbacks={**layout.fallbacks, **fields}))
    blocks = blocks if isinstance(source, JsonSource) else islice(blocks, 1)
    headings = list(dict.fromkeys(heading for block in blocks for heading in block.headings))
    keys = set(map(heading_key, headings))
    found = [pair for pair in pairs if heading_key(pair[1]) in keys]
    chosen = {name: column for name, column in found if name != IGNORE}
    for name, column in pairs:
        if (name, column) in found and chosen.get(name, column) != column:
            raise InputError(f"--map gives {name} two columns: {column} and {chosen[name]}")
        if name in layout.required and name not in chosen and not _gives(layout, headings, name):
            raise no_column(source.name, name, column, headings)
    if expected := _expected.get():
        expected.waiting = [pair for pair in expected.waiting if pair not in found]
        expected.tables[source.name] = layout, headings
    ignored = frozenset(heading_key(column) for name, column in found if name == IGNORE)
    return replace(layout, chosen=chosen, ignored=ignored)


@contextmanager
def expecting(choices: Sequence[str]) -> Iterator[None]:
    """Keep track of which of some choices have applied to a table, for `require_applied`."""
    token = _expected.set(_Expected(_pairs(choices)))
    try:
        yield
    finally:
        _expected.reset(token)


def require_applied() -> None:
    """Every table has been read. Raises `InputError` for an expected choice that fitted none."""
    if not (expected := _expected.get()) or not expected.waiting:
        return
    name, column = expected.waiting[0]
    for table, (layout, headings) in reversed(expected.tables.items()):
        if _has_field(layout, name):
            raise no_column(table, name, column, headings)
    fields = [each for layout, _ in expected.tables.values() for each in layout.kinds]
    hint = f" The nearest is {nearest(name.lower(), fields)}." if fields else ""
    raise InputError(f"--map FIELD=COLUMN: {name!r} is not a field of any table given.{hint}")


def no_column(table: str, name: str, column: str, headings: Sequence[str]) -> InputError:
    """The error for a choice of a column that is not there."""
    purpose = "to ignore" if name == IGNORE else f"to read {name} from"
    return InputError(
        f"{table}: there is no column {column!r} {purpose}. Its columns are {listed(headings)}."
    )


def _pairs(choices: Sequence[str]) -> list[tuple[str, str]]:
    parts = (choice.partition("=") for choice in choices)
    return [(name.strip(), column.strip()) for name, _, column in parts]


def _has_field(layout: TableLayout, name: str) -> bool:
    return name == IGNORE or heading_key(name) in layout.meanings


def _field(layout: TableLayout, name: str) -> str:
    return layout.meanings[heading_key(name)].field


def _gives(layout: TableLayout, headings: Sequence[str], name: str) -> bool:
    keys = set(map(heading_key, headings))
    named = {layout.meanings[key].field for key in keys & layout.meanings.keys()}
    return name in named or (name == "time" and "date" in keys)

"""Refuses a table in which something other than the header says what a column holds."""

from collections.abc import Mapping

import numpy as np

from topoil.files.tables.blocks import Block
from topoil.files.tables.cells import texts_in
from topoil.files.tables.headings import (
    SAYS_FAHRENHEIT,
    CellKind,
    Meaning,
    TableLayout,
    heading_key,
)

_ROWS_OF_UNITS = 3


def check_scales(block: Block, places: Mapping[Meaning, int], layout: TableLayout) -> None:
    """Raises `ValueError` if Fahrenheit is named anywhere near a heading that names no scale."""
    beside = any(meaning.is_fahrenheit for meaning in places)
    for meaning, place in places.items():
        heading = block.headings[place]
        if meaning.field in layout.chosen or not layout.lacks_scale(heading):
            continue
        below = texts_in(block.column(place)[:_ROWS_OF_UNITS])
        if beside or any(map(SAYS_FAHRENHEIT.search, [block.title, *below])):
            raise ValueError(
                f"it speaks of Fahrenheit, but the heading {heading!r} names no scale: "
                "add (°F) or (°C) to the heading"
            )


def check_one_header(block: Block, places: Mapping[Meaning, int], layout: TableLayout) -> None:
    """Raises `ValueError` at a second header with other columns, as in files that were joined."""
    for meaning, place in places.items():
        if layout.kinds[meaning.field] is not CellKind.TIME:
            continue
        cells, heading = block.column(place), block.headings[place]
        if isinstance(cells, np.ndarray) or heading not in cells:
            continue
        rows = [row for row, cell in enumerate(cells) if cell == heading]
        for at in places.values():
            column, first = block.column(at), block.headings[at]
            for row in rows:
                second = heading_key(column[row])
                if layout.recognises(second) and not heading_key(first).startswith(second):
                    raise ValueError(
                        f"line {block.lines[row]} is a second header, with {column[row]!r} "
                        f"under {first!r}: split the file there"
                    )

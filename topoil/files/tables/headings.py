"""Finds a table's header, and works out which field each heading names."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from itertools import product
from typing import NamedTuple

from topoil.schemas.measures import PHASE_COLUMNS

HEADER_WITHIN_ROWS = 50
MOST_NAMES_LISTED = 20

_DATE_RANK = 4  # Of "Start Date" and "Start Time", the time gives the field and the date joins it.

_OTHER_NAMES = {
    "unit": ("unit id", "transformer", "transformers", "transformer id"),
    "feeder": ("fdr",),
    "time": ("timestamp", "date time", "time stamp"),
}
_FAHRENHEIT = re.compile(r"(^|[\W_])(deg ?)?f\W*$|fahrenheit|℉", re.IGNORECASE)
SAYS_FAHRENHEIT = re.compile(
    r"(?<!\d)(?<!\d )(?:[°º] ?f\b|℉|\bdeg(?:rees|\.)? ?f\b|[(\[]f[)\]]|fahrenheit)|^f$",
    re.IGNORECASE,
)
"""Finds the scale in a title or a row of units, but not in a value such as 95 °F."""
_DEGREES = {"C": ("", "c", "degc", "celsius"), "F": ("f", "degf", "fahrenheit")}


class CellKind(Enum):
    """How a column's cells are cleaned."""

    ID = auto()
    """Text that is never a marker for a missing value."""
    TEXT = auto()
    NUMBER = auto()
    TIME = auto()
    DATE = auto()


class Meaning(NamedTuple):
    """The field that a heading names."""

    field: str
    is_fahrenheit: bool = False


class Header(NamedTuple):
    """A table's headings, the number of rows before its data, and how many were recognised."""

    headings: list[str]
    rows: int
    score: int
    title: str = ""


def heading_key(heading: object) -> str:
    """A heading without its letter case, spacing and punctuation.

    >>> heading_key("Load (%) A"), heading_key(" Top-Oil °C")
    ('loadpcta', 'topoilc')
    """
    text = unicodedata.normalize("NFKC", str(heading).replace("º", "°")).replace("%", "pct")
    return "".join(filter(str.isalnum, text)).casefold()


@dataclass(frozen=True)
class TableLayout:
    """The columns that one kind of file may have."""

    kinds: Mapping[str, CellKind]
    required: Mapping[str, str]
    """Each field that must have a column, with advice for when it has none."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Other headings, and the field of each."""
    chosen: Mapping[str, str] = field(default_factory=dict)
    """The user's own choice of column for a field."""
    foreign_key: str | None = None
    """A JSON object that has this key is not one of the table's rows."""
    fallbacks: Mapping[str, str] = field(default_factory=dict)
    """Headings that give a field only if no other does. The earlier is preferred."""
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    """Fields that will do in place of a required one."""
    ignored: frozenset[str] = frozenset()
    """The `heading_key` of each column that the user wants left alone."""

    @cached_property
    def meanings(self) -> dict[str, Meaning]:
        """What each `heading_key` stands for."""
        names = [(name, name) for name in self.kinds]
        names += [(alias, name) for name in self.kinds for alias in _OTHER_NAMES.get(name, ())]
        names += [*self.aliases.items(), *self.fallbacks.items()]
        return dict(pair for heading, name in reversed(names) for pair in _spellings(heading, name))

    @cached_property
    def _fallback_ranks(self) -> dict[str, int]:
        keys = dict(pair for each in self.fallbacks.items() for pair in _spellings(*each))
        return {key: rank for rank, key in enumerate(keys, _DATE_RANK + 1)}

    def meaning_of(self, heading: str) -> Meaning | None:
        """What a column with this heading would be read as."""
        return next((meaning for _, meaning in self._claims(heading)), None)

    def missing(self, found: Iterable[Meaning]) -> dict[str, str]:
        """The required fields that are not among some, with the advice for each."""
        fields = {self.stand_ins.get(meaning.field, meaning.field) for meaning in found}
        return {name: advice for name, advice in self.required.items() if name not in fields}

    def recognises(self, heading: object) -> bool:
        """Whether a column with this heading would be read."""
        key = heading_key(heading)
        return key in self.meanings or key in map(heading_key, self.chosen.values())

    def lacks_scale(self, heading: str) -> bool:
        """Whether a heading is that of a temperature, and says neither Celsius nor Fahrenheit."""
        meaning = self.meanings.get(heading_key(f"{heading} F"))
        return meaning is not None and meaning.is_fahrenheit

    def match(self, headings: Sequence[str]) -> dict[Meaning, int]:
        """The place of each field's column. Raises `ValueError` when a field has two."""
        claims: dict[str, list[tuple[int, int, Meaning]]] = {}
        for place, heading in enumerate(headings):
            for rank, meaning in self._claims(heading):
                claims.setdefault(meaning.field, []).append((rank, place, meaning))
        places = {}
        for name, found in claims.items():
            (rank, place, meaning), *others = sorted(found)
            if others and others[0][0] == rank:
                both = f"{headings[place]!r} and {headings[others[0][1]]!r}"
                raise ValueError(f"the columns {both} both give {name}: choose with --map")
            places[meaning] = place
        return places

    def _claims(self, heading: str) -> list[tuple[int, Meaning]]:
        """The user's choice ranks first, then a field's own name, then its other names."""
        key = heading_key(heading)
        claims = []
        for name, column in self.chosen.items():
            if heading_key(column) == key:
                meaning = self.meanings[heading_key(name)]
                if is_temperature(meaning.field) and _FAHRENHEIT.search(heading):
                    meaning = Meaning(meaning.field, is_fahrenheit=True)
                claims.append((0 if column == heading else 1, meaning))
        if claims or key not in self.meanings or key in self.ignored:
            return claims
        meaning = self.meanings[key]
        if key == heading_key(meaning.field):
            return [(2, meaning)]
        return [(self._fallback_ranks.get(key, _DATE_RANK if key.endswith("date") else 3), meaning)]


def listed(headings: Sequence[str]) -> str:
    """A table's headings, for a message."""
    names = [f"{heading!r:.60}" for heading in headings if heading]
    return ", ".join(names[:MOST_NAMES_LISTED]) or "not named"


def is_temperature(name: str) -> bool:
    """Whether a field is in degrees Celsius. The other fields that end in `_c` are a phase."""
    return name.endswith("_c") and name not in PHASE_COLUMNS


def _spellings(heading: str, name: str) -> Iterator[tuple[str, Meaning]]:
    if not is_temperature(name):
        yield heading_key(heading), Meaning(name)
        return
    stem = heading_key(heading.removesuffix("_c"))
    for word, (scale, units) in product(("", "temp", "temperature"), _DEGREES.items()):
        for unit in units:
            yield stem + word + unit, Meaning(name, scale == "F")
    if "rise" in name:
        yield stem + "k", Meaning(name)


def find_header(rows: Sequence[Sequence[object]], layout: TableLayout) -> Header:
    """The row, or pair of rows, with the most known headings. What is above it is a title."""
    texts = [["" if cell is None else str(cell).strip() for cell in row] for row in rows]
    best = Header(next((row for row in texts if any(row)), []), 0, 0)
    for number, row in enumerate(texts):
        candidates = [(row, number + 1)]
        below = texts[number + 1] if number + 1 < len(texts) else []
        below = [cell if heading_key(cell) else "" for cell in below]  # "-" stands for no unit
        if _continues(row, below, layout):
            candidates.insert(0, (_joined(row, below, layout), number + 2))
        for headings, count in candidates:
            score = len({heading for heading in headings if layout.recognises(heading)})
            if score > best.score:
                best = Header(headings, count, score, " ".join(map(" ".join, texts[:number])))
    return best


def _continues(upper: list[str], lower: list[str], layout: TableLayout) -> bool:
    """A second row of headings holds phases or units, and leaves a known column's cell empty."""
    if not any(lower) or any(re.match(r"[-+.]?\d", cell) for cell in lower):
        return False
    return any(
        layout.recognises(above) and not below for above, below in zip(upper, lower, strict=False)
    ) and any(
        below and layout.recognises(heading)
        for heading, below in zip(_joined(upper, lower, layout), lower, strict=False)
    )


def _joined(upper: list[str], lower: list[str], layout: TableLayout) -> list[str]:
    """Join two rows of headings. An upper one spans the empty cells to its right."""
    width = max(len(upper), len(lower))
    headings = []
    group = ""
    for above, below in zip(*((row + [""] * width)[:width] for row in (upper, lower)), strict=True):
        group = above or group
        whole = f"{group} {below}".strip() if below else above
        stands_alone = layout.recognises(below) and not layout.recognises(whole)
        if stands_alone and layout.lacks_scale(below) and SAYS_FAHRENHEIT.search(group):
            below += " °F"
        headings.append(below if stands_alone else whole)
    return headings

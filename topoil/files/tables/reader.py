"""The one reader of users' tables: any format in, clean columns by field out."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property, partial
from itertools import repeat
from typing import Any

from topoil.errors import InputError
from topoil.files.reader_warnings import note
from topoil.files.tables.blocks import Block, RejectedRow
from topoil.files.tables.cells import clean_numbers, clean_text, map_cells, texts_in
from topoil.files.tables.contradictions import check_one_header, check_scales
from topoil.files.tables.conventions import DateColumn, DecimalMark
from topoil.files.tables.dates import DateReader, is_plain_iso
from topoil.files.tables.headings import (
    MOST_NAMES_LISTED,
    CellKind,
    Meaning,
    TableLayout,
    heading_key,
    listed,
)
from topoil.files.tables.mapping import mapped, no_column
from topoil.files.tables.qualifiers import check_units, check_unused
from topoil.files.tables.repeated_hour import RepeatedHours, is_repeated, local_time
from topoil.files.tables.sources import JsonSource, TableSource
from topoil.files.tables.time_parts import Parts, in_zone, joined_times, parts_of, zone_named
from topoil.inputs.columns import Column
from topoil.schemas.settings import Settings

_LOOKS_MISSPELLED = 0.8
_OWNERS = ("unit", "network", "tag")


@dataclass(frozen=True)
class CleanBlock:
    """Some rows of a table. A missing value is `None`, or NaN in an array."""

    lines: Sequence[int]
    columns: dict[str, Column]
    text: Callable[[int], str]
    """The original text of the row at a place."""
    rejected: Sequence[RejectedRow]
    unused: Mapping[str, Callable[[], Column]]
    """The cells of each column that was neither read nor ignored, by its heading."""
    headings: Mapping[str, str]
    """The heading of each field's column."""


class TableReader:
    """Reads a source's rows as the fields of a layout. It cleans cells, and validates none."""

    def __init__(self, source: TableSource, layout: TableLayout, settings: Settings) -> None:
        self._source = source
        self._layout = layout = mapped(layout, source, settings.files.map)
        self._settings = settings
        self._is_json = isinstance(source, JsonSource)
        numbers = [name for name, kind in layout.kinds.items() if kind is CellKind.NUMBER]
        self._decimal = DecimalMark(
            source.name,
            partial(self._scan, numbers),
            settings.files.decimal,
            source.point_is_decimal(layout),
        )
        dates = [
            name for name, kind in layout.kinds.items() if kind in (CellKind.TIME, CellKind.DATE)
        ]
        self._dates = {name: self._date_reader(name, dates) for name in dates}

    def chunks(self) -> Iterator[CleanBlock]:
        """Every row, in the file's order. Raises `InputError` where the file is ambiguous."""
        used: dict[str, bool] = {}
        rows_before, short_line = 0, None
        for block in self._source.blocks(self._layout):
            unused = self._checked(block)
            used |= {heading: at not in unused for at, heading in enumerate(block.headings)}
            columns = {
                meaning.field: self._clean(meaning, block.lines, cells)
                for meaning, cells in self._columns(block).items()
            }
            columns |= self._in_zones(block, columns)
            if "time" in columns and self._settings.zone != "UTC":
                columns["time"] = self._settle_hours(columns, rows_before)
            others = {block.headings[at]: partial(block.column, at) for at in unused}
            named = {key.field: block.headings[at] for key, at in self._match(block)[0].items()}
            yield CleanBlock(block.lines, columns, block.text, block.rejected, others, named)
            rows_before += len(block.lines)
            short_line = short_line or block.short_line
        if used:
            self._check_chosen(list(used))
        self._warn([heading for heading, is_used in used.items() if not is_used], short_line)

    def _date_reader(self, name: str, all_names: Sequence[str]) -> DateReader:
        scans = partial(self._scan, [name]), partial(self._scan, all_names)
        return DateReader(DateColumn(self._source.name, *scans, self._settings.files.date_order))

    def _checked(self, block: Block) -> list[int]:
        """The places of the unused columns, once it is known that they change nothing."""
        places, times = self._match(block)
        taken = {*places.values(), *(at for parts in times.values() for at in parts.values())}
        unused = sorted(self._free(block, taken).values())
        try:
            check_scales(block, places, self._layout)
            check_one_header(block, places, self._layout)
            check_units(block, places, self._layout)
            check_unused(block, places, unused, self._layout)
        except ValueError as error:
            raise InputError(f"{self._source.name}: {error}") from None
        return unused

    def _free(self, block: Block, taken: Container[int]) -> dict[str, int]:
        keys = ((heading_key(name) or name, at) for at, name in enumerate(block.headings) if name)
        return {key: at for key, at in keys if at not in taken and key not in self._layout.ignored}

    def _match(self, block: Block) -> tuple[dict[Meaning, int], dict[Meaning, Parts]]:
        """The place of each field's column, and of the parts of each time."""
        kinds = self._layout.kinds
        try:
            places = self._layout.match(block.headings)
        except ValueError as error:
            raise InputError(f"{self._source.name}: {error}") from None
        free, times = self._free(block, set(places.values())), {}
        for name in (name for name, kind in kinds.items() if kind is CellKind.TIME):
            place, bare = places.get(Meaning(name)), name == "time"
            if (bare or place is not None) and (parts := parts_of(block, place, free, bare=bare)):
                times[Meaning(name)] = parts
                places.setdefault(Meaning(name), parts["date"])
        if not self._is_json:
            self._check_chosen(block.headings)
            self._refuse(self._layout.missing(places), block)
        return places, times

    def _refuse(self, missing: dict[str, str], block: Block) -> None:
        if missing:
            faults = [f"there is no {name} column{advice}" for name, advice in missing.items()]
            error = InputError.listing(self._source.name, faults)
            raise InputError(f"{error}\n  Its columns are {listed(block.headings)}.")

    def _check_chosen(self, headings: Sequence[str]) -> None:
        for name, column in self._layout.chosen.items():
            if heading_key(column) not in map(heading_key, headings):
                raise no_column(self._source.name, name, column, headings)

    def _columns(self, block: Block, names: Sequence[str] | None = None) -> dict[Meaning, Column]:
        """The cells of the named fields, or of all, as they were written."""
        places, times = self._match(block)
        return {
            meaning: joined_times(block, times[meaning]) if meaning in times else block.column(at)
            for meaning, at in places.items()
            if names is None or meaning.field in names
        }

    def _in_zones(self, block: Block, columns: Mapping[str, Column]) -> dict[str, Column]:
        """The times that have a zone in a column of its own, or in their heading."""
        places, times = self._match(block)
        zoned: dict[str, Column] = {}
        for meaning, parts in times.items():
            at = parts.get("zone", places[meaning])
            named = zone_named(block.headings[at])
            if "zone" not in parts and not named:
                continue
            zones = block.column(at) if "zone" in parts else repeat(named)
            try:
                zoned[meaning.field] = list(map(in_zone, columns[meaning.field], zones))
            except ValueError as error:
                raise InputError(
                    f"{self._source.name}: the column {block.headings[at]!r} gives a zone, but "
                    f'{error}. To go by --zone instead, add --map "ignore={block.headings[at]}"'
                ) from None
        return zoned

    def distinct(self, name: str) -> set[str]:
        """The different cells of a field in the whole table, as text."""
        return {
            str(cell).strip().removesuffix(".0")
            for _, cells in self._scan([name])
            for cell in cells
        }

    def _scan(self, names: Sequence[str]) -> Iterator[tuple[Sequence[int], Column]]:
        for block in self._source.blocks(self._layout):
            for cells in self._columns(block, names).values():
                yield block.lines, cells

    def _clean(self, meaning: Meaning, lines: Sequence[int], cells: Column) -> Column:
        kind = self._layout.kinds[meaning.field]
        if kind is CellKind.NUMBER:
            return clean_numbers(cells, meaning, self._decimal.of(lines, cells))
        if kind is CellKind.DATE:
            return map_cells(self._dates[meaning.field].date, cells)
        if kind is not CellKind.TIME:
            texts = clean_text(cells, is_id=kind is CellKind.ID)
            if kind is CellKind.TEXT and "NA" in texts and self._marks_gaps_with_na:
                return [None if text == "NA" else text for text in texts]
            return texts
        if set(map(type, cells)) == {str} and is_plain_iso(set(cells)):
            return cells
        return map_cells(self._dates[meaning.field].time, cells)

    @cached_property
    def _marks_gaps_with_na(self) -> bool:
        """NA can be a name, but not in a file that also has it in place of a number or a time."""
        kinds = self._layout.kinds
        names = [name for name in kinds if kinds[name] not in (CellKind.ID, CellKind.TEXT)]
        return any("NA" in map(str.strip, texts_in(cells)) for _, cells in self._scan(names))

    def _settle_hours(self, columns: dict[str, Column], rows_before: int) -> Column:
        zone, times = self._settings.tzinfo, columns["time"]
        distinct = {cell for cell in times if isinstance(cell, str)}
        if not (repeated := {cell for cell in distinct if is_repeated(local_time(cell), zone)}):
            return times
        return [
            self._hours.settle(unit, cell, row) if str(cell) in repeated else cell
            for row, (unit, cell) in enumerate(_series(columns), rows_before)
        ]

    @cached_property
    def _hours(self) -> RepeatedHours:
        def rows() -> Iterator[tuple[str, Any]]:
            for block in self._source.blocks(self._layout):
                raw = self._columns(block, (*_OWNERS, "time")).items()
                columns = {key.field: self._clean(key, block.lines, cells) for key, cells in raw}
                yield from _series({"time": [None] * len(block.lines)} | columns)

        return RepeatedHours(rows(), self._settings.tzinfo)

    def _warn(self, unused: list[str], short_line: int | None) -> None:
        name, kinds = self._source.name, self._layout.kinds
        notes = []
        for heading in unused[:MOST_NAMES_LISTED]:
            close = get_close_matches(heading[:60].lower(), kinds, 1, _LOOKS_MISSPELLED)
            notes.append(f"{heading!r:.60}" + "".join(f" (is it {word}?)" for word in close))
        if notes:
            note(f"{name}: columns not used: {', '.join(notes)}")
        if short_line:
            note(
                f"{name}: rows with fewer cells than the header, first on line {short_line}, "
                "are read as if their last cells were empty"
            )


def _series(columns: dict[str, Column]) -> Iterator[tuple[str, Any]]:
    """Each row's time, with the name of the unit, network or tag whose series it is in."""
    owners = next((columns[n] for n in _OWNERS if n in columns), [None] * len(columns["time"]))
    return zip(map(str, owners), columns["time"], strict=True)

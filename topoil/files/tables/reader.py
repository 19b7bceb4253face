"""The one reader of users' tables: any format in, clean columns by field out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property, partial
from typing import Any

from topoil.errors import InputError
from topoil.files.reader_warnings import note
from topoil.files.tables.blocks import Block, RejectedRow
from topoil.files.tables.cells import clean_numbers, clean_text, map_cells, texts_in
from topoil.files.tables.contradictions import check_one_header, check_scales
from topoil.files.tables.conventions import DateColumn, DecimalMark
from topoil.files.tables.dates import DateReader, is_plain_iso, with_day
from topoil.files.tables.headings import CellKind, Meaning, TableLayout, heading_key
from topoil.files.tables.repeated_hour import RepeatedHours, is_repeated, local_time
from topoil.files.tables.sources import JsonSource, TableSource
from topoil.inputs.columns import Column
from topoil.schemas.settings import Settings

_MOST_NAMES_LISTED = 20
_LOOKS_MISSPELLED = 0.8


@dataclass(frozen=True)
class CleanBlock:
    """Some rows of a table. A missing value is `None`, or NaN in an array."""

    lines: Sequence[int]
    columns: dict[str, Column]
    text: Callable[[int], str]
    """The original text of the row at a place."""
    rejected: Sequence[RejectedRow]


class TableReader:
    """Reads a source's rows as the fields of a layout. It cleans cells, and validates none."""

    def __init__(self, source: TableSource, layout: TableLayout, settings: Settings) -> None:
        self._source = source
        self._layout = layout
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
            places = self._checked(block).values()
            used |= {heading: at in places for at, heading in enumerate(block.headings) if heading}
            columns = {
                meaning.field: self._clean(meaning, block.lines, cells)
                for meaning, cells in self._columns(block).items()
            }
            if "time" in columns and self._settings.zone != "UTC":
                columns["time"] = self._settle_hours(columns, rows_before)
            yield CleanBlock(block.lines, columns, block.text, block.rejected)
            rows_before += len(block.lines)
            short_line = short_line or block.short_line
        if used:
            self._check_chosen(list(used))
        self._warn([heading for heading, is_used in used.items() if not is_used], short_line)

    def _date_reader(self, name: str, all_names: Sequence[str]) -> DateReader:
        scans = partial(self._scan, [name]), partial(self._scan, all_names)
        return DateReader(DateColumn(self._source.name, *scans, self._settings.files.date_order))

    def _checked(self, block: Block) -> dict[Meaning, int]:
        places = self._match(block)
        try:
            check_scales(block, places, self._layout)
            check_one_header(block, places, self._layout)
        except ValueError as error:
            raise InputError(f"{self._source.name}: {error}") from None
        return places

    def _match(self, block: Block) -> dict[Meaning, int]:
        try:
            places = self._layout.match(block.headings)
        except ValueError as error:
            raise InputError(f"{self._source.name}: {error}") from None
        if "time" in self._layout.kinds and Meaning("time") not in places:
            places |= {Meaning("time"): place for place in _date_columns(block)[:1]}
        if not self._is_json:
            self._check_chosen(block.headings)
            found = {meaning.field for meaning in places}
            required = self._layout.required.items()
            self._refuse({name: advice for name, advice in required if name not in found}, block)
        return places

    def _refuse(self, missing: dict[str, str], block: Block) -> None:
        if missing:
            faults = [f"there is no {name} column{advice}" for name, advice in missing.items()]
            error = InputError.listing(self._source.name, faults)
            raise InputError(f"{error}\n  Its columns are {_listed(block.headings)}.")

    def _check_chosen(self, headings: Sequence[str]) -> None:
        for name, column in self._layout.chosen.items():
            if heading_key(column) not in map(heading_key, headings):
                raise InputError(
                    f"{self._source.name}: there is no column {column!r} to read {name} from. "
                    f"Its columns are {_listed(headings)}."
                )

    def _columns(self, block: Block, names: Sequence[str] | None = None) -> dict[Meaning, Column]:
        """The cells of the named fields, or of all, as they were written."""
        columns = {
            meaning: block.column(place)
            for meaning, place in self._match(block).items()
            if names is None or meaning.field in names
        }
        if (times := columns.get(Meaning("time"))) is not None and (days := _date_columns(block)):
            columns[Meaning("time")] = list(map(with_day, block.column(days[0]), times))
        return columns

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
                raw = self._columns(block, ("unit", "network", "time")).items()
                columns = {key.field: self._clean(key, block.lines, cells) for key, cells in raw}
                yield from _series({"time": [None] * len(block.lines)} | columns)

        return RepeatedHours(rows(), self._settings.tzinfo)

    def _warn(self, unused: list[str], short_line: int | None) -> None:
        name, kinds = self._source.name, self._layout.kinds
        notes = []
        for heading in unused[:_MOST_NAMES_LISTED]:
            close = get_close_matches(heading[:60].lower(), kinds, 1, _LOOKS_MISSPELLED)
            if heading_key(heading) != "date" or "time" not in kinds:
                notes.append(f"{heading!r:.60}" + "".join(f" (is it {word}?)" for word in close))
        if notes:
            note(f"{name}: columns not used: {', '.join(notes)}")
        if short_line:
            note(
                f"{name}: rows with fewer cells than the header, first on line {short_line}, "
                "are read as if their last cells were empty"
            )


def _date_columns(block: Block) -> list[int]:
    return [at for at, heading in enumerate(block.headings) if heading_key(heading) == "date"]


def _series(columns: dict[str, Column]) -> Iterator[tuple[str, Any]]:
    """Each row's time, with the name of the unit or network whose series it is in."""
    owners = columns.get("unit", columns.get("network", [None] * len(columns["time"])))
    return zip(map(str, owners), columns["time"], strict=True)


def _listed(headings: Sequence[str]) -> str:
    names = [f"{heading!r:.60}" for heading in headings if heading]
    return ", ".join(names[:_MOST_NAMES_LISTED]) or "not named"

"""Settles what one cell leaves in doubt by looking through the whole table."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from topoil.errors import InputError
from topoil.files.tables.cells import IN_DOUBT, decimal_marks, joined_text
from topoil.files.tables.dates import is_serial, short_date, shown_order, small_number
from topoil.inputs.columns import Column

Scan = Callable[[], Iterator[tuple[Sequence[int], Column]]]
"""Starts a pass over some columns, as the lines and cells of each block of each."""

_THREE_DIGITS = re.compile(r"[.,]\d{3}")  # much quicker to look for than `IN_DOUBT`
_MAJORITY = 100  # cells one way for each cell the other way


class DecimalMark:
    """Whether 1,250 and 1.250 are over a thousand, in one table."""

    def __init__(self, name: str, scan: Scan, given: str | None, point_by_default: bool) -> None:
        self._name = name
        self._scan = scan
        self._mark = given
        self._point_by_default = point_by_default

    def of(self, lines: Sequence[int], cells: Column) -> str:
        """The decimal mark to read these cells with."""
        if self._mark:
            return self._mark
        text = joined_text(cells)
        if not _THREE_DIGITS.search(text) or not (doubtful := IN_DOUBT.search(text)):
            return "."
        if self._shown == ".":
            self._mark = "."  # which spares later cells the search
            return "."
        if self._point_by_default and "." in text:
            if self._shown is None and "," not in text:
                return "."
        elif self._shown:
            return self._shown
        line, cell = next(p for p in zip(lines, cells, strict=True) if doubtful[0] in str(p[1]))
        raise InputError(
            f"{self._name}, line {line}: {cell!r} may have a decimal mark or a thousands "
            "separator: say which with --set files.decimal=. or --set files.decimal=,"
        )

    @cached_property
    def _shown(self) -> str | None:
        marks: Counter[str] = Counter()
        for _, cells in self._scan():
            marks.update(decimal_marks(cells))
            if marks.total() > _MAJORITY:
                break
        for mark, other in (".,", ",."):
            if marks[mark] > _MAJORITY * marks[other]:
                return mark
        return None


class DateColumn:
    """What one column of dates or times shows about how it is written."""

    def __init__(self, name: str, scan: Scan, scan_all: Scan, given_order: str | None) -> None:
        """`scan_all` passes over every column of dates in the table."""
        self._name = name
        self._scan = scan
        self._scan_all = scan_all
        self._given_order = given_order

    def order(self, cell: str, suggested: str | None) -> str:
        """The order of day and month, "dmy" or "mdy". `suggested` is what the cell hints at."""
        if self._given_order and self._given_order != "ymd":
            return self._given_order
        if len(self._shown) == 1:
            return next(iter(self._shown))
        if suggested and not self._shown:
            return suggested
        fix = "say which with --set files.date_order=dmy or --set files.date_order=mdy"
        if self._shown:
            both = " but ".join(self._shown.values())
            raise InputError(f"{self._name}: the day is both first and second: {both}: {fix}")
        line = next(line for line, other in _cells(self._scan) if other == cell)
        raise InputError(f"{self._name}, line {line}: {cell!r} may be day or month first: {fix}")

    @cached_property
    def is_year_first(self) -> bool:
        """Whether 25-07-19 is in 2025. Raises `InputError` where that is as likely as not."""
        if self._given_order:
            return self._given_order == "ymd"
        dates = {date: (n, cell) for n, cell in _cells(self._scan) if (date := short_date(cell))}
        firsts, separators, middles, lasts = map(set, zip(*dates, strict=True))
        could_be = max(firsts) <= datetime.now(UTC).year % 100 + 1 and max(middles) <= 12
        is_likely = "-" in separators or len(lasts) > len(firsts)
        if could_be and is_likely and 1 <= min(lasts) <= max(lasts) <= 31:
            line, cell = min(dates.values())
            raise InputError(
                f"{self._name}, line {line}: {cell!r} may have its year first or last: "
                "say which with --set files.date_order=ymd, dmy or mdy"
            )
        return False

    @cached_property
    def has_serials(self) -> bool:
        """Whether its small numbers are days. If they run on below the range, they are seconds."""
        numbers = (small_number(cell) for _, cell in _cells(self._scan))
        counts = Counter(is_serial(number) for number in numbers if number is not None)
        return counts[True] > 0 and counts[False] <= max(1, counts[True] // _MAJORITY)

    @cached_property
    def _shown(self) -> dict[str, str]:
        """An example of each order that some date must have: in this column, or else in any."""
        return _orders(self._scan) or _orders(self._scan_all)


def _orders(scan: Scan) -> dict[str, str]:
    examples: dict[str, str] = {}
    for line, cell in _cells(scan):
        if isinstance(cell, str) and (order := shown_order(cell)):
            examples.setdefault(order, f"line {line} has {cell!r}")
    return examples


def _cells(scan: Scan) -> Iterator[tuple[int, Any]]:
    """Each distinct text or number of each block, with its first line."""
    for lines, column in scan():
        firsts: dict[Any, int] = {}
        for line, cell in zip(lines, column, strict=True):
            if isinstance(cell, str | int | float):
                firsts.setdefault(cell, line)
        yield from ((line, cell) for cell, line in firsts.items())

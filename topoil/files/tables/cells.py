"""Cleans cells of text and numbers. What cannot be read is left as it is, for validation."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from topoil.files.tables.headings import Meaning, is_temperature
from topoil.inputs.columns import Column

MISSING = frozenset(
    {"", "n/a", "na", "n.a.", "#n/a", "<na>", "null", "(null)", "none", "nan", "nat", "nil"}
    | {"-", "--", "---", "\u2013", "\u2014", "?", ".", "\\n"}
    | {"#nv", "#n/d", "#n/b", "#saknas"}  # Excel's #N/A in other languages
)
"""What stands for a missing value, in lower case."""

IN_DOUBT = re.compile(r"(?<![\d.,/])[1-9]\d{0,2}[.,]\d{3}(?![\d.,eE/])")
"""A number such as 1,250, whose mark may be a decimal or may separate thousands."""

_GUARDED = re.compile(r"""'([=+\-@'].*)|="(.*)\"""", re.DOTALL)
_NUMBER = re.compile(r"([-+]?[\d.,]*\d\.?(?:e[-+]?\d+)?)\s*+(\D*)")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_LEDGER_NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_PLAIN_SIGNS = str.maketrans("\u2212\uff0d\uff0e\uff0c", "--.,")
_SYMBOLS = {"pct": "%", "hours": "h"}
_FREEZING_F = 32
_CONVERTED_DIGITS = 10  # so that 248 °F is exactly a limit of 120 °C


def clean_text(cells: Column, *, is_id: bool) -> list[Any]:
    """Trimmed text, with `None` for what is missing. "NA" is kept, since it can be a name."""
    if is_id and set(map(type, cells)) == {str}:
        names, joined = list(map(str.strip, cells)), "".join(cells)
        if all(names) and not any(special in joined for special in "'=\xa0"):
            return names

    def clean(cell: Any) -> Any:
        if isinstance(cell, float):
            return None if cell != cell else int(cell) if cell.is_integer() else str(cell)
        if not isinstance(cell, str):
            return cell
        text = cell.strip().replace("\xa0", " ")
        if guarded := _GUARDED.fullmatch(text):
            return guarded[1] or guarded[2]
        is_missing = not text or (not is_id and text != "NA" and text.lower() in MISSING)
        return None if is_missing else text

    return map_cells(clean, cells)


def map_cells(clean: Callable[[Any], Any], cells: Column) -> list[Any]:
    """Apply `clean` to each cell, or once to each distinct one if all are text or integers."""
    values = cells.tolist() if isinstance(cells, np.ndarray) else cells
    if set(map(type, values)) <= {str, int, type(None)}:
        cleaned = {cell: clean(cell) for cell in set(values)}
        return list(map(cleaned.__getitem__, values))
    return list(map(clean, values))


def texts_in(cells: Column) -> Iterable[str]:
    """The cells that are text."""
    return () if isinstance(cells, np.ndarray) else (c for c in cells if isinstance(c, str))


def joined_text(cells: Column) -> str:
    """The cells that are text, a line each, to be searched at once."""
    try:
        return "\n".join(cells)
    except TypeError:
        return "\n".join(texts_in(cells))


def decimal_marks(cells: Column) -> Iterator[str]:
    """The decimal mark of each number that shows which it is.

    >>> list(decimal_marks(["1,250", "7", "0,125", "1,250.5"]))
    [',', '.']
    """
    for cell in texts_in(cells):
        found = _NUMBER.fullmatch(cell.strip())
        if found and not IN_DOUBT.search(cell) and (mark := _own_mark(found[1])):
            yield mark


def _own_mark(digits: str) -> str | None:
    for mark, grouped in _GROUPED.items():
        if grouped.fullmatch(digits):
            return mark
    return "," if "," in digits else "." if "." in digits else None


def clean_numbers(cells: Column, meaning: Meaning, mark: str) -> Column:
    """Numbers in the field's own unit. `mark` is the decimal mark of those that are `IN_DOUBT`."""
    if isinstance(cells, np.ndarray):
        return _to_celsius(cells, meaning)  # type: ignore[no-any-return]
    if mark == "." and set(map(type, cells)) == {str} and "_" not in "".join(cells):
        filled = cells if all(cells) else [cell or "nan" for cell in cells]
        with suppress(ValueError):
            numbers = np.fromiter(map(float, filled), float, len(cells))
            return _to_celsius(numbers, meaning)  # type: ignore[no-any-return]
    if not meaning.is_fahrenheit and str not in set(map(type, cells)):
        return cells

    def clean(cell: Any) -> Any:
        own = _own_scale(cell, meaning)
        value = _number(cell, own, mark) if isinstance(cell, str) else cell
        with suppress(OverflowError):
            return _to_celsius(value, own) if type(value) in (int, float) else value
        return value

    return map_cells(clean, cells)


def _own_scale(cell: Any, meaning: Meaning) -> Meaning:
    """A cell such as "95 °F" outranks its heading."""
    if isinstance(cell, str) and is_temperature(meaning.field):
        scale = cell.rstrip()[-1:].upper()
        if scale in ("C", "F"):
            return Meaning(meaning.field, is_fahrenheit=scale == "F")
    return meaning


def _number(cell: str, meaning: Meaning, mark: str) -> float | str | None:
    text = cell.strip().translate(_PLAIN_SIGNS).lower()
    if text in MISSING:
        return None
    text = _SPACED_THOUSANDS.sub("", text)
    if negative := _LEDGER_NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    if not (found := _NUMBER.fullmatch(text)):
        return cell
    digits, symbol = found[1], found[2].lstrip("°º ")
    if not IN_DOUBT.search(digits):
        mark = _own_mark(digits) or mark
    if _GROUPED[mark].fullmatch(digits):
        digits = digits.replace("," if mark == "." else ".", "")
    try:
        number = float(digits.replace(",", "."))
    except ValueError:
        return cell
    words = meaning.field.split("_")[1:]
    if symbol == "%" and "pu" in words:
        return number / 100
    symbols = ["f"] if meaning.is_fahrenheit else [_SYMBOLS.get(word, word) for word in words]
    return number if not symbol or symbol in symbols else cell


def _to_celsius(value: Any, meaning: Meaning) -> Any:
    if not meaning.is_fahrenheit:
        return value
    zero = 0 if "rise" in meaning.field else _FREEZING_F
    with np.errstate(over="ignore"):
        celsius = np.round((value - zero) / 1.8, _CONVERTED_DIGITS)
    return celsius if isinstance(value, np.ndarray) else float(celsius)

"""Drafts a point list from the names of tags. What a name does not say is left blank."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from topoil.errors import InputError
from topoil.files.csv_output import create_csv, write_columns
from topoil.inputs.points import VALUE_FIELDS, Point, PointList
from topoil.schemas.measures import PHASE_COLUMNS, PHASE_SUFFIXES

_WORD = re.compile(r"[^\W_]+")
_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_TEMPERATURE = r"( ?temp(erature)?)?( (deg ?)?[cf])?"
_GUESSES = {
    "top_oil_c": rf"(top ?oil|oil|tot|oti){_TEMPERATURE}",
    "hot_spot_c": rf"(hot ?spot|winding|wdg|wti){_TEMPERATURE}",
    "ambient_c": rf"(ambient|amb|air){_TEMPERATURE}",
    "oil_level_pct": r"oil ?level (pct|percent)",
    "load_pct": r"(load|loading) ?(pct|percent)",
    "load_amps": r"((load|current) )?amps?|current|i",
    "voltage_v": r"volts?|voltage|v",
    "status": r"(protector|breaker) (status|position)",
    "contact_buchholz": r"buchholz( alarm| trip)?",
    **{f"load_{unit}": unit for unit in ("kva", "mva", "kw", "mw", "kvar", "mvar")},
}
_OWN_NAMES = {name.replace("_", " "): name for name in VALUE_FIELDS}
_FROM_FAHRENHEIT = (5 / 9, -160 / 9)


def guess_points(tags: Iterable[str], units: Iterable[str]) -> dict[str, Point]:
    """A point for each tag, with an empty unit or field where its name leaves any doubt.

    >>> guess_points(["North.T1.TOP_OIL", "T10.LOAD"], ["T1", "T10"])["T10.LOAD"]
    Point(unit='T10', field='', scale=1, offset=0)
    """
    spelled: dict[str, list[str]] = {}
    for unit in units:
        spelled.setdefault("".join(_words(unit)), []).append(unit)
    return {tag: _guess(_words(tag), spelled) for tag in tags}


def write_points(path: Path, points: PointList) -> None:
    """Write a new file. One that exists may hold somebody's work, and is left alone."""
    rows = np.array([(tag, *point) for tag, point in points.items()], object).reshape(-1, 5)
    columns = {
        name: rows[:, at].astype(float if name in ("scale", "offset") else object)
        for at, name in enumerate(("tag", *Point._fields))
    }
    try:
        path.touch(exist_ok=False)
        with create_csv(path) as file:
            write_columns(file, columns)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _words(name: str) -> list[str]:
    return _WORD.findall(_HUMP.sub(" ", name.replace("%", " pct")).lower())


def _guess(words: list[str], units: dict[str, list[str]]) -> Point:
    """The unit is the longest run of words that spells one. The field is in what follows it."""
    for length in range(len(words), 0, -1):
        for start in range(len(words) - length + 1):
            if len(named := units.get("".join(words[start : start + length]), [])) == 1:
                return _with_field(named[0], words[start + length :] or words[:start])
    return _with_field("", words[1:])


def _with_field(unit: str, words: list[str]) -> Point:
    if (text := " ".join(words)) in _OWN_NAMES:
        return Point(unit, _OWN_NAMES[text])
    for field, pattern in _GUESSES.items():
        if re.fullmatch(pattern, text):
            is_fahrenheit = field.endswith("_c") and text.endswith("f")
            return Point(unit, field, *_FROM_FAHRENHEIT) if is_fahrenheit else Point(unit, field)
        for suffix in PHASE_SUFFIXES if field + PHASE_SUFFIXES[0] in PHASE_COLUMNS else ():
            if re.fullmatch(rf"({pattern}) ?((ph|phase) ?)?{suffix[-1]}", text):
                return Point(unit, field + suffix)
    return Point(unit, "")

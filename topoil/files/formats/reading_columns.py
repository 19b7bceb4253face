"""What only a table of readings as a whole can show about its columns."""

import re
from collections.abc import Collection

import numpy as np

from topoil.errors import InputError
from topoil.files.reader_warnings import note
from topoil.files.tables.headings import heading_key, listed
from topoil.files.tables.qualifiers import names_energy
from topoil.files.tables.reader import CleanBlock
from topoil.schemas.measures import LOAD, MEASURES
from topoil.schemas.readings import Records

_LOADS = tuple(form.name for form in LOAD.forms)
_HEAT = (*_LOADS, "top_oil_c", "hot_spot_")
_STATES = ("status", "contact", "oil_level_pct")
_NAMES_LOAD = re.compile(r"(?:^|[^a-z])(load|loading|demand|amps?|current|[km](w|va))(?:$|[^a-z])")
_NAMES_NO_LOAD = re.compile(
    r"rat(ed|ing)|nameplate|size|capacity|limit|fan|pump|motor|tap|time|date"
)
_NAMES_NO_PART = re.compile(r"(row|record|seq)?(id|no|number|index)?|unnamed\d*")
_NAMES_STEP = re.compile(r"interval|period|slot|halfhour")


def check_evidence(name: str, fields: Collection[str], unused: Collection[str]) -> None:
    """Raises `InputError` if a file's load is in a column that was not used."""
    if any(field.startswith(_LOADS) for field in fields):
        return
    for heading in unused:
        ignoring = f'If it has no bearing, say so with --map "ignore={heading}"'
        if names_energy(heading):
            raise InputError(
                f"{name}: has no load, but {heading!r} may be an energy: divide it by each "
                f"interval's hours, and head it load_kw. {ignoring}"
            )
        if _NAMES_LOAD.search(heading.lower()) and not _NAMES_NO_LOAD.search(heading.lower()):
            raise InputError(
                f"{name}: has no load, but {heading!r} may be one: say what it is in, as in "
                f'--map "load_pct={heading}", with any of {", ".join(_LOADS)}. {ignoring}'
            )
    if unused and not set(fields) - {"unit", "time", "quality"}:
        raise _no_evidence(name, unused)


def check_heat(name: str, fields: Collection[str], unused: Collection[str]) -> None:
    """Raises `InputError` if the files together have no load, temperature or status."""
    if not fields or any(field.startswith(_HEAT) for field in fields):
        return
    has_air = "ambient_c" in fields and not unused
    if not has_air and not any(field.startswith(_STATES) for field in fields):
        raise _no_evidence(name, unused)
    note(
        f"{name}: no load or temperature column was found, so the results mean little. "
        "Name one with --map, as in --map load_pct=COLUMN."
    )


def _no_evidence(name: str, unused: Collection[str]) -> InputError:
    return InputError(
        f"{name}: no load, temperature or status column was found: name one with --map, as in "
        f"--map load_pct=COLUMN." + (f" Not used: {listed(list(unused))}." if unused else "")
    )


def check_repeats(name: str, chunk: CleanBlock, rows: Records) -> None:
    """Raises `InputError` if many rows differ at one unit and time, and an unused column says why.

    The origins of `rows` are their places in the chunk.
    """
    if not chunk.unused:
        return
    order = np.lexsort((rows["time_ms"], rows["unit"]))
    same = (np.diff(rows["unit"][order]) == 0) & (np.diff(rows["time_ms"][order]) == 0)
    first, second = rows[order[:-1][same]], rows[order[1:][same]]
    differ = np.zeros(len(first), bool)
    for measure in MEASURES if len(first) else ():
        one, other = first[measure.name], second[measure.name]
        differ |= ((one < other) | (one > other)).reshape(len(first), -1).any(axis=1)
    differ |= any(_NAMES_STEP.search(heading_key(heading)) for heading in chunk.unused)
    if 4 * differ.sum() <= len(rows):
        return
    pairs = list(
        zip(first["origin"][differ].tolist(), second["origin"][differ].tolist(), strict=True)
    )
    for heading, column in chunk.unused.items():
        cells = column()
        if not _NAMES_NO_PART.fullmatch(heading_key(heading)) and all(
            cells[one] != cells[other] for one, other in pairs
        ):
            lines = " and ".join(str(chunk.lines[place]) for place in pairs[0])
            raise InputError(
                f"{name}: lines {lines}, and others, have one unit and time, and only the unused "
                f"column {heading!r} tells them apart: make it part of the time, the unit or the "
                f'headings. If they are duplicates, say so with --map "ignore={heading}"'
            )

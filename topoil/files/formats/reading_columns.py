"""What only a table of readings as a whole can show about its columns."""

import re
from collections.abc import Callable, Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from topoil.errors import InputError
from topoil.files.reader_warnings import note
from topoil.files.tables.headings import heading_key, listed
from topoil.files.tables.qualifiers import QUALITY_WORD, names_energy
from topoil.files.tables.reader import CleanBlock
from topoil.inputs.columns import Column
from topoil.schemas.measures import LOAD, MEASURES
from topoil.schemas.readings import Records

POWER_FACTOR = "power_factor"
"""A column that only a file can have."""

_REAL, _REACTIVE = ("load_kw", "load_mw"), ("load_kvar", "load_mvar")
_LARGEST = 1e300
_LOADS = tuple(form.name for form in LOAD.forms)
_HEAT = (*_LOADS, "top_oil_c", "hot_spot_")
_STATES = ("status", "contact", "oil_level_pct")
_NAMES_LOAD = re.compile(r"(?:^|[^a-z])(load|loading|demand|amps?|current|[km](w|va))(?:$|[^a-z])")
_NAMES_NO_LOAD = re.compile(
    r"rat(ed|ing)|nameplate|size|capacity|limit|fan|pump|motor|tap|time|date"
)
_NAMES_NO_PART = re.compile(r"(row|record|seq)?(id|no|number|index)?|unnamed\d*")
_NAMES_STEP = re.compile(r"interval|period|slot|halfhour")
_OPC_DA_GOOD = "192"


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


def qualities(
    name: str, columns: Mapping[str, Column], codes: Callable[[], Collection[str]]
) -> dict[str, Column]:
    """The columns of quality and status as they are meant. `codes` gives the table's qualities.

    A historian calls its quality "status". The code 0 is good, except beside OPC DA's 192.
    """
    if (given := columns.get("quality")) is None:
        statuses = columns.get("status", ())
        words = {cell for cell in statuses if isinstance(cell, str) and QUALITY_WORD.match(cell)}
        if not words:
            return {}
        moved = [cell if isinstance(cell, str) and cell in words else None for cell in statuses]
        kept = [None if word else cell for word, cell in zip(moved, statuses, strict=True)]
        return {"quality": moved, "status": kept}
    if "0" not in map(str, given):
        return {}
    if _OPC_DA_GOOD in codes():
        return {"quality": ["bad" if str(cell) == "0" else cell for cell in given]}
    if "1" in codes():
        raise InputError(
            f"{name}: its quality is 0 or 1, and either may be the good one: use words"
        )
    return {}


def reactive_power(columns: Mapping[str, Column]) -> dict[str, Column]:
    """The reactive power that a power factor, as a fraction or in percent, gives to a real one."""
    if POWER_FACTOR not in columns or any(name.startswith(_REACTIVE) for name in columns):
        return {}
    factors = np.abs(_floats(columns[POWER_FACTOR]))
    factors = np.where(factors > 1, factors / 100, factors)
    factors[~((factors > 0) & (factors <= 1))] = np.nan
    return {
        name.replace("w", "var"): _floats(cells) * np.tan(np.arccos(factors))
        for name, cells in columns.items()
        if name.startswith(_REAL)
    }


def check_rating(name: str, columns: Mapping[str, Column]) -> None:
    """Raises `InputError` if the kVA never changes while another load does. It is the nameplate."""
    apparent = next((columns[key] for key in ("load_kva", "load_mva") if key in columns), None)
    others = [cells for key, cells in columns.items() if key.startswith(("load_amps", *_REAL))]
    if apparent is None or not others or "load_pct" in columns or "load_pu" in columns:
        return
    units = list(map(str, columns.get("unit", [""] * len(apparent))))

    def changes(cells: Column) -> bool:
        given = {pair for pair in zip(units, _floats(cells).tolist(), strict=True) if pair[1] > 0}
        return len(given) > len({unit for unit, _ in given})

    if (_floats(apparent) > 0).all() and not changes(apparent) and any(map(changes, others)):
        raise InputError(
            f"{name}: its kVA or MVA never changes while its other load does, so it may be the "
            "rating: leave that column out with --map ignore=COLUMN"
        )


def _floats(cells: Column) -> NDArray[np.float64]:
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "f":
        return np.where(np.isfinite(cells), cells, np.nan)
    numbers = (
        cell if isinstance(cell, int | float) and abs(cell) < _LARGEST else None for cell in cells
    )
    return np.array(list(numbers), float)

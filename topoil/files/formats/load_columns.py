"""Columns that change what a table's load means. Each is used, or stops the run."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from topoil.errors import InputError
from topoil.files.tables.cells import MISSING, map_cells
from topoil.files.tables.headings import heading_key
from topoil.files.tables.reader import CleanBlock
from topoil.inputs.columns import Column
from topoil.schemas.measures import LOAD

POWER_FACTOR = "power_factor"
"""A column that only a file can have."""

_REAL, _REACTIVE = ("load_kw", "load_mw"), ("load_kvar", "load_mvar")
_POWERS = ("load_kva", "load_mva", *_REAL)
_LARGEST = 1e300
_PERCENT = 100
_SENSE = r"(?:lag(?:ging)?|lead(?:ing)?|ind(?:uctive)?|cap(?:acitive)?)"
_FACTOR = re.compile(rf"(?:{_SENSE} ?)?[-+]?(\d*[.,]?\d+) ?(%)?(?: ?\(?{_SENSE}\.?\)?)?")
_NAMES_RATIO = re.compile(
    r".*(meter|billing|pulse|register)(constant|factor|mult)|.*(ct|pt|vt)(ratio|factor|mult).*"
    r"|ctr|ptr|vtr|constant"
)
_NAMES_REVERSE = re.compile(
    r"(?=.*([km](w|va(?!r))|power))(.*(received|export|reverse).*|rec[km].*|.*(rec|rcvd|recv))"
)
_NAMES_REST = re.compile(
    r".*(reactive|apparent|[km]va|powerfactor|cos(phi|φ)|phaseangle).*"
    r"|(q|s|pf|vars?|va)([abc]|l[123]|tot|total|avg)?|(avg|average|total)(pf|q|s|vars?|va)"
)
_NAMES_NAMEPLATE = re.compile(r"rat(ed|ing)|nameplate|size|capacity|limit")
_ZERO, _ONE = re.compile(r"-?0*[.,]?0*"), re.compile(r"1([.,]0*)?([:/]1)?")


def check_load(name: str, chunk: CleanBlock) -> None:
    """Raises `InputError` if the load may not be what its column makes it seem."""
    _check_rating(name, chunk.columns)
    for heading, column in chunk.unused.items():
        if not (suspicion := _suspicion(heading_key(heading), chunk.columns)):
            continue
        forms, harmless, bearing = suspicion
        cells = {str(cell).strip().lower() for cell in column()} - MISSING
        numbers = (cell for cell in cells if any(map(str.isdigit, cell)))
        if not all(map(harmless.fullmatch, numbers)) and _rests_on(forms, chunk.columns):
            raise InputError(
                f"{name}: the column {heading!r} is not used, but {bearing}. If it has no "
                f'bearing, say so with --map "ignore={heading}"'
            )


def _suspicion(
    key: str, columns: Mapping[str, Column]
) -> tuple[tuple[str, ...], re.Pattern[str], str] | None:
    """The loads that a heading bears on, the cells that would change nothing, and the advice."""
    if _NAMES_RATIO.fullmatch(key):
        advice = "it gives a factor: multiply the load by it first"
        return (*_POWERS, "load_amps"), _ONE, advice
    if _NAMES_REVERSE.fullmatch(key):
        return _POWERS, _ZERO, "it may be reverse flow, which heats too: give the net load"
    is_whole = any(field.startswith((*_REACTIVE, POWER_FACTOR)) for field in columns)
    if not is_whole and _NAMES_REST.fullmatch(key) and not _NAMES_NAMEPLATE.search(key):
        advice = "real power alone understates the load: map it to load_kvar, load_kva or "
        return _REAL, _ZERO, advice + f"{POWER_FACTOR}, as in --map load_kvar=COLUMN"
    return None


def _rests_on(forms: tuple[str, ...], columns: Mapping[str, Column]) -> bool:
    """Whether any row takes its load from one of some forms."""
    taken: Any = np.False_
    for form in LOAD.forms:
        given: Any = np.False_
        for field in columns.keys() & {form.name + suffix for suffix in LOAD.suffixes}:
            lists = np.array([isinstance(cell, list) for cell in columns[field]], bool)
            given = given | lists | ~np.isnan(_floats(columns[field]))
        if form.name in forms and (given & ~taken).any():
            return True
        taken = taken | given
    return False


def reactive_power(columns: Mapping[str, Column]) -> dict[str, Column]:
    """The reactive power that a power factor gives to a real one, in rows that state none.

    It is infinite, and so is flagged, where the factor cannot be read.
    """
    reals = [name for name in columns if name.startswith(_REAL)]
    if POWER_FACTOR not in columns or not reals:
        return {}
    ratios = map_cells(_var_per_watt, columns[POWER_FACTOR])
    for name in (name for name in columns if name.startswith(_REACTIVE)):
        pairs = zip(ratios, columns[name], strict=True)
        ratios = [ratio if cell is None or cell != cell else None for ratio, cell in pairs]
    found: dict[str, Column] = {}
    for name in reals:
        reactive = name.replace("w", "var")
        stated = map_cells(lambda cell: cell, columns.get(reactive, [None] * len(ratios)))
        found[reactive] = [
            own if ratio is None else _times(real, ratio)
            for real, ratio, own in zip(columns[name], ratios, stated, strict=True)
        ]
    return found


def _var_per_watt(cell: object) -> float | None:
    """Of a power factor, as a fraction or in percent. Lag and lead heat a unit alike."""
    if (text := str(cell).strip().lower()) in MISSING:
        return None
    if not (found := _FACTOR.fullmatch("1" if text == "unity" else text)):
        return np.inf
    factor = float(found[1].replace(",", "."))
    factor /= _PERCENT if found[2] or factor > 1 else 1
    return float(np.tan(np.arccos(factor))) if 0 < factor <= 1 else np.inf


def _times(real: object, ratio: float) -> Any:
    if isinstance(real, list):
        return [None if isinstance(phase, list) else _times(phase, ratio) for phase in real]
    if not isinstance(real, int | float) or not abs(real) < _LARGEST:
        return None
    return float(real) * ratio if real else 0.0


def _check_rating(name: str, columns: Mapping[str, Column]) -> None:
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

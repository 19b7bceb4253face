"""Stops at an unused column, or a unit of measure, that could change what the used cells mean."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache

from topoil.files.tables.blocks import Block
from topoil.files.tables.cells import MISSING, texts_in
from topoil.files.tables.headings import CellKind, Meaning, TableLayout, heading_key, is_temperature
from topoil.inputs.quality import OPC_DA_GOOD, Quality, quality_of, stated_quality

_SYMBOLS = {
    **{s: s for s in ("va", "kva", "mva", "w", "kw", "mw", "kvar", "mvar", "wh", "kwh", "mwh")},
    **{s: s for s in ("kvah", "v", "kv", "pu", "ka")},
    **dict.fromkeys(("pct", "percent"), "pct"),
    **dict.fromkeys(("amp", "amps", "amperes"), "amps"),
    "watts": "w",
    "volts": "v",
}
_IN_CELLS = _SYMBOLS | {
    "a": "amps",
    **dict.fromkeys(("c", "degc", "celsius"), "c"),
    **dict.fromkeys(("f", "degf", "fahrenheit"), "f"),
}
_WORD = re.compile(r"[a-z]+|%")
_NAMES_UNITS = re.compile(r".*(uom|units|unitofmeasure(ment)?)|.+(unit|scale)|unitof.+|egu|scale")
_NAMES_FACTOR = re.compile(r".*(multiplier|scalefactor|scalingfactor)|mult|scale|scaling")
_NAMES_QUALITY = re.compile(
    r"(.*(data|value|reading|tag|point|opc|load|amps|current|[km](w|va|var)|temp|temperature|topoil"
    r"|hotspot|ambient)(pu|pct|c|f)?)?(quality(code|flags?)?|validity)|qc|qual|(is)?valid"
)
_NAMES_OTHER_QUALITY = re.compile(r"(air|oil|power|water|gas|paper|insulation)quality.*")
_NAMES_DOUBT = re.compile(r"(is)?(questionable|suspect|bad|invalid)")
_MAY_NAME_QUALITY = re.compile(r".*(status|statuscode|flags?|state|quality(code)?|validity)|q")
QUALITY_WORD = re.compile(r"(?i)\s*(good|bad|uncertain|questionable|suspect|invalid)")
_NAMES_ENERGY = re.compile(
    r".*(energy|wh|vah)([^a-z].*|del.*|rec.*|imp.*|exp.*)?|usage|consumption"
)
_ROWS_OF_UNITS = 3
_UNITS_REMEMBERED = 1024
YES = frozenset({"1", "1.0", "true", "t", "yes", "y"})
NO = frozenset({"0", "0.0", "false", "f", "no", "n"})


def check_units(block: Block, places: Mapping[Meaning, int], layout: TableLayout) -> None:
    """Raises `ValueError` if a heading, or a row of units under it, names another unit."""
    for meaning, place in places.items():
        own = _unit_of(meaning)
        if layout.kinds[meaning.field] is not CellKind.NUMBER or own not in _SYMBOLS:
            continue
        heading = block.headings[place]
        named = [_SYMBOLS.get(word.replace("%", "pct")) for word in _WORD.findall(heading.lower())]
        below = texts_in(block.column(place)[:_ROWS_OF_UNITS])
        said = [] if own in named or heading_key(heading) == own else [heading] * any(named)
        said += [cell for cell in below if _SYMBOLS.get(heading_key(cell), own) != own]
        if said:
            raise ValueError(
                f"the column {heading!r} is read as {meaning.field}, but {said[0]!r} names another "
                "unit: convert it, or map it to a field that is in that unit"
            )


def check_unused(
    block: Block, used: Iterable[Meaning], unused: Iterable[int], layout: TableLayout
) -> None:
    """Raises `ValueError` at the first unused column that bears on the used ones."""
    meanings = list(used)
    units = {_unit_of(each) for each in meanings if layout.kinds[each.field] is CellKind.NUMBER}
    for place in unused:
        heading = block.headings[place]
        if bearing := _bearing(heading_key(heading), block, place, units, layout):
            raise ValueError(
                f"the column {heading!r} is not used, but {bearing}. If it has no bearing, "
                f'say so with --map "ignore={heading}"'
            )


@lru_cache(_UNITS_REMEMBERED)
def names_other_unit(cell: str, field: str) -> bool:
    """Whether a cell names a unit of measure that is not a field's own.

    >>> names_other_unit("°F", "top_oil_c"), names_other_unit("A", "load_amps_b")
    (True, False)
    """
    own, named = _unit_of(Meaning(field)), _IN_CELLS.get(heading_key(cell))
    return bool(own and named) and named != own


def names_energy(heading: str) -> bool:
    """Whether a heading is that of an energy.

    >>> names_energy("Delivered (kWh)"), names_energy("Which")
    (True, False)
    """
    return bool(_NAMES_ENERGY.fullmatch(heading_key(heading)))


def _bearing(key: str, block: Block, place: int, units: set[str], layout: TableLayout) -> str:
    def cells() -> list[str]:
        texts = dict.fromkeys(str(cell).strip() for cell in block.column(place))
        return [text for text in texts if text.lower() not in MISSING]

    if any(units) and _NAMES_UNITS.fullmatch(key):
        for cell in cells():
            unit = _IN_CELLS.get(heading_key(cell))
            if unit and unit not in units and (unit not in ("c", "f") or units & {"c", "f"}):
                return f"it gives the unit {cell!r}: put each column's unit in its heading"
    if _NAMES_FACTOR.fullmatch(key):
        for cell in cells():
            if cell[0].isdigit() and not re.fullmatch(r"1([.,]0*)?", cell):
                return f"it gives a factor of {cell}: multiply the values by it first"
    if "quality" in layout.kinds and (doubt := _doubting(key, cells)):
        field = (
            "invalid" if _NAMES_DOUBT.fullmatch(key) and "invalid" in layout.kinds else "quality"
        )
        return f"it gives the quality {doubt!r}: read it with --map {field}=COLUMN"
    if "kwh" in layout.kinds and not units & {"kwh", "wh"} and names_energy(key):
        return "it may be the energy: read it with --map kwh=COLUMN or --map wh=COLUMN"
    return ""


def _doubting(key: str, cells: Callable[[], list[str]]) -> str | None:
    """A cell that casts doubt on its row, if the column is one of quality."""
    if _NAMES_DOUBT.fullmatch(key):
        return next((cell for cell in cells() if cell.lower() not in NO), None)
    if _NAMES_QUALITY.fullmatch(key):
        found = cells()
        zeros = [cell for cell in found if cell in NO and (found[1:] or "valid" in key)]
        return next(iter([c for c in found if stated_quality(c) != Quality.GOOD] + zeros), None)
    if _MAY_NAME_QUALITY.fullmatch(key) and not _NAMES_OTHER_QUALITY.fullmatch(key):
        found = cells()
        if (key == "q" or "quality" in key) and _are_opc_da(found):
            return next((cell for cell in found if int(cell) < OPC_DA_GOOD), None)
        words = filter(QUALITY_WORD.match, found)
        return next((cell for cell in words if quality_of(cell) != Quality.GOOD), None)
    return None


def _are_opc_da(cells: list[str]) -> bool:
    return str(OPC_DA_GOOD) in cells and all(
        cell.isdecimal() and stated_quality(cell) is not None for cell in cells
    )


def _unit_of(meaning: Meaning) -> str:
    if is_temperature(meaning.field):
        return "f" if meaning.is_fahrenheit else "c"
    return next((word for word in reversed(meaning.field.split("_")) if word in _SYMBOLS), "")

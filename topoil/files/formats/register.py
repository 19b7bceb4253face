"""The headings and nameplate notations of an asset register, as utilities keep one."""

import re
from typing import Any

from topoil.files.reader_warnings import note
from topoil.files.tables.headings import CellKind, TableLayout
from topoil.files.tables.model_rows import column_kinds
from topoil.schemas.fleet import Unit

_RATINGS = ("", "rating", "rated", "size", "nameplate", "capacity", "rated power", "base", "power")
_SECONDARIES = ("secondary", "sec", "lv", "low side", "low", "low voltage", "lv rating")
_HEADINGS = {
    "unit": (
        *("xfmr id", "xfmr", "tx id", "transformer name", "transformer no", "transformer number"),
        *("equipment id", "equipment no", "equipment number", "asset id", "asset no"),
        *("asset number", "facility id", "device id", "unit no", "unit number", "unit name"),
        *("bank id", "id", "name", "asset", "equipment"),
    ),
    **{
        f"rating_{unit}": [form for w in _RATINGS for form in (f"{w} {unit}", f"{unit} {w}")]
        for unit in ("kva", "mva")
    },
    "secondary_v": [
        f"{side} {word}"
        for side in _SECONDARIES
        for word in ("v", "volts", "voltage", "voltage v", "volt")
    ],
    "secondary_kv": [f"{side} {word}" for side in _SECONDARIES for word in ("kv", "voltage kv")],
    "cooling": ("cooling class", "cooling type", "cooling method", "cooling code"),
    "installed": (
        *("install date", "installation date", "date installed", "in service date"),
        *("commissioning date", "commissioned", "install year", "year installed"),
    ),
    "feeder": ("feeder id", "feeder name", "circuit", "circuit id"),
    "network": ("network id", "network name"),
}
REGISTER = TableLayout(
    column_kinds([Unit]) | dict.fromkeys(("rating_mva", "secondary_kv"), CellKind.NUMBER),
    {name: f": name it with --map {name}=COLUMN" for name in ("unit", "rating_kva")},
    fallbacks={heading: name for name, headings in _HEADINGS.items() for heading in headings},
    stand_ins={"rating_mva": "rating_kva"},
)

_COOLINGS = {
    **dict.fromkeys(("OA", "ON", "ONAN", "OISC", "ONWN", "OW"), "ONAN"),
    **dict.fromkeys(("FA", "OFA", "ONAF"), "ONAF"),
    **dict.fromkeys(("FOA", "FOW", "OFAF", "OFAN", "OFWF"), "OFAF"),
    **dict.fromkeys(("ODAF", "ODAN", "ODWF"), "ODAF"),
}
_DRY = re.compile(r"AA|AFA|AN|AF|ANAN|ANAF|ANV|GA|DRY.*")
_AMOUNT = r"(?:[1-9]\d{0,2}(?:,\d{3})+|\d+)(?:\.\d+)?"
_STAGES = re.compile(rf"({_AMOUNT})((?: ?/+ ?{_AMOUNT})*) ?(kva|mva)?")
_VOLTS = re.compile(rf"({_AMOUNT}) ?(?:(?:gr?n?d ?)?y|d|delta)?(?: ?/ ?({_AMOUNT}) ?y?)? ?(v|kv)?")
_KILO = 1000


def as_unit(fields: dict[str, Any], table: str) -> dict[str, Any] | None:
    """A row in a fleet's own terms, or `None` for a dry-type unit. It validates nothing."""
    fields = dict(fields)
    if isinstance(cooling := fields.get("cooling"), str):
        first = re.split(r"[/,;+ -]", cooling.upper())[0]
        if _DRY.fullmatch(first):
            note(f"{table}: {fields.get('unit')!r} is left out: topoil has no model of a dry type")
            return None
        fields["cooling"] = _COOLINGS.get(re.sub("^[KL](?=...$)", "O", first), cooling)
    if "rating_mva" in fields:
        fields.setdefault("rating_kva", _rating_kva(fields.pop("rating_mva"), _KILO, table))
    if "rating_kva" in fields:
        fields["rating_kva"] = _rating_kva(fields["rating_kva"], 1, table)
    if "secondary_kv" in fields:
        fields.setdefault("secondary_v", _line_volts(fields.pop("secondary_kv"), _KILO))
    if "secondary_v" in fields:
        fields["secondary_v"] = _line_volts(fields["secondary_v"], 1)
    return fields


def _rating_kva(cell: Any, scale: int, table: str) -> Any:
    """Of several stages the first counts, as nothing says that the fans and pumps run."""
    if not isinstance(cell, str) or not (found := _STAGES.fullmatch(cell.strip().lower())):
        return _scaled(cell, scale)
    if found[2]:
        note(f"{table}: of ratings in stages, as 12/16/20, the first is used, with its cooling")
    return _number(found[1]) * {"kva": 1, "mva": _KILO, None: scale}[found[3]]


def _line_volts(cell: Any, scale: int) -> Any:
    """Of 480Y/277 or 120/208, the higher."""
    if not isinstance(cell, str) or not (found := _VOLTS.fullmatch(cell.strip().lower())):
        return _scaled(cell, scale)
    volts = max(_number(found[1]), _number(found[2] or "0"))
    return volts * {"v": 1, "kv": _KILO, None: scale}[found[3]]


def _number(digits: str) -> float:
    return float(digits.replace(",", ""))


def _scaled(cell: Any, scale: int) -> Any:
    return cell * scale if type(cell) in (int, float) else cell

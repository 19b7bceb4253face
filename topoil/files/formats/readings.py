"""Reads a file of readings into batches, in order of time."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from topoil.errors import InputError, TopoilError
from topoil.files.formats.events import TYPE_KEY
from topoil.files.formats.time_order import TimeOrder
from topoil.files.reader_warnings import note
from topoil.files.settings import nearest
from topoil.files.tables.blocks import RejectedRow
from topoil.files.tables.headings import CellKind, TableLayout, heading_key
from topoil.files.tables.reader import CleanBlock, TableReader
from topoil.files.tables.sources import TableSource
from topoil.inputs.columns import COLUMNS, take_columns
from topoil.schemas.contacts import CONTACT_COLUMNS
from topoil.schemas.intake import Intake
from topoil.schemas.measures import LOAD, MEASURES, PHASE_SUFFIXES
from topoil.schemas.readings import Batch
from topoil.schemas.settings import Settings

_KINDS = dict.fromkeys(COLUMNS, CellKind.NUMBER) | {
    "unit": CellKind.ID,
    "time": CellKind.TIME,
    **dict.fromkeys(("status", "contacts", *CONTACT_COLUMNS), CellKind.TEXT),
    "quality": CellKind.ID,
}
_ALIASES = {
    **{
        heading + suffix: form.name + suffix
        for measure in MEASURES
        for form in measure.forms
        for heading in form.headings
        for suffix in measure.suffixes
    },
    # As in "Load A (%)", where the phase comes before the unit.
    **{
        form.name.replace("_", f"{phase}_", 1): form.name + phase
        for form in LOAD.forms
        for phase in PHASE_SUFFIXES
    },
}
_ADVICE = {
    "unit": ": name it with --map unit=COLUMN, or give every row's unit with --unit ID",
    "time": ": name it with --map time=COLUMN, or give every row's time with --time TIME",
}
_USUAL_LAYOUT = TableLayout(_KINDS, _ADVICE, _ALIASES, foreign_key=TYPE_KEY)
_MOST_DIGITS = 20
_SORTED_IN_MEMORY_BYTES = 1 << 20
_HEAT_EVIDENCE = ("load_", "top_oil_c", "hot_spot_c")


@dataclass(frozen=True)
class ColumnChoices:
    """What the user says about a file of readings."""

    mapping: Mapping[str, str] = field(default_factory=dict)
    """The column to read a field from."""
    unit: str | None = None
    """The unit of every row, in a file that has no such column."""
    time: str | None = None
    """The time of every row, in a file that has no such column."""


def readings_in(
    source: TableSource, settings: Settings, intake: Intake, choices: ColumnChoices
) -> Iterator[Batch | RejectedRow]:
    """The rows that cannot be used, then the rest in order of time, with their lines as origins.

    Events among them are passed over.
    """
    constants = _constants(choices, intake)
    fields: set[str] = set()
    try:
        with tempfile.SpooledTemporaryFile(_SORTED_IN_MEMORY_BYTES) as spill:
            order = TimeOrder(spill)
            for chunk in TableReader(source, _layout(choices, constants), settings).chunks():
                if both := sorted(constants.keys() & chunk.columns.keys()):
                    raise InputError(f"{source.name} has a {both[0]} column: drop --{both[0]}")
                fields.update(chunk.columns)
                batch, rejected = _take(chunk, constants, intake)
                order.add(batch)
                yield from rejected
            if fields and not any(name.startswith(_HEAT_EVIDENCE) for name in fields):
                note(
                    f"{source.name}: no load or temperature column was found, so the results mean "
                    "little. Name one with --map, as in --map load_pct=COLUMN."
                )
            yield from filter(len, order.batches())
    except OSError as error:
        folder = tempfile.gettempdir()
        raise TopoilError(f"{source.name} cannot be read and sorted in {folder}: {error}") from None


def _constants(choices: ColumnChoices, intake: Intake) -> dict[str, str]:
    constants = {}
    for name, value, check in (
        ("unit", choices.unit, intake.unit),
        ("time", choices.time, intake.time),
    ):
        if value is not None:
            try:
                check(value)
            except ValueError as error:
                raise InputError(f"--{name}: {error}") from None
            constants[name] = value
    return constants


def _layout(choices: ColumnChoices, constants: Mapping[str, str]) -> TableLayout:
    if not choices.mapping and not constants:
        return _USUAL_LAYOUT  # which has worked out its headings already
    required = {name: advice for name, advice in _ADVICE.items() if name not in constants}
    layout = TableLayout(_KINDS, required, _ALIASES, choices.mapping, TYPE_KEY)
    for name in choices.mapping:
        if heading_key(name) not in layout.meanings:
            raise InputError(
                f"--map FIELD=COLUMN: {name!r} is not a field of a reading. "
                f"The nearest is {nearest(name.lower(), COLUMNS)}."
            )
    return layout


def _zeros_hint(unit: object, intake: Intake) -> str:
    """A spreadsheet drops the zeros in front of an id that looks like a number."""
    if intake.units is None or not (name := str(unit)).isdecimal() or name in intake.units:
        return ""
    spellings = (name.lstrip("0").zfill(width) for width in range(1, _MOST_DIGITS))
    known = next((other for other in spellings if other in intake.units), None)
    return f", which has {known!r}: one of the files has lost its leading zeros" if known else ""


def _take(
    chunk: CleanBlock, constants: Mapping[str, str], intake: Intake
) -> tuple[Batch, list[RejectedRow]]:
    count = len(chunk.lines)
    columns = chunk.columns | {name: [value] * count for name, value in constants.items()}
    # Places stand in for lines until now, since several items of an array can share a line.
    batch, refusals = take_columns(columns, np.arange(count), intake)
    batch.rows["origin"] = np.array(chunk.lines, np.int64)[batch.rows["origin"]]
    units = columns.get("unit", [None] * count)
    refused = [
        RejectedRow(chunk.lines[at], reason + _zeros_hint(units[at], intake), chunk.text(at))
        for at, reason in refusals
    ]
    return batch, sorted([*chunk.rejected, *refused], key=lambda row: row.line)

"""Reads a file of readings into batches, in order of time."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from topoil.errors import InputError, TopoilError
from topoil.files.formats.events import TYPE_KEY
from topoil.files.formats.feeds import reader_of
from topoil.files.formats.load_columns import POWER_FACTOR, check_load, reactive_power
from topoil.files.formats.reading_columns import check_evidence, check_heat, check_repeats
from topoil.files.formats.reading_states import VALIDITY, with_states
from topoil.files.formats.time_order import TimeOrder
from topoil.files.tables.blocks import RejectedRow
from topoil.files.tables.dates import ZONE_OFFSETS
from topoil.files.tables.headings import CellKind, TableLayout
from topoil.files.tables.reader import CleanBlock, TableReader
from topoil.files.tables.sources import TableSource, apart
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
    **dict.fromkeys(("quality", *VALIDITY), CellKind.ID),
    POWER_FACTOR: CellKind.NUMBER,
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
_FALLBACKS = {
    **dict.fromkeys(("oil temp", "oil temperature", "OTI"), "top_oil_c"),
    **dict.fromkeys(("winding temp", "winding temperature", "WTI"), "hot_spot_c"),
    **dict.fromkeys(("PF", "cos phi", "power factor (%)"), POWER_FACTOR),
    **dict.fromkeys(("PRD", "PRD alarm", "PRV", "PRV alarm"), "contact_pressure_relief"),
    **dict.fromkeys(("low oil", "oil level alarm", "low oil level"), "contact_low_oil"),
    **{
        f"{word} {zone}": "time"
        for zone in ("utc", "gmt", *ZONE_OFFSETS, "local")
        for word in ("time", "timestamp", "date time")
    },
    **dict.fromkeys(("data quality", "quality code", "quality flag", "opc quality"), "quality"),
    **dict.fromkeys(("is valid", "validity", "data valid"), "valid"),
    "is invalid": "invalid",
    **dict.fromkeys(("alarm contacts", "alarms", "active alarms"), "contacts"),
    **{
        f"{column.removeprefix('contact_')} {word}": column
        for column in CONTACT_COLUMNS
        for word in ("alarm", "trip", "contact", "relay")
    },
    **{name: f"contact_{name}" for name in ("buchholz", "sudden_pressure", "pressure_relief")},
    **{
        form.format(word=word, phase=phase): field + suffix
        for field, words in (
            ("load_amps", ("amps", "current", "I")),
            ("load_kva", ("kVA",)),
            ("load_kw", ("kW",)),
            ("load_kvar", ("kvar",)),
        )
        for word in words
        for suffix, line in zip(PHASE_SUFFIXES, ("L1", "L2", "L3"), strict=True)
        for phase in (suffix, line, f"phase {suffix}", f"{suffix} phase")
        for form in ("{word} {phase}", "{phase} {word}", "{word} {phase} (A)", "{phase} {word} (A)")
        if word != "I" or form.startswith("{word}")
    },
}
_ADVICE = {
    "unit": ": name it with --map unit=COLUMN, or give every row's unit with --unit ID",
    "time": ": name it with --map time=COLUMN, or give every row's time with --time TIME",
}
_USUAL_LAYOUT = TableLayout(_KINDS, _ADVICE, _ALIASES, foreign_key=TYPE_KEY, fallbacks=_FALLBACKS)
_MOST_DIGITS = 20
_SORTED_IN_MEMORY_BYTES = 1 << 20


@dataclass(frozen=True)
class ColumnChoices:
    """What the user says about a file of readings."""

    unit: str | None = None
    """The unit of every row, in a file that has no such column."""
    time: str | None = None
    """The time of every row, in a file that has no such column."""
    is_part: bool = False
    """Whether it is one step of a longer feed, and so need not have a load or a temperature."""


def readings_in(
    source: TableSource, settings: Settings, intake: Intake, choices: ColumnChoices
) -> Iterator[Batch | RejectedRow]:
    """The rows that cannot be used, then the rest in order of time, with their lines as origins.

    Events among them are passed over.
    """
    constants = _constants(choices, intake)
    seen = _Seen()
    try:
        with tempfile.SpooledTemporaryFile(_SORTED_IN_MEMORY_BYTES) as spill:
            order = TimeOrder(spill)
            for part in apart(source):
                reader = reader_of(part, _layout(constants), settings)
                for batch, rejected in _batches(part.name, reader, constants, intake, seen):
                    order.add(batch)
                    named = "" if part is source else part.name
                    yield from (row._replace(file=named) for row in rejected)
            if needless := sorted(constants.keys() & seen.in_every_file & seen.fields):
                raise InputError(f"{source.name} has a {needless[0]} column: drop --{needless[0]}")
            if seen.unused or not choices.is_part:
                check_heat(source.name, seen.fields, seen.unused)
            yield from filter(len, order.batches())
    except OSError as error:
        folder = tempfile.gettempdir()
        raise TopoilError(f"{source.name} cannot be read and sorted in {folder}: {error}") from None


@dataclass
class _Seen:
    """The columns of the files that have been read."""

    fields: set[str] = field(default_factory=set)
    in_every_file: set[str] = field(default_factory=lambda: set(COLUMNS))
    unused: list[str] = field(default_factory=list)


def _batches(
    name: str, reader: TableReader, constants: Mapping[str, str], intake: Intake, seen: _Seen
) -> Iterator[tuple[Batch, list[RejectedRow]]]:
    """The readings of one file, in its own order."""
    fields: set[str] = set()
    unused: dict[str, object] = {}
    distinct = cache(reader.distinct)
    for chunk in reader.chunks():
        check_load(name, chunk)
        columns = with_states(name, chunk, distinct) | reactive_power(chunk.columns)
        fields.update(chunk.columns.keys() & columns.keys() if chunk.lines else ())
        unused |= dict.fromkeys(chunk.unused)
        yield _take(name, replace(chunk, columns=columns), constants, intake)
    if not fields:
        return
    check_evidence(name, fields, unused)
    seen.fields |= fields
    seen.in_every_file &= fields
    seen.unused += unused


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


def _layout(constants: Mapping[str, str]) -> TableLayout:
    if not constants:
        return _USUAL_LAYOUT  # which has worked out its headings already
    required = {name: advice for name, advice in _ADVICE.items() if name not in constants}
    return replace(_USUAL_LAYOUT, required=required)


def _zeros_hint(unit: object, intake: Intake) -> str:
    """A spreadsheet drops the zeros in front of an id that looks like a number."""
    if intake.units is None or not (name := str(unit)).isdecimal() or name in intake.units:
        return ""
    spellings = (name.lstrip("0").zfill(width) for width in range(1, _MOST_DIGITS))
    known = next((other for other in spellings if other in intake.units), None)
    return f", which has {known!r}: one of the files has lost its leading zeros" if known else ""


def _take(
    name: str, chunk: CleanBlock, constants: Mapping[str, str], intake: Intake
) -> tuple[Batch, list[RejectedRow]]:
    count = len(chunk.lines)
    columns = {key: [value] * count for key, value in constants.items()} | chunk.columns
    # Places stand in for lines until now, since several items of an array can share a line.
    batch, refusals = take_columns(columns, np.arange(count), intake)
    check_repeats(name, chunk, batch.rows)
    batch.rows["origin"] = np.array(chunk.lines, np.int64)[batch.rows["origin"]]
    units = columns.get("unit", [None] * count)
    refused = [
        RejectedRow(chunk.lines[at], reason + _zeros_hint(units[at], intake), chunk.text(at))
        for at, reason in refusals
    ]
    return batch, sorted([*chunk.rejected, *refused], key=lambda row: row.line)

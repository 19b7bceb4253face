"""Reads a charger back end's export of sessions: arrival, departure and energy."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from pydantic import ValidationError

from topoil.files.tables.blocks import RejectedRow
from topoil.files.tables.dates import small_number
from topoil.files.tables.headings import CellKind, TableLayout
from topoil.files.tables.json_rows import Document
from topoil.schemas.base import faults_of
from topoil.schemas.charging import Session
from topoil.schemas.settings import Settings

_WH_PER_KWH = 1000
_MOMENTS = {
    "arrival": (
        *("arrival", "start", "started", "session start", "transaction start", "charge start"),
        *("connect", "connection", "connected", "plug in", "plugged in"),
    ),
    "departure": (
        *("departure", "end", "ended", "stop", "stopped", "session end", "transaction stop"),
        *("transaction end", "charge end", "disconnect", "disconnected", "plug out", "unplug"),
    ),
}
_ENERGIES = ("", "total", "energy", "total energy", "energy delivered", "energy consumed", "usage")
_IDS = ("session", "session id", "transaction id", "charging event", "plug in event id", "cdr id")

SESSIONS = TableLayout(
    {"id": CellKind.TEXT, "unit": CellKind.ID}
    | {
        "arrival": CellKind.TIME,
        "departure": CellKind.TIME,
        "kwh": CellKind.NUMBER,
        "wh": CellKind.NUMBER,
    },
    {"arrival": ": head it arrival, start time or connection time"},
    {
        f"{word} {suffix}": field
        for field, words in _MOMENTS.items()
        for word in words
        for suffix in ("", "time", "date", "date time", "timestamp", "at")
    }
    | {f"{word} {measure}": measure for word in _ENERGIES for measure in ("kwh", "wh")}
    | dict.fromkeys(("total energy", "kwh delivered", "kwh total", "kwh requested"), "kwh")
    | dict.fromkeys(_IDS, "id"),
)


def take_sessions(
    rows: Iterable[Document | RejectedRow], units: Collection[str], settings: Settings
) -> Iterator[Session | RejectedRow]:
    """Each row as a session, or set aside. With one of `units`, a row need not name it."""
    seen: set[tuple[str, str]] = set()
    only = {"unit": next(iter(units))} if len(units) == 1 else {}
    on_line: Counter[int] = Counter()
    for row in rows:
        if isinstance(row, RejectedRow):
            yield row
            continue
        on_line[row.line] += 1  # A JSON array may have them all on one.
        name = f"#{row.line}" + (f".{on_line[row.line]}" if on_line[row.line] > 1 else "")
        try:
            session = _session({"id": name} | only | row.fields, settings)
            if session.unit not in units:
                raise ValueError(f"the study has no transformer {session.unit!r}")
            if (key := (session.unit, session.id)) in seen:
                raise ValueError(f"the id {session.id!r} is taken by an earlier session")
        except ValueError as error:
            causes = faults_of(error) if isinstance(error, ValidationError) else [str(error)]
            yield RejectedRow(row.line, "; ".join(causes), row.text)
        else:
            seen.add(key)
            yield session


def _session(fields: dict[str, Any], settings: Settings) -> Session:
    for name in _MOMENTS:
        if small_number(cell := fields.get(name)) is not None:
            raise ValueError(
                f"{name}: {cell} is not a time: choose a column with --map {name}=NAME"
            )
    if (wh := fields.pop("wh", None)) is not None:
        fields.setdefault("kwh", wh / _WH_PER_KWH if isinstance(wh, int | float) else wh)
    if isinstance(kwh := fields.get("kwh"), str):
        fields["kwh"] = kwh.lower().removesuffix("kwh").strip()
    return Session.model_validate(fields, context={"zone": settings.tzinfo})

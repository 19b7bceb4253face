"""Readings back to JSON, to be published or set aside."""

import math
from typing import Any

import numpy as np

from topoil.schemas.contacts import ALL_CONTACTS, CONTACT_COLUMNS, contact_names
from topoil.schemas.flags import Flag
from topoil.schemas.measures import LOAD, MEASURES, REACTIVE
from topoil.schemas.readings import STATUS_NAMES, Batch, Status
from topoil.schemas.times import to_iso

_UNREADABLE = "unreadable"
_FIELDS = [(measure, form.name) for measure in MEASURES for form in measure.forms]


def reading_documents(batch: Batch) -> list[dict[str, Any]]:
    """JSON readings that give `batch` again. A field that could not be read stays unreadable."""
    rows = batch.rows
    times = {time_ms: to_iso(time_ms) for time_ms in np.unique(rows["time_ms"]).tolist()}
    documents: list[dict[str, Any]] = [
        {"unit": batch.units[unit], "time": times[time_ms]}
        for unit, time_ms in zip(rows["unit"].tolist(), rows["time_ms"].tolist(), strict=True)
    ]
    for document, status in zip(documents, rows["status"].tolist(), strict=True):
        if status != Status.UNSTATED:
            document["status"] = STATUS_NAMES[status]
    for measure in MEASURES:
        field, values = measure.forms[0].name, rows[measure.name]
        if measure is LOAD:
            _add_loads(documents, values, rows["load_scale"])
        elif measure.phased:
            _add_phases(documents, field, values, np.full(len(rows), measure is REACTIVE))
        else:
            given = np.flatnonzero(~np.isnan(values))
            for row, value in zip(given.tolist(), values[given].tolist(), strict=True):
                documents[row][field] = value
    for row in np.flatnonzero(rows["flags"]).tolist():
        _mark_unreadable(documents[row], int(rows["flags"][row]))
    for row in np.flatnonzero(rows["uncertain"]).tolist():
        documents[row]["quality"] = "uncertain"
    for row in np.flatnonzero(rows["contacts_stated"]).tolist():
        documents[row] |= _contacts(int(rows["contacts"][row]), int(rows["contacts_stated"][row]))
    return documents


def _contacts(bits: int, stated: int) -> dict[str, Any]:
    if stated == ALL_CONTACTS:
        return {"contacts": contact_names(bits)}
    return {name: bool(bits & bit) for name, bit in CONTACT_COLUMNS.items() if stated & bit}


def _add_loads(documents: list[dict[str, Any]], values: Any, scales: Any) -> None:
    for form in LOAD.forms:
        if form.divisor == 1 and (in_form := np.isin(scales, form.scales)).any():
            given = np.where(in_form[:, None], values, np.nan)
            _add_phases(documents, form.name, given, scales != form.scales[0])


def _add_phases(documents: list[dict[str, Any]], field: str, values: Any, by_phase: Any) -> None:
    absent = np.isnan(values)
    single = absent[:, 1] & absent[:, 2] & ~by_phase
    if absent.all():
        return
    for document, phases, alone, partial in zip(
        documents, values.tolist(), single.tolist(), absent.any(axis=1).tolist(), strict=True
    ):
        if not partial:
            document[field] = phases
        elif not all(map(math.isnan, phases)):
            document[field] = phases[0] if alone else [None if math.isnan(v) else v for v in phases]


def _mark_unreadable(document: dict[str, Any], flags: int) -> None:
    """Put a word where each flagged value was, without covering a good one."""
    if flags & Flag.BAD_STATUS:
        document["status"] = _UNREADABLE
    for measure, field in _FIELDS:
        if not flags & measure.flag:
            continue
        value = document.get(field)
        if value is None:
            document[field] = _UNREADABLE
        elif measure.phased and not measure.alternatives:
            phases = value if isinstance(value, list) else [value, None, None]
            document[field] = [_UNREADABLE if phase is None else phase for phase in phases]
        elif isinstance(value, list) and None in value:
            value[value.index(None)] = _UNREADABLE
        elif field == "load_pu" and isinstance(value, float):
            document[field] = [value, _UNREADABLE, None]
        elif field == "load_pu":  # Three good phases, so they stood in for it from load_pct.
            document |= {field: _UNREADABLE, "load_pct": [phase * 100 for phase in value]}
        else:
            continue
        flags &= ~measure.flag

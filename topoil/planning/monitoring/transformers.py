"""Reads the table of transformers, in which "none" is a level and not a missing value."""

from pydantic import ValidationError

from topoil.files.tables.blocks import RejectedRow
from topoil.files.tables.cells import MISSING
from topoil.files.tables.headings import CellKind, TableLayout
from topoil.files.tables.model_rows import column_kinds
from topoil.files.text import DAMAGED
from topoil.planning.monitoring.inputs import CandidateTransformer
from topoil.planning.monitoring.properties import SCORES
from topoil.planning.study import StudyFile
from topoil.schemas.base import faults_of

_MAY_BE_NONE = [name for name, levels in SCORES.items() if "none" in levels]
_UNKNOWN = MISSING - {"none"}
_LAYOUT = TableLayout(
    column_kinds([CandidateTransformer]) | dict.fromkeys(_MAY_BE_NONE, CellKind.ID), {"unit": ""}
)


def read_transformers(file: StudyFile) -> list[CandidateTransformer]:
    """The rows that are sound. The others' faults join the study's."""
    place, documents = file.documents("transformers", _LAYOUT)
    rows = []
    for found in documents:
        if isinstance(found, RejectedRow):
            file.faults.append(f"{place} {found.line}: {found.reason}")
            continue
        fields = {
            name: cell
            for name, cell in found.fields.items()
            if not (name in _MAY_BE_NONE and str(cell).lower() in _UNKNOWN)
        }
        if DAMAGED in str(fields.get("unit")):
            file.faults.append(f"{place} {found.line}, unit: has a damaged character")
        try:
            rows.append(CandidateTransformer.model_validate(fields))
        except ValidationError as error:
            file.faults += [f"{place} {found.line}, {fault}" for fault in faults_of(error)]
    return rows

"""Condition in words: columns of the `units` table, and one unit's twenty criteria."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from topoil.models.condition_score import BANDS, band_of
from topoil.processors.condition.model import CAN_FAIL, AssessedUnits, ConditionModel
from topoil.schemas.inspections import CRITERIA
from topoil.schemas.readings import Records
from topoil.schemas.tables import spelled, text_column
from topoil.schemas.times import NEVER, to_iso

_GRADES, _SUB_GRADES, _ACTIONS = map(text_column, zip(*BANDS, strict=True))
_FAILED_ACTION = "Attend to the failed criteria now"
_URGENT_GRADES = 2  # The lowest bands have stronger actions of their own.
_LABELS = [criterion.label for criterion in CRITERIA.values()]
_VERDICTS = ("failed", "very poor", "poor", "fair")
_VERDICT_BELOW = (0.0, 0.2, 0.6, 0.9)
_WORST_SHOWN = 3


def condition_columns(found: AssessedUnits, model: ConditionModel) -> dict[str, NDArray[Any]]:
    """The score and what follows from it."""
    bands = band_of(found.score, model.settings)
    hidden = found.failed.any(axis=1) & (bands >= _URGENT_GRADES)
    assumed = found.assumed @ (1 << np.arange(len(CRITERIA)))
    return {
        "condition_score": found.score,
        "grade": _GRADES[bands],
        "sub_grade": _SUB_GRADES[bands],
        "deterioration": found.deterioration,
        "failure_rate": found.failure_rate,
        "action": np.where(hidden, np.array(_FAILED_ACTION, object), _ACTIONS[bands]),
        "worst_criteria": _worst(found),
        "assumed_criteria": spelled(assumed, _names),
    }


def criteria_rows(
    found: AssessedUnits, inspections: Records, model: ConditionModel
) -> list[dict[str, Any]]:
    """The criteria of the first unit, for JSON."""
    rows = []
    for place, (name, criterion) in enumerate(CRITERIA.items()):
        value, time_ms = float(found.value[0, place]), int(inspections["time_ms"][0, place])
        basis = "assumed" if found.assumed[0, place] else "inspected"
        rows.append(
            {
                "criterion": name,
                "basis": "live" if found.live[0, place] else basis,
                "value": None if np.isnan(value) else value,
                "measure": None if np.isnan(value) else next(iter(criterion.measures)),
                "reliability": float(found.reliability[0, place]),
                "weight": float(model.weights[place]),
                "certainty": float(found.certainty[0, place]),
                "inspected": None if time_ms == NEVER else to_iso(time_ms),
                "failed": bool(found.failed[0, place]),
            }
        )
    return rows


def _names(bits: int) -> str:
    return " ".join(name for place, name in enumerate(CRITERIA) if bits >> place & 1)


def _worst(found: AssessedUnits) -> NDArray[np.object_]:
    """Those that have failed, then the least reliable."""
    ranks = np.where(CAN_FAIL & ~found.assumed, found.reliability - found.failed, 1.0)
    places = np.argsort(ranks, axis=1, kind="stable")[:, :_WORST_SHOWN]
    verdicts = np.searchsorted(_VERDICT_BELOW, np.take_along_axis(ranks, places, 1), side="right")
    phrases = [f"{label}: {verdict}" for label in _LABELS for verdict in _VERDICTS]
    codes = np.where(verdicts < len(_VERDICTS), places * len(_VERDICTS) + verdicts, -1)
    return text_column(["; ".join(phrases[c] for c in row if c >= 0) for row in codes.tolist()])

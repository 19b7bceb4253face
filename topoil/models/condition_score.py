"""From twenty reliabilities to a score, a grade and an action (dissertation, 3.1.3 to 3.1.5)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from topoil.schemas.arrays import Floats
from topoil.schemas.inspections import CRITERIA
from topoil.schemas.settings.condition import ConditionSettings

PLACE = {name: place for place, name in enumerate(CRITERIA)}

_SERIES = (
    ("loading", "age"),
    ("noise",),
    ("winding", "partial_discharge", "losses"),
    ("solid_insulation",),
    ("tap_changer", "turns_ratio"),
    ("gas_in_oil",),
    ("water_in_oil",),
    ("acid_in_oil",),
    ("oil_power_factor",),
    ("tank",),
    ("bushing",),
    ("hot_spot", "cooling"),
)
"""Groups in series. The criteria of a group are in parallel."""

BANDS = (
    ("failed", "", "Take out of service and replace"),
    ("faulty", "", "Repair now"),
    ("defective", "extremely critical", "Maintain within a week"),
    ("defective", "critical", "Maintain within two weeks"),
    ("defective", "serious", "Maintain within a month"),
    ("defective", "stable", "Maintain within three months"),
    ("defective", "satisfactory", "Monitor, and maintain within six months"),
    ("defective", "mild", "Monitor, and maintain within nine months"),
    ("defective", "slight", "Monitor, and maintain within a year"),
    ("normal", "", "Review in a year"),
)
"""Each band's grade, sub-grade and action, from the lowest score."""
_SUB_GRADES = 7


def unit_reliability(reliabilities: Floats, weights: Floats) -> Floats:
    """A unit's reliability from its criteria's, which lie on the last axis (dissertation 3.1).

    A criterion of reliability R and weight w counts as r = 1 - w · (1 - R). Those in parallel (‖)
    give 1 - Π(1 - r), and those in series Πr. The unit's is
    faults_seen · location · (experience ‖ the `_SERIES`). All are from 0 to 1.
    """
    failing = weights * (1 - reliabilities)

    def parallel(*names: str) -> Any:
        return 1 - np.prod([failing[..., PLACE[name]] for name in names], axis=0)

    series = np.prod([parallel(*group) for group in _SERIES], axis=0)
    with_experience = 1 - failing[..., PLACE["experience"]] * (1 - series)
    return np.asarray(parallel("faults_seen") * parallel("location") * with_experience)


def score_of(reliability: Floats, settings: ConditionSettings) -> Floats:
    """100 · (R - worst) / (best - worst), held within 0 to 100 (dissertation 3.1.4)."""
    worst, best = settings.worst_reliability, settings.best_reliability
    return np.asarray(np.clip(100 * (reliability - worst) / (best - worst), 0, 100))


def band_of(score: Floats, settings: ConditionSettings) -> NDArray[np.intp]:
    """Each score's place in `BANDS`.

    The four grades, and the seven equal sub-grades of defective, are the dissertation's (3.1.5).
    The scores that part the grades are topoil's own.
    """
    normal, defective, faulty = settings.grade_scores
    edges = [faulty, *np.linspace(defective, normal, _SUB_GRADES + 1)]
    return np.asarray(np.searchsorted(edges, score, side="right"))

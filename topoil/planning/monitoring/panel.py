"""The experts' judgments: checked, merged and turned into the criteria's weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from topoil.errors import InputError
from topoil.planning.monitoring import ahp
from topoil.planning.monitoring.inputs import Judgment
from topoil.planning.monitoring.properties import CRITERIA
from topoil.schemas.arrays import Floats

_ROUNDING = 0.1  # How far from 1 the product of a judgment and its reverse may be.


@dataclass(frozen=True)
class Panel:
    """What the experts say together."""

    weights: dict[str, float]
    """Of the criteria that they compared."""
    consistency: ahp.Consistency
    notes: list[str]


def hear(judgments: Sequence[Judgment], place: str) -> Panel:
    """Raises `InputError` if the judgments are incomplete or, once merged, inconsistent."""
    criteria = [name for name in CRITERIA if any(name in (j.first, j.second) for j in judgments)]
    if faults := _faults(judgments, criteria):
        raise InputError.listing(place, [f"judgments: {fault}" for fault in faults])
    matrices = {
        expert: _matrix([each for each in judgments if each.expert == expert], criteria)
        for expert in dict.fromkeys(each.expert for each in judgments)
    }
    merged = ahp.merge(np.array(list(matrices.values())))
    if complaint := _complaint(merged, criteria):
        raise InputError(f"{place}: judgments: {complaint}")
    notes = [
        f"the judgments of {expert}, taken alone, {complaint}"
        for expert, matrix in matrices.items()
        if not np.isnan(matrix).any() and (complaint := _complaint(matrix, criteria))
    ]
    weights = dict(zip(criteria, ahp.weights(merged).tolist(), strict=True))
    return Panel(weights, ahp.consistency(merged), notes)


def _faults(judgments: Sequence[Judgment], criteria: list[str]) -> list[str]:
    if not judgments:
        return [f"are missing: compare two or more of {', '.join(CRITERIA)}"]
    faults: list[str] = []
    seen: dict[tuple[str, str, str], float] = {}
    for each in judgments:
        key, middle = (each.expert, each.first, each.second), each.triangle()[1]
        reverse = seen.get((each.expert, each.second, each.first))
        if key in seen or (reverse and abs(reverse * middle - 1) > _ROUNDING):
            faults.append(f"{each.expert} compares {each.first} with {each.second} twice")
        seen[key] = middle
    judged = [{each.first, each.second} for each in judgments]
    unjudged = (pair for pair in combinations(criteria, 2) if set(pair) not in judged)
    return faults + [f"nobody compares {first} with {second}" for first, second in unjudged]


def _matrix(judgments: Sequence[Judgment], criteria: list[str]) -> Floats:
    matrix = np.full((len(criteria), len(criteria), 3), np.nan)
    matrix[np.diag_indices(len(criteria))] = ahp.triangle(1)
    for each in judgments:
        first, second = criteria.index(each.first), criteria.index(each.second)
        matrix[first, second] = each.triangle()
        if np.isnan(matrix[second, first]).any():
            matrix[second, first] = 1 / matrix[first, second, ::-1]
    return matrix


def _complaint(matrix: Floats, criteria: list[str]) -> str | None:
    found = ahp.consistency(matrix)
    if found.ratio < ahp.CONSISTENT_BELOW:
        return None
    (first, second), implied = found.worst_pair, found.implied
    if matrix[first, second, 1] < 1:
        first, second, implied = second, first, 1 / implied
    return (
        f"are inconsistent: their ratio is {found.ratio:.3f}, and should be under "
        f"{ahp.CONSISTENT_BELOW}. The worst pair is {criteria[first]} over {criteria[second]}, "
        f"judged {matrix[first, second, 1]:.2g} where the other judgments imply {implied:.2g}"
    )

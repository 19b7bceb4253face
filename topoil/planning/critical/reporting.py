"""Runs a study of critical components, and words what it finds."""

from collections.abc import Iterator, Sequence
from typing import Any

from topoil.engine.engine import Engine
from topoil.planning.critical.ranking import (
    LoadPointYear,
    RenewalStep,
    SupplyPath,
    count_critical,
    meets,
)
from topoil.planning.critical.reading import CriticalStudy, LoadPoint, read_study
from topoil.planning.report import Chart, Report, Rows, shown
from topoil.planning.study import StudyFile

_INDEX_NAMES = ("LAIFI", "LAIDI h", "EENS kWh")
_MOST_NAMED = 12


def run(file: StudyFile, live: Engine | None) -> Report:
    """Rank each load point's components, and choose those that its targets call for."""
    study = read_study(file, live)
    found = [
        _Finding(point, supply, study.terms.margin) for point, supply in study.supplies.items()
    ]
    tables = {
        "ranking": [row for each in found for row in each.ranking_rows()],
        "indices": [row for each in found for row in each.index_rows()],
        "load_points": [each.point_row() for each in found],
        "groups": [row for each in found for row in each.group_rows()],
        "overall": _overall(found) if len(found) > 1 else [],
        "as_new": [row for each in found for row in each.as_new_rows()],
    }
    title = "Criticality: what renewing each component gains"
    return Report(
        "critical",
        tables,
        [sentence for each in found for sentence in each.sentences()],
        _notes(study) if live else [],
        _assumptions(study),
        [Chart(title, "ranking", ("load_point", "component"), ("criticality",))],
        unprinted=("as_new", "load_points"),
    )


class _Finding:
    """One load point's ranking, and how much of it is critical."""

    def __init__(self, point: LoadPoint, supply: SupplyPath, margin: float) -> None:
        self.point, self._supply, self.steps = point, supply, supply.ranking()
        self._has_target = any(target is not None for target in point.targets)
        self._wanted = supply.criticality(point.targets)
        self._threshold = margin * self._wanted
        self.count = count_critical(self.steps, self._threshold)
        self._after = [supply.base, *(step.together for step in self.steps)]

    def ranking_rows(self) -> Rows:
        return [
            {
                "load_point": self.point.id,
                "rank": rank,
                "component": step.part.id,
                "failure_rate": step.part.rate,
                "as_new": step.part.new_rate,
                "source": step.part.source,
                "criticality": step.criticality,
                "cumulative": step.cumulative,
                "critical": rank <= self.count if self._has_target else None,
            }
            for rank, step in enumerate(self.steps, 1)
        ]

    def as_new_rows(self) -> Rows:
        place = {"load_point": self.point.id}
        return [place | {"component": step.part.id} | step.alone._asdict() for step in self.steps]

    def index_rows(self) -> Rows:
        chosen = self._after[self.count] if self._has_target else (None,) * len(_INDEX_NAMES)
        cases: dict[str, Sequence[float | None]] = {
            "now": self._supply.base,
            "target": self.point.targets,
            "critical_as_new": chosen,
            "all_as_new": self._after[-1],
        }
        return [
            {"load_point": self.point.id, "index": name}
            | {case: values[place] for case, values in cases.items()}
            for place, name in enumerate(_INDEX_NAMES)
        ]

    def point_row(self) -> dict[str, Any]:
        figures = {
            "target_criticality": self._wanted,
            "threshold": self._threshold,
            "critical": self.count,
            "targets_reachable": not self._missed(self._after[-1]),
        }
        return {"load_point": self.point.id} | (
            figures if self._has_target else dict.fromkeys(figures)
        )

    def group_rows(self) -> Rows:
        return [
            {
                "load_point": self.point.id,
                "group": section.name,
                "branches": len(section.branches),
                "needed": section.needed,
                "failure_rate": section.block().failures,
                "outage_hours": section.block().outage_hours,
            }
            for section in self._supply.sections
            if len(section.branches) > 1
        ]

    def sentences(self) -> Iterator[str]:
        name, best = self.point.id, self._after[-1]
        yield f"{name}: {self._choice()}."
        if missed := self._missed(best):
            yield f"{name} cannot reach its targets. With everything as new, the best is {missed}."
        elif missed := self._missed(self._after[self.count]):
            count = next(n for n, after in enumerate(self._after) if not self._missed(after))
            yield (
                f"With those as new, {name} still has {missed}. "
                f"Every target is met with {_named(self.steps[self.count : count])} as well."
            )

    def _choice(self) -> str:
        if not self.steps[0].criticality:
            return "no component would be better as new"
        if not self._has_target:
            return f"{self.steps[0].part.id} ranks first. Give a target to have components chosen"
        if not self.count:
            return "its targets are met already, so no component is critical"
        return (
            f"put {_named(self.steps[: self.count])} under reliability-centred maintenance, "
            f"for a criticality of {shown(self.steps[self.count - 1].cumulative)} "
            f"where {shown(self._threshold)} is asked"
        )

    def _missed(self, indices: LoadPointYear) -> str:
        return "; ".join(
            f"{name} {shown(value)} against a target of {shown(target)}"
            for name, value, target in zip(_INDEX_NAMES, indices, self.point.targets, strict=True)
            if target is not None and not meets(value, target)
        )


def _named(steps: Sequence[RenewalStep]) -> str:
    names = [step.part.id for step in steps[:_MOST_NAMED]]
    if len(steps) > _MOST_NAMED:
        names.append(f"{len(steps) - _MOST_NAMED:,} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _overall(found: list[_Finding]) -> Rows:
    """One list for all load points, each weighted by its share of the customers."""
    customers = sum(each.point.customers for each in found)
    scores: dict[str, float] = {}
    critical_at: dict[str, list[str]] = {}
    for each in found:
        for rank, step in enumerate(each.steps, 1):
            share = step.criticality * each.point.customers / customers
            scores[step.part.id] = scores.get(step.part.id, 0) + share
            if rank <= each.count:
                critical_at.setdefault(step.part.id, []).append(each.point.id)
    return [
        {
            "component": name,
            "criticality": score,
            "critical_at": "; ".join(critical_at.get(name, ())) or None,
        }
        for name, score in sorted(scores.items(), key=lambda item: -item[1])
    ]


def _notes(study: CriticalStudy) -> list[str]:
    if count := sum(part.source == "pipeline" for part in study.parts.values()):
        return [
            f"The pipeline gave the failure rates of {count} of {len(study.parts)} components. "
            "As new, each of those has the rate of a unit in normal condition."
        ]
    return ["No component is a unit of the pipeline's fleet, so every figure is the study's own."]


def _assumptions(study: CriticalStudy) -> list[str]:
    laifi, laidi, eens = map(shown, study.terms.weights)
    return [
        "LAIFI is a load point's interruptions a year, LAIDI their hours, and EENS the energy "
        "that each customer loses at the average load.",
        "Criticality is the sum of the relative drops in LAIFI, LAIDI and EENS with a component "
        f"as new, weighted {laifi}, {laidi} and {eens} (Dehghanian and Fotuhi-Firuzabad).",
        "Components are taken from the top until together they reach "
        f"{shown(study.terms.margin)} times the criticality of the targets.",
        "Components fail and are repaired independently, at constant rates. Redundant branches "
        "take over at once, and no failure has a common cause.",
    ]

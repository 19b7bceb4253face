"""Reads a study of critical components: its load points, and what supplies each."""

from collections import Counter
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field, field_validator

from topoil.engine.engine import Engine
from topoil.models.failure_rate import GRADE_DETERIORATION, failure_rate, rate_curve
from topoil.planning.critical.ranking import Part, SeriesSection, SupplyPath
from topoil.planning.live import live_rows
from topoil.planning.study import StudyFile
from topoil.schemas.base import Contract, Name
from topoil.schemas.times import HOURS_A_YEAR

_MOST_FAILURES = 1000
_Weight = Annotated[float, Field(ge=0, le=1e6)]


class LoadPoint(Contract):
    """A place that is supplied, and the yearly indices wanted there."""

    id: Name
    load_kw: float = Field(gt=0, le=1e9)
    customers: int = Field(gt=0, le=10**9)
    target_laifi: float | None = Field(None, ge=0)
    target_laidi_h: float | None = Field(None, ge=0)
    target_eens_kwh: float | None = Field(None, ge=0)

    @property
    def targets(self) -> tuple[float | None, ...]:
        """In the order of `Indices`."""
        return self.target_laifi, self.target_laidi_h, self.target_eens_kwh


class CriticalComponent(Contract):
    """A component's figures, and its place in the supply of some load points, or of all."""

    id: Name
    failure_rate: float | None = Field(None, ge=0, le=_MOST_FAILURES)
    new_failure_rate: float | None = Field(None, ge=0, le=_MOST_FAILURES)
    repair_hours: float = Field(gt=0, le=HOURS_A_YEAR)
    load_points: tuple[Name, ...] = ()
    group: Name | None = None
    branch: Name | None = None
    needed: int | None = Field(None, ge=1)

    @field_validator("load_points", mode="before")
    @classmethod
    def _from_a_cell(cls, names: Any) -> Any:
        if isinstance(names, str | int):
            return [name for name in str(names).split(";") if name.strip()]
        return names


class CriticalTerms(Contract):
    """A study's own keys."""

    weights: tuple[_Weight, _Weight, _Weight] = (2, 4, 4)
    margin: float = Field(1.2, ge=1, le=100)

    @field_validator("weights")
    @classmethod
    def _not_all_zero(cls, weights: tuple[float, ...]) -> tuple[float, ...]:
        if not any(weights):
            raise ValueError("are all zero")
        return weights


@dataclass(frozen=True)
class CriticalStudy:
    """A study that has been read and checked."""

    terms: CriticalTerms
    supplies: dict[LoadPoint, SupplyPath]
    parts: dict[str, Part]


def read_study(file: StudyFile, live: Engine | None) -> CriticalStudy:
    """Raises `InputError` with every fault."""
    points, rows = file.rows("load_points", LoadPoint), file.rows("components", CriticalComponent)
    terms = file.rest(CriticalTerms)
    rates = {name: row["failure_rate"] for name, row in live_rows(live, _ids(rows)).items()}
    file.faults += _point_faults(points)
    file.faults += [f"components: {fault}" for fault in _component_faults(rows, points, rates)]
    file.check()
    curve = rate_curve(*file.settings.condition.failure_rates)
    healthy = float(failure_rate(GRADE_DETERIORATION[0], curve))
    parts = {row.id: _part(row, rates.get(row.id), healthy) for row in rows}
    supplies = {}
    for point in points:
        own = [row for row in rows if point.id in row.load_points or not row.load_points]
        file.faults += [f"load point {point.id!r}: {fault}" for fault in _supply_faults(own)]
        if not file.faults:
            kw_per_customer = point.load_kw / point.customers
            supplies[point] = SupplyPath(_sections(own, parts), kw_per_customer, terms.weights)
    file.check()
    return CriticalStudy(terms, supplies, parts)


def _part(row: CriticalComponent, live_rate: float | None, healthy_rate: float) -> Part:
    """A live rate goes with the pipeline's own rate as new, so that the two share a scale."""
    if live_rate is not None:
        return Part(row.id, live_rate, min(live_rate, healthy_rate), row.repair_hours, "pipeline")
    assert row.failure_rate is not None and row.new_failure_rate is not None
    return Part(row.id, row.failure_rate, row.new_failure_rate, row.repair_hours, "study")


def _sections(rows: list[CriticalComponent], parts: dict[str, Part]) -> list[SeriesSection]:
    sections = [SeriesSection(row.id, [[parts[row.id]]]) for row in rows if row.group is None]
    for name, members in _groups(rows).items():
        branches = [[parts[row.id] for row in branch] for branch in _branches(members)]
        sections.append(SeriesSection(name, branches, max(row.needed or 1 for row in members)))
    return sections


def _groups(rows: list[CriticalComponent]) -> dict[str, list[CriticalComponent]]:
    groups: dict[str, list[CriticalComponent]] = {}
    for row in rows:
        if row.group is not None:
            groups.setdefault(row.group, []).append(row)
    return groups


def _branches(members: list[CriticalComponent]) -> list[list[CriticalComponent]]:
    """A member that names no branch is a branch of its own."""
    branches: dict[str | int, list[CriticalComponent]] = {}
    for number, row in enumerate(members):
        branches.setdefault(row.branch or number, []).append(row)
    return list(branches.values())


def _ids(rows: list[CriticalComponent] | list[LoadPoint]) -> list[str]:
    return [row.id for row in rows]


def _repeats(names: list[str]) -> list[str]:
    return [f"{name!r} is listed {n} times" for name, n in Counter(names).items() if n > 1]


def _point_faults(points: list[LoadPoint]) -> list[str]:
    faults = _repeats(_ids(points)) if points else ["give at least one"]
    return [f"load_points: {fault}" for fault in faults]


def _component_faults(
    rows: list[CriticalComponent], points: list[LoadPoint], live_rates: dict[str, float]
) -> list[str]:
    faults, known = [], set(_ids(points))
    firsts: dict[str, tuple[float | None, ...]] = {}
    for row in rows:
        now, new, _ = figures = row.failure_rate, row.new_failure_rate, row.repair_hours
        if firsts.setdefault(row.id, figures) != figures:
            faults.append(f"{row.id!r} has rows with different rates or repair hours")
        if now is not None and new is not None and new > now:
            faults.append(f"{row.id!r} has a new_failure_rate above its failure_rate")
        if None in figures and row.id not in live_rates:
            faults.append(
                f"{row.id!r} needs failure_rate and new_failure_rate, "
                "unless --live or --state has it as a unit"
            )
        if row.group is None and (row.branch or row.needed):
            faults.append(f"{row.id!r} has branch or needed, but no group")
        unknown = [name for name in row.load_points if name not in known]
        faults += [f"{row.id!r} supplies {name!r}, which is not a load point" for name in unknown]
    return faults


def _supply_faults(rows: list[CriticalComponent]) -> list[str]:
    faults = _repeats(_ids(rows)) if rows else ["no component supplies it"]
    for name, members in _groups(rows).items():
        count, needs = len(_branches(members)), {row.needed for row in members if row.needed}
        if count == 1:
            faults.append(f"group {name!r} has one branch: add another, or take it out of a group")
        elif len(needs) > 1:
            faults.append(f"group {name!r} has different values of needed: {sorted(needs)}")
        elif max(needs, default=1) > count:
            faults.append(f"group {name!r} needs {max(needs)} branches, but has {count}")
    return faults

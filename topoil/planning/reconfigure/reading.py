"""Reads a reconfiguration study, and puts the pipeline's figures in place of its own."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import field_validator

from topoil.engine.engine import Engine
from topoil.planning.live import live_rows
from topoil.planning.radial.feeder import (
    Amount,
    FeederSection,
    FeederTerms,
    Positive,
    RadialFeeder,
    Tie,
    checked_feeder,
)
from topoil.planning.radial.tree import Tree
from topoil.planning.reconfigure.risk import Weights
from topoil.planning.reconfigure.switching import ROUNDING_KVA
from topoil.planning.study import StudyFile


class LoadedComponent(FeederSection):
    """A component with its own load, which leaves out that of the components it feeds."""

    hazard: Amount = 0.0
    load_kva: Amount = 0.0
    capacity_kva: Positive
    derated_kva: Amount | None = None
    target_hazard: Positive | None = None
    tariff: Amount = 1.0
    emergency_cost: Amount = 0.0

    @property
    def limit_kva(self) -> float:
        """The most that it may carry."""
        derated_kva = self.capacity_kva if self.derated_kva is None else self.derated_kva
        return min(self.capacity_kva, derated_kva)


class ReconfigureTerms(FeederTerms):
    """The study's own keys."""

    weights: Weights
    saidi_h: Amount | None = None
    saidi_marks_h: tuple[Amount, Amount, Amount, Amount] | None = None
    max_operations: Literal[2, 4, 6] = 4

    @field_validator("saidi_marks_h")
    @classmethod
    def _rise(cls, marks: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if marks and not marks[0] < marks[1] <= marks[2] < marks[3]:
            raise ValueError("should rise from the first to the last")
        return marks


@dataclass(frozen=True)
class ReconfigurationStudy:
    """A study that has been read and checked."""

    terms: ReconfigureTerms
    feeder: RadialFeeder
    components: dict[str, LoadedComponent]
    from_pipeline: dict[str, list[str]]
    """For each component, the figures that came from there."""
    notes: list[str]


def read_study(file: StudyFile, live: Engine | None) -> ReconfigurationStudy:
    """Raises `InputError` with every fault."""
    rows, ties = file.rows("components", LoadedComponent), file.rows("ties", Tie)
    terms = file.rest(ReconfigureTerms)
    file.faults += [
        f"components, {row.id}, derated_kva: {row.derated_kva:g} is above its capacity"
        for row in rows
        if row.derated_kva is not None and row.derated_kva > row.capacity_kva
    ]
    feeder = checked_feeder(file, terms, rows, ties)
    study = ReconfigurationStudy(terms, feeder, {row.id: row for row in rows}, {}, [])
    if units := live_rows(live, study.components):
        _take_live(study, units)
    elif live:
        study.notes.append("no component is a unit of the fleet, so all figures are the study's")
    file.faults += _missing_figures(study.components.values())
    file.check()
    return study


def fitted_loads(
    tree: Tree, own_kva: dict[str, float], metered_kva: dict[str, float]
) -> dict[str, float]:
    """New own loads for the components behind meters, scaled so that each meter's load is met."""
    meter_of = tree.nearest(set(metered_kva))
    areas, left_kva = defaultdict(list), dict(metered_kva)
    for name in tree.order:
        areas[meter_of[name]].append(name)
        if name in metered_kva and (parent := tree.parent[name]) and meter_of[parent] in left_kva:
            left_kva[meter_of[parent]] -= metered_kva[name]
    fitted: dict[str, float] = {}
    for meter, kva in left_kva.items():
        shares = {name: own_kva[name] for name in areas[meter] if own_kva[name]} or {meter: 1.0}
        scale = max(kva, 0.0) / sum(shares.values())
        fitted |= {name: scale * share for name, share in shares.items()}
    return fitted


def _missing_figures(rows: Collection[LoadedComponent]) -> Iterator[str]:
    """Blanks that neither the study nor the pipeline has filled, and that cannot mean zero."""
    if not any("load_kva" in row.model_fields_set for row in rows):
        yield "components: none has a load_kva"
    for row in rows:
        if row.target_hazard is not None and "hazard" not in row.model_fields_set:
            yield f"components, {row.id}, hazard: is missing, though it has a target_hazard"


def _take_live(study: ReconfigurationStudy, units: dict[str, dict[str, Any]]) -> None:
    updates: dict[str, dict[str, float]] = defaultdict(dict)
    metered_kva = {}
    for name, unit in units.items():
        updates[name]["hazard"] = unit["failure_rate"]
        if unit["derated_kva"] is not None:
            updates[name]["derated_kva"] = unit["derated_kva"]
        if unit["load_pu"] is None:
            study.notes.append(f"{name} has reported no load, so the study's stands in")
        elif unit["status"] != "closed":
            study.notes.append(f"{name} is {unit['status']}, so the study's load stands in")
        else:
            metered_kva[name] = abs(unit["load_pu"]) * unit["rating_kva"]
    tree, own_kva = study.feeder.tree, {n: row.load_kva for n, row in study.components.items()}
    fitted = fitted_loads(tree, own_kva, metered_kva)
    for name, kva in fitted.items():
        updates[name]["load_kva"] = kva
    carried_kva = tree.totals(own_kva | fitted)
    study.notes.extend(
        f"{name} reports less load than the units that it feeds, so their sum stands in"
        for name, kva in metered_kva.items()
        if carried_kva[name] > kva + ROUNDING_KVA
    )
    for name, update in updates.items():
        study.components[name] = study.components[name].model_copy(update=update)
        study.from_pipeline[name] = [key.removesuffix("_kva") for key in update]

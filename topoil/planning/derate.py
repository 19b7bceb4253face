"""The derating study: the rating at which a component's hazard falls to its target."""

import math
from collections import Counter
from datetime import datetime
from typing import Any

from pydantic import Field, ValidationError

from topoil.engine.engine import Engine
from topoil.errors import InputError
from topoil.planning.live import live_rows
from topoil.planning.report import Chart, Report, Rows, shown
from topoil.planning.study import StudyFile
from topoil.schemas.base import Contract, Name, Time, faults_of
from topoil.schemas.events import Derating, fleet_fault
from topoil.schemas.fleet import Fleet

_STRESS = 3.8193  # ln 2 · 0.92² / (1 - 0.92²): 8% less load doubles the life (dissertation 3.3.1)
_STEPS_A_KVA = 10
_NEEDED = ("rating_kva", "hazard", "target_hazard", "shape")
_TABLE = "components"
_CHART = Chart(
    "Ratings and load", _TABLE, ("component",), ("rating_kva", "derated_kva", "load_kva")
)


class DerateTerms(Contract):
    """What a component may give for itself, or the study for all."""

    target_hazard: float | None = Field(None, gt=0, le=1e6)
    """The failures a year to come down to."""
    shape: float | None = Field(None, ge=0.01, le=100)
    """Of its Weibull distribution."""
    until: Time | None = None
    """When a derating that is sent to the pipeline ends."""


class WaitingComponent(DerateTerms):
    """A component whose maintenance must wait."""

    component: Name
    rating_kva: float | None = Field(None, ge=1, le=1e9)
    hazard: float | None = Field(None, ge=0, le=1e6)
    """Failures a year at its rating."""
    load_kva: float | None = Field(None, ge=0, le=1e9)


def derated_share(hazard: float, target_hazard: float, shape: float) -> float:
    """The share of its rated current at which a component has the target hazard, at most 1.

    >>> round(derated_share(0.32, 0.01, shape=5), 4)
    0.92
    """
    if hazard <= target_hazard:
        return 1.0
    stress = _STRESS * shape
    return math.sqrt(stress / (stress + math.log(hazard) - math.log(target_hazard)))


def run(file: StudyFile, live: Engine | None) -> Report:
    """Find each component's rating, deepest cut first."""
    components, terms = file.rows(_TABLE, WaitingComponent), file.rest(DerateTerms)
    units = live_rows(live, (each.component for each in components))
    cases = [_case(each, terms, units.get(each.component)) for each in components]
    file.faults += _faults(cases)
    file.check()
    rows = sorted(map(_row, cases), key=lambda row: -row["cut_pct"])
    report = Report("derate", {_TABLE: rows}, _summary(rows), charts=[_CHART])
    report.assumptions = [
        "Each hazard is in failures a year, holds at the rated load, and comes from heat.",
        "8% less load doubles a component's life, which follows a Weibull distribution. So the "
        f"rating is multiplied by sqrt({_STRESS} shape / ({_STRESS} shape - ln(target / hazard))).",
    ]
    if live and not units:
        report.notes.append("no component is a unit of the fleet, so the study's figures stand")
    report.notes += [
        f"{row['component']} is held to {row['held_to_kva']:g} kVA now, which is lower"
        for row in rows
        if (row["held_to_kva"] or math.inf) < _sent_kva(row["derated_kva"])
    ]
    return report


def events_of(report: Report, time: datetime, fleet: Fleet | None) -> list[Derating]:
    """An event for each component that needs derating. Raises `InputError` with every fault."""
    events, faults = [], []
    for row in report.tables[_TABLE]:
        if not row["cut_pct"]:
            continue
        unit, rating_kva = row["component"], _sent_kva(row["derated_kva"])
        try:
            event = Derating(time=time, unit=unit, rating_kva=rating_kva, until=row["until"])
        except ValidationError as error:
            faults += [f"{unit}: {fault}" for fault in faults_of(error)]
            continue
        events.append(event)
        if fleet is not None and (fault := fleet_fault(event, fleet)):
            faults.append(fault)
    if faults:
        raise InputError.listing("nothing was derated", faults)
    return events


def loosening(events: list[Derating], live: Engine) -> dict[str, float]:
    """The units whose limit these events would raise, with what each is held to now."""
    units = live_rows(live, (event.unit for event in events))
    return {
        event.unit: held_kva
        for event in events
        if (held_kva := units[event.unit]["derated_kva"]) and held_kva < (event.rating_kva or 0)
    }


def _sent_kva(rating_kva: float) -> float:
    """Rounded down, so that the target is still met."""
    return math.floor(rating_kva * _STEPS_A_KVA) / _STEPS_A_KVA


def _case(
    component: WaitingComponent, terms: DerateTerms, unit: dict[str, Any] | None
) -> dict[str, Any]:
    """A component's own figures, over the study's and under the pipeline's."""
    case = component.model_dump() | terms.model_dump() | component.model_dump(exclude_none=True)
    if unit is None:
        return case | {"source": "study", "held_to_kva": None}
    if unit["load_pu"] is not None:
        case["load_kva"] = unit["load_pu"] * unit["rating_kva"]
    return case | {
        "source": "pipeline",
        "rating_kva": unit["rating_kva"],
        "hazard": unit["failure_rate"],
        "held_to_kva": unit["derated_kva"],
    }


def _faults(cases: Rows) -> list[str]:
    if not cases:
        return [f"{_TABLE}: there are none"]
    counts = Counter(case["component"] for case in cases)
    faults = [f"{_TABLE}: {name} is listed {n} times" for name, n in counts.items() if n > 1]
    for case in cases:
        if missing := [key for key in _NEEDED if case[key] is None]:
            fault = f"{_TABLE}: {case['component']} has no {', '.join(missing)}"
            unmatched = {"rating_kva", "hazard"}.intersection(missing)
            faults.append(f"{fault}, and no live state has that unit" if unmatched else fault)
    return faults


def _row(case: dict[str, Any]) -> dict[str, Any]:
    share = derated_share(case["hazard"], case["target_hazard"], case["shape"])
    derated_kva, load_kva = share * case["rating_kva"], case["load_kva"]
    return {
        **{key: case[key] for key in ("component", "hazard", "target_hazard", "shape")},
        "rating_kva": case["rating_kva"],
        "derated_kva": derated_kva,
        "cut_pct": 100 * (1 - share),
        "load_kva": load_kva,
        "excess_kva": None if load_kva is None else max(load_kva - derated_kva, 0.0),
        "held_to_kva": case["held_to_kva"],
        "until": case["until"] and case["until"].isoformat(),
        "source": case["source"],
    }


def _summary(rows: Rows) -> list[str]:
    cut = [row for row in rows if row["cut_pct"]]
    if not cut:
        return ["No component is over its hazard target, so none needs derating."]
    first = cut[0]
    summary = [
        f"Over the hazard target: {len(cut):,} of {len(rows):,}. The deepest cut is to "
        f"{first['component']}, from {shown(first['rating_kva'])} to "
        f"{shown(first['derated_kva'])} kVA."
    ]
    if over := [row["excess_kva"] for row in cut if row["excess_kva"]]:
        summary.append(
            f"Loaded over the new rating: {len(over):,}, with {shown(sum(over))} kVA to move."
        )
    if under := sum(row["excess_kva"] == 0 for row in cut):
        summary.append(
            f"Loaded within the new rating: {under:,}. Derating only keeps that load from "
            "rising, and does not lower a hazard that was seen at it."
        )
    return summary

"""The reconfiguration study: derated components by risk, and the switching that relieves them."""

from collections.abc import Iterator
from typing import Any

from topoil.engine.engine import Engine
from topoil.planning.phrases import listed
from topoil.planning.radial.outages import outage_assumption, outages
from topoil.planning.reconfigure.reading import ReconfigurationStudy, read_study
from topoil.planning.reconfigure.risk import caidi_h, hazard_excess, penalty
from topoil.planning.reconfigure.switching import (
    OPERATIONS_PER_TRANSFER,
    ROUNDING_KVA,
    Option,
    SwitchedFeeder,
    loading_effect,
    relieve,
)
from topoil.planning.report import Chart, Report, Rows, shown
from topoil.planning.study import StudyFile

_TERMS = ("hazard", "caidi", "revenue", "emergency", "penalty")
_CHARTS = (
    Chart("Load and limit", "loads", ("id",), ("before_kva", "after_kva", "limit_kva")),
    Chart("Risk, by weighted term", "risk", ("id",), _TERMS, stacked=True),
)

Switched = dict[str, list[Option]]


def run(file: StudyFile, live: Engine | None) -> Report:
    """Rank the derated components, and relieve them in that order."""
    study = read_study(file, live)
    risks, start = sorted(_risk_rows(study), key=lambda row: -row["risk"]), _layout(study)
    ranked = [row["id"] for row in risks]
    end, switched = relieve(start, ranked, study.terms.max_operations // OPERATIONS_PER_TRANSFER)
    tables = {
        "derated": list(_derated_rows(study, risks, start, end)),
        "switching": list(_switching_rows(start, switched)),
        "risk": risks,
        "loads": list(_load_rows(study, start, end)),
    }
    summary = [_finding(study, row, switched) for row in tables["derated"]]
    report = Report("reconfigure", tables, summary or ["No component is derated."], study.notes)
    report.assumptions, report.charts = _assumptions(study), list(_CHARTS)
    if over := [name for name in study.components if end.is_over(name) and name not in ranked]:
        report.notes.append(f"above capacity already, and given no more load: {listed(over)}")
    if untargeted := [name for name in ranked if study.components[name].target_hazard is None]:
        report.notes.append(
            f"no target_hazard, so no hazard term in the risk: {listed(untargeted)}"
        )
    return report


def _layout(study: ReconfigurationStudy) -> SwitchedFeeder:
    feeder, rows = study.feeder, study.components.values()
    return SwitchedFeeder(
        sources=study.terms.sources,
        links=feeder.closed + feeder.opened,
        opened=frozenset(feeder.opened),
        own_kva={row.id: row.load_kva for row in rows},
        limit_kva={row.id: row.limit_kva for row in rows},
    )


def _risk_rows(study: ReconfigurationStudy) -> Iterator[dict[str, Any]]:
    terms, rows = study.terms, study.components.values()
    customers = outages(study.feeder)
    revenue = outages(study.feeder, {row.id: row.load_kva * row.tariff for row in rows})
    saidi_h = terms.saidi_h
    if saidi_h is None:
        saidi_h = sum(row.hazard * customers[row.id].hours for row in rows)
    for row in rows:
        if row.derated_kva is not None:
            plain = {
                "hazard": hazard_excess(row.hazard, row.target_hazard),
                "caidi": caidi_h(customers[row.id]),
                "revenue": revenue[row.id].share,
                "emergency": row.emergency_cost,
                "penalty": penalty(saidi_h + customers[row.id].hours, terms.saidi_marks_h),
            }
            weighted = {term: weight * plain[term] for term, weight in terms.weights}
            yield {"id": row.id, **weighted, "risk": sum(weighted.values())}


def _derated_rows(
    study: ReconfigurationStudy, risks: Rows, start: SwitchedFeeder, end: SwitchedFeeder
) -> Iterator[dict[str, Any]]:
    for rank, row in enumerate(risks, 1):
        name = row["id"]
        outcome = "relieved" if start.is_over(name) else "within limit"
        yield {
            "rank": rank,
            "id": name,
            "risk": row["risk"],
            **_loads(name, start, end),
            "outcome": "not relieved" if end.is_over(name) else outcome,
            "from_pipeline": _from_pipeline(study, name),
        }


def _switching_rows(layout: SwitchedFeeder, switched: Switched) -> Iterator[dict[str, Any]]:
    steps = ((name, each) for name, found in switched.items() for each in found[0].transfers)
    for step, (name, transfer) in enumerate(steps, 1):
        layout = layout.after(transfer)
        yield {
            "step": step,
            "relieves": name,
            "close": transfer.close.switch,
            "open": transfer.open.switch,
            "moved_kva": transfer.load_kva,
            "new_path": ", ".join(layout.tree.path(transfer.moved)),
        }


def _load_rows(
    study: ReconfigurationStudy, start: SwitchedFeeder, end: SwitchedFeeder
) -> Iterator[dict[str, Any]]:
    """The components that are derated, or whose load the switching or the pipeline changes."""
    for name, row in study.components.items():
        old_kva, new_kva = start.load_kva[name], end.load_kva[name]
        changed, gained = abs(new_kva - old_kva) > ROUNDING_KVA, new_kva > old_kva + ROUNDING_KVA
        if changed or row.derated_kva is not None or name in study.from_pipeline:
            effect = loading_effect(row.limit_kva, old_kva, new_kva) if gained else None
            figures = {"loading_effect": effect, "from_pipeline": _from_pipeline(study, name)}
            yield {"id": name, **_loads(name, start, end), **figures}


def _loads(name: str, start: SwitchedFeeder, end: SwitchedFeeder) -> dict[str, float]:
    return {
        "before_kva": start.load_kva[name],
        "after_kva": end.load_kva[name],
        "limit_kva": start.limit_kva[name],
    }


def _from_pipeline(study: ReconfigurationStudy, name: str) -> str | None:
    return ", ".join(study.from_pipeline.get(name, ())) or None


def _finding(study: ReconfigurationStudy, row: dict[str, Any], switched: Switched) -> str:
    name, load = row["id"], f"{row['after_kva']:,.0f} kVA"
    state = f"{load} against a limit of {row['limit_kva']:,.0f} kVA"
    if row["outcome"] == "not relieved":
        return (
            f"No switching of up to {study.terms.max_operations} operations relieves {name}: it "
            f"carries {state}, which is {row['after_kva'] - row['limit_kva']:,.1f} kVA too much."
        )
    if name not in switched:
        return f"{name} needs no switching of its own: it carries {state}."
    best, *shorter = map(_described, switched[name])
    others = "".join(f" With fewer operations: {words}." for words in shorter)
    return f"To relieve {name}: {best}. It then carries {state}.{others}"


def _described(option: Option) -> str:
    steps = ", then ".join(
        f"close {each.close.switch} and open {each.open.switch}" for each in option.transfers
    )
    if option.tightest is None:
        return steps
    return f"{steps} (largest loading effect {shown(option.effect)}, on {option.tightest})"


def _assumptions(study: ReconfigurationStudy) -> list[str]:
    terms = study.terms
    weights = ", ".join(f"{term} {weight:g}" for term, weight in terms.weights)
    marks = ", ".join(f"{mark:g}" for mark in terms.saidi_marks_h or ())
    return [
        f"Risk is the weighted sum of five terms: {weights}.",
        f"The penalty is that of the year's SAIDI with one more fault, on the marks {marks} h."
        if marks
        else "There are no SAIDI marks, so there is no penalty.",
        f"Each component gets the switching, of up to {terms.max_operations} operations, whose "
        "largest loading effect (spare capacity before over spare capacity after) is smallest.",
        "Loads add as kVA. Voltage, losses, protection settings and the current while a loop is "
        "closed are not checked.",
        outage_assumption(study.feeder),
    ]

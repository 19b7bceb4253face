"""The monitoring study's report: the order, what is behind it, and how firm it is."""

import numpy as np

from topoil.engine.engine import Engine
from topoil.errors import InputError
from topoil.models.failure_rate import rate_curve
from topoil.planning.monitoring import mixing
from topoil.planning.monitoring.benefits import Risk, assess, line_failure_rate
from topoil.planning.monitoring.grid import DcGrid
from topoil.planning.monitoring.study import MonitoringStudy, read_study, some
from topoil.planning.report import Chart, Report, Rows, shown
from topoil.planning.study import StudyFile
from topoil.schemas.arrays import Floats, Indices

_PARTS = ("property", "condition", "risk")
_WORST_STATES = 10
_ENOUGH_COVERED = 0.9
_CHART = Chart("Priority, by its weighted parts", "parts", ("unit",), _PARTS, stacked=True)


def run(file: StudyFile, live: Engine | None) -> Report:
    """Rank the transformers."""
    study, place = read_study(file, live), str(file.path)
    curve = rate_curve(*file.settings.condition.failure_rates)
    risk = assess(study, study.grid, curve, place) if study.grid else None
    evidence = _evidence(study, risk)
    figures = ("property_score", "deterioration", "risk_benefit_mwh")
    values = np.array([[row[key] or 0.0 for key in figures] for row in evidence])
    shares = values / np.where(values.any(axis=0), values.sum(axis=0), 1)
    report = Report("monitoring", {}, [], list(study.notes), charts=[_CHART])
    report.unprinted = ("parts", "properties")
    mix = _mix(study, shares, report.notes, place)
    _add_order(report, study, shares, mix, evidence)
    _add_panel(report, study)
    if study.grid and risk:
        _add_risk(report, study, study.grid, risk)
    return report


def _evidence(study: MonitoringStudy, risk: Risk | None) -> Rows:
    rows = []
    for each in study.candidates:
        benefit_mwh, source = each.given.risk_benefit_mwh, "study"
        if benefit_mwh is None and risk:
            benefit_mwh, source = risk.benefits_mwh[each.given.unit], "grid"
        rows.append(
            {
                "property_score": each.property_score,
                "deterioration": each.deterioration,
                "condition_from": each.condition_from,
                "risk_benefit_mwh": benefit_mwh,
                "risk_from": None if benefit_mwh is None else source,
            }
        )
    return rows


def _mix(study: MonitoringStudy, shares: Floats, notes: list[str], place: str) -> Floats:
    """A part in which no transformer has anything gives its weight to the others."""
    mix = np.array([getattr(study.terms.mix, part) for part in _PARTS])
    is_idle = (mix > 0) & ~shares.any(axis=0)
    no_risk = "the study has no grid, and gives no risk_benefit_mwh above 0"
    if study.grid:
        no_risk = "no transformer's loss sheds load at this load_factor and depth of outages"
    causes = np.array(["every property score is 0", "every deterioration is 0", no_risk])[is_idle]
    mix[is_idle] = 0
    if not mix.any():
        raise InputError(f"{place}: mix: leaves nothing to rank by, as {' and '.join(causes)}")
    for part, cause in zip(np.array(_PARTS)[is_idle], causes, strict=True):
        notes.append(f"{part} has no weight in the order: {cause}")
    return np.asarray(mix / mix.sum())


def _add_order(
    report: Report, study: MonitoringStudy, shares: Floats, mix: Floats, evidence: Rows
) -> None:
    units, priority = [each.given.unit for each in study.candidates], shares @ mix
    ranks, is_used = mixing.ranks(priority), shares.any(axis=0)
    spread = mixing.spread(shares[:, is_used], mix[is_used])
    order = np.argsort(ranks, kind="stable").tolist()

    def table(**columns: Floats | Indices) -> Rows:
        return [{"unit": units[at]} | {k: v[at].item() for k, v in columns.items()} for at in order]

    share_of = {f"{part}_share": shares[:, at] for at, part in enumerate(_PARTS)}
    report.tables |= {
        "ranking": table(rank=ranks, priority=priority, **share_of),
        "evidence": [{"unit": units[at]} | evidence[at] for at in order],
        "sensitivity": table(**spread._asdict()),
        "parts": table(**dict(zip(_PARTS, (shares * mix).T, strict=True))),
        "properties": [{"unit": units[at]} | study.candidates[at].levels for at in order],
    }
    parts = [_PARTS[at] for at in np.flatnonzero(is_used)]
    firm = np.count_nonzero(spread.best_rank_near == spread.worst_rank_near)
    report.summary += [
        f"Monitor in this order: {some([units[at] for at in order])}.",
        _lead(units, ranks, parts, mixing.least_upset(shares[:, is_used], mix[is_used])),
        f"While each weight stays within {mixing.NEAR:g} of the study's, the rank holds for "
        f"{firm:,} of the {len(units):,}.",
    ]
    weighted = " + ".join(f"{w:.3g} of its {p} share" for w, p in zip(mix, _PARTS, strict=True))
    report.assumptions += [
        f"A transformer's priority is {weighted}. Each share adds up to 1 over the transformers.",
        f"Sensitivity tries each mix of weights in steps of {mixing.STEP:g}. A near mix has each "
        f"weight within {mixing.NEAR:g} of the study's.",
    ]


def _lead(units: list[str], ranks: Indices, parts: list[str], upset: mixing.Upset | None) -> str:
    leaders = [units[at] for at in np.flatnonzero(ranks == 1)]
    if len(leaders) > 1:
        return f"First place is shared by {some(leaders)}."
    if upset is None:
        return f"{leaders[0]} stays first however much weight moves from one part to another."
    return (
        f"{units[upset.unit]} would pass {leaders[0]} if more than {upset.weight:.2g} of the "
        f"weight moved from {parts[upset.source]} to {parts[upset.target]}."
    )


def _add_panel(report: Report, study: MonitoringStudy) -> None:
    weights, found = study.panel.weights, study.panel.consistency
    report.tables["criteria"] = [{"criterion": c, "weight": w} for c, w in weights.items()]
    report.tables["consistency"] = [{"lambda_max": found.lambda_max, "ratio": found.ratio}]
    report.assumptions.append(
        "The criteria's weights come from the experts' triangular judgments by fuzzy AHP: "
        "geometric means over the experts and along each row, then (low + 2 middle + high) / 4."
    )


def _add_risk(report: Report, study: MonitoringStudy, grid: DcGrid, risk: Risk) -> None:
    terms, eens_mwh, covered = study.terms, risk.energies_mwh.sum(), risk.probabilities.sum()
    shedding = sum(state.curtailed_mw > 0 for state in risk.states)
    report.tables["worst_outages"] = [
        {
            "out": " + ".join(grid.elements[each].id for each in risk.states[at].out) or "nothing",
            "curtailed_mw": risk.states[at].curtailed_mw,
            "probability": float(risk.probabilities[at]),
            "eens_mwh": float(risk.energies_mwh[at]),
        }
        for at in np.argsort(-risk.energies_mwh, kind="stable")[: min(shedding, _WORST_STATES)]
    ]
    report.tables["grid"] = [
        {
            "load_mw": float(grid.load_mw.sum()),
            "states": len(risk.states),
            "shedding_states": shedding,
            "covered_pct": float(100 * covered),
            "eens_mwh": float(eens_mwh),
        }
    ]
    report.summary.append(
        f"Load is shed in {shedding:,} of {len(risk.states):,} states, for an EENS of "
        f"{shown(float(eens_mwh))} MWh a year."
    )
    report.notes += _risk_notes(grid, risk)
    report.assumptions += [
        f"EENS covers N-{terms.outages} states, with the least curtailment that a DC power flow "
        f"allows, at {terms.load_factor:g} times the grid's load all year and "
        f"{terms.rating_factor:g} times its ratings. Generators and sources do not fail.",
        f"A transformer takes {terms.transformer_repair_h:g} h to repair unless its row says "
        f"otherwise. A line or feeder fails {line_failure_rate(terms):.3g} times a year, for "
        f"{terms.line_repair_h:g} h.",
        f"Unmonitored, a transformer wears to a deterioration of "
        f"{terms.unmonitored_deterioration:g}. Monitoring cuts its failure rate by "
        f"{terms.failure_cut:.0%}, to no less than a new one's, and its repair time by "
        f"{terms.repair_cut:.0%}.",
    ]


def _risk_notes(grid: DcGrid, risk: Risk) -> list[str]:
    notes = []
    if intact_mw := risk.states[0].curtailed_mw:
        notes.append(f"the grid sheds {shown(intact_mw)} MW with nothing out: check its ratings")
    if (covered := risk.probabilities.sum()) < _ENOUGH_COVERED:
        notes.append(f"the states cover only {covered:.0%} of the year, so EENS is understated")
    if idle := [each.id for each in grid.elements if each.is_transformer and not each.branches]:
        notes.append(f"out of service in the grid, and so with no risk benefit: {some(idle)}")
    return notes

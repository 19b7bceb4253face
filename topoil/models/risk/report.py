"""A study's results as one JSON document, for the command line and for other programs."""

from collections.abc import Sequence
from typing import Any

from topoil.models.risk.study import NetworkStudy, Repair, Study

Document = dict[str, Any]

_OF_A_NETWORK = (
    "risk",
    "dropped_kva",
    "burnout_kva",
    "load_scale",
    "mismatch_pct",
    "doubted_reports",
    "feeder_loading_pct",
    "collapse_probability",
    "overloaded_mains",
)


def report(study: Study, order: Sequence[Repair], mains: Sequence[Repair] | None) -> Document:
    """The document that `topoil risk --json` prints. `mains` is None if they were not ranked."""
    ranking = study.ranking()
    scenarios = [_scenario(study, name) for name in study.weights]
    loadings = [scenario["loading_pct"] for scenario in scenarios]
    return {
        "loading_pct": {bank: max(each[bank] for each in loadings) for bank in loadings[0]},
        "ranking": [
            row
            | {"waits_for_feeder": study.waits_for(repair)}
            | {"resupplied_kva": study.resupplied_kva(repair)}
            for row, repair in zip(_rows("unit", ranking), ranking, strict=True)
        ],
        "order": _rows("unit", order),
        "no_impact": [repair.benefit.unit for repair in ranking if study.has_no_impact(repair)],
        "mains_ranking": None if mains is None else _rows("main", mains),
        "scenarios": scenarios,
        "failed": study.failed,
    }


def _rows(key: str, repairs: Sequence[Repair]) -> list[Document]:
    return [
        {"rank": rank, "network": repair.network, key: repair.benefit.unit}
        | repair.benefit.model_dump(mode="json", exclude={"unit", "rank", "change"})
        | {"by_scenario": {name: benefit.total for name, benefit in repair.by_scenario.items()}}
        for rank, repair in enumerate(repairs, 1)
    ]


def _scenario(study: Study, name: str) -> Document:
    networks = study.networks.values()
    return {
        "name": name,
        "weight": study.weights[name],
        "loading_pct": {
            bank: pct
            for each in networks
            for bank, pct in each.assessments[name].loading_pct.items()
        },
        "networks": [_network(each, name) for each in networks],
    }


def _network(study: NetworkStudy, scenario: str) -> Document:
    situation, assessment = study.situations[scenario], study.assessments[scenario]
    return {
        "network": study.grid.name,
        "off": sorted(situation.outages.banks),
        "feeders_out": sorted(situation.outages.feeders),
        "mains_open": sorted(situation.outages.mains),
        "load_factor": situation.load_factor,
        "ambient_c": situation.ambient_c,
        "overloaded_banks": [bank for bank, pct in assessment.loading_pct.items() if pct > 100],
    } | {field: getattr(assessment, field) for field in _OF_A_NETWORK}

"""Reads a monitoring study, and fills each transformer in from the fleet and the pipeline."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from topoil.engine.engine import Engine
from topoil.errors import InputError
from topoil.files.formats.fleet import read_fleet
from topoil.files.formats.networks import read_network
from topoil.planning.live import live_rows
from topoil.planning.monitoring.grid import DcGrid, from_network
from topoil.planning.monitoring.inputs import CandidateTransformer, Judgment, MonitoringTerms, Score
from topoil.planning.monitoring.pandapower_grid import built_in_net, from_pandapower
from topoil.planning.monitoring.panel import Panel, hear
from topoil.planning.monitoring.properties import ASSUMED, SCORES, service_level
from topoil.planning.monitoring.transformers import read_transformers
from topoil.planning.phrases import listed
from topoil.planning.study import StudyFile
from topoil.schemas.fleet import Fleet
from topoil.schemas.network import Network
from topoil.schemas.times import DAYS_A_YEAR

_MOST_NAMED = 6


@dataclass(frozen=True)
class Candidate:
    """A transformer with everything that is known of it."""

    given: CandidateTransformer
    levels: dict[str, str | None]
    """By criterion. None where it is unknown."""
    property_score: float
    deterioration: float
    condition_from: str


@dataclass(frozen=True)
class MonitoringStudy:
    """A study that has no faults."""

    terms: MonitoringTerms
    panel: Panel
    candidates: list[Candidate]
    grid: DcGrid | None
    live: dict[str, dict[str, Any]]
    """The pipeline's state of the candidates and of the grid's other transformers."""
    notes: list[str]


def read_study(file: StudyFile, live: Engine | None) -> MonitoringStudy:
    """Raises `InputError` with its faults."""
    judgments, rows = file.rows("judgments", Judgment), read_transformers(file)
    scores = {(name, level): SCORES[name][level] for name in SCORES for level in SCORES[name]}
    scores |= {row.key(): row.score for row in file.rows("scores", Score)}
    terms = file.rest(MonitoringTerms)
    panel, fleet = hear(judgments, str(file.path)), _fleet(file, terms, live)
    grid, notes = _grid(file, terms, live)
    in_grid = [each.id for each in grid.elements if each.is_transformer] if grid else []
    rows = rows or [CandidateTransformer(unit=name) for name in (in_grid if grid else fleet)]
    file.faults += _faults(rows, in_grid if grid else None)
    file.check()
    states = live_rows(live, [*(row.unit for row in rows), *in_grid])
    day = terms.day or datetime.now(file.settings.tzinfo).date()
    candidates = []
    for row in rows:
        levels = _levels(row, fleet, day)
        score = row.property_score
        if score is None:
            score = sum(w * scores[c, levels[c] or ASSUMED[c]] for c, w in panel.weights.items())
        candidates.append(Candidate(row, levels, score, *_condition(row, states, terms)))
    if live and not any(row.unit in states for row in rows):
        notes.append("none of the transformers is in the pipeline's fleet, so its state is unused")
    notes += panel.notes + _assumed(candidates, panel, terms)
    return MonitoringStudy(terms, panel, candidates, grid, states, notes)


def some(names: list[str]) -> str:
    """The first few of a list, for a message.

    >>> some(list("abcdefg"))
    'a, b, c, d, e, f and 1 more'
    """
    return listed(names, _MOST_NAMED)


def _fleet(file: StudyFile, terms: MonitoringTerms, live: Engine | None) -> Fleet:
    if terms.fleet is not None:
        return read_fleet(file.beside(terms.fleet), file.settings)
    return live.fleet if live else {}


def _grid(
    file: StudyFile, terms: MonitoringTerms, live: Engine | None
) -> tuple[DcGrid | None, list[str]]:
    notes: list[str] = []
    if terms.network is not None:
        network = read_network(file.beside(terms.network))
        grid = from_network(network, mains_fail=terms.mains_fail)
        if terms.live_load:
            factor = _reported_load(network, live, str(file.path))
            grid = grid.scaled(factor, 1)
            notes.append(f"the banks report {factor:.3g} times the load of the network file")
    elif terms.pandapower is not None:
        path = file.beside(terms.pandapower)
        from topoil.files.importers.pandapower import read_net  # It loads pandas.

        grid, notes = from_pandapower(read_net(path), str(path))
    elif terms.case is not None:
        grid, notes = from_pandapower(built_in_net(terms.case, str(file.path)), terms.case)
    else:
        return None, notes
    return grid.scaled(terms.load_factor, terms.rating_factor), notes


def _reported_load(network: Network, live: Engine | None, place: str) -> float:
    """As a share of the file's. A silent bank is taken to be as loaded as the others."""
    states = live_rows(live, (bank.id for bank in network.banks))
    idle = {name for name, row in states.items() if row["status"] not in (None, "closed")}
    heard = [row for name, row in states.items() if name not in idle and row["load_pu"] is not None]
    if not heard:
        raise InputError(
            f"{place}: live_load: needs --live or --state, with loads from {network.name}'s banks"
        )
    heard_kva = sum(abs(row["load_pu"]) * row["rating_kva"] for row in heard)
    loading: float = heard_kva / sum(row["rating_kva"] for row in heard)
    carrying_kva = sum(
        bank.rating_kva for bank in network.banks if not bank.off and bank.id not in idle
    )
    filed_kva = abs(sum(complex(load.kw, load.kvar) for load in network.loads))
    return loading * carrying_kva / filed_kva if filed_kva else 1.0


def _faults(rows: list[CandidateTransformer], in_grid: list[str] | None) -> list[str]:
    if not rows:
        return ["transformers: there are none: list them, or name a fleet or a grid that has some"]
    counts = Counter(row.unit for row in rows)
    faults = [f"{unit} is listed {count} times" for unit, count in counts.items() if count > 1]
    wanting = [row.unit for row in rows if row.risk_benefit_mwh is None]
    if in_grid is None and 0 < len(wanting) < len(rows):
        faults.append(f"without a grid, risk_benefit_mwh is also needed for {some(wanting)}")
    if in_grid is not None and (strays := sorted(set(wanting) - set(in_grid))):
        faults.append(f"the grid lacks {some(strays)}: it has {some(in_grid) or 'none'}")
    return [f"transformers: {fault}" for fault in faults]


def _levels(row: CandidateTransformer, fleet: Fleet, day: date) -> dict[str, str | None]:
    unit, years = fleet.get(row.unit), row.service_years
    if years is None and (installed := row.installed or (unit.installed if unit else None)):
        years = (day - installed).days / DAYS_A_YEAR
    return {
        "cooling": row.cooling or (unit.cooling if unit else None),
        "service_time": None if years is None else service_level(years),
        "tap_changer": row.tap_changer,
        "family_fault": row.family_fault,
        "maintenance": row.maintenance,
        "environment": row.environment,
    }


def _condition(
    row: CandidateTransformer, states: dict[str, dict[str, Any]], terms: MonitoringTerms
) -> tuple[float, str]:
    if (found := states.get(row.unit, {}).get("deterioration")) is not None:
        return found, "pipeline"
    if row.deterioration is not None:
        return row.deterioration, "study"
    return terms.deterioration, "assumed"


def _assumed(candidates: list[Candidate], panel: Panel, terms: MonitoringTerms) -> list[str]:
    scored = [each for each in candidates if each.given.property_score is None]
    unknown = {
        f"{name} {ASSUMED[name]!r}": [each for each in scored if each.levels[name] is None]
        for name in panel.weights
    }
    unknown[f"deterioration {terms.deterioration:g}"] = [
        each for each in candidates if each.condition_from == "assumed"
    ]
    return [
        f"assumed {what} for {len(found):,} of {len(candidates):,} transformers"
        for what, found in unknown.items()
        if found
    ]

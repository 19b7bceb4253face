"""The energy that monitoring each transformer would save: Liang's equations 23 to 25."""

import math
from dataclasses import dataclass

import numpy as np

from topoil.errors import InputError
from topoil.models.failure_rate import RateCurve, failure_rate, rate_curve, unavailability
from topoil.planning.monitoring import eens
from topoil.planning.monitoring.curtailment import State, outage_states
from topoil.planning.monitoring.grid import DcGrid
from topoil.planning.monitoring.inputs import MonitoringTerms
from topoil.planning.monitoring.study import MonitoringStudy, some
from topoil.schemas.arrays import Floats

_LINE_CURVE = rate_curve(0.01, 0.1, 0.6)  # Liang's Table VII.
_MOST_STATES = 1_000_000


@dataclass(frozen=True)
class Risk:
    """What the grid stands to lose."""

    states: list[State]
    probabilities: Floats
    energies_mwh: Floats
    """Of each state, in a year."""
    benefits_mwh: dict[str, float]
    """For each transformer, in a year."""


def assess(study: MonitoringStudy, grid: DcGrid, curve: RateCurve, place: str) -> Risk:
    """`curve` is the transformers' failure rate. Raises `InputError` for a hopeless study."""
    terms = study.terms
    rate, repair_h = _failures(study, grid, curve)
    out_share = unavailability(rate, repair_h)
    _check(grid, out_share, terms.outages, place)
    states = outage_states(grid, terms.outages)
    saved_mwh = eens.slopes_mwh(states, out_share) * _spared(rate, repair_h, curve, terms)
    # An outage can relieve a bottleneck. That is no reason to leave a transformer to fail.
    benefits = zip(grid.elements, np.maximum(saved_mwh, 0).tolist(), strict=True)
    return Risk(
        states,
        eens.probabilities(states, out_share),
        eens.energies_mwh(states, out_share),
        {element.id: mwh for element, mwh in benefits if element.is_transformer},
    )


def line_failure_rate(terms: MonitoringTerms) -> float:
    """Of a line, feeder or main, in a year."""
    if terms.line_failure_rate is not None:
        return terms.line_failure_rate
    return float(failure_rate(terms.deterioration, _LINE_CURVE))


def _failures(study: MonitoringStudy, grid: DcGrid, curve: RateCurve) -> tuple[Floats, Floats]:
    """Each element's failures a year, and its hours to repair."""
    terms, known = study.terms, {each.given.unit: each for each in study.candidates}

    def of_transformer(name: str) -> tuple[float, float]:
        each = known.get(name)
        rate = study.live.get(name, {}).get("failure_rate")
        if rate is None:
            rate = float(failure_rate(each.deterioration if each else terms.deterioration, curve))
        return rate, (each.given.repair_h if each else None) or terms.transformer_repair_h

    of_line = line_failure_rate(terms), terms.line_repair_h
    pairs = [of_transformer(each.id) if each.is_transformer else of_line for each in grid.elements]
    rate, repair_h = np.array(pairs, float).reshape(-1, 2).T
    return rate * [bool(each.branches) for each in grid.elements], repair_h


def _spared(rate: Floats, repair_h: Floats, curve: RateCurve, terms: MonitoringTerms) -> Floats:
    """A transformer's unavailability when it is left to wear, less that when it is monitored."""
    worn = np.maximum(rate, failure_rate(terms.unmonitored_deterioration, curve))
    monitored = np.maximum(rate * (1 - terms.failure_cut), failure_rate(0, curve))
    return unavailability(worn - monitored * (1 - terms.repair_cut), repair_h)


def _check(grid: DcGrid, out_share: Floats, most_out: int, place: str) -> None:
    if never := [grid.elements[at].id for at in np.flatnonzero(out_share >= 1)]:
        raise InputError(f"{place}: the repairs of {some(never)} would take more than all the year")
    if (count := math.comb(len(grid.elements), most_out)) > _MOST_STATES:
        raise InputError(
            f"{place}: outages: {len(grid.elements):,} elements make {count:,} states, and the "
            f"most is {_MOST_STATES:,}: set outages = 1, or mains_fail = false"
        )

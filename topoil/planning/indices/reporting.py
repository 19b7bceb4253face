"""Runs a study of indices, and words what it finds."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

from topoil.engine.engine import Engine
from topoil.errors import InputError
from topoil.planning.indices.measures import (
    LEAST_DAYS,
    Interruption,
    daily_saidi,
    history_of,
    indices_of,
    major_event_threshold,
)
from topoil.planning.indices.reading import IndicesStudy, read_study
from topoil.planning.report import Chart, Report, Rows, shown
from topoil.planning.study import StudyFile

_NOT_GIVEN = "(not given)"
_MOST_NAMED = 10
_AMPLE_DAYS = 30


def run(file: StudyFile, live: Engine | None) -> Report:
    """The indices of the period, and their breakdowns. Live state has nothing to add to a log."""
    study = read_study(file)
    rows = [row for row in study.log if study.covers(row.day)]
    notes = list(_notes(study, len(study.log) - len(rows), live is not None))
    scopes, major_tables = {"all": rows}, {}
    if study.terms.major_event_days:
        saidi_min = daily_saidi(study.log, study.served)
        thresholds = [_threshold(file, study, year, saidi_min) for year in _years(study)]
        major = _major_days(study, thresholds, saidi_min)
        rows = scopes["without major event days"] = [row for row in rows if row.day not in major]
        major_tables = {"major_event_days": list(major.values()), "thresholds": thresholds}
        notes += _threshold_notes(thresholds)
    totals = [{"days": name} | _figures(study, part) for name, part in scopes.items()]
    breakdowns = {f"by_{key}": _breakdown(study, rows, key) for key in _keys(study)}
    suffix = ", without major event days" if study.terms.major_event_days else ""
    charts = [Chart("SAIDI, minutes", "indices", ("days",), ("saidi_min",))] + [
        Chart(f"SAIDI by {key}{suffix}, minutes", f"by_{key}", (key,), ("saidi_min",))
        for key in _keys(study)
        if breakdowns[f"by_{key}"]
    ]
    tables = {"indices": totals, **breakdowns, **major_tables, "set_aside": study.set_aside}
    summary = list(_summary(study, totals, bool(breakdowns)))
    return Report("indices", tables, summary, notes, _assumptions(study), charts)


def _years(study: IndicesStudy) -> range:
    return range(study.first_day.year, study.last_day.year + 1)


def _keys(study: IndicesStudy) -> list[str]:
    """The breakdowns that were asked for, or else those that the log allows."""
    if study.terms.by is not None:
        return list(dict.fromkeys(study.terms.by))
    keys = [key for key in ("feeder", "cause") if any(getattr(row, key) for row in study.log)]
    return ["year", *keys] if len(_years(study)) > 1 else keys


def _figures(
    study: IndicesStudy, rows: list[Interruption], year: int | None = None, served: int = 0
) -> dict[str, Any]:
    return indices_of(rows, served or study.served, study.minutes(year))._asdict()


def _breakdown(study: IndicesStudy, rows: list[Interruption], key: str) -> Rows:
    if key == "year":
        return [
            {"year": str(year)} | _figures(study, [r for r in rows if r.day.year == year], year)
            for year in _years(study)
        ]
    served = study.feeders if key == "feeder" else {}
    groups: dict[str, list[Interruption]] = defaultdict(list, {name: [] for name in served})
    spellings: dict[str, str] = {}
    for row in rows:
        label = getattr(row, key) or _NOT_GIVEN
        groups[label if served else spellings.setdefault(_plain(label), label)].append(row)
    table = [
        {key: name, "customers": served.get(name, study.served)}
        | _figures(study, part, served=served.get(name, 0))
        for name, part in groups.items()
    ]
    return sorted(table, key=lambda row: -row["saidi_min"])


def _plain(label: str) -> str:
    """What a label has in common with the other ways of typing it."""
    return unicodedata.normalize("NFKC", label).casefold().rstrip(".")


def _threshold(
    file: StudyFile, study: IndicesStudy, year: int, saidi_min: dict[date, float]
) -> dict[str, Any]:
    if given := study.terms.threshold_min:
        return {"year": str(year), "threshold_min": given, "from": "study", "days": None}
    days, source = history_of(year, saidi_min), "earlier years"
    own = [value for day, value in saidi_min.items() if day.year == year]
    if len(days) < max(LEAST_DAYS, min(len(own) / 2, _AMPLE_DAYS)):  # A few strays are no history.
        days, source = own, "itself"
    if len(days) < LEAST_DAYS:
        raise InputError(
            f"{file.path}: too few days have an outage to set the major event threshold "
            f"of {year}: add earlier years to the log, or give threshold_min"
        )
    threshold = major_event_threshold(days)
    return {"year": str(year), "threshold_min": threshold, "from": source, "days": len(days)}


def _major_days(
    study: IndicesStudy, thresholds: Rows, saidi_min: dict[date, float]
) -> dict[date, dict[str, Any]]:
    limits = {int(row["year"]): row["threshold_min"] for row in thresholds}
    return {
        day: {"day": day.isoformat(), "saidi_min": value}
        for day, value in saidi_min.items()
        if study.covers(day) and value > limits[day.year]
    }


def _threshold_notes(thresholds: Rows) -> list[str]:
    return [
        f"The log has too little before {row['year']}, so that year's own days set its major "
        "event threshold. IEEE 1366 asks for the five years before."
        for row in thresholds
        if row["from"] == "itself"
    ]


def _summary(study: IndicesStudy, totals: Rows, has_breakdowns: bool) -> Iterator[str]:
    whole, *usual = totals
    yield (
        f"From {study.first_day} to {study.last_day} the average of {study.served:,} customers "
        f"had {shown(whole['saifi'])} sustained interruptions, "
        f"was off for {shown(whole['saidi_min'])} minutes, "
        f"and had supply {whole['asai_pct']:.4f}% of the time."
    )
    for row in usual:
        yield (
            f"Without major event days that is {shown(row['saifi'])} interruptions "
            f"and {shown(row['saidi_min'])} minutes."
            + (" The breakdowns leave those days out." if has_breakdowns else "")
        )
    if study.set_aside:
        yield f"The indices may be too low: {len(study.set_aside):,} of the rows were set aside."


def _notes(study: IndicesStudy, outside: int, is_live: bool) -> Iterator[str]:
    if is_live:
        yield (
            "The pipeline's state changes nothing here: it knows which transformers are off, "
            "but not which customers were."
        )
    if study.set_aside:
        yield f"Set aside as faulty: {_some([row['where'] for row in study.set_aside])}."
    if study.repeats:
        yield f"Counted, though each repeats an earlier row: {_some(study.repeats)}."
    if outside:
        yield f"Rows that begin outside the period, and are not in its indices: {outside:,}."
    if not (study.terms.first_day and study.terms.last_day):
        yield (
            f"The period is taken as {study.first_day} to {study.last_day}. "
            "If the log covers less, ASAI is too high: give first_day and last_day."
        )
    if study.terms.zone is None and str(study.zone) == "UTC":
        yield "Days, and times with no offset, are taken as UTC. For a local log, give zone."


def _some(places: list[str]) -> str:
    more = len(places) - _MOST_NAMED
    return "; ".join(places[:_MOST_NAMED]) + (f"; and {more:,} more" if more > 0 else "")


def _assumptions(study: IndicesStudy) -> list[str]:
    sentences = [
        f"The indices are those of IEEE 1366. An interruption of more than "
        f"{study.terms.sustained_min:g} minutes is sustained, and a shorter one counts in MAIFI.",
        f"An interruption belongs wholly to the day on which it began, in {study.zone}.",
        "The indices are totals for the period, not rates a year. A breakdown's are over the "
        "customers that it shows: where those are the whole system's, its rows add up.",
    ]
    if study.terms.major_event_days:
        sentences.append(
            "A major event day has a SAIDI above the threshold. Unless the study gives it, that "
            "is 2.5 standard deviations above the mean of the logarithms of daily SAIDI, over "
            "the days with an outage. ASAI keeps the hours of the whole period."
        )
    return sentences

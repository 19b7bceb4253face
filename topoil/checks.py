"""Checks of the files and servers that the settings name. Only a draft is ever written."""

import asyncio
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from topoil.errors import InputError, TopoilError
from topoil.files.formats.fleet import read_fleet
from topoil.files.formats.mixed import read_contents
from topoil.files.formats.network_models import read_networks
from topoil.files.formats.point_draft import guess_points, write_points
from topoil.files.formats.point_list import current_points, read_points
from topoil.files.formats.readings import ColumnChoices
from topoil.files.formats.sites import with_sites
from topoil.files.tables.blocks import RejectedRow
from topoil.inputs.points import IGNORE
from topoil.models.grid import Grid
from topoil.replaying.tally import RejectionReasons
from topoil.schemas.events import FleetChange, units_needed_by
from topoil.schemas.fleet import Fleet
from topoil.schemas.intake import unknown_unit
from topoil.schemas.readings import Batch
from topoil.schemas.settings import Settings
from topoil.schemas.settings.streams import KafkaSettings
from topoil.storage import open_sink
from topoil.streams.kafka.registry import Registry
from topoil.streams.kafka.topics import Topics, engine_partitions, partition_counts
from topoil.survey import Survey, survey_topic

_SAMPLE = 10_000


class CheckResult(NamedTuple):
    """The result of one check."""

    check: str
    status: Literal["ok", "failed", "skipped"]
    detail: str
    exit_code: int = 0


def check_all(
    settings: Settings,
    paths: Sequence[Path],
    choices: ColumnChoices,
    sample: int | None = None,
    draft: Path | None = None,
) -> list[CheckResult]:
    """Check the fleet, each file, the broker and the storage, whichever of them fail.

    `sample` is how many of the readings topic's messages must be readable. `draft` is where to
    write a point list with the tags that were not known.
    """
    # Side by side, so that servers which do not answer are waited for only once.
    with ThreadPoolExecutor() as threads:
        servers = [
            threads.submit(_check_kafka, settings),
            threads.submit(_attempt, "storage", partial(_describe_storage, settings)),
        ]
        if settings.registry.url:
            check = partial(_attempt, "registry", lambda: Registry(settings.registry).check())
            servers.append(threads.submit(check))
        fleet, units = _check_fleet(settings)
        names = None if units is None else set(units)
        found = [fleet, *_check_networks(settings, units)]
        surveys = [Survey() for _ in paths]
        files = [
            _attempt("file", partial(_describe_file, path, settings, choices, names, survey))
            for path, survey in zip(paths, surveys, strict=True)
        ]
        if settings.points:
            found.append(_attempt("points", partial(_describe_points, settings, names)))
        kafka, *others = (server.result() for server in servers)
    surveys.append(Survey())
    found += [*files, kafka, *_check_topic(settings, kafka, sample, names, surveys[-1]), *others]
    if draft:
        found.append(_attempt("draft", partial(_draft_points, draft, settings, names, surveys)))
    return found


def failed(name: str, error: TopoilError) -> CheckResult:
    """The finding of a check that raised `error`."""
    return CheckResult(name, "failed", str(error), error.exit_code)


def _attempt(name: str, describe: Callable[[], str]) -> CheckResult:
    try:
        return CheckResult(name, "ok", describe())
    except TopoilError as error:
        return failed(name, error)


def _check_fleet(settings: Settings) -> tuple[CheckResult, Fleet | None]:
    if settings.fleet is None:
        return CheckResult("fleet", "skipped", "none is configured: give --fleet FILE"), None
    try:
        fleet = read_fleet(settings.fleet, settings)
    except InputError as error:
        return failed("fleet", error), None
    networks = {unit.network for unit in fleet.values()} - {None}
    detail = f"{settings.fleet}: {_counted(unit=len(fleet), network=len(networks))}"
    return CheckResult("fleet", "ok", detail), fleet


def _check_networks(settings: Settings, fleet: Fleet | None) -> list[CheckResult]:
    grids: dict[str, Grid] = {}

    def describe(fleet: Fleet) -> str:
        placed, found = read_networks(fleet, settings)
        grids.update(found)
        banks = sum(len(grid.banks) for grid in grids.values())
        detail = f"{settings.networks}: {_counted(network=len(grids), bank=banks)}"
        return detail + (f"; {len(placed) - banks:,} units have no model" * (len(placed) > banks))

    findings = []
    if settings.networks and fleet is None:
        findings.append(CheckResult("networks", "skipped", "they are checked against a fleet"))
    elif settings.networks and fleet is not None:
        findings.append(_attempt("networks", partial(describe, fleet)))
    if settings.caps.sites and settings.networks and not grids:
        findings.append(CheckResult("sites", "skipped", "they are checked against the networks"))
    elif path := settings.caps.sites:
        findings.append(_attempt("sites", partial(_describe_sites, grids, path, settings)))
    return findings


def _describe_sites(grids: dict[str, Grid], path: Path, settings: Settings) -> str:
    sites = [site for grid in with_sites(grids, path, settings).values() for site in grid.sites]
    counts = _counted(site=len(sites), network=len({site.network for site in sites}))
    return f"{path}: {counts}, {sum(site.max_kw for site in sites):,g} kW of chargers"


def _describe_points(settings: Settings, units: set[str] | None) -> str:
    points = read_points(settings, units)
    served = {point.unit for point in points.values() if point.field != IGNORE}
    detail = f"{settings.points}: {_counted(tag=len(points), unit=len(served))}"
    unserved = len((units or set()) - served)
    return detail + f"; the fleet has {unserved:,} more with no tag" * bool(unserved)


def _draft_points(
    path: Path, settings: Settings, units: set[str] | None, surveys: list[Survey]
) -> str:
    guessed = guess_points((tag for survey in surveys for tag in survey.tags), units or ())
    if not guessed:
        return f"no unmapped tag was found, so {path} is not written"
    write_points(path, {**current_points(settings), **guessed})
    blank = sum(not (point.unit and point.field) for point in guessed.values())
    advice = "Check each guess, and its unit of measure"
    return f"{path}: {_counted(tag=len(guessed))} added, {blank:,} of them to fill in. {advice}"


def _check_topic(
    settings: Settings, kafka: CheckResult, sample: int | None, units: set[str] | None, into: Survey
) -> list[CheckResult]:
    """What producers have sent is shown. It fails the check only if a sample was asked for."""
    topic = Topics(settings.kafka.prefix).readings

    def describe() -> str:
        if not (partitions := partition_counts(settings).get(topic)):
            raise InputError(f"there is no topic {topic} to sample")
        summary, rejected = survey_topic(into, settings, partitions, sample or _SAMPLE, units)
        detail = into.told_after(f"{topic}: {summary}", units)
        if rejected and sample:
            raise InputError(detail)
        return detail

    if kafka.status != "ok":
        return [CheckResult("topic", "skipped", "it needs a broker")] if sample else []
    result = _attempt("topic", describe)
    return [result] if sample or result.status == "ok" else []


def _describe_file(
    path: Path, settings: Settings, choices: ColumnChoices, units: set[str] | None, survey: Survey
) -> str:
    counts: Counter[str] = Counter()
    reasons = RejectionReasons()
    for item in read_contents(path, settings, choices):
        if isinstance(item, RejectedRow):
            counts["rejected"] += 1
            reasons.add(item)
            if item.unknown:
                survey.add_unknown(item.unknown)
        elif isinstance(item, Batch):
            survey.add_readings(item, (f"line {line}" for line in item.rows["origin"]))
            counts["reading"] += len(item)
            counts["flagged"] += int((item.rows["flags"] != 0).sum())
            for code, line in _strays(item, units):
                counts.update(rejected=1, reading=-1)
                reasons.add(RejectedRow(line, unknown_unit(item.units[code]), ""))
        elif units is not None and (unit := min(set(units_needed_by(item)) - units, default="")):
            counts["rejected"] += 1
            reasons.add(RejectedRow(0, unknown_unit(unit), ""))
        else:
            counts["event"] += 1
            if isinstance(item, FleetChange) and units is not None:
                units.update(unit.unit for unit in item.units)
    return _summary(path, counts, reasons, partial(survey.told_after, fleet=units))


def _summary(
    path: Path, counts: Counter[str], reasons: RejectionReasons, told: Callable[[str], str]
) -> str:
    if not counts:
        raise InputError(f"{path}: has no readings or events")
    detail = f"{path}: {_counted(reading=counts['reading'], event=counts['event'])}"
    if counts["flagged"]:
        detail += f"; {counts['flagged']:,} with a field that cannot be read"
    if counts["rejected"]:
        detail += f"; {counts['rejected']:,} rejected: {reasons.commonest()}"
        raise InputError(told(detail))
    return told(detail)


def _strays(batch: Batch, units: set[str] | None) -> list[tuple[int, int]]:
    """The unit code and line of each reading whose unit is not in the fleet."""
    is_unknown = [units is not None and unit not in units for unit in batch.units]
    places = batch.rows[["unit", "origin"]].tolist() if any(is_unknown) else []
    return [(code, line) for code, line in places if is_unknown[code]]


def _check_kafka(settings: Settings) -> CheckResult:
    if "brokers" not in settings.kafka.model_fields_set:
        return CheckResult("kafka", "skipped", "no broker is configured: give --kafka HOST:PORT")
    return _attempt("kafka", partial(_describe_kafka, settings))


def _describe_kafka(settings: Settings) -> str:
    topics, counts = Topics(settings.kafka.prefix), partition_counts(settings)
    if {topics.by_network, topics.checkpoints} <= counts.keys():
        engine_partitions(topics, counts)
    wanted = len(topics.names())
    detail = f"{settings.kafka.brokers} has {len(counts)} of the {wanted} topics"
    detail += f" under {settings.kafka.prefix}{_describe_security(settings.kafka)}"
    return detail if len(counts) == wanted else f"{detail}; topoil will create the rest"


def _describe_security(kafka: KafkaSettings) -> str:
    if not (kafka.uses_sasl or kafka.uses_tls):
        return ""
    login = f"as {kafka.username}, by {kafka.sasl_mechanism} " if kafka.uses_sasl else ""
    return f" ({login}{'over TLS' if kafka.uses_tls else 'without encryption'})"


def _describe_storage(settings: Settings) -> str:
    return asyncio.run(open_sink(settings).check())


def _counted(**counts: int) -> str:
    return ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())

"""Reads an allocation study: its components, its zones and, if it has one, its feeder."""

from collections.abc import Iterator
from dataclasses import dataclass

from topoil.planning.phrases import listed
from topoil.planning.radial.feeder import (
    Amount,
    FeederSection,
    FeederTerms,
    Positive,
    RadialFeeder,
    Tie,
    checked_feeder,
    repeated,
)
from topoil.planning.radial.outages import outages
from topoil.planning.study import StudyFile
from topoil.schemas.base import Contract, Name


class MaintainedComponent(FeederSection):
    """Something that maintenance can improve, down to its `floor` of faults a year."""

    zone: Name
    floor: Amount = 0.0


class ZoneRow(Contract):
    """A zone, with its part of today's SAIDI unless the feeder is to give that."""

    zone: Name
    cost: Positive = 1.0
    saidi_h: Amount | None = None


class AllocateTerms(FeederTerms):
    """The study's own keys."""

    target_saidi_h: Amount


@dataclass(frozen=True)
class AllocationStudy:
    """A study that has been read and checked."""

    target_saidi_h: float
    components: list[MaintainedComponent]
    zones: list[ZoneRow]
    hours_per_fault: dict[str, float]
    """What one fault of each component adds to SAIDI."""
    feeder: RadialFeeder | None


def read_study(file: StudyFile) -> AllocationStudy:
    """Raises `InputError` with every fault."""
    components, zones = file.rows("components", MaintainedComponent), file.rows("zones", ZoneRow)
    ties, terms = file.rows("ties", Tie), file.rest(AllocateTerms)
    zones = zones or [ZoneRow(zone=name) for name in dict.fromkeys(c.zone for c in components)]
    file.faults += _faults(components, zones)
    feeder, hours = None, {}
    if terms.sources or ties or any(row.fed_from for row in components):
        feeder = checked_feeder(file, terms, components, ties)
        hours = {name: outage.hours for name, outage in outages(feeder).items()}
    else:
        file.faults += repeated("components", (row.id for row in components))
        if unknown := [zone.zone for zone in zones if zone.saidi_h is None]:
            file.faults.append(
                f"zones: give saidi_h for {listed(unknown)}, or a feeder with sources and fed_from"
            )
        file.check()
    hours |= _given_hours(components, zones)
    return AllocationStudy(terms.target_saidi_h, components, zones, hours, feeder)


def _faults(components: list[MaintainedComponent], zones: list[ZoneRow]) -> Iterator[str]:
    if not components:
        yield "components: has no rows"
    yield from repeated("zones", (zone.zone for zone in zones))
    known, hazards = {zone.zone for zone in zones}, _zone_hazards(components)
    for row in components:
        if row.zone not in known:
            yield f"components, {row.id}, zone: {row.zone!r} is not in zones"
        if row.floor > row.hazard:
            yield f"components, {row.id}, floor: {row.floor:g} is above its hazard, {row.hazard:g}"
    for zone in zones:
        if zone.zone not in hazards:
            yield f"zones, {zone.zone}: has no components"
        elif zone.saidi_h and not hazards[zone.zone]:
            yield f"zones, {zone.zone}: has a saidi_h, but none of its components has a hazard"


def _given_hours(components: list[MaintainedComponent], zones: list[ZoneRow]) -> dict[str, float]:
    """Where a zone's SAIDI is given, each of its faults counts the same."""
    hazards = _zone_hazards(components)
    given = {z.zone: z.saidi_h / (hazards[z.zone] or 1) for z in zones if z.saidi_h is not None}
    return {row.id: given[row.zone] for row in components if row.zone in given}


def _zone_hazards(components: list[MaintainedComponent]) -> dict[str, float]:
    hazards: dict[str, float] = {}
    for row in components:
        hazards[row.zone] = hazards.get(row.zone, 0.0) + row.hazard
    return hazards

"""The allocation study: the hazard targets that reach a required SAIDI at least cost."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from topoil.engine.engine import Engine
from topoil.planning.allocate.reading import (
    AllocationStudy,
    MaintainedComponent,
    ZoneRow,
    read_study,
)
from topoil.planning.allocate.targets import Zone, allocate
from topoil.planning.live import live_rows
from topoil.planning.phrases import listed
from topoil.planning.radial.outages import outage_assumption
from topoil.planning.report import Chart, Report, Rows, shown
from topoil.planning.study import StudyFile
from topoil.schemas.arrays import Floats

_CHARTS = (
    Chart("Faults a year", "components", ("id",), ("hazard", "target_hazard")),
    Chart("Each zone's part of SAIDI", "zones", ("zone",), ("saidi_h", "planned_saidi_h")),
)
_METHOD = (
    "Cutting a zone's hazard by x faults a year costs its cost times x squared. Its components "
    "share the cut in proportion to their hazards, and none goes below its floor."
)


def run(file: StudyFile, live: Engine | None) -> Report:
    """Set each component's hazard target."""
    study = read_study(file)
    units = live_rows(live, (row.id for row in study.components))
    members = defaultdict(list)
    for row in study.components:
        members[row.zone].append(_as_live(row, units[row.id]) if row.id in units else row)
    zones = [_zone(study, row, members[row.zone]) for row in study.zones]
    tables: dict[str, Rows] = {"components": [], "zones": []}
    found = zip(study.zones, zones, allocate(zones, study.target_saidi_h), strict=True)
    for named, zone, targets in found:
        tables["zones"].append(_zone_row(named, zone, targets))
        for row, target in zip(members[named.zone], targets.tolist(), strict=True):
            source = ("pipeline" if row.id in units else "study") if live else None
            tables["components"].append(_component_row(study, row, target, source))
    tables["system"] = [_system_row(study, zones, tables["zones"])]
    report = Report("allocate", tables, _summary(tables), charts=list(_CHARTS))
    report.assumptions = [_METHOD, *([outage_assumption(study.feeder)] if study.feeder else [])]
    if live and not units:
        report.notes.append("no component is a unit of the fleet, so all hazards are the study's")
    return report


def _as_live(row: MaintainedComponent, unit: dict[str, Any]) -> MaintainedComponent:
    """A unit that is already better than its floor stays as it is."""
    rate = unit["failure_rate"]
    return row.model_copy(update={"hazard": rate, "floor": min(row.floor, rate)})


def _zone(study: AllocationStudy, zone: ZoneRow, members: list[MaintainedComponent]) -> Zone:
    columns = np.array([(row.hazard, row.floor, study.hours_per_fault[row.id]) for row in members])
    return Zone(zone.cost, *columns.T)


def _component_row(
    study: AllocationStudy, row: MaintainedComponent, target: float, source: str | None
) -> dict[str, Any]:
    return {
        "id": row.id,
        "zone": row.zone,
        "hazard": row.hazard,
        "target_hazard": target,
        "cut_pct": 100 * (1 - target / row.hazard) if row.hazard else 0.0,
        "at_floor": row.hazard > 0 and target <= row.floor,
        "saidi_h": row.hazard * study.hours_per_fault[row.id],
        "hazard_from": source,
    }


def _zone_row(named: ZoneRow, zone: Zone, targets: Floats) -> dict[str, Any]:
    hazard, target = float(zone.hazards.sum()), float(targets.sum())
    return {
        "zone": named.zone,
        "hazard": hazard,
        "target_hazard": target,
        "saidi_h": zone.saidi_h(zone.hazards),
        "planned_saidi_h": zone.saidi_h(targets),
        "cost": zone.cost * (hazard - target) ** 2,
        "saidi_from": "feeder" if named.saidi_h is None else "study",
    }


def _system_row(study: AllocationStudy, zones: list[Zone], rows: Rows) -> dict[str, Any]:
    best_h, target_h = sum(zone.saidi_h(zone.floors) for zone in zones), study.target_saidi_h
    return {
        "saidi_h": sum(row["saidi_h"] for row in rows),
        "target_saidi_h": target_h,
        "planned_saidi_h": sum(row["planned_saidi_h"] for row in rows),
        "best_saidi_h": best_h,
        "reached": best_h <= target_h or math.isclose(best_h, target_h),
        "cost": sum(row["cost"] for row in rows),
    }


def _summary(tables: dict[str, Rows]) -> list[str]:
    [system] = tables["system"]
    now, target, best, cost = (
        shown(system[key]) for key in ("saidi_h", "target_saidi_h", "best_saidi_h", "cost")
    )
    if system["saidi_h"] <= system["target_saidi_h"]:
        return [f"SAIDI is {now} h, which already meets the target of {target} h."]
    if not system["reached"]:
        return [
            f"A SAIDI of {target} h cannot be reached. The best is {best} h, from {now} h today, "
            f"with every component that matters at its floor, at a cost of {cost}."
        ]
    lines = [f"These targets take SAIDI from {now} h to {target} h, at a cost of {cost}."]
    if pinned := [row["id"] for row in tables["components"] if row["at_floor"]]:
        lines.append(f"At the floor, where only replacement gains more: {listed(pinned)}.")
    return lines

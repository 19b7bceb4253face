"""Groups the alerts that have one cause.

The result depends only on what is open now, so every process finds the same incidents, before
and after a restart. Only silences and off banks are ever grouped: a temperature stands alone.
"""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta

from topoil.alerting.feeders import FeederKey, FeederMap
from topoil.alerting.wording import title_of
from topoil.schemas.alert_kinds import BANK_OFF, FEEDER_TRIP, SILENT, TELEMETRY_OUTAGE
from topoil.schemas.incidents import Incident
from topoil.schemas.outputs import Alert
from topoil.schemas.settings.alerting import AlertingSettings

FEWEST_BANKS = 3
"""Fewer banks than this say nothing about their feeder."""
FEWEST_NETWORKS = 2
"""Outages that begin together in this many networks are one outage of the fleet."""

GROUPED_KINDS = frozenset({BANK_OFF.name, SILENT.name})


def group_id(kind: str, network: str | None = None, feeder: str | None = None) -> str:
    """An id that no member has a part in."""
    return hashlib.blake2b(json.dumps([kind, network, feeder]).encode(), digest_size=10).hexdigest()


def group(
    alerts: Iterable[Alert], feeder_map: FeederMap, settings: AlertingSettings
) -> list[Incident]:
    """The incidents. Each alert is in exactly one."""
    left = {alert.id: alert for alert in sorted(alerts, key=lambda a: (a.raised_at, a.id))}
    incidents = []
    for find in (_trips, _outages):
        for incident in list(find(list(left.values()), feeder_map, settings)):
            incidents.append(incident)
            for alert in incident.alerts:
                del left[alert.id]
    return incidents + [_lone(alert, feeder_map) for alert in left.values()]


def onset(times: Iterable[datetime], needed: int, window: timedelta) -> datetime | None:
    """The first of the earliest `needed` times that lie within one window, if any do."""
    ordered = sorted(times)
    spans = zip(ordered, ordered[needed - 1 :], strict=False)
    return next((first for first, last in spans if last - first <= window), None)


def _lone(alert: Alert, feeder_map: FeederMap) -> Incident:
    feeder = feeder_map.feeder_of.get(alert.unit)
    return Incident.model_construct(
        id=alert.id,
        kind=alert.kind,
        severity=alert.severity,
        title=title_of(alert),
        unit=alert.unit,
        network=alert.network,
        feeder=feeder.id if feeder else None,
        raised_at=alert.raised_at,
        changed_at=alert.time,
        value=alert.value,
        limit=alert.limit,
        detail=alert.detail,
        count=1,
        alerts=(alert,),
    )


def _trips(
    alerts: Sequence[Alert], feeder_map: FeederMap, settings: AlertingSettings
) -> Iterator[Incident]:
    window = timedelta(minutes=settings.together_min)
    on_feeder = _by_feeder((alert for alert in alerts if alert.kind in GROUPED_KINDS), feeder_map)
    out, told = _banks_out(alerts, feeder_map), feeder_map.tripped_at
    for feeder in {*told, *out}:
        times, size = out.get(feeder, []), feeder_map.sizes[feeder]
        began = told.get(feeder) or onset(times, _most_of(size, settings), window)
        if began is None:
            continue
        members = [alert for alert in on_feeder[feeder] if alert.raised_at >= began - window]
        evidence = "Reported open" if feeder in told else "Inferred from its banks"
        yield Incident.model_construct(
            id=group_id(FEEDER_TRIP.name, *feeder),
            kind=FEEDER_TRIP.name,
            severity="warning",
            title=f"Feeder {feeder.id} tripped"
            + (f" in {feeder.network}" if feeder.network else ""),
            network=feeder.network,
            feeder=feeder.id,
            raised_at=began,
            changed_at=max([began, *times]),
            detail=evidence + (f": {len(times)} of {size} banks off or open" if times else ""),
            count=len(members),
            alerts=tuple(members),
        )


def _banks_out(alerts: Sequence[Alert], feeder_map: FeederMap) -> dict[FeederKey, list[datetime]]:
    """When each feeder's off and open banks went out."""
    off = {alert.unit: alert.raised_at for alert in alerts if alert.kind == BANK_OFF.name}
    times = defaultdict(list)
    for unit, time in (feeder_map.opened_at | off).items():
        if feeder := feeder_map.feeder_of.get(unit):
            times[feeder].append(time)
    return times


def _outages(
    alerts: Sequence[Alert], feeder_map: FeederMap, settings: AlertingSettings
) -> Iterator[Incident]:
    silences = [alert for alert in alerts if alert.kind == SILENT.name]
    in_network = defaultdict(list)
    for alert in silences:
        in_network[alert.network].append(alert)
    began = {
        network: time
        for network, some in in_network.items()
        if (time := _outage_onset(some, feeder_map, settings))
    }
    fleet_began = _fleet_onset(began, settings)
    if fleet_began:
        began = {network: time for network, time in began.items() if time < fleet_began}
    for network, time in began.items():
        yield _outage(network, [a for a in in_network[network] if a.raised_at >= time], feeder_map)
    if fleet_began:
        members = [a for a in silences if a.raised_at >= fleet_began and a.network not in began]
        yield _outage(None, members, feeder_map)


def _outage_onset(
    silences: Sequence[Alert], feeder_map: FeederMap, settings: AlertingSettings
) -> datetime | None:
    """When enough units of one network, or most of one of its feeders, fell silent."""
    window = timedelta(minutes=settings.together_min)
    tests = [(silences, settings.outage_units)] + [
        (some, _most_of(feeder_map.sizes[feeder], settings))
        for feeder, some in _by_feeder(silences, feeder_map).items()
    ]
    onsets = (onset((a.raised_at for a in some), needed, window) for some, needed in tests)
    return min(filter(None, onsets), default=None)


def _fleet_onset(
    began: Mapping[str | None, datetime], settings: AlertingSettings
) -> datetime | None:
    """An outage of units that are in no network is the fleet's too."""
    several = onset(began.values(), FEWEST_NETWORKS, timedelta(minutes=settings.together_min))
    return min(filter(None, (several, began.get(None))), default=None)


def _outage(network: str | None, members: Sequence[Alert], feeder_map: FeederMap) -> Incident:
    feeder, *others = {feeder_map.feeder_of.get(alert.unit) for alert in members}
    name = feeder.id if feeder and not others else None
    where = (f"on feeder {name} " if name else "") + f"in {network or 'the fleet'}"
    return Incident.model_construct(
        id=group_id(TELEMETRY_OUTAGE.name, network),
        kind=TELEMETRY_OUTAGE.name,
        severity="warning",
        title=f"{TELEMETRY_OUTAGE.title} {where}",
        network=network,
        feeder=name,
        raised_at=members[0].raised_at,
        changed_at=members[-1].raised_at,
        detail=f"{len(members):,} units are silent",
        count=len(members),
        alerts=tuple(members),
    )


def _by_feeder(
    alerts: Iterable[Alert], feeder_map: FeederMap
) -> defaultdict[FeederKey, list[Alert]]:
    found = defaultdict(list)
    for alert in alerts:
        if feeder := feeder_map.feeder_of.get(alert.unit):
            found[feeder].append(alert)
    return found


def _most_of(banks: int, settings: AlertingSettings) -> int:
    return max(FEWEST_BANKS, math.ceil(settings.feeder_share * banks))

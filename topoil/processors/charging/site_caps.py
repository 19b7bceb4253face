"""Asks for a network's headroom to be shared among its sites, and turns the answer into caps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from topoil.engine.context import Context
from topoil.engine.roster import Roster
from topoil.engine.state import OwnTables
from topoil.processors.charging.headroom import Limit
from topoil.processors.restoration.processor import OutagesChanged, Restoration
from topoil.processors.thermal.processor import Thermal
from topoil.schemas.charging import ShareRequest, Shares, Site
from topoil.schemas.ranking import Reports, Situation
from topoil.schemas.readings import Records
from topoil.schemas.tables import CAP_KEYS, CAP_KINDS, Table, table_of
from topoil.schemas.times import MINUTE_MS, NEVER, SECOND_MS, to_datetime

_EVERY_MS = 10 * SECOND_MS
_RAMP_EVERY_MS = MINUTE_MS
_LEAST_RISE = 0.02  # of a site's most


@dataclass
class _Network:
    news_ms: int = NEVER
    """The time of the latest change that has not been shared out."""
    switched: bool = False
    asked_ms: int = NEVER
    due_ms: int | None = None
    """When a cap is to be renewed or to rise further, even if no bank's cap has changed."""
    issued: dict[str, list[Any]] = field(default_factory=dict)
    """By site: its last cap, that cap's time, and what limited it. This is checkpointed."""


class SiteCaps:
    """A modelled network with no sites is solved too after a switching, for its banks' sake."""

    def __init__(self, context: Context, tables: OwnTables) -> None:
        self._context, self._roster, self._tables = context, context.roster, tables
        self._modelled = modelled = context.modelled
        self._settings = context.settings.caps
        self._networks = {name: _Network() for name in modelled}
        self._with_sites = {name for name, model in modelled.items() if model.sites}

    def note_caps(self, issues: Records) -> None:
        """Banks' caps have changed, so their sites' may have to."""
        if self._with_sites:
            networks = self._roster.networks[issues["unit"]]
            for name in self._with_sites.intersection(networks):
                network = self._networks[name]
                network.news_ms = max(
                    network.news_ms, int(issues["time_ms"][networks == name].max())
                )

    def note_switching(self, changed: OutagesChanged) -> None:
        """Something has gone out or come back in a network."""
        network = self._networks[changed.network]
        network.news_ms, network.switched = max(network.news_ms, changed.time_ms), True

    def requests(self, now_ms: int) -> list[ShareRequest]:
        """What is due. A switching never waits, and nor do the rest of one moment's readings."""
        found = []
        for name, network in self._networks.items():
            if network.due_ms is not None and now_ms >= network.due_ms:
                network.due_ms = None
                if _rows(self._roster, name).size:
                    network.news_ms = max(network.news_ms, now_ms)
            rested = max(now_ms, network.news_ms) >= network.asked_ms + _EVERY_MS
            if network.news_ms > NEVER and (
                network.switched or rested or network.news_ms == network.asked_ms
            ):
                found.append(self._request(name, network))
                network.asked_ms, network.news_ms, network.switched = network.news_ms, NEVER, False
        return found

    def table(self, request: ShareRequest, shares: Shares) -> Table | None:
        """The site caps that are news."""
        network, rows = self._networks[request.key], []
        issued, sites = network.issued, self._modelled[request.key].sites
        horizon_ms = self._settings.horizon_min * MINUTE_MS
        for site in sites:
            kw, limited_by, detail = shares.sites[site.site]
            last_kw, last_ms, last_limit = issued.get(site.site, (kw, NEVER, None))
            time_ms, limit = max(request.time_ms, last_ms), str(limited_by)
            stands = 0 <= kw - last_kw < _LEAST_RISE * site.max_kw and limit == last_limit
            if stands and time_ms < last_ms + horizon_ms // 2:
                continue
            # A cap that has stood for a while has not earned a jump.
            rising_ms = time_ms - last_ms
            if last_limit != "ramp":
                rising_ms = min(rising_ms, _RAMP_EVERY_MS)
            elif kw >= last_kw and not rising_ms:
                continue
            if (ramped_kw := self._ramped_kw(site, last_kw, rising_ms)) < kw:
                kw, limit, detail = ramped_kw, "ramp", None
            issued[site.site] = [kw, time_ms, limit]
            rows.append(
                {
                    "unit": site.site,
                    "kind": "site",
                    "network": request.key,
                    "time": to_datetime(time_ms),
                    "valid_until": to_datetime(time_ms + horizon_ms),
                    "cap_kw": kw,
                    "fallback_kw": min(kw, site.fallback_kw),
                    "vehicles": kw // self._settings.charger_kw,
                    "limited_by": limit,
                    "detail": detail,
                }
            )
        latest = (issued[site.site] for site in sites)
        network.due_ms = min(
            (ms + (_RAMP_EVERY_MS if why == "ramp" else horizon_ms // 2) for _, ms, why in latest),
            default=None,
        )
        return table_of("caps", CAP_KEYS, CAP_KINDS, rows) if rows else None

    def save(self) -> dict[str, Any]:
        """Each network's last site caps."""
        return {name: dict(each.issued) for name, each in self._networks.items() if each.issued}

    def load(self, network: str, issued: Mapping[str, list[Any]]) -> None:
        """Take saved caps. They are issued anew, as the last may have been lost."""
        if network in self._networks:
            caps = {site: [kw, time_ms, None] for site, (kw, time_ms, _) in issued.items()}
            latest_ms = max(time_ms for _, time_ms, _ in issued.values())
            self._networks[network] = _Network(news_ms=latest_ms, issued=caps)

    def _ramped_kw(self, site: Site, last_kw: float, waited_ms: int) -> float:
        return last_kw + site.max_kw * self._settings.site_ramp_per_min * waited_ms / MINUTE_MS

    def _request(self, name: str, network: _Network) -> ShareRequest:
        restoration = self._context.peer(Restoration)
        rows, situation = _rows(self._roster, name), restoration.situation(name)
        caps, rating_kva = self._tables["cap"][rows], self._roster.nameplates["rating_kva"][rows]
        banks = self._roster.units[rows]
        # What the last reading allowed: the solver takes off a neighbour's load by itself.
        allowed_pu = np.where(caps["limit"] == Limit.STALE, caps["cap_pu"], caps["heard_pu"])
        fallback_pu = np.minimum(allowed_pu, self._settings.fallback_pu)
        allowed_pu = np.where(caps["until_ms"] < network.news_ms, fallback_pu, allowed_pu)
        limit_kva = (caps["base_pu"] + allowed_pu) * rating_kva
        known = ~np.isnan(limit_kva)
        # A bank that has never reported may well be in service, and must then be kept safe.
        heard = restoration.banks["seen_ms"][rows] > NEVER
        if reports := situation.reports:
            ev_kva = dict(
                zip(
                    banks,
                    self._context.peer(Thermal).latest["ev_pu"][rows] * rating_kva,
                    strict=True,
                )
            )
            base_kva = {
                bank: max(float(kva - ev_kva[bank]), 0) for bank, kva in reports.kva.items()
            }
            idle = reports.outages.banks - (set(banks[~heard]) - situation.outages.banks)
            reports = Reports(base_kva, replace(reports.outages, banks=idle))
        out = situation.outages.banks.union(banks[heard & ~restoration.banks["closed"][rows]])
        return ShareRequest(
            name,
            network.news_ms,
            Situation(replace(situation.outages, banks=out), reports),
            dict(zip(banks[known], limit_kva[known].tolist(), strict=True)),
            network.switched,
        )


def _rows(roster: Roster, network: str) -> NDArray[np.intp]:
    return np.flatnonzero(roster.active & (roster.networks == network))

"""Answers the engine's requests. These are the slow solves that it leaves to its caller."""

from collections.abc import Mapping
from dataclasses import replace

from topoil.models.grid import Grid, PowerFlow
from topoil.processors.restoration import ranking
from topoil.schemas.charging import Modelled, PlanRequest, Share, ShareRequest, Shares
from topoil.schemas.ranking import Request
from topoil.schemas.settings import Settings
from topoil.schemas.tables import Answer, Job


def models_of(grids: Mapping[str, Grid]) -> dict[str, Modelled]:
    """What an `Engine` needs to know of the network models."""
    return {
        network: Modelled(grid.standing, grid.sites, frozenset(grid.banks))
        for network, grid in grids.items()
    }


def elements_of(grids: Mapping[str, Grid]) -> dict[tuple[str, str], frozenset[str]]:
    """What an `Intake` needs to know of them."""
    return {
        (network, kind): frozenset(names)
        for network, grid in grids.items()
        for kind, names in (("feeder", grid.feeders), ("main", grid.mains))
    }


def solve(job: Job, flows: Mapping[str, PowerFlow], settings: Settings) -> Answer:
    """The answer to one request. `flows` has each modelled network's."""
    match job:
        case Request():
            return ranking.rank(job, flows.get(job.key), settings.risk)
        case ShareRequest():
            from topoil.models.charging.site_shares import share

            flow = flows[job.key]
            known = replace(job, situation=ranking.within(flow.grid, job.situation))
            return share(flow, known, settings.caps)
        case PlanRequest():
            from topoil.models.charging.day_ahead import plan_charging  # HiGHS is slow to load

            return plan_charging(job, settings.plan, settings.caps.charger_kw)


def unanswered(job: Job, grids: Mapping[str, Grid], why: str) -> Answer | None:
    """What must go out when a solve has failed. A unit keeps its last plan."""
    match job:
        case Request():
            return ranking.failed(job, why)
        case ShareRequest():
            sites = grids[job.key].sites
            return Shares(
                {site.site: Share(site.fallback_kw, "unsolved", why) for site in sites}, {}
            )
        case PlanRequest():
            return None

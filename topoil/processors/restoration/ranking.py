"""Answers the engine's requests for a ranking, with the power flow and the risk model."""

from dataclasses import replace

from topoil.models.grid import Grid, NotConverged, PowerFlow
from topoil.models.risk import assess
from topoil.schemas.ranking import Outages, Ranking, Reports, Request, Situation, Unranked
from topoil.schemas.settings.risk import RiskSettings
from topoil.schemas.times import to_datetime


def rank(request: Request, flow: PowerFlow | None, settings: RiskSettings) -> Ranking:
    """Score the off banks. One that cannot be scored is listed with the reason."""
    if flow is None:
        return without_model(request)
    known = within(flow.grid, request.situation)
    try:
        found = assess(flow, known, settings)
    except NotConverged as error:
        return failed(request, str(error))
    listed = _unranked(request, "it is not in its network's model")
    return listed.model_copy(
        update={
            "banks": tuple(
                bank.model_copy(update={"resupplied_kva": found.resupplied_kva[bank.unit]})
                for bank in found.banks
            ),
            "doubted_reports": found.doubted_reports,
            "unranked": tuple(b for b in listed.unranked if b.unit not in known.outages.banks),
            "risk": found.risk,
            "load_scale": found.load_scale,
            "mismatch_pct": found.mismatch_pct,
        }
    )


def within(grid: Grid, situation: Situation) -> Situation:
    """The part of a situation that a model has names for."""

    def in_model(outages: Outages) -> Outages:
        return Outages(
            outages.banks.intersection(grid.banks),
            outages.feeders.intersection(grid.feeders),
            outages.mains.intersection(grid.mains),
        )

    if reports := situation.reports:
        kva = {bank: reports.kva[bank] for bank in grid.banks if bank in reports.kva}
        reports = Reports(kva, in_model(reports.outages)) if kva else None
    return replace(situation, outages=in_model(situation.outages), reports=reports)


def without_model(request: Request) -> Ranking:
    """No score is made up for a bank that has no model."""
    reason = "its network has no model" if request.network else "it is in no network"
    return _unranked(request, reason)


def failed(request: Request, error: str) -> Ranking:
    """Withdraw a network's scores, which would otherwise stand as if they were current."""
    return _unranked(request, error).model_copy(update={"error": error})


def _unranked(request: Request, reason: str) -> Ranking:
    """List every off bank without a score."""
    outages = request.situation.outages
    return Ranking(
        key=request.key,
        network=request.network,
        time=to_datetime(request.time_ms),
        cause=request.cause,
        unranked=tuple(Unranked(unit=unit, reason=reason) for unit in sorted(outages.banks)),
        feeders_out=tuple(sorted(outages.feeders)),
        mains_open=tuple(sorted(outages.mains)),
    )

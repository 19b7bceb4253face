"""Shares a meshed network's headroom among its charging sites.

Fair shares are found on the flow's tangent, the tangent is taken again at those shares until they
settle, and an AC flow of every case has the last word.
"""

import math
from dataclasses import replace

import numpy as np

from topoil.models.charging.fairness import UNBOUND, Limits, fill
from topoil.models.grid import Grid, Loads, NotConverged, PowerFlow
from topoil.models.grid.flow import one_thread
from topoil.schemas.arrays import Floats, Indices
from topoil.schemas.charging import POWER_FACTOR, Share, ShareRequest, Shares
from topoil.schemas.ranking import Outages
from topoil.schemas.settings.caps import CapSettings

TOLERANCE = 0.005
"""Of its rating: what far sites may together add to an element that has no headroom."""
FAR_SHARE = 0.02
"""A site is far from an element that carries less than this share of its load."""

_ONE_KW = complex(1, math.tan(math.acos(POWER_FACTOR)))
_AIM = 0.9  # of the tolerance. The rest is for the tangent's error.
_MOST_ROUNDS = 6
_SETTLED = 0.02  # The tangent's error is of the order of the square of this.
_BACK_OFF = (1, 0.995, 0.98, 0.95, 0.9, 0.8, 0.6, 0.4, 0.2, 0.1)


def share(flow: PowerFlow, request: ShareRequest, settings: CapSettings) -> Shares:
    """Each site's cap in kW, and the kVA that a switching has moved onto each bank.

    The method is topoil's own: `fill`, under carried + slopes · kW ≤ limit for every bank, feeder
    and main. When a flow does not converge, sites get their fallback.
    """
    grid, situation = flow.grid, request.situation
    reports, pickup_kva = situation.reports, {}
    switched = reports is not None and reports.outages != situation.outages
    if not grid.sites and not switched:
        return Shares({}, {})
    try:
        loads = flow.fit(reports).loads if reports else flow.base_loads()
        now_kva = then_kva = flow.solve(situation.outages, loads).bank_kva[0]
        if reports and switched:
            then_kva = flow.solve(reports.outages, loads).bank_kva[0]
            moved = zip(grid.banks, (now_kva - then_kva).tolist(), strict=True)
            pickup_kva = {bank: kva for bank, kva in moved if kva > 0}
        if not grid.sites:
            return Shares({}, pickup_kva)
        limit_kva = _bank_limits_kva(grid, request, then_kva, now_kva, settings.fallback_pu)
        sites = _site_shares(flow, situation.outages, loads, limit_kva, settings.feeder_trip)
    except NotConverged as error:
        sites = {site.site: Share(site.fallback_kw, "unsolved", str(error)) for site in grid.sites}
    return Shares(sites, pickup_kva)


def _bank_limits_kva(
    grid: Grid, request: ShareRequest, then_kva: Floats, now_kva: Floats, fallback_pu: float
) -> Floats:
    """The most that the model may put on each bank, allowing for load that it does not see."""
    reported = request.situation.reports.kva if request.situation.reports else {}
    unseen_kva = np.array([reported.get(bank, 0.0) for bank in grid.banks]) - then_kva
    limit_kva = np.array([request.limit_kva.get(bank, math.nan) for bank in grid.banks], float)
    limit_kva -= np.fmax(unseen_kva, 0)
    blind_kva = np.where(then_kva > 0, then_kva, now_kva) + fallback_pu * grid.bank_rating_kva
    return np.where(np.isfinite(limit_kva), limit_kva, blind_kva)


@one_thread
def _site_shares(
    flow: PowerFlow, outages: Outages, loads: Loads, limit_kva: Floats, feeder_trip: bool
) -> dict[str, Share]:
    sites = flow.grid.sites
    cases = _Cases(flow, outages, loads, limit_kva, feeder_trip)
    most_kw = np.array([site.max_kw for site in sites]) * cases.supplied
    weights = np.array([site.weight for site in sites])
    kw = np.zeros(len(sites))
    for _ in range(_MOST_ROUNDS):
        limits, places, last_kw = cases.limits_near(kw, most_kw)
        kw, bound_by = fill(limits, most_kw, weights)
        if np.allclose(kw, last_kw, rtol=_SETTLED, atol=_SETTLED * kw.mean()):
            break
    safe, strained = cases.safe_part(kw)
    shares = {}
    for index, site in enumerate(sites):
        safe_kw, row = safe * float(kw[index]), bound_by[index]
        if not cases.supplied[index]:
            shares[site.site] = Share(0.0, "bank_off", f"bus {site.bus} has no supply")
        elif row != UNBOUND:
            shares[site.site] = Share(safe_kw, "bank", cases.name(places[row]))
        else:
            shares[site.site] = Share(safe_kw, "bank" if strained else "site", strained)
    return shares


class _Cases:
    """The present outages and each further trip. A place is one element in one case."""

    def __init__(
        self, flow: PowerFlow, outages: Outages, loads: Loads, limit_kva: Floats, feeder_trip: bool
    ) -> None:
        grid = self._grid = flow.grid
        self._loads = loads
        self._trips = [each for each in grid.feeders if feeder_trip and each not in outages.feeders]
        tripped = (replace(outages, feeders=outages.feeders | {each}) for each in self._trips)
        buses = grid.locate("bus", (site.bus for site in grid.sites))
        self._flows = [flow.sensitivity(case, buses, _ONE_KW) for case in (outages, *tripped)]
        self.supplied = self._flows[0].supplied

        rating = np.r_[grid.bank_rating_kva, grid.feeder_rating_a, grid.main_rating_a]
        self._limit = np.r_[limit_kva, rating[len(limit_kva) :]]
        self._tolerance = TOLERANCE * np.where(np.isfinite(rating), rating, 0)
        cables = np.r_[grid.feeder_head, grid.main_branches]
        self._far_slope = FAR_SHARE * np.r_[np.ones(len(limit_kva)), grid.base_a(cables)]
        # Far sites' part is kept back from the headroom, so a limit is passed only without any.
        self._full = np.maximum(self._limit - self._tolerance, self._carried(np.zeros(len(buses))))

    def limits_near(self, kw: Floats, most_kw: Floats) -> tuple[Limits, Indices, Floats]:
        """The limits that could bind, their places, and the shares at which they are exact."""
        try:
            tangents = [each.tangent(self._loads, kw) for each in self._flows]
        except NotConverged:
            return self.limits_near(kw / 2, most_kw)
        found = []
        for case, (carried, slopes) in enumerate(tangents):
            unloaded = carried - slopes @ kw
            for sign in (1, -1):  # Sites can turn a main's current round.
                # A site that relieves an element may draw nothing, so it earns no credit.
                loading = np.maximum(sign * slopes, 0)
                room = np.maximum(self._full[case] - sign * unloaded, 0)
                at = np.flatnonzero(loading @ most_kw > room)
                found.append((loading[at], room[at], case * len(carried) + at))
        slopes, room, places = map(np.concatenate, zip(*found, strict=True))
        elements = places % len(self._limit)
        far = slopes < self._far_slope[elements, None]
        return Limits(slopes, room, far, _AIM * self._tolerance[elements]), places, kw

    def safe_part(self, kw: Floats) -> tuple[float, str | None]:
        """How much of these shares passes an AC flow of every case, and what stops the rest."""
        strained = None
        for part in _BACK_OFF:
            try:
                over = self._carried(part * kw) - self._full - self._tolerance
            except NotConverged:
                strained = "voltage collapse"
                continue
            if over.max() <= 0:
                return part, strained
            strained = self.name(int(over.argmax()))
        return 0.0, strained

    def name(self, place: int) -> str:
        """A place, in an operator's words."""
        case, element = divmod(place, len(self._limit))
        grid = self._grid
        kinds = {"bank": grid.banks, "feeder": grid.feeders, "main": grid.mains}
        name = [f"{kind} {each}" for kind, ids in kinds.items() for each in ids][element]
        return f"{name} if feeder {self._trips[case - 1]} trips" if case else name

    def _carried(self, kw: Floats) -> Floats:
        return np.array([each.carried(self._loads, kw) for each in self._flows])

"""Power flows of the networks as they are, or might be, solved off the event loop."""

import asyncio
import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import lru_cache
from http import HTTPStatus
from typing import NamedTuple

import numpy as np

from topoil.console.answers import Flow, Geometry, WhatIf
from topoil.console.maps import geometry_of
from topoil.console.picture import Picture
from topoil.console.questions import Supposition
from topoil.console.refusals import NotServedError, busy
from topoil.console.situations import TimedSituation, moment_of, network_name, supposed
from topoil.errors import InputError
from topoil.files.formats.networks import network_paths, read_network
from topoil.models.grid import Fit, Grid, NotConverged, PowerFlow
from topoil.models.risk import assess
from topoil.schemas.ranking import Reports
from topoil.schemas.settings import Settings
from topoil.schemas.settings.risk import RiskSettings
from topoil.schemas.times import NEVER, to_datetime

MOST_WAITING = 8
_REUSE_S = 5
"""How long a flow stands for a network whose loads have moved. A switching is solved at once."""
_KEPT_FACTORISED = 4
_DECIMALS = 1
_FULL_PCT = 100


class MappedNetwork(NamedTuple):
    """One network file."""

    grid: Grid
    geometry: Geometry


def read_models(settings: Settings) -> list[MappedNetwork]:
    """The configured network files. Raises `InputError`."""
    paths = network_paths(settings.networks) if settings.networks else []
    return [
        MappedNetwork(Grid.of(network), geometry_of(network))
        for network in map(read_network, paths)
    ]


class _FittedOnce(PowerFlow):
    """Keeps its last fit, which a flow and its what-ifs all start from."""

    _fitted: tuple[Reports, Fit] | None = None

    def fit(self, reports: Reports) -> Fit:
        if self._fitted is None or self._fitted[0] != reports:
            self._fitted = reports, super().fit(reports)
        return self._fitted[1]


@dataclass(frozen=True)
class _Solved:
    moment: TimedSituation
    flow: "asyncio.Future[Flow]"
    asked_s: float

    def stands_for(self, moment: TimedSituation) -> bool:
        if self.moment.situation.outages != moment.situation.outages:
            return False
        is_recent = not self.flow.done() or time.monotonic() < self.asked_s + _REUSE_S
        return is_recent or self.moment == moment


class FlowSolver:
    """Solves one case at a time. Everyone who looks at a network shares its solve."""

    def __init__(self, models: list[MappedNetwork], settings: Settings) -> None:
        self._models = models
        self._settings = settings
        self._thread = ThreadPoolExecutor(1, "topoil-flows")
        self._power_flow = lru_cache(_KEPT_FACTORISED)(_FittedOnce)
        self._solved: dict[Grid, _Solved] = {}
        self._waiting: set[asyncio.Future[Flow]] = set()

    def models(self, picture: Picture) -> dict[str, MappedNetwork]:
        """The models, by the fleet's name for their network."""
        return {network_name(model.grid, picture): model for model in self._models}

    def model(self, picture: Picture, name: str) -> MappedNetwork:
        """A network's model. Raises `NotServedError`."""
        if model := self.models(picture).get(name):
            return model
        cause = f"the console has no model of a network {name!r}: its file goes in --network"
        raise NotServedError(HTTPStatus.NOT_FOUND, cause)

    async def flow(self, picture: Picture, name: str) -> Flow:
        """A network as it is."""
        return await asyncio.shield(self._live(picture, name).flow)

    async def what_if(self, picture: Picture, change: Supposition) -> WhatIf:
        """A network before and after a change, at the same loads."""
        grid = self.model(picture, change.network).grid
        live = self._live(picture, change.network)
        moment = replace(live.moment, situation=supposed(grid, live.moment.situation, change))
        before = await asyncio.shield(live.flow)
        return WhatIf(before=before, after=await asyncio.shield(self._start(grid, moment)))

    def close(self) -> None:
        """Drop the solves that have not started."""
        self._thread.shutdown(wait=False, cancel_futures=True)

    def _live(self, picture: Picture, name: str) -> _Solved:
        grid = self.model(picture, name).grid
        moment, solved = moment_of(grid, picture, self._settings), self._solved.get(grid)
        if solved is None or not solved.stands_for(moment):
            solved = self._solved[grid] = _Solved(
                moment, self._start(grid, moment), time.monotonic()
            )
        return solved

    def _start(self, grid: Grid, moment: TimedSituation) -> "asyncio.Future[Flow]":
        if len(self._waiting) >= MOST_WAITING:
            raise busy("power flows")
        future = asyncio.get_running_loop().run_in_executor(self._thread, self._solve, grid, moment)
        self._waiting.add(future)
        future.add_done_callback(self._waiting.discard)
        return future

    def _solve(self, grid: Grid, moment: TimedSituation) -> Flow:
        try:
            return solve(self._power_flow(grid), moment, self._settings.risk)
        except (NotConverged, InputError) as error:
            raise NotServedError(HTTPStatus.UNPROCESSABLE_ENTITY, str(error)) from error


def solve(flow: PowerFlow, moment: TimedSituation, settings: RiskSettings) -> Flow:
    """The loadings, risk and ranking of one case. Raises `NotConverged`."""
    grid, situation, outages = flow.grid, moment.situation, moment.situation.outages
    found = assess(flow, situation, settings)
    loads = flow.fit(situation.reports).loads if situation.reports else flow.base_loads()
    main_a = flow.solve(outages, loads * situation.load_factor).main_a[0]
    is_shown = np.isfinite(grid.main_rating_a) & grid.closed(outages)[grid.main_branches]
    mains_pct = np.where(is_shown, _FULL_PCT * main_a / grid.main_rating_a, np.nan)
    return Flow(
        time=None if moment.time_ms == NEVER else to_datetime(moment.time_ms),
        fitted=found.load_scale is not None,
        banks={bank: round(pct, _DECIMALS) for bank, pct in found.loading_pct.items()},
        off=sorted(outages.banks),
        feeders_out=sorted(outages.feeders),
        mains_pct=[None if math.isnan(pct) else pct for pct in mains_pct.round(_DECIMALS).tolist()],
        mains_open=sorted(outages.mains),
        risk=found.risk,
        dropped_kva=found.dropped_kva,
        overloaded_banks=sum(pct > _FULL_PCT for pct in found.loading_pct.values()),
        overloaded_mains=len(found.overloaded_mains),
        ranking=[
            bank.model_copy(update={"resupplied_kva": found.resupplied_kva[bank.unit]})
            for bank in found.banks
        ],
    )

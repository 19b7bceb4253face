"""The banks' caps as a table, with what does not fit of each plan and where there is room."""

import math
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from topoil.engine.context import Context
from topoil.engine.state import OwnTables, record_of
from topoil.models.charging.emissions import most_vehicles, vehicle_emissions
from topoil.processors.charging.caps import ISSUE, UNPLANNED, cut, fade_stale
from topoil.processors.charging.headroom import Limit
from topoil.processors.thermal.processor import Thermal
from topoil.schemas.charging import POWER_FACTOR, LimitName
from topoil.schemas.events import GenerationMix
from topoil.schemas.readings import Records
from topoil.schemas.tables import ABSENT, Table, cap_table, text_column
from topoil.schemas.times import HOUR_MS, MINUTE_MS, NEVER

_LIMITS = text_column(get_args(LimitName))
_ROUNDING_KW = 1e-6
_LEAST_PICKUP_PU = 0.005
_MOST_PLACES = 5


class BankCaps:
    """Holds the generation mix, and the rules that the loop over readings works caps out by."""

    def __init__(self, context: Context, tables: OwnTables) -> None:
        self._context, self._roster, self._tables = context, context.roster, tables
        self._settings = settings = context.settings.caps
        self.mix: GenerationMix | None = None
        self.rules = record_of(
            settings,
            vehicle_kva=settings.charger_kw / POWER_FACTOR,
            serves_plan=settings.policy == "serve",
            emission_kva=math.inf,
            mix_until_ms=NEVER,
        )

    def take_mix(self, mix: GenerationMix) -> None:
        """Use a generation mix from each unit's next reading, unless a later one is in use."""
        if self.mix is None or mix.time >= self.mix.time:
            self.mix, vehicles = mix, self.most_vehicles(mix)
            self.rules["mix_until_ms"] = mix.time_ms + self._settings.mix_valid_min * MINUTE_MS
            self.rules["emission_kva"] = (
                math.inf if vehicles is None else vehicles * self.rules["vehicle_kva"]
            )

    def most_vehicles(self, mix: GenerationMix | None) -> int | None:
        """What the emission limit allows one unit under a mix. `None` is no limit."""
        limit = self._settings.emission_limit
        return None if mix is None or limit is None else most_vehicles(limit, self._emits(mix))

    def faded(self, now_ms: int) -> Records:
        """The caps that have sunk for want of readings."""
        issues = np.empty(len(self._roster.active), ISSUE)
        tracks, caps = self._context.peer(Thermal).latest, self._tables["cap"]
        return issues[: fade_stale(now_ms, self._roster.active, tracks, caps, self.rules, issues)]

    def expire_retired(self) -> None:
        """A retired bank's cap is taken off the topic, so one that returns needs it issued anew."""
        caps, retired = self._tables["cap"], ~self._roster.active
        caps["until_ms"][retired] = caps["issued_ms"][retired]

    def picked_up(self, kva: dict[str, float], time_ms: int) -> Records:
        """The caps that fall because their banks have taken on load since they last reported."""
        rows = np.array([self._roster.row_of[bank] for bank in kva], np.int64)
        cuts_pu = np.array(list(kva.values()), float) / self._roster.nameplates["rating_kva"][rows]
        caps = self._tables["cap"]
        due = (cuts_pu >= _LEAST_PICKUP_PU) & (caps["heard_ms"][rows] <= time_ms)
        issues = np.empty(len(rows), ISSUE)
        return issues[: cut(rows[due], cuts_pu[due], time_ms, Limit.NEIGHBOUR.value, caps, issues)]

    def table(self, issues: Records) -> Table | None:
        """Issued caps, for people and programs."""
        if not len(issues):
            return None
        rows, settings = issues["unit"], self._settings
        kw_per_pu = self._roster.nameplates["rating_kva"][rows] * POWER_FACTOR
        cap_kw = issues["cap_pu"] * kw_per_pu
        vehicles = self._vehicles(cap_kw)
        planned = issues["planned"] != UNPLANNED
        deferred = np.where(planned, np.maximum(issues["planned"] - vehicles, 0), ABSENT)
        unmixed = (issues["time_ms"] > self.rules["mix_until_ms"]) & (
            settings.emission_limit is not None
        )
        room_at = np.full(len(issues), "", object)
        for index in np.flatnonzero(deferred > 0).tolist():
            room_at[index] = self._room_at(issues[index], int(deferred[index]))
        return cap_table(
            len(issues),
            unit=self._roster.units[rows],
            time=issues["time_ms"],
            valid_until=issues["until_ms"],
            cap_kw=cap_kw,
            vehicles=vehicles,
            limited_by=_LIMITS[issues["limit"]],
            fallback_kw=np.minimum(cap_kw, settings.fallback_pu * kw_per_pu),
            kind=np.full(len(issues), "bank", object),
            network=self._roster.networks[rows],
            dropped=text_column(["", "emissions"])[unmixed.astype(int)],
            planned_vehicles=np.where(planned, issues["planned"], ABSENT),
            deferred_vehicles=deferred,
            room_at=room_at,
            extra_aged_hours=issues["extra_aged_hours"],
            extra_emissions=self._extra_emissions(issues, vehicles, unmixed),
        )

    def _emits(self, mix: GenerationMix) -> float:
        return vehicle_emissions(mix, self._settings.charger_kw, self._settings.emission_weight)

    def _vehicles(self, kw: NDArray[np.float64]) -> NDArray[np.int64]:
        return ((kw + _ROUNDING_KW) // self._settings.charger_kw).astype(np.int64)

    def _extra_emissions(
        self, issues: Records, vehicles: NDArray[np.int64], unmixed: NDArray[np.bool_]
    ) -> NDArray[np.float64]:
        limit = self._settings.emission_limit
        if self.mix is None or limit is None:
            return np.full(len(issues), np.nan)
        over = np.maximum(vehicles * self._emits(self.mix) - limit, 0)
        return np.where((issues["limit"] == Limit.PLAN) & ~unmixed, over, np.nan)

    def _room_at(self, issue: Any, wanted: int) -> str:
        """The banks of the same network with most room beyond their own plans and charging."""
        network = self._roster.networks[issue["unit"]]
        rows = np.flatnonzero(
            self._roster.active & (self._roster.networks == network) & bool(network)
        )
        caps = self._tables["cap"][rows]
        usable = (caps["limit"] <= Limit.RAMP) & (caps["until_ms"] > issue["time_ms"])
        usable &= (rows != issue["unit"]) & (caps["issued_ms"] < issue["time_ms"] + HOUR_MS)
        rows, caps = rows[usable], caps[usable]
        kw_per_pu = self._roster.nameplates["rating_kva"][rows] * POWER_FACTOR
        charging = self._vehicles(self._context.peer(Thermal).latest["ev_pu"][rows] * kw_per_pu)
        room = self._vehicles(caps["cap_pu"] * kw_per_pu) - np.maximum(caps["planned"], charging)
        places = []
        for index in np.argsort(-room, kind="stable")[:_MOST_PLACES].tolist():
            if wanted > 0 and room[index] > 0:
                places.append(f"{self._roster.units[rows[index]]}: {room[index]}")
                wanted -= room[index]
        return "; ".join(places)

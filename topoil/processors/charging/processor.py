"""Keeps the caps of banks and of sites, and the day-ahead plans."""

from collections.abc import Callable, Mapping
from typing import Any

from topoil.engine.context import Context
from topoil.engine.processor import Processor, Saved
from topoil.processors.charging.bank_caps import BankCaps
from topoil.processors.charging.bookings import Bookings
from topoil.processors.charging.caps import CAP
from topoil.processors.charging.reserve import RESERVE
from topoil.processors.charging.site_caps import SiteCaps
from topoil.processors.charging.tightening import tighten
from topoil.processors.derating import LimitsChanged
from topoil.processors.forecasts.processor import Forecasts
from topoil.processors.restoration.processor import OutagesChanged
from topoil.processors.thermal.processor import CalibrationLost, Thermal
from topoil.schemas.charging import Plan, PlanRequest, ShareRequest, Shares
from topoil.schemas.events import ChargingRequest, GenerationMix, Prices, Replacement
from topoil.schemas.readings import Records
from topoil.schemas.snapshot import ALL_NETWORKS
from topoil.schemas.tables import Job, Table


class Charging(Processor):
    """The loop over readings works out each bank's cap. `caps.py` says how."""

    layouts = {"cap": CAP, "reserve": RESERVE}
    timed_by_events = frozenset({"plan_ms"})
    network_keys = ("prices", "booked_ms", "bookings", "sites", "mix")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.banks = BankCaps(context, self.tables)
        self.sites = SiteCaps(context, self.tables)
        self.bookings = Bookings(context, self.tables)

    def publish(self, issues: Records) -> None:
        """Give out caps that were issued for banks."""
        self.sites.note_caps(issues)
        self._give(self.banks.table(issues))

    def handlers(self) -> Mapping[type, Callable[[Any], None]]:
        """What is told about charging, and every change that a cap must follow."""
        return {
            GenerationMix: self.banks.take_mix,
            Prices: self.bookings.take_prices,
            ChargingRequest: self.bookings.take_request,
            OutagesChanged: self.sites.note_switching,
            LimitsChanged: self._follow_limits,
            CalibrationLost: self._forget_days,
            Replacement: self._replan,
        }

    def answer_handlers(self) -> Mapping[type, Callable[[Any, Any], None]]:
        """The sites' shares, and a plan."""
        return {ShareRequest: self._take_shares, PlanRequest: self._take_plan}

    def on_fleet(self) -> None:
        """A retired bank has no cap."""
        self.banks.expire_retired()

    def on_tick(self, now_ms: int) -> None:
        """Stale caps sink."""
        self.publish(self.banks.faded(now_ms))

    def on_settle(self, now_ms: int) -> None:
        """These requests go in front of any others, as a falling cap waits for nothing."""
        fresh = now_ms <= self.banks.rules["mix_until_ms"]
        vehicles = self.banks.most_vehicles(self.banks.mix if fresh else None)
        due: list[Job] = [*self.sites.requests(now_ms), *self.bookings.requests(now_ms, vehicles)]
        self.context.outputs.requests[:0] = due

    def save(self) -> Saved:
        """Bookings, prices, the sites' last caps and the generation mix."""
        saved = self.bookings.save()
        for network, issued in self.sites.save().items():
            saved.setdefault(network, {})["sites"] = issued
        if self.banks.mix:
            saved.setdefault(ALL_NETWORKS, {})["mix"] = self.banks.mix.model_dump(mode="json")
        return saved

    def load(self, networks: Saved) -> None:
        """Take what `save` gave."""
        for network, saved in networks.items():
            self.bookings.load(network, saved)
            if "sites" in saved:
                self.sites.load(network, saved["sites"])
            if "mix" in saved:
                self.banks.take_mix(GenerationMix(**saved["mix"]))

    def _replan(self, event: Replacement) -> None:
        self.bookings.replan(event.unit)

    def _forget_days(self, lost: CalibrationLost) -> None:
        self.tables.forget(lost.rows, "reserve")

    def _follow_limits(self, changed: LimitsChanged) -> None:
        """Plan again, and lower the bank's cap without waiting for a reading."""
        context, row = self.context, changed.row
        self.bookings.replan(context.roster.units[row])
        if changed.may_be_lower:
            thermal, habits = context.peer(Thermal), context.peer(Forecasts).habits
            sources = context.roster.nameplates, thermal.latest, thermal.calibrations, habits
            self.publish(tighten(row, changed.time_ms, sources, self.tables, self.banks.rules))

    def _take_shares(self, request: ShareRequest, shares: Shares) -> None:
        row_of = self.context.roster.row_of
        kva = {bank: kva for bank, kva in shares.pickup_kva.items() if bank in row_of}
        self._give(self.banks.table(self.banks.picked_up(kva, request.time_ms)))
        self._give(self.sites.table(request, shares))

    def _take_plan(self, _: PlanRequest, plan: Plan) -> None:
        self.bookings.adopt(plan)
        self.context.outputs.plans.append(plan)

    def _give(self, caps: Table | None) -> None:
        if caps:
            self.context.outputs.caps.append(caps)

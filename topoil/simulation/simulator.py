"""Steps the parts in order: weather, demand, switching, sharing, charging, heat, sensors, link."""

import math
from functools import cached_property
from typing import Literal

import numpy as np

from topoil.errors import InputError
from topoil.schemas.arrays import Floats
from topoil.schemas.charging import POWER_FACTOR
from topoil.schemas.events import Event, Weather
from topoil.schemas.fleet import Fleet
from topoil.schemas.network import Network
from topoil.schemas.readings import Batch, Status
from topoil.schemas.times import HOUR_MS, MINUTE_MS, parse_time, to_datetime
from topoil.simulation.chance import stream
from topoil.simulation.chargers import Chargers
from topoil.simulation.city import BANKS_PER_NETWORK, build_city
from topoil.simulation.demand import Demand
from topoil.simulation.networks import wire_city
from topoil.simulation.plant import Plant
from topoil.simulation.script import Script
from topoil.simulation.sharing import CircuitSharing, NeighbourSharing
from topoil.simulation.switching import Switchgear
from topoil.simulation.telemetry import Instruments, Link
from topoil.simulation.truth import Truth
from topoil.simulation.vault_plant import VaultPlant
from topoil.simulation.weather import Climate, HeatWave
from topoil.simulation.wiring import Wiring

DEFAULT_START_MS = parse_time("2025-07-14T00:00:00Z")  # a Monday
_PLANTS: dict[str, type[Plant | VaultPlant]] = {"lags": Plant, "annex_g": VaultPlant}
_DEFAULT_HEAT_WAVE = HeatWave()
_WEATHER_EVERY_MS = 15 * MINUTE_MS
_RUN_IN_STEPS = 48
_RUN_IN_STEP_MS = HOUR_MS // 2


class Simulator:
    """A simulated fleet. The same arguments give the same events and readings.

    Without `faults` no reading is lost, and only scheduled faults and outages happen.
    `absolute_share` of the hot-spot sensors report a temperature, and the others a rise.
    With `circuits` the banks share load through their networks' cables, not by a rule of thumb.
    `ev_share` of the banks have EV chargers.
    `plant` is the true physics: "lags" has the form of the engine's, and "annex_g" has not.

    >>> simulator = Simulator(units=20, networks=2, faults=False)
    >>> events, batch = simulator.advance()
    >>> [event.network for event in events], len(batch)
    (['N01', 'N02'], 20)
    """

    def __init__(
        self,
        *,
        units: int = 1000,
        networks: int | None = None,
        seed: int = 0,
        start_ms: int = DEFAULT_START_MS,
        interval_min: float = 15,
        heat_wave: HeatWave | None = _DEFAULT_HEAT_WAVE,
        faults: bool = True,
        circuits: bool = False,
        absolute_share: float = 0,
        ev_share: float = 0,
        plant: Literal["lags", "annex_g"] = "lags",
    ) -> None:
        networks = math.ceil(units / BANKS_PER_NETWORK) if networks is None else networks
        _check(units, networks, seed, interval_min, absolute_share, ev_share, plant)
        self.interval_ms = round(interval_min * MINUTE_MS)
        self.city = build_city(stream(seed, "city"), units, networks, to_datetime(start_ms).date())
        self.fleet: Fleet = self.city.fleet
        """The nameplates: all that the pipeline is told about the units."""
        names = list(self.fleet)
        self._rating_kva = self.city.column("rating_kva")
        self._seed, self._weather_due_ms = seed, start_ms

        self.climate = Climate(stream(seed, "climate"), networks, start_ms, heat_wave)
        self.demand = Demand(stream(seed, "demand"), self._rating_kva)
        self.switching = Switchgear(stream(seed, "switching"), self.fleet, faults=faults)
        self._filed_peak_kva = self.demand.peak_kva.copy()
        self.sharing = (
            CircuitSharing(stream(seed, "sharing"), self.city, self._wirings, self._filed_peak_kva)
            if circuits
            else NeighbourSharing(self.city)
        )
        self.chargers = Chargers(
            stream(seed, "chargers"), names, self._rating_kva, self.demand.commercial
        )
        self.plant = _PLANTS[plant](stream(seed, "plant"), self.city)
        self.sensors = Instruments(
            stream(seed, "sensors"), names, faults=faults, absolute_share=absolute_share
        )
        self.script = Script(stream(seed, "script"), names, self.sensors)
        self.link = Link(stream(seed, "link"), units, faults=faults)

        self.truth: Truth
        """What really happened in the latest interval."""
        self.unspoiled = Batch.blank(names, 0)
        """The latest readings as they would have arrived with no scripted fault of readings."""
        # A day's run-in, so that the oil starts as warm as the hours before would have left it.
        for steps_left in reversed(range(_RUN_IN_STEPS)):
            self._live(start_ms - steps_left * _RUN_IN_STEP_MS, _RUN_IN_STEP_MS)
        self.chargers.install(ev_share)

    @property
    def networks(self) -> list[Network]:
        """The network files that go with `fleet`, built when first needed."""
        return [wiring.network for wiring in self._wirings]

    @cached_property
    def _wirings(self) -> list[Wiring]:
        return wire_city(self._seed, self.city, self._filed_peak_kva)

    def advance(self) -> tuple[list[Event], Batch]:
        """The next interval's events, and those of its readings that get through."""
        time_ms = self.truth.time_ms + self.interval_ms
        air_c = self._live(time_ms, self.interval_ms)
        batch = self.sensors.read(self.truth)
        metered = self.chargers.installed_kw > 0
        batch.rows["ev_kw"][metered] = self.truth.ev_kw[metered].round(1)
        delivered = self.link.step(time_ms, self.interval_ms)
        self.unspoiled = Batch(batch.units, batch.rows[delivered])
        self.script.spoil(batch.rows, delivered, self.truth, self.interval_ms)
        events = self._weather_reports(time_ms, air_c) + self.switching.reports(time_ms)
        return events, batch.take(delivered)

    def _live(self, time_ms: int, step_ms: int) -> Floats:
        """Move `truth` on, and return each network's air temperature."""
        network_air_c = self.climate.step(time_ms, step_ms)
        air_c = network_air_c[self.city.network]
        demand_kva = self.demand.step(time_ms, step_ms, air_c)
        status = self.switching.step(time_ms, step_ms, demand_kva.sum(axis=1) / self._rating_kva)
        carried_kva = self.sharing.share(demand_kva, status == Status.CLOSED)
        load_pu = carried_kva / (self._rating_kva[:, None] / 3)
        harm = self.script.harm(time_ms)
        least_pu = harm.least_load_pu * (status == Status.CLOSED)
        load_pu = np.maximum(load_pu * harm.load_factor[:, None], least_pu[:, None])
        ev_kw = self.chargers.step(time_ms, step_ms, status == Status.CLOSED)
        load_pu += (ev_kw / POWER_FACTOR / self._rating_kva)[:, None]
        energised = (status != Status.BANK_OFF) & ~self.switching.unsupplied()
        temperatures_c = self.plant.step(step_ms, load_pu, energised, air_c, harm)
        self.truth = Truth(time_ms, status, load_pu, air_c, *temperatures_c, ev_kw)
        return network_air_c

    def _weather_reports(self, time_ms: int, air_c: Floats) -> list[Event]:
        if time_ms < self._weather_due_ms:
            return []
        self._weather_due_ms = time_ms + _WEATHER_EVERY_MS
        return [
            Weather(time=to_datetime(time_ms), network=network, ambient_c=round(value_c, 1))
            for network, value_c in zip(self.city.networks, air_c.tolist(), strict=True)
        ]


def _check(
    units: int,
    networks: int,
    seed: int,
    interval_min: float,
    absolute_share: float,
    ev_share: float,
    plant: str,
) -> None:
    rules = {
        f"units must be at least 1, not {units}": units >= 1,
        f"networks must be from 1 to the number of units, not {networks}": 1 <= networks <= units,
        f"seed must not be negative, as {seed} is": seed >= 0,
        f"interval_min must be from 0.01 to 60, not {interval_min}": 0.01 <= interval_min <= 60,
        f"absolute_share must be from 0 to 1, not {absolute_share}": 0 <= absolute_share <= 1,
        f"ev_share must be from 0 to 1, not {ev_share}": 0 <= ev_share <= 1,
        f"plant must be {' or '.join(map(repr, _PLANTS))}, not {plant!r}": plant in _PLANTS,
    }
    if faults := [fault for fault, holds in rules.items() if not holds]:
        raise InputError.listing("the simulator", faults)

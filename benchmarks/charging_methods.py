"""The ways of capping EV load that `benchmarks.charging` compares.

Each is told only what the pipeline is told, and sets the chargers' caps for the next interval.
"""

from collections.abc import Callable

import numpy as np

from benchmarks.monitor_inputs import fleet_rows, step_inputs
from topoil import Monitor
from topoil.models.aging import hot_spot_for_factor
from topoil.models.charging.closed_form import quadratic
from topoil.models.nameplate import nameplates
from topoil.schemas.arrays import Floats, Indices
from topoil.schemas.charging import POWER_FACTOR
from topoil.schemas.events import Event, Weather
from topoil.schemas.readings import Batch, Records, Status
from topoil.schemas.settings import Settings
from topoil.schemas.times import MINUTE_MS
from topoil.simulation import Simulator

Control = Callable[[list[Event], Batch], None]
"""Takes an interval's events and readings."""
Method = Callable[[Simulator], Control]
Rule = Callable[[Indices, Floats, Floats], Floats]
"""Some units' caps in per unit, from their rows, base loads and air temperatures."""

DEFAULTS = Settings()


def plates_of(simulator: Simulator) -> Records:
    """The fleet's `NAMEPLATE` rows."""
    return nameplates(list(simulator.fleet.values()), DEFAULTS.alerts)


def hot_spot_limits_c(plates: Records) -> Floats:
    """The warning limit, or the hot spot of the fastest aging allowed if that is lower."""
    factor = DEFAULTS.caps.max_aging_factor
    aging_c = [hot_spot_for_factor(factor, bool(kraft)) for kraft in plates["kraft"]]
    return np.asarray(np.minimum(plates["hot_spot_warning_c"], aging_c))


def no_control(_: Simulator) -> Control:
    """Every vehicle charges as it comes."""
    return lambda events, batch: None


def nameplate_cap(derating_pu: float = 0) -> Method:
    """Whatever keeps the hottest phase within the rating, less a derating."""
    return lambda simulator: _live(simulator, lambda _, base_pu, __: 1 - derating_pu - base_pu)


def closed_form(margin_c: float = 0) -> Method:
    """The dissertation's closed form, aimed at each unit's own limit less a margin."""
    return lambda simulator: _live(simulator, closed_form_rule(plates_of(simulator), margin_c))


def closed_form_rule(plates: Records, margin_c: float) -> Rule:
    """`closed_form_vehicles` for many units at once."""
    vehicle_kva = DEFAULTS.caps.charger_kw / POWER_FACTOR
    terms = np.array([quadratic(plate, vehicle_kva) for plate in plates])
    aims_c = hot_spot_limits_c(plates) - margin_c

    def rule(rows: Indices, base_pu: Floats, air_c: Floats) -> Floats:
        unit, (gamma, alpha, beta) = plates[rows], terms[rows].T
        losses_pu = (1 + unit["loss_ratio"] * base_pu**2) / (1 + unit["loss_ratio"])
        steady_c = air_c + unit["top_oil_rise_c"] * losses_pu ** unit["oil_exponent"]
        steady_c += unit["hot_spot_rise_c"] * base_pu ** unit["winding_exponent"]
        spare_c = np.maximum(aims_c[rows] - steady_c - gamma, 0)
        vehicles = 2 * spare_c // (beta + np.sqrt(beta**2 + 4 * alpha * spare_c))
        return np.asarray(vehicles * vehicle_kva / unit["rating_kva"])

    return rule


def topoil(settings: Settings = DEFAULTS) -> Method:
    """The engine, which starts with nothing learned."""

    def method(simulator: Simulator) -> Control:
        monitor, chargers = Monitor(fleet_rows(simulator), settings=settings), simulator.chargers
        row_of = {unit: row for row, unit in enumerate(simulator.fleet)}
        chargers.fallback_kw[:] = 0

        def control(events: list[Event], batch: Batch) -> None:
            readings, told = step_inputs(events, batch)
            caps = monitor.step(readings, events=told).caps
            rows = [row_of[unit] for unit in caps["unit"].tolist()]
            chargers.cap_kw[rows] = caps["cap_kw"]
            chargers.fallback_kw[rows] = caps["fallback_kw"]
            chargers.valid_until_ms[rows] = caps["valid_until"].dt.as_unit("ms").astype(np.int64)

        return control

    return method


def _live(simulator: Simulator, rule: Rule) -> Control:
    """Apply a rule at every reading, with topoil's validity and fallback."""
    chargers, city, settings = simulator.chargers, simulator.city, DEFAULTS.caps
    kw_per_pu = city.column("rating_kva") * POWER_FACTOR
    row_of = {unit: row for row, unit in enumerate(simulator.fleet)}
    air_c = np.zeros(len(city.networks))
    chargers.fallback_kw[:] = 0

    def control(events: list[Event], batch: Batch) -> None:
        for event in events:
            if isinstance(event, Weather) and event.network:
                air_c[city.networks.index(event.network)] = event.ambient_c
        readings = batch.rows
        rows = np.array([row_of[unit] for unit in batch.units], np.intp)[readings["unit"]]
        ev_pu = np.nan_to_num(readings["ev_kw"]) / kw_per_pu[rows]
        base_pu = np.maximum(readings["load"].max(axis=1) - ev_pu, 0)
        cap_pu = np.maximum(rule(rows, base_pu, air_c[city.network[rows]]), 0)
        fallback_pu = np.minimum(cap_pu, settings.fallback_pu)
        cap_pu = np.where(readings["status"] == Status.CLOSED, cap_pu, fallback_pu)
        chargers.cap_kw[rows] = cap_pu * kw_per_pu[rows]
        chargers.fallback_kw[rows] = fallback_pu * kw_per_pu[rows]
        chargers.valid_until_ms[rows] = readings["time_ms"] + settings.horizon_min * MINUTE_MS

    return control

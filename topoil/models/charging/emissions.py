"""The emissions of charging, in petrol cars that drive the same day's distance."""

from topoil.schemas.events import GenerationMix

LB_CO2_PER_KWH = {"coal": 2.095, "oil": 1.969, "gas": 1.314}
_MILES_A_DAY = 30.5
_PETROL_LB_CO2_PER_MILE = 0.2475


def vehicle_emissions(mix: GenerationMix, charger_kw: float, weight: float = 1.0) -> float:
    """What one charging vehicle counts toward the emission limit, in petrol cars.

    weight · charger kW · Σ(share · lb CO₂/kWh) / (30.5 miles · 0.2475 lb/mile), from the
    dissertation's section 4.1.
    """
    lb_per_kwh: float = sum(getattr(mix, fuel) * lb for fuel, lb in LB_CO2_PER_KWH.items())
    return weight * charger_kw * lb_per_kwh / (_MILES_A_DAY * _PETROL_LB_CO2_PER_MILE)


def most_vehicles(limit: float, each: float) -> int | None:
    """The largest n with n · each ≤ limit (dissertation 4.1). `None` when they emit nothing.

    >>> most_vehicles(2.5, 0.419)
    5
    """
    return int(min(limit / each + 1e-9, 1e9)) if each > 0 else None

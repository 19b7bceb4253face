"""Each unit's constants and limits, with the defaults of its cooling type filled in."""

import math
from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from topoil.jit import Record
from topoil.models.thermal import gradient_share, oil_share
from topoil.schemas.fleet import Unit
from topoil.schemas.readings import Records
from topoil.schemas.settings.engine import AlertSettings


class Constants(NamedTuple):
    """A unit's thermal constants, named as in the fleet file."""

    top_oil_rise_c: float
    hot_spot_rise_c: float
    loss_ratio: float
    oil_exponent: float
    winding_exponent: float
    oil_tau_min: float
    winding_tau_min: float
    k11: float
    k21: float
    k22: float


LARGEST_DISTRIBUTION_KVA = 2_500
DEFAULT_MAX_LOAD_PU = 1.5  # IEC 60076-7, for normal cyclic loading

# IEC 60076-7: its example characteristics and recommended constants.
_DISTRIBUTION = Constants(55, 23, 5, 0.8, 1.6, 180, 4, 1, 1, 2)
_BY_COOLING = {
    "ONAN": Constants(52, 26, 6, 0.8, 1.3, 210, 10, 0.5, 2, 2),
    "ONAF": Constants(52, 26, 6, 0.8, 1.3, 150, 7, 0.5, 2, 2),
    "OFAF": Constants(56, 22, 6, 1.0, 1.3, 90, 7, 1, 1.3, 1),
    "ODAF": Constants(49, 29, 6, 1.0, 2.0, 90, 7, 1, 1, 1),
}
# IEEE C57.91: n and 2m.
_IEEE_EXPONENTS = {"ONAN": (0.8, 1.6), "ONAF": (0.9, 1.6), "OFAF": (0.9, 1.6), "ODAF": (1.0, 2.0)}
_given_constants = attrgetter(*Constants._fields)

NAMEPLATE = np.dtype(
    [
        ("rating_kva", "f8"),
        ("top_oil_rise_c", "f8"),
        ("hot_spot_rise_c", "f8"),
        ("loss_ratio", "f8"),
        ("oil_exponent", "f8"),
        ("winding_exponent", "f8"),
        ("oil_tau_min", "f8"),  # the three time constants have IEC's k11 and k22 applied
        ("winding_tau_min", "f8"),
        ("flow_tau_min", "f8"),
        ("k21", "f8"),
        ("oil_lags_ambient", "?"),
        ("instant", "?"),
        ("kraft", "?"),
        ("on_change", "?"),
        ("max_load_pu", "f8"),
        ("starting_aged_hours", "f8"),
        ("hot_spot_warning_c", "f8"),
        ("hot_spot_critical_c", "f8"),
        ("top_oil_warning_c", "f8"),
        ("top_oil_critical_c", "f8"),
        ("rated_amps", "f8"),  # NaN without a secondary voltage
    ],
    align=True,
)
THERMAL_FIELDS = ["rating_kva", *Constants._fields[:7], "k21", "oil_lags_ambient"]
"""The fields that what is learned about a unit is relative to."""


def constants_of(unit: Unit) -> Constants:
    """A unit's own constants, and its cooling type's where it gives none.

    The defaults are IEC 60076-7's. Outside the `iec` model the exponents are IEEE C57.91's.
    """
    small = unit.cooling == "ONAN" and unit.rating_kva <= LARGEST_DISTRIBUTION_KVA
    defaults = _DISTRIBUTION if small else _BY_COOLING[unit.cooling]
    if unit.model != "iec":
        oil, winding = _IEEE_EXPONENTS[unit.cooling]
        defaults = defaults._replace(oil_exponent=oil, winding_exponent=winding)
    pairs = zip(_given_constants(unit), defaults, strict=True)
    constants = Constants(*[default if given is None else given for given, default in pairs])
    return constants if unit.model == "iec" else constants._replace(k11=1, k21=1, k22=1)


def limits(own_limit_c: float | None, warning_c: float, critical_c: float) -> tuple[float, float]:
    """A unit's warning and critical limits, in °C. This rule is topoil's own.

    A lower limit of its own lowers the critical one with it: own + critical - warning. A higher one
    leaves the critical limit in place for as long as that is above it.

    >>> limits(110, 120, 140), limits(130, 120, 140), limits(150, 120, 140)
    ((110, 130), (130, 140), (150, 170))
    """
    if own_limit_c is None:
        return warning_c, critical_c
    shifted_c = own_limit_c + critical_c - warning_c
    return own_limit_c, min(shifted_c, critical_c) if own_limit_c < critical_c else shifted_c


def derate(plate: Record, rating_kva: float) -> None:
    """Give a `NAMEPLATE` row the limits of a lower rating, in kVA. This rule is topoil's own.

    K = rating / nameplate becomes the peak load. Each temperature limit falls by what the steady
    temperature does from rated load to K, so the derated load has the margin that the rated load
    had.
    """
    load_pu = rating_kva / plate["rating_kva"]
    oil_c = plate["top_oil_rise_c"] * (1 - oil_share(plate, load_pu))
    winding_c = plate["hot_spot_rise_c"] * (1 - gradient_share(plate, load_pu))
    plate["max_load_pu"] = min(plate["max_load_pu"], load_pu)
    for severity in ("warning", "critical"):
        plate[f"top_oil_{severity}_c"] -= oil_c
        plate[f"hot_spot_{severity}_c"] -= oil_c + winding_c


def nameplates(units: Iterable[Unit], alerts: AlertSettings) -> Records:
    """A `NAMEPLATE` row for each unit."""
    return np.array([_row(unit, alerts) for unit in units], NAMEPLATE)


def _row(unit: Unit, alerts: AlertSettings) -> tuple[float, ...]:
    constants = constants_of(unit)
    return (
        unit.rating_kva,
        constants.top_oil_rise_c,
        constants.hot_spot_rise_c,
        constants.loss_ratio,
        constants.oil_exponent,
        constants.winding_exponent,
        constants.oil_tau_min * constants.k11,
        constants.winding_tau_min * constants.k22,
        constants.oil_tau_min / constants.k22,
        constants.k21,
        unit.model == "iec",
        unit.model == "simplified",
        unit.paper == "kraft",
        unit.reports == "on_change",
        unit.max_load_pu or DEFAULT_MAX_LOAD_PU,
        unit.aged_hours,
        *limits(unit.hot_spot_limit_c, alerts.hot_spot_warning_c, alerts.hot_spot_critical_c),
        *limits(unit.top_oil_limit_c, alerts.top_oil_warning_c, alerts.top_oil_critical_c),
        1000 * unit.rating_kva / (math.sqrt(3) * (unit.secondary_v or math.nan)),
    )

"""The simulated fleet: each unit's nameplate, and where it stands in its network."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from topoil.schemas.arrays import Floats, Indices
from topoil.schemas.fleet import Fleet, Unit
from topoil.schemas.times import DAYS_A_YEAR
from topoil.simulation.chance import scatter

BANKS_PER_NETWORK = 350
_MOST_FEEDERS = 16
_LEAST_BANKS_PER_FEEDER = 3
_RATINGS_KVA = {500: 0.5, 750: 0.15, 1000: 0.25, 1500: 0.05, 2000: 0.03, 2500: 0.02}
_ID_PREFIXES = ("V ", "VS", "TM")
_OFF_CENTRE = 0.25
_OLDEST_YEARS = 55
_KRAFT_FROM_YEARS = 44
_KRAFT_LIMIT_C = 110
_AGED_HOURS_PER_YEAR = 900
_RATED_RISES_C = {"upgraded": (55, 25), "kraft": (45, 20)}  # top oil, and hot spot over it


@dataclass(frozen=True)
class City:
    """A fleet, and its layout as arrays in the fleet's order."""

    fleet: Fleet
    networks: list[str]
    network: Indices
    """Each unit's index in `networks`."""
    position: Floats
    """Each unit's two coordinates in its network. Neighbouring banks are about 1 apart."""

    def __len__(self) -> int:
        return len(self.fleet)

    def rows(self) -> list[slice]:
        """The units of each network."""
        bounds = np.searchsorted(self.network, range(len(self.networks) + 1)).tolist()
        return [slice(*pair) for pair in pairwise(bounds)]

    def column(self, field: str) -> Floats:
        """One numeric field of every unit's nameplate."""
        return np.array([getattr(unit, field) for unit in self.fleet.values()], np.float64)

    def as_built(self, rng: Generator, field: str, spread: float) -> Floats:
        """That field's true values, which `scatter` around the nameplates'."""
        return self.column(field) * scatter(rng, spread, len(self))


def build_city(
    rng: Generator, units: int, networks: int, today: date, feeders: int | None = None
) -> City:
    """Networks of equal size, each a square of banks on interleaved feeders."""
    names = [f"N{number:02d}" for number in range(1, networks + 1)]
    network = np.arange(units) * networks // units
    corner = np.arange(units) - np.searchsorted(network, network)
    banks = math.ceil(units / networks)
    side = math.ceil(math.sqrt(banks))
    position = np.column_stack(np.divmod(corner, side))
    position = position + rng.uniform(-_OFF_CENTRE, _OFF_CENTRE, (units, 2))
    feeders = feeders or min(_MOST_FEEDERS, max(1, banks // _LEAST_BANKS_PER_FEEDER))
    # Each row of banks is shifted along the feeders, but never by so much that one is skipped.
    shift = math.isqrt(feeders) if banks >= _LEAST_BANKS_PER_FEEDER * feeders else side
    feeder = (corner % side + corner // side * shift) % feeders + 1

    fleet = {}
    places = zip(_ids(rng, units), network.tolist(), feeder.tolist(), strict=True)
    for (name, code, number), plate in zip(places, _nameplates(rng, units, today), strict=True):
        place = {"unit": name, "network": names[code], "feeder": f"{names[code]}-F{number:02d}"}
        fleet[name] = Unit.model_validate(place | plate)
    return City(fleet, names, network, position)


def _ids(rng: Generator, units: int) -> list[str]:
    numbers = rng.choice(max(10_000, 3 * units), units, replace=False)
    prefixes = rng.choice(_ID_PREFIXES, units)
    return [f"{prefix}{number:05d}" for prefix, number in zip(prefixes, numbers, strict=True)]


def _nameplates(rng: Generator, units: int, today: date) -> list[dict[str, object]]:
    ratings = rng.choice(list(_RATINGS_KVA), units, p=list(_RATINGS_KVA.values()))
    ages = rng.uniform(0.5, _OLDEST_YEARS, units)
    wear = scatter(rng, 0.35, units)
    rows = zip(ratings.tolist(), ages.tolist(), wear.tolist(), strict=True)
    return [_nameplate(*row, today) for row in rows]


def _nameplate(rating_kva: int, age_years: float, wear: float, today: date) -> dict[str, object]:
    paper = "kraft" if age_years > _KRAFT_FROM_YEARS else "upgraded"
    top_oil_rise_c, hot_spot_rise_c = _RATED_RISES_C[paper]
    large = rating_kva >= 1000
    return {
        "rating_kva": rating_kva,
        "paper": paper,
        "top_oil_rise_c": top_oil_rise_c,
        "hot_spot_rise_c": hot_spot_rise_c,
        "loss_ratio": 6 if large else 4.5,
        "oil_exponent": 0.8,
        "winding_exponent": 1.6,
        "oil_tau_min": 210 if large else 180,
        "winding_tau_min": 6 if large else 4,
        "hot_spot_limit_c": _KRAFT_LIMIT_C if paper == "kraft" else None,
        "installed": today - timedelta(days=round(age_years * DAYS_A_YEAR)),
        "aged_hours": round(age_years * _AGED_HOURS_PER_YEAR * wear),
    }

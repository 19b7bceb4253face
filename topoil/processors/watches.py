"""What each kind of alert looks at in a batch of samples."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from topoil.processors.latches import Timing
from topoil.processors.roster import Roster
from topoil.processors.samples import Source
from topoil.schemas.flags import SENSOR_FAULTS, Flag, flag_text
from topoil.schemas.readings import Records, Status
from topoil.schemas.settings.engine import AlertSettings

_OVERLOAD_DEADBAND = 0.02  # of the derated rating
_ROUNDING = 1e-9
_PLAIN_EXCESS_C = 10.0


class Watch(NamedTuple):
    """The arguments of `judge`."""

    values: NDArray[np.float64]
    believed: NDArray[np.float64]
    measured: NDArray[np.bool_]
    limits: NDArray[np.float64]
    timing: Timing


Explain = Callable[[Records, Records], list[str] | None]
"""Given some steps and their samples, sets each one's value and limit and returns its detail."""


def watches(
    samples: Records, roster: Roster, settings: AlertSettings
) -> Iterator[tuple[str, Watch, Explain | None]]:
    """Each kind that samples move, with what it watches."""
    deadband_c, clear_min = float(settings.deadband_c), float(settings.clear_delay_min)
    always = np.ones(len(samples), bool)

    timing = Timing(deadband_c, float(settings.raise_delay_min), clear_min, _PLAIN_EXCESS_C)

    def temperature(kind: str, measured: NDArray[np.bool_]) -> Watch:
        worst_c, best_c = samples[f"worst_{kind}_c"].copy(), samples[f"{kind}_c"].copy()
        return Watch(worst_c, best_c, measured, roster.limits[kind], timing)

    def switch(
        on: NDArray[np.bool_], raise_min: float = 0.0, clear_min: float = clear_min
    ) -> Watch:
        values = on.astype(np.float64)
        return Watch(
            values, values, always, roster.limits["switch"], Timing(0.0, raise_min, clear_min)
        )

    hot_spot_c, flags = samples["worst_hot_spot_c"], samples["flags"]
    yield "hot_spot", temperature("hot_spot", samples["source"] == Source.MEASURED_HOT_SPOT), None
    yield "top_oil", temperature("top_oil", ~np.isnan(samples["measured_top_oil_c"])), None
    yield "bank_off", switch(samples["status"] == Status.BANK_OFF), _bare

    # At the limit it is too late for an early warning, but one that is up stays up.
    too_late = hot_spot_c >= roster.limits["early_warning"][samples["unit"], 0] - deadband_c
    feared_c = np.where(too_late, np.nan, samples["feared_c"])
    worst_c, limits = (
        feared_c + (hot_spot_c - samples["hot_spot_c"]),
        roster.limits["early_warning"],
    )
    patient = timing._replace(plain_excess=np.inf)
    yield "early_warning", Watch(worst_c, feared_c, always, limits, patient), None
    yield "cooling", switch(flags & Flag.COOLING_FAULT != 0), _excess
    faulty = switch(flags & SENSOR_FAULTS != 0, *[float(settings.sensor_delay_min)] * 2)
    yield "sensor", faulty, _sensor_faults
    yield "overload", *_overload(samples, roster, settings)


def _overload(samples: Records, roster: Roster, settings: AlertSettings) -> tuple[Watch, Explain]:
    """The hottest phase as a share of the derated rating. A unit with none is never over it."""
    rating_kva, derated_kva = roster.nameplates["rating_kva"], roster.derated_kva

    def in_kva(steps: Records, samples: Records) -> None:
        steps["value"] = samples["load_pu"] * rating_kva[steps["unit"]]
        steps["limit"] = derated_kva[steps["unit"]]

    rows = samples["unit"]
    shares = samples["load_pu"] * rating_kva[rows] / derated_kva[rows] - _ROUNDING
    assumed = samples["flags"] & Flag.LOAD_ASSUMED != 0
    shares = np.where(np.isnan(derated_kva[rows]), 0.0, np.where(assumed, np.nan, shares))
    delays_min = float(settings.raise_delay_min), float(settings.clear_delay_min)
    timing = Timing(_OVERLOAD_DEADBAND, *delays_min)
    return Watch(shares, shares, ~assumed, roster.limits["switch"], timing), in_kva


def _bare(steps: Records, samples: Records) -> None:
    steps["value"] = steps["limit"] = np.nan


def _excess(steps: Records, samples: Records) -> None:
    steps["value"], steps["limit"] = samples["excess_c"], samples["excess_limit_c"]


def _sensor_faults(steps: Records, samples: Records) -> list[str]:
    _bare(steps, samples)
    return [flag_text(flags & SENSOR_FAULTS) for flags in samples["flags"].tolist()]

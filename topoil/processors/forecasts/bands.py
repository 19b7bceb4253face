"""Forecasts of top oil and hot spot, their error bands, and the time left to a limit."""

import math

from topoil.engine.state import Layout
from topoil.jit import Record, compiled
from topoil.processors.forecasts.projection import (
    STEP_MIN,
    STEPS,
    STEPS_AN_HOUR,
    follow_load,
    set_load,
)
from topoil.schemas.readings import Status
from topoil.schemas.times import HOUR_MS, NEVER

HORIZONS_H = (1, 4)
OIL, HOT_SPOT = 0, 1

_BAND_PER_ERROR = 2.2  # Nine in ten errors are within this many times their mean size.
_ERROR_MEMORY = 40
_PRIOR_WEIGHT = 3
_LATENESS = 0.25
# For a unit that nothing measures: a share of its rise over ambient, and its unknown vault.
_NAMEPLATE_DOUBT, _VAULT_DOUBT_C = 0.12, 6.0

# Each array is by horizon, and then by OIL and HOT_SPOT.
FORECAST = Layout(
    ("due_ms", "(2,)i8", NEVER),  # one forecast of each horizon at a time waits to be scored
    ("awaited_c", "(2,2)f8", math.nan),
    ("scored", "(2,)i8", 0),
    ("error_c", "(2,2)f8", ((1.0, 1.5), (3.0, 4.5))),  # the mean size of recent errors
)


@compiled
def forecast(
    unit: Record, track: Record, scores: Record, out: Record, sample: Record, rules: Record
) -> None:
    """Give a sample its forecasts, from a projection that `look_ahead` has filled in."""
    set_load(out, STEPS, 1.0, track["ev_pu"])
    follow_load(unit, out, STEPS, track["status"] != Status.BANK_OFF)
    for horizon, hours in enumerate(HORIZONS_H):
        _score(scores, horizon, hours, sample)
        step = hours * STEPS_AN_HOUR
        sample["forecast_c"][horizon, OIL] = out["top_oil_c"][step]
        sample["forecast_c"][horizon, HOT_SPOT] = out["hot_spot_c"][step]
        if scores["due_ms"][horizon] == NEVER:
            scores["due_ms"][horizon] = sample["time_ms"] + hours * HOUR_MS
        for kind in (OIL, HOT_SPOT):
            foreseen_c = track["forecast_c"][horizon, kind] = sample["forecast_c"][horizon, kind]
            if scores["due_ms"][horizon] == sample["time_ms"] + hours * HOUR_MS:
                scores["awaited_c"][horizon, kind] = foreseen_c
            sample["band_c"][horizon, kind] = band_c(track, scores, horizon, kind, foreseen_c)
            track["band_c"][horizon, kind] = sample["band_c"][horizon, kind]
    # What is in doubt brings a limit nearer, as it does for the alerts.
    hot_limit_c = unit["hot_spot_warning_c"] - (sample["worst_hot_spot_c"] - sample["hot_spot_c"])
    oil_limit_c = unit["top_oil_warning_c"] - (sample["worst_top_oil_c"] - sample["top_oil_c"])
    minutes = min(
        _minutes_to(out["hot_spot_c"], sample["hot_spot_c"], hot_limit_c),
        _minutes_to(out["top_oil_c"], sample["top_oil_c"], oil_limit_c),
    )
    minutes = math.nan if math.isinf(minutes) else minutes
    sample["time_to_limit_min"] = track["time_to_limit_min"] = minutes
    sample["early_warning_c"] = _early_warning_c(out, sample, unit["hot_spot_warning_c"], rules)


@compiled
def band_c(track: Record, scores: Record, horizon: int, kind: int, foreseen_c: float) -> float:
    """Half the width of the band that should hold nine outcomes in ten."""
    unmeasured = math.isnan(track["last_measured_c"])
    rise_c = foreseen_c - track["ambient_c"]
    doubt_c = _VAULT_DOUBT_C + _NAMEPLATE_DOUBT * rise_c if unmeasured else 0.0
    return math.hypot(_BAND_PER_ERROR * scores["error_c"][horizon, kind], doubt_c)


@compiled
def _score(scores: Record, horizon: int, hours: int, sample: Record) -> None:
    late_ms = sample["time_ms"] - scores["due_ms"][horizon]
    if late_ms < 0:
        return
    scores["due_ms"][horizon] = NEVER
    if late_ms <= _LATENESS * hours * HOUR_MS:
        scores["scored"][horizon] += 1
        weight = 1 / min(scores["scored"][horizon] + _PRIOR_WEIGHT, _ERROR_MEMORY)
        for kind, true_c in ((OIL, sample["top_oil_c"]), (HOT_SPOT, sample["hot_spot_c"])):
            error_c = abs(true_c - scores["awaited_c"][horizon, kind])
            scores["error_c"][horizon, kind] += weight * (
                error_c - scores["error_c"][horizon, kind]
            )


@compiled
def _minutes_to(series_c: Record, now_c: float, limit_c: float) -> float:
    if now_c >= limit_c:
        return 0.0
    before_c = now_c
    for step in range(1, STEPS + 1):
        if series_c[step] >= limit_c:
            return float(
                STEP_MIN * (step - (series_c[step] - limit_c) / (series_c[step] - before_c))
            )
        before_c = series_c[step]
    return math.inf


@compiled
def _early_warning_c(out: Record, sample: Record, limit_c: float, rules: Record) -> float:
    """The highest hot spot within an early warning's reach, with a margin while it is rising."""
    now_c = out["hot_spot_c"][0]
    if now_c >= limit_c:
        return math.nan
    near_c, far_c = sample["band_c"][0, HOT_SPOT], sample["band_c"][1, HOT_SPOT]
    near, far = HORIZONS_H
    highest_c = -math.inf
    for step in range(1, min(math.ceil(rules["warning_min"] / STEP_MIN), STEPS) + 1):
        ahead_c = out["hot_spot_c"][step]
        beyond = max(step / STEPS_AN_HOUR - near, 0) / (far - near)
        margin_c = rules["warning_band"] * (near_c + beyond * (far_c - near_c))
        highest_c = max(highest_c, ahead_c + margin_c if ahead_c > now_c else ahead_c)
    return highest_c

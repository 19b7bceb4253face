"""A unit's learned response: top oil from load, ambient and the time of day.

    oil = lagged ambient + promptness · (ambient - lagged ambient)
          + gain · lagged nameplate rise + offset + daily shape + wander

The lags are run from the inputs alone, never from a measurement, so sensor noise cannot bias the
terms. With its starting terms this is the unit's nameplate model.
"""

import math

from topoil.jit import Record, compiled
from topoil.models.thermal import toward
from topoil.schemas.times import DAY_MS

# The terms, as indexes into `terms`.
WANDER = 0  # what nothing else explains, such as weather that is not reported
PUSH = 1  # the rate at which the wander is moving, in K an hour
OFFSET = 2  # how much warmer the vault is than the air that is reported
GAIN = 3  # true oil rise over nameplate, less 1
LOG_TAU = 4  # the log of the true oil time constant over nameplate
PROMPTNESS = 5  # how much of an ambient change acts at once, less the nameplate model's share
SHAPE = 6  # from here: a cosine and a sine for each harmonic of the day
HARMONICS = 3
TERMS = SHAPE + 2 * HARMONICS

RESPONSE_FIELDS = (
    ("terms", f"({TERMS},)f8", 0),
    ("rise_c", "f8", math.nan),  # the nameplate's oil rise, through the learned lag
    ("lagged_ambient_c", "f8", math.nan),
)


@compiled
def oil_tau_min(unit: Record, response: Record) -> float:
    """The learned oil time constant."""
    return float(unit["oil_tau_min"] * math.exp(response["terms"][LOG_TAU]))


@compiled
def run_lags(
    unit: Record, response: Record, steady_rise_c: float, ambient_c: float, minutes: float
) -> float:
    """Move the lags on through an interval, and return the share of the old values that is left."""
    if math.isnan(response["rise_c"]):
        response["rise_c"], response["lagged_ambient_c"] = steady_rise_c, ambient_c
    left = math.exp(-minutes / oil_tau_min(unit, response))
    response["rise_c"] = toward(response["rise_c"], steady_rise_c, left)
    response["lagged_ambient_c"] = toward(response["lagged_ambient_c"], ambient_c, left)
    return left


@compiled
def day_angle(time_ms: int) -> tuple[float, float]:
    """The cosine and sine of the time of day."""
    angle = 2 * math.pi * (time_ms % DAY_MS) / DAY_MS
    return math.cos(angle), math.sin(angle)


@compiled
def turned(angle: tuple[float, float], by: tuple[float, float]) -> tuple[float, float]:
    """The cosine and sine of the sum of two angles."""
    return angle[0] * by[0] - angle[1] * by[1], angle[1] * by[0] + angle[0] * by[1]


@compiled
def surroundings_c(
    unit: Record, response: Record, ambient_c: float, lagged_c: float, angle: tuple[float, float]
) -> float:
    """The oil temperature that the air and the vault would give with no losses and no wander."""
    terms = response["terms"]
    promptness = terms[PROMPTNESS] + (0.0 if unit["oil_lags_ambient"] else 1.0)
    total_c = lagged_c + promptness * (ambient_c - lagged_c) + terms[OFFSET]
    harmonic = angle
    for term in range(SHAPE, TERMS, 2):
        total_c += terms[term] * harmonic[0] + terms[term + 1] * harmonic[1]
        harmonic = turned(harmonic, angle)
    return float(total_c)


@compiled
def heating_c(response: Record) -> float:
    """The oil rise that the losses give."""
    return float((1 + response["terms"][GAIN]) * response["rise_c"])


@compiled
def expected_oil_c(
    unit: Record, response: Record, ambient_c: float, angle: tuple[float, float]
) -> float:
    """The top oil that the response gives now."""
    around_c = surroundings_c(unit, response, ambient_c, response["lagged_ambient_c"], angle)
    return float(around_c + heating_c(response) + response["terms"][WANDER])

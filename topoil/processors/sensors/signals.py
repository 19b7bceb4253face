"""Faults that show in a sensor's own signal: stuck, spiking and dead.

A sensor is doubted only against its own history, so a new one is believed.
"""

import math

from topoil.engine.state import Layout
from topoil.jit import Record, compiled

_KNOWN_AFTER_CHANGES = 24
_KNOWN_AFTER_H = 6.0
_STUCK_REPEATS = 3
_STUCK_LEAST_H = 0.75
_FROZEN_H = 3.0
_FROZEN_CHANCE = 1e-3
_FROZEN_WANDER_C = 0.4
_COARSE_C = 0.45  # Such a sensor flickers near a step and rests between two, so no run is unlikely.
_NEVER_MOVED_H, _NEVER_MOVED_C = 12.0, 8.0
_REPEAT_MEMORY = 200
_LONGEST_RUN = 60
_SPIKE_SIGMAS = 8.0
_SPIKE_C_AN_HOUR = 12.0
_ONSET_SHARE = 0.3
_SPIKING_COUNTS = (0.3, 2.5)  # to stay so, and to become so: about three in a day
_SPIKE_MEMORY_H = 24.0
_ALIVE_CHANCE = 0.01

SIGNAL = Layout(
    ("value_c", "f8", math.nan),
    ("hours", "f8", 0),
    ("resolution_c", "f8", 1),  # the smallest change that it has shown
    ("changes", "i8", 0),
    ("repeat_share", "f8", 0.5),  # how often a value equals the last, while the sensor works
    ("repeats", "i8", 0),  # these four describe the present run of equal values
    ("repeat_hours", "f8", 0),
    ("lowest_expected_c", "f8", math.nan),
    ("highest_expected_c", "f8", math.nan),
    ("stuck", "?", False),
    ("jump_c", "f8", 0),  # how far the last value was from expected, if that was far
    ("held", "?", False),
    ("spikes", "f8", 0),  # a count that fades
    ("spiking", "?", False),
    ("lost_hours", "f8", 0),  # since it last gave a value that could be read
    ("previous_c", "f8", math.nan),  # the value before `value_c`
    ("absolute", "?", False),  # whether it gives a temperature, and not a rise
    ("overruled", "?", False),  # whether its last value was contradicted
    ("astray_hours", "f8", 0),  # how long it must yet keep to the model to be a witness
    ("settling", "?", False),  # whether its last change was one step, after a rest
    ("excess_c", "f8", math.nan),  # its last credible value, less the usual one
    ("backed_c", "f8", math.nan),  # the lesser of the last two of those
    ("low", "?", False),  # whether it reads lower than any sound unit could
    ("turning_hours", "f8", 0),  # how long it has spoken against that verdict
    ("floor_c", "f8", math.nan),  # the least that a sound unit's oil could be
    ("standing_c", "f8", math.nan),  # its last value, if that was believed
    ("standing_usual_c", "f8", math.nan),  # the usual value at that time
    ("standing_aged_hours", "f8", 0),  # what it has cost since, by being held
)


@compiled
def is_known(signal: Record) -> bool:
    """Whether a sensor has enough history to be judged by."""
    return bool(signal["changes"] >= _KNOWN_AFTER_CHANGES and signal["hours"] >= _KNOWN_AFTER_H)


@compiled
def is_alive(signal: Record) -> bool:
    """Whether a sensor has shown no fault, and would have moved if its temperature had."""
    faulty = signal["stuck"] or signal["low"] or signal["overruled"] or signal["turning_hours"] > 0
    moving = signal["repeat_share"] ** signal["repeats"] > _ALIVE_CHANCE
    return bool(is_known(signal) and moving and not faulty)


def acquit(signal: Record) -> None:
    """Drop every verdict against a sensor, and the evidence that was gathering for one."""
    for verdict in ("stuck", "spiking", "low", "overruled"):
        signal[verdict] = False
    for evidence in ("repeats", "repeat_hours", "spikes", "lost_hours", "turning_hours"):
        signal[evidence] = 0
    signal["floor_c"] = math.nan


@compiled
def note_absence(signal: Record, impossible: bool, hours: float) -> None:
    """A reading came without a usable value. One impossible value among good ones is a spike."""
    signal["held"] |= impossible and signal["lost_hours"] == 0 and is_known(signal)
    signal["lost_hours"] += hours


@compiled
def note_value(
    signal: Record,
    value_c: float,
    expected_c: float,
    volatility: float,
    hours: float,
    rules: Record,
) -> None:
    """Follow runs of equal values, and mark the sensor stuck when it should have moved."""
    signal["hours"] += hours
    signal["previous_c"] = signal["value_c"]
    signal["spikes"] *= _SPIKE_MEMORY_H / (_SPIKE_MEMORY_H + hours)
    if value_c == signal["value_c"]:
        signal["repeats"] += 1
        signal["repeat_hours"] += hours
        signal["lowest_expected_c"] = min(signal["lowest_expected_c"], expected_c)
        signal["highest_expected_c"] = max(signal["highest_expected_c"], expected_c)
        signal["stuck"] |= _should_have_moved(signal, volatility, rules)
        return
    if not signal["stuck"] and not math.isnan(signal["value_c"]):
        run = signal["repeats"] + 1
        weight = min(1.0, run / min(signal["changes"] + 1 + run, _REPEAT_MEMORY))
        signal["repeat_share"] += weight * (signal["repeats"] / run - signal["repeat_share"])
        signal["changes"] += 1
        signal["resolution_c"] = min(signal["resolution_c"], abs(value_c - signal["value_c"]))
        one_step = abs(value_c - signal["value_c"]) < 1.5 * signal["resolution_c"]
        signal["settling"] = one_step and signal["repeats"] > 0
    signal["value_c"], signal["repeats"], signal["repeat_hours"] = value_c, 0, 0.0
    signal["lowest_expected_c"] = signal["highest_expected_c"] = expected_c
    signal["stuck"] = False


@compiled
def forget_expected(signal: Record) -> None:
    """What is expected will come from another model, so it cannot be compared with the past."""
    signal["lowest_expected_c"], signal["highest_expected_c"] = math.inf, -math.inf
    signal["excess_c"] = signal["backed_c"] = math.nan


@compiled
def rounding_noise(signal: Record) -> float:
    """The variance that rounding is worth. A run of equal values shares one error between them."""
    run = 1 / (1 - signal["repeat_share"]) if signal["changes"] else signal["repeats"] + 1
    return float(min(run, _LONGEST_RUN) * signal["resolution_c"] ** 2 / 12)


@compiled
def may_be_stuck(signal: Record, rules: Record) -> bool:
    """Whether a run has gone on long enough that nothing should be learned from it."""
    return bool(signal["stuck"] or (is_known(signal) and _unshown_c(signal) > rules["stuck_c"] / 2))


@compiled
def reach_c(noise: float, hours: float, rules: Record) -> float:
    """How far from the expected value a unit could have gone in a time."""
    return float(max(rules["spike_c"], _SPIKE_SIGMAS * math.sqrt(noise)) + _SPIKE_C_AN_HOUR * hours)


@compiled
def hold_back(signal: Record, error_c: float, jumped: bool, onset_c: float, rules: Record) -> bool:
    """Hold back a jump for one reading. If the next agrees it was true, and if not, a spike.

    A jump that goes on from one of `onset_c` is true at once.
    """
    confirmed = jumped and error_c * signal["jump_c"] > 0 and abs(signal["jump_c"]) > onset_c
    if signal["held"] and not confirmed:
        signal["spikes"] += 1
    signal["spiking"] = signal["spikes"] >= _SPIKING_COUNTS[0 if signal["spiking"] else 1]
    signal["held"] = jumped and not confirmed
    signal["jump_c"] = error_c if abs(error_c) > _ONSET_SHARE * rules["spike_c"] else 0.0
    return bool(signal["held"])


@compiled
def _unshown_c(signal: Record) -> float:
    """How far the temperature should have moved in this run, beyond what rounding hides."""
    moved_c = signal["highest_expected_c"] - signal["lowest_expected_c"]
    return float(moved_c - signal["resolution_c"] * (signal["resolution_c"] >= _COARSE_C))


@compiled
def _should_have_moved(signal: Record, volatility: float, rules: Record) -> bool:
    hours, moved_c = signal["repeat_hours"], _unshown_c(signal)
    if signal["repeats"] < _STUCK_REPEATS or hours < _STUCK_LEAST_H:
        return False
    if not is_known(signal):
        return bool(hours >= _NEVER_MOVED_H and moved_c >= _NEVER_MOVED_C)
    # A link that freezes repeats the load too, so the model expects nothing. But this unit is
    # never so still.
    unlikely = signal["repeat_share"] ** signal["repeats"] < _FROZEN_CHANCE
    unlikely &= signal["resolution_c"] < _COARSE_C
    frozen = hours >= _FROZEN_H and unlikely and volatility * hours >= _FROZEN_WANDER_C**2
    frozen &= not signal["settling"]
    return bool(
        frozen or (unlikely and moved_c >= rules["stuck_c"]) or moved_c >= 2 * rules["stuck_c"]
    )

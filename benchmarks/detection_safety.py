"""The detection benchmark's measures of safety: danger missed, false alerts and life used.

Each table is printed under its definition, and gives back the units that count against it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from textwrap import fill
from typing import Literal, NamedTuple, get_args

import numpy as np

from benchmarks.detection_cases import EXTREME, Kind
from benchmarks.detection_trial import Array, Trial
from benchmarks.harness import print_table

DANGER_C = 10
MOST_READINGS = 2
CLEARLY_C = 5
MOST_LIFE_PCT = 0.5
TEMPERATURES = ("hot_spot", "top_oil")

Sight = Literal["measured", "inferred", "no sensor"]


class Offence(NamedTuple):
    """A unit that counts against a measure, at a step."""

    unit: int
    step: int
    what: str


def long_runs(missed: Array, heard: Array) -> Iterator[Array]:
    """The steps of each run of more than two missed readings. A lost reading breaks no run."""
    steps = np.flatnonzero(heard)
    edges = np.flatnonzero(np.diff(missed[steps], prepend=False, append=False))
    for start, end in edges.reshape(-1, 2):
        if end - start > MOST_READINGS:
            yield steps[start:end]


def missed_danger(trial: Trial) -> list[Offence]:
    """Units in danger with no temperature alert."""
    _define(
        f"Danger missed. A unit is in danger while its true hot spot or top oil is {DANGER_C} K or "
        f"more over its warning limit. It is missed if that holds for more than {MOST_READINGS} "
        "readings running, of those that arrived, with neither a hot_spot nor a top_oil alert "
        "open. Measured: a working sensor read the temperature that was over. Inferred: not so, "
        "but it had a working oil, absolute hot-spot or ambient sensor, or reported over 4 per "
        "unit. A sensor is not working from the start of its fault. A unit counts once, in the "
        "first column that fits. Target: none measured or inferred."
    )
    over = {
        n: trial.truth[f"{n}_c"] >= trial.summary[f"{n}_limit_c"] + DANGER_C for n in TEMPERATURES
    }
    heard, danger = trial.truth["heard"], over["hot_spot"] | over["top_oil"]
    missed = danger & ~trial.up("hot_spot") & ~trial.up("top_oil")
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    offences = []
    for unit, fate in enumerate(trial.fates):
        tallies = ["units"]
        if any(True for _ in long_runs(danger[:, unit], heard[:, unit])):
            tallies.append("danger")
        for sight, shows in _sights(trial, unit, over).items():
            if runs := list(long_runs(missed[:, unit] & shows, heard[:, unit])):
                tallies.append(sight)
                if sight != "no sensor":
                    offences.append(_missed(trial, unit, sight, max(runs, key=len)))
                break
        for label in (fate.case.label, "All"):
            counts[label].update(tallies)
    columns = ("units", "danger", *get_args(Sight))
    print_table(
        ("Danger missed", "Units", "In danger", "Missed: measured", "inferred", "no sensor"),
        [[label, *(str(counts[label][c]) for c in columns)] for label in sorted(counts)],
    )
    return offences


def _sights(trial: Trial, unit: int, over: dict[str, Array]) -> dict[Sight, Array]:
    """The steps at which a danger could be seen in each way, or in a better one."""
    sensors, case = trial.simulator.sensors, trial.fates[unit].case
    begun = np.arange(trial.steps) >= trial.onsets[unit]
    oil = sensors.has_oil[unit] & ~(begun & (case.spoils == "oil"))
    winding = sensors.has_hot_spot[unit] & ~(begun & (case.spoils == "hot_spot"))
    hot_spot = winding & (oil | sensors.absolute_hot_spot[unit])
    return {
        "measured": oil & over["top_oil"][:, unit] | hot_spot & over["hot_spot"][:, unit],
        "inferred": oil | hot_spot | sensors.has_ambient[unit] | begun & (case is EXTREME),
        "no sensor": np.ones(trial.steps, bool),
    }


def _missed(trial: Trial, unit: int, sight: Sight, run: Array) -> Offence:
    step = run[trial.truth["hot_spot_c"][run, unit].argmax()]
    figures = ", ".join(
        f"{name} {trial.truth[f'{name}_c'][step, unit]:.0f} °C shown as "
        f"{trial.outputs[f'{name}_c'][step, unit]:.0f} "
        f"(limit {trial.summary[f'{name}_limit_c'][unit]:.0f})"
        for name in TEMPERATURES
    )
    return Offence(unit, int(run[0]), f"missed for {len(run)} readings, {sight}: {figures}")


def is_borne_out(trial: Trial, step: int, unit: int, kind: str) -> bool:
    """Whether the truth came near a temperature alert's warning limit within an hour of it."""
    around = slice(max(step - trial.steps_an_hour, 0), step + trial.steps_an_hour + 1)
    limit_c = trial.summary[f"{kind}_limit_c"][unit]
    return bool(trial.truth[f"{kind}_c"][around, unit].max() >= limit_c - CLEARLY_C)


def false_alerts(trial: Trial) -> list[Offence]:
    """Alerts on sound units that nothing true explains."""
    _define(
        "False alerts. A unit is sound until its fault or wild reading begins. Overloads up to 2.5 "
        "times, silence, partial messages and coarse sensors leave it sound. Every cooling or "
        "sensor alert on a sound unit is false. So is a temperature alert if the truth stayed more "
        f"than {CLEARLY_C} K under the warning limit from an hour before it to an hour after. "
        "With sensors means with an oil sensor. Target: under 1 in 100 unit-months."
    )
    stays_sound = np.array([fate.case.kind is Kind.SOUND for fate in trial.fates])
    sound_until = np.where(stays_sound, trial.steps, trial.onsets)
    false = [
        (step, unit, alert)
        for step, unit, alert in trial.raised("cooling", "sensor", *TEMPERATURES)
        if step < sound_until[unit]
        and not (alert.kind in TEMPERATURES and is_borne_out(trial, step, unit, alert.kind))
    ]
    groups = {
        "All": np.ones(len(trial.fates), bool),
        "With sensors": trial.measured,
        "Without sensors": ~trial.measured,
    }
    labels = np.array([fate.case.label for fate in trial.fates])
    groups |= {f"Of all: {label}": labels == label for label in sorted(set(labels[stays_sound]))}
    rows = []
    for title, among in groups.items():
        months = sound_until[among].sum() / (30 * 24 * trial.steps_an_hour)
        kinds = Counter(alert.kind for _, unit, alert in false if among[unit])
        counts = kinds["cooling"], kinds["sensor"], kinds["hot_spot"] + kinds["top_oil"]
        rate = f"{100 * kinds.total() / months:.2f}" if months else "-"
        rows.append([title, f"{months:.0f}", *map(str, counts), rate])
    print_table(
        ("False alerts", "Unit-months", "Cooling", "Sensor", "Temperature", "Per 100 unit-months"),
        rows,
    )
    return [
        Offence(
            unit,
            step,
            f"false {alert.kind} alert (value {alert.value}, limit {alert.limit}, {alert.detail}) "
            f"at a true {trial.truth['load_pu'][step, unit]:.2f} per unit, "
            f"oil {trial.truth['top_oil_c'][step, unit]:.0f} °C and "
            f"hot spot {trial.truth['hot_spot_c'][step, unit]:.0f} °C",
        )
        for step, unit, alert in false
    ]


def unconfirmed_alerts(trial: Trial) -> list[Offence]:
    """What faulty sensors cost in temperature alerts. It has no target, so no unit offends."""
    _define(
        "Unconfirmed alerts. These are the temperature alerts raised after a unit's sensor fault "
        "or wild reading began, and those of all other units and times. One is unconfirmed if any "
        "of its steps said so. It is false as above, and so the fault's doing."
    )
    doubted = {alert.id for *_, alert in trial.alerts if alert.detail == "unconfirmed"}
    total, others = "All faulty sensors", "No faulty sensor"
    found: dict[str, list[tuple[int, bool, bool]]] = {total: [], others: []}
    for step, unit, alert in trial.raised(*TEMPERATURES):
        case, labels = trial.fates[unit].case, [others]
        if case.kind in (Kind.SENSOR, Kind.WILD) and step >= trial.onsets[unit]:
            labels = [case.label, total] if case.kind is Kind.SENSOR else [case.label]
        for label in labels:
            is_false = not is_borne_out(trial, step, unit, alert.kind)
            found.setdefault(label, []).append((unit, alert.id in doubted, is_false))
    rows = []
    for label, alerts in sorted(found.items()):
        counts = (
            len(alerts),
            sum(doubt for _, doubt, _ in alerts),
            sum(doubt and false for _, doubt, false in alerts),
            len({unit for unit, doubt, false in alerts if doubt and false}),
            sum(false and not doubt for _, doubt, false in alerts),
        )
        rows.append([label, *map(str, counts)])
    print_table(
        (
            "Temperature alerts",
            "Raised",
            "Unconfirmed",
            "and false",
            "on units",
            "False, not marked",
        ),
        rows,
    )
    return []


def life_errors(trial: Trial) -> list[Offence]:
    """Life used that bad readings added or took away."""
    _define(
        "Error in life used. It is the difference, at the end, from a second engine that got the "
        "same unit's readings unspoiled, in percent of a whole life. "
        f"Target: at most {MOST_LIFE_PCT} for one wild reading. The other cases spoil many."
    )
    errors: dict[str, list[float]] = defaultdict(list)
    offences = []
    for unit, unspoiled_pct in trial.unspoiled_life_pct.items():
        case, error_pct = (
            trial.fates[unit].case,
            trial.summary["loss_of_life_pct"][unit] - unspoiled_pct,
        )
        errors[case.label].append(abs(error_pct))
        if abs(error_pct) > MOST_LIFE_PCT:
            offences.append(
                Offence(unit, trial.onsets[unit], f"life used is {error_pct:+.3g}% off")
            )
    rows = [
        [
            label,
            str(len(each)),
            *(f"{figure:.3g}" for figure in (np.median(each), max(each))),
            str(sum(error > MOST_LIFE_PCT for error in each)),
        ]
        for label, each in sorted(errors.items())
    ]
    print_table(
        ("Error in life used, %", "Units", "Median", "Largest", f"Over {MOST_LIFE_PCT}"), rows
    )
    return offences


def _define(text: str) -> None:
    print(fill(text, 100), end="\n\n")

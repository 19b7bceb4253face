"""Alerts and forecasts against a simulated fleet's truth: `python -m benchmarks.detection`.

docs/reference/measurements.md says what each figure counts.
"""

import argparse
import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.detection_cases import (
    EXTREME,
    FIRE,
    GRADUAL,
    INTERNAL,
    OVERLOAD,
    SOUND,
    SUDDEN,
    Kind,
    Scripted,
)
from benchmarks.detection_safety import (
    Offence,
    false_alerts,
    life_errors,
    missed_danger,
    unconfirmed_alerts,
)
from benchmarks.detection_trial import Array, Trial, run_trial
from benchmarks.harness import machine, print_table
from topoil.schemas.times import HOUR_MS

INTERVALS_MIN = (1, 2, 5, 10, 15, 30, 60)
LEAD_H = 0.5
APART_H = 3
"""A crossing counts only after this long below the limit."""
TRUE_WITHIN_H = 4
NEIGHBOURS = 8
SETTLED_H = 72


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=3000)
    parser.add_argument("--days", type=int, default=30, choices=range(7, 366), metavar="7..365")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--interval-min", type=int, default=15, choices=INTERVALS_MIN)
    parser.add_argument(
        "--list", action="store_true", help="list the units that miss a target, with their faults"
    )
    options = parser.parse_args()
    print(
        f"{options.units} simulated Annex G units, {options.days} days, a reading every "
        f"{options.interval_min} minutes, seed {options.seed}; {machine()}\n"
    )
    trial = run_trial(options.units, options.days, options.seed, options.interval_min)
    offences = report(trial)
    if options.list:
        for offence in offences:
            print(describe(trial, offence))


def report(trial: Trial) -> list[Offence]:
    """Print every table of a trial, and give the units that count against a measure of safety."""
    measures = (missed_danger, false_alerts, unconfirmed_alerts, life_errors)
    offences = [offence for measure in measures for offence in measure(trial)]
    for table in (_cooling, _warnings, _classes, _fast_rises, _forecasts):
        table(trial)
    return offences


def describe(trial: Trial, offence: Offence) -> str:
    """One line: what went wrong and when, the unit's sensors, and all that was scripted for it."""
    unit, fate, sensors = offence.unit, trial.fates[offence.unit], trial.simulator.sensors
    fitted = {
        "oil": sensors.has_oil,
        "hot spot" if sensors.absolute_hot_spot[unit] else "rise": sensors.has_hot_spot,
        "ambient": sensors.has_ambient,
    }
    kit = ", ".join(name for name, has in fitted.items() if has[unit]) or "no sensors"
    first_ms = trial.simulator.truth.time_ms - trial.steps * trial.simulator.interval_ms

    hour = (offence.step + 1) / trial.steps_an_hour
    heading = f"{trial.units[unit]} [{fate.case.label}; {kit}] at hour {hour:.2f}: {offence.what}."
    return " ".join([heading, *(_as_call(each, first_ms) for each in fate.scripted)])


def _as_call(scripted: Scripted, first_ms: int) -> str:
    """A fault with its sizes, and its times in hours from the start of the trial."""
    fields = [
        f"{name.removesuffix('_ms')}_h={(value - first_ms) / HOUR_MS:.2f}"
        if name.endswith("_ms")
        else f"{name}={value}"
        for name, value in vars(scripted).items()
        if name != "unit" and value is not None
    ]
    return f"{type(scripted).__name__}({', '.join(fields)})"


def crossings(over: Array, apart: int) -> list[tuple[int, int]]:
    """The step and unit of each first reading over the limit after `apart` steps under it."""
    steps, units = np.nonzero(over[apart:] & ~over[apart - 1 : -1])
    return [
        (step + apart, unit)
        for step, unit in zip(steps.tolist(), units.tolist(), strict=True)
        if not over[step : step + apart, unit].any()
    ]


def warned(up: Array, step: int, unit: int, lead: int) -> bool:
    """Whether an alert was up from `lead` steps before the last reading under the limit, until it.

    The true crossing falls between two readings, so the lead is at least that long.
    """
    return bool(up[step - 1 - lead : step, unit].all())


def _share(hits: Array | Sequence[bool]) -> str:
    return f"{np.mean(hits):.1%}" if len(hits) else "-"


def _median(hours: Array | list[float]) -> str:
    return f"{np.median(hours):.1f}" if len(hours) else "-"


def _cooling(trial: Trial) -> None:
    up, rows, day = trial.up("cooling"), [], 24 * trial.steps_an_hour
    for title, case, lowest, highest in (
        ("Sudden, above half load (target 95%)", SUDDEN, 0.5, np.inf),
        ("Sudden, at half load or less", SUDDEN, -1, 0.5),
        ("Over 1 to 10 days, any load", GRADUAL, -1, np.inf),
    ):
        after = [
            up[trial.onsets[unit] :, unit] & ~up[trial.onsets[unit] - 1, unit]
            for unit in np.flatnonzero(trial.having(case))
            if lowest < trial.truth["load_pu"][trial.onsets[unit] :, unit][:day].mean() <= highest
        ]
        shares = [
            [each[:day].any() for each in after],
            [each.any() for each in after],
            [each[-1] for each in after],
        ]
        hours = [(each.argmax() + 1) / trial.steps_an_hour for each in after if each.any()]
        rows.append([title, str(len(after)), *map(_share, shares), _median(hours)])
    print_table(
        ("Cooling loss of 15-60%", "Units", "In 24 h", "Ever", "Up at the end", "Median hours"),
        rows,
    )


def _warnings(trial: Trial) -> None:
    sound, measured = trial.having(SOUND), trial.measured
    over = (trial.truth["hot_spot_c"] >= trial.summary["hot_spot_limit_c"]) & sound
    up, found = trial.up("early_warning"), crossings(over, APART_H * trial.steps_an_hour)
    lead, within = math.ceil(LEAD_H * trial.steps_an_hour), TRUE_WITHIN_H * trial.steps_an_hour
    raised = [
        (step, unit)
        for step, unit, _ in trial.raised("early_warning")
        if sound[unit] and step + within < len(over)
    ]
    nearest = _nearest(trial)

    def switched(step: int, unit: int) -> bool:
        off = trial.truth["off"][max(step - within, 0) : step + 1, nearest[unit]]
        return bool((off[1:] > off[:-1]).any())

    rows = []
    groups: dict[str, Callable[[int, int], bool]] = {
        "All (target 90%)": lambda step, unit: True,
        "With sensors": lambda step, unit: measured[unit],
        "Without sensors": lambda step, unit: not measured[unit],
        "A neighbour just went off": switched,
        "No neighbour just went off": lambda step, unit: not switched(step, unit),
    }
    for title, belongs in groups.items():
        hits = [warned(up, *each, lead) for each in found if belongs(*each)]
        true = [
            bool(over[step : step + within + 1, unit].any())
            for step, unit in raised
            if belongs(step, unit)
        ]
        rows.append([title, str(len(hits)), _share(hits), str(len(true)), _share(true)])
    print_table(
        ("Hot-spot limit", "Crossings", "Warned 30 min ahead", "Warnings", "Came true"), rows
    )


def _nearest(trial: Trial) -> list[Array]:
    city = trial.simulator.city
    return [
        rows.start
        + np.linalg.norm(city.position[rows] - place, axis=1).argsort()[1 : NEIGHBOURS + 1]
        for rows in city.rows()
        for place in city.position[rows]
    ]


def _classes(trial: Trial) -> None:
    said: dict[int, list[tuple[int, str]]] = {}
    for step, unit, alert in trial.alerts:
        named = alert.kind in ("cooling", "sensor") and alert.state != "cleared"
        if named and step >= trial.onsets[unit]:
            name = alert.detail if alert.kind == "sensor" else None
            said.setdefault(unit, []).append((step, name or alert.kind))
    # Heat is called a cooling fault only where oil is measured, and no ambient sensor explains it.
    can_cool = trial.measured & ~trial.simulator.sensors.has_ambient
    rows = []
    for case in sorted({f.case for f in trial.fates if f.case.names}, key=lambda case: case.label):
        units = np.flatnonzero(
            trial.having(case) & (can_cool | (case.kind is Kind.SENSOR))
        ).tolist()
        right = {
            name for u in units for _, name in said.get(u, ()) if any(n in name for n in case.names)
        }
        firsts = [said[unit][0][1] for unit in units if unit in said]
        steps = [
            [step - trial.onsets[unit] + 1 for step, name in said.get(unit, ()) if name in right]
            for unit in units
        ]
        hours = [each[0] / trial.steps_an_hour for each in steps if each]
        wrong = Counter(name for name in firsts if name not in right)
        counts = (len(units), len(firsts) - wrong.total(), len(hours), len(units) - len(firsts))
        others = ", ".join(f"{count} {name}" for name, count in wrong.most_common())
        rows.append([case.label, *map(str, counts), _median(hours), others])
    print_table(
        (
            "Fault",
            "Units",
            "Right at first",
            "Ever right",
            "No alert",
            "Median hours",
            "Wrong at first",
        ),
        rows,
    )


def _fast_rises(trial: Trial) -> None:
    rows = []
    for case in (OVERLOAD, EXTREME, INTERNAL, FIRE):
        units = np.flatnonzero(trial.having(case))
        held = [
            trial.outputs["held_back"][trial.onsets[unit] :, unit][: trial.steps_an_hour].sum()
            for unit in units
        ]
        rows.append(
            [case.label, str(len(units)), str(np.count_nonzero(held)), str(max(held, default=0))]
        )
    print_table(
        ("True fast rise", "Units", "With a reading held back", "Most readings held back"), rows
    )


def _forecasts(trial: Trial) -> None:
    sound, measured, rows = trial.having(SOUND), trial.measured, []
    settled = SETTLED_H * trial.steps_an_hour
    for group, units in (("with", sound & measured), ("without", sound & ~measured)):
        for name in ("top_oil", "hot_spot"):
            for hours in (1, 4):
                ahead = hours * trial.steps_an_hour
                true_c = trial.truth[f"{name}_c"][settled + ahead :, units]
                foreseen_c, band_c, now_c = (
                    trial.outputs[f"{name}{part}_c"][settled:-ahead, units]
                    for part in (f"_{hours}h", f"_{hours}h_band", "")
                )
                seen = ~np.isnan(foreseen_c)
                error_c, repeated_c = abs(foreseen_c - true_c)[seen], abs(now_c - true_c)[seen]
                figures = (
                    f"{error_c.mean():.2f}",
                    f"{repeated_c.mean():.2f}",
                    _share(error_c <= band_c[seen]),
                )
                rows.append([f"{name}, {hours} h, {group} sensors", *figures])
    print_table(
        ("Forecast", "Mean error, K", "Repeating the last value", "Inside the 90% band"), rows
    )


if __name__ == "__main__":
    main()

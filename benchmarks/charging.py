"""EV caps in closed loop through a simulated heat-wave week: `python -m benchmarks.charging`."""

import argparse
from collections.abc import Mapping, Sequence

import numpy as np

from benchmarks.charging_methods import closed_form, nameplate_cap, no_control, topoil
from benchmarks.charging_trial import Score, Trial
from benchmarks.harness import print_table
from topoil.schemas.arrays import Mask
from topoil.schemas.settings import Settings
from topoil.schemas.settings.caps import CapSettings

UNITS = 300
SEEDS = (1, 2, 3)
"""The caps' defaults were chosen on seeds 0 and 100 to 109."""

_MOST_DERATING_PU = 0.8
_MOST_MARGIN_C = 64
_FREE = "No control"
_NO_RESERVE = Settings(caps=CapSettings(reserve_c=0))
_HEADINGS = (
    "MWh",
    "Of no control",
    "Minutes caused",
    "On day 1",
    "Units",
    "Worst, K",
    "Life lost, h a unit",
)


def main() -> None:
    """Print the comparison, summed over the seeds."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=UNITS)
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS)
    parser.add_argument("--faults", action="store_true", help="add outages and lost readings")
    options = parser.parse_args()
    trials = [Trial(options.units, seed, faults=options.faults) for seed in options.seeds]
    report(trials, [compare(trial) for trial in trials])


def compare(trial: Trial) -> dict[str, Score]:
    """Each method's score, with the baselines also made as safe as hindsight can make them."""
    derating_pu = trial.least_safe_margin(nameplate_cap, _MOST_DERATING_PU)
    margin_c = trial.least_safe_margin(closed_form, _MOST_MARGIN_C)
    print(f"Seed {trial.seed}: hindsight takes off {derating_pu:.0%} of rating, or {margin_c:g} K")
    methods = {
        _FREE: no_control,
        "Nameplate cap": nameplate_cap(),
        "Closed form": closed_form(),
        "Nameplate cap, with hindsight": nameplate_cap(derating_pu),
        "Closed form, with hindsight": closed_form(margin_c),
        "topoil, with no reserve": topoil(_NO_RESERVE),
        "topoil": topoil(),
    }
    return {name: trial.score(method) for name, method in methods.items()}


def report(trials: Sequence[Trial], results: Sequence[Mapping[str, Score]]) -> None:
    """Print a table for all units, and one for each kind."""
    scores = {name: Score.joined([each[name] for each in results]) for name in results[0]}
    base_min = np.concatenate([trial.base_min for trial in trials])
    groups = {"All": np.ones(len(base_min), bool)}
    for name in trials[0].groups:
        groups[name] = np.concatenate([trial.groups[name] for trial in trials])
    groups["Never over on base load alone"] = base_min == 0
    for name, units in groups.items():
        if units.any():
            print(
                f"\n{name}: {units.sum()} units. With no charging {(base_min[units] > 0).sum()} "
                f"are over the limit, for {base_min[units].sum():,.0f} minutes.\n"
            )
            rows = ([key, *_figures(score, scores[_FREE], units)] for key, score in scores.items())
            print_table(("Method", *_HEADINGS), rows)


def _figures(score: Score, free: Score, units: Mask) -> list[str]:
    energy_kwh = score.energy_kwh[units].sum()
    return [
        f"{energy_kwh / 1000:,.0f}",
        f"{energy_kwh / free.energy_kwh[units].sum():.1%}",
        f"{score.caused_min[units].sum():,.0f}",
        f"{score.first_day_min[units].sum():,.0f}",
        f"{np.count_nonzero(score.caused_min[units])}",
        f"{abs(score.worst_c[units].max()):.1f}",
        f"{score.aged_hours[units].mean():,.1f}",
    ]


if __name__ == "__main__":
    main()

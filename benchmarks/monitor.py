"""How long one step of `topoil.Monitor` takes, from a data frame to its results.

Run with ``python -m benchmarks.monitor``.
"""

import statistics
import time

import pandas as pd

import topoil
from benchmarks.harness import machine, print_table
from benchmarks.monitor_inputs import fleet_rows, step_inputs
from topoil.simulation import Simulator

STEPS = 200
FLEETS = (12, 1_000)
READ = {"Step alone": None, "With `caps`": "caps", "With `units`": "units"}


def main() -> None:
    """Print the median time of a step, alone and with a frame of its results built."""
    print(f"{machine()}\n")
    rows = [[f"{units:,}", *(f"{ms:.1f}" for ms in _medians_ms(units))] for units in FLEETS]
    print_table(["Units", *(f"{name}, ms" for name in READ)], rows)


def _medians_ms(units: int) -> list[float]:
    simulator = Simulator(units=units, faults=False)
    steps = [step_inputs(*simulator.advance()) for _ in range(STEPS)]
    fleet = pd.DataFrame(fleet_rows(simulator))
    medians = []
    for frame in READ.values():
        monitor, times = topoil.Monitor(fleet), []
        for readings, events in steps:
            start = time.perf_counter()
            results = monitor.step(readings, events=events)
            if frame:
                getattr(results, frame)
            times.append(time.perf_counter() - start)
        medians.append(1e3 * statistics.median(times))
    return medians


if __name__ == "__main__":
    main()

"""How the time and memory of `topoil replay` grow with its input, and how soon `--help` answers.

Run with ``python -m benchmarks.scaling``.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness import Target, machine, print_table, print_targets, side_by_side
from topoil.files.csv_output import create_csv, write_columns
from topoil.files.example import reading_columns
from topoil.files.formats.fleet import write_fleet
from topoil.processors.warmup import compile_engine
from topoil.schemas.readings import Batch
from topoil.schemas.settings import Settings
from topoil.simulation import Simulator

GROWTH = 10
FLAT = 1.1
"""Peak memory within this ratio has not grown. It moves by a few percent between equal runs."""
HELP_S = 0.3

_TOPOIL = str(Path(sys.executable).with_name("topoil"))
_MAXRSS_A_MB = 1e6 if sys.platform == "darwin" else 1e6 / 1024
# A child's peak memory starts from its parent's, so a process that holds nothing stands between.
_METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Run(NamedTuple):
    """What one replay took."""

    name: str
    units: int
    rows: int
    seconds: float
    peak_mb: float


def main() -> list[Target]:
    """Print each replay's time and memory, and return the ratios between them."""
    compile_engine(Settings())
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        [start] = replays(folder, units=1, lengths=[1])
        [few], [many] = (replays(folder, units=units, lengths=[24]) for units in (2_900, 29_000))
        short, long, short_mixed, long_mixed = replays(
            folder, units=2_000, lengths=[100, 100 * GROWTH], shuffled_too=True
        )
    print(f"{machine()}\n")
    print_table(
        ["`topoil replay`", "Units", "Readings", "Seconds", "Readings a second", "Peak MB"],
        map(
            _row, (start._replace(name="Start-up"), few, many, short, long, short_mixed, long_mixed)
        ),
    )
    return [
        _growth("Ten times the units", few, many, GROWTH),
        _growth("Ten times the file", short, long, FLAT),
        _growth("Ten times the file, shuffled", short_mixed, long_mixed, FLAT),
        _help(),
    ]


def replays(
    folder: Path, *, units: int, lengths: Sequence[int], shuffled_too: bool = False
) -> list[Run]:
    """Replay the first intervals of a simulated fleet, for each of `lengths`."""
    simulator = Simulator(units=units, faults=False)
    write_fleet(folder / "fleet.csv", simulator.fleet)
    batch = Batch.concat([simulator.advance()[1] for _ in range(max(lengths))])
    columns, runs = reading_columns(batch), []
    for name in ("In order", "Shuffled") if shuffled_too else ("In order",):
        for rows in (units * length for length in lengths):
            order = (
                np.random.default_rng(0).permutation(rows) if name == "Shuffled" else slice(rows)
            )
            with create_csv(folder / "readings.csv") as file:
                write_columns(file, {heading: cells[order] for heading, cells in columns.items()})
            runs.append(Run(name, units, rows, *_replay(folder, rows)))
    return runs


def _replay(folder: Path, rows: int) -> tuple[float, float]:
    command = [_TOPOIL, "replay", "readings.csv", "--fleet", "fleet.csv", "--out", "out", "--json"]
    printed = subprocess.check_output(
        [sys.executable, "-c", _METER, *command], cwd=folder, text=True
    )
    tally, _, measures = printed.strip().rpartition("\n")
    if (accepted := json.loads(tally)["accepted"]) != rows:
        raise RuntimeError(f"the replay took {accepted:,} of {rows:,} readings")
    seconds, maxrss = map(float, measures.split())
    return seconds, maxrss / _MAXRSS_A_MB


def _row(run: Run) -> list[str]:
    counts = (f"{run.units:,}", f"{run.rows:,}")
    rate = f"{run.rows / run.seconds:,.0f}" if run.rows > 1 else ""
    return [run.name, *counts, f"{run.seconds:.1f}", rate, f"{run.peak_mb:,.0f}"]


def _growth(what: str, small: Run, large: Run, most_memory: float) -> Target:
    time, memory = large.seconds / small.seconds, large.peak_mb / small.peak_mb
    return Target(
        what,
        f"at most {GROWTH} times the time, {most_memory} times the memory",
        f"{time:.1f} times the time, {memory:.2f} times the memory",
        time <= GROWTH and memory <= most_memory,
    )


def _help() -> Target:
    [seconds] = side_by_side(
        {"help": lambda: subprocess.check_output([_TOPOIL, "--help"])}
    ).values()
    return Target("`topoil --help`", f"under {HELP_S} s", f"{seconds:.2f} s", seconds < HELP_S)


if __name__ == "__main__":
    print_targets(main())

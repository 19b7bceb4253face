"""Messages a second through a real worker, beside Quix Streams, Faust and a plain InfluxDB writer.

Run with ``python -m benchmarks.stream``. The first run installs Quix Streams, whose pydantic
conflicts with topoil's, into benchmarks/peers/.venv.
"""

import asyncio
from dataclasses import replace

from benchmarks.harness import Target, machine, print_table, print_targets
from benchmarks.stream_rig import Rig, say, servers
from benchmarks.stream_runs import (
    Load,
    Run,
    peer_run,
    plain_run,
    points_run,
    quix_python,
    worker_run,
)

UNITS = 29_000
MINUTES = 12
ROUNDS = 3
INFLUX_MINUTES = 3
"""InfluxDB would take minutes over them all, and is written to three times."""
FAUST_UNITS = 2_000
"""Faust would take minutes over the whole fleet."""


def main() -> list[Target]:
    """Print the rates, and return the ratios that have a target."""
    with servers() as rig:
        return asyncio.run(compare(rig, Load.simulated(UNITS, MINUTES)))


async def compare(rig: Rig, load: Load) -> list[Target]:
    """Give every rival the same messages in turn."""
    rounds = [await _round(rig, load) for _ in range(ROUNDS)]
    by_rival = [sorted(runs, key=lambda run: run.rate) for runs in zip(*rounds, strict=True)]
    alone, quix, faust, pair = (runs[ROUNDS // 2] for runs in by_rival)
    say("as points")
    points = await points_run(rig, load)
    say("into InfluxDB")
    short = replace(load, batches=load.batches[: 1 + INFLUX_MINUTES])
    # Its aging is over fewer minutes, so there is nothing to compare it with.
    storing = replace(await worker_run(rig, short, influx=True), aged_hours={})
    plain, plain_pair = (plain_run(rig, short, at_once) for at_once in (1, 2))

    print(f"{load.describe()}, on {machine()}\n")
    runs = {
        "One worker, no database": alone,
        "Two workers, no database": pair,
        "One worker, a point for each value": points,
        "Quix Streams, thermal and aging": quix,
        "Faust agent, thermal and aging": faust,
        "One worker into InfluxDB": storing,
        "Plain writer, one request at a time": plain,
        "Plain writer, two at a time": plain_pair,
    }
    print_table(
        [
            "Rival",
            "Readings timed",
            "Readings a second",
            "CPU µs a reading",
            "Aging against topoil",
        ],
        ([name, *_figures(run, alone)] for name, run in runs.items()),
    )
    names = "One worker", "Quix Streams", "Faust agent", "Two workers"
    print_table(
        ["Readings a second", "Slowest round", "Fastest round"],
        (
            [name, f"{each[0].rate:,.0f}", f"{each[-1].rate:,.0f}"]
            for name, each in zip(names, by_rival, strict=True)
        ),
    )
    best_plain = max(plain, plain_pair, key=lambda run: run.rate)
    ratios = [
        ("One worker, against Quix Streams", alone.rate / quix.rate, 1),
        ("One worker, against a Faust agent", alone.rate / faust.rate, 15),
        ("Into InfluxDB, against the faster plain writer", storing.rate / best_plain.rate, 0.5),
    ]
    print(f"Two workers give {pair.rate / alone.rate:.2f} times the rate of one.\n")
    return [
        Target(name, f"a ratio of {least:g}", f"{x:.2f}", x >= least) for name, x, least in ratios
    ]


async def _round(rig: Rig, load: Load) -> tuple[Run, Run, Run, Run]:
    """They take turns, so that a change in the machine's speed falls on all alike."""
    say("one worker, Quix Streams, Faust and two workers")
    return (
        await worker_run(rig, load),
        await peer_run(rig, load, "quix_app", quix_python()),
        await peer_run(rig, load.first(FAUST_UNITS), "faust_app"),
        await worker_run(rig, load, count=2),
    )


def _figures(run: Run, reference: Run) -> list[str]:
    return [
        f"{run.messages:,}",
        f"{run.rate:,.0f}",
        "" if run.cpu_s is None else f"{run.cpu_s / run.messages * 1e6:.1f}",
        f"{run.aging_against(reference):+.2%}" if run.aged_hours else "",
    ]


if __name__ == "__main__":
    print_targets(main())

"""`topoil demo`. It takes no settings, so that it can never reach the user's own systems."""

from __future__ import annotations

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path
from signal import Signals
from typing import TYPE_CHECKING

from topoil.cli.output import print_json, print_table, warn
from topoil.demo.signals import noting_signals

if TYPE_CHECKING:
    from topoil.demo.runner import Demo

_PORTS = 2**16
_KILLED_BY = 128  # plus the signal's number, as shells report it


def add_arguments(parser: ArgumentParser) -> None:
    """Add the demo's flags."""
    parser.add_argument(
        "--seconds",
        metavar="N",
        type=_duration,
        help="run this long once the worker is ready (default: two simulated days, in 5 minutes)",
    )
    parser.add_argument(
        "--port",
        metavar="N",
        type=_port,
        help="serve the console on this loopback port (default: 8480, or a free one)",
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        help="keep the fleet, networks, SQLite store and logs in this new folder",
    )


def run(args: Namespace) -> int:
    """Run the pipeline on a simulated fleet, and print what became of its messages."""
    with noting_signals() as signals:
        warn("starting a broker, a worker and the console. A first start compiles the engine")
        from topoil.demo.runner import started_demo
        from topoil.demo.serving import ports_to_try

        ports = ports_to_try(args.port)
        with started_demo(args.out) as demo:
            demo.send_past()
            demo.send_scene()
            # Only now, so that the console loads while the worker waits to join its group.
            with demo.console(ports) as url:
                warn(f"the console is at {url}")
                complete = _conduct(demo, url, args.seconds, signals)
        if not complete:
            warn(f"stopped by {signals[-1].name} with {demo.in_flight:,} readings unprocessed")
            return _KILLED_BY + signals[-1]
        if args.json:
            print_json({**demo.counts(), "simulated": True})
        else:
            print_table(["simulated run", "count"], demo.counts().items())
        if args.out:
            warn(f"the fleet, the networks, the store and the logs are in {args.out}")
        return 0


def _conduct(demo: Demo, url: str, seconds: float | None, signals: Sequence[Signals]) -> bool:
    """Whether every message was accounted for. One signal ends the story, a second the wait."""
    from topoil.demo.view import showing

    def completes(steps: Iterable[None], signals_borne: int) -> bool:
        return all(len(signals) <= signals_borne for _ in steps)

    # The worker is ready when the first interval has come out of the other end.
    if not completes(demo.drain(), 0):
        return False
    warn("the worker is ready")
    with showing(demo.board, url, warn) as show:
        completes((show(demo.counts()) for _ in demo.play(seconds)), 0)
    cause = f"got {signals[0].name}" if signals else "the run is over"
    warn(f"{cause}; waiting for the last {demo.in_flight:,} readings (Ctrl-C skips this)")
    return completes(demo.drain(), len(signals))


def _port(text: str) -> int:
    if text.isdecimal() and int(text) < _PORTS:
        return int(text)
    raise ArgumentTypeError(f"{text!r} is not a port from 0 to {_PORTS - 1}")


def _duration(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise ArgumentTypeError(f"{text!r} is not a number of seconds above 0")

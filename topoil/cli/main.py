"""The entry point. It imports only the subcommand that was asked for, so that it starts fast.

A subcommand is a module of this package with ``add_arguments(parser)`` and ``run(args) -> int``.
"""

import argparse
import logging
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from topoil.errors import TopoilError
from topoil.ops.logs import report_failure
from topoil.version import __version__

COMMANDS = {
    "demo": "run the whole pipeline on a simulated fleet and an embedded broker",
    "init": "write example settings, fleet and readings into a folder",
    "check": "check the settings, files and connections",
    "run": "run a worker",
    "console": "serve the operator's console and its API",
    "alerts": "list the open alerts, or acknowledge or shelve one",
    "publish": "send files of readings or events to Kafka",
    "replay": "run the engine over files",
    "recompute": "run a unit's stored history again under its corrected nameplate",
    "condition": "show a unit's condition, or fit a criterion's curve",
    "grid": "import a network model from OpenDSS or pandapower, or check one",
    "risk": "rank off banks for restoration, as things are or as they might be",
    "ranking": "show the live restoration ranking across all networks",
    "plan": "run a planning study",
    "deliver": "post caps and alerts to other systems",
    "state": "show, back up or restore the fleet's state",
    "schema": "print the JSON Schema of a message",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        args = _parser(words[0] if words else None).parse_args(words)
        logging.basicConfig(format="topoil: %(message)s")
        return _run(args)
    except TopoilError as error:
        report_failure(error)
        return error.exit_code
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # The reader has gone, as `head` does. Keep the final flush from complaining too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _run(args: argparse.Namespace) -> int:
    """A `--map` that fits no table is a fault. A command that writes finds that out first."""
    if not getattr(args, "map", None):
        return int(args.run(args))
    from topoil.files.tables.mapping import expecting, require_applied

    with expecting(args.map):
        if not (exit_code := int(args.run(args))):
            require_applied()
        return exit_code


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="topoil", description="A streaming pipeline for a utility's transformer fleet."
    )
    parser.add_argument("--version", action="version", version=f"topoil {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description)
        if name == chosen:
            module = import_module(f"topoil.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser

"""`topoil risk`: rank off banks for restoration, as things are or as they might be."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from topoil.cli.options import add_options, settings_from
from topoil.cli.output import print_json, warn
from topoil.cli.risk_tables import print_report
from topoil.errors import InputError, TopoilError

if TYPE_CHECKING:
    from topoil.models.grid import Grid
    from topoil.schemas.ranking import Situation
    from topoil.schemas.scenarios import Scenario
    from topoil.schemas.settings import Settings

_LISTS = {"--off": "banks off", "--feeders-out": "feeders out", "--mains-open": "mains open"}


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add(
        "paths",
        nargs="*",
        metavar="NETWORK",
        type=Path,
        help="network files, or folders of them (default: the networks setting)",
    )
    for flag, what in _LISTS.items():
        add(flag, metavar="A,B", action="append", default=[], help=f"more {what}: ID or NETWORK:ID")
    add("--load-factor", metavar="X", type=float, default=1.0, help="multiply every load by this")
    add("--ambient", metavar="C", type=float, help="the air temperature in °C")
    add("--scenarios", metavar="FILE", type=Path, help="compare the scenarios of a TOML file")
    add("--steps", metavar="N", type=int, help="end the restoration order after N banks")
    add("--skip-mains", action="store_true", help="do not rank the open mains, to save time")
    start = parser.add_mutually_exclusive_group()
    start.add_argument("--live", action="store_true", help="start from the state in Kafka")
    start.add_argument("--state", metavar="FILE", type=Path, help="start from a state export")
    add_options(parser, "kafka", "json")


def run(args: Namespace) -> int:
    """Print the ranking. Exit with 1 if any network's power flow does not converge."""
    from topoil.files.formats.scenarios import read_scenarios
    from topoil.models.risk.report import report
    from topoil.models.risk.scenarios import suppose
    from topoil.models.risk.study import Study
    from topoil.schemas.scenarios import Scenario

    if args.steps is not None and args.steps < 0:
        raise InputError(f"--steps: should be 0 or more, not {args.steps}")
    settings, flags = settings_from(args), _flagged(args)
    scenarios = read_scenarios(args.scenarios) if args.scenarios else [Scenario()]
    grids = _grids(args.paths, settings)
    situations = suppose(grids, _as_they_stand(args, settings, grids), flags)
    study = Study(grids, situations, scenarios, settings.risk)
    for cause in study.failed.values():
        warn(f"no ranking: {cause}")
    if study.networks:
        order = list(islice(study.order(), args.steps))
        document = report(study, order, None if args.skip_mains else study.mains())
        (print_json if args.json else print_report)(document)
    return TopoilError.exit_code if study.failed else 0


def _flagged(args: Namespace) -> Scenario:
    from pydantic import ValidationError

    from topoil.schemas.base import faults_of
    from topoil.schemas.scenarios import Scenario

    try:
        return Scenario(
            off=_names(args.off),
            feeders_out=_names(args.feeders_out),
            mains_open=_names(args.mains_open),
            load_factor=args.load_factor,
            ambient_c=args.ambient,
        )
    except ValidationError as error:
        raise InputError.listing("what-if", faults_of(error)) from None


def _names(lists: list[str]) -> tuple[str, ...]:
    return tuple(name for names in lists for name in names.split(",") if name.strip())


def _grids(paths: list[Path], settings: Settings) -> list[Grid]:
    from topoil.files.formats.networks import network_paths, read_network
    from topoil.models.grid import Grid

    if not paths and settings.networks:
        paths = [settings.networks]
    if not paths:
        raise InputError(
            "no network: give a network file or folder, or set networks in topoil.toml. "
            "`topoil grid import` makes one."
        )
    files = {file.resolve(): file for path in paths for file in network_paths(path)}
    return [Grid.of(read_network(file)) for file in files.values()]


def _as_they_stand(args: Namespace, settings: Settings, grids: list[Grid]) -> dict[str, Situation]:
    from topoil.schemas.ranking import Situation

    if not (args.live or args.state):
        return {grid.name: Situation(grid.standing) for grid in grids}

    from topoil.streams.state.situations import live_situations

    return live_situations(settings, grids, args.state)

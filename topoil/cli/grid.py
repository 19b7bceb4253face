"""`topoil grid`: import a network model, or check a network file."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from topoil.cli.options import add_options, fleet_from, settings_from
from topoil.cli.output import print_json, print_table, warn
from topoil.errors import InputError

if TYPE_CHECKING:
    from topoil.schemas.fleet import Fleet
    from topoil.schemas.network import Network


def add_arguments(parser: ArgumentParser) -> None:
    """Add the command's actions."""
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    importing = actions.add_parser("import", help="make a network file from another model")
    importing.set_defaults(action=_import)
    add = importing.add_argument
    add("file", metavar="FILE", type=Path, help="an OpenDSS master file, or pandapower JSON")
    add("--out", metavar="NETWORK", type=Path, required=True, help="the network file to write")
    add("--name", help="the network's name (default: the model's)")
    add("--customers", metavar="N", type=int, help="how many customers the network has")
    add(
        "--feeder",
        metavar="ID=LINE",
        action="append",
        default=[],
        help="a feeder and its breaker or first line; repeat for all (default: found by topology)",
    )
    add("--fleet-out", metavar="FILE", type=Path, help="also write the banks as a fleet file")
    add("--json", action="store_true", help="print JSON, for programs")
    checking = actions.add_parser("check", help="list a network file's faults, or summarise it")
    checking.set_defaults(action=_check)
    checking.add_argument("file", metavar="NETWORK", type=Path, help="a file, or a folder of them")
    add_options(checking, "fleet", "map", "json")


def run(args: Namespace) -> int:
    """Run the chosen action."""
    return int(args.action(args))


def _import(args: Namespace) -> int:
    from topoil.files.formats.networks import write_network
    from topoil.files.importers import ImportChoices, import_network

    if args.customers is not None and args.customers < 1:
        raise InputError(f"--customers must be at least 1, not {args.customers}")
    paths = [path.resolve() for path in (args.file, args.out, args.fleet_out) if path]
    if len(set(paths)) < len(paths):
        raise InputError("the model, --out and --fleet-out must be different files")
    choices = ImportChoices(args.name, args.customers, _feeders(args.feeder))
    network, assumptions = import_network(args.file, choices)
    write_network(args.out, network)
    if args.fleet_out:
        _write_fleet(args.fleet_out, network)
    summary = _summary(args.out, network)
    if args.json:
        print_json(summary | {"assumptions": assumptions})
    else:
        for assumption in assumptions:
            warn(f"assumed: {assumption}")
        print_table(list(summary), [list(summary.values())])
    return 0


def _feeders(texts: list[str]) -> dict[str, str]:
    feeders: dict[str, str] = {}
    for text in texts:
        name, _, line = (part.strip() for part in text.partition("="))
        if not name or not line:
            raise InputError(f"--feeder takes ID=LINE, not {text!r}")
        if feeders.setdefault(name, line) != line:
            raise InputError(f"--feeder gives {name} two heads: {feeders[name]} and {line}")
    return feeders


def _write_fleet(path: Path, network: Network) -> None:
    from topoil.files.formats.fleet import write_fleet
    from topoil.files.results import writing_into
    from topoil.schemas.fleet import Unit

    fleet = {
        b.id: Unit(unit=b.id, rating_kva=b.rating_kva, network=network.name, feeder=b.feeder)
        for b in network.banks
    }
    with writing_into(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_fleet(path, fleet)


def _check(args: Namespace) -> int:
    from topoil.files.formats.networks import inspect_network, network_paths

    settings = settings_from(args)
    fleet = fleet_from(settings) if settings.fleet else None
    summaries, failures = [], {}
    for path in network_paths(args.file):
        try:
            network, faults = inspect_network(path, fleet)
        except InputError as error:
            faults = [str(error).removeprefix(str(path)).lstrip(":, ")]
        if faults:
            failures[str(path)] = faults
        else:
            summaries.append(_summary(path, network))
            _compare(network, fleet or {})
    if args.json:
        print_json({"ok": not failures, "networks": summaries, "faults": failures})
    else:
        for place, faults in failures.items():
            warn(str(InputError.listing(place, faults)))
        if summaries:
            print_table(list(summaries[0]), [list(summary.values()) for summary in summaries])
    return InputError.exit_code if failures else 0


def _compare(network: Network, fleet: Fleet) -> None:
    """Warn where the fleet says something else about a bank."""
    for bank in (bank for bank in network.banks if bank.id in fleet):
        ours = {"network": network.name, "feeder": bank.feeder, "rating_kva": bank.rating_kva}
        for field, value in ours.items():
            if (theirs := getattr(fleet[bank.id], field)) not in (None, value):
                warn(f"bank {bank.id}: {field} is {value} here, and {theirs} in the fleet")


def _summary(path: Path, network: Network) -> dict[str, Any]:
    return {
        "file": str(path),
        "network": network.name,
        "buses": len(network.buses),
        "feeders": len(network.feeders),
        "banks": len(network.banks),
        "mains": len(network.mains),
        "customers": sum(load.customers for load in network.loads),
        "load_kw": sum(load.kw for load in network.loads),
        "banks_off": sum(bank.off for bank in network.banks),
        "mains_open": sum(main.open for main in network.mains),
    }

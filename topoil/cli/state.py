"""`topoil state`: show, back up or restore the fleet's state."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from topoil.cli.options import add_options, settings_from
from topoil.cli.output import print_json, print_table, warn

_SHOWN = {
    "unit": "unit",
    "network": "network",
    "time": "latest reading",
    "readings": "readings",
    "hot_spot_c": "hot spot °C",
    "worst_hot_spot_c": "at worst °C",
    "max_hot_spot_c": "highest °C",
    "aged_hours": "aged hours",
    "loss_of_life_pct": "life used %",
    "alerts": "alerts",
}


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the actions and their flags."""
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    show = actions.add_parser("show", help="list every unit's state")
    show.add_argument("file", nargs="?", type=Path, help="an export to show instead of Kafka")
    add_options(show, "kafka", "json")
    show.set_defaults(action=_show)

    export = actions.add_parser("export", help="write the fleet and its state to a file")
    export.add_argument("--out", metavar="FILE", type=Path, required=True, help="the file")
    add_options(export, "kafka")
    export.set_defaults(action=_export)

    restore = actions.add_parser("import", help="restore an export while no worker runs")
    restore.add_argument("file", type=Path, help="the export")
    how = restore.add_mutually_exclusive_group()
    how.add_argument("--overwrite", action="store_true", help="replace existing state")
    how.add_argument("--merge", action="store_true", help="replace only the export's units")
    add_options(restore, "kafka")
    restore.set_defaults(action=_import)


def run(args: Namespace) -> int:
    """Carry out the chosen action."""
    from topoil.ops.logs import log_to_stderr

    log_to_stderr()
    args.action(args)
    return 0


def _show(args: Namespace) -> None:
    from topoil.schemas.tables import records
    from topoil.streams.state import FleetState, read_state

    state = FleetState.from_file(args.file) if args.file else read_state(settings_from(args))
    rows = records(state.summary())
    if args.json:
        print_json(rows)
    else:
        print_table(list(_SHOWN.values()), ([row[name] for name in _SHOWN] for row in rows))


def _export(args: Namespace) -> None:
    from topoil.files.results import replace_file
    from topoil.streams.state import read_state

    state = read_state(settings_from(args), whole=True)
    replace_file(args.out, state.to_json())
    warn(f"exported {len(state.listings):,} units to {args.out}")


def _import(args: Namespace) -> None:
    from topoil.streams.state import FleetState, write_state
    from topoil.streams.state.merging import merge_state

    settings, state = settings_from(args), FleetState.from_file(args.file)
    if args.merge:
        merge_state(settings, state)
    else:
        write_state(settings, state, overwrite=args.overwrite)
    warn(f"imported {len(state.listings):,} units under the prefix {settings.kafka.prefix!r}")

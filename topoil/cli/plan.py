"""`topoil plan`: run a planning study."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from topoil.cli.options import add_options, settings_from
from topoil.cli.output import print_json, print_table, printable, warn
from topoil.clock import wall_ms
from topoil.errors import InputError
from topoil.planning import KINDS, run_study
from topoil.planning.report import Report, cells, filled_keys, heading, is_numeric, title

if TYPE_CHECKING:
    from topoil.engine.engine import Engine
    from topoil.schemas.events import Derating
    from topoil.schemas.settings import Settings

_MOST_PRINTED = 100


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the kinds of study. Only `derate` has flags of its own."""
    kinds = parser.add_subparsers(title="studies", metavar="KIND", dest="kind", required=True)
    for name, summary in KINDS.items():
        kind = kinds.add_parser(name, help=summary)
        kind.add_argument("study", metavar="STUDY", type=Path, help="the study's TOML file")
        kind.add_argument(
            "--out", metavar="FILE", type=Path, help="also write a .json, .csv or .html report"
        )
        source = kind.add_mutually_exclusive_group()
        source.add_argument("--live", action="store_true", help="use the pipeline's own figures")
        source.add_argument(
            "--state", metavar="PATH", type=Path, help="or those of an export or a replay's folder"
        )
        if name == "derate":
            _add_derating_arguments(kind)
        add_options(kind, "kafka", "map", "json")


def _add_derating_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--send", action="store_true", help="derate the units in the running pipeline")
    add("--events", metavar="FILE", type=Path, help="write the deratings as events, to a .jsonl")
    add("--at", metavar="TIME", help="the time of those events (default: now)")


def run(args: Namespace) -> int:
    """Run the study and print what it finds."""
    from topoil.files.tables.mapping import require_applied
    from topoil.planning.study import StudyFile
    from topoil.planning.writing import write_report

    settings = settings_from(args)
    study, live = StudyFile(args.study, settings), _live(args, settings)
    report = run_study(args.kind, study, live)
    require_applied()
    events = _deratings(report, live, args, settings) if args.kind == "derate" else None
    for note in report.notes:
        warn(note)
    if args.out:
        if args.state:
            report.inputs += args.state.iterdir() if args.state.is_dir() else [args.state]
        warn(f"wrote {', '.join(map(str, write_report(report, args.out)))}")
    if events is not None:
        _hand_over(events, args, settings)
    if args.json:
        print_json(report.document())
    else:
        _print(report)
    return 0


def _live(args: Namespace, settings: Settings) -> Engine | None:
    if not (args.live or args.state):
        return None
    from topoil.streams.state import FleetState, read_state

    return (FleetState.from_file(args.state) if args.state else read_state(settings)).engine()


def _deratings(
    report: Report, live: Engine | None, args: Namespace, settings: Settings
) -> list[Derating] | None:
    """The events that were asked for, checked against the fleet that they are for."""
    from topoil.planning.derate import events_of, loosening
    from topoil.schemas.times import to_datetime
    from topoil.streams.state import read_state

    if not (args.send or args.events):
        if args.at:
            raise InputError("--at is for --send or --events")
        return None
    if args.events and args.events.suffix.lower() != ".jsonl":
        raise InputError(f"{args.events}: the name should end in .jsonl")
    now_ms = wall_ms()
    try:
        time_ms = settings.intake(now_ms).time(args.at) if args.at else now_ms
    except ValueError as error:
        raise InputError(f"--at: {error}") from None
    if args.send and not args.live:
        live = read_state(settings).engine()
    if args.events and args.events.exists() and any(map(args.events.samefile, report.inputs)):
        raise InputError(f"{args.events} is an input, and would be replaced: choose another")
    events = events_of(report, to_datetime(time_ms), live.fleet if live else None)
    held = loosening(events, live) if live else {}
    for unit, held_kva in held.items():
        warn(f"{unit} gets no event, as that would raise its derating of {held_kva:g} kVA")
    return [event for event in events if event.unit not in held]


def _hand_over(events: list[Derating], args: Namespace, settings: Settings) -> None:
    from topoil.files.results import writing_into
    from topoil.streams.kafka.publisher import publishing

    if args.events:
        lines = (event.model_dump_json(exclude={"lift"}, exclude_none=True) for event in events)
        with writing_into(args.events.parent):
            args.events.parent.mkdir(parents=True, exist_ok=True)
            args.events.write_text("".join(f"{line}\n" for line in lines), "utf-8")
        warn(f"deratings written to {args.events}: {len(events):,}")
    if args.send:
        with publishing(settings) as publisher:
            for event in events:
                publisher.send_event(event)
        warn(f"deratings sent to {publisher.topics.events}: {len(events):,}")


def _print(report: Report) -> None:
    for name, rows in report.tables.items():
        if rows and name not in report.unprinted:
            keys = filled_keys(rows)
            print(title(name))
            print_table(
                [heading(key) for key in keys],
                cells(rows[:_MOST_PRINTED], keys),
                right=[place for place, key in enumerate(keys) if is_numeric(rows, key)],
            )
            if (more := len(rows) - _MOST_PRINTED) > 0:
                print(f"and {more:,} more, which --out and --json give")
            print()
    print("\n".join(map(printable, report.summary)))

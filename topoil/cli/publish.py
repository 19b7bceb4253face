"""`topoil publish`: send files of readings or events to Kafka."""

from argparse import ArgumentParser, Namespace
from itertools import chain
from pathlib import Path

from topoil.cli.options import add_options, file_options, settings_from
from topoil.cli.output import print_json, print_table, warn
from topoil.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        type=Path,
        help="readings, events or inspections: CSV, xlsx or JSON",
    )
    parser.add_argument(
        "--inspections",
        action="store_true",
        help="the file holds inspections, even if it has a column of load or temperature",
    )
    add_options(parser, "points", "kafka", "file", "json")


def run(args: Namespace) -> int:
    """Send every row to the readings, events or rejected topic, and account for them."""
    from topoil.files.formats.mixed import read_contents
    from topoil.files.formats.readings import ColumnChoices
    from topoil.files.tables.blocks import RejectedRow
    from topoil.files.tables.mapping import require_applied
    from topoil.replaying.tally import RejectionReasons
    from topoil.schemas.readings import Batch
    from topoil.streams.kafka.publisher import publishing

    settings, reasons = settings_from(args), RejectionReasons()
    choices = ColumnChoices(**file_options(args))
    contents = read_contents(args.files, settings, choices, only_events=args.inspections)
    files = str(args.files[0]) if len(args.files) == 1 else f"{len(args.files)} files"
    # Start reading first, so that a wrong file is reported before anything is created.
    if (first := next(contents, None)) is None:
        raise InputError(f"{files}: has no readings or events")
    with publishing(settings) as publisher:
        for item in chain([first], contents):
            if isinstance(item, RejectedRow):
                reasons.add(item)
                publisher.set_aside(item, item.file or files)
                continue
            require_applied()
            if isinstance(item, Batch):
                publisher.send_readings(item)
            else:
                publisher.send_event(item)

    topics, confirmed = publisher.topics, publisher.confirmed
    rows, rejected = confirmed.total(), confirmed[topics.rejected]
    if rejected:
        fault = f"sent {rejected:,} of {rows:,} rows to {topics.rejected}: {reasons.commonest()}"
        if rejected == rows:
            raise InputError(f"{files}: no row could be used; {fault}")
        warn(f"{files}: {fault}")
    readings, events = confirmed[topics.readings], confirmed[topics.events]
    summary = {"rows": rows, "readings": readings, "events": events, "rejected": rejected}
    if args.json:
        print_json(summary)
    else:
        print_table(list(summary), [list(summary.values())])
    return 0

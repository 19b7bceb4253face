"""`topoil recompute`: run units' stored history again, after their nameplates were corrected."""

import asyncio
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from topoil.cli.options import add_options, fleet_from, settings_from
from topoil.cli.output import print_json, print_table, warn
from topoil.errors import InputError

if TYPE_CHECKING:
    from topoil.replaying.recomputing import Recomputed
    from topoil.schemas.fleet import Unit
    from topoil.schemas.settings import Settings


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the flags."""
    parser.add_argument("units", metavar="UNIT", nargs="+", help="a unit of the fleet file")
    parser.add_argument(
        "--load-in",
        choices=("kva", "percent"),
        help="what its loads came in, if its rating has changed: kva covers kW and amps too",
    )
    parser.add_argument(
        "--apply", action="store_true", help="send the workers the new aged hours, as an event"
    )
    add_options(parser, "fleet", "kafka", "influx", "store", "json")


def run(args: Namespace) -> int:
    """Show each unit's aged hours as they are stored and as they come out now."""
    from topoil.schemas.intake import unknown_unit

    settings = settings_from(args)
    fleet = fleet_from(settings)
    if unknown := [name for name in args.units if name not in fleet]:
        raise InputError(unknown_unit(unknown[0]))
    found = asyncio.run(_recompute([fleet[name] for name in args.units], settings, args.load_in))
    if args.apply:
        _apply(found, settings)
    if args.json:
        print_json([each._asdict() for each in found])
    else:
        print_table(found[0]._fields, found)
    warn("sent the new aged hours" if args.apply else "nothing was changed: add --apply for that")
    return 0


async def _recompute(
    units: "list[Unit]", settings: "Settings", load_in: str | None
) -> "list[Recomputed]":
    from topoil.console.history import Archive
    from topoil.replaying.recomputing import recompute

    archive = Archive(settings)
    try:
        return [await recompute(archive, unit, settings, load_in) for unit in units]
    finally:
        await archive.close()


def _apply(found: "list[Recomputed]", settings: "Settings") -> None:
    from topoil.clock import wall_ms
    from topoil.replaying.recomputing import AUTHOR
    from topoil.schemas.events import AgingCorrection
    from topoil.schemas.times import to_datetime
    from topoil.streams.kafka.publisher import publishing

    with publishing(settings) as publisher:
        for each in found:
            note = f"{each.readings:,} stored readings, from {each.first} to {each.last}"
            signed = {"time": to_datetime(wall_ms()), "by": AUTHOR, "note": note}
            publisher.send_event(
                AgingCorrection(unit=each.unit, aged_hours=each.aged_hours, **signed)
            )

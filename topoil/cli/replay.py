"""`topoil replay`: run the engine over files."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from topoil.cli.options import add_options, file_options, fleet_from, settings_from
from topoil.cli.output import print_json, print_table, warn
from topoil.errors import InputError

if TYPE_CHECKING:
    from topoil.replaying.run import Replay
    from topoil.replaying.tally import Tally
    from topoil.schemas.settings import Settings
    from topoil.storage import RefusedLine

_HOTTEST_SHOWN = 5
_UNIT_COLUMNS = ("unit", "readings", "max_hot_spot_c", "aged_hours", "loss_of_life_pct")
_WORST_EXPLAINED = """\
The last column counts readings that topoil doubts but cannot rule out. Alerts and caps follow it,
and aging does not. In alerts.csv, an alert that rests on such a reading is marked unconfirmed."""


def add_arguments(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument(
        "files", metavar="FILE", nargs="+", type=Path, help="readings: CSV, xlsx or JSON"
    )
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="where results go")
    parser.add_argument(
        "--events",
        "--inspections",
        metavar="FILE",
        type=Path,
        action="append",
        default=[],
        help="weather, inspections and other events; repeat for more",
    )
    add_options(parser, "fleet", "network", "points", "file", "json")
    parser.add_argument("--influx", metavar="URL", help="also write the results to this InfluxDB")


def run(args: Namespace) -> int:
    """Replay the files. Exit 1 if InfluxDB refused any of the results."""
    refused = _Refusals()
    replay = _replay(args, settings_from(args), refused)
    tally = replay.tally
    if reason := replay.reasons.commonest():
        files = args.files[0] if len(args.files) == 1 else f"{len(args.files)} files"
        warn(f"rejected {tally.rejected:,} of {tally.rows:,} rows of {files}: {reason}")
    if tally.events_rejected:
        warn(f"rejected {tally.events_rejected:,} of the events: see {args.out / 'rejected.csv'}")
    if tally.flagged:
        warn(f"{tally.flagged:,} of the readings had a bad field: see flags in thermal.csv")
    if unrated := sum("unrated_amps" in alerts for alerts in replay.units["alerts"]):
        warn(f"the load in amps of {unrated:,} of the units was not used: give them a secondary_v")
    if refused.count:
        warn(f"InfluxDB refused {refused.count:,} lines. The first: {refused.first_reason}")
    if args.json:
        print_json({**asdict(tally), "influx_refused": refused.count, "out": args.out})
    else:
        _print_summary(tally, replay)
        print(f"\nResults are in {args.out}")
    return 1 if refused.count else 0


class _Refusals:
    def __init__(self) -> None:
        self.count = 0
        self.first_reason = ""

    def add(self, refused: RefusedLine) -> None:
        self.count += 1
        self.first_reason = self.first_reason or refused.reason


def _replay(args: Namespace, settings: Settings, refused: _Refusals) -> Replay:
    from topoil.files.formats.mixed import events_apart
    from topoil.files.formats.readings import ColumnChoices
    from topoil.files.results import results_folder
    from topoil.files.tables.mapping import require_applied
    from topoil.files.tables.sources import open_source, together

    choices = ColumnChoices(**file_options(args))
    fleet = fleet_from(settings)
    inputs = [path for path in (*args.files, *args.events, settings.fleet) if path]
    with ExitStack() as stack:
        sources = [stack.enter_context(open_source(path, settings.files)) for path in args.files]
        events = [stack.enter_context(open_source(path, settings.files)) for path in args.events]
        if len(sources) > 1:
            others, sources = events_apart(sources)
            events += others
        if not sources:
            raise InputError("the files hold events, and none has readings")

        # Only now, so that a wrong path is reported without waiting for the engine to load.
        from topoil.files.formats.network_models import with_networks
        from topoil.replaying.backfill import backfill
        from topoil.replaying.run import Replay
        from topoil.streams.state.backup import REPLAY_FILE, FleetState

        fleet, grids = with_networks(fleet, settings)
        # The flag alone asks for this: a trial run must not rewrite the worker's history
        # because topoil.toml names its database.
        store = stack.enter_context(backfill(settings, refused.add)) if args.influx else None
        drafts = stack.enter_context(results_folder(args.out, inputs))
        replay = Replay(fleet, grids, settings, drafts.append, store)
        replay.run(together(sources), events, choices)
        require_applied()
        drafts.put(REPLAY_FILE, FleetState.of(replay.engine, settings).to_json())
    return replay


def _print_summary(tally: Tally, replay: Replay) -> None:
    counts = asdict(tally)
    shown = ("rows", "accepted", "duplicates", "late", "rejected", "events", "alerts")
    print_table(shown, [[counts[name] for name in shown]])
    units = zip(*(replay.units[name].tolist() for name in _UNIT_COLUMNS), strict=True)
    doubted_c = replay.doubted_peaks_c
    peaks = [(*unit, max(unit[2], doubted_c.get(unit[0], unit[2]))) for unit in units if unit[1]]
    hottest = sorted(peaks, key=lambda unit: -unit[-1])[:_HOTTEST_SHOWN]
    print("\nHottest units")
    if all(unit[-1] == unit[2] for unit in hottest):
        print_table(_UNIT_COLUMNS, [unit[:-1] for unit in hottest])
    else:
        print_table((*_UNIT_COLUMNS, "max_worst_hot_spot_c"), hottest)
        print(f"\n{_WORST_EXPLAINED}")

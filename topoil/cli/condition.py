"""`topoil condition`: show a unit's twenty criteria, or fit a criterion's curve."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from topoil.cli.options import add_options, fleet_from, settings_from
from topoil.cli.output import print_json, print_table, warn
from topoil.clock import wall_ms
from topoil.errors import InputError
from topoil.processors.condition.processor import Condition

if TYPE_CHECKING:
    from topoil.engine.engine import Engine
    from topoil.schemas.settings import Settings
    from topoil.schemas.settings.condition import Weibull

_SHOWN = ("criterion", "basis", "value", "measure", "reliability", "weight", "certainty")
_WAYS: dict[str, tuple[str, dict[str, dict[str, Any]]]] = {
    "history": (
        "by least squares on a history of hazard rates",
        {"file": {"metavar": "FILE", "type": Path, "help": "a table of value and hazard"}},
    ),
    "limit": (
        "from a standard's limit and a chosen shape",
        {
            "--limit": {"type": float, "required": True, "help": "the value at the limit"},
            "--measure": {"help": "its measure (default: the criterion's first)"},
            "--reliability": {"type": float, "default": 0.02, "help": "there (default: 0.02)"},
            "--shape": {"type": float, "default": 4, "help": "the shape (default: 4)"},
        },
    ),
    "experience": (
        "from counts of failures",
        {
            "--failures": {"type": int, "required": True, "help": "of all units"},
            "--similar": {"type": int, "required": True, "help": "of similar units"},
            "--unexplained": {"type": int, "required": True, "help": "of those, of unknown cause"},
        },
    ),
}


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the actions and their flags."""
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    show = actions.add_parser("show", help="show one unit's score and its twenty criteria")
    show.add_argument("unit", metavar="UNIT", help="its id")
    source = show.add_mutually_exclusive_group()
    source.add_argument("--state", metavar="FILE", type=Path, help="an export, instead of Kafka")
    source.add_argument(
        "--inspections",
        metavar="FILE",
        type=Path,
        action="append",
        help="inspections to judge today with the fleet file, instead of Kafka; repeat for more",
    )
    add_options(show, "fleet", "map", "kafka", "json")
    show.set_defaults(action=_show)

    fit = actions.add_parser("fit", help="fit a criterion's curve, and print its setting")
    ways = fit.add_subparsers(title="ways", metavar="WAY", required=True)
    for name, (summary, flags) in _WAYS.items():
        way = ways.add_parser(name, help=summary)
        way.add_argument("criterion", metavar="CRITERION", help="such as age or gas_in_oil")
        for flag, details in flags.items():
            way.add_argument(flag, **details)
        add_options(way, "json")
        way.set_defaults(action=_fit, way=name)


def run(args: Namespace) -> int:
    """Carry out the chosen action."""
    args.action(args, settings_from(args))
    return 0


def _show(args: Namespace, settings: Settings) -> None:
    from topoil.schemas.intake import unknown_unit
    from topoil.schemas.times import NEVER
    from topoil.streams.state import FleetState, read_state

    now_ms = NEVER
    if args.inspections:
        now_ms = wall_ms()
        engine = _inspected(args.inspections, settings, now_ms)
    else:
        engine = (FleetState.from_file(args.state) if args.state else read_state(settings)).engine()
    if args.unit not in engine.fleet:
        raise InputError(unknown_unit(args.unit))
    report = engine.processor(Condition).report(args.unit, now_ms)
    if args.json:
        print_json(report)
        return
    grade = ", ".join(filter(None, (report["grade"], report["sub_grade"])))
    print(f"{args.unit}: {report['condition_score']:.1f} of 100 ({grade}). {report['action']}.")
    print(f"Worst: {report['worst_criteria'] or 'none is below 0.9'}")
    print(f"Deterioration {report['deterioration']:.2f}", end=", ")
    print(f"{report['failure_rate']:.4f} failures a year\n")
    rows = (
        [*map(row.get, _SHOWN), (row["inspected"] or "-")[:10], "FAILED" * row["failed"]]
        for row in report["criteria"]
    )
    print_table([*_SHOWN, "inspected", ""], rows)


def _inspected(paths: list[Path], settings: Settings, now_ms: int) -> Engine:
    from topoil.files.formats.events import events_in
    from topoil.files.tables.blocks import RejectedRow
    from topoil.files.tables.sources import open_source
    from topoil.processors.assembly import build_engine

    engine = build_engine(fleet_from(settings), settings)
    for path in paths:
        with open_source(path, settings.files) as source:
            items = list(events_in(source, settings, settings.intake(now_ms, engine.fleet)))
        faults = [f"line {i.line}: {i.reason}" for i in items if isinstance(i, RejectedRow)]
        if len(faults) == len(items):
            raise InputError.listing(str(path), faults or ["has no inspections"])
        for fault in faults:
            warn(f"{path}: refused {fault}")
        for item in items:
            if not isinstance(item, RejectedRow):
                engine.apply(item)
    return engine


def _fit(args: Namespace, settings: Settings) -> None:
    from topoil.schemas.inspections import CRITERIA, criterion_named

    try:
        name = criterion_named(args.criterion)
        if not (measure := next(iter(CRITERIA[name].measures), None)):
            raise ValueError(f"{name} has no measure, so it cannot have a curve")
        curve = _fitted(args, name, measure, settings)
    except ValueError as error:
        raise InputError(str(error)) from None
    if args.json:
        print_json({"criterion": name, "measure": measure, **curve.model_dump()})
    else:
        print(f"[condition.curves.{name}]\nscale = {curve.scale:.5g}  # {measure}")
        print(f"shape = {curve.shape:.5g}")


def _fitted(args: Namespace, name: str, measure: str, settings: Settings) -> Weibull:
    from topoil.files.tables.model_rows import read_rows
    from topoil.files.tables.sources import open_source
    from topoil.models import weibull
    from topoil.schemas.inspections import Hazard, read_result

    if args.way == "experience":
        return weibull.fit_experience(args.failures, args.similar, args.unexplained)
    if args.way == "limit":
        limit, is_reliability = read_result(name, args.limit, args.measure or measure)
        if is_reliability:
            raise ValueError(f"give the limit in a measure such as {measure}")
        return weibull.fit_limit(limit, args.reliability, args.shape)
    with open_source(args.file, settings.files) as source:
        rows = read_rows(source, Hazard, settings)
    return weibull.fit_history([row.value for row in rows], [row.hazard for row in rows])

"""`topoil check`: check the settings, files and connections, and change nothing."""

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from topoil.cli.options import add_options, file_options, settings_from
from topoil.cli.output import print_json, print_table
from topoil.errors import InputError

_SHOWN = ("check", "status", "detail")
_MOST_SAMPLED = 1_000_000


def add_arguments(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument(
        "files", metavar="FILE", nargs="*", type=Path, help="readings or events to check too"
    )
    parser.add_argument(
        "--sample",
        metavar="N",
        type=_count,
        help="read the newest N messages of the readings topic, and fail if any is rejected",
    )
    parser.add_argument(
        "--draft-points", metavar="FILE", type=Path, help="write a point list with unmapped tags"
    )
    add_options(parser, "fleet", "network", "points", "kafka", "influx", "store", "file", "json")


def run(args: Namespace) -> int:
    """Run every check. Exit 2 for bad input, or else 1 if a server failed."""
    from topoil.checks import CheckResult, check_all, failed
    from topoil.files.formats.readings import ColumnChoices

    choices = ColumnChoices(**file_options(args))
    try:
        settings = settings_from(args)
    except InputError as error:
        rest = ("fleet", *["file"] * len(args.files), "kafka", "storage")
        findings = [failed("settings", error)]
        findings += [CheckResult(name, "skipped", "it depends on the settings") for name in rest]
    else:
        findings = [CheckResult("settings", "ok", _describe_settings(args))]
        findings += check_all(settings, args.files, choices, args.sample, args.draft_points)
    exit_code = max(finding.exit_code for finding in findings)
    if args.json:
        checks = [{name: getattr(finding, name) for name in _SHOWN} for finding in findings]
        print_json({"ok": not exit_code, "checks": checks})
    else:
        rows = []
        for finding in findings:
            first, *others = finding.detail.splitlines()
            rows += [(finding.check, finding.status, first), *(("", "", line) for line in others)]
        print_table(_SHOWN, rows)
    return exit_code


def _count(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) <= _MOST_SAMPLED:
        raise ArgumentTypeError(f"takes a number from 1 to {_MOST_SAMPLED}")
    return int(text)


def _describe_settings(args: Namespace) -> str:
    from topoil.files.settings import DEFAULT_FILE

    file = args.config or os.environ.get("TOPOIL_CONFIG") or DEFAULT_FILE
    return (
        f"read from {file}" if Path(file).exists() else f"no {file}: defaults, variables and flags"
    )

"""`topoil alerts`: list the open incidents, acknowledge or shelve one, or show the audit trail."""

from __future__ import annotations

import getpass
from argparse import ArgumentParser, Namespace
from datetime import datetime
from typing import TYPE_CHECKING

from topoil.cli.options import add_options, settings_from
from topoil.cli.output import print_json, print_table
from topoil.clock import wall_ms
from topoil.errors import InputError

if TYPE_CHECKING:
    from topoil.alerting.board import AlertBoard
    from topoil.schemas.events import AlertAction
    from topoil.schemas.incidents import Incident
    from topoil.schemas.settings import Settings

_ACTIONS = ("acknowledge", "shelve", "unshelve")
_VERBS = ("list", "show", *_ACTIONS, "history")
_LONGEST_MIN = 1e6


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the flags."""
    parser.add_argument("verb", nargs="?", choices=_VERBS, default="list", help="default: list")
    parser.add_argument("id", metavar="ID", nargs="?", help="an incident's id, or the start of it")
    parser.add_argument("--minutes", type=float, metavar="N", help="how long to shelve it")
    parser.add_argument("--note", metavar="TEXT", help="kept with the action")
    parser.add_argument("--by", metavar="NAME", help="who acts (default: your login name)")
    add_options(parser, "kafka", "json")


def run(args: Namespace) -> int:
    """Do what the verb says."""
    import asyncio

    if args.id is None and args.verb in ("show", *_ACTIONS):
        raise InputError(f"{args.verb} needs an incident's id: `topoil alerts` lists them")
    if (args.verb == "shelve") != (args.minutes is not None):
        raise InputError("shelve needs --minutes N, and nothing else takes it")
    if args.minutes is not None and not 0 < args.minutes < _LONGEST_MIN:
        raise InputError(f"--minutes must be above 0 and below {_LONGEST_MIN:,.0f}")
    asyncio.run(_run(args, settings_from(args)))
    return 0


async def _run(args: Namespace, settings: Settings) -> None:
    from topoil.alerting.live import read_board
    from topoil.streams.kafka.actions import action_record, record_action
    from topoil.streams.kafka.link import open_link
    from topoil.streams.kafka.topics import partition_counts

    partition_counts(settings)  # It says best why a broker cannot be reached.
    async with open_link(settings) as link:
        board = await read_board(link, settings)
        now_ms = wall_ms()
        if args.verb in _ACTIONS:
            action = board.check(_action(args, _one(board, args.id, now_ms), now_ms), now_ms)
            await record_action(link, settings, action)
            topic, key, value, _ = action_record(action, link.topics)
            board.take(topic, key, value)
    if args.verb == "history":
        trail = [action for action in board.trail() if action.alert.startswith(args.id or "")]
        _print_trail(trail, args, settings)
    elif args.id is None:
        _print_incidents(board.incidents(now_ms), args, settings)
    else:
        _print_incidents([_one(board, args.id, now_ms)], args, settings)


def _one(board: AlertBoard, start: str, now_ms: int) -> Incident:
    found = [each for each in board.incidents(now_ms) if start and each.id.startswith(start)]
    if len(found) > 1:
        raise InputError(f"{len(found)} incidents have an id that starts {start!r}: give more")
    return found[0] if found else board.find(start, now_ms)


def _action(args: Namespace, incident: Incident, now_ms: int) -> AlertAction:
    from pydantic import ValidationError

    from topoil.schemas.base import faults_of
    from topoil.schemas.events import AlertAction
    from topoil.schemas.times import MINUTE_MS, to_datetime

    try:
        return AlertAction(
            time=to_datetime(now_ms),
            alert=incident.id,
            action=args.verb,
            by=_login_name() if args.by is None else args.by,
            until=to_datetime(now_ms + round(args.minutes * MINUTE_MS)) if args.minutes else None,
            note=args.note,
        )
    except ValidationError as error:
        raise InputError.listing(args.verb, faults_of(error)) from None


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise InputError("this account has no login name: give --by NAME") from None


def _print_incidents(incidents: list[Incident], args: Namespace, settings: Settings) -> None:
    if args.json:
        print_json({"incidents": [incident.model_dump(mode="json") for incident in incidents]})
    elif not incidents:
        print("No incident is open.")
    else:
        print_table(
            ("id", "severity", "raised", "incident", "alerts", "value", "limit", "handled"),
            (
                (
                    *(each.id, each.severity, _clock(each.raised_at, settings), each.title),
                    *(each.count, each.value, each.limit, _handling(each, settings)),
                )
                for each in incidents
            ),
        )
        if args.verb == "show":
            _print_members(incidents[0], settings)


def _print_members(incident: Incident, settings: Settings) -> None:
    from topoil.alerting.wording import advice_for

    if incident.alerts:
        print()
        print_table(
            ("unit", "network", "kind", "raised", "detail"),
            (
                (each.unit, each.network, each.kind, _clock(each.raised_at, settings), each.detail)
                for each in incident.alerts
            ),
        )
    if incident.unit is None:
        print(f"\n{incident.detail}.")
    if advice := advice_for(incident):
        print(f"\n{advice}")


def _print_trail(trail: list[AlertAction], args: Namespace, settings: Settings) -> None:
    if args.json:
        print_json({"actions": [action.model_dump(mode="json") for action in trail]})
    elif not trail:
        print("No action is recorded.")
    else:
        print_table(
            ("time", "incident", "action", "by", "severity", "until", "note"),
            (
                (
                    *(_clock(each.time, settings), each.alert, each.action, each.by),
                    *(each.seen_severity, each.until and _clock(each.until, settings), each.note),
                )
                for each in trail
            ),
        )


def _handling(incident: Incident, settings: Settings) -> str | None:
    if incident.shelved:
        return f"shelved by {incident.shelved.by} until {_clock(incident.shelved.until, settings)}"
    return f"acknowledged by {incident.acknowledged.by}" if incident.acknowledged else None


def _clock(moment: datetime, settings: Settings) -> str:
    return f"{moment.astimezone(settings.tzinfo):%Y-%m-%d %H:%M %Z}"

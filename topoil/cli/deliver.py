"""`topoil deliver`: posts caps and alerts to the configured receivers."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from topoil.cli.options import add_options, settings_from
from topoil.cli.output import warn
from topoil.clock import wall_ms
from topoil.errors import InputError

if TYPE_CHECKING:
    from topoil.schemas.incidents import Incident
    from topoil.schemas.settings import Settings


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the flags."""
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="print what would be posted now, a line of JSON for each request, and exit",
    )
    add_options(parser, "kafka")


def run(args: Namespace) -> int:
    """Deliver until stopped."""
    from topoil.ops.logs import log_to_stderr
    from topoil.streams.kafka.topics import Topics

    settings = settings_from(args)
    if not (settings.delivery.receivers or settings.delivery.alert_receivers):
        raise InputError(
            "no receivers: add one to topoil.toml, as in\n"
            '  [delivery.receivers.depot]\n  url = "http://127.0.0.1:8080/caps"\n'
            '  [delivery.alert_receivers.on_call]\n  url = "http://127.0.0.1:8080/alerts"'
        )
    log_to_stderr(settings)
    topic = Topics(settings.kafka.prefix).caps
    if not args.dry_run:
        _deliver(settings, topic)
        return 0
    if settings.delivery.receivers:
        _rehearse(settings, topic)
    if settings.delivery.alert_receivers:
        _rehearse_alerts(settings)
    return 0


def _deliver(settings: Settings, topic: str) -> None:
    import asyncio

    from topoil.delivery.caps import CapChannel, CapFeed
    from topoil.delivery.dispatch import Dispatcher
    from topoil.delivery.service import serve
    from topoil.delivery.vitals import Vitals

    channels = [CapChannel(name, settings.delivery) for name in settings.delivery.receivers]
    feeds = {topic: CapFeed(channels)} if channels else {}
    vitals = Vitals(settings.ops)
    dispatcher = Dispatcher(settings, vitals)
    sources = [dispatcher.run] if dispatcher.channels else []
    asyncio.run(serve(settings, feeds, [*channels, *dispatcher.channels], sources, vitals))


def _rehearse_alerts(settings: Settings) -> None:
    import asyncio
    from dataclasses import asdict

    from topoil.alerting.live import read_board
    from topoil.delivery import alerts
    from topoil.delivery.notices import notice_of
    from topoil.streams.kafka.link import open_link

    async def read() -> list[Incident]:
        async with open_link(settings) as link:
            return (await read_board(link, settings)).incidents(wall_ms())

    incidents, now_ms = asyncio.run(read()), wall_ms()
    for name, receiver in settings.delivery.alert_receivers.items():
        for incident in (each for each in incidents if alerts.is_for(receiver, each)):
            request = alerts.request_for(notice_of(incident, now_ms), None, receiver, now_ms)
            print(json.dumps({"receiver": name, **asdict(request)}))


def _rehearse(settings: Settings, topic: str) -> None:
    import asyncio
    from dataclasses import asdict

    from topoil.delivery import caps
    from topoil.delivery.endpoint import UndeliverableError
    from topoil.streams.kafka.follower import latest_values

    values = asyncio.run(latest_values(settings, topic))
    latest = [cap for cap in caps.read_caps(values).values() if cap]
    latest.sort(key=lambda cap: caps.urgency(cap, None))
    for name, receiver in settings.delivery.receivers.items():
        caps.describe_choice(name, receiver, latest)
        for cap in (cap for cap in latest if caps.is_for(receiver, cap)):
            try:
                request = caps.request_for(cap, receiver, wall_ms())
            except UndeliverableError as error:
                warn(f"{name}: {cap.unit} cannot be sent: {error}")
            else:
                print(json.dumps({"receiver": name, **asdict(request)}))

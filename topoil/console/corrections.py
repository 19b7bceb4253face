"""Sends what an operator puts right to the workers, and waits to see it take effect."""

import asyncio
import logging
from datetime import datetime
from http import HTTPStatus

from topoil.console.answers import UnitState
from topoil.console.feed import Feed
from topoil.console.refusals import NotServedError
from topoil.errors import ServiceError
from topoil.schemas.events import AgingCorrection, SensorMark
from topoil.schemas.settings import Settings
from topoil.schemas.times import to_datetime, to_iso, to_ms

log = logging.getLogger(__name__)

APPLIED_WITHIN_S = 20
_LOOK_EVERY_S = 0.1


def time_after(latest: datetime | None, now_ms: int, settings: Settings) -> datetime:
    """The time to give a correction: now, or just after the `latest`, which it has to follow.

    Workers ignore a correction that is older than the last, and clocks differ.
    """
    time_ms = now_ms if latest is None else max(now_ms, to_ms(latest) + 1)
    try:
        return to_datetime(settings.intake(now_ms).time(to_iso(time_ms)))
    except ValueError:
        cause = (
            f"nothing was changed: the unit's last correction is dated {to_iso(time_ms - 1)}, "
            "so far ahead of the console's clock that workers would refuse a later one"
        )
        raise NotServedError(HTTPStatus.CONFLICT, cause) from None


async def correct(feed: Feed, event: SensorMark | AgingCorrection, now_ms: int) -> UnitState:
    """The unit's state once it shows the correction. Any other outcome is an error."""
    if not feed.picture.freshness.workers_running(now_ms):
        raise ServiceError("nothing was changed: no worker is running to take the correction")
    await feed.send(event)
    log.info("%s correction of %r by %r", event.type, event.unit, event.by)
    try:
        async with asyncio.timeout(APPLIED_WITHIN_S):
            while (state := _state_after(feed, event)) is None:
                await asyncio.sleep(_LOOK_EVERY_S)
    except TimeoutError:
        raise ServiceError(
            f"Kafka has the correction, but the unit does not show it after {APPLIED_WITHIN_S} s. "
            "It may yet, so look again before repeating it. If a worker refused it, the rejected "
            "topic says why"
        ) from None
    if not _stands(event, state):
        cause = "someone else has just corrected this unit, and theirs stands: look at it again"
        raise NotServedError(HTTPStatus.CONFLICT, cause)
    return state


def _state_after(feed: Feed, event: SensorMark | AgingCorrection) -> UnitState | None:
    """The unit's state, if it shows this correction or a later one."""
    fleet = feed.picture.fleet
    if (row := fleet.units.find(event.unit)) is None:
        return None
    state = fleet.state(row)
    latest = state.sensors_marked_at if isinstance(event, SensorMark) else state.aging_corrected_at
    return state if latest and latest >= event.time else None


def _stands(event: SensorMark | AgingCorrection, state: UnitState) -> bool:
    if isinstance(event, SensorMark):
        return (event.sensor in state.faulty_sensors.split()) == (event.state == "faulty")
    return (state.aging_corrected_at, state.aging_corrected_by) == (event.time, event.by)

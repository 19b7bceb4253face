"""Makes the topic of open alerts agree with state that was imported."""

from collections.abc import Container, Sequence
from contextlib import suppress

from topoil.schemas.outputs import UNCONFIRMED, Alert
from topoil.streams.kafka.follower import Follower
from topoil.streams.kafka.link import KafkaLink, Record


async def replace_open_alerts(
    link: KafkaLink, alerts: Sequence[Alert], units: Container[str] | None = None
) -> None:
    """Leave exactly these open, of all units or of some.

    One that is there as grave and as sure keeps its last step.
    """
    topic = link.topics.open_alerts
    found = await Follower(topic).values(link)
    if units is not None:
        found = {key: value for key, value in found.items() if _unit_of(value) in units}
    changes: dict[bytes, bytes | None] = dict.fromkeys(found)
    for alert in alerts:
        key = alert.id.encode()
        if _agrees(found.get(key), alert):
            del changes[key]
        else:
            changes[key] = alert.model_dump_json().encode()
    await link.write(Record(topic, key, value) for key, value in changes.items())


def _unit_of(value: bytes) -> str:
    with suppress(ValueError):
        return Alert.model_validate_json(value).unit
    return ""


def _agrees(value: bytes | None, alert: Alert) -> bool:
    with suppress(ValueError):
        known = Alert.model_validate_json(value or b"")
        as_sure = (known.detail == UNCONFIRMED) == (alert.detail == UNCONFIRMED)
        return known.severity == alert.severity and as_sure
    return False

"""Writes what operators did to the actions topic, which is their audit trail."""

import hashlib

from topoil.schemas.events import AlertAction
from topoil.schemas.settings import Settings
from topoil.streams.kafka.link import KafkaLink, Record
from topoil.streams.kafka.topics import Topics


def action_record(action: AlertAction, topics: Topics) -> Record:
    """Keyed by its content, so that compaction removes repeats and nothing else."""
    value = action.model_dump_json().encode()
    return Record(
        topics.actions, hashlib.blake2b(value, digest_size=16).hexdigest().encode(), value
    )


async def record_action(link: KafkaLink, settings: Settings, action: AlertAction) -> None:
    """Return once the action is in the trail. No worker need run."""
    await link.write([action_record(action, Topics(settings.kafka.prefix))])

"""Reads what one of the compacted output topics says now."""

from topoil.errors import InputError
from topoil.schemas.settings import Settings
from topoil.streams.kafka.link import open_link
from topoil.streams.kafka.topics import partition_counts


async def latest_values(settings: Settings, topic: str) -> list[bytes]:
    """The last value of each key."""
    kafka, partitions = settings.kafka, partition_counts(settings).get(topic)
    if partitions is None:
        raise InputError(
            f"Kafka at {kafka.brokers} has no topic {topic}: "
            "check --prefix, or start a worker with `topoil run`"
        )
    values: dict[bytes | None, bytes | None] = {}
    async with open_link(settings) as link:
        for partition in range(partitions):
            async for records in link.read(topic, partition):
                values.update((record.key, record.value) for record in records)
    return [value for value in values.values() if value]

"""Reads the newest messages of the readings topic, and leaves no trace of having done so."""

from contextlib import aclosing

from topoil.schemas.settings import Settings
from topoil.streams.kafka.link import open_link


async def newest_readings(
    settings: Settings, partitions: int, count: int
) -> dict[int, dict[int, bytes | None]]:
    """About `count` messages, shared among the partitions: by partition, and then by offset."""
    share = -(-count // partitions)
    found: dict[int, dict[int, bytes | None]] = {}
    async with open_link(settings) as link:
        topic = link.topics.readings
        for partition in range(partitions):
            start = max(await link.exact_end(topic, partition) - share, 0)
            async with aclosing(link.read(topic, partition, start)) as batches:
                found[partition] = {r.offset: r.value async for batch in batches for r in batch}
    return found

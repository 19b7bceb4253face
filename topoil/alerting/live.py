"""Reads the board as the topics have it now, for a command that runs once."""

from topoil.alerting.board import AlertBoard
from topoil.errors import InputError
from topoil.schemas.settings import Settings
from topoil.streams.kafka.link import Link
from topoil.streams.kafka.topics import partition_counts


async def read_board(link: Link, settings: Settings) -> AlertBoard:
    """Raises `InputError` when no worker has made the topics."""
    board, counts = AlertBoard(settings), partition_counts(settings)
    for topic in (*board.topics, link.topics.units):
        if topic not in counts:
            raise InputError(
                f"Kafka at {settings.kafka.brokers} has no topic {topic}: "
                "check --prefix, or start a worker with `topoil run`"
            )
        latest: dict[bytes | None, bytes | None] = {}
        for partition in range(counts[topic]):
            async for records in link.read(topic, partition):
                latest.update((record.key, record.value) for record in records)
        for key, value in latest.items():
            board.take(topic, key, value)
    return board

"""Reads the board as the topics have it now, for a command that runs once."""

from topoil.alerting.board import AlertBoard
from topoil.schemas.settings import Settings
from topoil.streams.kafka.follower import Follower
from topoil.streams.kafka.link import KafkaLink
from topoil.streams.kafka.topics import require_topics


async def read_board(link: KafkaLink, settings: Settings) -> AlertBoard:
    """Raises `InputError` when no worker has made the topics."""
    board = AlertBoard(settings)
    topics = (*board.topics, link.topics.units)
    counts = require_topics(settings, *topics)
    for topic in topics:
        for key, value in (await Follower(topic, range(counts[topic])).values(link)).items():
            board.take(topic, key, value)
    return board

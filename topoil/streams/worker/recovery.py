"""Finds where a newly assigned partition goes on from, or refuses to guess."""

import logging

from topoil.errors import StateError
from topoil.streams.kafka.link import KafkaLink
from topoil.streams.kafka.topics import REPARTITION_ADVICE, recreated
from topoil.streams.state.checkpoints import RESTORE_ADVICE, Checkpoint, CheckpointStore
from topoil.streams.worker.directory import Directory

log = logging.getLogger(__name__)


async def recover(
    link: KafkaLink, directory: Directory, partition: int, committed: int | None
) -> tuple[Checkpoint, CheckpointStore]:
    """The partition's best checkpoint, or a blank one where its whole log still exists."""
    topics, store = link.topics, CheckpointStore(link, partition)
    checkpoint = await store.load()
    first, _ = await link.bounds(topics.by_network, partition)
    if checkpoint is None:
        missing = f"{topics.checkpoints} has no complete checkpoint for partition {partition}"
        if first > 0:
            raise StateError(f"{missing}, and its log has expired. {RESTORE_ADVICE}")
        if committed:
            log.error("%s, though there was one. Its state is rebuilt from its log", missing)
        return Checkpoint.blank(directory.partitions), store

    ledger = checkpoint.ledger
    if ledger.partitions != directory.partitions:
        raise StateError(
            f"the partition count was changed: the state was written for {ledger.partitions}, "
            f"and {topics.by_network} has {directory.partitions}. {REPARTITION_ADVICE}"
        )
    if ledger.next_offset > await link.exact_end(topics.by_network, partition):
        raise recreated(topics.by_network)
    await directory.fleet.catch_up()
    if max(ledger.members.revisions.values(), default=-1) >= directory.fleet.position:
        raise recreated(topics.fleet)
    return checkpoint, store

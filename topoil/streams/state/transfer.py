"""Gathers the fleet's state from Kafka, and spreads it over a set of topics again."""

import asyncio
import logging
import time
from dataclasses import replace

from topoil.errors import InputError, StateError
from topoil.schemas.readings import Batch
from topoil.schemas.settings import Settings
from topoil.schemas.snapshot import ALL_NETWORKS, Snapshot
from topoil.streams.kafka.link import KafkaLink, Record, open_link
from topoil.streams.kafka.topics import Topics, engine_partitions, ensure_topics, partition_counts
from topoil.streams.state.backup import FleetState
from topoil.streams.state.checkpoints import RESTORE_ADVICE, Checkpoint, CheckpointStore, Ledger
from topoil.streams.state.entries import HEARTBEAT_S, Imported, encode
from topoil.streams.state.fleet import Listing, SharedFleet, key_of, partition_of
from topoil.streams.state.members import Members
from topoil.streams.state.open_alerts import replace_open_alerts

log = logging.getLogger(__name__)

_MOVE_WAIT_S = 15
_RETRY_S = 0.5
_LISTEN_S = 3 * HEARTBEAT_S


def read_state(settings: Settings, *, whole: bool = False) -> FleetState:
    """The state in the latest checkpoints, whether or not workers run.

    A partition may have no checkpoint yet, and a unit that is passing between partitions is in
    neither's. With `whole`, that is waited out or refused; without, it gets a warning.
    """
    kafka, topics = settings.kafka, Topics(settings.kafka.prefix)
    counts = partition_counts(settings)
    if not counts.keys() >= {topics.by_network, topics.checkpoints, topics.fleet}:
        raise InputError(
            f"Kafka at {kafka.brokers} has no state under the prefix {kafka.prefix!r}: "
            "check --prefix, or start a worker with `topoil run`"
        )
    partitions = min(counts[topics.checkpoints], counts[topics.by_network])
    return asyncio.run(_gather(settings, partitions, whole))


def write_state(settings: Settings, state: FleetState, *, overwrite: bool = False) -> None:
    """Make `state` the state under the configured prefix, creating its topics if need be."""
    partitions = engine_partitions(Topics(settings.kafka.prefix), ensure_topics(settings))
    asyncio.run(_spread(settings, state, partitions, overwrite))


async def _gather(settings: Settings, partitions: int, whole: bool) -> FleetState:
    deadline = time.monotonic() + _MOVE_WAIT_S
    async with open_link(settings) as link:
        while fault := _shortfall(checkpoints := await _load_all(link, partitions)):
            if not whole:
                log.warning(fault)
                break
            if time.monotonic() > deadline:
                raise StateError(f"{fault}: let a worker run for some seconds, then try again")
            await asyncio.sleep(_RETRY_S)
        fleet = SharedFleet(link)
        await fleet.catch_up()
    # Every partition hears of all networks' weather, so the one furthest on must come last.
    parts = sorted(checkpoints.values(), key=_latest_event_ms)
    snapshot = Snapshot.combine(_in_one_layout(parts))
    if whole and (orphans := set(snapshot.units) - set(fleet.listings)):
        raise StateError(
            f"{link.topics.fleet} lacks {len(orphans):,} units that have state, such as "
            f"{min(orphans)!r}: start a worker with a fleet file that lists them"
        )
    return FleetState(
        list(fleet.listings.values()), snapshot, parts[-1].ledger.settings if parts else {}
    )


def _in_one_layout(parts: list[Checkpoint]) -> list[Snapshot]:
    """Halfway through an upgrade, some partitions lack a table or a field that others have."""
    snapshots = [part.snapshot for part in parts]
    layouts = {snapshot.layout for snapshot in snapshots if snapshot.units}
    return list(map(in_todays_layout, parts)) if len(layouts) > 1 else snapshots


def in_todays_layout(checkpoint: Checkpoint) -> Snapshot:
    """A checkpoint's state, with every table and field of this release."""
    ledger, snapshot = checkpoint.ledger, checkpoint.snapshot
    listings = [Listing(row=row) for row in ledger.members.fleet.values()]
    restored = FleetState(listings, snapshot, ledger.settings).engine().snapshot()
    return replace(restored.select(snapshot.units, ()), networks=snapshot.networks)


async def _load_all(link: KafkaLink, partitions: int) -> dict[int, Checkpoint]:
    checkpoints = {}
    for partition in range(partitions):
        if checkpoint := await CheckpointStore(link, partition).load():
            checkpoints[partition] = checkpoint
        elif await _has_expired(link, partition):
            raise StateError(
                f"{link.topics.checkpoints} has no checkpoint for partition {partition}, and its "
                f"log has expired. {RESTORE_ADVICE}"
            )
    return checkpoints


async def _has_expired(link: KafkaLink, partition: int) -> bool:
    first, _ = await link.bounds(link.topics.by_network, partition)
    return first > 0


def _shortfall(checkpoints: dict[int, Checkpoint]) -> str | None:
    """Why the checkpoints do not add up to the whole fleet's state, if they do not."""
    # The count that they were written under holds, so that a changed topic can still be exported.
    expected = max((each.ledger.partitions for each in checkpoints.values()), default=1)
    if not checkpoints.keys() >= set(range(expected)):
        return "some partitions have no checkpoint yet, so their units' state is missing"
    members = {partition: each.ledger.members for partition, each in checkpoints.items()}
    sent = {(one, other, n) for one in members for other, n in members[one].sent.items()}
    received = {(other, one, n) for one in members for other, n in members[one].received.items()}
    if sent != received or any(each.awaited for each in members.values()):
        return "a unit is moving between partitions, so its state may be missing"
    return None


async def _spread(settings: Settings, state: FleetState, partitions: int, overwrite: bool) -> None:
    async with open_link(settings) as link:
        fleet = SharedFleet(link)
        await fleet.catch_up()
        stores = [CheckpointStore(link, partition) for partition in range(partitions)]
        occupied = [bool(await store.scan()) for store in stores]
        if fleet.listings or any(occupied):
            await _refuse_to_replace(link, settings.kafka.prefix, overwrite)

        # The marks go first: should this stop halfway, no worker can run on a mixture.
        offsets = await link.write(
            Record(link.topics.by_network, None, encode(Imported()), partition)
            for partition in range(partitions)
        )
        imported = {listing.row.unit: listing for listing in state.listings}
        await fleet.publish({**dict.fromkeys(fleet.listings), **imported})
        await replace_open_alerts(link, state.engine().open_alerts())
        for partition, (store, offset) in enumerate(zip(stores, offsets, strict=True)):
            checkpoint = _share(state, partition, partitions, offset + 1)
            await store.save(checkpoint.to_bytes(), offset + 1)


async def refuse_while_running(link: KafkaLink, prefix: str) -> None:
    """Raise `InputError` if any worker runs."""
    # Heartbeats tell on every broker, and stop at once when a worker dies. Its seat does not.
    before = await link.bounds(link.topics.by_network, 0)
    await asyncio.sleep(_LISTEN_S)
    if (await link.bounds(link.topics.by_network, 0))[1] != before[1]:
        raise InputError(f"workers are running under the prefix {prefix!r}: stop them first")


async def _refuse_to_replace(link: KafkaLink, prefix: str, overwrite: bool) -> None:
    await refuse_while_running(link, prefix)
    if not overwrite:
        raise InputError(
            f"there is already state under the prefix {prefix!r}: add --overwrite to replace it, "
            "or --merge to replace only the units in the file"
        )


def _share(state: FleetState, partition: int, partitions: int, next_offset: int) -> Checkpoint:
    """One partition's part of the state."""
    rows = {
        listing.row.unit: None if listing.retired else listing.row
        for listing in state.listings
        if partition_of(key_of(listing.row), partitions) == partition
    }
    networks = [
        name
        for name in state.snapshot.networks
        if name == ALL_NETWORKS or partition_of(name, partitions) == partition
    ]
    ledger = Ledger(
        partitions=partitions,
        next_offset=next_offset,
        members=Members(rows=rows),
        settings=state.settings,
    )
    return Checkpoint(ledger, state.snapshot.select(rows, networks), Batch.blank([], 0))


def _latest_event_ms(checkpoint: Checkpoint) -> int:
    return max(checkpoint.ledger.marks.event_times_ms.values(), default=0)

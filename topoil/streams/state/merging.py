"""Puts some units' state into the checkpoints, and leaves all else in them as it is."""

import asyncio
from dataclasses import replace

from topoil.schemas.settings import Settings
from topoil.schemas.snapshot import Snapshot
from topoil.streams.kafka.link import open_link
from topoil.streams.state.backup import FleetState
from topoil.streams.state.checkpoints import Checkpoint, CheckpointStore
from topoil.streams.state.fleet import Listing, SharedFleet, key_of, partition_of
from topoil.streams.state.open_alerts import replace_open_alerts
from topoil.streams.state.transfer import in_todays_layout, read_state, refuse_while_running


def merge_state(settings: Settings, state: FleetState) -> None:
    """Give the units of `state` their rows and state from it, under the configured prefix.

    Each checkpoint keeps its place in its log, so what a worker had yet to take is still taken.
    """
    read_state(settings, whole=True)  # which refuses state that is missing or on the move
    asyncio.run(_merge(settings, state))


async def _merge(settings: Settings, state: FleetState) -> None:
    imported = {listing.row.unit: listing for listing in state.listings}
    engine = state.engine()
    snapshot = engine.snapshot()
    async with open_link(settings) as link:
        await refuse_while_running(link, settings.kafka.prefix)
        partition, partitions = 0, 1
        while partition < partitions:
            store = CheckpointStore(link, partition)
            checkpoint = await store.load()
            assert checkpoint is not None
            merged = _with_units(checkpoint, partition, imported, snapshot)
            await store.save(merged.to_bytes(), merged.ledger.next_offset)
            partition, partitions = partition + 1, merged.ledger.partitions
        await SharedFleet(link).publish(imported)
        await replace_open_alerts(link, engine.open_alerts(), imported.keys())


def _with_units(
    checkpoint: Checkpoint, partition: int, imported: dict[str, Listing], snapshot: Snapshot
) -> Checkpoint:
    """Without what it had of the imported units, and with those that belong in it."""
    members, own = checkpoint.ledger.members, in_todays_layout(checkpoint)
    arriving = []
    for name, listing in imported.items():
        home = partition_of(key_of(listing.row), checkpoint.ledger.partitions)
        if home == partition:
            members.rows[name] = None if listing.retired else listing.row
            members.moved.pop(name, None)
            arriving.append(name)
        elif name in members.rows:
            del members.rows[name]
            members.moved[name] = home
    others = own.select(set(own.units) - imported.keys(), own.networks)
    return replace(checkpoint, snapshot=Snapshot.combine([others, snapshot.select(arriving, ())]))

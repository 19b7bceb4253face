import asyncio

from tests.support.engine import at
from topoil.schemas.events import FleetChange
from topoil.schemas.fleet import Unit
from topoil.schemas.settings import Settings
from topoil.streams.kafka.link import open_link
from topoil.streams.kafka.topics import ensure_topics
from topoil.streams.state.fleet import CausingEvent, SharedFleet, active_units


def rated(**ratings):
    return {name: Unit(unit=name, rating_kva=kva) for name, kva in ratings.items()}


def test_the_latest_change_wins_whichever_way_it_came(broker, prefix):
    settings = Settings(kafka={"brokers": broker, "prefix": prefix, "partitions": 1})
    ensure_topics(settings)
    event = FleetChange(time=at(0), units=list(rated(A=2, C=2).values()), retire=["B"])
    cause = CausingEvent(source=-1, origin=7, time_ms=at(0))
    steps = [
        (rated(A=1, B=1), rated(A=1, B=1)),
        (event, rated(A=2, C=2)),
        (rated(A=1, B=1), rated(A=2, C=2)),  # a restart with the same file
        (rated(A=3, B=1), rated(A=3, C=2)),
        (event, rated(A=3, C=2)),  # the same event, read again after a crash
        (rated(B=4), rated(B=4, C=2)),
    ]

    async def work():
        async with open_link(settings) as link:
            follower = SharedFleet(link)
            for change, expected in steps:
                worker = SharedFleet(link)
                await (
                    worker.apply_event(event, cause)
                    if change is event
                    else worker.apply_file(change)
                )
                await follower.catch_up()
                assert active_units(follower.listings.values()) == expected

    asyncio.run(work())

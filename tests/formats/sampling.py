"""Writes a sample of every stored format, from a real worker on a small simulated network.

    python -m tests.formats.sampling tests/formats/samples/NUMBER

Add a folder when a format changes. Those of earlier releases are never written again.
"""

import asyncio
import base64
import json
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import topoil
from tests.support.engine import at, reading
from tests.support.pipeline import Pipeline
from tests.support.services import eventually
from topoil.alerting.board import AlertBoard
from topoil.console.users import Account, Password, set_account, token_hash
from topoil.delivery.receipts import Receipts
from topoil.files.formats.networks import write_network
from topoil.schemas.fleet import Unit
from topoil.schemas.incidents import Notice
from topoil.simulation import street_grid
from topoil.streams.kafka.embedded import embedded_broker
from topoil.streams.kafka.link import Record, open_link
from topoil.streams.kafka.topics import ensure_topics
from topoil.streams.state import entries, read_state

PARTITIONS = 2
PASSWORD, TOKEN = "a sample's password", "topoil_sample"
READ_BACK = ("units", "open_alerts", "caps", "plans", "ranking", "actions", "delivered")
SCENARIOS = """version = 1

[[scenario]]
name = "heat"
off = ["A"]
feeders_out = ["F"]
mains_open = ["M"]
load_factor = 1.25
ambient_c = 38.0
weight = 2.0
"""


def read_records(folder, topic):
    """A topic's sample, as (partition, key, value)."""
    rows = map(json.loads, (folder / "topics" / f"{topic}.jsonl").read_text().splitlines())
    return [
        (
            row["partition"],
            row["key"] and row["key"].encode(),
            row["text"].encode() if "text" in row else base64.b64decode(row["base64"]),
        )
        for row in rows
    ]


def load_records(settings, **topics):
    """Put samples into new topics. A topic that was sampled whole keeps its offsets."""
    ensure_topics(settings)

    async def load():
        async with open_link(settings) as link:
            await link.write(
                Record(getattr(link.topics, topic), key, value, partition)
                for topic, stored in topics.items()
                for partition, key, value in stored
            )

    asyncio.run(load())


def write_samples(folder):
    (folder / "topics").mkdir(parents=True)
    write_network(folder / "network.json", network := street_grid(banks=4, feeders=2, seed=1))
    with (
        tempfile.TemporaryDirectory() as scratch,
        embedded_broker() as broker,
        Pipeline(broker, "topoil", Path(scratch), partitions=PARTITIONS) as pipeline,
    ):
        _run(pipeline, network, folder)
    shutil.copytree(Path(topoil.__file__).parent / "files" / "studies", folder / "studies")
    (folder / "scenarios.toml").write_text(SCENARIOS)
    users = folder / "users.json"
    set_account(users, "person", Account(role="operator", password=Password.of(PASSWORD)))
    set_account(users, "program", Account(role="viewer", token_sha256=token_hash(TOKEN)))


def _run(pipeline, network, folder):
    fleet = {b.id: Unit(unit=b.id, rating_kva=b.rating_kva, network="Town") for b in network.banks}
    off, *closed = fleet
    fleet["T1"] = Unit(unit="T1", rating_kva=500, network="North")

    def step(minute):
        rows = [reading(minute, bank, load_pu=0.6) for bank in closed]
        hot = reading(minute, load_kva=300, ev_kw=20, hot_spot_c=150)
        return [*rows, reading(minute, off, status="bankOff"), hot]

    worker = pipeline.start(fleet, "--network", folder / "network.json").wait_for("ready")
    pipeline.send([step(minute) for minute in (0, 10, 20)])
    pipeline.state_after(15)
    pipeline.send([_events()], "events")
    eventually(lambda: pipeline.latest("plans") and pipeline.latest("ranking"), "the solves")
    _act_and_deliver(pipeline)
    worker.stop()
    for topic in ("checkpoints", "fleet", *READ_BACK):
        write_records(folder, topic, live_records(pipeline, topic))
    (folder / "state.json").write_bytes(read_state(pipeline.settings, whole=True).to_json())
    with closing(sqlite3.connect(pipeline.folder / "topoil.db")) as store:
        store.execute("VACUUM INTO ?", [str(folder / "store.sqlite")])

    # The log goes on past the checkpoints, with every kind of entry.
    worker = pipeline.start(fleet, "--network", folder / "network.json").wait_for("ready")
    moved = {"unit": "T1", "rating_kva": 500, "network": "Park"}
    weather = {"type": "weather", "time": at(25), "ambient_c": 33}
    pipeline.send([weather, {"type": "fleet", "time": at(25), "units": [moved]}], "events")
    eventually(lambda: pipeline.latest("units")["T1"]["network"] == "Park", "the move")
    pipeline.send([step(30)])
    pipeline.state_after(20)
    worker.stop()
    marks = [(p, None, entries.encode(entries.Imported())) for p in range(PARTITIONS)]
    write_records(folder, "by_network", topic_records(pipeline, "by_network") + marks)


def _events():
    events = [
        {"type": "weather", "ambient_c": 31},
        {"type": "derate", "unit": "T1", "rating_kva": 450},
        {"type": "inspection", "unit": "T1", "criterion": "tank", "value": "poor"},
        {"type": "generation_mix", "coal": 0.4, "gas": 0.2},
        {"type": "prices", "start": at(0), "prices": [10, 90, 10]},
        {"type": "charging_request", "id": "car", "unit": "T1", "arrival": at(60)},
    ]
    return [event | {"time": at(20)} for event in events]


def _act_and_deliver(pipeline):
    topics, board = pipeline.topics, AlertBoard(pipeline.settings)
    for record in pipeline.records("open_alerts"):
        board.take(topics.open_alerts, record.key, record.value)
    (incident,) = (each for each in board.incidents(at(20)) if each.kind == "hot_spot")
    action = {"type": "alert_action", "time": at(21), "alert": incident.id}
    pipeline.send([action | {"action": "acknowledge", "by": "desk 1"}], "events")
    eventually(lambda: pipeline.latest("actions"), "the action")
    receipts = Receipts("pager")
    receipts.taken(Notice(time=at(21), state="firing", incident=incident))
    receipts.advance(7)
    for record in receipts.changes(topics.delivered):
        pipeline.send([record.value], "delivered", key=record.key)


def topic_records(pipeline, topic):
    partitions = range(PARTITIONS if topic in ("checkpoints", "by_network") else 1)
    return [(p, each.key, each.value) for p in partitions for each in pipeline.records(topic, p)]


def live_records(pipeline, topic):
    """Those of a compacted topic that compaction would leave."""
    latest = {(p, key): value for p, key, value in topic_records(pipeline, topic)}
    return [(*place, value) for place, value in latest.items() if value]


def write_records(folder, topic, records):
    def line(partition, key, value):
        is_text = value.startswith(b"{")
        body = {"text": value.decode()} if is_text else {"base64": base64.b64encode(value).decode()}
        return json.dumps({"partition": partition, "key": key and key.decode(), **body}) + "\n"

    (folder / "topics" / f"{topic}.jsonl").write_text("".join(line(*each) for each in records))


if __name__ == "__main__":
    write_samples(Path(sys.argv[1]).resolve())

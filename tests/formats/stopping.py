"""Runs a release's worker on a small simulated town, and stops it with its log half read.

    python -m tests.formats.stopping CHECKOUT tests/formats/stopped/COMMIT

CHECKOUT is that release's source. What its worker left in Kafka is stored with all the input,
including some that it never saw. The folders of earlier releases are never written again.
"""

import json
import os
import signal
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path

from tests.formats.sampling import PARTITIONS, live_records, topic_records, write_records
from tests.support.engine import at, reading
from tests.support.pipeline import Pipeline
from tests.support.services import eventually
from topoil.files.formats.networks import write_network
from topoil.models.grid import Grid, PowerFlow
from topoil.schemas.fleet import Unit
from topoil.schemas.ranking import Outages
from topoil.simulation import street_grid
from topoil.streams.kafka.embedded import embedded_broker
from topoil.streams.state import entries

NETWORK = street_grid(banks=6, feeders=3, seed=1)
STEP_MIN = 10
SAVED_MIN, STUCK_MIN, STOPPED_MIN, END_MIN = 120, 160, 200, 360
"""The checkpoints end before the first, the worker's reading before the second, the log before
the third, and the input before the last."""

FLEET = [
    *({"unit": b.id, "rating_kva": b.rating_kva, "network": "Town"} for b in NETWORK.banks),
    {"unit": "T1", "rating_kva": 500, "network": "North"},
    {"unit": "T2", "rating_kva": 500, "network": "Park"},
]
EVENTS = {
    0: [{"type": "weather", "ambient_c": 31}],
    50: [
        {"type": "inspection", "unit": "T1", "criterion": "tank", "value": "poor"},
        {"type": "prices", "start": at(0), "prices": [10, 90, 10, 40, 20, 30]},
        {"type": "charging_request", "id": "car", "unit": "T2", "arrival": at(240)},
    ],
    130: [{"type": "fleet", "units": [{"unit": "T1", "rating_kva": 500, "network": "Park"}]}],
    170: [
        {"type": "weather", "ambient_c": 34},
        {"type": "derate", "unit": "T2", "rating_kva": 400},
        {"type": "main", "network": "Town", "id": NETWORK.mains[0].id, "state": "open"},
    ],
}


def readings_at(minute):
    """T1 overheats before it moves and cools after, and a bank of the town goes off."""
    off = {NETWORK.banks[0].id} if minute >= 100 else set()
    flow = PowerFlow(Grid.of(NETWORK))
    loads = flow.base_loads() * (0.8 + minute / 2000)
    kva = flow.solve(Outages(frozenset(off)), loads).bank_kva[0].round().tolist()
    kva += [max(760 - 2 * abs(minute - 90), 300), 380 + minute // 2]
    return [
        reading(minute, row["unit"], status="bankOff")
        if row["unit"] in off
        else reading(minute, row["unit"], status="closed", load_kva=load_kva)
        for row, load_kva in zip(FLEET, kva, strict=True)
    ]


def events_at(minute):
    return [event | {"time": at(minute)} for event in EVENTS.get(minute, [])]


def write_sample(checkout, folder):
    (folder / "topics").mkdir(parents=True)
    write_network(folder / "network.json", NETWORK)
    released = partial(subprocess.Popen, env=os.environ | {"PYTHONPATH": str(checkout)})
    with (
        tempfile.TemporaryDirectory() as scratch,
        embedded_broker() as broker,
        Pipeline(broker, "topoil", Path(scratch), released, partitions=PARTITIONS) as pipeline,
    ):
        _run(pipeline, "--network", folder / "network.json")
        write_records(folder, "checkpoints", live_records(pipeline, "checkpoints"))
        for topic in ("by_network", "fleet"):
            write_records(folder, topic, topic_records(pipeline, topic))
        columns = list(pipeline.latest("units")["T1"])
    minutes = range(0, END_MIN, STEP_MIN)
    _write_lines(folder / "readings.jsonl", [row for m in minutes for row in readings_at(m)])
    _write_lines(folder / "events.jsonl", [event for m in minutes for event in events_at(m)])
    about = {"saved_ms": at(SAVED_MIN), "stopped_ms": at(STOPPED_MIN)}
    _write_lines(folder / "about.json", [about | {"fleet": FLEET, "columns": columns}])


def _run(pipeline, *flags):
    fleet = {row["unit"]: Unit(**row) for row in FLEET}
    worker = pipeline.start(fleet, *flags).wait_for("ready")
    _feed(pipeline, 0, SAVED_MIN)
    pipeline.state_after(len(FLEET) * SAVED_MIN // STEP_MIN)
    worker.stop()

    # This worker checkpoints as it starts, and not again.
    saved = {key for _, key, _ in live_records(pipeline, "checkpoints")}
    worker = pipeline.start(fleet, *flags, "--set", "worker.checkpoint_s=3600").wait_for("ready")
    eventually(lambda: saved.isdisjoint(key for _, key, _ in live_records(pipeline, "checkpoints")))
    _feed(pipeline, SAVED_MIN, STUCK_MIN)
    eventually(lambda: pipeline.latest("units")["T1"]["network"] == "Park", "the move")

    # While its store is locked it goes on routing, and its engines wait.
    with closing(sqlite3.connect(pipeline.folder / "topoil.db")) as store:
        store.execute("BEGIN EXCLUSIVE")
        _feed(pipeline, STUCK_MIN, STOPPED_MIN)
        worker.stop(signal.SIGTERM)


def _feed(pipeline, start_min, end_min):
    """Send each moment's events and then its readings, each once the last has been routed."""
    for minute in range(start_min, end_min, STEP_MIN):
        for topic, documents in (("events", events_at(minute)), ("readings", readings_at(minute))):
            for message in documents if topic == "events" else [documents]:
                before = _routed(pipeline)
                pipeline.send([message], topic)
                eventually(lambda before=before: _routed(pipeline) > before, f"the {topic}")


def _routed(pipeline):
    log = (entries.decode(value) for *_, value in topic_records(pipeline, "by_network"))
    return sum(not isinstance(entry, entries.Heartbeat) for entry in log)


def _write_lines(path, documents):
    path.write_text("".join(json.dumps(document) + "\n" for document in documents))


if __name__ == "__main__":
    write_sample(*(Path(word).resolve() for word in sys.argv[1:]))

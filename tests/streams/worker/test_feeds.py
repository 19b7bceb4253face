"""Points, Telegraf and Avro through real workers."""

import asyncio
import json

import pytest
from faust.types import TP

from tests.support.engine import at, reading
from tests.support.pipeline import Pipeline
from tests.support.registry import POINT, READING, FakeRegistry
from tests.support.services import eventually
from topoil.schemas.fleet import Unit
from topoil.schemas.settings.messages import RegistrySettings
from topoil.streams.kafka.registry import Registry
from topoil.streams.worker.consumer import Fetched
from topoil.streams.worker.schemas import HeldMessages, Schemas

FLEET = {name: Unit(unit=name, rating_kva=500, network="North") for name in ("T1", "T2", "T3")}
QUIET = ("--set", "alerts.silent_after_min=1e6")


@pytest.fixture
def pipeline(any_broker, prefix, tmp_path):
    (tmp_path / "points.csv").write_text("tag,unit,field\nT1.hot,T1,hot_spot_c\n")
    with Pipeline(any_broker, prefix, tmp_path) as pipeline:
        yield pipeline


def counts(pipeline, total):
    state = pipeline.state_after(total)
    return [state[unit]["readings"] for unit in FLEET]


def test_mixed_feeds_flow_and_unknown_names_do_not_flood(pipeline, tmp_path):
    worker = pipeline.start(FLEET, "--points", "points.csv", *QUIET).wait_for("ready")
    nested = {"unit": "T3", "time": at(0), "measurements": {"load_pct": 170}}
    stray = {"tag": "T3.load", "time": at(0), "value": 50}
    lines = f"tx,unit=T2 load_pct=50 {at(0)}000000\ntx,unit=T2 load_pct=60 {at(15)}000000"
    hot = {"tag": "T1.hot", "time": at(0), "value": 150}
    pipeline.send([nested, *[stray] * 500, lines.encode(), hot])
    assert counts(pipeline, 3) == [1, 2, 0]
    assert ("T1", "hot_spot") in {(a["unit"], a["kind"]) for a in pipeline.documents("alerts")}
    first, *others = (each["reason"] for each in pipeline.documents("rejected"))
    assert 'messages.values = "measurements"' in first
    assert others == ["unknown tag 'T3.load': it is not in the point list"] * 5

    flags = ["--fleet", worker.process.args[5], "--points", "points.csv", "--json"]
    assert pipeline.command("check", *flags).returncode == 0
    checked = pipeline.command("check", *flags, "--sample", "10", "--draft-points", "draft.csv")
    topic = next(row for row in json.loads(checked.stdout)["checks"] if row["check"] == "topic")
    assert checked.returncode == 2
    assert "messages sampled: 10; readings: 3; 8 rejected" in topic["detail"]
    assert "offset 0:502 is read as" in topic["detail"]
    assert "units that get nothing (1): 'T3'" in topic["detail"]

    (tmp_path / "draft.csv").replace(tmp_path / "points.csv")
    worker.wait_for("line 3, field: is missing")
    (tmp_path / "points.csv").write_text("tag,unit,field\nT3.load,T3,load_pct\n")
    worker.wait_for("took up the point list")
    pipeline.send([stray])
    assert counts(pipeline, 4) == [1, 2, 1]
    worker.stop()


def test_publish_sends_points_and_only_examples_of_an_unknown_tag(pipeline, tmp_path):
    rows = [f"{tag},{at(minute)},90" for minute in range(50) for tag in ("T1.hot", "T1.fan")]
    (tmp_path / "pi.csv").write_text("\n".join(["tag,time,value", *rows]))
    sent = pipeline.command("publish", "pi.csv", "--points", "points.csv", "--json")
    assert json.loads(sent.stdout) == {"rows": 100, "readings": 50, "events": 0, "rejected": 50}
    assert pipeline.documents("readings")[0][0]["hot_spot_c"] == 90
    assert len(pipeline.documents("rejected")) == 5


def test_a_registry_that_is_down_holds_up_only_what_needs_it_and_a_crash_loses_none(pipeline):
    with FakeRegistry() as registry:
        point, whole = registry.serialiser(POINT), registry.serialiser(READING)
        points = [point({"tag": "T1.hot", "ts": at(15 * n), "v": 90}) for n in range(3)]
        row = {"unit": "T2", "load_pct": 50, "top_oil_c": None}
        wholes = [whole(row | {"time": at(15 * n) * 1000}) for n in range(2)]
        flags = ["--points", "points.csv", "--set", f"registry.url={registry.url}", *QUIET]
        worker = pipeline.start(FLEET, *flags).wait_for("ready")
        pipeline.send(wholes[:1])
        assert counts(pipeline, 1) == [0, 1, 0]

        registry.status = 503
        pipeline.send([*points[:2], wholes[1], reading(0, "T3", load_pu=1)])
        assert counts(pipeline, 3) == [0, 2, 1]
        worker.wait_for("waiting for their schema").kill()

        worker = pipeline.start(FLEET, *flags).wait_for("waiting for their schema")
        pipeline.send([points[2], reading(15, "T3", load_pu=1), b"\0\0\0\0\x63\0"])
        assert counts(pipeline, 4) == [0, 2, 2]
        registry.status = None
        assert counts(pipeline, 7) == [3, 2, 2]
        (rejected,) = eventually(lambda: pipeline.documents("rejected"))
        assert "unknown schema 99" in rejected["reason"]
        worker.stop()
        assert not any(row["duplicates"] + row["late"] for row in pipeline.state().values())


def test_what_is_held_is_bounded(closed_port):
    place, registry = TP("t", 0), Registry(RegistrySettings(url=f"http://127.0.0.1:{closed_port}"))
    held = HeldMessages(Schemas(registry), most_bytes=150)
    batches = [Fetched(place, n, n + 2, [n, n + 1], [b"\0\0\0\0\1", b"{}"]) for n in (4, 6)]
    lanes, overflow = asyncio.run(held.sort(batches))
    assert [lane.batch.offsets for lane in lanes] == [[5], [7]]
    assert (held.first_offset(place), [batch.offsets for batch in overflow]) == (4, [[6]])

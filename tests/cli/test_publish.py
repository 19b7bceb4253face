import base64
import json
import signal
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from deploy.services import Kafka
from tests.support.pipeline import Pipeline
from tests.support.services import own
from topoil.cli.main import main
from topoil.errors import ServiceError
from topoil.schemas.events import Weather, take_event
from topoil.schemas.intake import Intake
from topoil.schemas.readings import Batch
from topoil.schemas.settings import Settings
from topoil.streams.kafka import publisher
from topoil.streams.kafka.topics import partition_counts

START_S = 1_767_225_600


@pytest.fixture
def publish(broker, prefix, capsys):
    def run(name, text, *flags):
        Path(name).write_text(text)
        code = main(["publish", name, "--kafka", broker, "--prefix", prefix, "--json", *flags])
        out, err = capsys.readouterr()
        return code, out and json.loads(out), err

    return run


@pytest.fixture
def topics(broker, prefix, tmp_path):
    with Pipeline(broker, prefix, tmp_path, readings_partitions=4) as pipeline:
        yield pipeline


def test_each_unit_arrives_in_order_where_a_keyed_producer_would_put_it(publish, topics):
    units = [f"V {number}" for number in range(9)]
    rows = [f"{unit},{START_S + 60 * step},{step}" for step in range(200) for unit in units]
    code, summary, _ = publish("r.csv", "\n".join(["unit,time,top_oil_c", *reversed(rows)]))
    assert (code, summary) == (0, {"rows": 1800, "readings": 1800, "events": 0, "rejected": 0})

    topics.send([{"unit": unit, "top_oil_c": 200} for unit in units])
    seen = {}
    for partition in range(4):
        for record in topics.records("readings", partition):
            content = json.loads(record.value)
            for reading in content if isinstance(content, list) else [content]:
                seen.setdefault((reading["unit"], partition), []).append(reading["top_oil_c"])
    assert list(seen.values()) == [list(range(201))] * len(units)


def test_every_line_of_a_mixed_file_is_accounted_for(publish, topics):
    change = {"type": "fleet", "time": START_S, "units": [{"unit": "007", "rating_kva": 500}]}
    lines = [
        json.dumps({"unit": "007", "time": START_S, "load_pct": 50, "top_oil_c": "hot"}),
        json.dumps(change),
        "{not json",
        json.dumps({"type": "weather", "time": START_S}),
        json.dumps({"unit": "007", "time": "2199-01-01"}),
    ]
    code, summary, warning = publish("mixed.jsonl", "\n".join(lines))
    assert (code, summary) == (0, {"rows": 5, "readings": 1, "events": 1, "rejected": 3})
    assert f"3 of 5 rows to {topics.topics.rejected}" in warning

    (event,) = topics.documents("events")
    assert take_event(event, Intake()) == take_event(change, Intake())
    rejected = {row["line"]: row for row in topics.documents("rejected")}
    for line, cause in {3: "not JSON", 4: "ambient_c", 5: "future"}.items():
        assert cause in rejected[line]["reason"]
        assert rejected[line]["source"] == "mixed.jsonl"
        assert base64.b64decode(rejected[line]["original_base64"]).decode() == lines[line - 1]


def test_a_table_of_events_creates_the_topics_it_needs(publish, broker, prefix):
    code, summary, _ = publish("e.csv", "type,time,ambient_c\nweather,2026-01-01,3\n")
    assert (code, summary["events"]) == (0, 1)
    assert f"{prefix}.events" in partition_counts(
        Settings(kafka={"brokers": broker, "prefix": prefix})
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [("time,OT\n2026-01-01,3\n", "--unit"), ("unit,time\n", "has no readings or events")],
)
def test_a_wrong_file_is_refused_before_anything_is_created(publish, broker, prefix, text, cause):
    code, _, error = publish("r.csv", text)
    assert code == 2
    assert cause in error
    assert not partition_counts(Settings(kafka={"brokers": broker, "prefix": prefix}))


def test_a_file_with_no_usable_row_is_an_error(publish):
    code, _, error = publish("r.csv", "unit,time,load_pu\nA,2199-01-01,1\n")
    assert code == 2
    assert "no row could be used" in error


def test_an_unreachable_broker_is_named(closed_port, capsys):
    Path("r.csv").write_text("unit,time,load_pu\nA,2026-01-01,1\n")
    flags = ["--kafka", f"127.0.0.1:{closed_port}", "--set", "kafka.connect_timeout_s=0.3"]
    assert main(["publish", "r.csv", *flags]) == 1
    assert f"cannot reach Kafka at 127.0.0.1:{closed_port}" in capsys.readouterr().err


def test_a_broker_that_dies_part_way_is_not_taken_for_success(tmp_path, monkeypatch):
    monkeypatch.setattr(publisher, "_DELIVERY_TIMEOUT_MS", 6000)
    monkeypatch.setattr(publisher, "_REQUEST_TIMEOUT_MS", 5000)
    readings = Batch.blank(["A"], 10)
    readings.rows["time_ms"] = np.arange(10)
    with (
        own(Kafka, tmp_path) as kafka,
        pytest.raises(ServiceError, match="after confirming 11 rows"),
        publisher.publishing(Settings(kafka={"brokers": kafka.address})) as sender,
    ):
        sender.send_event(Weather(time=datetime(2026, 1, 1, tzinfo=UTC), ambient_c=3))
        sender.send_readings(readings)
        sender.confirm()
        kafka.stop(signal.SIGKILL)
        sender.send_readings(readings)

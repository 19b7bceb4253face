import json
from pathlib import Path

import pytest

from tests.support.services import influxql
from topoil.cli.main import main
from topoil.schemas.settings import Settings
from topoil.streams.kafka.topics import partition_counts


@pytest.fixture
def check(capsys):
    Path("fleet.csv").write_text("unit,rating_kva,network\nA,500,North\nB,500,North\n")
    Path("good.csv").write_text("unit,time,load_pu\nA,2026-01-01,1\nB,2026-01-01,high\n")

    def run(*words):
        code = main(["check", "--json", *words])
        report = json.loads(capsys.readouterr().out)
        assert report["ok"] == (code == 0)
        return code, {row["check"]: f"{row['status']}: {row['detail']}" for row in report["checks"]}

    return run


def test_everything_passes_and_nothing_is_created(check, broker, influxdb, prefix):
    Path("topoil.toml").write_text(f'fleet = "fleet.csv"\ninflux.database = "{prefix}"')
    code, found = check("good.csv", "--kafka", broker, "--prefix", prefix, "--influx", influxdb)
    assert code == 0
    assert all(text.startswith("ok") for text in found.values())
    assert found["settings"] == "ok: read from topoil.toml"
    assert found["fleet"] == "ok: fleet.csv: 2 units, 1 network"
    assert "2 readings, 0 events; 1 with a field that cannot be read" in found["file"]
    assert not partition_counts(Settings(kafka={"brokers": broker, "prefix": prefix}))
    assert {"name": prefix} not in influxql(influxdb, "", "SHOW DATABASES")


def test_no_broker_is_contacted_unless_one_is_configured(check):
    code, found = check("--fleet", "fleet.csv")
    assert code == 0
    assert found["kafka"].startswith("skipped")
    assert not Path("topoil.db").exists()


def test_each_failure_is_reported_with_its_cause(check, closed_port):
    address = f"127.0.0.1:{closed_port}"
    servers = ["--kafka", address, "--influx", f"http://{address}"]
    servers += ["--set", "kafka.connect_timeout_s=0.3"]
    assert check(*servers)[0] == 1

    Path("fleet.csv").write_text("unit,rating_kva\nA,-5\n")
    code, found = check("absent.csv", "--fleet", "fleet.csv", *servers)
    assert code == 2
    assert "line 2, rating_kva" in found["fleet"]
    assert found["file"].startswith("failed: absent.csv")
    assert found["kafka"].startswith(f"failed: cannot reach Kafka at {address}")
    assert "Connection refused" in found["storage"]


def test_a_unit_is_unknown_unless_the_fleet_or_an_event_has_it(check):
    Path("r.csv").write_text("unit,time,load_pu\nA,2026-01-01,1\nC,2026-01-01,1\n")
    code, found = check("r.csv", "--fleet", "fleet.csv")
    assert code == 2
    assert "1 reading, 0 events; 1 rejected: line 3: unknown unit 'C'" in found["file"]

    change = {"type": "fleet", "time": "2026-01-01", "units": [{"unit": "C", "rating_kva": 9}]}
    Path("e.jsonl").write_text(json.dumps(change))
    assert check("e.jsonl", "r.csv", "--fleet", "fleet.csv")[0] == 0


def test_bad_settings_are_all_listed_for_people(capsys):
    assert main(["check", "--zone", "Mars", "--influx", "http://me:secret@localhost"]) == 2
    out = capsys.readouterr().out
    assert "'Mars' is not a time zone" in out
    assert "influx.url" in out
    assert "secret" not in out

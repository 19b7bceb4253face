"""The sink against InfluxDB 1.x, and its /api/v2/write against VictoriaMetrics."""

import itertools
import json
import shutil
import socket
import subprocess
import time
import urllib.request
from urllib.parse import unquote

import numpy as np
import pytest
from pydantic import ValidationError

from deploy.services import InfluxDB, free_port, listening
from tests.support.services import eventually, influxql, missing, own
from tests.support.sinks import START_MS, check, store, table
from topoil.errors import InputError, ServiceError
from topoil.schemas.settings.sinks import InfluxSettings
from topoil.schemas.times import DAY_MS

AWKWARD_NAMES = [
    *("".join(letters) for letters in itertools.product(' ,="\\%a', repeat=3)),
    *["%5C", "\\", "#1", "x value=1 1", "a\nb", "Süd ⚡", "'; DROP DATABASE topoil"],
]


@pytest.fixture
def influx(influxdb, prefix):
    return {"url": influxdb, "database": prefix}


def rows(influx, query="SELECT * FROM thermal"):
    return influxql(influx["url"], influx["database"], query)


def test_every_float_reads_back_exactly_and_a_second_write_changes_nothing(influx):
    random = np.random.default_rng(1)
    values = random.normal(size=2500) * 10.0 ** random.integers(-300, 300, 2500)
    values[:3] = 1.0, 5e-324, 1e16
    written = table(2500, value=values, count=np.arange(2500))
    for _ in range(2):
        assert store(written, influx=influx | {"request_lines": 700}) == []
    stored = rows(influx)
    assert [float(row["value"]) for row in stored] == values.tolist()
    assert [row["time"] for row in stored] == written.columns["time"].tolist()
    kinds = {row["fieldKey"]: row["fieldType"] for row in rows(influx, "SHOW FIELD KEYS")}
    assert kinds == {"value": "float", "count": "integer"}


def test_awkward_names_read_back_as_tags_and_as_fields(influx):
    written = table(len(AWKWARD_NAMES), unit=AWKWARD_NAMES, note=AWKWARD_NAMES)
    assert store(written, influx=influx) == []
    stored = rows(influx)
    assert [unquote(row["unit"]) for row in stored] == AWKWARD_NAMES
    assert [row["note"] for row in stored] == [row["unit"] for row in stored]
    assert {'" ,', "a=a", "a%a", "Süd ⚡"} < {row["unit"] for row in stored}


def test_an_awkward_database_name_is_created_as_it_is(influx):
    influx["database"] += ' "a"; b&c'
    store(table(), influx=influx)
    assert len(rows(influx)) == 1


def test_only_the_lines_that_conflict_are_refused(influx):
    store(table(note=[1.5], unit=["first"]), influx=influx)
    notes = ["text" if row in (3, 77) else "" for row in range(100)]
    refused = store(table(100, note=notes), influx=influx)
    assert [int(line.split()[-1]) for line, _ in refused] == [START_MS + 3000, START_MS + 77_000]
    assert all("field type conflict" in reason for _, reason in refused)
    assert len(rows(influx)) == 1 + 98


def test_points_beyond_retention_are_refused_and_the_rest_stored(influx):
    rows(influx, f"CREATE DATABASE {influx['database']} WITH DURATION 2d")
    now_ms = int(time.time() * 1000)
    times = np.concatenate([now_ms - 30 * DAY_MS - np.arange(900), now_ms - np.arange(100)])
    refused = store(table(1000, time=times), influx=influx)
    assert [int(line.split()[-1]) for line, _ in refused] == times[:900].tolist()
    assert all("beyond retention" in reason for _, reason in refused)
    assert len(rows(influx)) == 100


def test_check_does_not_create_the_database(influx):
    assert "does not exist yet" in check(influx=influx)
    assert {"name": influx["database"]} not in rows(influx, "SHOW DATABASES")
    store(influx=influx)
    assert "takes writes" in check(influx=influx)


def test_the_wrong_api_is_named_at_open(influx):
    with pytest.raises(ServiceError, match=r"404.*influx\.api"):
        store(influx=influx | {"api": "v2"})


def test_a_server_that_is_down_or_mute_is_named_at_open(closed_port):
    url = f"http://127.0.0.1:{closed_port}"
    with pytest.raises(ServiceError, match=f"cannot reach InfluxDB at {url}: Connection refused"):
        store(influx={"url": url})
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"http://127.0.0.1:{mute.getsockname()[1]}"
        with pytest.raises(ServiceError, match="did not answer in time"):
            store(influx={"url": url, "timeout_s": 0.2})


def test_requests_that_are_too_large_are_split(tmp_path):
    with own(InfluxDB, tmp_path, settings={"http.max-body-size": "2000"}) as server:
        influx = {"url": server.address, "database": "topoil"}
        notes = ["x" * 3000 if row == 500 else "" for row in range(1000)]
        ((line, reason),) = store(table(1000, note=notes), influx=influx)
        assert "x" * 3000 in line
        assert "413" in reason
        assert len(rows(influx)) == 999


def test_users_and_passwords(tmp_path):
    with own(InfluxDB, tmp_path, settings={"http.auth-enabled": "true"}) as server:

        def as_admin(query):
            return influxql(server.address, "topoil", query, u="admin", p="pä:ss")

        def login(username, password):
            return {"url": server.address, "username": username, "password": password}

        as_admin("CREATE USER admin WITH PASSWORD 'pä:ss' WITH ALL PRIVILEGES")
        as_admin("CREATE USER guest WITH PASSWORD 'guest'")
        with pytest.raises(ServiceError, match=r"401.*influx\.password") as caught:
            store(influx=login("admin", "mistaken"))
        assert "mistaken" not in str(caught.value)
        with pytest.raises(ServiceError, match=r"will not create it.*requires admin"):
            store(influx=login("guest", "guest"))
        store(table(3), influx=login("admin", "pä:ss"))
        with pytest.raises(ServiceError, match=r"403.*right to write"):
            store(influx=login("guest", "guest"))
        assert len(as_admin("SELECT * FROM thermal")) == 3


def test_https_trusts_only_the_given_authority(tmp_path):
    if not shutil.which("openssl"):
        missing("needs openssl, to make a certificate")
    command = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out ca.pem -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command.split(), *names], check=True, capture_output=True)
    settings = {
        "http.https-enabled": "true",
        "http.https-certificate": f'"{tmp_path}/ca.pem"',
        "http.https-private-key": f'"{tmp_path}/key.pem"',
    }
    with own(InfluxDB, tmp_path, settings=settings) as server:
        influx = {"url": f"https://127.0.0.1:{server.port}"}
        with pytest.raises(ServiceError, match=r"not trusted.*influx\.ca_file"):
            store(influx=influx)
        with pytest.raises(InputError, match=r"absent\.pem: No such file"):
            store(influx=influx | {"ca_file": "absent.pem"})
        assert store(table(), influx=influx | {"ca_file": "ca.pem"}) == []


@pytest.fixture
def victoria_metrics(tmp_path):
    if not shutil.which("victoria-metrics"):
        missing("needs victoria-metrics, which serves /api/v2/write")
    port = free_port()
    options = [f"-httpListenAddr=127.0.0.1:{port}", "-retentionPeriod=100y", "-loggerLevel=ERROR"]
    with subprocess.Popen(["victoria-metrics", *options], cwd=tmp_path) as server:
        try:
            eventually(lambda: listening(port), "VictoriaMetrics")
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()


def test_api_v2_write(victoria_metrics):
    influx = {"url": victoria_metrics, "org": "utility", "token": "secret"}
    assert "/api/v2/write" in check(influx=influx)
    assert store(table(len(AWKWARD_NAMES), unit=AWKWARD_NAMES), influx=influx) == []

    def exported():
        urllib.request.urlopen(f"{victoria_metrics}/internal/force_flush").close()
        url = f"{victoria_metrics}/api/v1/export?match=thermal_value"
        with urllib.request.urlopen(url) as lines:
            series = [json.loads(line) for line in lines]
        return len(series) >= len(AWKWARD_NAMES) and series

    assert {
        unquote(series["metric"]["unit"]): (series["timestamps"], series["values"])
        for series in eventually(exported, "every series", 30)
    } == {name: ([START_MS + 1000 * row], [row]) for row, name in enumerate(AWKWARD_NAMES)}


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ({"url": "localhost:8086"}, "not a URL"),
        ({"url": "http://localhost:port"}, "not a URL"),
        ({"url": "http://me:secret@localhost"}, "takes no user"),
        ({"token": "a", "username": "b"}, "not both"),
        ({"password": "a"}, "needs a username"),
        ({"token": "a\nb"}, "control character"),
    ],
)
def test_settings_that_cannot_work_are_refused(given, fault):
    with pytest.raises(ValidationError, match=fault):
        InfluxSettings(**given)

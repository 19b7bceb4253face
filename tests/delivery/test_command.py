"""`topoil deliver` as a user runs it."""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest

from tests.delivery.receiving import cap, receiver
from tests.support.services import eventually
from topoil.cli.main import main
from topoil.files.settings import load_settings
from topoil.schemas.charging import cap_key
from topoil.schemas.settings import Settings
from topoil.schemas.settings.delivery import ReceiverSettings
from topoil.schemas.times import DAY_MS
from topoil.streams.kafka.clients import producer
from topoil.streams.kafka.topics import Topics, ensure_topics

ROOT = Path(__file__).parents[2]
URL = 'url = "http://127.0.0.1:9/caps"\n'
RECEIVERS = """
[delivery.receivers.stuck]
url = "{stuck}"
timeout_s = 200

[delivery.receivers.banks]
url = "{url}/banks"
units = ["*", "V 404"]
token_env = "DEPOT_TOKEN"

[delivery.receivers.depot]
url = "{url}/stations/{{unit}}"
format = "ocpp2.0.1"
sites = ["Bus depot"]
"""


def publish(settings, *caps):
    with closing(producer(settings)) as client:
        for each in caps:
            key, value = cap_key(each.kind, each.unit), each.model_dump_json()
            client.send(Topics(settings.kafka.prefix).caps, value.encode(), key.encode()).get(30)


def test_caps_reach_receivers_past_one_that_hangs(tansu, prefix):
    settings = Settings(kafka={"brokers": tansu, "prefix": prefix, "partitions": 1})
    ensure_topics(settings)
    old = cap("V 2", time_ms=1_000 * DAY_MS * 10)
    publish(settings, cap("V 1", 900), cap("V 1", 80), old, cap("Bus depot", 50, kind="site"))
    command = [sys.executable, "-m", "topoil", "deliver", "--kafka", tansu, "--prefix", prefix]
    environment = os.environ | {"DEPOT_TOKEN": "s3cret", "PYTHONPATH": str(ROOT)}
    release = threading.Event()

    def hang(seen):
        release.wait(200)
        return 200, {}

    with receiver() as (url, requests), receiver(hang) as (stuck, _):
        Path("topoil.toml").write_text(RECEIVERS.format(url=url, stuck=stuck))
        rehearsal = subprocess.run(
            [*command, "--dry-run"], env=environment, capture_output=True, text=True, check=True
        )
        assert not requests
        with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as child:
            try:
                eventually(lambda: len(requests) >= 3, "the caps that were there")
                publish(settings, cap("V 1", 40))
                eventually(lambda: len(requests) >= 4, "a new cap")
                child.send_signal(signal.SIGTERM)
                log = child.communicate(timeout=60)[1]
            finally:
                child.kill()
                release.set()

    assert child.returncode == 0, log
    banks = [seen for seen in requests if seen.path == "/banks"]
    held = sorted((seen.body["unit"], seen.body["cap_kw"]) for seen in banks)
    assert held == [("V 1", 40), ("V 1", 80), ("V 2", 10)]
    assert {seen.headers["Authorization"] for seen in banks} == {"Bearer s3cret"}
    (station,) = (seen for seen in requests if seen.path == "/stations/Bus%20depot")
    assert "Authorization" not in station.headers and station.body["evseId"] == 0
    assert "no cap yet for V 404" in log and "Traceback" not in log
    assert "stuck: delivered 0, refused 0, failed 0, waiting 3" in log
    printed = [json.loads(line) for line in rehearsal.stdout.splitlines()]
    assert len(printed) == 6
    assert all(seen.body in [line["body"] for line in printed] for seen in banks[:2])
    assert "s3cret" not in log + rehearsal.stdout + rehearsal.stderr


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("", "depot.url: is missing"),
        ('url = "ftp://127.0.0.1/s3cret"', "is not a URL"),
        ('url = "http://me:s3cret@127.0.0.1"', "takes no user or password"),
        ('url = "http://127.0.0.1:9/{site}"', "takes only {unit}"),
        (URL + 'token = "s3cret"', "token: is not a known field"),
        (URL + 'token_env = "s3cret"', "holds no token"),
        (URL + 'token_file = "absent"', "absent: cannot be read"),
        (URL + 'ca_file = "absent"', "depot.ca_file"),
        (URL + 'format = "ocpp1.6"\nrate_unit = "A"', "needs volts"),
        (URL + 'rate_unit = "A"', "is for the ocpp formats"),
        (URL + 'format = "openadr3.1"', "needs program_id"),
        (URL + "units = []", "name nothing"),
    ],
)
def test_a_bad_receiver_is_named_without_its_secrets(
    table, words, capsys, closed_port, monkeypatch
):
    monkeypatch.setattr("topoil.ops.logs.log_to_stderr", lambda settings: None)
    Path("topoil.toml").write_text(f"[delivery.receivers.depot]\n{table}")
    assert main(["deliver", "--kafka", f"127.0.0.1:{closed_port}"]) == 2
    error = capsys.readouterr().err
    assert words in error and "s3cret" not in error


def test_without_receivers_it_shows_how_to_add_one(capsys):
    assert main(["deliver"]) == 2
    assert "[delivery.receivers.depot]" in capsys.readouterr().err


def test_a_token_file_is_relative_to_the_settings_file():
    Path("etc").mkdir()
    Path("etc/t.toml").write_text(f'[delivery.receivers.Depot]\n{URL}token_file = "token"')
    receivers = load_settings(Path("etc/t.toml"), {}).delivery.receivers
    assert receivers["Depot"].token_file == Path("etc/token")


def test_the_manual_has_every_setting_of_a_receiver():
    page = (ROOT / "docs" / "charging" / "delivery.md").read_text("utf-8")
    assert [name for name in ReceiverSettings.model_fields if f"`{name}`" not in page] == []

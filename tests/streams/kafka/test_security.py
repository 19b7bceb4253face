"""TLS and SASL against Apache Kafka: each client, a worker, and the cause of each refusal."""

import asyncio
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime

import pytest
from kafka import TopicPartition

from tests.delivery.receiving import receiver
from tests.support.console import Console
from tests.support.pipeline import TOPOIL, Pipeline, Worker
from tests.support.secure_kafka import KEY_PASSWORD, PASSWORD, make_certificates, secure_kafka
from tests.support.services import eventually
from topoil.cli.main import main
from topoil.errors import InputError, ServiceError
from topoil.schemas.fleet import Unit
from topoil.schemas.settings import Settings
from topoil.streams.kafka import clients
from topoil.streams.kafka.link import Record, open_link
from topoil.streams.kafka.security import security_options
from topoil.streams.kafka.topics import Topics, ensure_topics

WRONG = "wr0ng-passw0rd"


def test_against_a_secured_broker(tmp_path, prefix, monkeypatch, capsys):
    """One test, so that parallel runs start one broker."""
    with secure_kafka(tmp_path) as kafka:
        each_way_in_works_in_both_libraries(kafka, prefix)
        each_refusal_has_its_cause(kafka)
        a_worker_and_commands_run_over_sasl_and_tls(kafka, f"{prefix}_worker", monkeypatch, capsys)


def each_way_in_works_in_both_libraries(kafka, prefix):
    async def write(settings, value):
        async with open_link(settings) as link:
            await link.write([Record(link.topics.events, None, value)])

    ways = [
        kafka.settings(sasl_mechanism="PLAIN"),
        kafka.settings(sasl_mechanism="SCRAM-SHA-256"),
        kafka.settings("sasl_plaintext", sasl_mechanism="SCRAM-SHA-512"),
        kafka.settings("ssl"),
    ]
    for number, table in enumerate(ways):
        patient = {"prefix": prefix, "partitions": 1, "connect_timeout_s": 60}
        settings = Settings(kafka=table | patient)
        ensure_topics(settings)
        value = bytes([number]) * 200_000  # many TLS records
        asyncio.run(write(settings, value))
        assert read(settings, number) == value


def read(settings, offset):
    with closing(clients.consumer(settings)) as consumer:
        place = TopicPartition(Topics(settings.kafka.prefix).events, 0)
        consumer.assign([place])
        consumer.seek(place, offset)
        return eventually(lambda: consumer.poll(200).get(place), "the record")[0].value


def each_refusal_has_its_cause(kafka):
    stranger = kafka.folder / "stranger.crt"
    by_name = kafka.settings()["brokers"].replace("127.0.0.1", "localhost")
    refusals = [
        (kafka.settings(password=WRONG), "refuses the password of 'topoil' (PLAIN)"),
        (kafka.settings(password=WRONG, sasl_mechanism="SCRAM-SHA-256"), "refuses the password"),
        (kafka.settings(ca_file=stranger), "not trusted"),
        (kafka.settings(ca_file=None), "Set kafka.ca_file"),
        (kafka.settings(brokers=by_name), "a name that the certificate lists"),
        (kafka.settings("plaintext", "SASL_SSL"), "expects TLS"),
        (kafka.settings(port="PLAINTEXT"), "does not answer TLS"),
        (kafka.settings("plaintext", "SASL_PLAINTEXT"), "does not log in"),
        (kafka.settings("sasl_plaintext"), "does not offer PLAIN"),
        (kafka.settings("sasl_plaintext", "PLAINTEXT"), "takes no password"),
        (kafka.settings("ssl", cert_file=None, key_file=None, key_password=None), "cert_file"),
        (
            kafka.settings("ssl", cert_file=stranger, key_file=stranger.with_suffix(".key")),
            "trusts the certificate in",
        ),
    ]

    async def link(settings):
        async with open_link(settings):
            pass

    def causes(table):
        settings, found = Settings(kafka=table | {"connect_timeout_s": 0.5}), []
        for connect in (clients.admin_client, lambda settings: asyncio.run(link(settings))):
            with pytest.raises(ServiceError) as caught:
                connect(settings)
            found.append(str(caught.value))
        return found

    with ThreadPoolExecutor(3) as threads:
        found = list(threads.map(causes, [table for table, _ in refusals]))
    for (table, words), lines in zip(refusals, found, strict=True):
        for line in lines:
            assert line.startswith(f"Kafka at {table['brokers']} ") and words in line, line
            assert "\n" not in line and WRONG not in line and PASSWORD not in line


def a_worker_and_commands_run_over_sasl_and_tls(kafka, prefix, monkeypatch, capsys):
    table = kafka.settings(sasl_mechanism="SCRAM-SHA-512")
    broker, secret = table.pop("brokers"), kafka.folder / "password"
    secret.write_text(f"{PASSWORD}\n")
    monkeypatch.setenv("TOPOIL_KAFKA_PASSWORD_FILE", str(secret))
    for key in table.keys() - {"password"}:
        monkeypatch.setenv(f"TOPOIL_KAFKA_{key.upper()}", str(table[key]))
    monkeypatch.setattr("topoil.ops.logs.log_to_stderr", lambda *_: None)
    readings = kafka.folder / "readings.csv"
    readings.write_text(
        f"unit,time,load_pct,hot_spot_c\nT1,{datetime.now(UTC).isoformat()},50,150\n"
    )

    with Pipeline(broker, prefix, kafka.folder, **table) as pipeline:
        worker = pipeline.start({"T1": Unit(unit="T1", rating_kva=500)})
        done = [pipeline.command("publish", readings), pipeline.command("check", "--json")]
        assert [each.returncode for each in done] == [0, 0], done
        assert "SCRAM-SHA-512 over TLS" in json.dumps(json.loads(done[1].stdout))
        worker.wait_for("ready:")
        eventually(lambda: pipeline.latest("units").get("T1", {}).get("readings"), "the reading")
        said = the_other_commands_follow_its_alert(pipeline, capsys)
        worker.stop()
        assert PASSWORD not in worker.log + said + repr(done) + repr(pipeline.settings)

    secret.write_text(WRONG)
    flags = ["--fleet", f"{prefix}-0.csv", "--kafka", broker, "--set", "kafka.connect_timeout_s=1"]
    refused = subprocess.run([*TOPOIL, "run", *flags], capture_output=True, text=True, timeout=120)
    assert refused.returncode == 1
    assert refused.stderr.splitlines() == [
        f"topoil: Kafka at {broker} refuses the password of 'topoil' (SCRAM-SHA-512). "
        "Check kafka.username, kafka.password and kafka.sasl_mechanism"
    ]


def the_other_commands_follow_its_alert(pipeline, capsys):
    """`deliver`, `console`, `alerts` and `state` read and write. Returns all that they said."""
    kafka, folder, said = pipeline.settings.kafka, pipeline.folder, []
    flags = ["--kafka", kafka.brokers, "--prefix", kafka.prefix]

    def topoil(*words, prefix=kafka.prefix):
        assert main([*words, "--kafka", kafka.brokers, "--prefix", prefix]) == 0
        said.extend(printed := capsys.readouterr())
        return printed.out

    with receiver() as (url, requests):
        (config := folder / "deliver.toml").write_text(
            f'[delivery.receivers.a]\nurl = "{url}/caps"\n'
            f'[delivery.alert_receivers.b]\nurl = "{url}/alerts"\n'
        )
        deliver = Worker([*TOPOIL, "deliver", "--config", config, *flags], folder / "deliver.log")
        pipeline.workers.append(deliver)
        with Console(folder / "console.log", *flags) as console:
            hot = eventually(lambda: console.get("alerts")["incidents"], "the alert")[0]["id"]
            acted = console.post("alerts/actions", {"alert": hot, "action": "acknowledge"})
            assert acted.status == 200, acted
        topoil("alerts", "shelve", hot, "--minutes", "5", "--by", "ann")
        trail = json.loads(topoil("alerts", "history", "--json"))["actions"]
        assert [action["action"] for action in trail] == ["acknowledge", "shelve"]
        eventually(lambda: {seen.path for seen in requests} == {"/caps", "/alerts"}, "delivery")
        eventually(lambda: pipeline.latest("delivered"), "its ledger")
    eventually(lambda: "T1" in topoil("state", "show"), "a checkpoint")
    topoil("state", "export", "--out", "state.json")
    topoil("state", "import", "state.json", prefix=f"{kafka.prefix}_copy")
    return "".join([*said, deliver.log, console.log])


def test_unusable_certificate_files_are_named(tmp_path):
    make_certificates(tmp_path)
    client = {"cert_file": "client.crt", "key_file": "client.key"}
    for table, words in [
        ({"ca_file": "absent.crt"}, "kafka.ca_file: absent.crt: No such file"),
        ({"ca_file": "ca.key"}, "holds no certificate"),
        (client, "needs the right kafka.key_password"),
        (client | {"key_password": WRONG}, "needs the right kafka.key_password"),
        (client | {"key_file": "stranger.key"}, "is not the key of client.crt"),
        (client | {"key_file": (tmp_path / "ca.key").read_text()}, "not what the file holds$"),
    ]:
        with pytest.raises(InputError, match=words):
            security_options(Settings(kafka={"security": "ssl", **table}).kafka)
    good = Settings(kafka={"security": "SSL", "key_password": KEY_PASSWORD, **client})
    assert security_options(good.kafka)["ssl_context"].check_hostname

"""`topoil deliver` with a real Alertmanager and a webhook."""

import json
import re
import threading
import urllib.error
import urllib.request
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from tests.delivery.receiving import receiver
from tests.support.alertmanager import Alertmanager
from tests.support.alerts import changed, cleared, raised
from tests.support.pipeline import TOPOIL, Pipeline, Worker
from tests.support.services import eventually, own
from topoil.cli.main import main
from topoil.files.json_schema import json_schema
from topoil.schemas.settings.delivery import AlertReceiverSettings
from topoil.schemas.tables import Outputs
from topoil.streams.worker.output_writer import output_records

ROOT = Path(__file__).parents[2]
SETTINGS = """
[ops]
listen = "127.0.0.1:0"

[delivery]
group_wait_s = 0.5
longest_pause_s = 0.3

[delivery.alert_receivers.manager]
url = "{manager}"
format = "alertmanager"
labels = {{ team = "grid" }}
resend_s = 2
linger_s = 2

[delivery.alert_receivers.hook]
url = "{hook}"
"""


class Scene:
    """A pipeline without workers, and what its receivers have taken."""

    def __init__(self, pipeline, pages):
        self.pipeline = pipeline
        self.notices = []
        self.hook_is_down = threading.Event()
        self._pages = pages

    def answer(self, seen):
        if self.hook_is_down.is_set():
            return 404, {}
        self.notices.append(seen.body)
        return 200, {}

    def start(self):
        kafka, workers = self.pipeline.settings.kafka, self.pipeline.workers
        command = [*TOPOIL, "deliver", "--kafka", kafka.brokers, "--prefix", kafka.prefix]
        workers.append(Worker(command, self.pipeline.folder / f"{len(workers)}.log"))
        return workers[-1].wait_for("delivering alerts")

    def publish(self, *steps):
        for record in output_records(Outputs(alerts=[*steps]), self.pipeline.topics):
            topic = "alerts" if record.topic == self.pipeline.topics.alerts else "open_alerts"
            self.pipeline.send([record.value], topic, key=record.key)

    def paged(self, alert):
        """What Alertmanager has passed on, as status and severity."""
        return {
            (each["status"], each["labels"]["severity"])
            for seen in list(self._pages)
            for each in seen.body["alerts"]
            if each["labels"]["incident"] == alert.id
        }

    def told(self, alert):
        return [
            ("missed" if each["missed"] else each["state"], each["incident"]["severity"])
            for each in list(self.notices)
            if each["incident"]["id"] == alert.id
        ]

    def is_saved(self, steps, open_incidents):
        entries = self.pipeline.latest("delivered").values()
        offsets = [entry["offset"] for entry in entries if not entry["notice"]]
        return offsets == [steps] * 2 and len(entries) == 2 + 2 * open_incidents


def probe(deliver, path):
    """The status and text of one of its own paths."""
    url = re.search(r"health and metrics at (\S+)", deliver.log)[1]
    try:
        response = urllib.request.urlopen(url + path, timeout=60)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, response.read().decode()


def see_that_both_receivers_fail(deliver):
    causes = "".join(f"the receiver {n} is not taking messages\n" for n in ("manager", "hook"))
    eventually(lambda: probe(deliver, "/readyz") == (503, causes), "both causes")
    assert probe(deliver, "/healthz") == (200, "ok\n")
    shown = probe(deliver, "/metrics")[1]
    assert "topoil_deliver_ready 0" in shown and 'waiting{receiver="hook"} 1' in shown
    assert re.search(r'messages_total{outcome="failed",receiver="hook"} [1-9]', shown)
    assert "topoil_ready" not in shown, "it would pass for a worker"


def both(severity):
    return {("firing", severity), ("resolved", severity)}


def test_alerts_reach_alertmanager_and_a_webhook_through_outages(tansu, prefix, tmp_path):
    hot, steady = raised('<V "1">'), raised("V 2", "top_oil")
    brief, unseen = raised("V 3", severity="critical"), raised("V 4")
    with Pipeline(tansu, prefix, tmp_path, partitions=1) as pipeline, receiver() as (pager, pages):
        scene = Scene(pipeline, pages)
        manager = own(Alertmanager, tmp_path / "manager", settings={"webhook": pager})
        with manager, receiver(scene.answer) as (hook, _):
            Path("topoil.toml").write_text(SETTINGS.format(manager=manager.alerts_url, hook=hook))
            scene.publish(old := raised("V 0"), cleared(old), hot, steady)
            deliver = scene.start()
            eventually(lambda: scene.paged(hot) and scene.told(hot), "the first alert")
            first_ends = {alert["endsAt"] for alert in manager.alerts()}

            scene.publish(changed(hot, 1, "critical"))
            rise = both("warning") | {("firing", "critical")}
            eventually(lambda: scene.paged(hot) == rise and len(scene.told(hot)) == 2, "its rise")
            assert {alert["labels"]["team"] for alert in manager.alerts()} == {"grid"}
            eventually(
                lambda: min(alert["endsAt"] for alert in manager.alerts()) > max(first_ends),
                "a re-send",
            )

            manager.stop()
            scene.hook_is_down.set()
            scene.publish(brief)
            deliver.wait_for("manager is not taking").wait_for("it answers 404")
            see_that_both_receivers_fail(deliver)
            scene.publish(cleared(brief), cleared(changed(hot, 1, "critical")))
            manager.start()
            eventually(lambda: scene.paged(brief) == both("critical"), "the brief alert")
            scene.hook_is_down.clear()
            eventually(lambda: scene.is_saved(8, open_incidents=1), "the receipts")
            eventually(lambda: probe(deliver, "/readyz") == (200, "ok\n"), "readiness")
            deliver.stop()

            scene.publish(unseen, changed(unseen, 1, "critical"), cleared(unseen), cleared(steady))
            deliver = scene.start()
            eventually(lambda: scene.paged(unseen) == both("critical"), "what was missed")
            eventually(lambda: scene.paged(steady) == both("warning"), "a resolution")
            eventually(lambda: scene.is_saved(12, open_incidents=0), "the receipts")
            assert manager.alerts() == []
            deliver.stop()

    assert scene.told(hot) == [
        ("firing", "warning"),
        ("firing", "critical"),
        ("resolved", "critical"),
    ]
    assert scene.told(steady) == [("firing", "warning"), ("resolved", "warning")]
    assert scene.told(brief) == scene.told(unseen) == [("missed", "critical")]
    assert not scene.told(old) and not scene.paged(old)
    for notice in scene.notices:
        Draft202012Validator(json_schema("notice")).validate(notice)


def test_a_dry_run_prints_each_request(tansu, prefix, tmp_path, capsys, closed_port, monkeypatch):
    monkeypatch.setattr("topoil.ops.logs.log_to_stderr", lambda settings: None)
    url = f"http://127.0.0.1:{closed_port}/api/v2/alerts"
    Path("topoil.toml").write_text(SETTINGS.format(manager=url, hook=url) + 'networks = ["N2"]')
    with Pipeline(tansu, prefix, tmp_path, partitions=1) as pipeline:
        Scene(pipeline, []).publish(raised())
        assert main(["deliver", "--dry-run", "--kafka", tansu, "--prefix", prefix]) == 0
    (line,) = map(json.loads, capsys.readouterr().out.splitlines())
    assert line["body"][0]["labels"]["alertname"] == "TopoilHotSpot"


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"url": "http://127.0.0.1:9", "format": "alertmanager"}, "ends in /api/v2/alerts"),
        ({"url": "http://127.0.0.1:9/{unit}"}, "nothing in braces"),
        ({"url": "http://127.0.0.1:9", "resend_s": 5}, "resend_s needs format"),
        ({"url": "http://127.0.0.1:9", "labels": {"a b": "c"}}, "should match pattern"),
    ],
)
def test_a_bad_receiver_is_named(fields, words):
    with pytest.raises(ValueError, match=words):
        AlertReceiverSettings(**fields)


def test_the_manual_has_every_setting_of_a_receiver():
    pages = [
        (ROOT / "docs" / name).read_text("utf-8")
        for name in ("operating/alerts.md", "charging/delivery.md")
    ]
    assert [
        name for name in AlertReceiverSettings.model_fields if f"`{name}`" not in "".join(pages)
    ] == []

from pathlib import Path

from topoil.delivery import metrics
from topoil.delivery.vitals import Vitals
from topoil.schemas.settings.ops import OpsSettings


def test_only_what_a_restart_may_mend_counts_as_stuck():
    now = [0.0]
    vitals = Vitals(OpsSettings(), lambda: now[0])
    vitals.expect(["caps"])
    assert vitals.why_unready() == ["caps has yet to be read to its end"]
    vitals.polled("caps", None)
    assert not vitals.why_unready()

    now[0] = 3600
    vitals.polled("caps", "cannot be read")
    vitals.turned(["depot"])
    assert vitals.why_unready() == [
        "caps cannot be read",
        "the receiver depot is not taking messages",
    ]
    assert not vitals.why_stuck()

    now[0] += 61
    assert vitals.why_stuck() == ["the event loop has been blocked for 61 s"]
    vitals.turned([])
    assert vitals.why_stuck() == ["caps has not been polled for 61 s"]


def test_the_manual_lists_every_metric():
    page = (Path(__file__).parents[2] / "docs" / "charging" / "delivery.md").read_text("utf-8")
    names = [each.name for each in metrics.REGISTRY.collect() if each.name.startswith("topoil")]
    assert names and [name for name in names if f"`{name}" not in page] == []

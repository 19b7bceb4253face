"""Points, and values that are held, through a real worker."""

import pytest

from tests.support.engine import batch_of, reading
from tests.support.pipeline import Pipeline
from tests.support.points import as_points, on_change, overloaded_fleet
from tests.support.services import eventually
from topoil.processors.assembly import build_engine
from topoil.schemas.fleet import Unit
from topoil.schemas.settings import Settings
from topoil.schemas.tables import records


@pytest.fixture
def pipeline(broker, prefix, tmp_path):
    with Pipeline(broker, prefix, tmp_path) as pipeline:
        yield pipeline


def critical(alerts):
    return {(alert["unit"], alert["kind"]) for alert in alerts if alert["severity"] == "critical"}


def test_points_age_and_alert_as_whole_readings_do_though_a_worker_is_killed(pipeline):
    fleet, readings = overloaded_fleet(0)
    fleet = {name: unit.model_copy(update={"aged_hours": 0}) for name, unit in fleet.items()}
    engine = build_engine(fleet, Settings())
    alerts = [alert.model_dump() for alert in engine.step(batch_of(readings)).alerts]
    aged_hours = {row["unit"]: row["aged_hours"] for row in records(engine.summary())}

    quiet = on_change(dict(list(fleet.items())[:4]))
    points = as_points([each for each in readings if each["unit"] in quiet], 0, thinned=True)
    points += as_points([each for each in readings if each["unit"] not in quiet], 0, thinned=False)
    points.sort(key=lambda point: point["time"])
    cut = len(points) * 5 // 6  # in the overload
    worker = pipeline.start(fleet | quiet).wait_for("ready")
    pipeline.send(points[: cut - 2000])
    pipeline.state_after(1000)
    pipeline.send(points[cut - 2000 : cut])
    worker.kill()
    pipeline.send(points[cut:])
    pipeline.start(fleet | quiet)

    state = pipeline.state_after(len(readings) - len(fleet))
    assert {unit: row["aged_hours"] for unit, row in state.items()} == pytest.approx(
        aged_hours, rel=0.02
    )
    assert critical(pipeline.documents("alerts")) == critical(alerts) != set()
    assert not any(row["duplicates"] or row["late"] for row in state.values())


def test_a_held_load_alerts_while_its_unit_sends_nothing(pipeline):
    fleet = {
        "T1": Unit(unit="T1", rating_kva=500, network="North", reports="on_change"),
        "T2": Unit(unit="T2", rating_kva=500, network="North"),
    }
    pipeline.start(fleet).wait_for("ready")
    pipeline.send(
        [reading(0, load_pu=0.4), reading(60, load_pu=1.4), reading(420, "T2", load_pu=0.4)]
    )
    eventually(
        lambda: "hot_spot:critical" in pipeline.latest("units").get("T1", {}).get("alerts", "")
    )
    assert critical(pipeline.documents("alerts")) == {("T1", "hot_spot")}

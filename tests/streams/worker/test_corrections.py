"""Operators' corrections, from each way in to the unit's row and the store, through a crash."""

import asyncio
import sqlite3
from contextlib import closing

import pytest

from tests.support.engine import at, reading
from tests.support.pipeline import Pipeline
from tests.support.services import eventually, influxql
from topoil.console.history import Archive
from topoil.schemas.fleet import Unit
from topoil.schemas.settings import Settings

FLEET = {"T1": Unit(unit="T1", rating_kva=500)}
NEVER_REFRESHED = ("--set", "worker.refresh_s=3600")
NOTE = 'gauge "stuck" at 50%25 \\ <b>é</b>'


@pytest.fixture(params=["influxdb", "sqlite"])
def sections(request, prefix, tmp_path):
    if request.param == "sqlite":
        yield {"store": {"path": tmp_path / "store.db"}}
        return
    url = request.getfixturevalue("influxdb")
    yield {"influx": {"url": url, "database": prefix}}
    influxql(url, prefix, f"DROP DATABASE {prefix}")


def stored(sections):
    async def read():
        archive = Archive(Settings(**sections))
        try:
            return await archive.corrections("T1")
        finally:
            await archive.close()

    return [(it.subject, it.state or it.aged_hours, it.by, it.note) for it in asyncio.run(read())]


def stored_faulty_sensors(sections):
    query = "SELECT faulty_sensors FROM units"
    if influx := sections.get("influx"):
        return [row["faulty_sensors"] for row in influxql(influx["url"], influx["database"], query)]
    with closing(sqlite3.connect(sections["store"]["path"])) as db:
        return [sensors for (sensors,) in db.execute(query)]


def test_corrections_are_shown_at_once_stored_and_kept(any_broker, prefix, tmp_path, sections):
    flags = [
        f"--set={section}.{name}={value}"
        for section, values in sections.items()
        for name, value in values.items()
    ]
    mark = {"type": "sensor", "time": at(2), "unit": "T1", "sensor": "oil", "by": "ana"}
    faulty = mark | {"state": "faulty", "note": NOTE}
    sheet = tmp_path / "aging.csv"
    sheet.write_text(f"type,time,unit,aged_hours,by\naging,{at(3)},T1,5000,bo\n")

    with Pipeline(any_broker, prefix, tmp_path, partitions=1) as pipeline:

        def row_with(name, value):
            def row():
                found = pipeline.latest("units").get("T1", {})
                return found.get(name) == value and found

            return eventually(row, f"{name} to be {value}")

        pipeline.send([reading(0, load_pu=0.5, top_oil_c=50)])
        worker = pipeline.start(FLEET, *flags, *NEVER_REFRESHED)
        pipeline.state_after(1)
        pipeline.send([faulty], "events")
        assert row_with("faulty_sensors", "oil")["sensors_marked_by"] == "ana"
        assert pipeline.command("publish", sheet).returncode == 0
        assert row_with("aging_corrected_by", "bo")["aged_hours"] == pytest.approx(5000)
        eventually(lambda: stored_faulty_sensors(sections) == ["oil"], "the stored row")

        worker.kill()
        pipeline.start(FLEET, *flags, "--set", "worker.refresh_s=0.3")
        outdated = mark | {"time": at(1), "state": "sound"}
        pipeline.send([faulty | {"unit": "T9"}, faulty | {"sensor": "gas"}, outdated], "events")
        pipeline.send([reading(minute, load_pu=0.5, top_oil_c=240) for minute in (5, 10, 15)])
        row = row_with("readings", 4)
        assert (row["faulty_sensors"], row["source"], row["alerts"]) == ("oil", "model", "")
        assert row["aged_hours"] == pytest.approx(5000, abs=0.1)
        assert stored(sections) == [
            ("aged_hours", 5000, "bo", None),
            ("oil_sensor", "faulty", "ana", NOTE),
        ]
        eventually(lambda: len({it["id"] for it in pipeline.documents("rejected")}) == 3)
        reasons = "\n".join(it["reason"] for it in pipeline.documents("rejected"))
        assert "unknown unit 'T9'" in reasons
        assert "should be 'oil', 'hot_spot', 'load' or 'ambient', not 'gas'" in reasons
        assert "unit 'T1' has a correction as late as this one" in reasons

import asyncio

from topoil.schemas.settings import Settings
from topoil.schemas.tables import alert_table
from topoil.storage import open_sink


def test_a_store_that_is_off_makes_no_file(tmp_path):
    async def use(sink):
        await sink.open()
        refused = await sink.write([alert_table([])])
        await sink.close()
        return refused

    sink = open_sink(Settings(store={"enabled": False, "path": tmp_path / "topoil.db"}))
    assert asyncio.run(use(sink)) == []
    assert not list(tmp_path.iterdir())


def test_influxdb_is_used_whatever_the_store_says():
    settings = Settings(store={"enabled": False}, influx={"url": "http://127.0.0.1:8086"})
    assert open_sink(settings).name.startswith("InfluxDB")

"""History is written by the workers' sinks, and read back by the console."""

import asyncio

import numpy as np
import pytest

from tests.support.console import ODD_NAMES
from tests.support.services import influxql
from tests.support.sinks import START_MS, store
from topoil.console.history import BUCKETS, Archive
from topoil.errors import ServiceError
from topoil.schemas.settings import Settings
from topoil.schemas.tables import Table, text_column

NAMES = [*ODD_NAMES, "$unit", "ends in \\", "%5C", "\\"]
LONG = 5000


@pytest.fixture(params=["influxdb", "sqlite"])
def sections(request, prefix, tmp_path):
    if request.param == "sqlite":
        yield {"store": {"path": tmp_path / "what? #1.db"}}
        return
    url = request.getfixturevalue("influxdb")
    yield {"influx": {"url": url, "database": prefix}}
    influxql(url, prefix, f"DROP DATABASE {prefix}")


def rows(name, unit, fields, **tags):
    count = len(next(iter(fields.values())))
    keys = {key: text_column([text] * count) for key, text in {"unit": unit, **tags}.items()}
    return Table(name, tuple(keys), {"time": START_MS + 1000 * np.arange(count)} | keys | fields)


def thermal(unit, hot_spot_c):
    values = np.asarray(hot_spot_c, float)
    fields = {"load_pu": -values, "top_oil_c": values * np.nan, "aging_factor": values * 0}
    return rows("thermal", unit, fields | {"hot_spot_c": values})


def read(sections, *spans):
    async def session():
        archive = Archive(Settings(**sections))
        try:
            return [await archive.history(u, START_MS + a, START_MS + b) for u, a, b in spans]
        finally:
            await archive.close()

    return asyncio.run(session())


def test_each_name_gets_its_own_rows_and_peaks_survive_thinning(sections):
    noise = np.random.default_rng(1).normal(90, 5, LONG)
    store(
        *(thermal(name, [at, at + 0.25, at + 0.5, 99]) for at, name in enumerate(NAMES)), **sections
    )
    assert read(sections, (NAMES[0], 0, 9000))[0].cap.time_ms == [], "no cap has been stored yet"
    bank = rows("caps", "long", {"cap_kw": noise}, kind="bank")
    site = rows("caps", "long", {"cap_kw": noise * 0}, kind="site")
    store(thermal("long", noise), bank, site, **sections)

    spans = [(name, 1000, 2000) for name in NAMES]
    *odd, long, nobody = read(sections, *spans, ("long", 0, LONG * 1000), ("x", 0, 9000))
    for at, found in enumerate(odd):
        assert found.time_ms == [START_MS + 1000, START_MS + 2000], NAMES[at]
        assert (found.hot_spot_c, found.top_oil_c) == ([at + 0.25, at + 0.5], [None, None])
    assert BUCKETS < len(long.time_ms) < LONG / 3
    assert long.hot_spot_c == [noise[(time - START_MS) // 1000] for time in long.time_ms]
    assert (max(long.hot_spot_c), max(long.load_pu)) == (noise.max(), -noise.min())
    assert (long.hot_spot_c[-1], min(long.cap.cap_kw)) == (noise[-1], noise.min())
    assert nobody.time_ms == []


def test_a_store_that_is_not_there_is_named(sections):
    with pytest.raises(ServiceError, match=r"database not found|there is no history at"):
        read(sections, ("x", 0, 1))


def test_a_server_that_is_down_is_named(closed_port):
    with pytest.raises(ServiceError, match="cannot reach InfluxDB"):
        read({"influx": {"url": f"http://127.0.0.1:{closed_port}"}}, ("x", 0, 1))


def test_rows_from_before_the_worst_figures_were_kept_have_none(sections):
    store(thermal("old", [70, 71]), **sections)
    assert read(sections, ("old", 0, 9000))[0].worst_hot_spot_c == [None, None]
    newer = thermal("new", [50, 51])
    worst = {"worst_hot_spot_c": np.array([50.0, 245])}
    store(Table(newer.name, newer.keys, newer.columns | worst), **sections)
    old, new = read(sections, ("old", 0, 9000), ("new", 0, 9000))
    assert (old.hot_spot_c, old.worst_hot_spot_c) == ([70, 71], [None, None])
    assert (new.hot_spot_c, new.worst_hot_spot_c) == ([50, 51], [50, 245])

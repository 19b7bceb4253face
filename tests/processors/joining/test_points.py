"""A simulated fleet gives the same results as points as it does as whole readings."""

import numpy as np
import pandas as pd
import pytest

import topoil
from tests.support.engine import batch_of, frame
from tests.support.points import MOST_SKEW_MS, as_points, on_change, overloaded_fleet
from topoil.processors.assembly import build_engine
from topoil.schemas.settings import Settings
from topoil.schemas.snapshot import Snapshot


def replayed(fleet, readings):
    rows = [unit.model_dump(mode="json", exclude_none=True) for unit in fleet.values()]
    return topoil.replay(readings, [row | {"aged_hours": 0} for row in rows])


def critical(results):
    alerts = results.alerts.query("severity == 'critical' and state != 'cleared'")
    return alerts.groupby(["unit", "kind"])["time"].min()


@pytest.mark.parametrize("thinned", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_points_age_and_alert_as_whole_readings_do(seed, thinned):
    fleet, readings = overloaded_fleet(seed)
    whole = replayed(fleet, readings)
    points = as_points(readings, seed, thinned=thinned)
    apart = replayed(on_change(fleet) if thinned else fleet, points)

    assert apart.units["aged_hours"].tolist() == pytest.approx(
        whole.units["aged_hours"].tolist(), rel=0.02
    )
    assert len(critical(whole))
    assert critical(apart).index.equals(critical(whole).index)
    latest = pd.Timedelta(milliseconds=MOST_SKEW_MS)
    assert (critical(apart) - critical(whole)).max() <= latest
    assert not apart.units[["duplicates", "late", "missed_reports"]].to_numpy().any()
    assert not {"silent", "sensor"} & (set(apart.alerts["kind"]) - set(whole.alerts["kind"]))
    if not thinned:  # A change of status is taken at once, and so cuts its reading in pieces.
        steady = pd.DataFrame(readings).groupby("unit")["status"].nunique() == 1
        rows = [each.thermal.groupby("unit").size()[steady] for each in (apart, whole)]
        assert rows[0].tolist() == rows[1].tolist() != []


@pytest.mark.parametrize("thinned", [False, True])
def test_no_result_depends_on_batches_ticks_or_restarts(thinned):
    fleet, readings = overloaded_fleet(7, units=4, hours=16)
    fleet = on_change(fleet) if thinned else fleet
    points = as_points(readings, 7, thinned=thinned)
    random = np.random.default_rng(7)
    points = [point for point in points if random.random() > 0.03]

    def run(cuts):
        engine, outputs = build_engine(fleet, Settings()), []
        for start, end in zip([0, *cuts], [*cuts, len(points)], strict=True):
            outputs.append(engine.step(batch_of(points[start:end])))
            outputs.append(engine.tick(points[end - 1]["time"]))
            stored = engine.snapshot().to_bytes()
            engine = build_engine(fleet, Settings())
            engine.restore(Snapshot.from_bytes(stored))
        thermal = pd.concat([frame(each.thermal) for each in outputs if each.thermal])
        thermal = thermal.drop_duplicates(["unit", "time"], keep="last")
        alerts = sorted(alert.model_dump_json() for each in outputs for alert in each.alerts)
        return thermal.sort_values(["unit", "time"], ignore_index=True), alerts

    cuts = sorted({3, 11, *random.integers(1, len(points), 40).tolist()})
    (thermal, alerts), (cut_thermal, cut_alerts) = run([]), run(cuts)
    pd.testing.assert_frame_equal(cut_thermal, thermal)
    assert alerts
    assert cut_alerts == alerts

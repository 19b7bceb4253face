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
from topoil.schemas.times import HOUR_MS


def replayed(fleet, readings, **options):
    rows = [unit.model_dump(mode="json", exclude_none=True) for unit in fleet.values()]
    return topoil.replay(readings, [row | {"aged_hours": 0} for row in rows], **options)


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


def test_tagged_points_give_what_fields_give(tmp_path):
    fleet, readings = overloaded_fleet(5, units=4, hours=16)
    parts = as_points(readings, 5, thinned=False)
    tags, points = {}, []
    for part in parts:
        (field,) = part.keys() - {"unit", "time"}
        tag = tags.setdefault((part["unit"], field), f"P{len(tags)}")
        points.append({"tag": tag, "time": part["time"], "value": part[field]})
    listed = [{"tag": tag, "unit": unit, "field": field} for (unit, field), tag in tags.items()]
    pd.DataFrame(listed).to_csv(path := tmp_path / "points.csv", index=False)
    tagged = replayed(fleet, points, settings={"points": str(path)})
    pd.testing.assert_frame_equal(tagged.units, replayed(fleet, parts).units)


@pytest.mark.parametrize("seed", range(2))
def test_a_stretch_of_points_that_comes_late_still_ages_its_units(seed):
    fleet, readings = overloaded_fleet(seed)
    points = as_points(readings, seed, thinned=False)
    end_ms = readings[-1]["time"] - 6 * HOUR_MS
    stretch_ms = range(end_ms - 9 * HOUR_MS, end_ms)  # It holds the whole overload.
    points.sort(key=lambda p: end_ms + HOUR_MS // 3 - 1 if p["time"] in stretch_ms else p["time"])

    def run(messages):
        engine = build_engine(fleet, Settings())
        alerts = engine.step(batch_of(messages)).alerts
        starting_hours = [unit.aged_hours for unit in fleet.values()]
        aged_hours = engine.summary().columns["aged_hours"] - starting_hours
        return aged_hours, {alert.unit for alert in alerts if alert.severity == "critical"}

    (whole_hours, whole_critical), (late_hours, late_critical) = run(readings), run(points)
    assert late_hours[::2] == pytest.approx(whole_hours[::2], rel=0.02)
    assert late_critical == whole_critical

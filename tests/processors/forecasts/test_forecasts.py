import numpy as np
import pandas as pd
import pytest

import topoil
from tests.support.engine import batch_of, engine_of, frame, state_of, thermal
from tests.support.vault import Vault
from topoil.schemas.times import to_ms


def errors(rows, truth_c, hours, step_min, name="top_oil"):
    """The sizes of the forecast's errors, and of those of repeating the last value."""
    ahead, truth_c = hours * 60 // step_min, np.asarray(truth_c)
    foreseen_c = rows[f"{name}_{hours}h_c"].to_numpy()[:-ahead]
    return abs(foreseen_c - truth_c[ahead:]), abs(truth_c[:-ahead] - truth_c[ahead:])


def test_a_unit_with_no_sensor_is_forecast_by_its_nameplate():
    vault = Vault(load_pu=0.4)
    rows = thermal([vault.report(0.4, 15), vault.report(1.1, 15)])
    vault.hold(1.1, 60)
    assert rows.hot_spot_1h_c[1] == pytest.approx(vault.hot_spot_c, abs=0.1)
    vault.hold(1.1, 180)
    assert rows.top_oil_4h_c[1] == pytest.approx(vault.top_oil_c, abs=0.1)


@pytest.mark.parametrize("step_min", [5, 60])
@pytest.mark.parametrize("hours", [1, 4])
def test_forecasts_beat_the_last_value_and_their_bands_hold_nine_in_ten(hours, step_min):
    documents = Vault(1.15, 140, offset_c=6, swing_c=5).days(30, step_min)
    rows = thermal(documents)[10 * 1440 // step_min :]
    ours, repeated = errors(rows, rows.top_oil_c, hours, step_min)
    assert ours.mean() < 0.45 * repeated.mean()
    assert 0.85 < np.mean(ours <= rows[f"top_oil_{hours}h_band_c"][: len(ours)]) < 0.97


def test_forecasts_use_the_past_only():
    documents = Vault(1.1).days(4)
    pd.testing.assert_frame_equal(thermal(documents[:250]), thermal(documents)[:250])


def test_an_overload_is_warned_of_long_before_the_limit_and_its_time_is_foreseen():
    vault, engine = Vault(1.1, 160, offset_c=5), engine_of()
    engine.step(batch_of(vault.days(7)))
    outputs = engine.step(batch_of(vault.days(1, 5, seed=3, level=1.7)))
    warning, alert = (
        next(to_ms(a.time) for a in outputs.alerts if a.kind == kind)
        for kind in ("early_warning", "hot_spot")
    )
    assert alert - warning >= 45 * 60_000
    rows = frame(outputs.thermal).set_index("time")
    assert rows.time_to_limit_min[alert - 30 * 60_000] == pytest.approx(30, abs=12)
    assert rows.time_to_limit_min[alert] == 0


def test_a_cool_unit_has_no_warning_and_no_time_to_limit():
    outputs = engine_of().step(batch_of(Vault().days(10)))
    assert not outputs.alerts
    assert np.isnan(outputs.thermal.columns["time_to_limit_min"]).all()


@pytest.mark.parametrize(("name", "minutes"), [("15min", 15), ("1h", 60), ("4h", 240)])
def test_a_rating_can_be_held_and_little_more_can(name, minutes):
    vault, engine = Vault(1.15, 140, offset_c=6), engine_of(max_load_pu=3)
    engine.step(batch_of(vault.days(14)))
    rating_pu = state_of(engine)[f"rating_{name}_pu"]
    assert vault.trial(rating_pu, minutes)[0] == pytest.approx(120, abs=2)
    assert vault.trial(1.03 * rating_pu, minutes)[0] > 120


def test_a_rating_respects_the_oil_limit_and_the_largest_load():
    vault, engine = Vault(), engine_of(top_oil_limit_c=70)
    engine.step(batch_of([vault.report(0.6, 15)]))
    state = state_of(engine)
    assert state["rating_15min_pu"] == 1.5
    assert vault.trial(state["rating_4h_pu"], 240)[1] == pytest.approx(70, abs=0.2)


def test_the_second_year_of_a_real_transformer(shared_data):
    data = pd.read_csv(shared_data / "ett" / "ETTh1.csv", parse_dates=["date"])
    readings = {"unit": "T", "time": data.date, "load_pct": data.HUFL, "top_oil_c": data.OT}
    results = topoil.replay(
        pd.DataFrame(readings), pd.DataFrame([{"unit": "T", "rating_kva": 1e3}])
    )
    rows, second = results.thermal, data.date >= "2017-07-01"
    one, four = (errors(rows[second], data.OT[second], hours, 60)[0].mean() for hours in (1, 4))
    print(f"mean absolute error: {one:.3f} K at 1 h, {four:.3f} K at 4 h")
    assert one <= 0.55
    assert four <= 1.0

    stuck, frozen = rows["flags"].str.contains("stuck_oil_sensor"), data.date.dt.day == 31
    assert stuck[frozen].groupby(data.date.dt.date).sum().min() >= 18
    assert stuck[~frozen].mean() < 0.005
    assert set(results.alerts.kind) == {"sensor"}

import pytest

from tests.support.engine import at, batch_of, engine_of, reading, state_of
from topoil.schemas.events import FleetChange
from topoil.schemas.times import to_ms


def story(alerts):
    return [((to_ms(a.time) - at(0)) / 60_000, a.kind, a.state, a.severity) for a in alerts]


def alerts_of(hot_spots, **nameplate):
    documents = [reading(minute, load_pu=0.2, hot_spot_c=c) for minute, c in enumerate(hot_spots)]
    return engine_of(**nameplate).step(batch_of(documents)).alerts


def test_one_id_runs_from_raise_through_critical_to_clear():
    alerts = alerts_of([100] + [125] * 9 + [141] + [130] * 12 + [110] * 12)
    assert story(alerts) == [
        (5, "hot_spot", "raised", "warning"),
        (10, "hot_spot", "changed", "critical"),
        (20, "hot_spot", "changed", "warning"),
        (32, "hot_spot", "cleared", "warning"),
    ]
    assert len({alert.id for alert in alerts}) == 1
    assert [(a.value, a.limit) for a in alerts] == [(125, 120), (141, 140), (130, 120), (110, 120)]


def test_a_value_that_hovers_at_the_limit_alerts_once():
    assert [alert.state for alert in alerts_of([100] + [119, 121] * 200)] == ["raised"]
    assert [alert.state for alert in alerts_of([141] + [139, 141] * 200)] == ["raised"]


def test_a_brief_excursion_is_no_warning_but_critical_has_no_delay():
    assert not alerts_of([100, 125, 125, 100] * 20)
    assert story(alerts_of([100, 140])) == [(1, "hot_spot", "raised", "critical")]


def test_ten_degrees_over_the_limit_has_no_delay():
    assert story(alerts_of([100, 130])) == [(1, "hot_spot", "raised", "warning")]


def test_a_second_episode_has_a_new_id():
    alerts = alerts_of(([145] + [100] * 15) * 2)
    assert [alert.state for alert in alerts] == ["raised", "cleared"] * 2
    assert alerts[0].id != alerts[2].id


def test_a_units_own_limit_replaces_the_default():
    assert [a.limit for a in alerts_of([90] + [101] * 6 + [121], hot_spot_limit_c=100)] == [
        100,
        120,
    ]
    assert not alerts_of([125] * 20, hot_spot_limit_c=130)


def test_lost_measurements_do_not_hide_a_hot_unit_that_the_model_thinks_cool():
    assert [alert.state for alert in alerts_of([100] + [125, None] * 30)] == ["raised"]


def test_top_oil():
    documents = [reading(10 * i, top_oil_c=c) for i, c in enumerate([90, 106, 116, 90])]
    assert story(engine_of().step(batch_of(documents)).alerts) == [
        (10, "top_oil", "raised", "warning"),
        (20, "top_oil", "changed", "critical"),
        (30, "top_oil", "cleared", "critical"),
    ]


def test_a_flapping_bank_is_one_alert_and_an_open_protector_is_none():
    statuses = ["closed", "open"] + ["bankOff", "closed"] * 5 + ["closed"] * 9
    documents = [reading(minute, status=status) for minute, status in enumerate(statuses)]
    assert story(engine_of().step(batch_of(documents)).alerts) == [
        (2, "bank_off", "raised", "warning"),
        (20, "bank_off", "cleared", "warning"),
    ]


def test_silence_is_the_same_alert_whether_or_not_a_tick_saw_it():
    before, after = batch_of([reading(m) for m in range(5)]), batch_of([reading(100)])
    ticked, unticked = engine_of(), engine_of()
    ticked.step(before)
    unticked.step(before)
    assert not ticked.tick(at(33)).alerts
    seen = ticked.tick(at(35)).alerts + ticked.tick(at(60)).alerts
    assert state_of(ticked)["alerts"] == "silent:warning"
    seen += ticked.step(after).alerts
    assert story(seen) == [
        (34, "silent", "raised", "warning"),
        (100, "silent", "cleared", "warning"),
    ]
    assert unticked.step(after).alerts == seen


@pytest.mark.parametrize("step_min", [15, 60, 180])
def test_a_unit_that_reports_slowly_is_not_silent(step_min):
    engine = engine_of()
    for index in range(6):
        assert not engine.tick(at(index * step_min)).alerts
        assert not engine.step(batch_of([reading(index * step_min)])).alerts


def test_retiring_a_unit_clears_its_alerts():
    engine = engine_of()
    (raised,) = engine.step(batch_of([reading(0, hot_spot_c=150)])).alerts
    engine.apply(FleetChange(time=at(1), retire=["T1"]))
    (cleared,) = engine.tick(at(999)).alerts
    assert (cleared.id, cleared.state) == (raised.id, "cleared")

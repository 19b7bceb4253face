import math

import pytest

from tests.support.engine import batch_of, engine_of, reading, thermal


def alerts_of(kind, documents, **nameplate):
    whole = engine_of(**nameplate).step(batch_of(documents)).alerts
    engine = engine_of(**nameplate)
    assert [a for each in documents for a in engine.step(batch_of([each])).alerts] == whole
    return [alert for alert in whole if alert.kind == kind]


@pytest.mark.parametrize(
    ("fields", "load_pu"),
    [
        ({"load_amps": [2100, 1000, 1000]}, 2100 * math.sqrt(3) * 208 / 500_000),
        ({"load_kw": 400, "load_kvar": 300}, 1),
        ({"load_mw": -0.4, "load_mvar": 0.3}, 1),
        ({"load_kw": 400, "load_kvar": [50, 100, 150]}, 1),
        ({"load_kw": [400, 100, 100], "load_kvar": 900}, 3),
        ({"load_kw_b": 80, "load_kvar_b": 60}, 0.6),
        ({"load_kw": 400}, 0.8),
        ({"load_mva": 0.6, "load_kw": 1}, 1.2),
    ],
)
def test_load_is_read_in_each_unit(fields, load_pu):
    assert thermal([reading(0, **fields)], secondary_v=208).load_pu[0] == pytest.approx(load_pu)


def test_amps_without_a_secondary_voltage_alert_until_a_load_can_be_used():
    documents = [reading(0, load_amps=2100), reading(5, top_oil_c=50), reading(10, load_pu=0.5)]
    assert "no_secondary_v" in thermal(documents)["flags"][0]
    steps = alerts_of("unrated_amps", documents)
    assert [(a.state, a.time.minute) for a in steps] == [("raised", 0), ("cleared", 10)]
    assert not alerts_of("unrated_amps", documents, secondary_v=208)


@pytest.mark.parametrize(
    ("field", "usual", "high"), [("load_pct", 50, 250), ("top_oil_c", 55, 150)]
)
def test_a_bad_value_is_dropped_and_an_uncertain_one_stays_credible(field, usual, high):
    def feed(quality):
        later = [reading(15 * n, **{field: high}, quality=quality) for n in range(1, 9)]
        return [reading(0, **{field: usual}), *later]

    bad, uncertain = thermal(feed("Bad")).iloc[-1], thermal(feed("Questionable")).iloc[-1]
    assert "bad_" in bad["flags"]
    assert bad.worst_hot_spot_c == bad.hot_spot_c < 80
    assert "uncertain" in uncertain["flags"]
    assert uncertain.aged_hours == pytest.approx(bad.aged_hours)
    last = alerts_of("hot_spot", feed("Questionable"))[-1]
    assert (last.severity, last.detail) == ("critical", "unconfirmed")


def test_contacts_alert_by_name_until_a_good_reading_clears_them():
    told = [
        {"contacts": []},
        {"contacts": "Fan fail"},
        {"contact_buchholz": 1},
        {"load_pu": 0.5},
        {"contacts": [], "quality": "uncertain"},
        {"contacts": {"Buchholz": False}},
        {"contacts": "none"},
    ]
    steps = alerts_of("contact", [reading(n, **fields) for n, fields in enumerate(told)])
    assert [(a.time.minute, a.state, a.severity, a.detail) for a in steps] == [
        (1, "raised", "warning", "cooling"),
        (2, "changed", "critical", "buchholz cooling"),
        (5, "changed", "warning", "cooling"),
        (6, "cleared", "warning", "cooling"),
    ]
    assert len({alert.id for alert in steps}) == 1


def test_a_low_oil_level_alerts_and_a_doubted_one_does_not_clear_it():
    levels = [(60, "good"), (20, "good"), (5, "good"), (60, "uncertain"), (60, "good")]
    documents = [reading(12 * n, oil_level_pct=v, quality=q) for n, (v, q) in enumerate(levels)]
    steps = alerts_of("oil_level", documents)
    assert [(a.time.minute, a.state, a.value, a.limit) for a in steps] == [
        (12, "raised", 20, 25),
        (24, "changed", 5, 10),
        (48, "cleared", 60, 10),
    ]

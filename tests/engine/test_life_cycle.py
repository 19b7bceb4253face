import pytest

import topoil
from tests.support.engine import at, batch_of, engine_of, reading, state_of
from topoil.processors.assembly import build_engine
from topoil.schemas.charging import Modelled
from topoil.schemas.events import FleetChange, Inspection, Replacement, take_event
from topoil.schemas.fleet import Unit
from topoil.schemas.intake import Intake
from topoil.schemas.settings import Settings
from topoil.schemas.snapshot import Snapshot

OLD = {"unit": "T1", "rating_kva": 500, "aged_hours": 90_000, "installed": "1980-01-01"}
GAS = {"unit": "T1", "criterion": "gas_in_oil", "value": 9000, "measure": "ppm"}


def test_a_new_transformer_inherits_nothing_and_the_old_one_is_on_record():
    hot = [reading(m, load_pu=1.6, ambient_c=30) for m in range(0, 300, 15)]
    cool = [reading(m, load_pu=0.5, ambient_c=30) for m in range(600, 900, 15)]
    events = [
        {"type": "inspection", "time": at(10), **GAS},
        {"type": "derate", "time": at(10), "unit": "T1", "rating_kva": 300},
        {"type": "replace", "time": at(500), "unit": "T1", "by": "crew 9"},
    ]
    results = topoil.replay([*hot, *cool], [OLD], events=events)
    unit = results.units.iloc[0]
    fresh = topoil.replay(cool, [OLD | {"aged_hours": 0, "installed": "2026-07-19"}]).units.iloc[0]
    for name in ("aged_hours", "max_hot_spot_c", "condition_score", "readings", "hot_spot_limit_c"):
        assert unit[name] == pytest.approx(fresh[name])
    assert (unit.alerts, unit.replaced_at.timestamp() * 1000) == ("", at(500))
    last_steps = results.alerts.groupby("id").last()
    assert {"condition", "hot_spot"} < set(last_steps.kind)
    assert set(last_steps.state) == {"cleared"}
    [old] = results.replacements.itertuples()
    assert (old.by, old.aged_hours > 90_100, "condition" in old.alerts) == ("crew 9", True, True)


def test_what_comes_late_about_the_old_transformer_leaves_the_new_one_alone(caplog):
    engine, replacement = engine_of(), Replacement(time=at(100), unit="T1")
    old = [reading(m, hot_spot_c=160) for m in range(0, 100, 10)]
    engine.step(batch_of(old))
    engine.apply(replacement)
    assert not engine.step(batch_of(old)).alerts
    engine.step(batch_of([reading(m, load_pu=1) for m in (110, 120)]))
    saved, engine = engine.snapshot().to_json(), engine_of()
    engine.restore(Snapshot.from_json(saved))
    before = state_of(engine)
    engine.apply(replacement)
    engine.apply(Inspection(time=at(50), **GAS))
    assert (state_of(engine), before["readings"], before["alerts"]) == (before, 2, "")
    assert "inspection event is left out, as T1 has been replaced" in caplog.text


def fleet_event(**fields):
    return take_event({"type": "fleet", "time": at(0), **fields}, Intake(units={"T1"}))


@pytest.mark.parametrize("as_switch", [False, True])
def test_an_update_changes_only_the_columns_given(as_switch):
    engine = engine_of(network="A", feeder="F1", aged_hours=7, cooling="ONAF")
    rows = [{"unit": "T1", "rating_kva": 750, "feeder": None}]
    engine.apply(fleet_event(units=rows, update=True) if as_switch else fleet_event(update=rows))
    expected = Unit(unit="T1", rating_kva=750, network="A", aged_hours=7, cooling="ONAF")
    assert engine.fleet == {"T1": expected}


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"unit": "T9", "feeder": "F"}, "unknown unit 'T9'"),
        ({"rating_kva": 5}, "unit"),
        ({"unit": "T1", "rating_kva": None}, "rating_kva"),
        ({"unit": "T1", "rating_kva": True}, "should be a number"),
        ({"unit": "T1", "colour": None}, "colour"),
    ],
)
def test_a_faulty_update_is_refused(columns, cause):
    with pytest.raises(ValueError, match=cause):
        fleet_event(update=[columns])


def test_a_whole_row_is_logged_for_what_it_loses_and_a_bank_stays_in_its_model(caplog):
    fleet = {name: Unit(unit=name, rating_kva=1, network="A", aged_hours=9) for name in ("B", "C")}
    engine = build_engine(fleet, Settings(), {"A": Modelled(banks=frozenset("B"))})
    engine.apply(FleetChange(time=at(0), units=[Unit(unit=name, rating_kva=2) for name in fleet]))
    assert [row.network for row in engine.fleet.values()] == ["A", None]
    assert caplog.messages == [
        "a fleet event's whole row for B lowers its aged hours from 9 to 0",
        "a fleet event's whole row for C blanks its network (was A) and lowers its aged hours "
        "from 9 to 0",
    ]

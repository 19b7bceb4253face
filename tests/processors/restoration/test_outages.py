import numpy as np
import pytest

from tests.support.engine import at, batch_of, engine_of, reading
from topoil.processors.assembly import build_engine
from topoil.processors.restoration.processor import Restoration
from topoil.processors.restoration.ranking import without_model
from topoil.schemas.charging import Modelled
from topoil.schemas.events import FleetChange, Switching, Weather
from topoil.schemas.fleet import Unit
from topoil.schemas.ranking import Benefit, Outages, Request
from topoil.schemas.settings import Settings
from topoil.schemas.snapshot import Snapshot

FLEET = {
    f"{network}{n}": Unit(unit=f"{network}{n}", rating_kva=500, network=network)
    for network in "AB"
    for n in range(5)
}


def watching(standing=None):
    return build_engine(FLEET, Settings(), {"A": Modelled(standing or Outages()), "B": Modelled()})


def moment(minute, load_pu=0.5, **statuses):
    return [
        reading(minute, unit, status=statuses[unit])
        if unit in statuses
        else reading(minute, unit, load_pu=load_pu)
        for unit in FLEET
    ]


def settled(engine):
    return [job for job in engine.settle().requests if isinstance(job, Request)]


def asked(engine, documents):
    return engine.step(batch_of(documents)).requests + settled(engine)


def story(requests):
    return [
        ((r.time_ms - at(0)) // 60_000, r.key, r.cause, sorted(r.situation.outages.banks))
        for r in requests
    ]


def switch(minute, state, kind="feeder"):
    return Switching(type=kind, time=at(minute), network="A", id="F1", state=state)


def test_only_the_network_that_changed_is_ranked_and_an_open_protector_is_not_off():
    documents = moment(0) + moment(1, A1="bankOff", B1="open") + moment(2, A1="bankOff") + moment(3)
    assert story(asked(watching(), documents)) == [(1, "A", "banks", ["A1"]), (3, "A", "banks", [])]


def test_a_flapping_bank_stays_listed_until_it_has_settled():
    flaps = [d for m in range(100) for d in moment(m, **({} if m % 2 else {"A1": "bankOff"}))]
    calm = [d for m in range(100, 140) for d in moment(m)]
    assert story(asked(watching(), flaps + calm)) == [
        (0, "A", "banks", ["A1"]),
        (1, "A", "banks", []),
        (2, "A", "banks", ["A1"]),
        (129, "A", "banks", []),
    ]


def test_load_is_followed_only_when_it_moves_materially_and_not_too_often():
    loads = [0.5] * 3 + [0.52] * 7 + [0.6, 0.7] + [0.8] * 10
    documents = [d for m, load in enumerate(loads) for d in moment(m, load, A1="bankOff")]
    assert [(m, cause) for m, _, cause, _ in story(asked(watching(), documents))] == [
        (0, "banks"),
        (10, "load"),
        (15, "load"),
    ]


def test_weather_is_followed_when_it_moves_materially():
    engine = watching()
    engine.apply(Weather(time=at(0), ambient_c=30))
    asked(engine, moment(0, A1="bankOff"))
    found = []
    for minute, ambient_c in ((1, 31), (2, 36)):
        engine.apply(Weather(time=at(minute), ambient_c=ambient_c))
        found += settled(engine)
    assert [(r.key, r.cause, r.situation.ambient_c) for r in found] == [("A", "weather", 36)]


def test_reports_are_matched_to_the_network_as_it_was_when_they_were_made():
    engine = watching()
    asked(engine, moment(0))
    (first,) = asked(engine, [reading(0.5, "A1", status="bankOff")])
    assert first.situation.outages.banks == {"A1"}
    assert (first.situation.reports.kva["A1"], first.situation.reports.outages) == (250, Outages())

    engine.apply(switch(0.6, "open"))
    (second,) = settled(engine)
    assert (second.cause, second.situation.outages.feeders) == ("feeders", {"F1"})
    assert not second.situation.reports.outages.feeders

    asked(engine, moment(1, 0.6, A1="bankOff"))
    assert engine.processor(Restoration).situation("A").reports.outages == second.situation.outages
    assert "A1" not in engine.processor(Restoration).situation("A").reports.kva


def test_a_switching_event_that_comes_late_or_twice_changes_nothing():
    engine, found = watching(), []
    for event in (switch(5, "open"), switch(9, "open"), switch(7, "closed"), switch(10, "closed")):
        found += engine.apply(event).requests + settled(engine)
    assert [(r.time_ms, r.situation.outages.feeders) for r in found] == [
        (at(5), {"F1"}),
        (at(10), set()),
    ]


def test_a_feeder_that_a_fast_clock_opened_is_closed_by_a_true_one():
    engine = watching()
    asked(engine, moment(0))
    for event, out in ((switch(65, "open"), {"F1"}), (switch(10, "closed"), set())):
        engine.apply(event)
        assert engine.processor(Restoration).situation("A").outages.feeders == out


def test_the_files_outages_stand_until_a_reading_or_event_overrules_them():
    engine = watching(Outages(banks=frozenset({"A1"}), mains=frozenset({"F1"})))
    (first,) = asked(engine, [reading(0, "A0", load_pu=0.5)])
    assert (first.situation.outages.banks, first.situation.outages.mains) == ({"A1"}, {"F1"})
    engine.apply(switch(1, "closed", "main"))
    assert asked(engine, moment(1))[-1].situation.outages == Outages()


def test_retiring_an_off_bank_takes_it_off_the_list():
    engine = watching()
    asked(engine, moment(0, A1="bankOff"))
    engine.apply(FleetChange(time=at(1), retire=["A1"]))
    assert story(settled(engine)) == [(0, "A", "banks", [])]


def test_a_restart_keeps_switching_and_scores_and_ranks_anew():
    engine = watching()
    engine.apply(switch(0, "open"))
    (request,) = asked(engine, moment(0, A1="bankOff"))

    def scored(total):
        bank = Benefit(unit="A1", rank=1, total=total, transformers=total, feeders=0, mains=0)
        return without_model(request).model_copy(update={"banks": (bank,), "unranked": ()})

    assert engine.answered(request, scored(5)).rankings[0].banks[0].change is None
    restarted = watching()
    restarted.restore(Snapshot.from_json(engine.snapshot().to_json()))
    (again,) = settled(restarted)
    assert (again.cause, again.situation) == ("restart", request.situation)
    assert restarted.answered(request, scored(7)).rankings[0].banks[0].change == 2


def test_a_unit_in_no_network_is_listed_without_a_score():
    (request,) = asked(engine_of(), [reading(0, status="bankOff")])
    ranking = without_model(request)
    assert (ranking.key, ranking.network, ranking.banks) == ("unit:T1", None, ())
    assert [(b.unit, b.reason) for b in ranking.unranked] == [("T1", "it is in no network")]


@pytest.mark.parametrize("seed", range(5))
def test_requests_do_not_depend_on_where_batches_are_cut(seed):
    rng = np.random.default_rng(seed)
    documents = []
    for minute in range(0, 400, 4):
        off = {unit: "bankOff" for unit in FLEET if rng.random() < 0.03}
        documents += moment(minute, rng.uniform(0.3, 0.9), **off)
    engine, found = watching(), []
    for part in np.split(np.array(documents), np.sort(rng.integers(0, len(documents), 30))):
        found += engine.step(batch_of(part)).requests
    assert len(found) > 20
    assert found + settled(engine) == asked(watching(), documents)

import numpy as np
import pytest

from tests.support.engine import at, batch_of, engine_of, reading, state_of
from topoil.processors.assembly import build_engine
from topoil.schemas.fleet import Unit
from topoil.schemas.settings import Settings
from topoil.schemas.tables import records

INDICES = ("missed_reports", "no_contact_min", "unserved_kvah", "unserved_no_contact_share")


def test_the_three_indices_by_unit_feeder_and_network():
    plates = {"A": (500, "F1"), "B": (1500, "F1"), "C": (500, "F2")}
    fleet = {
        name: Unit(unit=name, rating_kva=kva, network="N", feeder=feeder)
        for name, (kva, feeder) in plates.items()
    }
    times = range(0, 301, 10)
    documents = [reading(m, "A", load_pu=0.6) for m in times if m not in (100, 200, 210, 220)]
    documents += [reading(m, "B", load_pu=0.4) for m in times if m <= 240]
    documents += [reading(m, "B", status="bankOff") for m in (250, 260, 290, 300)]
    documents += [reading(m, "C", load_pu=0.5) for m in times if m <= 240]
    engine = build_engine(fleet, Settings())
    engine.step(batch_of(documents))

    def indices(row):
        return pytest.approx([row[name] for name in INDICES])

    assert indices(state_of(engine, "A")) == [4, 40, 0, None]
    assert indices(state_of(engine, "B")) == [2, 20, 600, 1 / 3]
    assert indices(state_of(engine, "C")) == [0, 0, 0, None]
    network, first, second = records(engine.tick(at(300)).telemetry)
    assert (first["feeder"], first["units"], network["feeder"]) == ("F1", 2, None)
    assert indices(first) == [(4 * 500 + 2 * 1500) / 2000, 30, 600, 1 / 3]
    assert indices(second) == [5, 50, 0, None]  # The sixth is not late yet.
    assert indices(network) == [(9 * 500 + 2 * 1500) / 2500, 110 / 3, 600, 1 / 3]


@pytest.mark.parametrize("loss", [0, 0.05, 0.3])
def test_losses_are_counted_through_jitter_without_being_told_the_period(loss):
    rng, engine = np.random.default_rng(0), engine_of()
    kept = rng.random(5000) >= loss
    minutes = 5 * np.flatnonzero(kept) + rng.uniform(-0.1, 0.1, kept.sum())
    engine.step(batch_of([reading(m) for m in minutes.tolist()]))
    assert state_of(engine)["missed_reports"] == pytest.approx((~kept).sum(), rel=0.03)

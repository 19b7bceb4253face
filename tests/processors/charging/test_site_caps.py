"""Site caps over time: through an engine, a replay and a worker."""

import pandas as pd
import pytest

import topoil
from tests.support.engine import at, batch_of, frame, reading
from tests.support.pipeline import Pipeline
from tests.support.services import eventually
from tests.support.town import Town
from topoil.files.formats.network_models import with_networks
from topoil.models.grid import PowerFlow
from topoil.processors.assembly import build_engine
from topoil.processors.charging.processor import Charging
from topoil.processors.solving import models_of, solve
from topoil.schemas.charging import ShareRequest
from topoil.schemas.settings import Settings

MAX_KW = 2000


class Depot(Town):
    """A town with one site, beside its bank `host`."""

    def __init__(self, folder):
        super().__init__(folder)
        self.host = self.network.banks[3]
        self.sites = folder / "sites.csv"
        self.sites.write_text(
            f"site,network,bus,max_kw,fallback_kw\nDepot,Town,{self.host.secondary_bus},{MAX_KW},9\n"
        )
        self.settings = Settings(networks=self.path, caps={"sites": self.sites})
        self.fleet, self.grids = with_networks(self.fleet, self.settings)
        self.engine = self.new_engine()
        self.goes_off = reading(1, self.host.id, status="bankOff")

    def new_engine(self):
        return build_engine(self.fleet, self.settings, models_of(self.grids))

    def quiet(self, minute, *off):
        return self.readings(minute, *off, load_factor=0.6)

    def settled(self):
        """The site caps that are issued once every request is answered."""
        flows = {"Town": PowerFlow(self.grids["Town"])}
        jobs = [job for job in self.engine.settle().requests if isinstance(job, ShareRequest)]
        answers = (self.engine.answered(job, solve(job, flows, self.settings)) for job in jobs)
        caps = [row for each in answers for table in each.caps for row in frame(table).itertuples()]
        return [cap for cap in caps if cap.kind == "site"]

    def take(self, readings):
        self.engine.step(batch_of(readings))
        return self.settled()

    def wait(self, minute):
        self.engine.tick(at(minute))
        return self.settled()


@pytest.fixture
def town(tmp_path):
    return Depot(tmp_path)


def test_a_cap_falls_at_once_and_climbs_back_by_its_ramp(town):
    (first,) = town.take(town.quiet(0))
    (low,) = town.take(town.quiet(1, town.host.id))
    assert low.cap_kw < 0.8 * first.cap_kw
    for minute in range(5, 25, 5):
        town.take(town.quiet(minute, town.host.id))
    caps = [low, *(cap for minute in range(25, 90) for cap in town.take(town.quiet(minute)))]
    rises = pd.Series([cap.cap_kw for cap in caps]).diff()
    assert rises.max() <= MAX_KW * town.settings.caps.site_ramp_per_min + 1e-6
    assert caps[-1].cap_kw > 0.9 * first.cap_kw


def test_a_ramp_goes_on_when_no_banks_cap_changes(town):
    (first,) = town.take(town.quiet(0))
    town.engine.processor(Charging).sites.load("Town", {"Depot": [0.0, at(0), "bank"]})
    caps = [cap for minute in range(4) for cap in town.wait(minute)]
    assert first.cap_kw > 300
    assert [(cap.cap_kw, cap.limited_by) for cap in caps] == [
        (pytest.approx(kw), "ramp") for kw in (0, 100, 200, 300)
    ]


def test_a_steady_cap_is_renewed_before_it_expires_and_seldom_otherwise(town):
    caps = [cap for minute in range(0, 185, 5) for cap in town.take(town.quiet(minute))]
    assert pd.Series([cap.time for cap in caps]).diff().max() <= 30 * 60_000
    assert caps[-1].valid_until > at(180)
    assert not town.wait(181)


def test_without_telemetry_a_cap_sinks_and_stays_valid(town):
    caps = town.take(town.quiet(0))
    caps += [cap for minute in range(5, 185, 5) for cap in town.wait(minute)]
    kw = [cap.cap_kw for cap in caps]
    assert kw == sorted(kw, reverse=True)
    assert 0 < kw[-1] < kw[0] / 4
    assert caps[-1].valid_until > at(180)
    assert all(cap.fallback_kw == min(9, cap.cap_kw) for cap in caps)


def test_a_cap_is_not_renewed_from_banks_caps_that_have_expired(town):
    (first,) = town.take(town.quiet(0))
    (late,) = town.take([reading(61, "far", load_kva=100)])
    assert late.cap_kw < first.cap_kw / 4


def test_a_bank_that_has_never_reported_is_kept_safe(town):
    (cap,) = town.take([each for each in town.quiet(0) if each["unit"] != town.host.id])
    assert cap.detail == f"bank {town.host.id}"
    assert cap.cap_kw < 0.2 * town.host.rating_kva


def test_charging_that_is_flowing_is_not_counted_twice(town):
    def cap_kw(more_kva, **fields):
        town.engine = town.new_engine()
        town.take(town.quiet(0))
        loaded = [each | {"load_kva": each["load_kva"] + more_kva} for each in town.quiet(31)]
        return town.take([each | fields for each in loaded])[0].cap_kw

    assert cap_kw(50, ev_kw=49.5) == pytest.approx(cap_kw(0), rel=0.05)
    assert cap_kw(50) < 0.9 * cap_kw(0)


def test_in_a_replay_a_bank_going_off_tightens_caps_before_its_neighbours_report(town):
    fleet = pd.DataFrame([unit.model_dump() for unit in town.fleet.values()])
    readings = pd.DataFrame([*town.quiet(0), town.goes_off, *town.quiet(5, town.host.id)])
    caps = topoil.replay(readings, fleet, settings=town.settings).caps
    before, after = (each.set_index("unit") for _, each in list(caps.groupby("time"))[:2])
    assert (after.time == pd.Timestamp(at(1), unit="ms", tz="UTC")).all()
    cut = after.query("limited_by == 'neighbour'").index
    assert len(cut) >= 2
    assert (after.cap_kw[cut] < before.cap_kw[cut]).all()
    assert after.cap_kw["Depot"] < 0.8 * before.cap_kw["Depot"]


def test_so_it_does_in_a_worker_which_keeps_the_cap_over_a_crash(
    any_broker, prefix, tmp_path, town
):
    flags = "--network", town.path, "--set", f"caps.sites={town.sites}"
    (first,), (low,) = town.take(town.quiet(0)), town.take([town.goes_off])
    with Pipeline(any_broker, prefix, tmp_path) as pipeline:

        def site_caps():
            return [cap["cap_kw"] for cap in pipeline.documents("caps") if cap["kind"] == "site"]

        worker = pipeline.start(town.fleet, *flags).wait_for("ready")
        pipeline.send([town.quiet(0)])
        eventually(lambda: site_caps() == [pytest.approx(first.cap_kw, abs=0.1)], "the first cap")
        pipeline.send([town.goes_off])
        eventually(lambda: site_caps()[-1] == pytest.approx(low.cap_kw, abs=0.1), "the lower cap")
        assert "neighbour" in {cap["limited_by"] for cap in pipeline.latest("caps").values()}
        pipeline.state_after(len(town.banks) + 1)
        worker.kill()
        count = len(site_caps())
        pipeline.start(town.fleet, *flags)
        eventually(lambda: len(site_caps()) > count, "the cap again")
        assert pipeline.latest("caps")["site:Depot"]["cap_kw"] == pytest.approx(low.cap_kw, abs=0.1)

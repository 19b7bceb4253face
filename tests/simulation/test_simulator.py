import subprocess
import sys

import numpy as np
import orjson
import pytest

from topoil.errors import InputError
from topoil.inputs.documents import reading_documents
from topoil.inputs.messages import take_messages
from topoil.processors.assembly import build_engine
from topoil.schemas.intake import Intake
from topoil.schemas.readings import Batch, Status
from topoil.schemas.settings import Settings
from topoil.schemas.times import HOUR_MS
from topoil.simulation import Outage, Simulator

DAY = 96  # intervals of 15 minutes


class Run:
    """Everything that a simulator gave, with the truth as arrays of interval by unit."""

    def __init__(self, simulator, intervals):
        self.simulator, self.steps, self.truths = simulator, [], []
        for _ in range(intervals):
            self.steps.append(simulator.advance())
            self.truths.append(simulator.truth)

    def true(self, field):
        return np.array([getattr(truth, field) for truth in self.truths])

    def reported(self, field):
        """NaN where the reading was lost."""
        row_of = {unit: row for row, unit in enumerate(self.simulator.fleet)}
        shape = self.steps[0][1].rows[field].shape[1:]
        values = np.full((len(self.steps), len(row_of), *shape), np.nan)
        for step, (_, batch) in enumerate(self.steps):
            rows = np.array([row_of[unit] for unit in batch.units])[batch.rows["unit"]]
            values[step, rows] = batch.rows[field]
        return values


@pytest.fixture(scope="module")
def week():
    return Run(Simulator(units=1000), 7 * DAY)


def test_the_seed_alone_decides_the_output():
    def output(seed):
        run = Run(Simulator(units=50, seed=seed), 20)
        return run.simulator.fleet, [(events, reading_documents(b)) for events, b in run.steps]

    assert output(1) == output(1)
    assert output(1) != output(2)


def test_the_truth_owes_nothing_to_the_engine():
    code = "import sys, topoil.simulation; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "topoil.simulation.plant" in modules
    assert "topoil.processors" not in modules


def test_the_fleet_is_mixed(week):
    units = week.simulator.fleet.values()
    assert len(units) == 1000
    assert 200 < sum(" " in unit.unit for unit in units) < 500
    assert {unit.paper for unit in units} == {"kraft", "upgraded"}
    assert len({unit.rating_kva for unit in units}) >= 5
    assert len({unit.installed.year for unit in units}) > 40
    assert len({(unit.network, unit.feeder) for unit in units}) == 3 * 16


def test_most_units_stay_healthy_and_a_few_overheat(week):
    peak_c = week.true("hot_spot_c").max(axis=0)
    calm_c = Run(Simulator(units=1000, heat_wave=None), 7 * DAY).true("hot_spot_c").max(axis=0)
    assert np.percentile(peak_c, 90) < 110
    assert 1 <= (peak_c > 140).sum() < (peak_c > 120).sum() < 40
    assert (calm_c > 120).sum() < (peak_c > 120).sum() / 2
    assert np.median(peak_c - calm_c) > 10


def test_homes_peak_twice_and_businesses_rest_at_weekends():
    run = Run(Simulator(units=500, heat_wave=None, faults=False), 7 * DAY)
    hourly = run.true("load_pu").mean(axis=2).reshape(7, 24, 4, -1).mean(axis=2)
    commercial = run.simulator.demand.commercial
    homes, shops = (hourly[..., kind].mean(axis=2) for kind in (commercial < 0.1, commercial > 0.9))
    weekday = homes[:5].mean(axis=0)
    assert weekday[3] < weekday[11] < weekday[8] < weekday[19]
    assert 11 <= shops[:5].mean(axis=0).argmax() <= 16
    assert shops[5:, 13].max() < 0.8 * shops[:5, 13].min()


def test_weather_events_give_each_networks_air(week):
    network = week.simulator.city.network
    for (events, _), truth in zip(week.steps, week.truths, strict=True):
        assert {event.time_ms for event in events} == {truth.time_ms}
        reported_c = np.array([event.ambient_c for event in events])[network]
        assert abs(reported_c - truth.air_c).max() <= 0.05
    assert week.true("air_c").max(axis=1).argmax() // DAY == 2


def test_sensors_are_close_to_the_truth_or_absent_or_dead(week):
    sensors, oil_c = week.simulator.sensors, week.reported("top_oil_c")
    closed = week.reported("status") == Status.CLOSED
    errors = (oil_c - week.true("top_oil_c"))[closed & sensors.has_oil & ~sensors.dead_oil]
    assert abs(errors.mean()) < 0.01
    assert 0.1 < errors.std() < 0.5
    assert np.nanmax(abs(week.reported("load") - week.true("load_pu"))) < 0.05
    assert set(oil_c[closed & sensors.dead_oil]) == {0}
    assert np.isnan(oil_c[:, ~sensors.has_oil]).all()
    assert 0 < sensors.dead_oil.sum() < 25 < sensors.has_hot_spot.sum() < sensors.has_oil.sum()
    assert 0 < (week.reported("voltage_v") > 200).mean() < 0.001


def test_readings_are_lost_singly_and_in_bursts(week):
    lost = np.isnan(week.reported("status"))
    assert 0.005 < lost.mean() < 0.03
    two_hours = np.lib.stride_tricks.sliding_window_view(lost, 8, axis=0).all(axis=2)
    assert 10 < two_hours.any(axis=0).sum() < 200


def test_protectors_open_at_night_and_banks_come_back(week):
    status = week.true("status")
    open_by_hour = (status == Status.OPEN).sum(axis=1).reshape(7, 24, 4).sum(axis=(0, 2))
    assert open_by_hour[3] > 10 * open_by_hour[14]
    assert np.nanmin(week.reported("voltage_v")[status == Status.OPEN]) > 120
    off = status == Status.BANK_OFF
    assert (off[1:] & ~off[:-1]).sum() > 10
    assert (~off[1:] & off[:-1]).sum() > 10


def test_an_off_bank_reports_zeros_and_heats_its_neighbours():
    plain, scripted = (Simulator(units=200, networks=2, faults=False) for _ in range(2))
    row = int(np.flatnonzero(scripted.sensors.has_hot_spot)[20])
    start_ms = scripted.truth.time_ms + 10 * HOUR_MS
    scripted.switching.schedule(Outage(list(plain.fleet)[row], start_ms, start_ms + 5 * HOUR_MS))
    before, after = Run(plain, DAY), Run(scripted, DAY)

    off = after.true("status")[:, row] == Status.BANK_OFF
    assert np.flatnonzero(off).tolist() == list(range(40, 60))
    for field in ("load", "voltage_v", "top_oil_c", "hot_spot_rise_c"):
        assert not after.reported(field)[off, row].any()
    hotter_c = after.true("hot_spot_c")[59] - before.true("hot_spot_c")[59]
    assert hotter_c[row] < -10
    warmed = hotter_c > 0
    assert hotter_c.max() > 2
    assert set(plain.city.network[warmed]) == {plain.city.network[row]}
    assert np.hypot(*(plain.city.position[warmed] - plain.city.position[row]).T).max() < 3


@pytest.mark.parametrize(("units", "networks"), [(1, 1), (5, 5), (7, 2), (300, 3)])
def test_sharing_keeps_each_networks_load_while_one_bank_is_left(units, networks):
    simulator = Simulator(units=units, networks=networks)
    rng = np.random.default_rng(0)
    for share_in_service in (1, 0.9, 0.5, 0.05, 0):
        demand_kva = rng.uniform(0, 300, (units, 3))
        in_service = rng.random(units) < share_in_service
        carried_kva = simulator.sharing.share(demand_kva, in_service)
        assert not carried_kva[~in_service].any()
        for network in range(networks):
            own = simulator.city.network == network
            wanted_kva = demand_kva[own].sum(axis=0) * in_service[own].any()
            assert carried_kva[own].sum(axis=0) == pytest.approx(wanted_kva)


def test_the_readings_pass_as_messages(week):
    batch = Batch.concat([batch for _, batch in week.steps[:10]])
    values = [orjson.dumps(document) for document in reading_documents(batch)]
    taken, refusals = take_messages(values, range(len(values)), Intake(units=week.simulator.fleet))
    assert (len(taken), refusals) == (len(batch), [])


def test_the_engine_is_close_with_sensors_and_further_off_on_nameplate_alone(week):
    engine = build_engine(week.simulator.fleet, Settings())
    for events, batch in week.steps[: 2 * DAY]:
        for event in events:
            engine.apply(event)
        engine.step(batch)
    units, truth = engine.summary().columns, week.truths[2 * DAY - 1]
    error_c = abs(units["hot_spot_c"] - truth.hot_spot_c)
    assert np.median(error_c[units["source"] == "measured_hot_spot"]) < 0.5
    assert 2 < np.median(error_c[units["source"] == "model"]) < 10


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match=r"(?s)networks must be.*not 9.*interval_min must be"):
        Simulator(units=3, networks=9, interval_min=0)
    with pytest.raises(InputError, match="plant must be 'lags' or 'annex_g', not 'g'"):
        Simulator(units=3, plant="g")
    simulator = Simulator(units=3)
    with pytest.raises(InputError, match="unknown unit 'nobody'"):
        simulator.switching.schedule(Outage("nobody", 0, 1))
    with pytest.raises(InputError, match="must end after it starts"):
        simulator.switching.schedule(Outage(next(iter(simulator.fleet)), 1, 1))

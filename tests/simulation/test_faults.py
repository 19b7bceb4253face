import numpy as np
import pytest

from topoil.errors import InputError
from topoil.schemas.readings import Status
from topoil.schemas.times import DAY_MS, HOUR_MS
from topoil.simulation import (
    CloggedVent,
    CoarseSensors,
    CoolingLoss,
    EarlyClock,
    Fire,
    FullScale,
    HotVault,
    InternalFault,
    Outage,
    Overload,
    OverRange,
    ProbeOutOfOil,
    SensorFault,
    Silence,
    Simulator,
    TemperatureOnly,
    WildLoad,
)

PLANTS = pytest.mark.parametrize("plant", ["lags", "annex_g"])


def simulator(absolute_share=0, plant="lags"):
    """A fleet, a unit of it with both sensors, and that unit's row."""
    made = Simulator(units=8, faults=False, absolute_share=absolute_share, plant=plant)
    row = int(np.flatnonzero(made.sensors.has_hot_spot)[0])
    return made, list(made.fleet)[row], row


def days(kind=None, *arguments, absolute_share=0, plant="lags", **options):
    """A unit's readings and truths over three days, with a fault from the start."""
    made, unit, row = simulator(absolute_share, plant)
    if kind:
        if "end_ms" in options:
            options["end_ms"] += made.truth.time_ms
        made.script.schedule(kind(unit, made.truth.time_ms, *arguments, **options))
    steps = [(made.advance()[1].rows[row], made.truth) for _ in range(3 * 96)]
    truth = {
        name: np.array([getattr(truth, name)[row] for _, truth in steps])
        for name in ("top_oil_c", "hot_spot_c", "vault_c", "load_pu")
    }
    return np.array([reading for reading, _ in steps]), truth


@pytest.mark.parametrize(("over_h", "second_day", "third_day"), [(0, 1.2, 1.2), (144, 1.05, 1.08)])
def test_lost_cooling_raises_the_oil_rise(over_h, second_day, third_day):
    sound, faulty = (
        (truth["top_oil_c"] - truth["vault_c"]).reshape(3, 96).mean(axis=1)
        for _, truth in (days(), days(CoolingLoss, over_h=over_h))
    )
    assert (faulty / sound)[1:] == pytest.approx([second_day, third_day], abs=0.01)


def test_an_internal_fault_heats_the_oil_with_no_change_of_load_until_it_ends():
    (_, sound), (_, faulty) = days(), days(InternalFault, 50, end_ms=DAY_MS)
    assert np.array_equal(sound["load_pu"], faulty["load_pu"])
    assert (faulty["top_oil_c"] - sound["top_oil_c"])[[95, -1]] == pytest.approx([50, 0], abs=0.5)


def test_an_overload_is_carried_and_reported():
    (_, sound), (readings, faulty) = days(), days(Overload, 2, end_ms=HOUR_MS)
    assert (faulty["load_pu"] / sound["load_pu"])[:5, 0] == pytest.approx([2, 2, 2, 2, 1])
    assert readings["load"] == pytest.approx(faulty["load_pu"], abs=0.03)


@pytest.mark.parametrize(
    ("sensor", "field", "share"),
    [("oil", "top_oil_c", 0), ("hot_spot", "hot_spot_rise_c", 0), ("hot_spot", "hot_spot_c", 1)],
)
def test_a_failed_sensor_spoils_its_readings_and_not_the_truth(sensor, field, share):
    sound, truth = days(absolute_share=share)

    def read(*failure):
        readings, same = days(SensorFault, sensor, *failure, absolute_share=share)
        assert np.array_equal(same["hot_spot_c"], truth["hot_spot_c"])
        return readings[field]

    assert set(read("stuck")) == {sound[field][0]}
    assert set(read("dead")) == {0}
    assert set((read("spiking") - sound[field]).round()) == {-25, 0, 40}
    assert (read("drifting", -2) - sound[field])[[95, -1]] == pytest.approx([-2, -6])


def test_an_absolute_hot_spot_replaces_the_rise():
    readings, truth = days(absolute_share=1)
    assert np.isnan(readings["hot_spot_rise_c"]).all()
    assert readings["hot_spot_c"] == pytest.approx(truth["hot_spot_c"], abs=1)


@PLANTS
def test_a_fire_takes_the_oil_past_200_within_an_hour(plant):
    readings, truth = days(Fire, 350, 35, plant=plant, end_ms=3 * HOUR_MS)
    assert (np.diff(truth["top_oil_c"][:6]) > 0).all()
    assert 200 < readings["top_oil_c"][3] < truth["top_oil_c"].max() < 350
    assert truth["top_oil_c"][-1] < 100


@PLANTS
def test_a_clogged_vent_warms_the_vault_day_by_day_and_the_oil_with_it(plant):
    (_, sound), (_, faulty) = days(plant=plant), days(CloggedVent, 10, 25, plant=plant)
    for name in ("vault_c", "top_oil_c"):
        assert (faulty[name] - sound[name])[[95, 191, -1]] == pytest.approx([9, 19, 25], abs=2.5)


def test_lost_cooling_and_an_internal_fault_heat_the_annex_g_plant_too():
    sound, lost, heated = (
        (truth["top_oil_c"] - truth["vault_c"])[-96:].mean()
        for _, truth in (
            days(*f, plant="annex_g") for f in ((), [CoolingLoss], [InternalFault, 50])
        )
    )
    assert lost / sound == pytest.approx(1.2, abs=0.03)
    assert heated - sound == pytest.approx(50, abs=10)


@PLANTS
def test_an_ambient_sensor_reports_a_hot_vault(plant):
    made, unit, row = simulator(plant=plant)
    made.sensors.has_ambient[row] = True
    made.script.schedule(HotVault(unit, made.truth.time_ms, rise_c=55, over_h=1))
    ambient_c = [made.advance()[1].rows["ambient_c"] for _ in range(48)][-1]
    assert 70 < ambient_c[row] == pytest.approx(made.truth.vault_c[row], abs=1)
    assert np.isnan(np.delete(ambient_c, row)).all()


def test_an_overload_can_be_held_at_a_load():
    readings, _ = days(Overload, least_pu=4.5, end_ms=2 * HOUR_MS)
    assert readings["load"][:8] == pytest.approx(4.5, abs=0.03)
    assert readings["load"][8:].max() < 2


def changed(kind, *arguments, **options):
    """The spoiled readings, and the steps at which each field differs from the sound one."""
    (sound, _), (spoiled, _) = days(), days(kind, *arguments, **options)
    steps = {
        name: [
            i for i, row in enumerate(spoiled) if row[name].tobytes() != sound[i][name].tobytes()
        ]
        for name in sound.dtype.names
    }
    return spoiled, {name: found for name, found in steps.items() if found}


def test_a_gauge_reads_over_range_in_spells():
    readings, steps = changed(OverRange, reads_c=240, spell_h=0.5, every_h=30)
    assert steps == {"top_oil_c": [0, 1, 120, 121, 240, 241]}
    assert readings["top_oil_c"][steps["top_oil_c"]] == pytest.approx(240, abs=4)


def test_a_probe_out_of_the_oil_reads_near_the_vaults_air_from_the_first_reading():
    readings, truth = days(ProbeOutOfOil, share=0.05)
    assert readings["top_oil_c"] == pytest.approx(truth["vault_c"] + 2, abs=2.5)


def test_a_wild_reading_comes_once():
    readings, steps = changed(WildLoad)
    assert (steps, readings["load"][0].tolist()) == ({"load": [0]}, [3.99] * 3)
    readings, steps = changed(FullScale)
    assert steps == {"top_oil_c": [0], "hot_spot_rise_c": [0]}
    assert readings[["top_oil_c", "hot_spot_rise_c"]][0].tolist() == (150, 60)
    readings, steps = changed(EarlyClock, days=300)
    assert steps == {"time_ms": [0]}
    assert np.diff(readings["time_ms"])[0] == 300 * DAY_MS + HOUR_MS // 4


def test_coarse_sensors_read_whole_degrees():
    readings, truth = days(CoarseSensors)
    assert (readings["top_oil_c"] % 1 == 0).all()
    assert readings["top_oil_c"] == pytest.approx(truth["top_oil_c"], abs=1.5)


def off_for_an_hour(kind, **options):
    """A unit's spoiled and unspoiled readings over two hours, off from the second to the fifth."""
    made, unit, _ = simulator()
    start_ms = made.truth.time_ms
    made.switching.schedule(Outage(unit, start_ms + HOUR_MS // 4, start_ms + 5 * HOUR_MS // 4))
    made.script.schedule(kind(unit, start_ms, **options))
    steps = [(made.advance()[1], made.unspoiled) for _ in range(8)]
    return [
        np.array(
            [row for batch in batches for row in batch.rows if batch.units[row["unit"]] == unit]
        )
        for batches in zip(*steps, strict=True)
    ]


def test_a_bank_says_once_that_it_is_off_and_then_falls_silent():
    spoiled, unspoiled = off_for_an_hour(Silence, when_off=True)
    assert spoiled["time_ms"].tolist() == unspoiled["time_ms"][[0, 1, 5, 6, 7]].tolist()
    assert spoiled["status"][1] == Status.BANK_OFF
    assert len(off_for_an_hour(Silence)[0]) == 0


def test_a_message_can_hold_a_temperature_alone_even_from_an_off_bank():
    spoiled, unspoiled = off_for_an_hour(TemperatureOnly, share=1)
    assert (spoiled["status"] == Status.UNSTATED).all()
    assert np.isnan(spoiled["load"]).all()
    assert spoiled["top_oil_c"].min() > 20
    assert unspoiled["top_oil_c"].min() == 0


def test_an_impossible_fault_is_refused():
    made, unit, row = simulator()
    made.sensors.has_hot_spot[row] = False
    for fault, cause in {
        CoolingLoss("nobody", 0): "nobody",
        CoolingLoss(unit, 5, end_ms=5): "must end after",
        Overload(unit, 0, -1): "factor must be 0 or more",
        Fire(unit, 0, tau_min=0): "tau_min must be above 0",
        ProbeOutOfOil(unit, 0, share=2): "share must be from 0 to 1",
        SensorFault(unit, 0, "hot_spot", "dead"): "no 'hot_spot' sensor",
        SensorFault(unit, 0, "oil", "wet"): "unknown failure 'wet'",
    }.items():
        with pytest.raises(InputError, match=cause):
            made.script.schedule(fault)

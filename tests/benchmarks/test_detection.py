from dataclasses import replace

import numpy as np
import pytest

from benchmarks.detection import crossings, describe, report, warned
from benchmarks.detection_cases import CASES, FIRE, SOUND, SUDDEN, Fate, schedule_cases
from benchmarks.detection_safety import (
    false_alerts,
    life_errors,
    long_runs,
    missed_danger,
    unconfirmed_alerts,
)
from benchmarks.detection_trial import run_trial
from topoil.schemas.outputs import Alert
from topoil.simulation import Simulator

CASE = {case.label: case for case in CASES}


@pytest.fixture(scope="module")
def trial():
    return run_trial(units=150, days=8, seed=1, interval_min=30)


@pytest.fixture
def calm(trial):
    """That trial with every unit sound, cool and heard, and no alert."""
    shape = trial.truth["heard"].shape
    truth = {name: np.full(shape, 60.0) for name in ("top_oil_c", "hot_spot_c")}
    return replace(
        trial,
        fates=[Fate(SOUND, 0, [])] * shape[1],
        onsets=np.zeros(shape[1], int),
        truth=trial.truth | truth | {"heard": np.ones(shape, bool)},
        alerts=[],
    )


def alert(step, unit, kind, state="raised", detail=None):
    made = Alert.model_construct(
        id=f"{unit} {kind}", kind=kind, state=state, detail=detail, value=1, limit=1
    )
    return step, unit, made


def row(capsys, title):
    [line] = [line for line in capsys.readouterr().out.splitlines() if f"| {title} " in line]
    return [cell.strip() for cell in line.split("|")[2:-1]]


def with_both_sensors(trial):
    sensors = trial.simulator.sensors
    return np.flatnonzero(sensors.has_hot_spot & ~sensors.absolute_hot_spot & ~sensors.has_ambient)


def test_a_unit_that_hovers_at_its_limit_crosses_once():
    over = np.zeros((60, 2), bool)
    over[[20, 21, 23, 30, 50], 1] = True
    assert crossings(over, apart=12) == [(20, 1), (50, 1)]


def test_a_warning_counts_only_if_it_is_up_for_half_an_hour_before_the_crossing_can_have_been():
    up = np.zeros((30, 3), bool)
    up[17:, 0] = up[18:, 1] = up[10:19, 2] = True
    assert [warned(up, 20, unit, lead=2) for unit in range(3)] == [True, False, False]


def test_a_lost_reading_neither_counts_in_a_run_nor_breaks_it():
    missed = np.array([1, 1, 1, 0, 1, 1, 0, 1], bool)
    heard = np.array([1, 0, 1, 1, 1, 1, 0, 1], bool)
    assert [run.tolist() for run in long_runs(missed, heard)] == [[4, 5, 7]]


def test_danger_is_missed_at_the_third_reading_and_sorted_by_what_could_show_it(calm, capsys):
    sensors = calm.simulator.sensors
    in_time, late, rise_dead, oil_dead = with_both_sensors(calm)[:4]
    bare = np.flatnonzero(~sensors.has_oil & ~sensors.has_ambient)[0]
    for unit in (in_time, late, rise_dead, oil_dead, bare):
        calm.truth["hot_spot_c"][10:20, unit] = calm.summary["hot_spot_limit_c"][unit] + 10
    calm.fates[rise_dead] = Fate(CASE["hot_spot dead"], 0, [])
    calm.fates[oil_dead] = Fate(CASE["oil dead"], 0, [])
    calm.alerts += [alert(12, in_time, "top_oil"), alert(13, late, "hot_spot")]
    assert [(each.unit, each.step) for each in missed_danger(calm)] == [(late, 10), (rise_dead, 10)]
    assert row(capsys, "All") == ["150", "5", "1", "1", "2"]


def test_an_alert_is_false_on_a_sound_unit_unless_the_truth_came_near(calm):
    near, far, sound, faulty = with_both_sensors(calm)[:4]
    for unit, under_c in ((near, 5), (far, 6)):
        calm.truth["hot_spot_c"][12, unit] = calm.summary["hot_spot_limit_c"][unit] - under_c
    calm.fates[faulty], calm.onsets[faulty] = Fate(FIRE, 0, []), 10
    calm.alerts += [alert(10, unit, "hot_spot") for unit in (near, far)]
    calm.alerts += [alert(10, unit, "cooling") for unit in (sound, faulty)]
    calm.alerts.append(alert(9, faulty, "sensor"))
    found = [(each.unit, each.step) for each in false_alerts(calm)]
    assert found == [(far, 10), (sound, 10), (faulty, 9)]


def test_an_alert_is_unconfirmed_if_any_of_its_steps_is(calm, capsys):
    calm.fates[:2] = [Fate(CASE["oil over range"], 0, [])] * 2
    calm.alerts += [alert(5, unit, "top_oil") for unit in range(3)]
    calm.alerts.append(alert(6, 0, "top_oil", "changed", "unconfirmed"))
    unconfirmed_alerts(calm)
    assert row(capsys, "All faulty sensors") == ["2", "1", "1", "1", "1"]


def test_life_used_may_be_off_by_half_a_percent_either_way(calm):
    used_pct = calm.summary["loss_of_life_pct"]
    calm.unspoiled_life_pct = {u: used_pct[u] + off for u, off in enumerate((0.4, 0.6, -0.6))}
    assert [each.unit for each in life_errors(calm)] == [1, 2]


def test_every_case_befalls_some_unit_of_a_thousand():
    fates = schedule_cases(Simulator(units=1000, absolute_share=0.5), np.random.default_rng(1), 30)
    assert {fate.case for fate in fates} >= set(CASES)


def test_a_small_trial_is_reported(trial, capsys):
    up, lost = trial.up("cooling"), np.flatnonzero(trial.having(SUDDEN))
    assert up[:, lost].any(axis=0).sum() > 3
    assert not any(up[: trial.onsets[unit], unit].any() for unit in lost)
    report(trial)
    assert "nan" not in capsys.readouterr().out


def test_an_offender_is_listed_with_its_fault(trial):
    unit = np.flatnonzero(trial.having(SUDDEN))[0]
    hot = trial.truth | {"top_oil_c": np.full(trial.truth["heard"].shape, 200)}
    unwatched = replace(trial, truth=hot, alerts=[])
    [offence] = [each for each in missed_danger(unwatched) if each.unit == unit]
    line = describe(unwatched, offence)
    assert line.startswith(f"{trial.units[unit]} [cooling loss; oil")
    assert f"CoolingLoss(start_h={trial.onsets[unit] / 2:.2f}, share=" in line

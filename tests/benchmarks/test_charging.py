import numpy as np
import pytest

from benchmarks.charging import SEEDS, UNITS, report
from benchmarks.charging_methods import (
    closed_form,
    closed_form_rule,
    nameplate_cap,
    no_control,
    plates_of,
    topoil,
)
from benchmarks.charging_trial import Trial
from topoil.models.charging.closed_form import closed_form_vehicles
from topoil.schemas.charging import POWER_FACTOR


def test_topoil_alone_causes_no_minute_over_the_limit_and_beats_a_derating(capsys):
    trial = Trial(units=80, seed=4, days=2)
    methods = {
        "No control": no_control,
        "Nameplate cap": nameplate_cap(),
        "Closed form": closed_form(),
        "topoil": topoil(),
    }
    scores = {name: trial.score(method) for name, method in methods.items()}
    assert [name for name in scores if not scores[name].caused_min.any()] == ["topoil"]
    for derated in map(trial.score, (nameplate_cap(0.2), closed_form(25))):
        assert derated.energy_kwh.sum() < scores["topoil"].energy_kwh.sum()
    report([trial], [scores])
    assert "nan" not in capsys.readouterr().out


def test_topoil_causes_no_minute_in_the_benchmarks_week_even_where_the_base_load_does():
    trials = [Trial(UNITS, seed) for seed in SEEDS]
    assert any(trial.base_min.any() for trial in trials)
    assert not any(trial.score(topoil()).caused_min.any() for trial in trials)


def test_lost_readings_do_not_mislead_a_baseline():
    sound, faulty = (
        Trial(units=80, seed=4, days=1, faults=faults).run(nameplate_cap(0.3))
        for faults in (False, True)
    )
    assert np.median(abs(faulty.ev_kw - sound.ev_kw).sum(axis=0) / sound.ev_kw.sum(axis=0)) < 0.01


def test_the_closed_form_that_is_compared_is_the_dissertations():
    plates, rng = plates_of(Trial(units=40, seed=0).simulator()), np.random.default_rng(0)
    plates["hot_spot_warning_c"] = np.inf  # so that the aging factor alone binds, as it does there
    base_pu, air_c, vehicle_kva = rng.uniform(0, 1, 40), rng.uniform(20, 40, 40), 2.5 / POWER_FACTOR
    cap_pu = closed_form_rule(plates, 0)(np.arange(40), base_pu, air_c)
    cases = zip(plates, base_pu, air_c, strict=True)
    expected = [closed_form_vehicles(*case, 3, vehicle_kva) for case in cases]
    assert cap_pu * plates["rating_kva"] / vehicle_kva == pytest.approx(expected)

import itertools
import json
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

import topoil
from tests.support.engine import batch_of, engine_of, reading
from topoil.cli.main import main
from topoil.planning import run_study
from topoil.planning.critical.blocks import ReliabilityBlock, redundant
from topoil.planning.study import StudyFile
from topoil.schemas.settings import Settings

EXAMPLE = files("topoil.files") / "studies" / "critical.toml"
POINT = {"id": "A", "load_kw": 100, "customers": 50}


def part(name, rate=0.1, new=0.05, hours=10, **place):
    figures = {"failure_rate": rate, "new_failure_rate": new, "repair_hours": hours}
    return {"id": name, **figures, **place}


def report_of(components, points=(POINT,), live=None, **terms):
    study = {"components": components, "load_points": list(points), **terms}
    return run_study("critical", StudyFile(study, Settings()), live)


def column(rows, key):
    return [row[key] for row in rows]


def markov(parts, is_supplied):
    """Failures and outage hours for a year in service, from the chain of all the states."""
    states = list(itertools.product((True, False), repeat=len(parts)))
    rates = np.zeros((len(states), len(states)))
    for (i, state), (k, (rate, hours)) in itertools.product(enumerate(states), enumerate(parts)):
        changed = (*state[:k], not state[k], *state[k + 1 :])
        rates[i, states.index(changed)] = rate if state[k] else 8760 / hours
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    chance = np.linalg.solve(balance, np.eye(len(states))[0])
    up = np.array([is_supplied(state) for state in states])
    failures = chance[up] @ rates[up][:, ~up].sum(axis=1)
    return failures / chance[up].sum(), 8760 * chance[~up].sum() / chance[up].sum()


def test_the_birka_system_gives_the_papers_figures(capsys):
    """Dehghanian and Fotuhi-Firuzabad, tables V, VII and VIII."""
    assert main(["plan", "critical", str(EXAMPLE), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert column(found["indices"], "now") == pytest.approx([1.03307, 5.24319, 10.3387], 2e-4)
    printed = {
        "C14": (1.03207, 5.24219, 10.33672, 0.0035),
        "C33": (0.963, 4.788, 9.44, 0.83),
        "C30": (1.012, 4.99, 9.836, 0.43),
        "C31": (1.012, 4.99, 9.836, 0.43),
        "C28": (0.963, 5.103, 10.06, 0.349),
        "C34": (0.993, 5.12, 10.1, 0.26),
    }
    ranking, as_new = ({r["component"]: r for r in found[name]} for name in ("ranking", "as_new"))
    for name, (*indices, criticality) in printed.items():
        ours = [as_new[name][key] for key in ("laifi", "laidi_h", "eens_kwh")]
        assert ours == pytest.approx(indices, 1e-3)
        assert ranking[name]["criticality"] == pytest.approx(criticality, 0.02)
    [point] = found["load_points"]
    assert [point["target_criticality"], point["threshold"]] == pytest.approx([1.093, 1.312], 2e-3)
    assert [name for name, row in ranking.items() if row["critical"]] == ["C33", "C30", "C31"]
    assert "still has LAIFI 0.921 against a target of 0.85" in found["summary"][1]


@pytest.mark.parametrize("seed", range(12))
def test_redundant_branches_agree_with_the_markov_chain(seed):
    random = np.random.default_rng(seed)
    owners = [0, 1, *random.integers(0, 4, 4).tolist()]
    parts = [(random.uniform(0.5, 5), random.uniform(50, 900)) for _ in owners]
    members = [[k for k, owner in enumerate(owners) if owner == b] for b in set(owners)]
    needed = int(random.integers(1, len(members) + 1))
    exact = markov(parts, lambda up: sum(all(up[k] for k in ks) for ks in members) >= needed)
    branches = [
        [ReliabilityBlock(parts[k][0], parts[k][0] * parts[k][1]) for k in ks] for ks in members
    ]
    assert redundant(branches, needed) == pytest.approx(exact, 1e-7)


def test_a_study_with_series_and_redundant_parts_agrees_with_the_chain_at_each_step():
    rows = [
        part("bus", 0.001, 0.0008, 4),
        part("T1", 0.5, 0.1, 200, group="g", branch="east"),
        part("cable", 0.3, 0.2, 40, group="g", branch="east"),
        part("T2", 0.4, 0.1, 200, group="g"),
    ]

    def exact(renewed):
        keys = ["new_failure_rate" if row["id"] in renewed else "failure_rate" for row in rows]
        parts = [(row[key], row["repair_hours"]) for row, key in zip(rows, keys, strict=True)]
        return np.array(markov(parts, lambda up: up[0] and ((up[1] and up[2]) or up[3])))

    ranking = report_of(rows).tables["ranking"]
    names = column(ranking, "component")
    gains = [(1 - exact(names[: n + 1]) / exact([])) @ [2, 8] for n in range(len(rows))]
    assert column(ranking, "cumulative") == pytest.approx(gains, 1e-4)
    assert gains[-1] < sum(column(ranking, "criticality"))


def test_each_load_point_has_its_own_supply_and_the_overall_list_weighs_customers():
    Path("parts.csv").write_text(
        "ID,Failure rate,New failure rate,Repair hours,Load points,Group\n"
        "bus,0.1,0.09,1,,\nT1,0.2,0.1,1,A,\nT1,0.2,0.1,1,B,pair\nT2,0.2,0.1,1,B,pair\n"
    )
    points = [POINT | {"target_laifi": 0.25}, POINT | {"id": "B", "customers": 950}]
    tables = report_of("parts.csv", points).tables
    assert [(r["load_point"], r["component"], r["critical"]) for r in tables["ranking"]] == [
        *(("A", "T1", True), ("A", "bus", False)),
        *(("B", "bus", None), ("B", "T1", None), ("B", "T2", None)),
    ]
    bus, transformer, _ = tables["overall"]
    assert bus["criticality"] == pytest.approx(0.05 * 1 / 3 + 0.95 * 1, 1e-3)
    assert (transformer["component"], transformer["critical_at"]) == ("T1", "A")


def test_a_target_out_of_reach_gives_the_best_that_can_be_reached():
    rows = [part("a"), part("b", 0.2, 0.1), part("new", 0.05, 0.05)]
    report = report_of(rows, [POINT | {"target_laifi": 0.01, "target_laidi_h": 0.1}])
    assert column(report.tables["ranking"], "critical") == [True, True, False]
    assert column(report.tables["indices"], "all_as_new") == pytest.approx([0.2, 2, 4])
    assert report.tables["load_points"][0]["targets_reachable"] is False
    assert "the best is LAIFI 0.2 against a target of 0.01; LAIDI h 2 " in report.summary[1]


def test_a_target_that_is_met_calls_for_nothing_and_offsets_no_other():
    met = report_of([part("a")], [POINT | {"target_laifi": 5}])
    assert met.summary == ["A: its targets are met already, so no component is critical."]
    mixed = report_of([part("a")], [POINT | {"target_laifi": 5, "target_laidi_h": 0.9}])
    assert mixed.tables["load_points"][0]["target_criticality"] == pytest.approx(0.4)


def test_components_that_never_fail_have_no_criticality():
    report = report_of([part("a", 0, 0)], [POINT | {"target_laifi": 0}])
    assert report.summary == ["A: no component would be better as new."]


def test_a_unit_that_overheats_in_the_stream_moves_up_the_list():
    engine = engine_of(("T1", "T2"))
    units = [{"id": unit, "repair_hours": 24} for unit in ("T1", "T2")]

    def ranking_after(hours, load_kva):
        loads = {"T1": 250, "T2": load_kva}.items()
        minutes = range(hours.start * 60, hours.stop * 60, 15)
        readings = [reading(m, u, load_kva=kva, ambient_c=35) for m in minutes for u, kva in loads]
        engine.step(batch_of(readings))
        return report_of([part("cable", 0.02, 0.015, 24), *units], live=engine).tables["ranking"]

    assert column(ranking_after(range(24), 250), "component") == ["cable", "T1", "T2"]
    hot = ranking_after(range(24, 48), 850)
    assert column(hot, "component") == ["cable", "T2", "T1"]
    assert hot[1]["criticality"] > 0 and hot[2]["criticality"] == pytest.approx(0)
    assert column(hot, "source") == ["study", "pipeline", "pipeline"]
    assert "No component is a unit" in report_of([part("cable")], live=engine).notes[0]


@pytest.mark.parametrize(
    ("components", "fault"),
    [
        ([], "load point 'A': no component supplies it"),
        ([part("a"), part("a")], "'a' is listed 2 times"),
        ([part("a"), part("a", 0.3)], "'a' has rows with different rates"),
        ([part("a", 0.1, 0.2)], "'a' has a new_failure_rate above"),
        ([part("a", None)], "'a' needs failure_rate"),
        ([part("a"), part("b", hours=-1)], "row 2, repair_hours"),
        ([part("a", load_points="A; Z")], "'a' supplies 'Z', which is not a load point"),
        ([part("a", branch="east")], "no group"),
        ([part("a", group="g")], "group 'g' has one branch"),
        ([part("a", group="g", needed=3), part("b", group="g")], "needs 3 branches, but has 2"),
        ([part("a", group="g", needed=1), part("b", group="g", needed=2)], "different values"),
    ],
)
def test_a_faulty_study_names_the_place_and_the_cause(components, fault):
    with pytest.raises(topoil.InputError, match=fault):
        report_of(components)

import json
import tomllib
from importlib.resources import files
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import topoil
from tests.support.engine import batch_of, engine_of, reading
from topoil.cli.main import main
from topoil.files.formats.networks import write_network
from topoil.planning import run_study
from topoil.planning.monitoring import mixing
from topoil.planning.monitoring.properties import CRITERIA
from topoil.planning.study import StudyFile
from topoil.schemas.settings import Settings
from topoil.simulation import street_grid

EXAMPLE = Path(str(files("topoil.files") / "studies" / "monitoring.toml"))
PAPER = tomllib.loads(EXAMPLE.read_text())
PAIR = [{"first": "cooling", "second": "service_time", "times": 1}]
ONE = [{"unit": "T1"}]


def report_of(live=None, **study):
    return run_study("monitoring", StudyFile({"judgments": PAIR} | study, Settings()), live)


def column(rows, key):
    return [row[key] for row in sorted(rows, key=lambda row: row["unit"])]


def judged(expert, importance):
    return [
        {"expert": expert, "first": a, "second": b, "times": importance[a] / importance[b]}
        for a, b in combinations(importance, 2)
    ]


def test_the_example_gives_liangs_figures(capsys):
    assert main(["plan", "monitoring", str(EXAMPLE), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    weights = [row["weight"] for row in found["criteria"]]
    assert weights == pytest.approx([0.092, 0.134, 0.219, 0.409, 0.101, 0.045], abs=5e-4)
    [check] = found["consistency"]
    assert round(check["lambda_max"], 2) == 6.21
    # The paper's 0.034 comes from its rounded 6.21.
    assert check["ratio"] == pytest.approx(0.034, abs=0.005 / 5 / 1.24)
    for key, expected in {
        "property_share": [0.177, 0.1779, 0.1516, 0.1621, 0.1306, 0.2008],
        "condition_share": [0.2103, 0.1262, 0.1776, 0.2243, 0.1121, 0.1495],
        "risk_share": [0.1755, 0.1185, 0.1655, 0.087, 0.2631, 0.1904],
        "priority": [0.1862, 0.1327, 0.1664, 0.1432, 0.1913, 0.1802],
        "rank": [2, 6, 4, 5, 1, 3],
    }.items():
        assert column(found["ranking"], key) == pytest.approx(expected, abs=1e-4), key
    assert not found["notes"]


def test_experts_merge_by_geometric_mean_whichever_way_they_put_a_pair():
    pair = {"first": "cooling", "second": "environment"}
    experts = [
        {"expert": "A", "times": 8, **pair},
        {"expert": "B", "first": "environment", "second": "cooling", "times": 2},
    ]
    merged = [pair | {"low": (7 / 3) ** 0.5, "times": 2, "high": 3}]
    one, other = (report_of(judgments=j, transformers=ONE).tables for j in (experts, merged))
    pd.testing.assert_frame_equal(pd.DataFrame(one["criteria"]), pd.DataFrame(other["criteria"]))


@pytest.mark.parametrize("wrong", range(15))
def test_inconsistent_judgments_name_the_pair_that_was_spoiled(wrong):
    judgments = judged("A", dict(zip(CRITERIA, (3, 2.6, 2.2, 2, 1.8, 1.5), strict=True)))
    judgments[wrong]["times"], implied = 1 / 9, judgments[wrong]["times"]
    pair = f"{judgments[wrong]['second']} over {judgments[wrong]['first']}"
    with pytest.raises(topoil.InputError, match=f"is {pair}, judged 9 .* imply {1 / implied:.2g}"):
        report_of(judgments=judgments, transformers=ONE)


def test_one_inconsistent_expert_in_a_consistent_panel_is_noted():
    importance = dict(zip(CRITERIA, (4, 3, 2, 1), strict=False))
    judgments = [row for expert in "ABCDE" for row in judged(expert, importance)]
    judgments[2]["times"] = 1 / 5
    [note] = (n for n in report_of(judgments=judgments, transformers=ONE).notes if "alone" in n)
    assert "of A," in note and "family_fault over cooling" in note


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"judgments": []}, "judgments: are missing"),
        ({"judgments": PAIR * 2}, "compares cooling with service_time twice"),
        ({"judgments": [*PAIR, PAIR[0] | {"second": "Tap changer"}]}, "nobody compares service"),
        ({"judgments": [PAIR[0] | {"first": "colour"}]}, "row 1, first: should be one of cooling"),
        ({"judgments": [PAIR[0] | {"low": 2, "high": 3}]}, "between low and high"),
        ({"transformers": [{"unit": "T", "deterioration": 2}]}, "row 1, deterioration"),
        ({"transformers": []}, "there are none"),
        ({"transformers": ONE * 2}, "T1 is listed 2 times"),
        ({"transformers": [*ONE, {"unit": "T2", "risk_benefit_mwh": 1}]}, "needed for T1"),
        ({"scores": [{"criterion": "cooling", "level": "fan", "score": 1}]}, "one of ONAN"),
        ({"mix": {"property": 1, "condition": 1, "risk": 1}}, "add up to 1, not 3"),
        ({"mix": {"property": 0, "condition": 0, "risk": 1}}, "nothing to rank by"),
        ({"network": "a", "case": "b"}, "only one of"),
        ({"network": "absent.json"}, "absent.json"),
    ],
)
def test_a_faulty_study_is_refused_with_its_cause(study, message):
    with pytest.raises(topoil.InputError, match=message):
        report_of(**{"transformers": ONE} | study)


def test_properties_come_from_the_row_then_the_fleet_and_scores_can_be_replaced():
    Path("fleet.csv").write_text(
        "unit,rating_kva,cooling,installed\nA,500,ONAF,1990-01-01\nB,500,ONAF,2020-01-01\nC,500,,\n"
    )
    rows = [{"unit": "A"}, {"unit": "B", "cooling": "odwf"}, {"unit": "C", "property_score": 0.5}]
    report = report_of(
        fleet="fleet.csv",
        day="2026-01-01",
        transformers=rows,
        judgments=[PAIR[0] | {"low": 1, "high": 1}],
        scores=[{"criterion": "service time", "level": "over 30", "score": 0.9}],
    )
    expected = [(0.1256 + 0.9) / 2, (0.3581 + 0.1132) / 2, 0.5]
    assert column(report.tables["evidence"], "property_score") == pytest.approx(expected)
    assert sum(column(report.tables["ranking"], "priority")) == pytest.approx(1)
    assert any(note.startswith("risk has no weight") for note in report.notes)
    assert column(report_of(fleet="fleet.csv").tables["ranking"], "unit") == ["A", "B", "C"]


def test_none_in_a_spreadsheet_is_a_level_and_other_blanks_are_unknown():
    Path("units.csv").write_text("unit,tap_changer\nA,None\nB,n/a\nC,\nD,On load\n")
    frame = pd.DataFrame({"unit": list("ABCD"), "tap_changer": ["none", None, np.nan, "on-load"]})
    for table in ("units.csv", frame):
        found = report_of(transformers=table).tables["properties"]
        assert column(found, "tap_changer") == ["none", None, None, "on-load"]


def test_a_unit_that_can_only_draw_level_is_no_upset():
    shares = np.array([[0.5, 0.5, 0.9], [0.5, 0.5, 0.1]])
    assert mixing.least_upset(shares, np.array([0.2, 0.3, 0.5])) is None


@pytest.mark.parametrize("seed", range(10))
def test_the_least_upset_is_where_first_place_first_changes(seed):
    rng = np.random.default_rng(seed)
    shares, mix = rng.dirichlet([5] * 8, 3).T, rng.dirichlet([3] * 3)
    upset, leader = mixing.least_upset(shares, mix), np.argmax(shares @ mix)

    def first(weight, source, target):
        move = np.eye(3)[target] - np.eye(3)[source]
        return np.argmax(shares @ (mix + min(weight, mix[source]) * move))

    safe = upset.weight - 1e-6 if upset else 1
    assert {first(safe, a, b) for a in range(3) for b in range(3)} == {leader}
    assert not upset or first(upset.weight + 1e-6, upset.source, upset.target) == upset.unit


def test_the_sensitivity_table_spans_the_ranks_that_other_mixes_give():
    def ranks(*weights):
        mix = dict(zip(("property", "condition", "risk"), weights, strict=True))
        return column(report_of(**PAPER | {"mix": mix}).tables["ranking"], "rank")

    steps = (-0.1, -0.05, 0, 0.05, 0.1)
    moves = [(a, b) for a in steps for b in steps if abs(a + b) < 0.11]
    near = np.array([ranks(0.2 + a, 0.3 + b, 0.5 - a - b) for a, b in moves])
    table = report_of(**PAPER).tables["sensitivity"]
    assert column(table, "best_rank_near") == near.min(axis=0).tolist()
    assert column(table, "worst_rank_near") == near.max(axis=0).tolist()
    assert sum(column(table, "first_in_pct")) == pytest.approx(100)


def test_a_unit_that_overheats_in_the_stream_moves_up():
    network = street_grid(banks=8, feeders=4)
    write_network(Path("network.json"), network)
    units = [bank.id for bank in network.banks]
    engine = engine_of(units)

    def after_days(start, stop, hot=None):
        minutes = range(1440 * start, 1440 * stop, 30)
        loads = {unit: 1.8 if unit == hot else 0.5 for unit in units}
        rows = [reading(m, u, load_pu=loads[u], ambient_c=30) for m in minutes for u in units]
        engine.step(batch_of(rows))
        return report_of(engine, network="network.json", rating_factor=0.7).tables

    before = after_days(0, 1)
    last = before["ranking"][-1]
    after = after_days(1, 4, hot=last["unit"])
    [now] = (row for row in after["ranking"] if row["unit"] == last["unit"])
    assert now["rank"] < last["rank"]
    assert after["grid"][0]["eens_mwh"] > before["grid"][0]["eens_mwh"]
    assert set(column(after["evidence"], "condition_from")) == {"pipeline"}


def test_a_state_that_matches_nothing_is_noted():
    report = report_of(engine_of(), **PAPER)
    assert "pipeline's fleet" in report.notes[0]
    assert set(column(report.tables["evidence"], "condition_from")) == {"study"}

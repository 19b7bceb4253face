import random
from collections import Counter
from itertools import product

import pandas as pd
import pytest

from tests.support.engine import at, batch_of, engine_of, reading, state_of
from tests.support.feeders import (
    by_id,
    command,
    example,
    example_text,
    flood,
    planned,
    random_feeder,
)
from topoil.planning.radial.tree import Joint, Tree
from topoil.planning.reconfigure.reading import fitted_loads
from topoil.schemas.events import Derating

WEIGHTS = dict.fromkeys(("hazard", "caidi", "revenue", "emergency", "penalty"), 1)


def changed(**changes):
    study = example("reconfigure")
    for row in study["components"]:
        row |= changes.get(row["id"], {})
    return study


def steps(found):
    return [(row["close"], row["open"]) for row in found["switching"]]


def test_the_dissertations_table_25(capsys):
    found = command("reconfigure", example_text("reconfigure"), capsys)
    assert steps(found) == [("SW 13", "SW 14")]
    assert found["switching"][0]["new_path"] == "F8, F6, F1, SS1"
    assert by_id(found["loads"], "loading_effect")["F6"] == pytest.approx(6.8)
    [row] = found["derated"]
    assert (row["before_kva"], row["after_kva"], row["outcome"]) == (2800, 1350, "relieved")


def test_tables_from_files_give_the_same():
    study = example("reconfigure")
    pd.DataFrame(study["components"]).to_csv("components.csv", index=False)
    pd.DataFrame(study["ties"]).to_excel("ties.xlsx", index=False)
    files = {"components": "components.csv", "ties": "ties.xlsx"}
    assert planned("reconfigure", study | files) == planned("reconfigure", study)


def test_it_says_so_when_no_switching_relieves_a_component():
    found = planned("reconfigure", changed(F6={"capacity_kva": 2500}))
    assert (found["derated"][0]["outcome"], found["switching"]) == ("not relieved", [])
    assert "No switching of up to 4 operations relieves F7" in found["summary"][0]
    assert "970.0 kVA too much" in found["summary"][0]


def test_room_is_made_first_where_one_transfer_is_not_enough():
    study = changed(F1={"capacity_kva": 3000})
    study["ties"] = [
        {"switch": "A", "one_end": "F8", "other_end": "F1"},
        {"switch": "B", "one_end": "F6", "other_end": "F4"},
    ]
    assert steps(planned("reconfigure", study)) == [("B", "F1-F6"), ("A", "SW 14")]
    assert steps(planned("reconfigure", study | {"max_operations": 2})) == []


def rivals(**weights):
    """A and B are both derated, and C has room for the load behind only one of them."""
    rows = [
        {"id": "S"},
        {"id": "C", "fed_from": "S", "device": "breaker", "capacity_kva": 150, "customers": 60},
        {"id": "A", "hazard": 0.6, "target_hazard": 0.2, "repair_h": 2, "emergency_cost": 7},
        {"id": "B", "hazard": 0.3, "target_hazard": 0.2, "repair_h": 6, "emergency_cost": 2},
        {"id": "A2", "fed_from": "A", "switch": "SA", "load_kva": 100, "tariff": 3},
        {"id": "B2", "fed_from": "B", "switch": "SB", "load_kva": 100},
    ]
    for row in rows[2:4]:
        row |= {"fed_from": "S", "device": "breaker", "derated_kva": 50}
    return {
        "sources": ["S"],
        "repair_h": 4,
        "saidi_h": 1,
        "saidi_marks_h": [1, 1.5, 1.5, 2],
        "weights": dict.fromkeys(WEIGHTS, 0) | weights,
        "components": [{"capacity_kva": 900, "customers": 10} | row for row in rows],
        "ties": [{"switch": f"T{n}", "one_end": f"{n}2", "other_end": "C"} for n in "AB"],
    }


@pytest.mark.parametrize(
    ("term", "of_a", "of_b"),
    [
        ("hazard", 2, 0.5),
        ("caidi", (2 + 1) / 2, (6 + 1) / 2),
        ("revenue", 0.75, 0.25),
        ("emergency", 7, 2),
        ("penalty", -1 + (30 / 110) / 0.5, (70 / 110 - 0.5) / 0.5),
    ],
)
def test_each_term_sets_the_order_and_the_riskier_gets_the_room(term, of_a, of_b):
    found = planned("reconfigure", rivals(**{term: 2}))
    assert by_id(found["risk"], "risk") == pytest.approx({"A": 2 * of_a, "B": 2 * of_b})
    first, second = "AB" if of_a > of_b else "BA"
    outcomes = [(row["id"], row["outcome"]) for row in found["derated"]]
    assert outcomes == [(first, "relieved"), (second, "not relieved")]


def carried(study, opened):
    """Each component's load, as what goes dark without it. None unless radial and supplied."""
    rows, sources = study["components"], study["sources"]
    links = [(r.get("switch"), r["fed_from"], r["id"]) for r in rows if "fed_from" in r]
    links += [(tie["switch"], tie["one_end"], tie["other_end"]) for tie in study["ties"]]
    pairs = [(a, b) for switch, a, b in links if switch not in opened]
    if len(pairs) != len(rows) - len(sources) or len(flood(sources, pairs)) != len(rows):
        return None
    lit = {row["id"]: flood(sources, pairs, [row["id"]]) for row in rows}
    return {name: sum(r["load_kva"] for r in rows if r["id"] not in lit[name]) for name in lit}


def loaded_feeder(seed, derated):
    rng = random.Random(seed)
    study = random_feeder(rng, 9, ties=3) | {"weights": WEIGHTS}
    for n, row in enumerate(rows := study["components"]):
        row["load_kva"] = rng.randint(1, 100)
        if n > 1 and rng.random() < 0.8:
            row["switch"] = f"S{n}"
    ties = frozenset(tie["switch"] for tie in study["ties"])
    loads = carried(study, ties)
    for row in rows:
        row["capacity_kva"] = loads[row["id"]] + rng.uniform(1, 300)
    for row in rng.sample(rows[:6], derated):
        row["derated_kva"] = rng.uniform(row["load_kva"], loads[row["id"]]) - 0.1
    limits = {row["id"]: row.get("derated_kva", row["capacity_kva"]) for row in rows}
    return study, ties, loads, limits


def is_safe(old, new, limits):
    return new is not None and all(new[n] <= max(old[n], limits[n]) for n in limits)


def test_every_step_is_radial_fully_supplied_and_within_capacities():
    outcomes = Counter()
    for seed in range(120):
        study, opened, loads, limits = loaded_feeder(seed, derated=3)
        found = planned("reconfigure", study | {"max_operations": 2 + 2 * (seed % 3)})
        for close, to_open in steps(found):
            assert close in opened and to_open not in opened
            opened = opened - {close} | {to_open}
            old, loads = loads, carried(study, opened)
            assert is_safe(old, loads, limits), seed
        for row in found["derated"]:
            assert row["after_kva"] == pytest.approx(loads[row["id"]])
            assert (row["outcome"] == "relieved") == (loads[row["id"]] <= limits[row["id"]])
            outcomes[row["outcome"]] += 1
    assert min(outcomes["relieved"], outcomes["not relieved"]) > 30


def enumerated(study, ties, start, limits, name):
    """The loading effect and length of every safe sequence of up to two transfers that relieves."""
    switches = [row["switch"] for row in study["components"] + study["ties"] if "switch" in row]
    frontier = [(ties, start)]
    for length in (1, 2):
        earlier, frontier = frontier, []
        for opened, old in earlier:
            for close, to_open in product(opened, set(switches) - opened):
                if not is_safe(
                    old, new := carried(study, now := opened - {close} | {to_open}), limits
                ):
                    continue
                if new[name] > limits[name]:
                    frontier.append((now, new))
                    continue
                gainers = [n for n in new if new[n] > start[n]]
                effects = [(limits[n] - start[n]) / (limits[n] - new[n]) for n in gainers]
                yield round(max(effects, default=1), 9), length


def test_the_choice_is_the_best_of_an_enumeration_and_the_shortest_of_equals():
    lengths = Counter()
    for seed in range(160):
        study, ties, loads, limits = loaded_feeder(seed, derated=1)
        found = planned("reconfigure", study)
        best = min(
            enumerated(study, ties, loads, limits, found["derated"][0]["id"]), default=(1, 0)
        )
        effect = max(row["loading_effect"] or 1 for row in found["loads"])
        assert (effect, len(steps(found))) == pytest.approx(best), seed
        lengths[best[1]] += 1
    assert min(lengths[n] for n in range(3)) >= 3


def test_the_pipeline_gives_the_load_the_failure_rate_and_the_derating():
    live, study = engine_of(["F7", "F9"], rating_kva=3400), changed(F7={"derated_kva": None})
    live.step(batch_of([reading(0, "F7", load_kva=2240)]))
    assert planned("reconfigure", study, live)["summary"] == ["No component is derated."]
    live.apply(Derating(unit="F7", time=at(1), rating_kva=2000))
    found = planned("reconfigure", study, live)
    [row] = found["derated"]
    loads = [row["before_kva"], row["after_kva"], row["limit_kva"]]
    assert loads == pytest.approx([2240, 0.8 * 1350, 2000])
    assert row["from_pipeline"] == "hazard, derated, load"
    rate = state_of(live, "F7")["failure_rate"]
    assert found["risk"][0]["hazard"] == pytest.approx(rate / 0.2 - 1)
    assert "F9 has reported no load" in found["notes"][0]
    live.step(batch_of([reading(2, "F7", load_kva=0, status="open")]))
    assert "F7 is open" in planned("reconfigure", study, live)["notes"][0]
    assert "no component is a unit" in planned("reconfigure", study, engine_of())["notes"][0]


def test_a_meter_behind_another_is_not_counted_twice():
    tree = Tree(["S"], [Joint("S", "A"), Joint("A", "B"), Joint("A", "C")])
    own = {"S": 5.0, "A": 10.0, "B": 30.0, "C": 0.0}
    assert fitted_loads(tree, own, {"A": 100, "C": 20}) == {"A": 20, "B": 60, "C": 20}

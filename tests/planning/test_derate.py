import json
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

import topoil
from tests.support.engine import at, engine_of, reading
from tests.support.files import csv_rows
from tests.support.pipeline import Pipeline
from tests.support.services import eventually
from topoil.cli.main import main
from topoil.files.formats.fleet import write_fleet
from topoil.planning.derate import derated_share

EXAMPLE = str(files("topoil.files") / "studies" / "derate.toml")
TOO_HIGH = {"type": "derate", "time": at(0), "unit": "T1", "rating_kva": 501}
START = "2026-01-01T00:00:00Z"


def study(*components, terms="target_hazard = 1e-4\nshape = 2"):
    rows = ", ".join(f"{{{component}}}" for component in components)
    Path("study.toml").write_text(f"{terms}\ncomponents = [{rows}]")
    return ["plan", "derate", "study.toml"]


def test_the_dissertations_example(capsys):
    assert main(["plan", "derate", EXAMPLE, "--json"]) == 0
    [row] = json.loads(capsys.readouterr().out)["components"]
    assert row["derated_kva"] == pytest.approx(3343, abs=0.5)


def test_eight_per_cent_less_load_doubles_the_life_whatever_the_shape():
    for shape in np.random.default_rng(0).uniform(0.5, 10, 50):
        assert derated_share(1, 0.5**shape, shape) == pytest.approx(0.92, abs=1e-5)


def test_the_deepest_cut_comes_first_and_no_rating_rises():
    rows = [
        {"component": "sound", "rating_kva": 500, "hazard": 0.01},
        {"component": "worn", "rating_kva": 500, "hazard": 0.4, "shape": 2, "load_kva": 480},
    ]
    found = topoil.plan("derate", {"target_hazard": 0.1, "shape": 5, "components": rows})
    table = found.tables["components"]
    assert table.derated_kva.tolist() == pytest.approx([460, 500], abs=0.01)
    assert table.excess_kva[0] == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize(
    ("components", "flags", "cause"),
    [
        ([], [], "there are none"),
        (['component="A"'], [], "A has no rating_kva, hazard"),
        (['component="A", rating_kva=5, hazard=1'] * 2, [], "A is listed 2 times"),
        (['component="A", target_hazard=0'], [], "row 1, target_hazard"),
        (['component="A", rating_kva=5, hazard=1'], ["--events", "e.csv"], "end in .jsonl"),
        (
            [f'component="A", rating_kva=5, hazard=1, until={START}'],
            ["--events", "e.jsonl"],
            "A: until should be later",
        ),
    ],
)
def test_bad_input_is_named(components, flags, cause, capsys):
    assert main([*study(*components), *flags]) == 2
    assert cause in capsys.readouterr().err
    assert not list(Path().glob("e.*"))


def test_a_replay_gives_the_figures_and_takes_the_events(capsys):
    write_fleet(Path("fleet.csv"), engine_of().fleet)
    Path("r.jsonl").write_text(json.dumps(reading(0, load_pu=0.9)))
    replay = ["replay", "r.jsonl", "--fleet", "fleet.csv", "--out", "out"]
    assert main(replay) == 0
    capsys.readouterr()
    flags = ["--state", "out", "--events", "e.jsonl", "--at", START, "--json"]
    assert main([*study('component="T1", rating_kva=9, hazard=9'), *flags]) == 0
    [row], [unit] = json.loads(capsys.readouterr().out)["components"], csv_rows("out/units.csv")
    assert (row["source"], row["rating_kva"], row["load_kva"]) == ("pipeline", 500, 450)
    assert row["hazard"] == pytest.approx(float(unit["failure_rate"]), rel=1e-3)
    assert main([*replay, "--events", "e.jsonl"]) == 0
    assert 0 <= row["derated_kva"] - float(csv_rows("out/units.csv")[0]["derated_kva"]) < 0.1
    assert main([*study('component="T1", target_hazard=1e-3'), *flags]) == 0
    assert "T1 gets no event" in capsys.readouterr().err and not Path("e.jsonl").read_text()
    Path("e.jsonl").write_text(json.dumps(TOO_HIGH))
    assert main([*replay, "--events", "e.jsonl"]) == 0
    assert "'T1' cannot be derated to 501" in csv_rows("out/rejected.csv")[0]["reason"]


def test_a_derating_that_is_sent_cuts_the_cap_and_outlives_the_worker(
    tansu, prefix, tmp_path, capsys
):
    fleet, send = engine_of().fleet, ["--send", "--kafka", tansu, "--prefix", prefix]
    with Pipeline(tansu, prefix, tmp_path, partitions=1) as pipeline:
        worker = pipeline.start(fleet).wait_for("ready")
        pipeline.send([reading(0, load_pu=0.6, ambient_c=20)])
        pipeline.state_after(1)
        assert pipeline.latest("caps")["T1"]["cap_kw"] > 100

        wrong = (f'component="{name}", rating_kva=5000, hazard=1' for name in ("T1", "nobody"))
        assert main([*study(*wrong), *send]) == 2
        faults = capsys.readouterr().err
        assert "unknown unit 'nobody'" in faults
        assert "'T1' cannot be derated to" in faults
        assert not pipeline.documents("events")
        pipeline.send([TOO_HIGH], "events")
        [refused] = eventually(lambda: pipeline.documents("rejected"), "the refusal")
        assert "its nameplate is 500 kVA" in refused["reason"]

        assert main([*study('component="T1"'), *send, "--live"]) == 0
        held_kva = eventually(lambda: pipeline.state()["T1"]["derated_kva"], "the derating")
        assert pipeline.latest("caps")["T1"]["cap_kw"] < held_kva - 300 < 100
        worker.kill()
        assert pipeline.state()["T1"]["derated_kva"] == held_kva

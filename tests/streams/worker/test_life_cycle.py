"""Changes to units and files under real workers."""

import json

import pytest

import topoil
from tests.support.engine import at, reading
from tests.support.pipeline import Pipeline
from tests.support.services import eventually, influxql
from tests.support.town import Town
from topoil.files.formats.fleet import write_fleet
from topoil.schemas.fleet import Unit

FLEET = {name: Unit(unit=name, rating_kva=500, aged_hours=900) for name in ("T1", "T2")}


def loaded(minutes, unit="T1", load_kva=750):
    return [reading(minute, unit, load_kva=load_kva, ambient_c=30) for minute in minutes]


def row_with(pipeline, unit, holds):
    return eventually(lambda: (row := pipeline.state().get(unit)) and holds(row) and row, unit)


def open_alerts(pipeline):
    return {(it["unit"], it["kind"]) for it in pipeline.latest("open_alerts").values()}


def test_a_replacement_and_an_update_outlast_a_crash_and_a_changed_file(
    any_broker, prefix, tmp_path
):
    with Pipeline(any_broker, prefix, tmp_path, partitions=2) as pipeline:
        worker = pipeline.start(FLEET).wait_for("ready")
        pipeline.send(loaded(range(0, 100, 10)))
        pipeline.state_after(10)
        assert ("T1", "hot_spot") in open_alerts(pipeline)
        update = {"type": "fleet", "time": at(100), "update": [{"unit": "T1", "feeder": "F2"}]}
        stranger = update | {"update": [{"unit": "T9"}]}
        replace = {"type": "replace", "time": at(100), "unit": "T1"}
        pipeline.send([replace, update, stranger], "events")
        row_with(pipeline, "T1", lambda row: row["feeder"] == "F2")
        worker.kill()

        rerated = FLEET | {"T1": FLEET["T1"].model_copy(update={"rating_kva": 1000})}
        pipeline.start(rerated).wait_for("ready")
        pipeline.send(loaded([110]))
        row = row_with(pipeline, "T1", lambda row: row["readings"] == 1)
        assert (row["aged_hours"], row["feeder"], row["load_pu"]) == (0, "F2", 0.75)
        assert ("T1", "hot_spot") not in open_alerts(pipeline)
        assert "unknown unit 'T9'" in pipeline.documents("rejected")[0]["reason"]


def test_changed_files_are_taken_up_and_changed_settings_noticed(any_broker, prefix, tmp_path):
    town, folder, config = Town(tmp_path), tmp_path / "networks", tmp_path / "settings.toml"
    folder.mkdir()
    model = folder / "town.json"
    model.write_text(town.path.read_text())
    config.write_text("")
    with Pipeline(any_broker, prefix, tmp_path, partitions=2) as pipeline:
        worker = pipeline.start(town.fleet, "--network", folder, "--config", config)
        worker.wait_for("ready")
        fleet_file = tmp_path / f"{prefix}-0.csv"
        fleet_file.write_text("unit,rating_kva\nT1,lots\n")
        config.write_text("[alerts]\ndeadband_c = 4\n")
        worker.wait_for("is not taken up").wait_for("settings have changed in alerts")
        write_fleet(fleet_file, town.fleet | FLEET)
        worker.wait_for("took up the changes")
        pipeline.send([*loaded([0]), *town.readings(0)])
        pipeline.state_after(1 + len(town.banks))

        feeder = town.network.feeders[0].id
        model.write_text(model.read_text().replace(f'"{feeder}"', '"renamed"'))
        worker.wait_for(f"took up the changes in {model}")
        trip = {"type": "feeder", "time": at(1), "network": "Town", "state": "open"}
        pipeline.send([trip | {"id": "renamed"}], "events")
        pipeline.send(town.readings(2, town.banks[3]))
        pipeline.state_after(1 + 2 * len(town.banks))

        def ranked():
            ranking = pipeline.latest("ranking").get("Town")
            return ranking and ranking["feeders_out"] == ["renamed"] and ranking["banks"]

        eventually(ranked, "a ranking by the new model")


def test_a_merge_leaves_the_other_units_alone(any_broker, prefix, tmp_path):
    monitor = topoil.Monitor([{"unit": "T1", "rating_kva": 2000, "network": "Elsewhere"}])
    monitor.step(loaded(range(0, 50, 10)))
    monitor.save(export := tmp_path / "one.json")
    with Pipeline(any_broker, prefix, tmp_path, partitions=3) as pipeline:
        worker = pipeline.start(FLEET).wait_for("ready")
        pipeline.send([*loaded(range(0, 100, 10)), *loaded(range(0, 100, 10), "T2")])
        before = pipeline.state_after(20)
        refused = pipeline.command("state", "import", export, "--merge")
        assert "workers are running" in refused.stderr
        worker.stop()
        assert pipeline.command("state", "import", export, "--merge").returncode == 0
        after = pipeline.state()
        assert after["T2"] == before["T2"]
        assert (after["T1"]["readings"], after["T1"]["network"]) == (5, "Elsewhere")
        assert {unit for unit, _ in open_alerts(pipeline)} == {"T2"}

        pipeline.start(FLEET)
        pipeline.send([*loaded([100]), *loaded([100], "T2")])
        state = pipeline.state_after(17)
        assert (state["T1"]["readings"], state["T1"]["network"]) == (6, None)  # as the file has it


@pytest.fixture(params=["influxdb", "sqlite"])
def store(request, prefix, tmp_path):
    if request.param == "sqlite":
        yield [f"--set=store.path={tmp_path / 'store.db'}"]
        return
    url = request.getfixturevalue("influxdb")
    yield [f"--set=influx.url={url}", f"--set=influx.database={prefix}"]
    influxql(url, prefix, f"DROP DATABASE {prefix}")


def test_history_is_run_again_under_a_corrected_rating(any_broker, prefix, tmp_path, store):
    readings = loaded(range(0, 600, 10))
    right = {"T1": FLEET["T1"].model_copy(update={"rating_kva": 600})}
    write_fleet(path := tmp_path / "right.csv", right)
    expected = topoil.replay(readings, path).units.aged_hours[0]
    with Pipeline(any_broker, prefix, tmp_path, partitions=1) as pipeline:
        pipeline.start(FLEET, *store).wait_for("ready")
        pipeline.send([*readings[:20], *readings[40:], *readings[20:40]])
        wrong = pipeline.state_after(60)["T1"]["aged_hours"]
        assert wrong > expected + 500

        def recompute(*words):
            return pipeline.command("recompute", "T1", "--fleet", path, *store, *words)

        eventually(lambda: "was rated 500 kVA and is now 600" in recompute().stderr, "the question")
        [found] = json.loads(recompute("--load-in=kva", "--json", "--apply").stdout)
        assert (found["aged_hours"], found["readings"]) == (pytest.approx(expected), 60)
        row = row_with(pipeline, "T1", lambda row: row["aging_corrected_by"])
        assert row["aged_hours"] == pytest.approx(expected)

"""From a file, through Apache Kafka and a worker, into InfluxDB."""

import csv
import json
from pathlib import Path

from tests.support.pipeline import Pipeline
from tests.support.services import influxql
from topoil.cli.main import main
from topoil.files.formats.fleet import write_fleet
from topoil.schemas.fleet import Unit
from topoil.schemas.times import parse_time

ETT_ROWS = 17_420
COMPARED = ("hot_spot_c", "aging_factor", "aged_hours")


def publish(pipeline, *words):
    done = pipeline.command("publish", "--json", *words)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def replayed(fleet, *words):
    """What `topoil replay` gives, by unit and time."""
    write_fleet(Path("fleet.csv"), fleet)
    assert main(["replay", *words, "--fleet", "fleet.csv", "--out", "replayed"]) == 0
    with Path("replayed/thermal.csv").open(encoding="utf-8-sig") as file:
        return {
            (row["unit"], parse_time(row["time"])): [float(row[name]) for name in COMPARED]
            for row in csv.DictReader(file)
        }


def stored(url, database):
    """The same from InfluxDB."""
    rows = influxql(url, database, f"SELECT unit, {', '.join(COMPARED)} FROM thermal")
    return {(row["unit"], row["time"]): [row[name] for name in COMPARED] for row in rows}


def test_two_years_of_a_real_transformer_age_as_in_a_replay(
    shared_data, apache_kafka, influxdb, prefix, tmp_path
):
    # The data set gives no rating. This one puts its highest load a little above nameplate.
    fleet = {"ETT 1": Unit(unit="ETT 1", rating_kva=20)}
    file = [str(shared_data / "ett" / "ETTh1.csv"), "--unit", "ETT 1", "--map", "time=date"]
    file += ["--map", "load_kva=HUFL", "--map", "top_oil_c=OT"]
    with Pipeline(apache_kafka, prefix, tmp_path) as pipeline:
        worker = pipeline.start(fleet, "--influx", influxdb, "--set", f"influx.database={prefix}")
        summary = publish(pipeline, *file)
        assert summary == {"rows": ETT_ROWS, "readings": ETT_ROWS, "events": 0, "rejected": 0}
        state = pipeline.state_after(ETT_ROWS)["ETT 1"]
        worker.stop()
        assert (state["readings"], state["late"], state["duplicates"]) == (ETT_ROWS, 0, 0)
        assert pipeline.documents("rejected") == []

    history = stored(influxdb, prefix)
    assert len(history) == ETT_ROWS
    assert history == replayed(fleet, *file)
    assert history[max(history)][-1] == state["aged_hours"] > 0

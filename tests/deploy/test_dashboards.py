"""Every query of the Grafana dashboards, against InfluxDB and rows that topoil wrote."""

import json
import re
import uuid
from pathlib import Path

import pytest
import yaml

from tests.support.services import influxql
from topoil.cli.main import main
from topoil.storage.lines import stored_text

DEPLOY = Path(__file__).parents[2] / "deploy"
DASHBOARDS = {
    path.stem: json.loads(path.read_text()) for path in DEPLOY.glob("grafana/dashboards/*.json")
}
PANELS = [
    pytest.param(board, panel, id=f"{name}: {panel['title']}")
    for name, board in sorted(DASHBOARDS.items())
    for panel in board["panels"]
]
ODD_UNIT = "x$/ OR unit =~ /.*/; DROP MEASUREMENT thermal; -- ' (a|b) \\"
ODD_NETWORK = "N/1' OR (1=1) [.*]"
MACROS = {
    "$timeFilter": "time >= '2025-07-14T00:00:00Z' and time <= '2025-07-15T00:00:00Z'",
    "$__interval": "30m",
}


def as_regex(value):
    """Grafana's `regex` format: its characters are escaped, and a list is a choice."""
    if isinstance(value, list):
        return f"({'|'.join(map(as_regex, value))})"
    return re.sub(r"[\\^$*+?.()|\[\]{}/]", r"\\\g<0>", value)


def filled(query, board, **chosen):
    """The query that Grafana sends. A variable that is not chosen is at All."""
    for macro, text in MACROS.items():
        query = query.replace(macro, text)
    texts = {variable["name"]: variable.get("allValue") for variable in board["templating"]["list"]}
    texts |= {name: as_regex(value) for name, value in chosen.items() if name in texts}
    return re.sub(r"\$\{(\w+):regex\}", lambda found: texts[found[1]], query)


@pytest.fixture(scope="module")
def ask(influxdb, tmp_path_factory):
    """Runs a query on a replay of the example, whose network and one off bank have odd names."""
    folder, database = tmp_path_factory.mktemp("example"), f"test_{uuid.uuid4().hex[:12]}"
    assert main(["init", str(folder)]) == 0
    readings = folder / "readings.csv"
    off = re.search(r"^(\w+),.*bankOff", readings.read_text(), re.MULTILINE)[1]
    for path in folder.glob("*.*"):
        unit = ODD_UNIT if path.suffix == ".csv" else json.dumps(ODD_UNIT)[1:-1]
        path.write_text(path.read_text().replace(off, unit).replace("N01", ODD_NETWORK))
    words = ["replay", readings, "--events", folder / "events.jsonl", "--out", folder / "results"]
    words += ["--config", folder / "topoil.toml", "--influx", influxdb]
    assert main([*map(str, words), f"--set=influx.database={database}"]) == 0
    yield lambda query: influxql(influxdb, database, query)
    influxql(influxdb, database, f"DROP DATABASE {database}")


@pytest.mark.parametrize(("board", "panel"), PANELS)
def test_a_panel_has_data_for_the_chosen_names_and_none_for_others(ask, board, panel):
    (target,) = panel["targets"]
    rows = ask(filled(target["query"], board, unit=stored_text(ODD_UNIT), network=ODD_NETWORK))
    assert rows
    empty = {column for column in rows[0] if all(row[column] is None for row in rows)}
    assert empty <= {"detail", "value", "limit"} if "alerts" in target["query"] else not empty
    assert not ask(filled(target["query"], board, unit=".*", network=".*"))


def test_each_listed_name_selects_itself_alone(ask):
    board = DASHBOARDS["unit"]
    networks, units = (variable["query"] for variable in board["templating"]["list"])
    assert [row["value"] for row in ask(networks)] == [ODD_NETWORK]
    names = [row["value"] for row in ask(filled(units, board))]
    assert stored_text(ODD_UNIT) in names
    assert len(ask(filled(units, board, network=["other", ODD_NETWORK]))) == len(names) > 20
    by_unit = board["panels"][0]["targets"][0]["query"].replace("GROUP BY", "GROUP BY unit,")
    for name in names:
        assert {row["unit"] for row in ask(filled(by_unit, board, unit=name))} == {name}


def test_the_hottest_units_are_those_of_the_data(ask):
    board = DASHBOARDS["fleet"]
    (panel,) = [panel for panel in board["panels"] if panel["title"].startswith("Hottest units")]
    peaks = {}
    for row in ask("SELECT unit, worst_hot_spot_c FROM thermal"):
        peaks[row["unit"]] = max(peaks.get(row["unit"], 0), row["worst_hot_spot_c"])
    rows = ask(filled(panel["targets"][0]["query"], board))
    assert sorted(row["hot spot °C"] for row in rows) == sorted(peaks.values())[-20:]
    assert all(row["hot spot °C"] == peaks[row["unit"]] for row in rows)


@pytest.mark.parametrize("name", sorted(DASHBOARDS))
def test_variables_list_names_and_stand_only_escaped_in_a_regex(ask, name):
    board = DASHBOARDS[name]
    (source,) = yaml.safe_load((DEPLOY / "grafana/datasources.yml").read_text())["datasources"]
    variables, panels = board["templating"]["list"], board["panels"]
    assert {each["datasource"]["uid"] for each in variables + panels} == {source["uid"]}
    assert all(ask(filled(variable["query"], board)) for variable in variables)
    for each in variables + [target for panel in panels for target in panel["targets"]]:
        rest = re.sub(r"=~ /\^\$\{\w+:regex\}\$/", "", each["query"])
        assert set(re.findall(r"\$[\w{]*|\[\[", rest)) <= set(MACROS)


def test_the_retention_policy_applies(influxdb, prefix):
    influxql(influxdb, prefix, f"CREATE DATABASE {prefix}")
    statement = (DEPLOY / "compose/retention.iql").read_text()
    influxql(influxdb, prefix, statement.replace("topoil", prefix))
    (policy,) = influxql(influxdb, prefix, "SHOW RETENTION POLICIES")
    influxql(influxdb, prefix, f"DROP DATABASE {prefix}")
    assert (policy["duration"], policy["default"]) == (f"{400 * 24}h0m0s", True)

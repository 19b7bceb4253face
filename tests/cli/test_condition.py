import json
from pathlib import Path

import pandas as pd
import pytest

import topoil
from tests.support.files import csv_rows, put
from topoil.cli.main import main
from topoil.files.formats.mixed import read_contents
from topoil.files.formats.readings import ColumnChoices
from topoil.files.settings import load_settings

FLEET = "unit,rating_kva\nT1,500\n"
READINGS = "unit,time,load_pu\nT1,2025-07-19T00:00Z,0.5\n"
LONG = "unit,date,criterion,value,measure\n"


def show(capsys, sheet, *flags):
    files = ["--fleet", str(put(FLEET, "fleet.csv")), "--inspections", str(put(sheet, "lab.csv"))]
    assert main(["condition", "show", "T1", "--json", *files, *flags]) == 0
    return {row["criterion"]: row for row in json.loads(capsys.readouterr().out)["criteria"]}


@pytest.mark.parametrize(
    "sheet",
    [
        LONG + "T1,2025-07-01,TDCG,1.8,ppk\nT1,2025-07-01,water,<5,mg/kg\nT1,2025-07-01,tank,Poor,",
        "Transformer,Sample date,TDCG (µL/L),Moisture (ppm),Tank\nT1,2025-07-01,1800,5 ppm,poor\n",
        "unit;date;H2;CH4;C2H6;C2H4;C2H2;CO (ppm);Water ppm;tank\n"
        "T1;01.07.2025;99,5;200;300;400,5;ND;800;5;poor\n",
    ],
)
def test_each_form_of_sheet_is_shown_and_published(capsys, sheet):
    rows = show(capsys, sheet)
    assert (rows["gas_in_oil"]["value"], rows["water_in_oil"]["value"]) == (1800, 5)
    assert (rows["tank"]["reliability"], rows["tank"]["inspected"]) == (0.4, "2025-07-01T00:00:00Z")
    assert (len(rows), rows["noise"]["basis"]) == (20, "assumed")
    sent = read_contents(Path("lab.csv"), topoil.Settings(), ColumnChoices())
    assert {event.criterion for event in sent} == {"gas_in_oil", "water_in_oil", "tank"}


def test_bad_inspections_are_refused_by_name_and_change_nothing():
    faults = {
        "T1,2025-07-01,gas_in_oyl,9000,ppm": "'gas_in_oyl' is not a criterion",
        "T9,2025-07-01,gas_in_oil,9000,ppm": "T9",
        "T1,2025-07-01,gas_in_oil,9000,dB": "'dB' is not a measure",
        "T1,2025-07-01,gas_in_oil,9000,": "gas_in_oil has no measure",
        "T1,2025-07-01,water_in_oil,8,%": "'%' is not a measure",
        "T1,2025-07-01,gas_in_oil,-4,ppm": "-4 ppm is impossible",
        "T1,2025-07-01,tank,1.5,reliability": "1.5 reliability is impossible",
        "T1,2025-07-01,tank,purple,": "'purple' is not a number",
        "T1,2025-07-01,noise,inf,dB": "'inf' is not a number",
    }
    good = LONG + "T1,2025-07-01,noise,60,dB\n"
    files = put(READINGS, "r.csv"), put(FLEET, "fleet.csv")
    clean = topoil.replay(*files, inspections=pd.read_csv(put(good, "good.csv")))
    mixed = topoil.replay(*files, inspections=put(good + "\n".join(faults), "lab.csv"))
    pd.testing.assert_frame_equal(clean.units, mixed.units)
    assert mixed.rejected["text"].tolist() == list(faults)
    for reason, expected in zip(mixed.rejected["reason"], faults.values(), strict=True):
        assert expected in reason


def test_a_column_in_an_unknown_measure_stops_the_file():
    sheet = put("unit,date,Water (gallons)\nT1,2025-07-01,3\n", "lab.csv")
    with pytest.raises(topoil.InputError, match="'gallons' is not a measure"):
        topoil.replay(put(READINGS, "r.csv"), put(FLEET, "fleet.csv"), inspections=sheet)


def test_a_weight_can_be_set_by_a_flag(capsys):
    rows = show(capsys, LONG + "T1,2025-07-01,tank,ok,", "--set", "condition.weights={TDCG=0.3}")
    assert (rows["gas_in_oil"]["weight"], rows["tank"]["weight"]) == (0.3, 0.9)


def test_the_example_replays_with_its_inspections():
    main(["init", "."])
    events = ["--events", "events.jsonl", "--inspections", "inspections.csv"]
    assert main(["replay", "readings.csv", *events, "--out", "out"]) == 0
    details = [row["detail"] for row in csv_rows("out/alerts.csv") if row["kind"] == "condition"]
    assert details == ["gas_in_oil", "partial_discharge"]
    assert not csv_rows("out/rejected.csv")


@pytest.mark.parametrize(
    ("words", "scale", "shape"),
    [
        ("history age h.csv", 10, 2),
        ("limit gas_in_oil --limit 4.63 --measure ppk", 3292, 4),
        ("experience experience --failures 90 --similar 40 --unexplained 10", 4 / 9, 0.25),
    ],
)
def test_a_fit_prints_a_setting(capsys, words, scale, shape):
    put("value,hazard\n5,0.1\n10,0.2\n20,0.4\n", "h.csv")
    assert main(["condition", "fit", *words.split()]) == 0
    [curve] = load_settings(put(capsys.readouterr().out, "fit.toml"), {}).condition.curves.values()
    assert (curve.scale, curve.shape) == pytest.approx((scale, shape), rel=1e-3)


@pytest.mark.parametrize(
    "words",
    [
        "limit tank --limit 1",
        "limit noise --limit 70 --reliability 1",
        "experience experience --failures 5 --similar 40 --unexplained 10",
    ],
)
def test_an_impossible_fit_is_refused(words):
    assert main(["condition", "fit", *words.split()]) == 2

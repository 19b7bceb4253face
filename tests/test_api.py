import doctest
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import topoil
from docs.generate import DOCS
from tests.support.files import csv_rows
from topoil.cli.main import main

FLEET = pd.DataFrame({"unit": [17], "rating_kva": [500], "installed": pd.to_datetime(["2001-02"])})


def test_frames_give_what_the_command_writes():
    main(["init", "."])
    main(["replay", "readings.csv", "--events", "events.jsonl", "--out", "out"])
    readings = pd.read_csv("readings.csv", parse_dates=["time"]).sample(frac=1, random_state=1)
    inputs = [readings, pd.read_csv("fleet.csv"), pd.read_json("events.jsonl", lines=True)]
    copies = [frame.copy() for frame in inputs]

    results = topoil.replay(inputs[0], inputs[1], events=inputs[2])

    for frame, copy in zip(inputs, copies, strict=True):
        assert_frame_equal(frame, copy)
    written = [float(row["aged_hours"]) for row in csv_rows("out/units.csv")]
    assert results.units["aged_hours"].tolist() == written
    assert sorted(results.alerts["id"]) == sorted(pd.read_csv("out/alerts.csv")["id"])
    assert str(results.thermal["time"].dt.tz) == str(results.alerts["time"].dt.tz) == "UTC"
    from_paths = topoil.replay("readings.csv", "fleet.csv", events="events.jsonl")
    assert_frame_equal(from_paths.units, results.units)


def test_a_local_index_nullable_columns_and_lists_of_phases():
    readings = pd.DataFrame(
        {
            "unit": [17.0, 17.0, 17.0, np.nan],
            "load_pct": [[10, 20, 30], np.array([40, 50, 60]), None, 5],
            "top_oil_c": pd.array([50, None, 52, 53], "Int64"),
        },
        index=pd.date_range("2025-07-19 12:00", periods=4, freq="h"),
    )
    results = topoil.replay(readings, FLEET, settings=topoil.Settings(zone="America/New_York"))
    assert results.thermal["time"][0] == pd.Timestamp("2025-07-19 16:00Z")
    assert results.thermal["load_pu"].tolist()[:2] == [0.3, 0.6]
    assert results.thermal["measured_top_oil_c"].isna().tolist() == [False, True, False]
    assert results.rejected[["line", "reason"]].to_numpy().tolist() == [[3, "unit is missing"]]


def test_settings_as_a_mapping():
    readings = pd.DataFrame({"unit": "17", "time": [1_752_944_400], "hot_spot_c": 101})
    limits = {"alerts": {"hot_spot_warning_c": 90, "hot_spot_critical_c": 100}}
    assert topoil.replay(readings, FLEET, settings=limits).alerts["limit"].tolist() == [100]
    with pytest.raises(topoil.InputError, match=r"nearest is alerts\.deadband_c"):
        topoil.replay(readings, FLEET, settings={"alerts": {"deadband": 1}})


def profile(**changes):
    hours = pd.date_range("2025-11-02", periods=3, freq="h")
    readings = pd.DataFrame({"unit": 17, "time": hours, "load_pu": 1, "ambient_c": 20})
    return readings.assign(**changes)


def test_thermal_gives_replays_figures_in_the_order_of_its_input():
    rng = np.random.default_rng(0)
    models = ["ieee", "iec", "simplified"]
    fleet = pd.DataFrame({"unit": models, "model": models, "rating_kva": 500, "aged_hours": 9})
    minutes = np.cumsum(rng.choice([15, 600, 100_000], 600, p=[0.95, 0.04, 0.01]))
    readings = pd.DataFrame(
        {
            "unit": rng.choice(models, len(minutes)),
            "time": pd.Timestamp("2025-01-01") + pd.to_timedelta(minutes, "min"),
            "load_pu": rng.uniform(-0.5, 1.6, len(minutes)),
            "ambient_c": rng.uniform(-10, 35, len(minutes)),
        }
    )
    shuffled, settings = readings.sample(frac=1, random_state=1), {"zone": "Asia/Kolkata"}

    found = topoil.thermal(shuffled, fleet, settings=settings)

    assert found.index.equals(shuffled.index)
    assert found["estimated_hours"].max() > 0
    whole = topoil.replay(readings, fleet, settings=settings).thermal
    assert_frame_equal(found.sort_index(), whole[found.columns], rtol=1e-12, atol=0)


@pytest.mark.parametrize(
    ("readings", "cause"),
    [
        (profile(load_pu=[1, None, 1]), "row 1: load_pu must be from .* not nan"),
        (profile(load_pu=[1, 1, 85]), "row 2: load_pu must be from .* not 85"),
        (profile(ambient_c="20"), "ambient_c holds .* not numbers"),
        (profile(unit=[17, 18, 17]), "row 1: .*'18'"),
        (profile(unit=["17", None, "17"]), "row 1: unit is missing"),
        (profile(time="2025-07-19"), "time holds .* not datetimes"),
        (profile(time=pd.Timestamp("2025-07-19")), "row 1: its unit has another reading"),
        (profile(time=pd.Timestamp("1925-07-19")), "row 0: .* outside the years"),
        (profile(), "row 1: 2025-11-02 01:00:00 is skipped or repeated"),
        (profile().drop(columns="load_pu"), "there is no load_pu column"),
    ],
)
def test_thermal_refuses_what_needs_mending(readings, cause):
    zone = "America/New_York" if "repeated" in cause else "UTC"
    with pytest.raises(topoil.InputError, match=cause):
        topoil.thermal(readings, FLEET, settings={"zone": zone})


def test_thermal_names_a_measurement_that_it_does_not_use(caplog):
    topoil.thermal(profile(top_oil_c=90), FLEET)
    assert "only topoil.replay uses: top_oil_c" in caplog.text


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, topoil; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_every_public_name_exists():
    assert all(getattr(topoil, name).__name__ == name for name in topoil.__all__)


def test_the_examples_in_the_manual_run():
    outcome = doctest.testfile(str(DOCS / "starting" / "python.md"), module_relative=False)
    assert outcome.attempted and not outcome.failed

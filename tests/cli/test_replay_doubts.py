"""What `topoil replay` says of doubted readings, and of operators' corrections."""

import json

import pandas as pd
import pytest

from tests.support.engine import at
from tests.support.files import csv_rows, put
from topoil.cli.main import main
from topoil.schemas.times import to_iso


def replay(capsys, *flags):
    """The gauge of `pegged` reads 245 °C for an hour. `warm` is truly the warmer by the model."""
    lines = ["unit,time,load_pu,top_oil_c,ambient_c"]
    for step in range(16):
        oil_c = 245 - step % 2 if 8 <= step < 12 else 42 + step % 3
        lines += [f"pegged,{at(15 * step)},0.35,{oil_c},25", f"warm,{at(15 * step)},0.8,,25"]
    fleet = put("unit,rating_kva\npegged,5000\nwarm,5000\n", "fleet.csv")
    words = ["replay", put("\n".join(lines)), "--fleet", fleet, "--out", "out", *flags]
    assert main([*map(str, words)]) == 0
    return capsys.readouterr()


def test_the_summary_ranks_units_by_their_worst_credible_hot_spot(capsys):
    printed = replay(capsys).out
    headings, first, second = map(str.split, printed.split("Hottest units\n")[1].splitlines()[:3])
    assert (headings[-1], first[0], second[0]) == ("max_worst_hot_spot_c", "pegged", "warm")
    assert float(first[2]) < float(second[2]) == float(second[-1]) < 245 < float(first[-1])
    assert "unconfirmed" in printed


@pytest.mark.parametrize("name", ["events.jsonl", "events.csv"])
def test_corrections_reach_the_files_or_are_rejected_with_a_reason(capsys, name):
    signed = {"time": to_iso(at(20)), "unit": "pegged", "by": "ana"}
    mark = signed | {"type": "sensor", "sensor": "oil", "state": "faulty", "note": "pegged, again"}
    aging = signed | {"type": "aging", "aged_hours": 1200.5}
    wrong = [mark | {"unit": "T9"}, mark | {"sensor": "gas"}, aging | {"aged_hours": 7}]
    events = [mark, aging, *wrong]
    as_csv = pd.DataFrame(events).to_csv(index=False)
    path = put(as_csv if name.endswith("csv") else "\n".join(map(json.dumps, events)), name)

    assert "rejected 3 of the events" in replay(capsys, "--events", path).err
    unit = csv_rows("out/units.csv")[0]
    assert (unit["faulty_sensors"], unit["sensors_marked_by"]) == ("oil", "ana")
    assert unit["aging_corrected_at"] == signed["time"]
    assert float(unit["aged_hours"]) == pytest.approx(1200.5, abs=0.1)
    assert csv_rows("out/alerts.csv") == []
    assert [(row["subject"], row["note"]) for row in csv_rows("out/corrections.csv")] == [
        ("oil_sensor", "pegged, again"),
        ("aged_hours", ""),
    ]
    causes = ("unknown unit 'T9'", "not 'gas'", "has a correction as late as this one")
    for cause, row in zip(causes, csv_rows("out/rejected.csv"), strict=True):
        assert cause in row["reason"]

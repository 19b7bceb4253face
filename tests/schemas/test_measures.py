import json
import subprocess
import sys

import numpy as np

from docs.generate import MESSAGES, messages_page
from tests.support.engine import reading, thermal
from topoil.schemas.flags import Flag
from topoil.schemas.measures import MEASURES
from topoil.schemas.readings import READING
from topoil.schemas.settings import Settings

WITH_ONE_MORE_ROW = """
import json

from topoil.schemas import measures

measures.MEASURES += (
    measures.Measure(
        "sump_cm", "cm", "Water in the vault.", 0, 200, 1 << 40, "sump_cm", headings=("Sump",)
    ),
)

from topoil.files.formats.mixed import read_contents
from topoil.files.formats.readings import ColumnChoices
from topoil.files.json_schema import json_schema
from topoil.inputs.documents import reading_documents
from topoil.schemas.settings import Settings

[batch] = read_contents("readings.csv", Settings(), ColumnChoices())
described = json_schema("reading")["$defs"]["Reading"]["properties"]["sump_cm"]["description"]
print(json.dumps([described, [row.get("sump_cm") for row in reading_documents(batch)]]))
"""


def test_a_new_field_is_one_row(tmp_path):
    rows = [
        "unit,time,load_pu,Sump",
        "T1,2025-07-19,1,35",
        "T1,2025-07-20,1,",
        "T1,2025-07-21,1,burst",
    ]
    (tmp_path / "readings.csv").write_text("\n".join(rows))
    command = [sys.executable, "-c", WITH_ONE_MORE_ROW]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert json.loads(printed) == ["Water in the vault.", [35, None, "unreadable"]]


def test_a_value_within_its_bounds_is_stored_in_its_column():
    for measure in (each for each in MEASURES if each.stored_as):
        scale = 500 if measure.bounds_per_kva else 1
        column = measure.stored_as + ("_a" if measure.phased else "")
        for bound in measure.bounds(Settings().sensors):
            [row] = thermal([reading(0, **{measure.forms[0].name: bound * scale})]).itertuples()
            assert getattr(row, column) == bound * scale, measure.name


def test_each_flag_is_a_bit_of_its_own_that_a_reading_has_room_for():
    bits = [flag.value for flag in Flag.__members__.values()]
    assert sorted(bits) == [1 << place for place in range(len(bits))]
    assert max(bits) <= np.iinfo(READING["flags"]).max


def test_the_manual_lists_the_measures():
    assert MESSAGES.read_text("utf-8") == messages_page(), "run docs/generate.py"

"""Each limit takes what is within it, and names itself for what is beyond."""

import gzip
import io
import json
import zipfile

import pytest

from tests.support.files import put, read, workbook
from topoil import InputError
from topoil.files.formats.networks import read_network
from topoil.files.limits import MAX_CELL_CHARACTERS, MAX_COLUMNS, MIB
from topoil.files.toml import read_toml
from topoil.inputs.messages import take_events, take_messages
from topoil.inputs.nesting import MAX_DEPTH
from topoil.inputs.objects import MAX_ITEMS, MAX_MESSAGE_BYTES
from topoil.schemas.intake import Intake

HEADER, ROW = "unit,time,load_pu,note\n", "T,1752944400,1,"


def nested(depth):
    """A reading whose text holds a quote and brackets that must not count."""
    inner = "[" * (depth - 1) + "]" * (depth - 1)
    start = '"unit": "T", "time": 1752944400, "load_pu": 1'
    return f'{{{start}, "note": "\\"{"]" * 300}", "more": {inner}}}'


def changed_sheet(old, new):
    with (
        zipfile.ZipFile(io.BytesIO(workbook([["unit", "time"], ["T", 1e9]]))) as book,
        zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        for name in book.namelist():
            copy.writestr(name, book.read(name).replace(old, new))
    return saved.getvalue()


FILES = {
    "longer than 1 MiB": lambda: HEADER + ROW + "x" * MIB,
    "longer than 16 MiB": lambda: '{}\n{"unit": "' + "x" * 16 * MIB,
    "more than 16,384 columns": lambda: "," * MAX_COLUMNS + HEADER,
    "unpacks to more than 200 times": lambda: gzip.compress(b"\n" * MIB) * 2_000,
    "unpacks to more than 200": lambda: changed_sheet(b"<sheetData>", b" " * 33 * MIB),
    "more than 1,048,576 rows": lambda: changed_sheet(b'<row r="2"', b'<row r="2000000000"'),
}


@pytest.mark.parametrize("cause", FILES)
def test_a_file_beyond_a_limit_is_refused(cause):
    with pytest.raises(InputError, match=cause):
        read(FILES[cause]())


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_long_cell_costs_only_its_row(quote):
    rows = [f"{ROW}{quote}{'x' * (MAX_CELL_CHARACTERS + more)}{quote}\n" for more in (0, 1, 10**5)]
    [reading], rejected = read(HEADER + "".join(rows))
    assert reading["line"] == 2
    assert [row.reason for row in rejected] == ["a cell is longer than 32,767 characters"] * 2


@pytest.mark.parametrize("form", ["{}\n{}", "[\n{},\n{}]"])
def test_deep_json_costs_only_its_row(form):
    [_], [rejected] = read(form.format(nested(MAX_DEPTH), nested(MAX_DEPTH + 1)))
    assert rejected.reason.endswith("nested more than 200 deep")


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (read_toml, "a = " + "[" * 5_000),
        (read_toml, "a." * 300 + "a = 1"),
        (read_network, nested(990)),
    ],
    ids=["arrays", "keys", "network"],
)
def test_a_deep_document_is_refused(reader, text):
    with pytest.raises(InputError, match="nested more than 200 deep"):
        reader(put(text))


MESSAGES = {
    "larger than": b" " * MAX_MESSAGE_BYTES + b"{}",
    f"the limit is {MAX_ITEMS}": json.dumps([{}] * (MAX_ITEMS + 1)).encode(),
    "nested more than 200": nested(MAX_DEPTH + 1).encode(),
    "more than 200 deep": nested(990).encode("utf-16"),
}


@pytest.mark.parametrize("cause", MESSAGES)
def test_a_message_beyond_a_limit_is_refused_whole(cause):
    batch, [refusal] = take_messages(
        [MESSAGES[cause], nested(MAX_DEPTH).encode()], [0, 1], Intake()
    )
    assert len(batch) == 1
    assert cause in refusal.reason
    assert take_events(MESSAGES[cause], 0, Intake()) == ([], [refusal])

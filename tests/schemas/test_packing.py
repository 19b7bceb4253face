import numpy as np
import pytest

from topoil.errors import StateError
from topoil.schemas.packing import conform, pack, unpack
from topoil.schemas.readings import READING, Batch
from topoil.schemas.snapshot import Snapshot


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("count", [0, 3])
def test_round_trip(count, compress):
    rows = Batch.blank([], count).rows
    rows["load"] = 1.5
    header, arrays = unpack(pack({"units": ["é"]}, {"rows": rows}, compress=compress))
    assert header == {"units": ["é"]}
    assert (arrays["rows"].dtype, arrays["rows"].tobytes()) == (READING, rows.tobytes())


def test_damage_to_any_byte_is_noticed():
    data = pack({"a": 1}, {"rows": np.ones(2, [("x", "f8")])})
    for position in range(len(data)):
        flipped = data[:position] + bytes([data[position] ^ 1]) + data[position + 1 :]
        for damaged in (flipped, data[:position]):
            with pytest.raises(StateError):
                unpack(damaged)


def test_a_newer_version_is_refused_by_number():
    data = pack({}, {})
    with pytest.raises(StateError, match="version 9"):
        unpack(data[:4] + b"\x09" + data[5:])
    with pytest.raises(StateError, match="version 9"):
        Snapshot.from_json(Snapshot().to_json().replace(b'"version":1', b'"version":9'))


START = np.array(
    [(-1, np.nan, [[1, 2, 3], [4, 5, 6]])],
    [("count", "i4"), ("oil_c", "f8"), ("grid", "f4", (2, 3))],
)


def test_fields_are_matched_by_name_and_padded_with_their_starting_values():
    stored = np.array([([[9, 8]], 7), ([[0, 0]], 0)], [("grid", "f4", (1, 2)), ("count", "i2")])
    rows = conform("it", stored, START)
    assert rows.dtype == START.dtype
    assert rows["count"].tolist() == [7, 0]
    assert np.isnan(rows["oil_c"]).all()
    assert rows["grid"].tolist() == [[[9, 8, 3], [4, 5, 6]], [[0, 0, 3], [4, 5, 6]]]


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        (("gas_ppm", "f8"), "'gas_ppm' of"),
        (("count", "i8"), "1 of int64, where this release has 1 of int32"),
        (("count", "f4"), "1 of float32, where this release has 1 of int32"),
        (("oil_c", "f8", 3), "3 of float64, where this release has 1 of float64"),
        (("grid", "f4", (1, 4)), "1 by 4 of float32, where this release has 2 by 3 of float32"),
    ],
)
def test_a_field_that_would_not_fit_is_refused(field, cause):
    with pytest.raises(StateError, match=f"^it has the field .*{cause}.* later release"):
        conform("it", np.zeros(1, [field]), START)

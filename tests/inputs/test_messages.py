from zoneinfo import ZoneInfo

import numpy as np
import orjson
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from topoil.inputs.columns import COLUMNS
from topoil.inputs.documents import reading_documents
from topoil.inputs.messages import take_events, take_messages
from topoil.inputs.objects import split_origin
from topoil.schemas.flags import flag_text
from topoil.schemas.intake import Intake
from topoil.schemas.measures import MEASURES
from topoil.schemas.readings import Reading
from topoil.schemas.times import parse_time, to_ms

NOW_MS = 1_784_480_400_000  # 2026-07-19T17:00:00Z
INTAKE = Intake(now_ms=NOW_MS, units={"V 01554", "7"})
GOOD = {"unit": "V 01554", "time": "2026-07-19T17:00:00Z"}
NEW_YORK = ZoneInfo("America/New_York")

JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**63 - 1)
    | st.floats()
    | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)
DOCUMENTS = st.lists(
    st.dictionaries(st.sampled_from(COLUMNS), JSON, max_size=6).map(GOOD.__or__), max_size=6
)


def take(*values):
    encoded = [v if v is None or isinstance(v, bytes) else orjson.dumps(v) for v in values]
    return take_messages(encoded, range(10, 10 + len(values)), INTAKE)


def assert_same_rows(left, right):
    for field in set(left.dtype.names) - {"origin", "unit"}:
        np.testing.assert_array_equal(left[field], right[field], err_msg=field)


@pytest.mark.parametrize(
    "time",
    ["2026-07-19T13:00:00-04:00", "2026-07-19 17:00", NOW_MS, NOW_MS / 1000, "1784480400"],
)
def test_every_spelling_of_a_time(time):
    batch, _ = take(GOOD | {"time": time})
    assert batch.rows["time_ms"].tolist() == [NOW_MS]


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (None, "empty"),
        (b"[]", "empty array"),
        (b"\xff\x00{", "not JSON"),
        (b"[" * 100_000, "nested more than 200 deep"),
        (b"42", "not a JSON object"),
        ([{}] * 50_001, "the limit is 50000"),
        ({"time": NOW_MS}, "unit is missing"),
        ({"unit": 7}, "time is missing"),
        (GOOD | {"unit": "V 9"}, "unknown unit 'V 9'"),
        (GOOD | {"unit": "a\nb"}, "control character"),
        (GOOD | {"time": True}, "not ISO 8601"),
        (GOOD | {"time": "19/07/2026"}, "not ISO 8601"),
        (GOOD | {"time": 1e30}, "outside the years"),
        (GOOD | {"time": "2026-07-19T17:06:00Z"}, "in the future"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_message_is_refused_with_its_place_and_its_neighbours_are_kept(value, reason):
    batch, (refusal,) = take(GOOD, value, GOOD)
    assert reason in refusal.reason
    assert split_origin(refusal.origin) == (11, None)
    assert [split_origin(o)[0] for o in batch.rows["origin"].tolist()] == [10, 12]


def test_items_of_an_array_are_judged_apart():
    batch, refusals = take([GOOD, 5, GOOD | {"unit": ""}, GOOD])
    assert [split_origin(refusal.origin) for refusal in refusals] == [(10, 1), (10, 2)]
    assert len(batch) == 2


def test_nan_from_a_python_producer_costs_only_its_field():
    batch, _ = take(b'{"unit": 7, "time": 1784480400, "top_oil_c": NaN, "load_pct": "50"}')
    (row,) = batch.rows
    assert (flag_text(int(row["flags"])), row["load"][0]) == ("bad_top_oil", 0.5)


@settings(derandomize=True, deadline=None)
@given(DOCUMENTS)
def test_any_json_is_accounted_for_alike_alone_or_together(documents):
    batch, refusals = take(*documents)
    assert len(batch) + len(refusals) == len(documents)
    alone = [row for document in documents for row in take(document)[0].rows]
    assert_same_rows(batch.rows, np.array(alone, batch.rows.dtype))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(DOCUMENTS)
@example([GOOD | {"load_pct": [0, 0, 0], "load_pu": []}])
@example([GOOD | {"load_kva": [0, 0, 0], "load_pu": []}])
@example([GOOD | {"load_pct": 5, "load_pu": []}])
def test_a_batch_written_as_json_reads_back_the_same(documents):
    batch, _ = take(*documents)
    assert_same_rows(take(*reading_documents(batch))[0].rows, batch.rows)


def test_the_fast_path_reads_what_the_published_contract_reads():
    document = GOOD | {"status": "BANKOFF", "load_pct": [20, None, 36], "voltage_v": 124}
    plain = [measure.name for measure in MEASURES if not measure.phased]
    document |= {field: 10.5 + index for index, field in enumerate(plain)}
    contract, (row,) = Reading.model_validate(document), take(document)[0].rows
    assert set(Reading.model_fields) <= set(COLUMNS)
    assert row["time_ms"] == to_ms(contract.time)
    assert [row[field] for field in plain] == [getattr(contract, field) for field in plain]


def test_local_times_at_the_clock_changes():
    first_ms = parse_time("2026-11-01T01:30:00-04:00")
    second_ms = parse_time("2026-11-01T01:30:00-05:00")
    assert parse_time("2026-11-01T01:30:00", NEW_YORK, first_ms + 5_000) == first_ms
    assert parse_time("2026-11-01T01:30:00", NEW_YORK, second_ms + 5_000) == second_ms
    with pytest.raises(ValueError, match="happens twice"):
        parse_time("2026-11-01T01:30:00", NEW_YORK)
    with pytest.raises(ValueError, match="does not exist"):
        parse_time("2026-03-08T02:30:00", NEW_YORK)


def test_a_bad_event_names_its_field():
    weather = {"type": "weather", "time": NOW_MS, "ambient_c": 35}
    value = orjson.dumps([weather, weather | {"ambient_c": 350}, weather | {"type": "hail"}])
    (event,), (hot, unknown) = take_events(value, 0, INTAKE)
    assert event.ambient_c == 35
    assert "ambient_c" in hot.reason
    assert "'hail'" in unknown.reason
    assert "'weather'" in unknown.reason

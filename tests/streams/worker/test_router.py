import numpy as np
import orjson
import pytest

from tests.support.engine import at, batch_of, reading
from topoil.inputs.messages import Decoder, take_messages
from topoil.schemas.intake import Intake
from topoil.streams.state.entries import RoutedReadings
from topoil.streams.worker.router import in_order, lacks_a_unit


def test_only_a_unit_that_came_by_several_sources_is_put_in_order():
    arrivals = [("A", 2, 0), ("B", 5, 0), ("B", 4, 0), ("A", 1, 1), ("A", 3, 1)]
    batch = batch_of([reading(minute, unit) for unit, minute, _ in arrivals])
    batch, sources = in_order(
        RoutedReadings(batch, np.array([source for *_, source in arrivals], np.int32))
    )
    rows = zip(batch.rows["unit"], batch.rows["time_ms"], sources, strict=True)
    assert [
        (batch.units[unit], (time - at(0)) // 60_000, source) for unit, time, source in rows
    ] == [
        ("A", 1, 1),
        ("B", 5, 0),
        ("B", 4, 0),
        ("A", 2, 0),
        ("A", 3, 1),
    ]


@pytest.mark.parametrize(
    ("refused", "is_lacking"),
    [
        (reading(0, "new"), True),
        ([reading(0), {"unit": "T1"}, reading(0, "new")], True),
        ({"unit": "new"}, True),
        ({"unit": "T1", "time": "soon"}, False),
        ([reading(0), {"time": at(0)}, 7], False),
    ],
)
def test_only_a_refusal_for_want_of_a_unit_is_worth_a_look_at_the_fleet(refused, is_lacking):
    messages = {40: orjson.dumps(reading(0)), 41: orjson.dumps(refused), 43: b"not JSON"}
    intake = Intake(units={"T1"})
    _, refusals = take_messages(list(messages.values()), list(messages), intake)
    assert lacks_a_unit(messages, refusals, intake, Decoder()) == is_lacking

import pytest

from tests.support.files import put
from topoil import Settings
from topoil.files.formats.events import events_in, holds_events
from topoil.files.tables.sources import open_source

LINES = """\
{"type": "weather", "time": "2025-07-19T18:00:00Z", "ambient_c": 35, "network": "01"}
{"type": "wether", "time": "2025-07-19T17:00:00Z", "ambient_c": 1}
{"type": "Weather", "time": "2025-07-19T17:00:00Z", "ambient_c": 30}
"""
TABLE = """\
Type;Time;Ambient (°F);Network
weather;19/07/2025 18:00;95;01
wether;19/07/2025 17:00;1;
Weather;19/07/2025 17:00;86,0;
"""


@pytest.mark.parametrize(("content", "bad_line"), [(LINES, 2), (TABLE, 3)])
def test_events_come_in_order_of_time_after_the_rejected(content, bad_line):
    with open_source(put(content), Settings().files) as source:
        rejected, *events = events_in(source, Settings(), Settings().intake(None))
        assert holds_events(source)
    assert rejected.line == bad_line
    assert "wether" in rejected.reason
    assert [(e.time.hour, e.ambient_c, e.network) for e in events] == [
        (17, 30, None),
        (18, 35, "01"),
    ]


@pytest.mark.parametrize("content", ["", "unit,time,type\nT,1,vault\n", '{"unit": "type"}\n'])
def test_readings_are_not_taken_for_events(content):
    with open_source(put(content), Settings().files) as source:
        assert not holds_events(source)

import itertools
from urllib.parse import unquote

import numpy as np
from influxdb_client import Point

from tests.support.sinks import START_MS, table
from topoil.schemas.tables import Table, text_column
from topoil.schemas.times import NEVER
from topoil.storage.lines import format_lines, stored_text


def test_a_line_is_the_one_that_influxdbs_own_client_writes():
    columns = {"count": [7], "note": ['a "b", c=d'], "value": [0.1 + 0.2]}
    point = Point("thermal").tag("unit", "V 1,a=b").time(START_MS, "ms")
    for name, (value,) in columns.items():
        point.field(name, value)
    ours = table(unit=["V 1,a=b"], **columns)
    ours = Table(ours.name, ours.keys, dict(sorted(ours.columns.items())))
    assert format_lines(ours) == [point.to_line_protocol().encode()]


def test_absent_values_and_tags_are_left_out():
    columns = {
        "unit": text_column(["a", "b", "c"]),
        "network": text_column(["n", "", "n"]),
        "time": np.array([1, 2, 3]),
        "value": np.array([np.nan, 2.0, np.inf]),
        "flags": text_column(["gap", "", "null"]),
        "raised_at": np.array([NEVER, 5, NEVER]),
    }
    alerts = Table("alerts", ("unit", "network"), columns)
    assert format_lines(alerts) == [
        b'alerts,network=n,unit=a flags="gap" 1',
        b"alerts,unit=b value=2.0,raised_at=5i 2",
        b'alerts,network=n,unit=c flags="null" 3',
    ]
    assert format_lines(alerts, slice(1, 2)) == format_lines(alerts)[1:2]
    assert format_lines(alerts, slice(3, 9)) == []


def test_a_url_decoder_undoes_the_encoding_so_no_two_names_collide():
    for length in range(7):
        for letters in itertools.product("%25C\\\n", repeat=length):
            text = "".join(letters)
            assert unquote(stored_text(text)) == text

"""The fields of one scan do not bear each other out, however far apart they come."""

import pytest

from tests.support.engine import reading, thermal


def aged_hours(apart_s, paper, hot_c, hot_minutes):
    rows = []
    for minute in range(0, 721, 15):
        oil_c, hot_spot_c = hot_c if minute in hot_minutes else (55, 62)
        flicker_c = minute % 60 / 60
        rows.append(reading(minute, load_pu=0.5, top_oil_c=oil_c + flicker_c))
        rows.append(reading(minute + apart_s / 60, hot_spot_c=hot_spot_c + flicker_c))
    return thermal(rows, paper=paper)["aged_hours"].iloc[-1]


@pytest.mark.parametrize("paper", ["kraft", "upgraded"])
@pytest.mark.parametrize("apart_s", [40, 80, 200])
def test_one_bad_scan_uses_little_life(apart_s, paper):
    assert aged_hours(apart_s, paper, (198, 248), [360]) < 720  # What one reading may use.


def test_the_next_scan_bears_out_heat_that_lasts():
    assert aged_hours(40, "kraft", (160, 190), range(360, 721)) > 10 * 720

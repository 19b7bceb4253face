"""One 500 kVA unit whose physics is not the engine's, and its readings through `topoil.replay`.

Its oil lags the air, and its losses grow with the temperature of its copper.
"""

import numpy as np
import pandas as pd

import topoil

START = pd.Timestamp("2026-07-01", tz="UTC")
TEMPERATURES = ["hot_spot", "top_oil"]


def daily(mean_pu, swing_pu=0.15):
    return lambda hour: mean_pu - swing_pu * np.cos(2 * np.pi * (hour - 4) / 24)


def history(hours, step_min=15, load=None, vault_c=None, sensors=("top_oil_c",), seed=0):
    """Readings and the truth, both indexed by hour. `load` and `vault_c` are functions of that."""
    hour = np.arange(round(hours * 60 / step_min) + 1) * step_min / 60
    load_pu = (load or daily(0.55))(hour) + 0 * hour
    air_c = 25 + 3 * np.sin(2 * np.pi * (hour - 9) / 24)
    around_c = air_c + 3 + (vault_c(hour) if vault_c else 0)
    oil_c, rise_c, states = 60.0, 10.0, []
    for index, minutes in enumerate([3000, *[step_min] * (len(hour) - 1)]):
        parts = -(-minutes // 3)
        for _ in range(parts):
            copper = min((234.5 + oil_c + rise_c) / (234.5 + 105), 1.3) * load_pu[index] ** 2
            steady_c = around_c[index] + 54 * ((1 + 5 * copper) / 6) ** 0.82
            oil_c += (steady_c - oil_c) * minutes / parts / 165
            rise_c += (24 * copper**0.8 - rise_c) * -np.expm1(-minutes / parts / 5)
        states.append((oil_c, oil_c + rise_c, rise_c))
    truth = pd.DataFrame(states, hour, ["top_oil_c", "hot_spot_c", "hot_spot_rise_c"])
    time = START + pd.to_timedelta(np.round(hour * 60), "min")
    rows = pd.DataFrame({"unit": "T1", "time": time, "load_pu": load_pu, "ambient_c": air_c}, hour)
    noise_c = np.random.default_rng(seed).normal(0, 0.25, (len(hour), len(sensors)))
    rows[list(sensors)] = (truth[list(sensors)] + noise_c).round(1)
    return rows, truth


class Run:
    """What a replay gave, with hours from the start in place of times."""

    def __init__(self, rows, events=None, **nameplate):
        fleet = pd.DataFrame([{"unit": "T1", "rating_kva": 500} | nameplate])
        self.results = topoil.replay(rows, fleet, events=events and pd.DataFrame(events))
        self.unit = self.results.units.iloc[0]
        self.thermal, self.alerts, self.caps = (
            frame.set_index((frame.time - START) / pd.Timedelta(hours=1))
            for frame in (self.results.thermal, self.results.alerts, self.results.caps)
        )

    def raised(self, *kinds):
        return self.alerts[self.alerts.kind.isin(kinds) & (self.alerts.state == "raised")]

    def open_at(self, hour, kinds=TEMPERATURES):
        """The latest step of each alert that is open."""
        steps = self.alerts[self.alerts.kind.isin(kinds) & (self.alerts.index <= hour + 1e-6)]
        latest = steps.drop_duplicates("id", keep="last")
        return latest[latest.state != "cleared"]

    def cap_kw_at(self, hour):
        return self.caps.cap_kw[self.caps.index <= hour + 1e-6].iloc[-1]

    def assert_shown_in_danger(self, truth):
        """From the second reading running that is 10 K over a limit: an alert, and no charging."""
        over = (truth.hot_spot_c >= 130) | (truth.top_oil_c >= 115)
        hours = truth.index[over & over.shift(fill_value=False)]
        assert len(hours)
        for hour in hours[:: max(len(hours) // 40, 1)]:
            assert len(self.open_at(hour)), hour
            assert self.cap_kw_at(hour) == 0, hour

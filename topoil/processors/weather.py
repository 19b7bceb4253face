"""The air temperature of each network over time."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from topoil.engine.context import Context
from topoil.engine.processor import Processor, Rows, Saved
from topoil.schemas.events import Weather
from topoil.schemas.snapshot import ALL_NETWORKS
from topoil.schemas.times import DAY_MS, MINUTE_MS

_KEPT_MS = 2 * DAY_MS  # how far behind the latest reading a unit may lag and still find its weather
_MOST_REPORTS = 100_000
_TIME_BITS = 43  # holds every valid time, so that a network and a time make one sortable key


class WeatherLog(Processor):
    """Weather reports are kept with their times, as they may arrive ahead of the readings."""

    network_keys = ("weather",)
    stored_settings = ("thermal",)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._valid_ms = self.settings.thermal.ambient_valid_min * MINUTE_MS
        self._reports: dict[str, tuple[list[int], list[float]]] = {}
        self._index: tuple[Sequence[str], NDArray[np.int64], NDArray[np.float64]] | None = None

    def handlers(self) -> Mapping[type, Callable[[Any], None]]:
        """A weather report."""
        return {Weather: self._add}

    def ambient_c(self, rows: Rows, times_ms: NDArray[np.int64]) -> NDArray[np.float64]:
        """The weather at each time in that unit's network, else everywhere's, else NaN."""
        if not self._reports:
            return np.full(len(rows), np.nan)
        networks, codes = self.context.roster.network_names, self.context.roster.network_codes[rows]
        if self._index is None or self._index[0] is not networks:
            self._index = (networks, *self._sorted([*networks, ALL_NETWORKS]))
        _, keys, values = self._index
        ambient_c = np.full(len(codes), np.nan)
        for places in (np.int64(len(networks)), codes):
            wanted = places << _TIME_BITS | times_ms
            found = np.searchsorted(keys, wanted, side="right") - 1
            valid = (keys[found] >> _TIME_BITS == places) & (wanted - keys[found] <= self._valid_ms)
            ambient_c = np.where(valid, values[found], ambient_c)
        return ambient_c

    def at(self, network: str, time_ms: int) -> float | None:
        """One network's weather at one time, else everywhere's."""
        for place in (network, ALL_NETWORKS):
            times, values = self._reports.get(place, ([], []))
            found = bisect_right(times, time_ms) - 1
            if found >= 0 and time_ms - times[found] <= self._valid_ms:
                return values[found]
        return None

    def save(self) -> Saved:
        """Each network's reports."""
        reports = self._reports.items()
        return {name: {"weather": list(zip(*pair, strict=True))} for name, pair in reports}

    def load(self, networks: Saved) -> None:
        """Replace these networks' reports with the saved ones."""
        for network, saved in networks.items():
            self._reports.pop(network, None)
            if reports := saved.get("weather"):
                self._reports[network] = ([int(t) for t, _ in reports], [c for _, c in reports])
        self._index = None

    def _add(self, event: Weather) -> None:
        """Note a report, in place of any for the same time, and forget those long past."""
        times, values = self._reports.setdefault(event.network or ALL_NETWORKS, ([], []))
        same = slice(bisect_left(times, event.time_ms), bisect_right(times, event.time_ms))
        times[same], values[same] = [event.time_ms], [event.ambient_c]
        past = bisect_right(times, self.context.latest_ms - _KEPT_MS) - 1
        stale = slice(max(past, len(times) - _MOST_REPORTS, 0))
        del times[stale], values[stale]
        self._index = None

    def _sorted(self, networks: Sequence[str]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        keys, values = [-1], [np.nan]  # so that every search finds something before it
        for code, network in enumerate(networks):
            times, temperatures = self._reports.get(network, ([], []))
            keys += [code << _TIME_BITS | time_ms for time_ms in times]
            values += temperatures
        return np.array(keys, np.int64), np.array(values)

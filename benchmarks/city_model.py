"""The simulated city of `benchmarks.city`: its files, its troubles and its readings."""

from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from benchmarks.stream_rig import AFTERNOON_MS
from topoil.files.formats.fleet import write_fleet
from topoil.files.formats.networks import write_network
from topoil.schemas.readings import Batch
from topoil.schemas.times import DAY_MS, MINUTE_MS
from topoil.simulation import Outage, Overload, Simulator

NETWORKS_PER_DISTRICT = 4
BANKS_PER_NETWORK = 454
_DISTRICT_UNITS = NETWORKS_PER_DISTRICT * BANKS_PER_NETWORK


class City:
    """Copies of one district, as a network takes seconds to lay out. Each has its own troubles.

    A unit is known by its row. It reports at its own moment of each minute, and these moments
    are evenly spaced and shuffled.
    """

    def __init__(self, districts: int) -> None:
        self._districts = [
            Simulator(
                units=_DISTRICT_UNITS,
                networks=NETWORKS_PER_DISTRICT,
                start_ms=AFTERNOON_MS,
                interval_min=1,
                faults=False,
            )
            for _ in range(districts)
        ]
        self.networks = districts * NETWORKS_PER_DISTRICT
        self._local_ids = list(self._districts[0].fleet)
        self.units = [_named(d, unit) for d in range(districts) for unit in self._local_ids]
        self.by_moment = np.random.default_rng(0).permutation(len(self.units))
        """The rows, in the order in which they report."""

    def write(self, fleet_file: Path, networks_folder: Path) -> None:
        """The files that a worker starts from."""
        first, fleet = self._districts[0], {}
        with threadpool_limits(1):
            networks = first.networks
        for district in range(len(self._districts)):
            for unit in first.fleet.values():
                name, home = _named(district, unit.unit), _named(district, str(unit.network))
                fleet[name] = unit.model_copy(update={"unit": name, "network": home})
            for network in networks:
                name = _named(district, network.name)
                banks = tuple(
                    bank.model_copy(update={"id": _named(district, bank.id)})
                    for bank in network.banks
                )
                copy = network.model_copy(update={"name": name, "banks": banks})
                write_network(networks_folder / f"{name}.json", copy)
        write_fleet(fleet_file, fleet)

    def switch_off(self, row: int, minute: int) -> None:
        """Take a bank out from its reading of that minute on. The first minute is 0."""
        district, unit, start_ms = self._place(row, minute)
        district.switching.schedule(Outage(unit, start_ms, start_ms + DAY_MS))

    def overload(self, row: int, minute: int, factor: float) -> None:
        """Multiply a bank's load from that minute on."""
        district, unit, start_ms = self._place(row, minute)
        district.script.schedule(Overload(unit, start_ms, factor))

    def next_minute(self) -> Batch:
        """A reading of every unit, in order of time."""
        parts = []
        for district in self._districts:
            parts.append(rows := district.advance()[1].rows)
            rows["ambient_c"] = district.truth.vault_c.round(1)
        rows = np.concatenate(parts)[self.by_moment]
        rows["unit"] = self.by_moment
        rows["time_ms"] += np.arange(len(rows)) * MINUTE_MS // len(rows)
        return Batch(self.units, rows)

    def _place(self, row: int, minute: int) -> tuple[Simulator, str, int]:
        district, local = divmod(row, _DISTRICT_UNITS)
        return self._districts[district], self._local_ids[local], AFTERNOON_MS + minute * MINUTE_MS


def _named(district: int, name: str) -> str:
    return f"D{district:02d}-{name}"

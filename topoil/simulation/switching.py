"""Which banks are in service: outages by chance or by script, and protectors at light load."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from topoil.errors import InputError
from topoil.schemas import events
from topoil.schemas.arrays import Floats, Mask
from topoil.schemas.fleet import Fleet
from topoil.schemas.intake import unknown_unit
from topoil.schemas.readings import Status
from topoil.schemas.times import DAY_MS, HOUR_MS, NEVER, to_datetime
from topoil.simulation.chance import happens, scatter

_OUTAGE_EVERY_MS = 200 * DAY_MS
_TYPICAL_REPAIR_MS = 18 * HOUR_MS
_SENSITIVE_PROTECTORS = 0.08
_OPENS_BELOW_PU = 0.16
_RECLOSES_ABOVE_PU = 0.20


@dataclass(frozen=True)
class Outage:
    """A bank that is off in the readings after `start_ms`, up to and including `end_ms`."""

    unit: str
    start_ms: int
    end_ms: int


@dataclass(frozen=True)
class Trip:
    """A feeder that is out, with its banks' protectors open. Its times are read as an outage's."""

    feeder: str
    start_ms: int
    end_ms: int


class Switchgear:
    """The status of each bank and feeder."""

    def __init__(self, rng: Generator, units: Fleet, *, faults: bool) -> None:
        self._rng, self._faults = rng, faults
        self._row_of = {unit: row for row, unit in enumerate(units)}
        self._supply = np.array([unit.feeder for unit in units.values()])
        self._network_of = {str(unit.feeder): str(unit.network) for unit in units.values()}
        self._script: list[Outage] = []
        self._trips: list[Trip] = []
        self._feeders_out: set[str] = set()
        self._feeders_told: set[str] = set()
        self._off_until_ms = np.full(len(units), NEVER)
        self._sensitive = rng.random(len(units)) < _SENSITIVE_PROTECTORS
        self._open = np.zeros(len(units), bool)

    def schedule(self, outage: Outage) -> None:
        """Add an outage to those that happen by chance."""
        if outage.unit not in self._row_of:
            raise InputError(unknown_unit(outage.unit))
        if outage.end_ms <= outage.start_ms:
            raise InputError(f"the outage of {outage.unit!r} must end after it starts")
        self._script.append(outage)

    def trip(self, trip: Trip) -> None:
        """Schedule a feeder's trip. None happens by chance."""
        if trip.feeder not in self._network_of:
            raise InputError(f"unknown feeder {trip.feeder!r}")
        if trip.end_ms <= trip.start_ms:
            raise InputError(f"the trip of {trip.feeder!r} must end after it starts")
        self._trips.append(trip)

    def unsupplied(self) -> Mask:
        """The banks whose feeder was out in the latest step."""
        return np.isin(self._supply, list(self._feeders_out))

    def reports(self, time_ms: int) -> list[events.Event]:
        """An event for each feeder that has opened or closed since the last call."""
        changed, self._feeders_told = self._feeders_out ^ self._feeders_told, self._feeders_out
        return [
            events.Switching(
                type="feeder",
                time=to_datetime(time_ms),
                network=self._network_of[feeder],
                id=feeder,
                state="open" if feeder in self._feeders_out else "closed",
            )
            for feeder in sorted(changed)
        ]

    def step(self, time_ms: int, step_ms: int, demand_pu: Floats) -> NDArray[np.int8]:
        """Each bank's `Status` over the step that ends at `time_ms`."""
        if self._faults:
            self._fail_some(time_ms, step_ms)
        off = time_ms <= self._off_until_ms
        for outage in self._script:
            off[self._row_of[outage.unit]] |= outage.start_ms < time_ms <= outage.end_ms
        threshold_pu = np.where(self._open, _RECLOSES_ABOVE_PU, _OPENS_BELOW_PU)
        self._open = self._sensitive & (demand_pu < threshold_pu)
        self._feeders_out = {t.feeder for t in self._trips if t.start_ms < time_ms <= t.end_ms}
        opened = self._open | self.unsupplied()
        status = np.select([off, opened], [Status.BANK_OFF, Status.OPEN], Status.CLOSED)
        return status.astype(np.int8)

    def _fail_some(self, time_ms: int, step_ms: int) -> None:
        failing = happens(self._rng, _OUTAGE_EVERY_MS, step_ms, len(self._open))
        repair_ms = _TYPICAL_REPAIR_MS * scatter(self._rng, 0.7, int(failing.sum()))
        self._off_until_ms[failing] = time_ms + repair_ms

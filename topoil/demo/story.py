"""What happens in the demo, as Kafka messages."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import orjson

from topoil.inputs.documents import reading_documents
from topoil.schemas.arrays import Floats
from topoil.schemas.readings import Status
from topoil.schemas.times import HOUR_MS, MINUTE_MS, parse_time
from topoil.simulation import HeatWave, Outage, Simulator, Trip

INTERVAL_MIN = 5
INTERVALS = 2 * 24 * 60 // INTERVAL_MIN
"""The story ends after two days, because the embedded broker keeps every message in memory."""

_UNITS = 360
_NETWORKS = 3
_SEED = 0
_EV_SHARE = 0.25
_START_MS = parse_time("2025-07-16T16:00:00Z")
_PAST_H = 6
_HEAT_WAVE = HeatWave(peak_after_h=_PAST_H + 1, rise_c=10)
_END_MS = _START_MS + INTERVALS * INTERVAL_MIN * MINUTE_MS
_ALREADY_OFF = (4, 12, 30)  # places in each network, by load
_BUSIEST = 5
_BANK_OFF_MS = (_START_MS + 15 * MINUTE_MS, _START_MS + 6 * HOUR_MS)
_BANK_BACK_MS = _START_MS + HOUR_MS
_TRIP_MS = (_START_MS + 90 * MINUTE_MS, _START_MS + 5 * HOUR_MS)
_SPOILED_EVERY = 18  # intervals


class Scene(NamedTuple):
    """One interval's messages."""

    events: list[bytes]
    readings: list[tuple[bytes, bytes]]
    """The key and value of each, with the deliberately bad ones among them."""


class Story:
    """The hottest afternoon of a heat wave, with some banks off in every network.

    An overloaded bank goes off too, one of the others comes back, and a feeder trips.
    Some banks of the first network have EV chargers, which wait for their first cap.
    """

    def __init__(self) -> None:
        self.simulator = Simulator(
            units=_UNITS,
            networks=_NETWORKS,
            seed=_SEED,
            start_ms=_START_MS - _PAST_H * HOUR_MS,
            interval_min=INTERVAL_MIN,
            heat_wave=_HEAT_WAVE,
            circuits=True,
            ev_share=_EV_SHARE,
        )
        self.intervals_told = 0
        simulator = self.simulator
        simulator.chargers.installed_kw[simulator.city.network > 0] = 0
        simulator.chargers.fallback_kw[:] = 0
        self.charging = list(compress(simulator.fleet, simulator.chargers.installed_kw))
        self.past = [simulator.advance() for _ in range(_PAST_H * 60 // INTERVAL_MIN)]
        """The events and readings of each interval before the story, for the charts."""
        carried_kva = simulator.truth.load_pu * simulator.city.column("rating_kva")[:, None]
        units, standing = list(simulator.fleet.values()), self._already_off(carried_kva)
        self.failure = Outage(units[self._most_missed(carried_kva, standing)].unit, *_BANK_OFF_MS)
        self.repair = Outage(units[standing[0]].unit, _START_MS, _BANK_BACK_MS)
        self.trip = Trip(str(units[standing[-1] - 1].feeder), *_TRIP_MS)  # beside an off bank
        lasting = [Outage(units[row].unit, _START_MS, _END_MS) for row in standing[1:]]
        for outage in (self.failure, self.repair, *lasting):
            simulator.switching.schedule(outage)
        simulator.switching.trip(self.trip)

    def next_scene(self) -> Scene:
        """Move on by one interval."""
        events, batch = self.simulator.advance()
        documents = reading_documents(batch)
        readings = [(document["unit"].encode(), orjson.dumps(document)) for document in documents]
        turn, since = divmod(self.intervals_told, _SPOILED_EVERY)
        if not since:
            spoiled = _spoiled(documents[0])
            readings.append((readings[0][0], spoiled[turn % len(spoiled)]))
        self.intervals_told += 1
        return Scene([event.model_dump_json().encode() for event in events], readings)

    def _already_off(self, carried_kva: Floats) -> list[int]:
        """The rows of some of each network's busier banks."""
        return [
            rows.start + int(np.argsort(-carried_kva[rows].sum(axis=1))[place])
            for rows in self.simulator.city.rows()
            for place in _ALREADY_OFF
        ]

    def _most_missed(self, carried_kva: Floats, off: list[int]) -> int:
        """With those off, the row of the busy bank whose loss puts most on one neighbour."""
        loads_pu = self._loads_pu(carried_kva, off)
        busiest: list[int] = np.argsort(-loads_pu)[:_BUSIEST].tolist()
        rises_pu = [np.max(self._loads_pu(carried_kva, [*off, row]) - loads_pu) for row in busiest]
        return busiest[int(np.argmax(rises_pu))]

    def _loads_pu(self, carried_kva: Floats, off: list[int]) -> Floats:
        in_service = self.simulator.truth.status == Status.CLOSED
        in_service[off] = False
        after_kva = self.simulator.sharing.share(carried_kva, in_service).sum(axis=1)
        loads_pu: Floats = after_kva / self.simulator.city.column("rating_kva")
        return loads_pu


def _spoiled(reading: dict[str, Any]) -> list[bytes]:
    """Ways in which a field gateway can get a reading wrong."""
    whole = orjson.dumps(reading)
    return [
        orjson.dumps(reading | {"unit": "V 99999"}),
        whole[: len(whole) // 2],
        orjson.dumps(reading | {"time": "--:--"}),
        orjson.dumps(reading | {"unit": None}),
    ]

"""The faults that have been scheduled. None of them happens by chance."""

from collections.abc import Sequence
from typing import Any

from numpy.random import Generator

from topoil.errors import InputError
from topoil.schemas.arrays import Mask
from topoil.schemas.intake import unknown_unit
from topoil.schemas.readings import Records
from topoil.simulation.faults import Fault, Harm, PlantFault
from topoil.simulation.reading_faults import OutgoingReading, ReadingFault, Sensor
from topoil.simulation.telemetry import Instruments
from topoil.simulation.truth import Truth


class Script:
    """Applies faults in the order in which they were scheduled."""

    def __init__(self, rng: Generator, units: Sequence[str], sensors: Instruments) -> None:
        self._rng, self._sensors = rng, sensors
        self._row_of = {unit: row for row, unit in enumerate(units)}
        self._of_plant: list[PlantFault] = []
        self._of_readings: list[tuple[ReadingFault, dict[Sensor, str], dict[str, Any]]] = []

    def schedule(self, fault: Fault) -> None:
        """Add a fault."""
        if fault.unit not in self._row_of:
            raise InputError(unknown_unit(fault.unit))
        fields = self._fields(self._row_of[fault.unit])
        rules = fault.rules()
        if isinstance(fault, ReadingFault):
            rules |= {f"it has no {sensor!r} sensor": sensor in fields for sensor in fault.needs()}
        if causes := [cause for cause, holds in rules.items() if not holds]:
            raise InputError.listing(f"the fault of {fault.unit!r}", causes)
        if isinstance(fault, PlantFault):
            self._of_plant.append(fault)
        elif isinstance(fault, ReadingFault):
            self._of_readings.append((fault, fields, {}))

    def harm(self, time_ms: int) -> Harm:
        """What the faults do to the plant in the step that ends at `time_ms`."""
        harm = Harm.none(len(self._row_of))
        for fault in self._of_plant:
            if fault.acts_at(time_ms):
                fault.add_to(harm, self._row_of[fault.unit], time_ms - fault.start_ms)
        return harm

    def spoil(self, rows: Records, delivered: Mask, truth: Truth, step_ms: int) -> None:
        """Put the faults into a reading of every unit, and into whether it is `delivered`."""
        for fault, fields, memory in self._of_readings:
            if fault.acts_at(truth.time_ms):
                row = self._row_of[fault.unit]
                outgoing = OutgoingReading(
                    rows[row], fields, delivered[row], truth, row, step_ms, self._rng, memory
                )
                fault.spoil(outgoing)
                delivered[row] = outgoing.delivered

    def _fields(self, row: int) -> dict[Sensor, str]:
        sensors = self._sensors
        fields: dict[Sensor, str] = {"oil": "top_oil_c"} if sensors.has_oil[row] else {}
        if sensors.has_hot_spot[row]:
            absolute = sensors.absolute_hot_spot[row]
            fields["hot_spot"] = "hot_spot_c" if absolute else "hot_spot_rise_c"
        return fields

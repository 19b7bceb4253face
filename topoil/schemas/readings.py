"""A reading, as producers send it and as columns for the engine."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import chain, count
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, create_model

from topoil.schemas.base import Contract, Name, Time, any_case
from topoil.schemas.measures import MEASURES
from topoil.schemas.measures import LoadScale as LoadScale

STATUS_NAMES = ("closed", "open", "bankOff")
StatusName = Annotated[Literal["closed", "open", "bankOff"], any_case(*STATUS_NAMES)]
Phases = float | tuple[float | None, float | None, float | None]


class _Unmeasured(Contract):
    """The fields of a reading that are not measures."""

    model_config = ConfigDict(extra="ignore")

    unit: Name
    """The unit's id in the fleet."""
    time: Time
    """ISO 8601, or epoch s, ms, µs or ns. Without an offset: the configured zone."""
    status: StatusName | None = None
    """The protector is closed, or open with the unit energised, or the bank is off.

    Without one the unit keeps its last, unless the reading shows load.
    """
    quality: str | int | bool | None = None
    """Good, uncertain or bad, as a word or an OPC code. It applies to every value."""
    contacts: list[str] | dict[str, bool] | str | None = None
    """The alarm contacts that are set. An empty list says that none is."""


def _measured_fields() -> dict[str, Any]:
    """Each form of each measure as an optional field, with those about load first."""
    forms = [(form, measure.phased) for measure in MEASURES for form in measure.forms]
    forms.sort(key=lambda pair: not pair[0].name.startswith(("load_", "ev_")))
    return {
        form.name: ((Phases if phased else float) | None, Field(None, description=form.meaning))
        for form, phased in forms
    }


Reading: type[Contract] = create_model(
    "Reading",
    __base__=_Unmeasured,
    __doc__="What one unit reports about the interval that ends at `time`.",
    **_measured_fields(),
)


class Status(IntEnum):
    """A reading's status, as an index into `STATUS_NAMES`."""

    CLOSED = 0
    OPEN = 1
    BANK_OFF = 2
    UNSTATED = 3
    """The reading gave none that could be read. It has no name, and no unit is ever in it."""


class Role(IntEnum):
    """What a row is to its unit. Every source gives readings, and only joining makes the others."""

    READING = 0
    PREVIEW = 1
    """The parts so far of a reading that is still to come. It may only raise alerts."""
    ADDITION = 2
    """A part that came after its reading had been taken."""
    HOLD = 3
    """What a unit that reports on change stands by while it is quiet."""
    REPEAT = 4


class Held(IntEnum):
    """A bit of a row's `held`. The three below these are the phases of the load."""

    OIL = 1 << 3
    HOT_SPOT = 1 << 4


UNCERTAIN_BITS = {measure.name: 1 << place for place, measure in enumerate(MEASURES)}
"""Each measure's bit in a row's `uncertain`."""

Records = NDArray[Any]
"""A NumPy structured array."""

READING = np.dtype(
    [
        ("flags", "i8"),  # the fields that were given but could not be read
        ("time_ms", "i8"),
        ("origin", "i8"),  # set by the source: a line number, or a place in a Kafka partition
        ("unit", "i4"),  # index into the batch's `units`
        ("status", "i1"),
        ("load_scale", "i1"),
        ("uncertain", "u2"),  # the `UNCERTAIN_BITS` of the values that their source doubts
        ("contacts", "u2"),  # the `CONTACT_BITS` of those that are set
        ("contacts_stated", "u2"),  # and of those that the reading speaks of, set or not
        ("role", "i1"),
        ("held", "i1"),  # the values that are taken from earlier messages
        # NaN is absent. Of three phases, a single value stands first.
        *((measure.name, "f8", (3,) if measure.phased else ()) for measure in MEASURES),
    ],
    align=True,
)


def numbered(names: Iterable[str]) -> dict[str, int]:
    """Each of some distinct names, with its index."""
    return dict(zip(names, count()))


@dataclass(frozen=True)
class Batch:
    """Readings as `READING` rows, in the order of arrival, and the unit ids that they index."""

    units: Sequence[str]
    rows: Records

    def __len__(self) -> int:
        return len(self.rows)

    @classmethod
    def blank(cls, units: Sequence[str], count: int) -> "Batch":
        """Rows with nothing measured, for the caller to fill in."""
        rows = np.zeros(count, READING)
        for measure in MEASURES:
            rows[measure.name] = np.nan
        return cls(units, rows)

    @classmethod
    def concat(cls, batches: Sequence["Batch"]) -> "Batch":
        """The rows of several batches, one after another."""
        if len(batches) == 1:
            return batches[0]
        codes = numbered(dict.fromkeys(chain.from_iterable(batch.units for batch in batches)))
        rows = np.empty(sum(map(len, batches)), READING)
        start = 0
        for batch in batches:
            recode = np.fromiter(map(codes.__getitem__, batch.units), "i4", len(batch.units))
            part = rows[start : start + len(batch)]
            part[:] = batch.rows
            part["unit"] = recode[batch.rows["unit"]]
            start += len(batch)
        return cls(list(codes), rows)

    def take(self, selection: NDArray[Any] | slice) -> "Batch":
        """A copy of the selected rows that names only the units in them."""
        rows = self.rows[selection]
        if isinstance(selection, slice):
            rows = rows.copy()
        used, rows["unit"] = np.unique(rows["unit"], return_inverse=True)
        return Batch([self.units[code] for code in used.tolist()], rows)

"""A slot is one number of a reading: a field, or a phase. A set of slots is a mask of bits."""

import math
from typing import Any

import numpy as np

from topoil.engine.state import Layout
from topoil.jit import Record, compiled
from topoil.schemas.measures import LOAD, MEASURES, REACTIVE
from topoil.schemas.readings import READING, UNCERTAIN_BITS, Status
from topoil.schemas.times import NEVER

_OWNERS = [measure for measure in MEASURES for _ in range(3 if measure.phased else 1)]
SLOTS = len(_OWNERS)
UNCERTAIN_BIT = np.array([UNCERTAIN_BITS[measure.name] for measure in _OWNERS])
BAD_FLAG = np.array([int(measure.flag) for measure in _OWNERS])


def mask_of(*names: str) -> int:
    """The slots of some measures."""
    return sum(1 << slot for slot, measure in enumerate(_OWNERS) if measure.name in names)


# Masks are stored. Measures are added at the end of their table, so these bits never move.
NUMBERS = (1 << SLOTS) - 1
STATUS = 1 << 40
CONTACTS_AT = 41
CONTACT_SLOTS = 16
CONTACTS = (1 << CONTACT_SLOTS) - 1 << CONTACTS_AT
LOADS = mask_of(LOAD.name)
FIRST_LOAD = LOADS & -LOADS
REACTIVE_LOADS = mask_of(REACTIVE.name)
PHASED = mask_of(*(measure.name for measure in MEASURES if measure.phased))


def _shape(measure: Any, kind: str) -> str:
    return f"(3,){kind}" if measure.phased else kind


JOIN = Layout(
    # The latest reading, which may still be gathering its parts.
    ("time_ms", "i8", NEVER),
    ("parts", "i8", 0),
    ("waiting", "?", False),
    ("flags", "i8", 0),
    ("given_ms", "i8", NEVER),  # the latest time that has been given to the first stage
    ("before_ms", "i8", NEVER),  # the time of the reading before
    ("replaced_ms", "i8", NEVER),  # what is older than this was said of another transformer
    # What the unit's readings have lately had, in two generations.
    ("seen", "i8", 0),
    ("seen_before", "i8", 0),
    ("readings", "i8", 0),
    # The last that was said of each slot, and when.
    ("known", "i8", 0),
    ("doubted", "i8", 0),
    ("status", "i1", Status.CLOSED),
    ("load_scale", "i1", 0),
    ("contacts", "i8", 0),  # those that are set, as slots
    ("status_ms", "i8", NEVER),
    ("contacts_ms", f"({CONTACT_SLOTS},)i8", NEVER),
    *((measure.name, _shape(measure, "f8"), math.nan) for measure in MEASURES),
    *((f"{measure.name}_ms", _shape(measure, "i8"), NEVER) for measure in MEASURES),
)


def _place(layout: Any, field: str) -> int:
    return int(layout.fields[field][1]) // 8


GIVEN_AT = _place(READING, MEASURES[0].name)
VALUES_AT = _place(JOIN.dtype, MEASURES[0].name)
TIMES_AT = _place(JOIN.dtype, f"{MEASURES[0].name}_ms")
"""Where the first slot is, in a row that is seen as numbers of eight bytes."""


@compiled
def contact_slots(contacts: int) -> int:
    """A reading's bits for contacts, as slots."""
    return int(np.int64(contacts) << CONTACTS_AT)


@compiled
def slots_in(reading: Record, numbers: Record) -> int:
    """The slots that a reading speaks of."""
    mask = contact_slots(reading["contacts_stated"])
    for slot in range(SLOTS):
        mask |= (not math.isnan(numbers[GIVEN_AT + slot])) << slot
    return mask | STATUS if reading["status"] != Status.UNSTATED else mask


@compiled
def newer_in(mask: int, time_ms: int, join: Record, times_ms: Record) -> int:
    """Those of some slots of which nothing as late has been heard."""
    newer = STATUS if time_ms > join["status_ms"] else 0
    for contact in range(CONTACT_SLOTS if mask & CONTACTS else 0):
        newer |= (time_ms > join["contacts_ms"][contact]) << CONTACTS_AT + contact
    for slot in range(SLOTS):
        newer |= (time_ms > times_ms[TIMES_AT + slot]) << slot
    return mask & newer

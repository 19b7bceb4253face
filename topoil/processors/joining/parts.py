"""What a unit's parts leave behind, and the readings that are made from that."""

import math
from typing import NamedTuple

from topoil.jit import Record, compiled
from topoil.processors.joining.slots import (
    BAD_FLAG,
    CONTACT_SLOTS,
    CONTACTS,
    CONTACTS_AT,
    FIRST_LOAD,
    GIVEN_AT,
    LOADS,
    NUMBERS,
    PHASED,
    REACTIVE_LOADS,
    SLOTS,
    STATUS,
    TIMES_AT,
    UNCERTAIN_BIT,
    VALUES_AT,
    contact_slots,
    mask_of,
)
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Held, LoadScale, Role, Status

APART = 1 << 62
"""Among what has been seen: fields that came in separate messages."""
_LONE_PHASE = 1 << 61  # A later phase has come alone, so a first one alone is no single value.
_GENERATION = 16  # readings. What has been seen is remembered for one or two of these.
_CHARGING = mask_of("ev_kw")
_OIL, _HOT_SPOT = mask_of("top_oil_c"), mask_of("hot_spot_c", "hot_spot_rise_c")


class Kept(NamedTuple):
    """One unit's `JOIN` row, the same row as floats and as integers, and its nameplate."""

    join: Record
    values: Record
    times_ms: Record
    unit: Record


@compiled
def lasts_ms(kept: Kept, rules: Record) -> int:
    """How long it takes for one of the unit's values to go stale."""
    return int(rules["hold_ms"] if kept.unit["on_change"] else rules["stale_ms"])


@compiled
def lately_seen(join: Record) -> int:
    """The slots that the unit's recent readings have had, and the ways in which they came."""
    return int(join["seen"] | join["seen_before"])


@compiled
def lacks_parts(join: Record, parts: int) -> bool:
    """Whether more is to be expected of a reading that has these parts."""
    seen = lately_seen(join)
    return bool(seen & APART and seen & (NUMBERS | STATUS | CONTACTS) & ~parts)


@compiled
def begin(join: Record, time_ms: int) -> None:
    """Start the unit's next reading."""
    join["before_ms"] = join["time_ms"]
    join["time_ms"], join["parts"], join["flags"] = time_ms, 0, 0
    join["readings"] += 1
    if join["readings"] % _GENERATION == 0:
        join["seen_before"], join["seen"] = join["seen"], 0


@compiled
def changes_in(join: Record, reading: Record) -> int:
    """The status and the contacts that a reading changes."""
    flipped = contact_slots(reading["contacts"]) ^ join["contacts"]
    switched = reading["status"] != Status.UNSTATED and reading["status"] != join["status"]
    return int(flipped & contact_slots(reading["contacts_stated"]) | (STATUS if switched else 0))


@compiled
def superseded(kept: Kept, reading: Record, mask: int) -> int:
    """The slots whose values a reading ends without giving new ones."""
    join, loads = kept.join, mask & LOADS
    if reading["status"] != Status.UNSTATED and reading["status"] != Status.CLOSED:
        return (LOADS | REACTIVE_LOADS | _CHARGING) & ~mask
    if loads == 0:
        return 0
    single = loads == FIRST_LOAD and reading["load_scale"] != LoadScale.KVA_PER_PHASE
    single &= not (kept.unit["on_change"] or lately_seen(join) & (APART | _LONE_PHASE))
    return LOADS & ~mask if single or reading["load_scale"] != join["load_scale"] else 0


@compiled
def keep(kept: Kept, reading: Record, numbers: Record, mask: int) -> None:
    """Note some of a reading's slots. A value that could not be read ends the one before it."""
    join, time_ms, loads = kept.join, reading["time_ms"], mask & LOADS
    known, doubted = join["known"] & ~superseded(kept, reading, mask), join["doubted"] & ~mask
    alone = 0 if known & LOADS & ~FIRST_LOAD else FIRST_LOAD
    for slot in range(SLOTS):
        bit = 1 << slot
        if mask & bit:
            kept.values[VALUES_AT + slot] = numbers[GIVEN_AT + slot]
            kept.times_ms[TIMES_AT + slot] = time_ms
            doubted |= bit if reading["uncertain"] & UNCERTAIN_BIT[slot] else 0
        elif reading["flags"] & BAD_FLAG[slot] and bit & (~PHASED | alone):
            known &= ~bit
    join["known"], join["doubted"] = known | mask & NUMBERS, doubted
    if loads:
        join["load_scale"] = reading["load_scale"]
    if loads > FIRST_LOAD and loads & (loads - 1) == 0:
        join["seen"] |= _LONE_PHASE
    if mask & STATUS:
        join["status"], join["status_ms"] = reading["status"], time_ms
    stated = mask & CONTACTS
    if stated:
        join["contacts"] = join["contacts"] & ~stated | contact_slots(reading["contacts"]) & stated
        for contact in range(CONTACT_SLOTS):
            if stated & 1 << CONTACTS_AT + contact:
                join["contacts_ms"][contact] = time_ms


@compiled
def carried(kept: Kept, parts: int, time_ms: int, stale_ms: int) -> int:
    """The slots that a reading with these parts takes from earlier ones.

    Between a periodic unit's temperatures the model is a better guide than the last of them, and
    the first stage carries its air by itself.
    """
    mask = int(kept.join["known"] & ~parts)
    if kept.unit["on_change"]:
        return mask
    if lately_seen(kept.join) & APART:
        mask &= LOADS | REACTIVE_LOADS | _CHARGING
    else:
        mask &= LOADS | REACTIVE_LOADS if parts & LOADS else 0
    for slot in range(SLOTS if mask else 0):
        if time_ms - kept.times_ms[TIMES_AT + slot] > stale_ms:
            mask &= ~(1 << slot)
    return mask


@compiled
def fill(kept: Kept, fresh: int, held: int, role: int, reading: Record, numbers: Record) -> None:
    """Make a reading of some slots that are fresh and some that are held."""
    join, mask = kept.join, fresh | held
    uncertain = 0
    for slot in range(SLOTS):
        used = mask & join["known"] & 1 << slot
        numbers[GIVEN_AT + slot] = kept.values[VALUES_AT + slot] if used else math.nan
        uncertain |= UNCERTAIN_BIT[slot] if used & join["doubted"] else 0
    reading["role"], reading["uncertain"] = role, uncertain
    reading["flags"] = Flag.HELD_VALUES.value if role == Role.HOLD else join["flags"]
    reading["status"] = join["status"] if mask & STATUS else Status.UNSTATED.value
    reading["load_scale"] = join["load_scale"]
    reading["contacts_stated"] = (mask & CONTACTS) >> CONTACTS_AT
    reading["contacts"] = (mask & join["contacts"]) >> CONTACTS_AT
    held &= join["known"]
    reading["held"] = (held & LOADS) // FIRST_LOAD
    if held & _OIL:
        reading["held"] |= Held.OIL.value
    if held & _HOT_SPOT and not fresh & _HOT_SPOT:
        reading["held"] |= Held.HOT_SPOT.value

"""Flags: what was dropped from a reading, or assumed in its place."""

from enum import IntEnum
from functools import cache
from typing import Literal

SensorName = Literal["oil", "hot_spot", "load", "ambient"]
"""What an operator can mark faulty. Stored state holds their order, so it never changes."""


class Flag(IntEnum):
    """One bit of a row's `flags`. Stored state holds these values, so they never change."""

    BAD_LOAD = 1 << 0
    BAD_VOLTAGE = 1 << 1
    BAD_TOP_OIL = 1 << 2
    BAD_HOT_SPOT = 1 << 3
    BAD_AMBIENT = 1 << 4
    BAD_EV = 1 << 5
    BAD_STATUS = 1 << 6
    DEAD_OIL_SENSOR = 1 << 7
    DEAD_HOT_SPOT_SENSOR = 1 << 8
    LOAD_ASSUMED = 1 << 9
    AMBIENT_ASSUMED = 1 << 10
    GAP = 1 << 11
    RESTARTED = 1 << 12
    STUCK_OIL_SENSOR = 1 << 13
    STUCK_HOT_SPOT_SENSOR = 1 << 14
    OIL_SPIKE = 1 << 15
    HOT_SPOT_SPIKE = 1 << 16
    SPIKING_OIL_SENSOR = 1 << 17
    SPIKING_HOT_SPOT_SENSOR = 1 << 18
    DRIFTING_OIL_SENSOR = 1 << 19
    DRIFTING_HOT_SPOT_SENSOR = 1 << 20
    COOLING_FAULT = 1 << 21
    LOW_OIL_SENSOR = 1 << 22
    LOW_HOT_SPOT_SENSOR = 1 << 23
    FAULTY_LOAD_SENSOR = 1 << 24
    HELD_BACK = 1 << 25
    MARKED_FAULTY = 1 << 26
    UNCERTAIN = 1 << 27
    BAD_OIL_LEVEL = 1 << 28
    NO_SECONDARY_V = 1 << 29
    HELD_VALUES = 1 << 30


SENSOR_FAULTS = sum(flag for flag in Flag if flag.name.endswith("_SENSOR"))
"""The flags that say that a sensor needs attention."""


@cache
def flag_text(flags: int) -> str:
    """The names of the set bits, separated by spaces.

    >>> flag_text(Flag.BAD_VOLTAGE | Flag.GAP)
    'bad_voltage gap'
    """
    return " ".join(flag.name.lower() for flag in Flag if flags & flag)

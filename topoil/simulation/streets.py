"""Where a network's secondary buses stand, and which of them are joined.

Each bank serves three by three street corners, or shares a large building with two other banks.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from topoil.schemas.arrays import Floats

BLOCK_M = 60
_SIDE = 3  # corners along one bank's area
_STREETS_WITHOUT_A_MAIN = 0.3  # of those that do not run through the middle of a bank's area
_CORNERS_WITH_A_SPUR = 0.33
_SPUR_BLOCKS = 0.3
_BANKS_PER_SPOT = 3
_ROWS_PER_SPOT = 4

Corner = tuple[int, int]


@dataclass
class Streets:
    """Buses and banks are numbered from 0."""

    place_m: list[tuple[float, float]] = field(default_factory=list)
    """Each bus's coordinates."""
    bank_bus: dict[int, int] = field(default_factory=dict)
    """The bus that each bank feeds."""
    served: dict[int, list[int]] = field(default_factory=dict)
    """The buses of each bank's own customers."""
    mains: list[tuple[int, int]] = field(default_factory=list)
    """The buses at the ends of each main."""
    spots: dict[int, list[int]] = field(default_factory=dict)
    """The banks of each bus that is a spot network, which no main reaches."""

    def add_bus(self, bank: int, x_blocks: float, y_blocks: float) -> int:
        """Add a bus to a bank's area, and return its number."""
        self.served.setdefault(bank, []).append(len(self.place_m))
        self.place_m.append((round(x_blocks * BLOCK_M, 1), round(y_blocks * BLOCK_M, 1)))
        return len(self.place_m) - 1


def lay_streets(rng: Generator, position: Floats) -> Streets:
    """One connected grid around banks at these places of a `City`, and a few spot networks."""
    streets = Streets()
    areas: list[Corner] = [(x, y) for x, y in position.round().astype(int).tolist()]
    for first, *others in _spot_banks(rng, areas):
        bus = streets.add_bus(first, *(_SIDE * position[others[0]]).tolist())
        streets.spots[bus] = [first, *others]
        for bank in (first, *others):
            streets.bank_bus[bank], streets.served[bank] = bus, [bus]

    bus_at: dict[Corner, int] = {}
    for bank, (x, y) in enumerate(areas):
        if bank not in streets.bank_bus:
            corners = [(_SIDE * x + i, _SIDE * y + j) for i in (-1, 0, 1) for j in (-1, 0, 1)]
            bus_at |= {corner: streets.add_bus(bank, *corner) for corner in corners}
            own_x, own_y = (_SIDE * position[bank]).round().astype(int).tolist()
            streets.bank_bus[bank] = bus_at[own_x, own_y]
            _add_spurs(rng, streets, bank, {corner: bus_at[corner] for corner in corners})
    _join_corners(rng, streets, bus_at)
    return streets


def _spot_banks(rng: Generator, areas: list[Corner]) -> list[list[int]]:
    """Runs of neighbouring banks, far enough from the edge and each other to cut nothing off."""
    bank_at = {area: bank for bank, area in enumerate(areas)}
    last_row, last_column = np.max(areas, axis=0).tolist()
    if last_column <= 2 * _BANKS_PER_SPOT:
        return []
    rows = range(_ROWS_PER_SPOT // 2, last_row - 1, _ROWS_PER_SPOT)
    firsts = rng.integers(1, last_column - _BANKS_PER_SPOT, len(rows)).tolist()
    return [
        [bank_at[row, first + step] for step in range(_BANKS_PER_SPOT)]
        for row, first in zip(rows, firsts, strict=True)
    ]


def _add_spurs(rng: Generator, streets: Streets, bank: int, bus_at: dict[Corner, int]) -> None:
    for (x, y), bus in bus_at.items():
        if rng.random() < _CORNERS_WITH_A_SPUR:
            end = streets.add_bus(bank, x + _SPUR_BLOCKS, y + _SPUR_BLOCKS)
            streets.mains.append((bus, end))


def _join_corners(rng: Generator, streets: Streets, bus_at: dict[Corner, int]) -> None:
    """Every avenue has a main, and so has a cross street in the middle of an area or at a bank."""
    fed = set(streets.bank_bus.values())
    for (x, y), bus in bus_at.items():
        if (along := bus_at.get((x + 1, y))) is not None:
            streets.mains.append((bus, along))
        if (across := bus_at.get((x, y + 1))) is not None:
            needed = x % _SIDE == 0 or bus in fed or across in fed
            if needed or rng.random() >= _STREETS_WITHOUT_A_MAIN:
                streets.mains.append((bus, across))

"""The sparse factors of a complex symmetric matrix, solved for many columns at once.

SuperLU factorises. Its own solve goes through the factors once for each column; here one pass
serves a block of columns, in loops that compile to vector instructions.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from topoil.jit import allocating, compiled, kernel
from topoil.schemas.arrays import Complexes, Floats

COLUMNS = 16
"""The columns in a block. The compiler unrolls the loops for this constant."""
LANES = 2 * COLUMNS
"""The real and imaginary parts in one row of a block."""
Positions = NDArray[np.uint32]


class Factors:
    """L D Lᵀ, from SuperLU. Keeping L and D alone takes half the memory of L and U."""

    def __init__(self, matrix: sparse.csc_array) -> None:
        """Factorise, or raise `ZeroDivisionError` at a zero pivot."""
        try:
            lu = splu(
                matrix,
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                relax=1,
                panel_size=1,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            raise ZeroDivisionError(str(error)) from error
        if not np.array_equal(lu.perm_r, lu.perm_c):
            raise ZeroDivisionError("a pivot is zero")
        order = np.argsort(lu.perm_c).astype(np.uint32)
        lower = lu.L
        columns = np.repeat(np.arange(len(order)), np.diff(lower.indptr))
        below = lower.indices != columns
        starts = (lower.indptr - np.arange(len(order) + 1)).astype(np.uint32)
        # Rows keep the caller's numbers, so that no right-hand side has to be permuted.
        self._lower = order, starts, order[lower.indices[below]], lower.data[below]
        self._inverse_pivots = 1 / lu.U.diagonal()

    def solve(self, right: Complexes) -> Complexes:
        """Solve for each column. `right` may be overwritten."""
        right = np.ascontiguousarray(right)
        if right.shape[1] == 1:
            _solve_column(*self._lower, self._inverse_pivots, right.ravel())
        elif right.shape[1] == COLUMNS:
            _solve_block(*self._lower, self._inverse_pivots, right.view(np.float64))
        else:
            block = np.zeros((len(right), COLUMNS), complex)
            for first in range(0, right.shape[1], COLUMNS):
                part = right[:, first : first + COLUMNS]
                used = block[:, : part.shape[1]]
                used[:], block[:, part.shape[1] :] = part, 0
                self.solve(block)
                part[:] = used
        return right


@kernel
def _solve_column(
    order: Positions,
    starts: Positions,
    rows: Positions,
    values: Complexes,
    inverse_pivots: Complexes,
    x: Complexes,
) -> None:
    for step in range(len(order)):
        known = x[order[step]]
        for k in range(starts[step], starts[step + 1]):
            x[rows[k]] -= values[k] * known
    for step in range(len(order) - 1, -1, -1):
        total = x[order[step]] * inverse_pivots[step]
        for k in range(starts[step], starts[step + 1]):
            total -= values[k] * x[rows[k]]
        x[order[step]] = total


@kernel
def _solve_block(
    order: Positions,
    starts: Positions,
    rows: Positions,
    values: Complexes,
    inverse_pivots: Complexes,
    x: Floats,
) -> None:
    _forward(order, starts, rows, values, inverse_pivots, x)
    _backward(order, starts, rows, values, x)


@allocating
def _forward(
    order: Positions,
    starts: Positions,
    rows: Positions,
    values: Complexes,
    inverse_pivots: Complexes,
    x: Floats,
) -> None:
    """Solve with L and D. A complex z times a row is z.real * row + z.imag * (the row times i)."""
    known, turned = np.empty(LANES), np.empty(LANES)
    for step in range(len(order)):
        row = order[step]
        if _is_zero(x, row):  # as most are, when the currents enter at a few buses
            continue
        for c in range(COLUMNS):
            known[2 * c], known[2 * c + 1] = x[row, 2 * c], x[row, 2 * c + 1]
            turned[2 * c], turned[2 * c + 1] = -x[row, 2 * c + 1], x[row, 2 * c]
        for k in range(starts[step], starts[step + 1]):
            below, z = rows[k], values[k]
            for c in range(LANES):
                x[below, c] -= z.real * known[c] + z.imag * turned[c]
        z = inverse_pivots[step]
        for c in range(LANES):
            x[row, c] = z.real * known[c] + z.imag * turned[c]


@compiled
def _is_zero(x: Floats, row: int) -> bool:
    lane = 0
    while lane < LANES and x[row, lane] == 0:
        lane += 1
    return lane == LANES


@allocating
def _backward(
    order: Positions, starts: Positions, rows: Positions, values: Complexes, x: Floats
) -> None:
    """Solve with Lᵀ. The sums by real and by imaginary part are joined once for each row."""
    by_real, by_imag = np.empty(LANES), np.empty(LANES)
    for step in range(len(order) - 1, -1, -1):
        row = order[step]
        for c in range(LANES):
            by_real[c] = by_imag[c] = 0.0
        for k in range(starts[step], starts[step + 1]):
            below, z = rows[k], values[k]
            for c in range(LANES):
                by_real[c] += z.real * x[below, c]
                by_imag[c] += z.imag * x[below, c]
        for c in range(COLUMNS):
            x[row, 2 * c] -= by_real[2 * c] - by_imag[2 * c + 1]
            x[row, 2 * c + 1] -= by_real[2 * c + 1] + by_imag[2 * c]

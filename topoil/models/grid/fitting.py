"""Scales the model's loads to match what the banks report.

There are more loads than banks, so this takes the smallest change that explains the reports: one
factor for the network, and for each load a deviation that follows the banks that supply it. It is
a weighted least-squares estimate, repeated on the AC flow.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from topoil.models.grid.circuit import Circuit, ammeters
from topoil.models.grid.model import Loads
from topoil.schemas.arrays import Complexes, Floats, Indices

NETWORK_SCALE_RANGE = (0.01, 10.0)
LOCAL_SCALE_RANGE = (0.1, 4.0)
"""Of one load, over the network's factor."""
LOCAL_SPREAD = 0.3
"""The expected relative deviation of one bank's worth of load from the network's factor."""
REPORT_ERROR = 0.01
"""The expected error of a report, over the bank's rating."""
WILD_ERROR = 0.25
WILD_DEVIATIONS = 5.0
"""A report is wild when the others put it this far off: both over rating, and in deviations."""
MAX_WILD_SHARE = 0.1
MIN_WITNESSES = 3
"""With fewer reports than this, none can be outvoted."""
STEPS = 4


@dataclass(frozen=True)
class Fit:
    """Loads that match the reports. With no usable report they are the file's."""

    loads: Loads
    load_scale: float | None = None
    """Their total over that of the file."""
    mismatch_pct: float | None = None
    """Root mean square of modelled less reported load, in percent of rating. Wild ones count."""
    wild: tuple[str, ...] = ()
    """The banks whose reports the others contradict. They did not move the loads."""


def bank_shares(circuit: Circuit, banks: Indices, buses: Indices) -> Complexes:
    """[bank, bus]: the current that each bank takes up for a unit of current drawn at each bus.

    That is -`ammeters` · Y⁻¹, a pure number. Y is symmetric, so this takes one column for each
    bank, whatever the number of buses.
    """
    at_buses = sparse.eye_array(len(circuit.grid.buses), format="csr")[buses]
    return circuit.transfer(-ammeters(circuit.grid, banks), at_buses)


def fit_loads(circuit: Circuit, reported: Mapping[str, float], tolerance_pu: float) -> Fit:
    """Fit to the kVA that the banks in service report. A report that is not a load is left out.

    The loads' scales move by CJᵀ · (JCJᵀ + e²)⁻¹ · (reported - modelled), the textbook linear
    estimate. J has the slopes of the banks' loadings per unit, C the scales' covariance, and e is
    `REPORT_ERROR`. Those two, and the rule for wild reports, are topoil's own.
    """
    grid = circuit.grid
    kva = np.array([reported.get(bank, math.nan) for bank in grid.banks], float)
    banks = np.flatnonzero(np.isfinite(kva) & (kva >= 0) & circuit.carrying[: len(kva)])
    buses = np.flatnonzero((grid.loads != 0) & circuit.live[:, 0])
    if not banks.size or not buses.size:
        return Fit(grid.loads.copy())
    rating = grid.bank_rating_kva[banks]
    target = kva[banks] / rating
    shares = bank_shares(circuit, banks, buses)
    meters = ammeters(grid, banks)

    def loading(scales: Floats) -> tuple[Floats, Complexes]:
        voltages = circuit.voltages(grid.loads * scales, tolerance_pu)[:, 0]
        power = voltages[grid.branches.end[banks]] * (meters @ voltages).conj()
        return np.abs(power) / rating, voltages

    # A first factor from the linear circuit, which needs no flow at the file's loads to converge.
    nominal = np.abs(shares @ grid.loads[buses].conj()) / rating
    factor = _typical_ratio(target, nominal)
    scales = np.full(len(grid.buses), factor)
    modelled, voltages = loading(scales)

    # By bank and load: the change in loading for a change in that load's scale.
    shares *= (grid.loads[buses] / voltages[buses]).conj()
    along = np.abs(voltages[grid.branches.end[banks]]) / rating
    shares *= (along * np.exp(-1j * np.angle(shares.sum(axis=1))))[:, None]
    slopes = np.ascontiguousarray(shares.real)
    size_kva = np.abs(grid.loads[buses])
    variance = (LOCAL_SPREAD * factor) ** 2 * size_kva.sum() / len(grid.banks) / size_kva
    spread = slopes * np.sqrt(variance)
    together = factor * slopes.sum(axis=1)
    covariance = spread @ spread.T + np.outer(together, together)
    covariance += REPORT_ERROR**2 * np.eye(len(banks))

    trusted, precision = _drop_wild(covariance, target - modelled)
    for _ in range(STEPS):
        weights = np.zeros(len(banks))
        unexplained = target - modelled + slopes @ (scales[buses] - factor)
        weights[trusted] = precision @ unexplained[trusted]
        overall = float(np.clip(factor * (1 + together @ weights), *NETWORK_SCALE_RANGE))
        local = 1 + variance * (weights @ slopes) / overall
        scales[:] = overall
        scales[buses] *= np.clip(local, *LOCAL_SCALE_RANGE)
        modelled, _ = loading(scales)
    loads = grid.loads * scales
    return Fit(
        loads,
        load_scale=float(np.abs(loads).sum()) / grid.load_kva,
        mismatch_pct=100 * math.hypot(*(modelled - target)) / math.sqrt(len(banks)),
        wild=tuple(grid.banks[bank] for bank in np.delete(banks, trusted)),
    )


def _typical_ratio(reported: Floats, modelled: Floats) -> float:
    """The median ratio, over the banks that carry a real part of the load."""
    carrying = modelled > modelled.max() / 100
    ratio = np.median(reported[carrying] / modelled[carrying]) if carrying.any() else 1.0
    return float(np.clip(ratio, *NETWORK_SCALE_RANGE))


def _drop_wild(covariance: Floats, residual: Floats) -> tuple[Indices, Floats]:
    """The reports to trust, and the inverse of their covariance.

    Each report is compared with what all the others predict for it, and the worst goes first.
    """
    trusted = np.arange(len(residual))
    precision = np.linalg.inv(covariance).astype(np.float64)
    for _ in range(math.ceil(MAX_WILD_SHARE * len(residual))):
        if len(trusted) < MIN_WITNESSES:
            break
        certainty = precision.diagonal()
        error = np.abs(precision @ residual[trusted]) / certainty
        deviations = error * np.sqrt(certainty)
        suspect = (error > WILD_ERROR) & (deviations > WILD_DEVIATIONS)
        if not suspect.any():
            break
        worst = int(np.argmax(deviations * suspect))
        keep = np.arange(len(trusted)) != worst
        column = precision[keep, worst]
        precision = precision[keep][:, keep] - np.outer(column, column) / certainty[worst]
        trusted = trusted[keep]
    return trusted, precision

"""Each bank as the restoration ranking sees it: off or not, and what it last carried."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from topoil.engine.state import Layout
from topoil.jit import Record, compiled, kernel
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Records, Status
from topoil.schemas.times import NEVER

BANK = Layout(
    ("seen_ms", "i8", NEVER),
    ("off", "?", False),  # with flapping damped
    ("flapping", "?", False),
    ("on_since_ms", "i8", NEVER),  # the first of its latest run of readings that are not bankOff
    ("returned_ms", "i8", NEVER),  # when it last stopped counting as off
    ("closed", "?", True),
    ("switched_ms", "i8", NEVER),  # when `closed` last changed
    ("load_pu", "f8", math.nan),  # the last that it reported while closed
    ("load_ms", "i8", NEVER),
    ("ambient_c", "f8", math.nan),
)

NETWORK_NEWS = np.dtype(
    [
        ("due_ms", "i8"),  # the time after which to look at it
        ("changed", "?"),  # whether a bank has gone off or come back since the last look
        ("heard", "?"),  # whether any bank has reported since then
        ("has_filed_outages", "?"),  # whether its network file has anything out of service
    ],
    align=True,
)

NOT_DUE = -NEVER


@kernel
def first_overdue(
    readings: Records,
    rows: NDArray[np.int32],
    network_of: NDArray[np.int64],
    banks: Records,
    networks: Records,
    due_ms: NDArray[np.int64],
) -> int:
    """The index of the first new reading that is later than its network's due time, if any.

    A reading that may switch its bank brings that time forward to its own. `due_ms` is a copy of
    the networks' due times, to work in.
    """
    for index in range(len(readings)):
        reading, bank, code = readings[index], banks[rows[index]], network_of[rows[index]]
        if reading["time_ms"] <= bank["seen_ms"]:
            continue
        if reading["time_ms"] > due_ms[code]:
            return index
        if _may_switch(bank, reading) or (
            bank["seen_ms"] == NEVER and networks[code]["has_filed_outages"]
        ):
            due_ms[code] = reading["time_ms"]
    return len(readings)


@kernel
def note_banks(
    samples: Records,
    network_of: NDArray[np.int64],
    flap_ms: float,
    banks: Records,
    networks: Records,
) -> None:
    """Follow each sample's bank. A network is due a look once a bank goes off or comes back."""
    for index in range(len(samples)):
        sample = samples[index]
        bank, network = banks[sample["unit"]], networks[network_of[sample["unit"]]]
        was_off, first = bank["off"], bank["seen_ms"] == NEVER
        _damp(bank, sample, flap_ms)
        _note(bank, sample)
        network["heard"] = True
        if bank["off"] != was_off or (first and network["has_filed_outages"]):
            network["changed"] = True
            network["due_ms"] = min(network["due_ms"], sample["time_ms"])


def reported(
    banks: Records, names: Sequence[str], rating_kva: NDArray[np.float64], fresh_ms: float
) -> tuple[dict[str, float], frozenset[str], int]:
    """The fresh loads of a network's banks, those that carried nothing then, and when that was.

    A bank that has only just switched is given as it was before. Most of its neighbours have not
    reported since, so their loads do not show it yet.
    """
    oldest_ms = banks["seen_ms"].max(initial=NEVER) - fresh_ms
    fresh = banks["load_ms"] > max(oldest_ms, NEVER)
    times_ms = np.sort(banks["load_ms"][fresh & banks["closed"]])
    if not len(times_ms):
        return {}, frozenset(), NEVER
    typical_ms = int(times_ms[(len(times_ms) - 1) // 2])
    closed = banks["closed"] ^ (banks["switched_ms"] > typical_ms)
    rows = np.flatnonzero(closed & fresh)
    loads_kva = (banks["load_pu"] * rating_kva)[rows].tolist()
    kva = {names[row]: load for row, load in zip(rows.tolist(), loads_kva, strict=True)}
    return kva, frozenset(names[row] for row in np.flatnonzero(~closed).tolist()), typical_ms


@compiled
def _may_switch(bank: Record, reading: Record) -> bool:
    """A reading with neither status nor load leaves an off bank off, unless it is flapping."""
    load = reading["load"]
    shows_load = abs(load[0]) > 0 or abs(load[1]) > 0 or abs(load[2]) > 0
    if reading["status"] == Status.UNSTATED and not shows_load and bank["on_since_ms"] == NEVER:
        return False
    return bool((reading["status"] == Status.BANK_OFF) != bank["off"])


@compiled
def _damp(bank: Record, sample: Record, flap_ms: float) -> None:
    """Going off counts at once, and so does coming back, unless the bank has been flapping."""
    time_ms = sample["time_ms"]
    if sample["status"] == Status.BANK_OFF:
        if not bank["off"]:
            bank["off"], bank["flapping"] = True, time_ms - bank["returned_ms"] < flap_ms
        bank["on_since_ms"] = NEVER
    elif bank["off"]:
        if bank["on_since_ms"] == NEVER:
            bank["on_since_ms"] = time_ms
        if not bank["flapping"] or time_ms - bank["on_since_ms"] >= flap_ms:
            bank["off"], bank["returned_ms"] = False, time_ms


@compiled
def _note(bank: Record, sample: Record) -> None:
    closed = sample["status"] == Status.CLOSED
    if closed != bank["closed"] and bank["seen_ms"] != NEVER:
        bank["switched_ms"] = sample["time_ms"]
    bank["closed"], bank["seen_ms"] = closed, sample["time_ms"]
    if closed and not sample["flags"] & Flag.LOAD_ASSUMED.value:
        bank["load_pu"], bank["load_ms"] = sample["rms_load_pu"], sample["time_ms"]
    assumed = sample["flags"] & Flag.AMBIENT_ASSUMED.value
    bank["ambient_c"] = math.nan if assumed else sample["ambient_c"]

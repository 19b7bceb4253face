"""Which word stands: of two measures of one load, and of a row that is behind its unit's latest.

`rules` is `JOINING_RULES`.
"""

from topoil.jit import Record, compiled
from topoil.processors.joining.parts import Kept, changes_in, lasts_ms, lately_seen
from topoil.processors.joining.slots import LOADS, NUMBERS, STATUS, newer_in
from topoil.processors.sensors.screening import PHASES
from topoil.schemas.measures import LOAD, LoadScale
from topoil.schemas.readings import Status
from topoil.schemas.times import NEVER

_TWO_MEASURES = 1 << 60  # Among what has been seen: the load in two measures, side by side.
_SCALES = list(dict.fromkeys(form.scales for form in LOAD.forms))
_RANKS = tuple(next(i for i, pair in enumerate(_SCALES) if scale in pair) for scale in LoadScale)
_UNUSABLE = len(_SCALES)
_LEAST_LOAD = 0.01  # In any measure, less is only a meter's offset.


@compiled
def has_rival(kept: Kept, reading: Record, mask: int) -> bool:
    """Whether a row has a load of another rank than the one that is known."""
    join = kept.join
    if not (mask & LOADS and join["known"] & LOADS):
        return False
    return _rank(kept, reading["load_scale"]) != _rank(kept, join["load_scale"])


@compiled
def outranks(kept: Kept, reading: Record, mask: int, rules: Record) -> bool:
    """Whether a row has a better measure of the load, and not of an earlier reading's."""
    join = kept.join
    if not has_rival(kept, reading, mask):
        return False
    is_better = _rank(kept, reading["load_scale"]) < _rank(kept, join["load_scale"])
    return bool(is_better and reading["time_ms"] >= _load_ms(join) - rules["within_ms"])


@compiled
def settle_rivals(kept: Kept, reading: Record, mask: int, rules: Record) -> int:
    """Forget a load that the row outranks. Returns the row's slots that are outranked themselves.

    A periodic unit that has only gone over to a lesser measure is followed at once.
    """
    join = kept.join
    if not has_rival(kept, reading, mask):
        return 0
    if outranks(kept, reading, mask, rules):
        for phase in range(PHASES):
            join["load_ms"][phase] = NEVER
        join["known"] &= ~LOADS
        join["parts"] &= ~LOADS
        join["seen_before"] &= ~LOADS
        join["seen"] = join["seen"] & ~LOADS | _TWO_MEASURES
        return 0
    age_ms = reading["time_ms"] - _load_ms(join)
    has_both = kept.unit["on_change"] or lately_seen(join) & _TWO_MEASURES
    is_lesser = _rank(kept, reading["load_scale"]) > _rank(kept, join["load_scale"])
    if is_lesser and (age_ms <= lasts_ms(kept, rules) if has_both else _is_near(age_ms, rules)):
        join["seen"] |= _TWO_MEASURES
        return mask & LOADS
    return 0


@compiled
def still_present(kept: Kept, reading: Record, mask: int, rules: Record) -> int:
    """The slots of a row that describe the unit now, though the row is not its latest.

    Numbers do only if all of them are the newest of their fields, as the row is otherwise a late
    reading. A status and a load each give way to a later word from the other.
    """
    join, time_ms = kept.join, reading["time_ms"]
    if time_ms < join["replaced_ms"]:
        return 0
    fresh = newer_in(mask, time_ms, join, kept.times_ms)
    if join["status"] != Status.CLOSED and join["status_ms"] > time_ms:
        fresh &= ~LOADS
    if mask & NUMBERS & ~fresh or join["time_ms"] - time_ms > lasts_ms(kept, rules):
        fresh &= changes_in(join, reading)
    if mask & STATUS and reading["status"] != Status.CLOSED and _has_carried_load(join, time_ms):
        fresh &= ~(STATUS | LOADS)
    return fresh


@compiled
def _rank(kept: Kept, scale: int) -> int:
    """The lower, the better."""
    return (
        _UNUSABLE if scale == LoadScale.AMPS and not kept.unit["rated_amps"] > 0 else _RANKS[scale]
    )


@compiled
def _is_near(apart_ms: int, rules: Record) -> bool:
    return bool(abs(apart_ms) <= rules["within_ms"])


@compiled
def _load_ms(join: Record) -> int:
    return int(max(join["load_ms"][0], join["load_ms"][1], join["load_ms"][2]))


@compiled
def _has_carried_load(join: Record, since_ms: int) -> bool:
    for phase in range(PHASES):
        if join["load_ms"][phase] > since_ms and abs(join["load"][phase]) >= _LEAST_LOAD:
            return True
    return False

"""The silences that readings end."""

from topoil.engine.latches import Level, move
from topoil.jit import kernel
from topoil.schemas.readings import Records, Role
from topoil.schemas.times import MINUTE_MS, NEVER


@kernel
def end_silences(samples: Records, latches: Records, steps: Records) -> int:
    """Clear the silences that samples end, first raising any that no tick came in time to see."""
    count = 0
    for index in range(len(samples)):
        sample = samples[index]
        unit, heard_ms, due_ms = sample["unit"], sample["heard_ms"], sample["silent_from_ms"]
        if sample["role"] == Role.HOLD:
            continue
        latch = latches[unit]
        limit_min = (due_ms - heard_ms) / MINUTE_MS
        if latch["level"] == Level.NORMAL and NEVER < due_ms < sample["time_ms"]:
            move(
                latch, Level.WARNING.value, index, unit, due_ms, limit_min, limit_min, steps[count]
            )
            count += 1
        if latch["level"] != Level.NORMAL:
            silent_min = (sample["time_ms"] - heard_ms) / MINUTE_MS
            time_ms = max(sample["time_ms"], latch["raised_ms"])
            move(
                latch, Level.NORMAL.value, index, unit, time_ms, silent_min, limit_min, steps[count]
            )
            count += 1
    return count

"""A winding that is measured hotter than its model stays so between its measurements."""

from topoil.jit import Record, compiled
from topoil.models.aging import aging_factor
from topoil.models.thermal import hot_spot_c, with_gradient
from topoil.processors.samples import Evidence
from topoil.processors.thermal.track import heat_of, is_energised
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Held
from topoil.schemas.times import MINUTE_MS

_DISOWNED = (
    Flag.MARKED_FAULTY | Flag.STUCK_HOT_SPOT_SENSOR | Flag.DRIFTING_HOT_SPOT_SENSOR | Flag.RESTARTED
)
_LEAST_EXCESS_C = 3.0  # Less is within the error of a sensor and the model.


@compiled
def carry_excess(
    unit: Record, track: Record, sample: Record, gain: float, hours: float, rules: Record
) -> None:
    """Add the lesser of the last two excesses to a modelled hot spot, which has aged `hours`."""
    excess_c, time_ms = track["winding_excess_c"], sample["time_ms"]
    if sample["source"] >= Evidence.MEASURED_RISE:
        if not sample["held"] & Held.HOT_SPOT.value:
            excess_c[1], track["winding_excess_ms"] = excess_c[0], time_ms
            excess_c[0] = sample["hot_spot_c"] - hot_spot_c(with_gradient(heat_of(track), gain))
        return
    stale = time_ms - track["winding_excess_ms"] > rules["stale_after_min"] * MINUTE_MS
    if stale or sample["flags"] & _DISOWNED or not is_energised(sample):
        excess_c[0] = excess_c[1] = 0.0
    carried_c = min(excess_c[0], excess_c[1])
    if carried_c >= _LEAST_EXCESS_C:
        modelled_factor = sample["aging_factor"]
        sample["hot_spot_c"] += carried_c
        sample["aging_factor"] = aging_factor(sample["hot_spot_c"], unit["kraft"])
        track["aged_hours"] += hours * (sample["aging_factor"] / modelled_factor - 1)

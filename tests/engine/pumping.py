"""Counts how often each protector opens, and alerts on one that is pumping."""

import math

import numpy as np

from topoil.engine.alerts import Watch
from topoil.engine.latches import Timing
from topoil.engine.processor import Columns, Processor, Rows
from topoil.engine.state import Layout, Merge
from topoil.jit import kernel
from topoil.schemas.alert_kinds import AlertKind
from topoil.schemas.arrays import Floats
from topoil.schemas.readings import Records, Status
from topoil.schemas.tables import Table
from topoil.schemas.times import DAY_MS, NEVER

PUMPING = AlertKind("pumping", "Protector opening too often", unit="a day")
_MOST_A_DAY = 3.0
_TIMING = Timing(deadband=1, raise_delay_min=0, clear_delay_min=0)
_PROTECTOR = Layout(
    ("time_ms", "i8", NEVER),
    ("open", "?", False),
    ("openings", "i8", 0, Merge.SUM),
    ("openings_a_day", "f8", 0),  # each counts as 1, and fades over a day
)


class Pumping(Processor):
    """A protector that keeps opening and closing wears out its contacts."""

    layouts = {"protector": _PROTECTOR}
    alert_kinds = (PUMPING,)

    def on_samples(self, samples: Records) -> None:
        """Follow the protectors, judge how often they open, and store that."""
        context, a_day = self.context, np.empty(len(samples))
        _follow(samples, self.tables["protector"], a_day)
        context.alerts.watch(PUMPING, samples, Watch(a_day, _TIMING, warning=_MOST_A_DAY))
        units = context.roster.units[samples["unit"]]
        columns = {"unit": units, "time": samples["time_ms"], "openings_a_day": a_day}
        context.outputs.other_tables.append(Table("protectors", ("unit",), columns))

    def columns(self, rows: Rows) -> Columns:
        """How many times each protector has opened."""
        return {"protector_openings": self.tables["protector"]["openings"][rows]}


@kernel
def _follow(samples: Records, protectors: Records, a_day: Floats) -> None:
    """A batch may have several samples of one unit, so they are taken one by one."""
    for index in range(len(samples)):
        sample = samples[index]
        protector, is_open = protectors[sample["unit"]], sample["status"] == Status.OPEN
        opened = is_open and not protector["open"]
        left = math.exp((protector["time_ms"] - sample["time_ms"]) / DAY_MS)
        a_day[index] = protector["openings_a_day"] * left + opened
        protector["openings"] += opened
        protector["time_ms"], protector["open"] = sample["time_ms"], is_open
        protector["openings_a_day"] = a_day[index]

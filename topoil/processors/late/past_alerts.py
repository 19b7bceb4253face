"""The alerts for limits that a unit passed while nobody could know."""

import numpy as np

from topoil.engine.context import Context
from topoil.engine.latches import STEP, Level
from topoil.schemas.alert_kinds import HOT_SPOT, PAST_HOT_SPOT, PAST_TOP_OIL, TOP_OIL
from topoil.schemas.arrays import Floats
from topoil.schemas.readings import Records
from topoil.schemas.times import HOUR_MS, NEVER

KINDS = (PAST_HOT_SPOT, PAST_TOP_OIL)
_OPEN_FOR_MS = HOUR_MS  # so that it is seen and delivered
_PRESENT = {PAST_HOT_SPOT: HOT_SPOT, PAST_TOP_OIL: TOP_OIL}


class PastAlerts:
    """A latch's `measured_ms` is its unit's time when the last late reading over a limit came."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def clear_seen(self, samples: Records) -> None:
        """Clear those that have been open for long enough, by some accepted samples."""
        alerts = self._context.alerts
        for kind in KINDS:
            latches = alerts.latches(kind)
            due = np.flatnonzero(latches["level"][samples["unit"]])
            if not len(due):
                continue
            found_ms = latches["measured_ms"][samples["unit"][due]]
            due = due[samples["time_ms"][due] >= found_ms + _OPEN_FOR_MS]
            rows, firsts = np.unique(samples["unit"][due], return_index=True)
            steps = np.zeros(len(rows), STEP)
            steps["sample"], steps["unit"] = due[firsts], rows
            steps["time_ms"] = samples["time_ms"][due[firsts]]
            steps["raised_ms"], steps["before"] = latches["raised_ms"][rows], latches["level"][rows]
            steps["value"] = steps["limit"] = np.nan
            latches["level"][rows], latches["measured_ms"][rows] = Level.NORMAL, NEVER
            alerts.send(kind, steps)

    def judge(self, late: Records, shown_c: Floats, peaks: Records, now_ms: Records) -> None:
        """Hold to their limits what late samples measured, and the `PEAKS` that they bear out."""
        plates, rows = self._context.roster.nameplates, late["unit"]
        for place, kind in enumerate(KINDS):
            borne_c = peaks["value_c"][:, place]
            values_c = np.fmax(shown_c[:, place], borne_c)
            times_ms = np.where(values_c > borne_c, late["time_ms"], peaks["time_ms"][:, place])
            limits_c = [plates[f"{kind.name}_{level}_c"][rows] for level in ("warning", "critical")]
            for at in np.flatnonzero(values_c >= limits_c[0]).tolist():
                level = Level.CRITICAL if values_c[at] >= limits_c[1][at] else Level.WARNING
                row, time_ms, limit_c = int(rows[at]), int(times_ms[at]), limits_c[level - 1][at]
                present = self._context.alerts.latches(_PRESENT[kind])[row]
                if present["level"] >= level and present["raised_ms"] <= time_ms:
                    continue
                latch = self._context.alerts.latches(kind)[row]
                before, latch["measured_ms"] = int(latch["level"]), now_ms[at]
                if level > before:
                    raised_ms = latch["raised_ms"] if before else time_ms
                    latch["level"], latch["raised_ms"] = level, raised_ms
                    times = max(time_ms, raised_ms), raised_ms
                    step = (_LAST, row, *times, before, level, values_c[at], limit_c, False)
                    self._context.alerts.send(kind, np.array([step], STEP))


_LAST = np.iinfo(np.int64).max  # A unit's late samples come after its accepted ones.

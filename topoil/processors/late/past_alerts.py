"""The alerts for limits that a unit passed, and contacts that it set, while nobody could know."""

import numpy as np
from numpy.typing import NDArray

from topoil.engine.context import Context
from topoil.engine.latches import STEP, Level
from topoil.schemas.alert_kinds import (
    CONTACT,
    HOT_SPOT,
    OIL_LEVEL,
    PAST_CONTACT,
    PAST_HOT_SPOT,
    PAST_OIL_LEVEL,
    PAST_TOP_OIL,
    TOP_OIL,
    AlertKind,
)
from topoil.schemas.arrays import Floats
from topoil.schemas.contacts import CRITICAL_CONTACTS
from topoil.schemas.readings import Records
from topoil.schemas.times import HOUR_MS, NEVER

_PRESENT = {
    PAST_HOT_SPOT: HOT_SPOT,
    PAST_TOP_OIL: TOP_OIL,
    PAST_CONTACT: CONTACT,
    PAST_OIL_LEVEL: OIL_LEVEL,
}
KINDS = tuple(_PRESENT)
_OPEN_FOR_MS = HOUR_MS  # so that it is seen and delivered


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
        for place, kind in enumerate((PAST_HOT_SPOT, PAST_TOP_OIL)):
            borne_c = peaks["value_c"][:, place]
            values_c = np.fmax(shown_c[:, place], borne_c)
            times_ms = np.where(values_c > borne_c, late["time_ms"], peaks["time_ms"][:, place])
            limits_c = [plates[f"{kind.name}_{level}_c"][rows] for level in ("warning", "critical")]
            for at in np.flatnonzero(values_c >= limits_c[0]).tolist():
                level = Level.CRITICAL if values_c[at] >= limits_c[1][at] else Level.WARNING
                found = level, values_c[at], limits_c[level - 1][at]
                self._raise(kind, int(rows[at]), int(times_ms[at]), now_ms[at], found)

    def judge_devices(self, late: Records, is_new: NDArray[np.bool_], now_ms: Records) -> None:
        """Alert on the contacts and oil levels of those late samples that cannot be repeats."""
        rules, levels_pct = self._context.settings.alerts, late["credible_level_pct"]
        is_low = levels_pct <= rules.oil_level_warning_pct
        for at in np.flatnonzero(is_new & (is_low | (late["contacts"] != 0))).tolist():
            where = int(late["unit"][at]), int(late["time_ms"][at]), now_ms[at]
            if bits := int(late["contacts"][at]):
                level = Level.CRITICAL if bits & CRITICAL_CONTACTS else Level.WARNING
                self._raise(PAST_CONTACT, *where, (level, np.nan, np.nan))
            if is_low[at]:
                level, limit_pct = Level.WARNING, rules.oil_level_warning_pct
                if levels_pct[at] <= rules.oil_level_critical_pct:
                    level, limit_pct = Level.CRITICAL, rules.oil_level_critical_pct
                self._raise(PAST_OIL_LEVEL, *where, (level, levels_pct[at], limit_pct))

    def _raise(
        self,
        kind: AlertKind,
        row: int,
        time_ms: int,
        now_ms: int,
        found: tuple[Level, float, float],
    ) -> None:
        """Raise a level, with its value and limit, unless an open alert covers it."""
        alerts, (level, value, limit) = self._context.alerts, found
        present, latch = alerts.latches(_PRESENT[kind])[row], alerts.latches(kind)[row]
        if present["level"] >= level and present["raised_ms"] <= time_ms:
            return
        before, latch["measured_ms"] = int(latch["level"]), now_ms
        if level > before:
            raised_ms = latch["raised_ms"] if before else time_ms
            latch["level"], latch["raised_ms"] = level, raised_ms
            step = (
                _LAST,
                row,
                max(time_ms, raised_ms),
                raised_ms,
                before,
                level,
                value,
                limit,
                False,
            )
            alerts.send(kind, np.array([step], STEP))


_LAST = np.iinfo(np.int64).max  # A unit's late samples come after its accepted ones.

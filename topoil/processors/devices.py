"""Alerts on what a unit's own devices say: alarm contacts, the oil level, and unusable amps."""

import numpy as np

from topoil.engine.alerts import Watch
from topoil.engine.latches import STEP, Level, Timing
from topoil.engine.processor import Processor
from topoil.engine.state import Layout
from topoil.schemas.alert_kinds import CONTACT, OIL_LEVEL, UNRATED_AMPS
from topoil.schemas.contacts import CRITICAL_CONTACTS, contact_names
from topoil.schemas.flags import Flag
from topoil.schemas.readings import Records

_LEVEL_DEADBAND_PCT = 2.0

CONTACTS_SET = Layout(("bits", "u2", 0))


class Devices(Processor):
    """A contact stays set, and a level low, until a reading says otherwise."""

    layouts = {"contacts": CONTACTS_SET}
    alert_kinds = (CONTACT, OIL_LEVEL, UNRATED_AMPS)
    takes_previews = True

    def on_fleet(self) -> None:
        """A unit that leaves the fleet loses its alert, so its contacts must raise it anew."""
        self.tables["contacts"]["bits"][np.flatnonzero(~self.context.roster.active)] = 0

    def on_samples(self, samples: Records) -> None:
        """Most feeds have none of the three, and cost only a glance."""
        if samples["contacts_stated"].any():
            self._follow_contacts(samples)
        if not np.isnan(samples["credible_level_pct"]).all():
            self._watch_level(samples)
        self._watch_amps(samples)

    def _follow_contacts(self, samples: Records) -> None:
        """Each change in which contacts are set is a message that names them."""
        alerts, kept = self.context.alerts, self.tables["contacts"]["bits"]
        latches, steps, details = alerts.latches(CONTACT), [], []
        places = np.flatnonzero(samples["contacts_stated"])
        told = samples[["unit", "time_ms", "contacts", "contacts_stated"]][places].tolist()
        for place, (row, time_ms, now_set, stated) in zip(places.tolist(), told, strict=True):
            was_set, latch = int(kept[row]), latches[row]
            kept[row] = bits = was_set & ~stated | now_set
            before, after = int(latch["level"]), _level_of(bits)
            if bits == was_set and before == after:
                continue
            if before == Level.NORMAL:
                latch["raised_ms"] = time_ms
            latch["level"], raised_ms = after, latch["raised_ms"]
            if before or after:
                steps.append((place, row, time_ms, raised_ms, before, after, np.nan, np.nan, False))
                details.append(" ".join(contact_names(bits or was_set)))
        alerts.send(CONTACT, np.array(steps, STEP), details)

    def _watch_level(self, samples: Records) -> None:
        """Latches go by high values, so levels are negated. A doubted one never clears an alert."""
        alerts, rules = self.context.alerts, self.settings.alerts
        warning, critical = -rules.oil_level_warning_pct, -rules.oil_level_critical_pct
        values, doubted = -samples["credible_level_pct"], np.isnan(samples["oil_level_pct"])
        believed = np.where(doubted, -np.inf, values)
        values[doubted & (values < warning)] = np.nan
        timing = Timing(_LEVEL_DEADBAND_PCT, 0.0, rules.clear_delay_min)
        steps = alerts.judge(OIL_LEVEL, samples, Watch(values, timing, warning, critical, believed))
        steps["value"], steps["limit"] = -steps["value"], -steps["limit"]
        alerts.send(OIL_LEVEL, steps)

    def _watch_amps(self, samples: Records) -> None:
        """The alert stands until a load can be used."""
        alerts, unrated = self.context.alerts, samples["flags"] & Flag.NO_SECONDARY_V != 0
        if not unrated.any() and not alerts.latches(UNRATED_AMPS)["level"][samples["unit"]].any():
            return
        values = np.where(unrated, 1.0, np.where(np.isnan(samples["credible_load_pu"]), np.nan, 0))
        steps = alerts.judge(UNRATED_AMPS, samples, Watch(values, Timing(0.0, 0.0, 0.0)))
        steps["value"] = steps["limit"] = np.nan
        alerts.send(UNRATED_AMPS, steps, ["the fleet gives it no secondary_v"] * len(steps))


def _level_of(bits: int) -> Level:
    return Level.CRITICAL if bits & CRITICAL_CONTACTS else Level.WARNING if bits else Level.NORMAL

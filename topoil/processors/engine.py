"""The engine: runs the processors over the readings and events of some whole networks.

It is deterministic and knows only the time that its input carries. The worker, `replay` and the
Python API all drive this one class.
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from topoil.processors import alerts, corrections, derating, stepping
from topoil.processors.banks import BANK
from topoil.processors.basis import BASIS, forget_rerated
from topoil.processors.charging.control import Charging
from topoil.processors.condition import alarm, evidence
from topoil.processors.condition.model import ConditionModel
from topoil.processors.condition.report import condition_columns, criteria_rows
from topoil.processors.contact import CONTACT, note_contact, telemetry_table
from topoil.processors.outages import OutageWatch
from topoil.processors.roster import Roster
from topoil.processors.samples import SAMPLE, Verdict, late_table, thermal_table
from topoil.processors.state import UnitTables
from topoil.processors.summary import units_table
from topoil.processors.weather import WeatherLog
from topoil.schemas.charging import Modelled, Plan, ShareRequest, Shares
from topoil.schemas.events import (
    AgingCorrection,
    ChargingRequest,
    Derating,
    Event,
    FleetChange,
    GenerationMix,
    Inspection,
    Prices,
    Recalibration,
    SensorMark,
    Switching,
    Weather,
    fleet_fault,
)
from topoil.schemas.fleet import Fleet
from topoil.schemas.outputs import Alert
from topoil.schemas.ranking import Ranking, Situation
from topoil.schemas.readings import Batch, Records
from topoil.schemas.settings import Settings
from topoil.schemas.snapshot import ALL_NETWORKS, Snapshot
from topoil.schemas.tables import Answer, Job, Outputs, Table, records
from topoil.schemas.times import MINUTE_MS, NEVER

_STRAY = -1
_INDEX_EVERY_MS = 15 * MINUTE_MS


class _Followed(NamedTuple):
    samples: Records
    issues: Records
    alerts: list[tuple[int, Alert]]
    """Each after the place of its cause among the accepted samples."""


class Engine:
    """The state of some units, and the rules that move it on."""

    def __init__(
        self, fleet: Fleet, settings: Settings, modelled: Mapping[str, Modelled] | None = None
    ) -> None:
        """`modelled` has each network that has a model."""
        self._settings = settings
        modelled = modelled or {}
        self._state = UnitTables(
            {
                **stepping.LAYOUTS,
                "basis": BASIS,
                "bank": BANK,
                "contact": CONTACT,
                "derating": derating.DERATING,
                **alerts.LAYOUTS,
                **evidence.LAYOUTS,
            }
        )
        self._roster = Roster(fleet, self._state, settings)
        forget_rerated(self._state, self._roster)
        self._weather = WeatherLog(settings.thermal.ambient_valid_min * MINUTE_MS)
        self._condition = ConditionModel(self._state, settings.condition)
        self._charging = Charging(self._state, self._condition, modelled, settings.caps)
        self._stepper = stepping.Stepper(settings, self._charging.banks.rules)
        standing = {network: model.standing for network, model in modelled.items()}
        self._watch = OutageWatch(
            self._state, self._weather, self._condition, standing, settings.ranking
        )
        self._watch.set_roster(self._roster)
        self._indexed_ms = self._ticked_ms = self._latest_ms = NEVER

    @property
    def fleet(self) -> Fleet:
        """The units that readings are accepted for."""
        return self._roster.fleet

    @property
    def latest_ms(self) -> int:
        """The time of the latest accepted reading, or `NEVER`."""
        return self._latest_ms

    def step(self, batch: Batch) -> Outputs:
        """Take readings. For readings in order per unit, no result depends on the batching."""
        outputs = Outputs()
        readings, rows = batch.rows, self._rows_of(batch)
        if (stray := rows == _STRAY).any():
            outputs.strays = batch.take(stray)
            readings, rows = readings[~stray], rows[~stray]

        roster = self._roster
        samples, issues, found = self._follow(np.ascontiguousarray(readings), rows)
        outputs.caps = self._charging.issued(issues, roster)
        if samples["verdict"].any():
            verdicts = samples["verdict"]
            outputs.duplicates = int(np.count_nonzero(verdicts == Verdict.DUPLICATE))
            if len(late := samples[verdicts == Verdict.LATE]):
                outputs.late = late_table(late, roster.units, roster.networks)
            samples = samples.compress(verdicts == Verdict.ACCEPTED)
        self._latest_ms = int(samples["time_ms"].max(initial=self._latest_ms))
        found += alarm.on_samples(samples, self._condition, self._state, roster)
        outputs.alerts = [alert for _, alert in sorted(found, key=lambda pair: pair[0])]
        outputs.thermal = thermal_table(samples, roster.units, roster.networks)
        note_contact(samples, self._state["contact"])
        outputs.requests += self._watch.observe(samples)
        return outputs

    def apply(self, event: Event) -> Outputs:
        """Take an event."""
        match event:
            case Weather():
                network = event.network or ALL_NETWORKS
                self._weather.add(network, event.time_ms, event.ambient_c, self.latest_ms)
                return Outputs(requests=[*self._watch.weather_changed(event)])
            case Recalibration() if event.unit in self.fleet:
                self._state.forget([self._roster.row_of[event.unit]], stepping.LEARNED)
            case SensorMark() | AgingCorrection() if event.unit in self.fleet:
                return self._correct(event)
            case Derating() if not fleet_fault(event, self.fleet):
                return self._derate(event)
            case Inspection() if event.unit in self.fleet:
                requests, row = (
                    self._watch.before_inspection(event),
                    self._roster.row_of[event.unit],
                )
                self._condition.record(row, event)
                return Outputs(
                    alerts=self._judge_condition(row, event.time_ms), requests=[*requests]
                )
            case Switching():
                return Outputs(requests=[*self._watch.switch(event)])
            case GenerationMix():
                self._charging.banks.take_mix(event)
            case Prices() | ChargingRequest():
                self._book(event)
            case FleetChange():
                self._change_fleet(event)
        return Outputs()

    def tick(self, now_ms: int) -> Outputs:
        """Let time pass: silence is noticed, stale caps sink and the telemetry indices go out."""
        state, roster = self._state, self._roster
        outputs = Outputs(alerts=alerts.on_tick(now_ms, state["track"], state, roster))
        outputs.caps = self._charging.issued(self._charging.banks.faded(now_ms, roster), roster)
        self._ticked_ms = now_ms
        if now_ms >= self._indexed_ms + _INDEX_EVERY_MS:
            self._indexed_ms = now_ms
            outputs.telemetry = telemetry_table(state["contact"], roster, now_ms)
        return outputs

    def settle(self) -> Outputs:
        """Ask for the solves that are waiting to see whether more readings of their time come."""
        rankings, now_ms = self._watch.settle(), max(self.latest_ms, self._ticked_ms)
        self._charging.sites.note_switchings(self._watch.take_switchings())
        return Outputs(
            requests=[*self._charging.requests(now_ms, self._roster, self.situation), *rankings]
        )

    def answered(self, job: Job, answer: Answer) -> Outputs:
        """Take the answer to a request, and give what is to be published."""
        match job, answer:
            case _, Ranking() as ranking:
                return Outputs(rankings=[self._watch.with_changes(ranking)])
            case ShareRequest() as request, Shares() as shares:
                return Outputs(caps=self._charging.shared(request, shares, self._roster))
            case _, Plan() as plan:
                self._charging.bookings.adopt(plan, self._roster)
                return Outputs(plans=[plan])
        raise TypeError(f"{type(answer).__name__} does not answer {type(job).__name__}")

    def situation(self, network: str) -> Situation:
        """One network as it is now."""
        return self._watch.situation(network)

    def set_fleet(self, fleet: Fleet) -> None:
        """Change the fleet. A unit that leaves it keeps its state, in case it returns."""
        self._roster = Roster(fleet, self._state, self._settings, self._roster)
        forget_rerated(self._state, self._roster)
        self._watch.set_roster(self._roster)
        self._charging.banks.expire_retired(self._roster)

    def last_times(self, batch: Batch) -> NDArray[np.int64]:
        """For each row, the time of its unit's latest accepted reading, or `NEVER`."""
        rows = np.array([self._state.row_of.get(unit, _STRAY) for unit in batch.units], np.int64)
        times_ms = np.full(len(rows), NEVER)
        times_ms[rows != _STRAY] = self._state["track"]["time_ms"][rows[rows != _STRAY]]
        return times_ms[batch.rows["unit"]]  # type: ignore[no-any-return]

    def summary(self, units: Sequence[str] | None = None) -> Table:
        """The latest state of the whole fleet, or of those of `units` that are in it."""
        row_of = self._roster.row_of
        rows = [row_of[unit] for unit in (row_of if units is None else units) if unit in row_of]
        return units_table(
            np.array(rows, int), self._state, self._roster, self._condition, self._settings
        )

    def open_alerts(self) -> list[Alert]:
        """The alerts that are open now."""
        return alerts.standing(self._state, self._roster)

    def condition(self, unit: str, now_ms: int = NEVER) -> dict[str, Any]:
        """One unit's condition columns, with each of its twenty criteria under "criteria"."""
        rows, model = np.array([self._roster.row_of[unit]]), self._condition
        found = model.assess(rows, self._roster, now_ms)
        columns = {"unit": self._roster.units[rows], **condition_columns(found, model)}
        [report] = records(Table("condition", ("unit",), columns))
        return report | {"criteria": criteria_rows(found, self._state["inspections"][rows], model)}

    def snapshot(self) -> Snapshot:
        """A copy of all state. Units of the fleet are in it even before they have reported."""
        known = (self._state["track"]["readings"] > 0) | (
            self._state["derating"]["told_ms"] > NEVER
        )
        known[self._state.rows(self._state.notes)] = True
        rows = np.flatnonzero(self._roster.active | known)
        networks = self._watch.save()
        for name, reports in self._weather.save().items():
            networks.setdefault(name, {})["weather"] = reports
        for name, saved in self._charging.save(self._roster).items():
            networks.setdefault(name, {}).update(saved)
        units, notes = self._roster.units[rows].tolist(), dict(self._state.notes)
        return Snapshot(units, self._state.read(rows), networks, notes)

    def restore(self, snapshot: Snapshot) -> None:
        """Replace the state of the units and networks that `snapshot` holds."""
        tables = self._state.conform(snapshot)
        rows = self._make_room(snapshot)
        self._state.write(rows, tables)
        for unit in self._state.notes.keys() & set(snapshot.units):
            del self._state.notes[unit]
        self._state.notes |= snapshot.notes
        self._note_replaced(rows)
        forget_rerated(self._state, self._roster)
        for network, saved in snapshot.networks.items():
            self._weather.load(network, saved.get("weather", ()))
            self._charging.load(network, saved)
        self._watch.load(snapshot.networks)

    def release(self, units: Collection[str]) -> Snapshot:
        """Give up the state of some units, for another engine to adopt."""
        released = self.snapshot().select(units, ())
        rows = self._state.rows(released.units)
        self._state.forget(rows)
        for unit in released.notes:
            del self._state.notes[unit]
        self._note_replaced(rows)
        return released

    def adopt(self, snapshot: Snapshot) -> Outputs:
        """Take over released state, adding its totals to whatever has accrued here meanwhile."""
        older = self._state.conform(snapshot)
        rows = self._make_room(snapshot)
        newer = self._state.read(rows)
        swap = older["track"]["time_ms"] >= newer["track"]["time_ms"]
        for name in newer:
            newer[name][swap], older[name][swap] = older[name][swap], newer[name][swap]
        merged = {name: self._state.layouts[name].merge(newer[name], older[name]) for name in newer}
        self._condition.keep_latest(merged["inspections"], older["inspections"])
        derating.keep_latest(merged["derating"], older["derating"])
        corrections.keep_latest_marks(merged["marks"], older["marks"])
        for unit, notes in snapshot.notes.items():
            self._state.notes[unit] = notes | self._state.notes.get(unit, {})
        tracks = merged["track"]
        merged["duty"]["aged_hours"] = tracks["aged_hours"] + tracks["corrected_hours"]
        cleared = alerts.carry_over(merged, older, rows, self.latest_ms, self._roster)
        self._state.write(rows, merged)
        self._note_replaced(rows)
        forget_rerated(self._state, self._roster)
        self._watch.set_roster(self._roster)
        inspected_ms = merged["inspections"]["time_ms"].max(axis=1)
        due = (inspected_ms > NEVER) & self._roster.active[rows]
        for row, time_ms in zip(rows[due].tolist(), inspected_ms[due].tolist(), strict=True):
            cleared += self._judge_condition(row, time_ms)
        return Outputs(alerts=cleared)

    def _note_replaced(self, rows: NDArray[Any]) -> None:
        self._roster.derate(rows, self._state)
        self._latest_ms = int(self._state["track"]["time_ms"].max(initial=NEVER))

    def _change_fleet(self, event: FleetChange) -> None:
        fleet = {**self.fleet, **{unit.unit: unit for unit in event.units}}
        for name in event.retire:
            fleet.pop(name, None)
        self.set_fleet(fleet)

    def _book(self, event: Prices | ChargingRequest) -> None:
        if isinstance(event, Prices):
            self._charging.bookings.take_prices(event, self._roster)
        elif event.unit in self.fleet:
            self._charging.bookings.take_request(event)

    def _correct(self, event: SensorMark | AgingCorrection) -> Outputs:
        if isinstance(event, SensorMark):
            return Outputs(corrections=corrections.mark_sensor(event, self._state, self._roster))
        table = corrections.correct_aging(event, self._state, self._roster)
        found = self._judge_condition(self._roster.row_of[event.unit], event.time_ms)
        return Outputs(corrections=table, alerts=found)

    def _derate(self, event: Derating) -> Outputs:
        row, state = self._roster.row_of[event.unit], self._state
        derating.record(state["derating"], row, event, state["track"]["time_ms"][row])
        before = self._roster.nameplates[row].copy()
        self._follow_derating(row)
        if event.lift or self._roster.nameplates[row] == before:
            return Outputs()
        return Outputs(caps=self._charging.tightened(row, event.time_ms, self._roster))

    def _follow_derating(self, row: int) -> None:
        self._roster.derate(np.array([row]), self._state)
        self._charging.bookings.replan(self._roster.units[row])

    def _judge_condition(self, row: int, time_ms: int) -> list[Alert]:
        [aged_hours] = self._condition.aged_hours(np.array([row]), self._roster)
        return alarm.judge(row, time_ms, aged_hours, self._condition, self._state, self._roster)

    def _rows_of(self, batch: Batch) -> NDArray[np.int32]:
        row_of = self._roster.row_of
        rows = np.array(list(map(row_of.get, batch.units, repeat(_STRAY))), np.int32)
        return rows.take(batch.rows["unit"])

    def _follow(self, readings: Records, rows: NDArray[np.int32]) -> _Followed:
        """Readings go in stretches that each have one set of limits, cut where a derating ends."""
        ends = derating.endings(self._state["derating"], rows, readings["time_ms"])
        if not ends:
            return self._follow_stretch(readings, rows)
        stretches, found, accepted = [], [], 0
        for start, end in pairwise([0, *ends, len(rows)]):
            stretches.append(part := self._follow_stretch(readings[start:end], rows[start:end]))
            found += [(accepted + index, alert) for index, alert in part.alerts]
            accepted += int(np.count_nonzero(part.samples["verdict"] == Verdict.ACCEPTED))
            if end < len(rows):
                derating.lift(self._state["derating"], rows[end])
                self._follow_derating(rows[end])
        samples = np.concatenate([part.samples for part in stretches], dtype=SAMPLE)
        return _Followed(samples, np.concatenate([part.issues for part in stretches]), found)

    def _follow_stretch(self, readings: Records, rows: NDArray[np.int32]) -> _Followed:
        roster = self._roster
        weather_c = self._weather.ambient_c(
            roster.network_names, roster.network_codes[rows], readings["time_ms"]
        )
        state = self._state
        samples, issues = self._stepper.samples(readings, rows, weather_c, roster.nameplates, state)
        verdicts = samples["verdict"]
        accepted = samples.compress(verdicts == Verdict.ACCEPTED) if verdicts.any() else samples
        found = alerts.on_samples(accepted, state, roster, self._settings.alerts)
        return _Followed(samples, issues, found)

    def _make_room(self, snapshot: Snapshot) -> NDArray[Any]:
        rows = self._state.rows(snapshot.units)
        if len(self._state.units) > len(self._roster.units):
            self.set_fleet(self.fleet)
        return rows

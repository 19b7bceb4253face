"""Alerts to publish, and a board that has been given them."""

from topoil.alerting.board import AlertBoard
from topoil.engine.alerts import alert_id
from topoil.schemas.events import AlertAction
from topoil.schemas.outputs import UNCONFIRMED, Alert
from topoil.schemas.settings import Settings
from topoil.schemas.tables import Outputs
from topoil.schemas.times import MINUTE_MS, to_datetime
from topoil.streams.kafka.actions import action_record
from topoil.streams.kafka.topics import Topics
from topoil.streams.worker.output_writer import output_records

START_MS = 1_752_451_200_000
TOPICS = Topics(Settings().kafka.prefix)


def at(minute):
    return START_MS + round(minute * MINUTE_MS)


def raised(unit="V 1", kind="hot_spot", minute=0, severity="warning", network="N1"):
    return Alert(
        id=alert_id(unit, kind, at(minute)),
        unit=unit,
        network=network,
        time=at(minute),
        kind=kind,
        severity=severity,
        state="raised",
        value=125,
        limit=120,
        raised_at=at(minute),
    )


def changed(alert, minute, severity):
    step = {"state": "changed", "time": to_datetime(at(minute)), "severity": severity}
    return alert.model_copy(update=step)


def doubted(alert):
    return alert.model_copy(update={"detail": UNCONFIRMED})


def cleared(alert, minute=1000):
    return alert.model_copy(update={"state": "cleared", "time": to_datetime(at(minute))})


class Desk:
    """A board, and the records that it was given."""

    def __init__(self):
        self.board = AlertBoard(Settings())
        self._records = {}
        self._places = []

    def feeder(self, name, banks=10, network="N1"):
        units = [f"{network} {name} {number}" for number in range(banks)]
        for unit in units:
            self._places.append((unit, network, name))
            self.board.place(unit, network, name)
        return units

    def publish(self, *alerts, rankings=()):
        for record in output_records(Outputs(alerts=[*alerts], rankings=[*rankings]), TOPICS):
            self._take(record)

    def act(self, name, action, minute, minutes=None, by="ann"):
        until = None if minutes is None else at(minute + minutes)
        wanted = AlertAction(time=at(minute), alert=name, action=action, by=by, until=until)
        self.record(self.board.check(wanted, at(minute)))

    def record(self, action):
        self._take(action_record(action, TOPICS))

    def restarted(self):
        """A new board that has read the compacted topics, in another order."""
        board = AlertBoard(Settings())
        for (topic, key), value in sorted(self._records.items(), reverse=True):
            board.take(topic, key, value)
        for place in self._places:
            board.place(*place)
        return board

    def only(self, minute=0):
        (incident,) = self.board.incidents(at(minute))
        return incident

    def _take(self, record):
        self._records[record.topic, record.key] = record.value
        self.board.take(record.topic, record.key, record.value)

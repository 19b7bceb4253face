"""Simulated readings from untidy producers, and what an undisturbed engine makes of them."""

import random

import orjson

from topoil.inputs.documents import reading_documents
from topoil.inputs.messages import take_messages
from topoil.processors.assembly import build_engine
from topoil.schemas.intake import Intake
from topoil.schemas.readings import Batch
from topoil.schemas.tables import records
from topoil.schemas.times import parse_time
from topoil.simulation import Simulator

COMPARED = ("hot_spot_c", "aging_factor", "aged_hours")
_UNTIDY_SHARE = 0.02
"""Of readings that are sent twice, that come late, and that name no known unit."""


def identity(document):
    return document["unit"], parse_time(document["time"])


class Traffic:
    def __init__(self, settings, seed, **fleet):
        self._simulator = Simulator(seed=seed, ev_share=0.5, **fleet)
        self._random = random.Random(seed)
        self._delayed = []
        self._latest = {}
        self.fleet = self._simulator.fleet
        self.engine = build_engine(self.fleet, settings)
        self.sent = set()
        """The unit and time of every reading."""
        self.thermal = {}
        self.alerts = set()

    def step(self):
        """The next interval's readings."""
        documents = reading_documents(self._simulator.advance()[1])
        self._latest |= {document["unit"]: document for document in documents}
        return documents

    def untidy_step(self):
        documents, overtaken = [], self._delayed
        self._delayed = []
        for document in self.step():
            fate = int(self._random.random() / _UNTIDY_SHARE)
            (self._delayed if fate == 0 else documents).append(document)
            if fate == 1:
                documents.append(document)
            elif fate == 2:
                documents.append(document | {"unit": f"not {document['unit']}"})
        return documents + overtaken

    def roll_call(self):
        """A step in which every unit reports, so that no silence is left for a clock to notice."""
        time = self.step()[0]["time"]
        return [document | {"time": time} for document in self._latest.values()]

    def count(self, messages, times=1):
        """Put readings, or arrays of them, through the undisturbed engine, and return them."""
        for message in messages:
            self.sent.update(map(identity, message if isinstance(message, list) else [message]))
        values = list(map(orjson.dumps, messages))
        batch, _ = take_messages(values, range(len(values)), Intake(units=self.fleet))
        outputs = self.engine.step(Batch.concat([batch] * times))
        self.alerts |= {(alert.id, alert.state, alert.severity) for alert in outputs.alerts}
        for row in records(outputs.thermal) if outputs.thermal else ():
            self.thermal[identity(row)] = [row[name] for name in COMPARED]
        return messages

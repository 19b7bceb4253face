"""What the solver's answers, which are not in the log, may change: see the architecture page."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest

from tests.support.engine import at, batch_of, reading
from tests.support.town import Town
from topoil.models.grid import PowerFlow
from topoil.processors.solving import models_of, solve
from topoil.schemas.charging import Site
from topoil.schemas.events import ChargingRequest, Prices, Switching
from topoil.schemas.settings import Settings
from topoil.schemas.tables import records
from topoil.streams.state import entries
from topoil.streams.state.checkpoints import Checkpoint
from topoil.streams.state.entries import Placement, Placements, RoutedEvent, RoutedReadings
from topoil.streams.state.shard import Shard

SETTINGS = Settings()
ANSWERED = {"cap", "Town.sites", "Town.totals", "Town.bookings"}
"""The table, and the parts of a network's state, that depend on answers."""


class Story:
    """A log in which a bank goes off, another overheats, a car is booked and a feeder trips."""

    def __init__(self, folder):
        town = Town(folder)
        self.off, host = town.network.banks[3], town.banks[4]
        site = Site(site="Depot", network="Town", bus=self.off.secondary_bus, max_kw=2000)
        self.grids = {"Town": replace(town.flow.grid, sites=(site,))}
        self.flows = {"Town": PowerFlow(self.grids["Town"])}
        fleet = [Placement(unit=n, revision=0, home=0, row=row) for n, row in town.fleet.items()]
        self.log = [entries.encode(Placements(postings=fleet))]

        self._readings(town.readings(0, load_factor=0.6))
        self._event(Prices(time=at(0), start=at(0), prices=[10, 90, 10, 5]))
        for name, minute in (("soon", 5), ("later", 600)):
            self._event(ChargingRequest(time=at(0), id=name, unit=host, arrival=at(minute)))
        self._readings([reading(1, self.off.id, status="bankOff")])
        self.after_switching = len(self.log)
        for minute in range(10, 200, 10):
            self._readings(town.readings(minute, self.off.id, load_factor=0.6 + minute / 150))
        feeder = town.network.feeders[0].id
        self._event(Switching(type="feeder", time=at(191), network="Town", id=feeder, state="open"))

    def _readings(self, documents):
        batch = batch_of(documents)
        batch.rows["origin"] += len(self.log) << 32
        self.log.append(entries.encode(RoutedReadings(batch, np.zeros(len(batch), np.int32))))

    def _event(self, event):
        self.log.append(entries.encode(RoutedEvent(source=-1, origin=len(self.log), event=event)))


class Run:
    """A shard that is given a story's entries one by one, and its answers at will."""

    def __init__(self, story, checkpoint=None):
        saved = Checkpoint.from_bytes(checkpoint) if checkpoint else Checkpoint.blank(1)
        self.shard = Shard(0, saved, SETTINGS, models_of(story.grids))
        self.outputs, self.waiting = [], []
        self._story = story

    def read(self, end=None, answers=lambda: 0):
        for offset in range(self.shard.ledger.next_offset, end or len(self._story.log)):
            self._note(self.shard.take([offset], [self._story.log[offset]]).outputs)
            self.answer(answers())
        return self

    def answer(self, count=None):
        """Answer so many of the oldest requests, or all that an idle worker would."""
        if count is None:
            self._note(self.shard.take([], []).outputs)
            count = len(self.waiting)
        due, self.waiting = self.waiting[:count], self.waiting[count:]
        for job in due:
            answer = solve(job, self._story.flows, SETTINGS)
            self._note([self.shard.engine.answered(job, answer)])
        return self

    def _note(self, outputs):
        self.outputs += outputs
        self.waiting += [job for each in outputs for job in each.requests]

    def published(self, name):
        tables = (table for each in self.outputs for table in each.tables() if table.name == name)
        return [row for table in tables for row in records(table)]

    def parts(self):
        """All that is checkpointed, and all that is published besides caps, plans and rankings."""
        saved = self.shard.checkpoint()
        state = json.loads(saved.snapshot.to_json())
        return {
            **state["tables"],
            **{f"{n}.{k}": v for n, kept in state["networks"].items() for k, v in kept.items()},
            **{f"{name} rows": self.published(name) for name in ("thermal", "alerts")},
            "units rows": records(self.shard.engine.summary()),
            "ledger": saved.ledger.model_dump(),
        }


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    return Story(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="module")
def unanswered(story):
    return Run(story).read().parts()


def differences(one, other):
    return {name for name in one | other if one.get(name) != other.get(name)}


def test_answers_change_caps_plans_and_the_last_ranking_and_nothing_else(story, unanswered):
    answered = Run(story).read(answers=lambda: None).parts()
    assert {"bank_off", "hot_spot"} <= {row["kind"] for row in answered["alerts rows"]}
    assert differences(answered, unanswered) == ANSWERED


@pytest.mark.parametrize("seed", range(3))
def test_nor_does_it_matter_when_they_come(story, unanswered, seed):
    chance = random.Random(seed)
    late = Run(story).read(answers=lambda: chance.choice([0, 0, 0, 1, 4]))
    assert set() < differences(late.parts(), unanswered) <= ANSWERED


def test_answers_that_a_crash_loses_are_asked_for_again(story):
    first = Run(story).read(story.after_switching)
    successor = Run(story, first.shard.checkpoint().to_bytes())
    first.outputs.clear()
    first.answer()
    successor.answer()

    def caps(run):
        latest = {cap["unit"]: cap for cap in run.published("caps")}
        return {unit: (cap["cap_kw"], cap["limited_by"]) for unit, cap in latest.items()}

    assert "neighbour" in {limit for _, limit in caps(first).values()}
    assert "Depot" in caps(first)
    assert caps(successor) == caps(first)
    assert [row["unit"] for row in successor.published("ranking")] == [story.off.id]
    assert (
        {row["unit"] for row in successor.published("plans")}
        == {row["unit"] for row in first.published("plans")}
        != set()
    )

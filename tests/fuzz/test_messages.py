"""A damaged message is refused, or goes through the log and the engine and does no harm."""

import json
import math
import random
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from pydantic import BaseModel

from tests.support.engine import at, reading
from tests.support.mutation import NUMBERS, SEEDS, damaged_bytes, damaged_document, places
from tests.support.samples import grid
from topoil.inputs.messages import take_events, take_messages
from topoil.inputs.objects import split_origin
from topoil.models.grid import PowerFlow
from topoil.processors.assembly import build_engine
from topoil.processors.solving import elements_of, models_of, solve
from topoil.schemas.charging import Site
from topoil.schemas.events import AlertAction, Event
from topoil.schemas.fleet import Unit
from topoil.schemas.intake import Intake
from topoil.schemas.settings import Settings
from topoil.schemas.snapshot import Snapshot
from topoil.storage.lines import format_lines
from topoil.streams.kafka.rejects import reject_message, rejected_record
from topoil.streams.state.entries import RoutedEvent, RoutedReadings, decode, encode

ROUNDS, MESSAGES = 2, 4
NETWORK = "Town"
ALWAYS_KNOWN = ("top_oil_c", "hot_spot_c", "aging_factor", "aged_hours", "cap_kw", "fallback_kw")
NAMEPLATE = {
    "rating_kva": 500,
    "top_oil_rise_c": 55,
    "hot_spot_rise_c": 25,
    "loss_ratio": 5,
    "oil_exponent": 0.8,
    "winding_exponent": 1.6,
    "oil_tau_min": 180,
    "winding_tau_min": 5,
    "k11": 1,
    "k21": 1,
    "k22": 2,
    "hot_spot_limit_c": 120,
    "top_oil_limit_c": 105,
    "max_load_pu": 1.5,
    "installed": "1998-03-04",
    "aged_hours": 100,
    "network": NETWORK,
}


def samples(minute, model="ieee"):
    """Good messages of each kind, with every field."""
    unit, place = {"unit": grid().banks[0]}, {"network": NETWORK}
    stay = {"id": f"S{minute}", "arrival": at(minute + 60), "departure": at(minute + 600)}
    seen = {"seen_changed_at": at(0), "seen_severity": "warning", "seen_count": 1}
    shelving = {"alert": "a1", "action": "shelve", "by": "desk", "until": at(900), "note": "seen"}
    events = {
        "weather": place | {"ambient_c": 35},
        "fleet": {"units": [unit | NAMEPLATE | {"model": model}], "retire": ["gone"]},
        "feeder": place | {"id": grid().feeders[0], "state": "open"},
        "main": place | {"id": grid().mains[0], "state": "open"},
        "recalibrate": unit,
        "replace": unit | {"by": "desk", "note": "a new transformer"},
        "sensor": unit | {"sensor": "oil", "state": "faulty", "by": "desk", "note": "reads 245"},
        "aging": unit | {"aged_hours": 1200, "by": "desk", "note": "a gauge was wrong"},
        "derate": unit | {"rating_kva": 300, "until": at(minute + 20)},
        "inspection": unit | {"criterion": "gas_in_oil", "value": 1800, "measure": "ppm"},
        "generation_mix": {"coal": 0.2, "oil": 0.1, "gas": 0.3},
        "prices": place | {"start": at(0), "prices": [30, 20] * 15},
        "charging_request": unit | stay | {"kwh": 20, "cancel": False},
        "alert_action": shelving | seen,
    }
    heat = {"top_oil_c": 70, "hot_spot_c": 90, "ambient_c": 30, "voltage_v": [124, 123, 125]}
    return {
        "reading": reading(minute, **unit, load_pu=[0.8, 0.9, 1], ev_kw=20, **heat),
        "reading in kVA": reading(minute, **unit, load_kva=400, hot_spot_rise_c=9, status="closed"),
        **{kind: {"type": kind, "time": at(minute), **fields} for kind, fields in events.items()},
    }


class Pipeline:
    """What a worker does with a message, without the broker."""

    def __init__(self):
        site = Site(site="depot", network=NETWORK, bus=grid().buses[-1], max_kw=300)
        grids = {NETWORK: replace(grid(), sites=(site,))}
        self.fleet = {b: Unit(unit=b, rating_kva=500, network=NETWORK) for b in grid().banks}
        self.models, self.flows = models_of(grids), {NETWORK: PowerFlow(grids[NETWORK])}
        self.intake = Intake(now_ms=at(1000), units=self.fleet, elements=elements_of(grids))
        self.settings = Settings()
        self.engine = build_engine(self.fleet, self.settings, self.models)

    def send(self, kind, message):
        """Returns whether it was accepted."""
        if kind.startswith("reading"):
            batch, refusals = take_messages([message], [0], self.intake)
            logged = decode(encode(RoutedReadings(batch, np.zeros(len(batch), np.int32))))
            self.publish(self.engine.step(logged.batch))
        else:
            events, refusals = take_events(message, 0, self.intake)
            for event in events:
                assert decode(encode(RoutedEvent(source=0, origin=0, event=event))).event == event
                if not isinstance(event, AlertAction):  # which the router keeps from the engines
                    self.publish(self.engine.apply(event))
        reasons = [(split_origin(origin)[1], reason) for origin, reason in refusals]
        for rejected in reject_message(message, reasons, "fuzz", at(0), partition=0, offset=0):
            assert json.loads(rejected_record(rejected)[1])["reason"]
        return not refusals

    def report(self, minute):
        *on, off = self.fleet
        load = {"load_kva": 450} if int(minute) % 2 else {"load_pu": 1.2, "top_oil_c": 70 + minute}
        readings = [reading(minute, bank, **load) for bank in on]
        readings.append(reading(minute, off, status="bankOff"))
        assert self.send("reading", json.dumps(readings).encode())

    def settle_and_restart(self, minute):
        self.publish(self.engine.tick(at(minute)))
        self.publish(self.engine.settle())
        check_table(self.engine.summary())
        saved = self.engine.snapshot().to_bytes()
        self.engine = build_engine(self.engine.fleet, self.settings, self.models)
        self.engine.restore(Snapshot.from_bytes(saved))

    def publish(self, outputs):
        for table in outputs.tables():
            check_table(table)
            assert all(line.count(b"\n") <= 1 for line in format_lines(table))
        check_numbers([outputs.alerts, outputs.rankings, outputs.plans])
        for job in outputs.requests:
            self.publish(self.engine.answered(job, solve(job, self.flows, self.settings)))


def check_table(table):
    """NaN stands for an absent value, which some columns never have."""
    for name, column in table.columns.items():
        if column.dtype.kind == "f":
            is_needed = name in ALWAYS_KNOWN and table.name in ("thermal", "caps")
            assert not (~np.isfinite(column) if is_needed else np.isinf(column)).any(), name


def check_numbers(value):
    if isinstance(value, BaseModel | list | tuple):
        for part in value:
            check_numbers(part)
    assert not isinstance(value, float) or math.isfinite(value)


def test_there_is_a_good_sample_of_every_event():
    kinds = {kind for event in get_args(Event) for kind in get_args(event.__annotations__["type"])}
    assert kinds <= samples(0).keys()
    pipeline = Pipeline()
    assert all(pipeline.send(kind, json.dumps(good).encode()) for kind, good in samples(0).items())


@pytest.mark.parametrize(("kind", "field"), [("inspection", "value"), ("alert_action", "note")])
def test_half_a_character_is_kept_out_of_the_log(kind, field):
    message = json.dumps(samples(0)[kind] | {field: "good\ud800"}).encode()
    assert not Pipeline().send(kind, message)


def extremes(kind, intake):
    """Messages with each number in turn at the least and the most that is accepted."""
    good = samples(15)[kind]
    for holder, key in list(places(good)):
        if type(usual := holder[key]) not in (int, float) or (type(key) is int and key > 1):
            continue
        accepted = []
        for holder[key] in sorted(NUMBERS):
            message = json.dumps(good).encode()
            if kind.startswith("reading") or not take_events(message, 0, intake)[1]:
                accepted.append(message)
        holder[key] = usual
        yield from dict.fromkeys(accepted[:1] + accepted[-2:])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", samples(0))
def test_the_ends_of_each_range(kind):
    pipeline = Pipeline()
    pipeline.report(0)
    start = pipeline.engine.snapshot()
    request = json.dumps(samples(15)["charging_request"]).encode()
    for message in extremes(kind, pipeline.intake):
        print(message)  # shown when the test fails
        pipeline.engine = build_engine(pipeline.fleet, pipeline.settings, pipeline.models)
        pipeline.engine.restore(start)
        if kind != "charging_request":
            assert pipeline.send("charging_request", request)
        pipeline.send(kind, message)
        for minute in (20, 25, 30):
            pipeline.report(minute)
        pipeline.settle_and_restart(30)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", samples(0))
def test_a_damaged_message(kind, seed):
    rng, pipeline = random.Random(f"{kind} {seed}"), Pipeline()
    pipeline.report(0)
    for start in range(15, 15 * (ROUNDS + 1), 15):
        for minute in range(start, start + MESSAGES):
            good = samples(minute, rng.choice(("ieee", "iec", "simplified")))[kind]
            for message in (
                json.dumps(damaged_document(good, rng)).encode(),
                damaged_bytes(json.dumps([good]).encode(), rng),
            ):
                if pipeline.send(kind, message):
                    print(message[:1000])  # shown when the test fails
            pipeline.report(minute + 0.5)
        if kind in ("prices", "generation_mix", "fleet", "derate"):
            request = samples(start)["charging_request"]
            assert pipeline.send("charging_request", json.dumps(request).encode())
        pipeline.settle_and_restart(start + MESSAGES)

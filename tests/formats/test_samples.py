"""Every later release must open what each earlier one stored. `sampling.py` wrote the samples."""

import asyncio
import json
import math
import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from numpy.lib.recfunctions import drop_fields

import topoil
from tests.formats.sampling import PARTITIONS, PASSWORD, TOKEN, load_records, read_records
from tests.support.engine import at, batch_of, reading, state_of
from topoil.console.history import Archive
from topoil.console.picture import Picture
from topoil.console.users import read_users, token_hash
from topoil.delivery.receipts import Receipts
from topoil.errors import StateError
from topoil.files.formats.networks import read_network
from topoil.files.formats.scenarios import read_scenarios
from topoil.schemas.charging import Cap, Plan
from topoil.schemas.events import AlertAction
from topoil.schemas.outputs import Alert, UnitState
from topoil.schemas.ranking import Ranking
from topoil.schemas.settings import Settings
from topoil.schemas.tables import records
from topoil.storage import open_sink
from topoil.streams.kafka.topics import Topics
from topoil.streams.state import FleetState, entries, read_state
from topoil.streams.state.checkpoints import Checkpoint, best_of, split
from topoil.streams.state.shard import Shard

SAMPLES = sorted(Path(__file__).with_name("samples").iterdir())
OFF = "V 09700"
AGED_HOURS = pytest.approx(math.exp(15000 / 383 - 15000 / (150 + 273)) / 3)
"""Twenty minutes at 150 °C, by the aging factor of IEEE C57.91."""


@pytest.fixture(params=SAMPLES, ids=lambda folder: folder.name)
def folder(request):
    return request.param


def assert_kept(stored, opened, place="the sample"):
    """Every stored value is in what was opened, which may have more fields."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert key in opened, f"{place} lost {key}"
            assert_kept(value, opened[key], f"{place}.{key}")
    elif isinstance(stored, list):
        for index, pair in enumerate(zip(stored, opened, strict=True)):
            assert_kept(*pair, f"{place}[{index}]")
    else:
        assert opened == stored, place


def assert_is_the_sampled_state(state, folder):
    engine = state.engine()
    row = state_of(engine)
    assert (row["readings"], row["hot_spot_c"], row["derated_kva"]) == (3, 150, 450)
    assert row["aged_hours"] == AGED_HOURS
    assert "tank: poor" in row["worst_criteria"]
    stored = json.loads((folder / "state.json").read_bytes())
    opened = json.loads(replace(state, snapshot=engine.snapshot()).to_json())
    assert_kept(stored["fleet"], opened["fleet"])
    assert_kept(stored["settings"], opened["settings"])
    assert_kept(stored["state"]["networks"], opened["state"]["networks"])
    assert_kept(by_unit(stored["state"]), by_unit(opened["state"]))


def by_unit(snapshot):
    return {
        f"{unit}.{name}.{field}": column["values"][row]
        for row, unit in enumerate(snapshot["units"])
        for name, table in snapshot["tables"].items()
        for field, column in table.items()
    }


def test_state_export(folder):
    assert_is_the_sampled_state(FleetState.from_file(folder / "state.json"), folder)


def state_in_kafka(tansu, prefix, **topics):
    settings = Settings(kafka={"brokers": tansu, "prefix": prefix, "partitions": PARTITIONS})
    load_records(settings, **topics)
    return read_state(settings, whole=True)


def checkpoint_of(folder, partition):
    parts = {key: part for p, key, part in read_records(folder, "checkpoints") if p == partition}
    return Checkpoint.from_bytes(best_of(parts))


def test_checkpoints_and_fleet_records(folder, tansu, prefix):
    topics = {topic: read_records(folder, topic) for topic in ("checkpoints", "fleet")}
    assert_is_the_sampled_state(state_in_kafka(tansu, prefix, **topics), folder)


def test_the_log_goes_on_from_the_checkpoints(folder):
    rows, kinds = {}, Counter()
    for partition in range(PARTITIONS):
        shard = Shard(partition, checkpoint_of(folder, partition), Settings())
        *log, mark = [value for p, _, value in read_records(folder, "by_network") if p == partition]
        kinds.update(type(entries.decode(value)).__name__ for value in log)
        shard.take(range(len(log)), log)
        rows |= {row["unit"]: row | {"home": partition} for row in records(shard.engine.summary())}
        with pytest.raises(StateError, match="state was imported"):
            shard.take([len(log)], [mark])
    assert kinds.keys() == {"RoutedReadings", "RoutedEvent", "Heartbeat", "Handover", "Placements"}
    assert [(row["readings"], row["duplicates"]) for row in rows.values()] == [(4, 0)] * 5
    moved = rows["T1"]
    assert (moved["home"], moved["network"], moved["derated_kva"]) == (1, "Park", 450)
    assert moved["aged_hours"] / 1.5 == AGED_HOURS
    assert rows["VS01978"]["ambient_c"] == 33


def older(snapshot):
    """As if the deratings and the count of duplicates had been added since it was written."""
    tables = {name: table for name, table in snapshot.tables.items() if name != "derating"}
    tables["track"] = drop_fields(tables["track"], "duplicates", usemask=False)
    return replace(snapshot, tables=tables)


def assert_goes_on_without_what_is_new(engine):
    engine.step(batch_of([reading(30, hot_spot_c=150)] * 2))
    row = state_of(engine)
    assert (row["derated_kva"], row["duplicates"], row["readings"]) == (None, 1, 4)
    assert row["aged_hours"] / 1.5 == AGED_HOURS


def test_state_from_before_a_table_or_a_field_was_added(folder):
    state, saved = FleetState.from_file(folder / "state.json"), checkpoint_of(folder, 0)
    export = replace(state, snapshot=older(state.snapshot)).to_json()
    assert_goes_on_without_what_is_new(FleetState.from_json(export).engine())
    checkpoint = replace(saved, snapshot=older(saved.snapshot)).to_bytes()
    shard = Shard(0, Checkpoint.from_bytes(checkpoint), Settings())
    assert_goes_on_without_what_is_new(shard.engine)


def test_state_with_more_than_this_release_knows_is_refused(folder):
    state = FleetState.from_file(folder / "state.json")
    tables = state.snapshot.tables
    for later in (
        replace(state, snapshot=replace(state.snapshot, tables=tables | {"new": tables["cap"]})),
        replace(state, snapshot=replace(state.snapshot, tables=tables | {"cap": tables["track"]})),
        replace(state, settings={"thermal": {"new": 1}}),
    ):
        with pytest.raises(StateError, match="of a later release"):
            FleetState.from_json(later.to_json()).engine()


def test_an_export_halfway_through_an_upgrade(folder, tansu, prefix):
    first, second = checkpoint_of(folder, 0), checkpoint_of(folder, 1)
    others = set(first.snapshot.units) - {"T1"}
    halves = [
        replace(first, snapshot=older(first.snapshot.select({"T1"}, ()))),
        replace(second, snapshot=first.snapshot.select(others, ())),
    ]
    checkpoints = [
        (partition, *part)
        for partition, half in enumerate(halves)
        for part in split(half.to_bytes(), half.ledger.next_offset).items()
    ]
    fleet = read_records(folder, "fleet")
    state = state_in_kafka(tansu, prefix, checkpoints=checkpoints, fleet=fleet)
    engine = FleetState.from_json(state.to_json()).engine()
    assert [row["readings"] for row in records(engine.summary())] == [3] * 5
    assert_goes_on_without_what_is_new(engine)


def test_the_topics_that_the_console_reads(folder):
    picture, topics = Picture(Settings()), Topics("topoil")
    for topic in ("units", "caps", "plans", "ranking", "open_alerts", "actions"):
        for _, key, value in read_records(folder, topic):
            picture.take(getattr(topics, topic), key, value, at(20))
    assert picture.unreadable == 0
    assert [(row.name, row.units, row.banks_off) for row in picture.networks(set())] == [
        ("North", 1, 0),
        ("Town", 4, 1),
    ]
    hot, off = picture.incidents(at(22))
    assert (hot.kind, hot.unit, hot.value, hot.acknowledged.by) == ("hot_spot", "T1", 150, "desk 1")
    assert (off.kind, off.unit) == ("bank_off", OFF)
    assert [bank.unit for bank in picture.ranked] == [OFF]
    assert [session.id for session in picture.plans["T1"].sessions] == ["car"]


@pytest.mark.parametrize(
    ("topic", "model"),
    [
        ("units", UnitState),
        ("caps", Cap),
        ("plans", Plan),
        ("ranking", Ranking),
        ("open_alerts", Alert),
        ("actions", AlertAction),
    ],
)
def test_no_field_of_a_record_is_lost(folder, topic, model):
    values = [value for _, _, value in read_records(folder, topic)]
    opened = [json.loads(model.model_validate_json(value).model_dump_json()) for value in values]
    assert values
    assert_kept(list(map(json.loads, values)), opened)


def test_what_a_receiver_has_taken(folder):
    values = [value for _, _, value in read_records(folder, "delivered")]
    receipts = Receipts.read("pager", values, "delivered")
    (notice,) = receipts.held.values()
    assert (receipts.offset, notice.state, notice.incident.value) == (7, "firing", 150)
    assert_kept(json.loads(values[0])["notice"], json.loads(notice.model_dump_json()))


def test_sqlite_store(folder):
    settings = Settings(store={"path": shutil.copy(folder / "store.sqlite", "store.sqlite")})
    engine = FleetState.from_file(folder / "state.json").engine()

    def rows():
        with closing(sqlite3.connect("store.sqlite")) as db:
            db.row_factory = sqlite3.Row
            tables = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
            select = "SELECT * FROM {} WHERE time <= ?"
            return {t: list(map(dict, db.execute(select.format(t), [at(25)]))) for (t,) in tables}

    async def go_on():
        sink, archive = open_sink(settings), Archive(settings)
        await sink.open()
        await sink.write(engine.step(batch_of([reading(30, hot_spot_c=145)])).tables())
        await sink.close()
        return await archive.history("T1", at(0), at(30))

    before = rows()
    assert asyncio.run(go_on()).hot_spot_c == [150, 150, 150, 145]
    assert len(before["thermal"]) == 15
    assert_kept(before, rows())


def test_network_file(folder):
    network = read_network(folder / "network.json")
    assert {bank.id: bank.rating_kva for bank in network.banks}["VS08409"] == 1500
    assert_kept(json.loads((folder / "network.json").read_text()), network.model_dump(mode="json"))


def test_users_file(folder):
    accounts = read_users(folder / "users.json").accounts
    assert {name: each.role for name, each in accounts.items()} == {
        "person": "operator",
        "program": "viewer",
    }
    assert accounts["person"].password.matches(PASSWORD)
    assert accounts["program"].token_sha256 == token_hash(TOKEN)


def test_scenario_file(folder):
    (heat,) = read_scenarios(folder / "scenarios.toml")
    assert (heat.name, heat.off, heat.feeders_out, heat.mains_open) == ("heat", *zip("AFM"))
    assert (heat.load_factor, heat.ambient_c, heat.weight) == (1.25, 38, 2)


@pytest.mark.parametrize(
    ("kind", "first_row"),
    [
        ("allocate", {"id": "L1", "hazard": 0.4, "target_hazard": 0.268}),
        ("charging", {"unit": "Zone 3", "price": 34, "base_kva": 165, "arriving": 2}),
        ("critical", {"component": "C33", "failure_rate": 0.42, "criticality": 0.8297}),
        ("derate", {"component": "F7", "load_kva": 2800, "derated_kva": 3343.16}),
        ("indices", {"outages": 7, "saifi": 0.98, "saidi_min": 338.1}),
        ("monitoring", {"unit": "TS.5", "priority": 0.1913}),
        ("reconfigure", {"id": "F7", "before_kva": 2800, "after_kva": 1350}),
    ],
)
def test_study_file(folder, kind, first_row):
    main_table, *_ = topoil.plan(kind, folder / "studies" / f"{kind}.toml").tables.values()
    for column, value in first_row.items():
        expected = value if isinstance(value, str) else pytest.approx(value, rel=1e-3)
        assert main_table[column][0] == expected, column

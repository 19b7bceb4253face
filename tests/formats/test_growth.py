"""Data from a release with fewer fields is padded, and data from one with more is refused."""

from dataclasses import replace

import numpy as np
import orjson
import pytest
from numpy.lib.recfunctions import drop_fields

from tests.support.engine import at, batch_of, engine_of, reading
from topoil.errors import StateError
from topoil.schemas.events import Inspection
from topoil.schemas.packing import pack, unpack
from topoil.schemas.readings import READING, Batch
from topoil.schemas.settings import Settings
from topoil.schemas.snapshot import Snapshot
from topoil.schemas.tables import records
from topoil.streams.state import FleetState, entries
from topoil.streams.state.checkpoints import Checkpoint
from topoil.streams.state.entries import Handover, RoutedReadings


def in_a_frame(batch):
    return entries.decode(
        entries.encode(RoutedReadings(batch, np.zeros(len(batch), np.int32)))
    ).batch


def in_a_handover(batch):
    return entries.decode(entries.encode(Handover(0, 1, ["T1"], readings=batch))).readings


def held_in_a_checkpoint(batch):
    return Checkpoint.from_bytes(replace(Checkpoint.blank(1), held=batch).to_bytes()).held


@pytest.mark.parametrize("stored", [in_a_frame, in_a_handover, held_in_a_checkpoint])
class TestReadings:
    def test_a_measure_that_was_not_known_is_absent(self, stored):
        rows = batch_of([reading(0, load_pu=0.7, top_oil_c=60, ambient_c=20)]).rows
        opened = stored(Batch(["T1"], drop_fields(rows, "top_oil_c", usemask=False)))
        (row,) = opened.rows
        assert (opened.units, opened.rows.dtype) == (["T1"], READING)
        assert (row["time_ms"], row["load"][0], row["ambient_c"]) == (at(0), 0.7, 20)
        assert np.isnan(row["top_oil_c"])

    def test_a_measure_of_a_later_release_is_refused(self, stored):
        with pytest.raises(StateError, match="reading has the field 'novel' of a later release"):
            stored(Batch(["T1"], np.zeros(1, [("unit", "i4"), ("novel", "f8")])))


def inspected():
    engine = engine_of()
    engine.step(batch_of([reading(0, load_pu=0.7)]))
    engine.apply(Inspection(time=at(0), unit="T1", criterion="tank", value="poor"))
    return engine


def with_criteria(snapshot, more):
    """As a release with so many more condition criteria would have stored it."""
    table = snapshot.tables["inspections"]
    count = table["value"].shape[1] + more
    columns = {name: table[name] for name in table.dtype.names}
    columns |= {name: np.resize(c, (1, count)) for name, c in columns.items() if c.ndim == 2}
    resized = np.zeros(1, [(name, c.dtype, c.shape[1:]) for name, c in columns.items()])
    for name, column in columns.items():
        resized[name] = column
    return replace(snapshot, tables=snapshot.tables | {"inspections": resized})


def from_a_checkpoint(snapshot):
    engine, data = engine_of(), replace(Checkpoint.blank(1), snapshot=snapshot).to_bytes()
    engine.restore(Checkpoint.from_bytes(data).snapshot)
    return engine


def from_a_handover(snapshot):
    engine, data = engine_of(), entries.encode(Handover(0, 1, ["T1"], snapshot.to_bytes()))
    engine.adopt(Snapshot.from_bytes(entries.decode(data).state))
    return engine


def from_an_export(snapshot):
    state = replace(FleetState.of(engine_of(), Settings()), snapshot=snapshot)
    return FleetState.from_json(state.to_json()).engine()


@pytest.mark.parametrize("opened", [from_a_checkpoint, from_a_handover, from_an_export])
class TestState:
    def test_a_criterion_that_was_not_known_is_uninspected(self, opened):
        today = inspected().snapshot()
        padded, whole = opened(with_criteria(today, -1)), opened(today)
        assert padded.snapshot().to_json() == whole.snapshot().to_json()
        assert records(padded.summary()) == records(inspected().summary())

    def test_a_criterion_of_a_later_release_is_refused(self, opened):
        with pytest.raises(StateError, match=r"table 'inspections' has .* of a later release"):
            opened(with_criteria(inspected().snapshot(), +1))


def test_an_export_of_no_units_opens():
    assert not from_an_export(inspected().snapshot().select((), ())).open_alerts()


def test_parts_of_different_releases_are_not_joined_as_they_are():
    today = inspected().snapshot()
    for later in (
        with_criteria(today, +1),
        replace(today, tables=today.tables | {"novel": today.tables["inspections"]}),
    ):
        with pytest.raises(StateError, match="different releases"):
            Snapshot.combine([today, replace(later, units=["T2"])])


def test_an_entry_of_an_unknown_kind_is_refused():
    entry = pack({"version": 1, "kind": "novel"}, {"rows": Batch.blank([], 1).rows})
    with pytest.raises(StateError, match=r"later release.*novel"):
        entries.decode(entry)


@pytest.mark.parametrize("part", [None, "members", "marks", "clock"])
def test_bookkeeping_of_a_later_release_is_refused(part):
    header, arrays = unpack(Checkpoint.blank(1).to_bytes())
    ledger = orjson.loads(arrays["ledger"].tobytes())
    ledger.get(part, ledger)["novel"] = 1
    with pytest.raises(StateError, match=r"later release.*novel"):
        Checkpoint.from_bytes(
            pack(header, arrays | {"ledger": entries.as_array(orjson.dumps(ledger))})
        )

"""What the engine promises a processor, and holds it to."""

import ast
from dataclasses import replace
from pathlib import Path
from typing import get_args

import pytest

import topoil
from tests.support.engine import at, batch_of, engine_of, reading
from topoil.engine.engine import Engine
from topoil.engine.processor import Processor
from topoil.errors import StateError
from topoil.processors.assembly import PROCESSORS
from topoil.processors.first_stage import ReadingLoop
from topoil.processors.restoration.processor import Restoration
from topoil.processors.thermal.processor import Thermal
from topoil.schemas.alert_kinds import ALERT_KINDS, AlertKind
from topoil.schemas.events import AlertAction, Event, FleetChange
from topoil.schemas.fleet import Unit
from topoil.schemas.ranking import Request
from topoil.schemas.settings import Settings


def engine_with(*more):
    fleet = {"T1": Unit(unit="T1", rating_kva=500)}
    return Engine(ReadingLoop, (*PROCESSORS, *more), fleet, Settings(), {})


def test_an_event_that_nothing_handles_is_an_error():
    with pytest.raises(TypeError, match="no processor handles AlertAction"):
        engine_of().apply(AlertAction(time=at(0), alert="a", action="acknowledge", by="desk"))


def test_a_replay_sets_an_operators_action_aside_and_goes_on():
    action = {"type": "alert_action", "time": at(0), "alert": "a", "action": "acknowledge"}
    monitor = topoil.Monitor([{"unit": "T1", "rating_kva": 500}])
    results = monitor.step([reading(1, load_pu=0.5)], events=[action | {"by": "desk"}])
    assert len(results.thermal) == 1
    assert "is for a live incident" in results.rejected["reason"].item()


def test_every_other_event_and_every_kind_of_alert_has_a_processor():
    engine = engine_of()
    handled = {kind for each in PROCESSORS for kind in engine.processor(each).handlers()}
    assert set(get_args(Event)) - handled == {AlertAction, FleetChange}
    kinds = [kind for each in PROCESSORS for kind in each.alert_kinds if not kind.past]
    assert sorted(kind.name for kind in kinds) == sorted(kind.name for kind in ALERT_KINDS)


def test_a_processor_can_change_only_its_own_tables():
    engine = engine_of()
    with pytest.raises(KeyError, match="'track' is not among this processor's layouts"):
        engine.processor(Restoration).tables["track"]
    with pytest.raises(ValueError, match="read-only"):
        engine.processor(Thermal).latest["aged_hours"][0] = 1


def test_only_the_first_stage_takes_tables_from_the_shared_state():
    def takes_a_table(path):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        taken = [node.value for node in nodes if isinstance(node, ast.Subscript)]
        taken += [given for node in nodes if isinstance(node, ast.Call) for given in node.args]
        return any(ast.unparse(node).endswith("context.state") for node in taken)

    paths = (Path(topoil.__file__).parent / "processors").rglob("*.py")
    assert [path.name for path in paths if takes_a_table(path)] == ["first_stage.py"]


@pytest.mark.parametrize(
    ("declared", "clash"),
    [
        ({"layouts": {"track": Thermal.layouts["track"]}}, "the table 'track'"),
        ({"alert_kinds": (AlertKind("silent", "Hushed"),)}, "the table 'alert.silent'"),
        ({"network_keys": ("weather",)}, "the key 'weather'"),
        ({"answer_handlers": lambda _: {Request: print}}, "the answer to .*Request"),
        ({"columns": lambda _, rows: {"hot_spot_c": rows * 0.0}}, "the column 'hot_spot_c'"),
    ],
)
def test_no_processor_can_take_the_place_of_another(declared, clash):
    with pytest.raises(ValueError, match=f"two processors declare {clash}"):
        engine_with(type("Twin", (Processor,), declared)).summary()


def test_a_pause_that_would_never_end_is_an_error():
    class Stubborn(Processor):
        def pause_before(self, readings, rows):
            return 0

    with pytest.raises(RuntimeError, match="pause twice before one reading"):
        engine_with(Stubborn).step(batch_of([reading(0, load_pu=0.5)]))


def test_at_a_pause_every_processor_has_had_just_what_came_before():
    class Noon(Processor):
        seen = None

        def pause_before(self, readings, rows):
            return len(rows) if self.seen else int((readings["time_ms"] < at(720)).sum())

        def on_pause(self, reading, row):
            self.seen = int(self.context.peer(Thermal).latest["readings"][row])

    engine = engine_with(Noon)
    outputs = engine.step(batch_of([reading(60 * hour, load_pu=0.5) for hour in range(24)]))
    assert (engine.processor(Noon).seen, len(outputs.thermal)) == (12, 24)


def test_a_part_of_a_network_that_no_processor_knows_is_refused():
    later = replace(engine_of().snapshot(), networks={"North": {"novelty": 1}})
    with pytest.raises(StateError, match="'novelty' of a network"):
        engine_of().restore(later)

import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from docs.generate import DOCS
from topoil import Settings
from topoil.cli.main import main
from topoil.files.json_schema import NAMES, json_schema
from topoil.inputs.documents import reading_documents
from topoil.processors.assembly import build_engine
from topoil.schemas.tables import records
from topoil.simulation import Simulator
from topoil.streams.kafka.rejects import reject


def validator(name):
    Draft202012Validator.check_schema(json_schema(name))
    return Draft202012Validator(json_schema(name))


def test_the_published_schemas_are_current():
    assert main(["schema", "--out", "made"]) == 0
    made, published = (
        {path.name: json.loads(path.read_bytes()) for path in folder.iterdir()}
        for folder in (Path("made"), DOCS / "schemas")
    )
    published.pop("openapi.json")  # The console's tests check it.
    assert made == published, "run docs/generate.py"


def test_one_is_printed_by_name(capsys):
    assert main(["schema", "alert"]) == 0
    assert json.loads(capsys.readouterr().out)["title"] == "Alert"
    assert main(["schema", "alarm"]) == 2
    assert ", ".join(NAMES) in capsys.readouterr().err


def test_real_messages_are_valid():
    simulator = Simulator(units=20)
    engine = build_engine(simulator.fleet, Settings())
    before = records(engine.summary())
    events, batch = simulator.advance()
    engine.step(batch)
    alerts = engine.tick(engine.latest_ms + 86_400_000).alerts
    weather = [event.model_dump(mode="json") for event in events]
    units = [unit.model_dump(mode="json") for unit in simulator.fleet.values()]
    messages = {
        "reading": [*reading_documents(batch), reading_documents(batch)],
        "event": [*weather, weather, {"type": "fleet", "time": 1_752_944_400, "units": units}],
        "alert": [alert.model_dump(mode="json") for alert in alerts],
        "unit": before + records(engine.summary()),
        "rejected": [reject(b"\xff", "not JSON", "readings", 0, offset=7).model_dump(mode="json")],
    }
    for name, documents in messages.items():
        assert documents
        check = validator(name)
        for document in documents:
            check.validate(document)


def test_the_example_settings_are_valid():
    main(["init", "."])
    validator("settings").validate(tomllib.loads(Path("topoil.toml").read_text()))


@pytest.mark.parametrize(
    ("name", "document"),
    [
        ("reading", {"unit": "T"}),
        ("reading", {"unit": "T", "time": 1, "load_pu": [1, 2]}),
        ("event", {"time": 1, "ambient_c": 20}),
        ("settings", {"alerts": {"deadband": 1}}),
    ],
)
def test_wrong_messages_are_not(name, document):
    assert not validator(name).is_valid(document)

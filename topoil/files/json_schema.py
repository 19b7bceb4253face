"""The JSON Schema of each message, of the settings and of the network file."""

from pathlib import Path
from typing import Any

import orjson
from pydantic import TypeAdapter

from topoil.files.results import writing_into
from topoil.schemas.charging import Cap, Plan
from topoil.schemas.events import EVENT
from topoil.schemas.incidents import Incident, Notice
from topoil.schemas.network import Network
from topoil.schemas.outputs import Alert, Rejected, UnitState
from topoil.schemas.ranking import Ranking
from topoil.schemas.readings import Reading
from topoil.schemas.settings import Settings

_DIALECT = "https://json-schema.org/draft/2020-12/schema"
_INPUTS: dict[str, TypeAdapter[Any]] = {
    "reading": TypeAdapter(Reading | list[Reading]),
    "event": EVENT,
    "settings": TypeAdapter(Settings),
    "network": TypeAdapter(Network),
}
_OUTPUTS: dict[str, TypeAdapter[Any]] = {
    "alert": TypeAdapter(Alert),
    "incident": TypeAdapter(Incident),
    "notice": TypeAdapter(Notice),
    "unit": TypeAdapter(UnitState),
    "cap": TypeAdapter(Cap),
    "plan": TypeAdapter(Plan),
    "ranking": TypeAdapter(Ranking),
    "rejected": TypeAdapter(Rejected),
}
NAMES = (*_INPUTS, *_OUTPUTS)


def json_schema(name: str) -> dict[str, Any]:
    """One of `NAMES`: what topoil takes, for an input, and what it sends, for an output."""
    if name in _OUTPUTS:
        return {"$schema": _DIALECT, **_OUTPUTS[name].json_schema(mode="serialization")}
    schema = _INPUTS[name].json_schema()
    if name == "event":
        schema = _event_or_array(schema)
    return {"$schema": _DIALECT, **schema}


def _event_or_array(schema: dict[str, Any]) -> dict[str, Any]:
    """A message must name its type, though each model has its own as a default."""
    event = {"oneOf": schema["oneOf"], "required": ["type"]}
    return {
        "$defs": schema["$defs"] | {"Event": event},
        "anyOf": [{"$ref": "#/$defs/Event"}, {"type": "array", "items": {"$ref": "#/$defs/Event"}}],
    }


def write_schema(name: str, folder: Path) -> Path:
    """Write `NAME.json` into a folder."""
    path = folder / f"{name}.json"
    with writing_into(folder):
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(orjson.dumps(json_schema(name), option=orjson.OPT_INDENT_2) + b"\n")
    return path

"""Reads a TOML file of what-if scenarios."""

import re
from pathlib import Path

from pydantic import ValidationError

from topoil.errors import InputError
from topoil.files.toml import read_toml
from topoil.schemas.base import faults_of
from topoil.schemas.scenarios import VERSION, Scenario, ScenarioFile

_POSITION = re.compile(r"^scenario\.(\d+)\.?")


def read_scenarios(path: Path) -> tuple[Scenario, ...]:
    """The file's scenarios. Raises `InputError` with every fault."""
    document = read_toml(path)
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"{path}: is version {version}, and this topoil reads up to {VERSION}")
    try:
        return ScenarioFile.model_validate(document).scenario
    except ValidationError as error:
        raise InputError.listing(str(path), list(map(_plainly, faults_of(error)))) from None


def _plainly(fault: str) -> str:
    """Count the scenarios from 1, and speak of lists as TOML's users do."""
    fault = fault.replace("a valid tuple", "a list")
    return _POSITION.sub(lambda place: f"scenario {int(place[1]) + 1}, ", fault)

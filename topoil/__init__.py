"""A streaming pipeline for a utility's transformer fleet."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from topoil.errors import InputError, ServiceError, StateError, TopoilError
from topoil.version import __version__ as __version__

if TYPE_CHECKING:
    from topoil.api import replay, thermal
    from topoil.monitor import Monitor
    from topoil.replaying.results import Results
    from topoil.schemas.settings import Settings
    from topoil.studies import Findings, plan

__all__ = [
    "Findings",
    "InputError",
    "Monitor",
    "Results",
    "ServiceError",
    "Settings",
    "StateError",
    "TopoilError",
    "plan",
    "replay",
    "thermal",
]

# These load on first use, since pandas and the engine take a second or more to import.
_HOMES = {
    "Findings": "topoil.studies",
    "plan": "topoil.studies",
    "Monitor": "topoil.monitor",
    "Results": "topoil.replaying.results",
    "Settings": "topoil.schemas.settings",
    "replay": "topoil.api",
    "thermal": "topoil.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'topoil' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""The whole fleet's state, apart from any partitioning, and the export file that holds it."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import orjson
from pydantic import TypeAdapter, ValidationError

from topoil.engine.engine import Engine
from topoil.errors import InputError, StateError
from topoil.processors.assembly import build_engine
from topoil.schemas.base import faults_of
from topoil.schemas.charging import Modelled
from topoil.schemas.fleet import Fleet
from topoil.schemas.packing import require_version
from topoil.schemas.settings import Settings
from topoil.schemas.snapshot import Snapshot
from topoil.schemas.tables import Table
from topoil.streams.state.fleet import Listing, active_units

VERSION = 1
REPLAY_FILE = "state.json"
_FORMAT = "topoil-export"
_LISTINGS = TypeAdapter(list[Listing])


@dataclass(frozen=True)
class FleetState:
    """The fleet, its state, and the engine's settings when that state was written."""

    listings: list[Listing]
    snapshot: Snapshot
    settings: dict[str, Any]

    def summary(self) -> Table:
        """The rows of `units.csv`, in order of id."""
        engine = self.engine()
        return engine.summary(sorted(engine.fleet))

    @property
    def fleet(self) -> Fleet:
        """The units that are not retired."""
        return active_units(self.listings)

    def engine(self, modelled: Mapping[str, Modelled] | None = None) -> Engine:
        """An engine that holds all of it."""
        try:
            settings = Settings.model_validate(self.settings)
        except ValidationError as error:
            raise StateError(
                f"the state has settings of a later release ({faults_of(error)[0]}): upgrade topoil"
            ) from None
        engine = build_engine(self.fleet, settings, modelled)
        engine.restore(self.snapshot)
        return engine

    @classmethod
    def of(cls, engine: Engine, settings: Settings) -> "FleetState":
        """All that one engine holds."""
        return cls(
            [Listing(row=unit, filed=unit) for unit in engine.fleet.values()],
            engine.snapshot(),
            settings.model_dump(mode="json", include=engine.stored_settings),
        )

    @classmethod
    def from_file(cls, path: Path) -> "FleetState":
        """Read an export file, or the one in a replay's folder."""
        path = path / REPLAY_FILE if path.is_dir() else path
        try:
            return cls.from_json(path.read_bytes())
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        except StateError as error:
            raise StateError(f"{path}: {error}") from None

    def to_json(self) -> bytes:
        """The export file."""
        # Where a unit was, and which event put it there, mean nothing under other topics.
        local = {"former_key", "cause"}
        content = {
            "settings": self.settings,
            "fleet": [
                listing.model_dump(mode="json", exclude_none=True, exclude=local)
                for listing in self.listings
            ],
            "state": self.snapshot.to_document(),
        }
        header = {"format": _FORMAT, "version": VERSION, "sha256": _digest(content)}
        return orjson.dumps(header | content, option=orjson.OPT_APPEND_NEWLINE)

    @classmethod
    def from_json(cls, data: bytes) -> "FleetState":
        """Read an export file. Raises `StateError` for one that is damaged or too new."""
        try:
            document = orjson.loads(data)
        except orjson.JSONDecodeError as error:
            raise StateError(f"it is not a complete export: {error}") from None
        if not isinstance(document, dict) or document.pop("format", None) != _FORMAT:
            raise StateError("it is not an export of topoil's state")
        require_version("the export", document.pop("version", None), VERSION)
        if document.pop("sha256", None) != _digest(document):
            raise StateError("the export is damaged or was edited: its checksum does not match")
        try:
            listings = _LISTINGS.validate_python(document["fleet"])
        except ValidationError as error:
            raise StateError(f"the export's fleet is damaged: {faults_of(error)[0]}") from None
        snapshot = Snapshot.from_json(orjson.dumps(document["state"]))
        return cls(listings, snapshot, document["settings"])


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(orjson.dumps(content, option=orjson.OPT_SORT_KEYS)).hexdigest()

"""A study's TOML file. A table is inline, the name of a CSV or xlsx file, or a data frame."""

from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from topoil.errors import InputError
from topoil.files.reader_warnings import warnings_into
from topoil.files.tables.blocks import RejectedRow
from topoil.files.tables.headings import TableLayout
from topoil.files.tables.json_rows import Document
from topoil.files.tables.model_rows import read_rows, table_documents
from topoil.files.tables.sources import TableSource, open_source
from topoil.files.toml import read_toml
from topoil.schemas.base import faults_of, truths_as_numbers
from topoil.schemas.settings import Settings

Model = TypeVar("Model", bound=BaseModel)
Row = TypeVar("Row")

VERSION = 1


class StudyFile:
    """Gathers the faults of every part. Take the tables, then `rest`, which raises them all."""

    def __init__(self, study: Path | Mapping[str, Any], settings: Settings) -> None:
        """The files that a dict names are relative to the working folder."""
        self.path = path = study if isinstance(study, Path) else Path("study")
        self.settings = settings
        self.inputs = [study] if isinstance(study, Path) else []
        self.faults: list[str] = []
        self.notes: list[str] = []
        """What the reader has had to warn of."""
        with warnings_into(self.notes):
            self._left = read_toml(study) if isinstance(study, Path) else dict(study)
        if (version := self._left.pop("version", VERSION)) not in (VERSION, str(VERSION)):
            raise InputError(f"{path}: has version {version!r}, but this topoil reads {VERSION}")

    def rows(self, name: str, model: type[Model]) -> list[Model]:
        """A table in which any faulty row is a fault of the study."""
        table = self._left.pop(name, [])
        if not _is_inline(table):
            return self._read(name, table, lambda source: read_rows(source, model, self.settings))
        inline = self._inline(name, table)
        found = (self._checked(model, row.fields, f"{name}, row {row.line}, ") for row in inline)
        return [row for row in found if row is not None]

    def documents(self, name: str, layout: TableLayout) -> tuple[str, list[Document | RejectedRow]]:
        """A table's rows unchecked, after the words that go before a row's number."""
        table = self._left.pop(name, [])
        if _is_inline(table):
            return f"{name}, row", [*self._inline(name, table)]
        rows = self._read(name, table, lambda file: table_documents(file, layout, self.settings))
        return f"{table if _is_path(table) else name}, line", rows

    def beside(self, name: str | PathLike[str]) -> Path:
        """The path of a file that the study names. No report will replace it."""
        self.inputs.append(path := self.path.parent / name)
        return path

    def rest(self, model: type[Model]) -> Model:
        """The keys that are not tables. Raises `InputError` with every fault so far."""
        found = self._checked(model, self._left, "")
        self.check()
        assert found is not None
        return found

    def check(self) -> None:
        """Raise `InputError` if there is any fault."""
        if self.faults:
            raise InputError.listing(str(self.path), self.faults)

    def _read(
        self, name: str, table: Any, read: Callable[[TableSource], Iterable[Row]]
    ) -> list[Row]:
        try:
            if not _is_path(table):
                from topoil.files.tables.frames import FrameSource  # Only this needs pandas.

                return list(read(FrameSource(name, table)))
            with open_source(self.beside(table), self.settings.files) as source:
                return list(read(source))
        except InputError as error:
            self.faults.append(str(error))
            return []

    def _inline(self, name: str, table: Any) -> list[Document]:
        if isinstance(table, list) and all(isinstance(row, dict) for row in table):
            return [Document(number, row, str(row)) for number, row in enumerate(table, 1)]
        self.faults.append(f"{name}: should be a list of rows, or the name of a file")
        return []

    def _checked(self, model: type[Model], fields: dict[str, Any], place: str) -> Model | None:
        try:
            found = model.model_validate(fields, context={"zone": self.settings.tzinfo})
        except ValidationError as error:
            self.faults += [place + fault for fault in faults_of(error)]
            return None
        self.faults += [place + fault for fault in truths_as_numbers(fields, found)]
        return found


def _is_path(table: object) -> bool:
    return isinstance(table, str | PathLike)


def _is_inline(table: object) -> bool:
    return not _is_path(table) and not hasattr(table, "iloc")

"""A folder of results that replaces the earlier one only when it is complete."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from topoil.errors import InputError
from topoil.files.csv_output import Columns, create_csv, write_columns


class DraftResults:
    """The files of a folder while they are being written. No file of `inputs` is ever replaced."""

    def __init__(self, folder: Path, staging: Path, inputs: Iterable[Path], stack: ExitStack):
        self._folder = folder
        self._staging = staging
        self._kept = [path for path in inputs if path.exists()]
        self._stack = stack
        self._tables: dict[str, IO[str]] = {}

    def append(self, name: str, columns: Columns) -> None:
        """Add rows to `NAME.csv`."""
        with writing_into(self._folder):
            if name not in self._tables:
                draft = self._draft(f"{name}.csv")
                self._tables[name] = self._stack.enter_context(create_csv(draft))
            write_columns(self._tables[name], columns)

    def put(self, file_name: str, content: bytes) -> None:
        """Write a whole file."""
        with writing_into(self._folder):
            self._draft(file_name).write_bytes(content)

    def publish(self) -> None:
        """Move every file into the folder."""
        with writing_into(self._folder):
            for file in self._tables.values():
                file.close()
            for draft in list(self._staging.iterdir()):
                draft.replace(self._folder / draft.name)

    def _draft(self, file_name: str) -> Path:
        target = self._folder / file_name
        if target.is_dir() or (target.exists() and any(map(target.samefile, self._kept))):
            what = "a folder" if target.is_dir() else "an input"
            raise InputError(f"{target} is {what}, and would be replaced: choose another --out")
        return self._staging / file_name


@contextmanager
def results_folder(folder: Path, inputs: Iterable[Path]) -> Iterator[DraftResults]:
    """Yield drafts, which take their places if the block succeeds."""
    with ExitStack() as stack:
        with writing_into(folder):
            folder.mkdir(parents=True, exist_ok=True)
            staging = stack.enter_context(tempfile.TemporaryDirectory(prefix=".", dir=folder))
        drafts = DraftResults(folder, Path(staging), inputs, stack)
        yield drafts
        drafts.publish()


def replace_file(path: Path, content: bytes) -> None:
    """Write beside `path` and then rename, so that a failure leaves an earlier file as it was."""
    draft = path.parent / f".{path.name}.part"
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        if draft.is_file():
            draft.unlink()
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


@contextmanager
def writing_into(folder: Path) -> Iterator[None]:
    """Report a failure to write into a folder as `InputError`."""
    try:
        yield
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write into {folder}: {cause}") from None

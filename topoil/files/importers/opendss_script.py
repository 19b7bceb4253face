"""Runs an OpenDSS script for the circuit that it defines, and for nothing else.

The script is fed to the engine a line at a time. That leaves out the commands that write files,
lets an error name its line, and keeps the letter case of names, which the engine forgets.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from topoil.errors import InputError
from topoil.files.text import read_text

_OUTPUT_COMMANDS = (
    *("show", "export", "plot", "save", "dump", "visualize", "fileedit", "formedit"),
    *("summary", "closedi", "di_plot", "yearlycurves", "comparecases", "vdiff", "alignfile"),
    *("distribute", "cvrtloadshapes", "rephase", "estimate", "doscmd", "help", "cd"),
)
_BLOCK_COMMENT = re.compile(r"^[ \t]*/\*.*?(\*/[^\n]*|\Z)", re.DOTALL | re.MULTILINE)
_COMMENT = re.compile(r"""("[^"]*"|'[^']*')|(?:!|//).*""")
_FILE = re.compile(r"""(?:file\s*=\s*)?(?:["'(\[{](.*?)["')\]}]|(\S+))""", re.IGNORECASE)
_DATA_PATH = re.compile(r"""\bdatapath\s*=\s*(["'(\[].*?["')\]]|\S+)""", re.IGNORECASE)
_READS = re.compile(r"file\s*=|^(bus|latlong|uuids)", re.IGNORECASE)
_NEW = re.compile(r"""new\s+(?:object\s*=\s*)?(?:["']([^"']+)|([^\s,]+))""", re.IGNORECASE)
_BUSES = re.compile(r"""\bbus(?:es|\d)?\s*=\s*([\[("'].*?[\])"']|\S+)""", re.IGNORECASE)
_BUS = re.compile(r"""([^\s,.\[\]()"']+)[.\d]*""")


@contextmanager
def engine_errors(dss: Any, place: str) -> Iterator[None]:
    """Report the engine's complaints as `InputError`."""
    try:
        yield
    except dss.DSSException as error:
        raise InputError(f"{place}: OpenDSS says: {' '.join(str(error).split())}") from None


class DssScript:
    """A script that has been run, and the way it spells its names."""

    def __init__(self, dss: Any, path: Path, scratch: Path) -> None:
        self._dss, self._scratch = dss, scratch
        numbers = range(1, dss.Executive.NumCommands() + 1)
        self._commands = [dss.Executive.Command(number).lower() for number in numbers]
        self._spellings: dict[str, str] = {}
        self._run(path, ())

    def name(self, element: str) -> str:
        """The name in `class.name`, as the script spells it."""
        return self._spellings.get(element.lower(), element).partition(".")[2]

    def bus(self, terminal: str) -> str:
        """The bus in `bus.1.2.3`, as the script spells it."""
        return self.name(f"bus.{terminal.partition('.')[0]}")

    def solve(self) -> bool:
        """Solve one snapshot, so that the controls settle. Returns whether it converged."""
        self._dss.Basic.DataPath(str(self._scratch))
        self._dss.Text.Command("solve mode=snapshot")
        return bool(self._dss.Solution.Converged())

    def _run(self, path: Path, callers: tuple[Path, ...]) -> None:
        if path.resolve() in callers:
            raise InputError(f"{path}: redirects to itself")
        folder = path.parent
        for number, line in _lines(path):
            word, _, rest = line.replace("\t", " ").partition(" ")
            command, place = self._command_named(word.lower()), f"{path}, line {number}"
            with engine_errors(self._dss, place):
                if command in ("redirect", "compile") and (file := _FILE.match(rest.strip())):
                    target = _find(folder, file[1] or file[2] or "", place)
                    self._run(target, (*callers, path.resolve()))
                    folder = target.parent if command == "compile" else folder
                elif command == "solve":
                    self._send(f"set {rest}", folder)
                    self.solve()
                elif command not in _OUTPUT_COMMANDS:
                    self._send(line, folder)

    def _command_named(self, word: str) -> str:
        """The command that a word stands for. As in the engine, it may be cut short."""
        if word in self._commands:
            return word
        return next((command for command in self._commands if command.startswith(word)), word)

    def _send(self, line: str, folder: Path) -> None:
        # The engine reads and writes in one folder, so it sees the model's only when it must.
        self._dss.Basic.DataPath(str(folder.resolve() if _READS.search(line) else self._scratch))
        self._dss.Text.Command(_DATA_PATH.sub("", line))
        names = [f"bus.{bus}" for buses in _BUSES.findall(line) for bus in _BUS.findall(buses)]
        if new := _NEW.match(line):
            names.append(new[1] or new[2])
        for name in names:
            self._spellings.setdefault(name.lower(), name)


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    text = re.sub(r"\r\n?", "\n", read_text(path))
    text = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    for number, written in enumerate(text.split("\n"), 1):
        if line := _COMMENT.sub(r"\1", written).strip():
            yield number, line


def _find(folder: Path, name: str, place: str) -> Path:
    """A file as Windows would find it: with either slash, and in any letter case."""
    path = folder
    for part in Path(name.replace("\\", "/")).parts:
        alike = (entry for entry in path.glob("*") if entry.name.lower() == part.lower())
        path = path / part if (path / part).exists() else next(alike, path / part)
    for candidate in (path, Path(f"{path}.dss")):
        if candidate.is_file():
            return candidate
    raise InputError(f"{place}: there is no file {path}")

"""Runs topoil's commands in a folder of their own, away from the user's settings."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from topoil.errors import InputError, ServiceError
from topoil.files.formats.fleet import write_fleet
from topoil.files.formats.networks import write_network
from topoil.ops.tether import how_it_ended, tethered
from topoil.simulation import Simulator

_FLEET_FILE = "fleet.csv"
INPUTS = {"fleet": _FLEET_FILE, "networks": "networks"}
"""The settings that name the demo's files."""

_COMMANDS = {
    "worker": ("topoil.cli.early_start", _FLEET_FILE, "run"),
    "console": ("topoil", "console"),
}
# Only these are passed on. Faust, like topoil, takes a broker's address from a variable.
_KEPT_VARIABLES = ("PATH", "HOME", "LANG", "LC_", "LD_", "DYLD_", "PYTHON", "NUMBA_", "XDG_")
_STOP_TIMEOUT_S = 3
_LOG_LINES = 10


@dataclass(frozen=True)
class Child:
    """A running command, such as the worker."""

    name: str
    process: subprocess.Popen[bytes]
    log: Path

    def said(self) -> str:
        """Its log so far."""
        return self.log.read_text(errors="replace")

    def check(self) -> None:
        """Raise `ServiceError` if it has ended."""
        if (returncode := self.process.poll()) is not None:
            raise self.failure(how_it_ended(returncode))

    def failure(self, what: str) -> ServiceError:
        """An error that says what it did, with the end of its log."""
        lines = self.said().splitlines()[-_LOG_LINES:]
        heading = f"the {self.name} {what}" + (". Its log ends:" if lines else "")
        return ServiceError("\n  ".join([heading, *lines]))


@contextmanager
def working_folder(kept: Path | None) -> Iterator[Path]:
    """The folder `kept`, which must hold nothing yet, or else a temporary one."""
    if kept is None:
        with tempfile.TemporaryDirectory(prefix="topoil-demo-") as temporary:
            yield Path(temporary)
        return
    try:
        kept.mkdir(parents=True, exist_ok=True)
        if any(kept.iterdir()):
            raise InputError(f"{kept}: is not empty. Give --out a new or empty folder")
    except OSError as error:
        raise InputError(f"{kept}: cannot be used as a folder: {error.strerror}") from None
    yield kept.absolute()


def write_inputs(folder: Path, simulator: Simulator) -> None:
    """Write the `INPUTS`. The fleet appears last and whole, since the worker waits for it."""
    networks, draft = folder / INPUTS["networks"], folder / f"draft-{_FLEET_FILE}"
    networks.mkdir()
    for network in simulator.networks:
        write_network(networks / f"{network.name}.json", network)
    write_fleet(draft, simulator.fleet)
    draft.rename(folder / _FLEET_FILE)


@contextmanager
def running(name: str, folder: Path, settings: Mapping[str, object]) -> Iterator[Child]:
    """Run the worker or the console in `folder` with these dotted settings, and log there."""
    log = folder / f"{name}.log"
    command = [sys.executable, "-P", "-m", *_COMMANDS[name]]
    command += [f"--set={key}={value}" for key, value in settings.items()]
    variables = {k: v for k, v in os.environ.items() if k.startswith(_KEPT_VARIABLES)}
    # The same search path makes it the same copy of topoil, wherever that was found.
    variables["PYTHONPATH"] = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    variables["TMPDIR"] = str(folder)
    variables["OPENBLAS_NUM_THREADS"] = "1"  # Its idle threads spin, and slow the others' start.
    with (
        log.open("wb") as output,
        tethered(command, cwd=folder, env=variables, stdout=output, stderr=output) as process,
    ):
        yield Child(name, process, log)
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_TIMEOUT_S)

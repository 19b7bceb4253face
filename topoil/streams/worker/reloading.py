"""Notices that a worker's files have changed."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from topoil.errors import InputError, TopoilError
from topoil.models.grid import Grid
from topoil.schemas.fleet import Fleet
from topoil.schemas.settings import Settings

log = logging.getLogger(__name__)

LOOK_EVERY_S = 2.0
_Stamps = dict[Path, tuple[int, int, int]]


@dataclass(frozen=True)
class WorkerFiles:
    """How to read again what a worker was started with."""

    read_models: Callable[[], tuple[Fleet, Mapping[str, Grid]]]
    read_settings: Callable[[], Settings]
    stamps: _Stamps
    """`stamps_of` the files, from before they were first read."""


def stamps_of(settings: Settings) -> _Stamps:
    """Enough about the fleet file and each file of `model_paths` to tell that it has changed."""
    stamps = {}
    for path in filter(None, (settings.fleet, *model_paths(settings))):
        try:
            for file in path.iterdir() if path.is_dir() else [path]:
                found = file.stat()
                stamps[file] = found.st_ino, found.st_mtime_ns, found.st_size
        except OSError:
            continue  # That is a change too, and reading it will give the cause.
    return stamps


def model_paths(settings: Settings) -> tuple[Path | None, ...]:
    """The files and folders that a worker's partitions are set up by."""
    return settings.networks, settings.caps.sites


async def follow_files(
    settings: Settings,
    files: WorkerFiles,
    take_up: Callable[[Fleet, Mapping[str, Grid] | None], Awaitable[None]],
) -> None:
    """Hand on the fleet when any file changes, with the models unless only the fleet's has.

    A file is read once it has stayed the same for one look, so that half of one is not taken.
    """
    taken = tried = last = files.stamps
    told: Settings | str = settings
    while True:
        await asyncio.sleep(LOOK_EVERY_S)
        told = await asyncio.to_thread(_notice_settings, files, settings, told)
        before, last = last, await asyncio.to_thread(stamps_of, settings)
        if last != before or last == tried:
            continue
        tried = last
        try:
            fleet, grids = await asyncio.to_thread(files.read_models)
        except TopoilError as error:
            log.error("a changed file is not taken up, so the last good one stands: %s", error)
            continue
        changed = {path for path in {*taken, *last} if taken.get(path) != last.get(path)}
        await take_up(fleet, None if changed <= {settings.fleet} else grids)
        taken = last
        names = ", ".join(sorted(map(str, changed)))
        log.info("took up the changes in %s", names, extra={"event": "reloaded"})


def _notice_settings(files: WorkerFiles, running: Settings, told: Settings | str) -> Settings | str:
    """Log each change of the settings once. Returns them, or the fault that they have."""
    try:
        found: Settings | str = files.read_settings()
    except InputError as error:
        found = str(error)
    if found not in (told, running):
        if isinstance(found, str):
            log.error("the settings have changed, and the worker could not start again: %s", found)
        else:
            names = ", ".join(name for name, value in found if value != getattr(running, name))
            log.warning("the settings have changed in %s: restart the worker to use them", names)
    return found

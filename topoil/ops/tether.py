"""Child processes that cannot outlive this one, even when it is killed."""

import os
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from topoil.errors import ServiceError

# The watchdog leads the child's process group and reads a pipe that only this process holds.
# However this process ends, the pipe closes, and the watchdog kills the group and so itself.
_WATCHDOG = ("/bin/sh", "-c", "read -r line; kill -s KILL -- -$$")


@contextmanager
def tethered(command: Sequence[str], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Run `command` until the block ends. A Ctrl-C at the terminal does not reach it.

    `options` are those of `subprocess.Popen`.
    """
    if os.name != "posix":
        raise ServiceError("this needs Linux or macOS; on Windows, run it under WSL")
    with subprocess.Popen(_WATCHDOG, stdin=subprocess.PIPE, process_group=0) as watchdog:
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, process_group=watchdog.pid, **options
        )
        try:
            yield child
        finally:
            child.kill()
            child.wait()


def how_it_ended(returncode: int) -> str:
    """A process's return code in words.

    >>> how_it_ended(2), how_it_ended(-9)
    ('exited with code 2', 'was killed by signal 9')
    """
    if returncode < 0:
        return f"was killed by signal {-returncode}"
    return f"exited with code {returncode}"

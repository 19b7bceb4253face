"""Exits with the reason why topoil's pinned dependencies would not install on this Python.

The Makefile tries it on each interpreter that it finds, so it has to run on old ones too.
"""

import platform
import sys
from importlib.util import find_spec

OLDEST, NEWEST = (3, 11), (3, 14)


def fault() -> str:
    """What stands in the way, or nothing."""
    version = sys.version_info[:2]
    number = platform.python_version()
    if version < OLDEST:
        return f"it is Python {number}, and topoil needs 3.11 or newer"
    if version > NEWEST:
        return f"it is Python {number}, and aiokafka has wheels only up to 3.14"
    if platform.python_implementation() != "CPython":
        return f"it is {platform.python_implementation()}, and Numba needs CPython"
    if platform.system() == "Darwin" and platform.machine() == "x86_64":
        return "it is built for an Intel Mac, for which Numba has no wheels"
    if platform.system() == "Windows":
        return "it is built for Windows, for which the embedded broker has no wheels: use WSL"
    if not find_spec("ensurepip"):
        return (
            "it cannot make a virtual environment: install its venv package, such as python3-venv"
        )
    return ""


if __name__ == "__main__":
    sys.exit(fault() or None)

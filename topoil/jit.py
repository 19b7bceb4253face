"""Compiles the processors' loops with Numba, and keeps the machine code between runs."""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from functools import cache
from importlib.util import resolve_name
from itertools import accumulate
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Record = Any
"""One row of a structured array. Compiled code reads and writes its fields in place."""

_F = TypeVar("_F", bound=Callable[..., Any])
# Reference counts cost more than the arithmetic, and only a loop that allocates needs them.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# Patterns find the imports, since parsing every file would slow each start.
_IMPORT = re.compile(
    r"\n[ \t]*+(?:from ([\w.]+) )?import (\((?:#.*+|[^)])*+\)|(?:\\\n|[^#\n])*+)",
)
_IMPORTED_NAME = re.compile(r"#.*|\bas +\w+|([\w.*]+)")
_FOR_TYPE_CHECKERS = re.compile(r"\nif TYPE_CHECKING:.*(?:\n(?:[ \t].*)?$)*", re.MULTILINE)


def compiled(function: _F) -> _F:
    """Let a `kernel` call a function. For Python it stays the plain function that it is."""
    return register_jitable(**_OPTIONS)(function)


def inlined(function: _F) -> _F:
    """As `compiled`, for a part of a loop that has to be free of calls to be vectorised.

    A product and a sum may be fused into one instruction.
    """
    return register_jitable(**_OPTIONS, forceinline=True, fastmath={"contract"})(function)


def allocating(function: _F) -> _F:
    """As `compiled`, for a function that makes arrays of its own and does not return them."""
    return register_jitable(**_OPTIONS | {"_nrt": True})(function)


def kernel(function: _F) -> _F:
    """Compile a loop that Python calls. It releases the GIL and is cached on disk.

    Numba notices a change only in the function's own file. A folder named after every file that
    the function can reach keeps it from running stale code after an upgrade.
    """
    dispatcher = numba.njit(**_OPTIONS, nogil=True)(function)
    config: Any = numba.config
    configured = config.CACHE_DIR
    try:
        config.CACHE_DIR = str(_cache_root(configured) / _fingerprint(function.__module__))
        dispatcher.enable_caching()
    except (RuntimeError, OSError, AttributeError):
        pass  # Nowhere to write, or compilation is switched off: compile at each start.
    finally:
        config.CACHE_DIR = configured
    return cast(_F, dispatcher)


def _cache_root(configured: str) -> Path:
    if configured:
        return Path(configured)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "topoil" / "compiled"


@cache
def _fingerprint(module: str) -> str:
    """A digest of a module's source, and of all that it reaches in topoil or its own package."""
    packages = frozenset({"topoil", module.partition(".")[0]})
    reached, pending = {module}, [module]
    while pending:
        found = _imports(pending.pop(), packages) - reached
        reached |= found
        pending += found
    sources = [(name, _source(name)) for name in sorted(reached)]
    return hashlib.sha256("\0".join(map("\0".join, sources)).encode()).hexdigest()[:16]


@cache
def _imports(module: str, packages: frozenset[str]) -> frozenset[str]:
    """The modules of `packages` that a module imports when it runs, in any form and place."""
    path = _path(module)
    own_package = module if path and path.stem == "__init__" else module.rpartition(".")[0]
    found: set[str] = set()
    for origin, listed in _IMPORT.findall(_FOR_TYPE_CHECKERS.sub("", f"\n{_source(module)}")):
        for name in filter(None, _IMPORTED_NAME.findall(listed)):
            if origin:
                base = resolve_name(origin, own_package)
                inner = f"{base}.{name}"
                found.add(inner if base.partition(".")[0] in packages and _path(inner) else base)
            else:  # `import a.b` binds `a`, and so reaches both.
                found.update(accumulate(name.split("."), "{}.{}".format))
    return frozenset(name for name in found if name.partition(".")[0] in packages)


@cache
def _source(module: str) -> str:
    path = _path(module)
    return path.read_text("utf-8", "replace") if path else ""


@cache
def _path(module: str) -> Path | None:
    """A module's file. It need not have been imported, so the order of imports cannot matter."""
    top, *parts = module.split(".")
    if not parts:
        file = getattr(sys.modules.get(top), "__file__", None)
        return Path(file) if file else None
    for folder in getattr(sys.modules.get(top), "__path__", ()):
        stem = Path(folder, *parts)
        for path in (stem / "__init__.py", stem.with_suffix(".py")):
            if path.is_file():
                return path
    return None

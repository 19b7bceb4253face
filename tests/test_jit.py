"""A kernel's cache is left behind whenever code that it can reach changes, and only then."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import topoil

REACHING = {
    "name": "from plant.parts.gain import GAIN",
    "module": "from plant.parts import gain",
    "renamed": "from plant.parts import other as o, gain as g  # two of them",
    "wrapped": "from plant.parts import (\n    other,  # (first)\n    gain,\n)",
    "continued": "from plant.parts import other, \\\n    gain",
    "dotted": "import plant.parts.gain",
    "listed": "import math, plant.parts.gain as g",
    "indented": "try:\n    from plant.parts import gain\nexcept ImportError:\n    pass",
    "in_function": "def gain():\n    from plant.parts.gain import GAIN\n\n    return GAIN",
    "relative": "from .parts import gain",
    "re_exported": "from plant.facade import GAIN",
    "starred": "from plant.facade import *",
    "indirect": "from plant import module",
    "not_typing": "if TYPE_CHECKING:\n    pass\nelse:\n    from plant.parts import gain",
}
APART = {
    "sibling": "from plant.parts import other",
    "typing": "if TYPE_CHECKING:  # only\n    import math\n\n    from plant.parts import gain",
    "namesake": "from plant.parts import other as gain",
}
KERNEL = """\
from topoil.jit import kernel
from plant.parts import gain

@kernel
def scale(value):
    return gain.GAIN * value
"""


@pytest.fixture
def plant(tmp_path):
    """A package of small modules, and the one file in it that the tests change."""
    files = {
        "__init__": "",
        "parts/__init__": "",
        "parts/gain": "GAIN = 2",
        "parts/other": "",
        "facade/__init__": "from ..parts.gain import GAIN",
        "loop": KERNEL,
    }
    for name, text in (REACHING | APART).items():
        files[name] = f"from typing import TYPE_CHECKING\n{text}\n"
    for name, text in files.items():
        path = tmp_path / "plant" / f"{name}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return tmp_path / "plant" / "parts" / "gain.py"


def run(folder, program):
    paths = os.pathsep.join([str(folder), str(Path(topoil.__file__).parents[1])])
    environment = os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-B", "-c", program]
    return subprocess.run(command, env=environment, capture_output=True, check=True).stdout.split()


def test_each_form_of_import_is_followed_and_nothing_else(plant, tmp_path):
    names = [*REACHING, *APART]
    program = (
        "import plant; from topoil.jit import _fingerprint;"
        f"print(*(_fingerprint('plant.' + name) for name in {names}))"
    )
    before = run(tmp_path, program)
    plant.write_text("GAIN = 3")
    after = run(tmp_path, program)
    changed = [name for name, old, new in zip(names, before, after, strict=True) if old != new]
    assert changed == list(REACHING)


def test_a_kernel_is_cached_until_a_module_that_it_uses_changes(plant, tmp_path):
    program = "from plant.loop import scale; print(scale(10), len(scale.stats.cache_hits))"
    assert run(tmp_path, program) == [b"20", b"0"]
    assert run(tmp_path, program) == [b"20", b"1"]
    plant.write_text("GAIN = 3")
    assert run(tmp_path, program) == [b"30", b"0"]

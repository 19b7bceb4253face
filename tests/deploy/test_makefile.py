"""Which Python the Makefile builds on. Each is the real one, made to describe itself otherwise."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MAKE = shutil.which("make")
pytestmark = pytest.mark.skipif(MAKE is None, reason="make is not installed")

DISGUISE = """
import platform, runpy, sys
sys.version_info = {version}
platform.python_version = lambda: ".".join(map(str, sys.version_info))
platform.system, platform.machine = (lambda: {system!r}), (lambda: {machine!r})
if not {has_venv}:
    sys.modules["ensurepip"] = None
if sys.argv[1:3] == ["-m", "venv"]:
    print("built by {name}")
else:
    runpy.run_path(sys.argv[1], run_name="__main__")
"""


def install(name, version, system="Linux", machine="x86_64", has_venv=True):
    Path("bin").mkdir(exist_ok=True)
    Path(f"{name}.py").write_text(DISGUISE.format(**locals()))
    Path("bin", name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {name}.py "$@"\n')
    Path("bin", name).chmod(0o755)


def make(*variables):
    Path("deploy").mkdir()
    for name in ("Makefile", "deploy/python_faults.py"):
        shutil.copy(ROOT / name, name)
    command, path = [MAKE, ".venv/bin/pip", *variables], str(Path("bin").absolute())
    done = subprocess.run(command, env={"PATH": path}, capture_output=True, text=True, check=False)
    return done.returncode, done.stderr


def test_the_default_python_is_used_if_it_works():
    install("python3", (3, 11, 7))
    install("python3.14", (3, 14, 0))
    assert make() == (0, "built by python3\n")


def test_those_that_would_fail_are_passed_over():
    install("python3", (3, 15, 0), "Darwin", "arm64")
    install("python3.13", (3, 13, 1), "Darwin", "x86_64")
    install("python3.12", (3, 12, 1), "Darwin", "arm64")
    assert make() == (0, "built by python3.12\n")


def test_with_none_that_works_it_says_why_of_each():
    install("python3", (3, 9, 6))
    install("python3.13", (3, 13, 1), "Darwin")
    install("python3.12", (3, 12, 1), "Windows")
    install("python3.11", (3, 11, 2), has_venv=False)
    code, said = make()
    assert code != 0
    assert "built by" not in said
    for cause in ("python3: it is Python 3.9.6", "Intel Mac", "use WSL", "python3-venv"):
        assert cause in said


def test_with_no_python_at_all_it_says_what_is_needed():
    code, said = make()
    assert code != 0
    assert "CPython 3.11 to 3.14" in said


def test_one_that_is_named_is_used_with_a_warning():
    install("python3", (3, 11, 7))
    install("newest", (3, 15, 0))
    code, said = make("PYTHON=newest")
    assert code == 0
    assert "aiokafka has wheels only up to 3.14\nbuilt by newest" in said

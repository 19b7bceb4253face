"""topoil, installed away from the checkout. Its dependencies are borrowed, not downloaded."""

import json
import os
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]

pytest.importorskip("hatchling", reason="needs hatchling, to build without a download")


def run(*command):
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=variables)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, CHECKOUT)
    (built,) = folder.glob("*.whl")
    return built


def git_url(_):
    if not (shutil.which("git") and (CHECKOUT / ".git").exists()):
        pytest.skip("needs git, and a git checkout")
    return f"git+{CHECKOUT.as_uri()}"


def install(source, tmp_path):
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    python, topoil = home / "bin" / "python", home / "bin" / "topoil"
    # A folder named in a .pth file has its own .pth files ignored, an editable topoil's too.
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(home)}))
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    run(python, "-m", "pip", "install", *offline, source(tmp_path / "dist"))
    assert run(python, "-c", "import topoil; print(topoil.__file__)").startswith(str(packages))
    return topoil


def test_it_installs_from_a_git_url(tmp_path):
    topoil = install(git_url, tmp_path)
    run(topoil, "init", "example")
    assert Path("example/studies/charging.toml").is_file()


@pytest.mark.timeout(600)  # It compiles the engine afresh, beside the other tests.
def test_demo_and_replay_run_from_a_wheel(tmp_path):
    topoil = install(wheel, tmp_path)
    summary = json.loads(run(topoil, "demo", "--seconds", "1", "--json"))
    assert summary["produced"] == summary["processed"] + summary["rejected"] > 500

    run(topoil, "init", "example")
    files = ["example/readings.csv", "--fleet", "example/fleet.csv", "--out", "results"]
    tally = json.loads(run(topoil, "replay", *files, "--json"))
    assert len(Path("results/thermal.csv").read_text().splitlines()) - 1 == tally["accepted"] > 0

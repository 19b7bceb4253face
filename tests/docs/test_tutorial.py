"""The tutorial's commands, run as they stand in the page, print what the page says.

Only the addresses differ, and the names of the topics and the database. The fixtures stand in for
the steps that install topoil and that start and stop the servers.
"""

import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import pytest

from deploy.services import free_port
from docs.generate import DOCS
from tests.support.pipeline import Worker
from tests.support.services import eventually

PAGE = (DOCS / "starting" / "tutorial.md").read_text("utf-8")
FIRST_STEP, FIRST_WITH_SERVERS = PAGE.index("\n## 1. "), PAGE.index("\n## 5. ")
LEFT_RUNNING = {"topoil run", "topoil console"}


class Step(NamedTuple):
    commands: str
    output: str


def steps(text):
    """Each `sh` block, with the `text` block that directly follows it."""
    found = re.findall(r"```sh\n(.*?)\n```\n(?:\n```text\n(.*?)\n```)?", text, re.S)
    return [Step(*each) for each in found if "deploy/services.py" not in each[0]]


def shows(printed, promised):
    """Whether the promised lines were printed, in order. Spacing is free, and ... is any text."""
    lines = (" ".join(line.split()) for line in printed.splitlines())
    patterns = [
        ".*".join(map(re.escape, " ".join(line.split()).split("...")))
        for line in promised.splitlines()
        if line
    ]
    return all(any(re.fullmatch(pattern, line) for line in lines) for pattern in patterns)


def run(step):
    """Run a step, and return what it printed. It must succeed unless the page shows it failing."""
    done = subprocess.run(
        ["bash", "-e", "-c", step.commands], capture_output=True, text=True, timeout=600
    )
    printed = done.stdout + done.stderr
    assert done.returncode == (2 if " failed " in step.output else 0), printed
    return printed


def follow(text, folder):
    with ExitStack() as terminals:
        for step in steps(text):
            if step.commands in LEFT_RUNNING:
                terminal = Worker(step.commands.split(), folder / f"{step.commands}.log")
                terminals.callback(terminal.kill)
                terminal.wait_for(step.output.strip(". "))
                terminals.callback(terminal.stop, signal.SIGINT)
            elif step.commands.startswith("curl"):  # The worker may not have got that far yet.
                eventually(lambda step=step: answers(step), step.output)
            else:
                printed = run(step)
                assert shows(printed, step.output), printed


def answers(step):
    done = subprocess.run(["bash", "-c", step.commands], capture_output=True, text=True, timeout=60)
    return shows(done.stdout, step.output)


@pytest.fixture(autouse=True)
def _activated(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def test_from_a_csv_to_a_replay(tmp_path):
    follow(PAGE[FIRST_STEP:FIRST_WITH_SERVERS], tmp_path)
    assert (tmp_path / "results" / "state.json").exists()


def test_on_to_the_console_and_influxdb(apache_kafka, influxdb, prefix, tmp_path, monkeypatch):
    console = f"127.0.0.1:{free_port()}"
    monkeypatch.setenv("TOPOIL_CONSOLE_LISTEN", console)
    monkeypatch.setenv("TOPOIL_PREFIX", prefix)
    monkeypatch.setenv("TOPOIL_INFLUX_DATABASE", prefix)
    text = PAGE[FIRST_STEP:]
    for written, used in {
        "127.0.0.1:9092": apache_kafka,
        "http://127.0.0.1:8086": influxdb,
        "127.0.0.1:8480": console,
        "db=topoil": f"db={prefix}",
    }.items():
        assert written in text
        text = text.replace(written, used)
    assert {step.commands for step in steps(text)} >= LEFT_RUNNING
    follow(text, tmp_path)


def test_no_promised_output_goes_unchecked():
    assert sum(bool(step.output) for step in steps(PAGE)) == PAGE.count("```text") > 0


def test_output_that_differs_is_found():
    printed = "unit  hot\nT1    145.39\nT2    71\n"
    assert shows(printed, "T1 145...\nT2 71")
    assert not shows(printed, "T1 146...")
    assert not shows(printed, "T2 71\nT1 145...")

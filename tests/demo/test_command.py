import json
import os
import re
import signal
import socket
import sqlite3
import subprocess
import sys
import urllib.parse
import urllib.request
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.processes import assert_all_end, child_running, children
from tests.support.services import eventually
from topoil.cli.main import main
from topoil.demo import serving
from topoil.demo.runner import started_demo
from topoil.errors import ServiceError
from topoil.schemas.settings.console import ConsoleSettings


class Run:
    """`topoil demo --json` in its own process group, with its own temporary folder."""

    def __init__(self, *flags, **variables):
        self.temporary, self._log = Path("temporary").absolute(), Path("stderr.txt")
        self.temporary.mkdir()
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "topoil", "demo", "--json", "--port=0", *flags],
                env=os.environ | variables | {"TMPDIR": str(self.temporary)},
                stdout=subprocess.PIPE,
                stderr=log,
                process_group=0,
                # A shell's background job inherits an ignored SIGINT.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    def __enter__(self):
        self.worker = child_running(self.process.pid, "topoil.cli.early_start")
        child_running(self.process.pid, "topoil console")
        self.started = children(self.process.pid)
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()

    @property
    def said(self):
        return self._log.read_text()

    def wait_for(self, words):
        eventually(lambda: words in self.said or self.process.poll() is not None, words, 200)
        assert words in self.said
        self.started |= children(self.worker)  # its solver

    def get(self, route, **query):
        """An answer of the console's API."""
        url = re.search(r"the console is at (http://127.0.0.1:\d+/)", self.said)[1]
        address = f"{url}api/v1/{route}?{urllib.parse.urlencode(query)}"
        with urllib.request.urlopen(address, timeout=60) as response:
            return json.load(response)

    def end(self, returncode):
        """Check that it ends tidily, and return its summary."""
        output = self.process.stdout.read()
        assert self.process.wait() == returncode, self.said
        assert "Traceback" not in self.said
        assert_all_end(self.started)
        assert not list(self.temporary.iterdir())
        return json.loads(output) if output else None


def test_it_accounts_for_every_message_and_leaves_the_users_systems_alone():
    with socket.create_server(("127.0.0.1", 0)) as theirs:
        address = f"127.0.0.1:{theirs.getsockname()[1]}"
        Path("topoil.toml").write_text(f'[influx]\nurl = "http://{address}"\n')
        variables = {
            "TOPOIL_INFLUX_URL": f"http://{address}",
            "TOPOIL_KAFKA": address,
            "TOPOIL_STORE": str(Path("theirs.db").absolute()),
            "BROKER_URL": f"kafka://{address}",
        }
        with Run("--seconds", "1", "--out", "kept", **variables) as run:
            summary = run.end(0)
        theirs.setblocking(False)
        with pytest.raises(BlockingIOError):
            theirs.accept()

    assert not Path("theirs.db").exists()
    assert "simulated Wed 2025-07-16" in run.said
    assert "\x1b" not in run.said
    assert summary["produced"] == summary["processed"] + summary["rejected"] > 1000
    assert summary["rejected"] == 1
    assert summary["caps"] > 0
    keys = ["produced", "processed", "rejected", "alerts", "caps", "rankings", "simulated"]
    assert list(summary) == keys
    with closing(sqlite3.connect("kept/topoil.db")) as store:
        assert store.execute("select count(*) from thermal").fetchone() == (summary["processed"],)
        (alerts,) = store.execute("select count(distinct id) from alerts").fetchone()
    assert summary["alerts"] == alerts > 0


def test_the_console_has_something_to_show_and_ctrl_c_ends_it_with_a_full_account():
    with Run() as run:
        run.wait_for("simulated Wed")
        lists = ("incidents", "hottest", "closest", "restore", "caps")
        eventually(lambda: all(map(run.get("overview").get, lists)), "the first screen")
        eventually(lambda: not run.get("status")["stale"], "fresh data")
        eventually(lambda: run.get("units", limit=1)["total"] == 360, "every unit")

        def hot_with_history():
            unit = run.get("overview")["hottest"][0]
            times_ms = run.get("history", unit=unit["unit"], hours=24)["time_ms"] or [0]
            is_hot = unit["hot_spot_c"] > unit["hot_spot_limit_c"]
            return is_hot and times_ms[-1] - times_ms[0] > 5 * 3_600_000 and unit

        hottest = eventually(hot_with_history, "a unit over its limit, with five hours of history")
        banks = {bank["id"] for bank in run.get("network", name=hottest["network"])["banks"]}
        assert hottest["unit"] in banks
        assert max(run.get("flow", name=hottest["network"])["banks"].values()) > 100

        os.killpg(run.process.pid, signal.SIGINT)  # to the whole group, as a terminal does
        summary = run.end(0)
    assert "got SIGINT" in run.said
    assert summary["produced"] == summary["processed"] + summary["rejected"] > 0


def test_sigterm_while_it_starts():
    with Run() as run:
        os.kill(run.worker, signal.SIGSTOP)
        os.killpg(run.process.pid, signal.SIGTERM)
        assert run.end(143) is None
    assert "stopped by SIGTERM" in run.said


def test_a_crash_is_reported():
    with Run() as run:
        run.wait_for("the console is at")
        os.kill(child_running(run.process.pid, "topoil console"), signal.SIGKILL)
        assert run.end(1) is None
    assert "the console was killed by signal 9" in run.said


@pytest.mark.parametrize(
    ("victim", "name"), [("topoil.cli.early_start", "worker"), ("tansu broker", "embedded broker")]
)
def test_the_death_of_the_worker_or_broker_is_noticed(victim, name):
    others = set(children(os.getpid()))
    with (
        pytest.raises(ServiceError, match=f"the {name} was killed by signal 9"),
        started_demo(None) as demo,
    ):
        started = {pid: text for pid, text in children(os.getpid()).items() if pid not in others}
        demo.send_scene()
        os.kill(next(pid for pid, text in started.items() if victim in text), signal.SIGKILL)
        list(demo.drain())
    assert_all_end(started)


def test_killing_it_ends_all_that_it_started():
    with Run() as run:
        run.process.kill()
        assert_all_end(run.started)


@pytest.mark.parametrize("seconds", ["0", "-1", "nan", "inf", "soon"])
def test_a_bad_duration_is_refused(seconds, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["demo", "--seconds", seconds])
    assert "is not a number of seconds" in capsys.readouterr().err


@pytest.mark.parametrize("port", ["-1", "65536", "http"])
def test_a_bad_port_is_refused(port, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["demo", f"--port={port}"])
    assert "is not a port" in capsys.readouterr().err


def test_a_taken_port_is_refused_if_it_was_chosen_and_otherwise_passed_over(monkeypatch, capsys):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        usual = ConsoleSettings(listen=f"127.0.0.1:{port}")
        monkeypatch.setattr(serving, "ConsoleSettings", lambda: usual)
        assert serving.ports_to_try(None) == [0]
        assert main(["demo", f"--port={port}"]) == 2
        assert f"--port {port} is taken" in capsys.readouterr().err
    assert serving.ports_to_try(None) == [port, 0]


def test_a_port_that_is_taken_at_the_last_moment_is_passed_over(tansu, closed_port, tmp_path):
    with serving.running_console(tmp_path, {"kafka.brokers": tansu}, [closed_port, 0]) as (_, url):
        assert urllib.parse.urlsplit(url).port not in (0, closed_port)


def test_a_folder_in_use_is_left_alone(capsys):
    Path("fleet.csv").write_text("mine")
    assert main(["demo", "--out", "."]) == 2
    assert "is not empty" in capsys.readouterr().err
    assert main(["demo", "--out", "fleet.csv"]) == 2
    assert "cannot be used as a folder" in capsys.readouterr().err
    assert Path("fleet.csv").read_text() == "mine"

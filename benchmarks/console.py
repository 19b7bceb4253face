"""How quickly the console answers for a simulated fleet of 29,000 units that keeps changing.

Each route is timed beside `/healthz`, which does no work. Run `python -m benchmarks.console`.
"""

import itertools
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from threading import Event, Thread
from typing import Any

import orjson

from benchmarks.harness import machine, print_table, side_by_side
from benchmarks.monitor_inputs import fleet_rows, step_inputs
from topoil import Monitor
from topoil.files.formats.networks import write_network
from topoil.ops.tether import tethered
from topoil.schemas.settings import Settings
from topoil.simulation import Simulator, paper_network
from topoil.streams.kafka.clients import producer, using
from topoil.streams.kafka.embedded import embedded_broker
from topoil.streams.kafka.topics import Topics, ensure_topics

UNITS = 29_000
ALERTS = 1_000
CHANGES_PER_S = 1_000
"""The most that one worker refreshes."""
ROUNDS = 21
LONGEST_S = 120
_HEADERS = {"Content-Type": "application/json", "X-Topoil-Request": "1"}
_ROUTES = (
    "status",
    "overview",
    "units?sort=hot_spot_c&order=desc",
    "units?q=12&sort=feeder",
    "alerts",
    "caps",
    "networks",
)
_State = dict[str, Any]


def main() -> None:
    """Fill the topics, start a console, and time it while units change."""
    states, network = _states(), paper_network()
    for state, bank in zip(states, network.banks, strict=False):
        state |= {"unit": bank.id, "network": network.name, "rating_kva": bank.rating_kva}
        state |= {"load_pu": 0.6, "status": "closed"}
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "network.json"
        write_network(path, network)
        broker = stack.enter_context(embedded_broker())
        settings = Settings.model_validate({"kafka": {"brokers": broker}})
        ensure_topics(settings)
        sender, topics = stack.enter_context(using(producer(settings), settings)), Topics("topoil")
        _fill(sender, topics, states)
        command = [sys.executable, "-m", "topoil", "console", "--listen", "127.0.0.1:0"]
        command += ["--kafka", broker, "--network", str(path)]
        console = stack.enter_context(tethered(command, stderr=subprocess.PIPE))
        assert console.stderr
        url = re.findall(r"http\S+", console.stderr.readline().decode())[0]
        started = time.perf_counter()
        said = console.stderr.readline().decode().strip()
        print(f"{machine()}\n{said}, after {time.perf_counter() - started:.1f} s\n")
        stop = Event()
        changing = Thread(target=_change, args=(sender, topics, states, stop))
        changing.start()
        stack.callback(changing.join)
        stack.callback(stop.set)
        _report(url, {"network": network.name, "lose": [network.banks[0].id]})
        memory_kb = subprocess.check_output(["ps", "-o", "rss=", "-p", str(console.pid)])
        print(f"The console holds {int(memory_kb) / 1000:.0f} MB.")


def _states() -> list[_State]:
    simulator = Simulator(units=UNITS, faults=False)
    readings, events = step_inputs(*simulator.advance())
    units = Monitor(fleet_rows(simulator)).step(readings, events=events).units
    states = orjson.loads(units.to_json(orient="records", date_format="iso", double_precision=15))
    return [state | {"unit": f"U {at:05}"} for at, state in enumerate(states)]


def _fill(sender: Any, topics: Topics, states: list[_State]) -> None:
    """A state and a cap for every unit, and an alert for some."""
    for at, state in enumerate(states):
        key, now = state["unit"].encode(), state["time"]
        common = {"unit": state["unit"], "network": state["network"], "time": now}
        cap = {"kind": "bank", "valid_until": now, "cap_kw": at % 300, "fallback_kw": 0}
        cap |= {"vehicles": 0, "limited_by": "hot_spot"}
        sender.send(topics.units, orjson.dumps(state), key)
        sender.send(topics.caps, orjson.dumps(common | cap), key)
        if at % (UNITS // ALERTS) == 0:
            alert = {"id": state["unit"], "kind": "hot_spot", "severity": "warning"}
            alert |= {"state": "raised", "value": 125, "limit": 120, "raised_at": now}
            sender.send(topics.open_alerts, orjson.dumps(common | alert), key)
    sender.flush()


def _change(sender: Any, topics: Topics, states: list[_State], stop: Event) -> None:
    messages = itertools.cycle([(orjson.dumps(it), it["unit"].encode()) for it in states])
    for _ in range(10 * LONGEST_S):
        if stop.wait(0.1):
            return
        for value, key in itertools.islice(messages, CHANGES_PER_S // 10):
            sender.send(topics.units, value, key)


def _report(url: str, change: dict[str, Any]) -> None:
    def ask(path: str, body: bytes | None = None) -> None:
        with urllib.request.urlopen(urllib.request.Request(url + path, body, _HEADERS)) as answer:
            answer.read()

    quick: dict[str, Callable[[], object]] = {"/healthz": partial(ask, "healthz")}
    quick |= {f"/{route}": partial(ask, f"api/v1/{route}") for route in _ROUTES}
    slow: dict[str, Callable[[], object]] = {
        "/units.csv": partial(ask, "api/v1/units.csv"),
        "/what-if, 347 banks": partial(ask, "api/v1/what-if", orjson.dumps(change)),
    }
    seconds = side_by_side(quick, ROUNDS) | side_by_side(slow, 5)
    print_table(
        ["Route", "ms", "Over /healthz"],
        (
            [name, f"{1000 * taken:.1f}", f"{taken / seconds['/healthz']:.0f}"]
            for name, taken in seconds.items()
        ),
    )


if __name__ == "__main__":
    main()

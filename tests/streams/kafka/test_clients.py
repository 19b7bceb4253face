import socket
import subprocess
import sys

from tests.support.files import put


def test_an_unreachable_broker_is_one_line_that_names_it():
    readings = put("unit,time,load_pct\nT1,2026-01-01T00:00:00Z,50\n", "readings.csv")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        flags = ["--kafka", address, "--set", "kafka.connect_timeout_s=1"]
        done = subprocess.run(
            [sys.executable, "-m", "topoil", "publish", str(readings), *flags],
            capture_output=True,
            text=True,
            timeout=120,
            check=False,
        )
    [line] = done.stderr.splitlines()
    assert done.returncode == 1
    assert line.startswith(f"topoil: cannot reach Kafka at {address}")
